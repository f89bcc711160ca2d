"""`geokrig commune`, from the name to the results."""

import gzip
import json
import shlex
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from datetime import date

import geopandas as gpd
import pandas as pd
import pytest
from click.testing import CliRunner

from geokrig import GeokrigWarning, InputError
from geokrig.cli import COMMANDS, main
from geokrig.jobs.commune import commune
from geokrig.staging import sole_use
from tests.downloads import faults
from tests.downloads.conftest import neighbour, services, town, waits  # noqa: F401
from tests.downloads.folders import visible

# ruff: noqa: F811  Fixtures are imported by name.
pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")


def run(*arguments):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def run_table(result):
    with closing(sqlite3.connect(result)) as database:
        return {row[-2]: row[-1] for row in database.execute("SELECT * FROM run")}


def test_with_every_fault_the_result_is_that_of_predict(services, town, tmp_path):
    for pattern in ("geo.api", "storage", "batiment", "IRIS", "existant/lines", "adresses"):
        for fault in (faults.too_many, faults.error_500, faults.html, faults.dropped):
            services.inject(pattern, fault)
    services.inject("batiment.*PROPERTYNAME", faults.cut_page)
    services.inject("batiment.*PROPERTYNAME", faults.overlapping)
    services.inject("existing/lines", faults.cut_page)
    services.inject("existing/lines", faults.overlapping, 2)
    services.inject("_eq", faults.ignoring("code_insee_ban_eq"), 99)
    services.lines_limit = len(town.new)  # for an empty last page
    out = tmp_path / "a; b! é"

    done = run("commune", "bourg simule", "-o", out)
    assert [entry["times"] for entry in services.faults[:-1]] == [0] * 28
    assert "Bourg-Simulé (48999)" in done.stdout and "Downloading the plots" in done.stderr

    run("predict", *town.write(tmp_path), "-o", tmp_path / "epc.gpkg")
    (tmp_path / "ours.gpkg").write_bytes((out / "epc.gpkg").read_bytes())
    for layer, unused in (("plots", ["contenance", "arpente"]), ("zones", ["type_iris"])):
        ours, theirs = (gpd.read_file(tmp_path / n, layer=layer) for n in ("ours.gpkg", "epc.gpkg"))
        pd.testing.assert_frame_equal(ours, theirs.drop(columns=unused), check_like=True)
    assert ours["share_fg"].notna().any()

    credit = f"DGFiP, IGN, ADEME, INSEE, BAN (Licence Ouverte, {date.today():%Y-%m-%d})"
    with zipfile.ZipFile(out / "worklist.xlsx") as workbook:
        texts = [b"".join(map(workbook.read, workbook.namelist())).decode(errors="ignore")]
    texts += [(out / name).read_text("utf-8") for name in ("report.html", "map.html")]
    assert all("Bourg-Simulé" in text and credit in text for text in texts)


def test_python_does_the_same_and_a_second_run_is_offline(services, tmp_path):
    inputs = commune(48998, str(tmp_path), download_only=True)
    assert sorted(path.name for path in inputs.values()) == visible(tmp_path)
    assert "epc.gpkg" not in visible(tmp_path)
    services.requests.clear()

    commune("Voisin-Simulé", tmp_path)
    files = commune(
        ["48998"], tmp_path, language="fr", title="<Notre> ville", electricity_factor=1.7
    )
    assert not services.requests
    assert sorted(path.name for path in files.values()) == visible(tmp_path)
    assert run_table(files["result"])["electricity_factor"] == "1.7"
    assert run_table(files["result"])["title"] == "<Notre> ville"
    assert run_table(files["result"])["credit"].endswith(f"{date.today():%d/%m/%Y})")

    files["worklist"].write_bytes(b"a week of notes")
    with pytest.raises(InputError, match=r"worklist\.xlsx has changed.*--overwrite"):
        commune("48998", tmp_path, refresh=True)
    assert not services.requests and files["worklist"].read_bytes() == b"a week of notes"


def test_optional_sources_that_fail_or_are_unusable_are_done_without(services, tmp_path):
    services.inject("IRIS", faults.status(404))
    services.inject("adresses", faults.status(200, gzip.compress(b"id;code_insee\na;48998\n")))
    with pytest.warns(GeokrigWarning) as caught:
        files = commune("48998", tmp_path)
    said = "\n".join(str(warning.message) for warning in caught)
    assert "Cannot download the districts" in said and "without the addresses" in said
    assert "districts" not in files and "BAN" not in run_table(files["result"])["credit"]
    # With no districts to tell them, the neighbours come from the service of communes.
    assert "too few for a sound map. Add its neighbours (Bourg-Simulé)" in said


@pytest.mark.parametrize("kept", [0, 3])
def test_too_few_certificates_give_the_command_that_adds_neighbours(
    kept, services, neighbour, tmp_path
):
    neighbour.new = neighbour.new.iloc[:0]
    neighbour.existing = neighbour.existing.iloc[:kept].copy()
    neighbour.existing["etiquette_dpe"] = neighbour.existing["conso_5_usages_par_m2_ep"] = None
    out = tmp_path / "my folder"
    with pytest.raises(InputError, match=rf"holds {kept} cert.*\(Bourg-Simulé\)") as stopped:
        commune("48998", out)
    command = shlex.split(str(stopped.value).splitlines()[-1])
    assert command == ["geokrig", "commune", "48998", "48999", "-o", str(out)]
    if not kept:
        run(*command[1:])
        assert len(gpd.read_file(out / "epc.gpkg", layer="plots")) == 420


def test_the_printed_predict_command_runs(services, tmp_path):
    done = run("commune", "48998", "-o", tmp_path / "my folder", "--download-only")
    run(*shlex.split(done.stdout.splitlines()[-1])[1:])
    assert "my.gpkg" in visible(tmp_path / "my folder")


def test_a_second_run_in_one_folder_is_told_of_the_first(services, tmp_path):
    with sole_use(tmp_path / "a" / "b"), pytest.raises(InputError, match="Another run"):
        commune("48998", tmp_path / "a" / "b")
    assert not services.requests and not list(tmp_path.iterdir())


def test_a_map_is_made_from_the_other_cadastre_and_without_new_dwellings(
    services, neighbour, tmp_path
):
    services.inject("storage|dpe02neuf", faults.status(403), 99)
    far = neighbour.existing.index[:5]
    neighbour.existing = neighbour.existing.copy()
    neighbour.existing.loc[far, "code_postal_brut"] = "59000"
    done = run("commune", "48998", "-o", tmp_path)
    assert "DGFiP, IGN," in done.stdout and "without new dwellings" in done.stdout
    plots, issues = (gpd.read_file(tmp_path / "epc.gpkg", layer=n) for n in ("plots", "issues"))
    assert list(plots["plot_id"]) == list(neighbour.plots["id"])
    assert (issues["reason"] == "far_postcode").sum() == 5


def test_no_other_command_loads_the_network_code():
    program = f"""
import importlib, json, pkgutil, sys, geokrig
for module in pkgutil.walk_packages(geokrig.__path__, "geokrig."):
    if not any(word in module.name for word in ("downloads", "commune", "tiles", "__main__")):
        importlib.import_module(module.name)
assert all(f"geokrig.cli.{{name}}" in sys.modules for name in {set(COMMANDS) - {"commune"}})
print(json.dumps([name for name in sys.modules if name.startswith("geokrig.downloads.")]))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert json.loads(done.stdout) == []


def test_certificates_are_converted_to_the_factor_in_force(services, tmp_path, monkeypatch):
    monkeypatch.setattr("geokrig.labels.france._today", lambda: "2027-01-01")
    done = run("commune", "bourg simule", "-o", tmp_path)
    assert "The electricity factor in force is 1.7, since 2027-01-01" in done.stdout
    assert run_table(tmp_path / "epc.gpkg")["electricity_factor"] == "1.7"
