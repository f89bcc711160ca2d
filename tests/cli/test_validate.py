import json

import geopandas as gpd
import pytest
import rasterio
from click.testing import CliRunner

import geokrig as gk
from geokrig.cli import main
from geokrig.simulated.town import make_town

FILES = "--buildings buildings.gpkg --certificates certificates.csv --plots plots.gpkg"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_town(150).write(tmp_path)
    return lambda command, more: CliRunner().invoke(main, f"{command} {FILES} {more}")


def read():
    return gk.read_stock("buildings.gpkg", "certificates.csv", "plots.gpkg")


def test_json_is_what_python_gives_and_progress_reaches_the_end(run):
    more = "--scale fr-2021 --method blocks --folds 2 --seed 4 --json --progress json"
    result = run("validate", more)
    assert result.exit_code == 0, result.output
    expected = gk.validate(gk.EPCModel("fr-2021"), read(), "blocks", 2, 4)
    assert json.loads(result.stdout) == json.loads(expected.to_json())
    last = json.loads(result.stderr.splitlines()[-1])
    assert last["done"] == last["total"] == 12


def test_a_preset_is_predicted_saved_and_validated(run):
    outputs = "-o out.gpkg --raster out.tif --report out.html --save-model m.json"
    result = run("predict", f"--scale fr-pre2021 --preset paper-points --details {outputs}")
    assert result.exit_code == 0, result.output
    assert "M2 of the 2024 paper" in result.stdout
    model, written = gk.EPCModel.load("m.json"), gpd.read_file("out.gpkg", layer="plots")
    assert written.epc_mean.tolist() == pytest.approx(model.predict(read()).epc_mean, nan_ok=True)
    with rasterio.open("out.tif") as raster:
        assert raster.read(1, masked=True).mean() == pytest.approx(written.epc_mean.mean(), rel=0.2)
    expected = gk.validate(model, read()).summary() + "\n"
    assert run("validate", "--model m.json").stdout == expected
    assert run("validate", "--scale fr-pre2021 --preset paper-points").stdout == expected
    refused = run("validate", "--model m.json --preset paper")
    assert refused.exit_code == 2
    assert "Leave out --preset" in refused.stderr


@pytest.mark.parametrize(
    ("more", "message"),
    [("", "--scale"), ("--scale fr-2021 --method kfold --folds 999", "too few for 999 folds")],
)
def test_bad_options_exit_2_with_the_remedy(run, more, message):
    result = run("validate", more)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
