import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from geokrig.cli import main
from tests.stock import street


@pytest.fixture
def inspect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    street.buildings().rename(columns={"year": "built"}).to_file("b.gpkg")
    street.plots().to_file("p.gpkg")
    (tmp_path / "c.csv").write_text("ref;conso\n1;310,5\n2;0\n3;80\n3;2500\n")
    files = "--buildings b.gpkg --plots p.gpkg --certificates c.csv"
    columns = "--column year=built --column kwh_m2=conso --column plot_id=ref"
    return lambda more="": CliRunner().invoke(main, f"inspect {files} {columns} {more}")


def test_text_tells_what_was_taken_and_set_aside(inspect):
    result = inspect("--scale fr-2021")
    assert result.exit_code == 0, result.output
    for words in ("year = built", "EPSG:2154", "4 read = 2 used + 2 set aside", "1 blank (row 3"):
        assert words in result.stdout


def test_json_accounts_for_every_row(inspect):
    inputs = json.loads(inspect("--json --kwh-range 1 3000").stdout)["inputs"]
    counts = {
        name: [i["rows_read"], i["rows_used"], i["rows_set_aside"]] for name, i in inputs.items()
    }
    assert counts == {"buildings": [3, 3, 0], "certificates": [4, 3, 1], "plots": [4, 4, 0]}
    assert inputs["certificates"]["matched"] == {"plot_id": 3}
    assert [issue["reason"] for issue in inputs["certificates"]["issues"]] == ["blank"]


@pytest.mark.parametrize(
    ("more", "message"),
    [("--column year", "ROLE=NAME"), ("--plots none.gpkg", "does not exist"), ("--crs x", "CRS")],
)
def test_bad_options_exit_2(inspect, more, message):
    result = inspect(more)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_truncated_file_exits_2_with_one_message(inspect, tmp_path):
    path = tmp_path / "b.gpkg"
    path.write_bytes(path.read_bytes()[:50_000])
    result = inspect("--progress none")
    assert result.exit_code == 2
    assert result.stderr.startswith("Error: b.gpkg cannot be read")


def test_the_options_need_no_numeric_library():
    code = "import sys, geokrig.cli.inspect; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
