import json
import re
import subprocess
import sys

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import rasterio
from click.testing import CliRunner

import geokrig as gk
from geokrig.cli import main
from geokrig.simulated.town import make_town
from tests import terminal

NAMES = {"plots": "plots.gpkg", "buildings": "buildings.gpkg", "certificates": "certificates.csv"}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    make_town(300).write(folder)
    return {kind: folder / name for kind, name in NAMES.items()}


def words(**options):
    pairs = ((f"--{name.replace('_', '-')}", str(value)) for name, value in options.items())
    return ["predict", *(word for pair in pairs for word in pair)]


def predict(**options):
    return CliRunner().invoke(main, words(**options), catch_exceptions=False)


def test_the_command_gives_pythons_numbers_and_a_model_that_repeats_them(inputs, tmp_path):
    out, again, model, raster = (tmp_path / n for n in ("a.gpkg", "b.gpkg", "m.json", "a.tif"))
    done = predict(**inputs, scale="fr-2021", output=out, save_model=model, raster=raster)
    assert done.exit_code == 0
    assert done.stdout.startswith("Dwellings in F or G: ")
    assert len(done.stdout.splitlines()) < 15
    assert "Component" not in done.stdout
    assert "Predicting" in done.stderr
    stock = gk.read_stock(**inputs)
    expected = gk.EPCModel("fr-2021").fit(stock).predict(stock)
    plots = gpd.read_file(out, layer="plots")
    assert plots.epc_mean.to_numpy() == pytest.approx(expected.epc_mean.to_numpy(), nan_ok=True)
    assert set(pyogrio.list_layers(out)[:, 0]) >= {"plots", "issues", "run"}
    run = gpd.read_file(out, layer="run").set_index("name").value
    assert run["model"] == model.read_text("utf-8")
    with rasterio.open(raster) as bands:
        assert bands.read(1, masked=True).mean() == pytest.approx(plots.epc_mean.mean(), rel=0.1)

    reused = predict(**inputs, model=model, output=again)
    assert "Fitting" not in reused.stderr
    pd.testing.assert_frame_equal(gpd.read_file(again, layer="plots"), plots, rtol=1e-10)
    clash = predict(**inputs, model=model, scale="fr-pre2021", output=tmp_path / "c.gpkg")
    assert (clash.exit_code, "Leave out --scale" in clash.stderr) == (2, True)


def test_a_saved_model_brings_its_covariates(inputs, tmp_path):
    model = tmp_path / "m.json"
    predict(
        **inputs, scale="fr-2021", covariate="floors", save_model=model, output=tmp_path / "a.csv"
    )
    again = [*words(**inputs, model=model, output=tmp_path / "b.csv"), "--details"]
    said = CliRunner().invoke(main, again).stdout
    assert all(part in said for part in ("covariate floors", "Component", "of 300 plots"))


def test_a_french_run_says_all_in_french(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gpd.read_file(inputs["buildings"]).drop(columns="living_area").to_file("b.gpkg")
    options = inputs | {"buildings": "b.gpkg", "scale": "fr-2021", "language": "fr"}
    done = predict(**options, output="a.gpkg", report="a.html")
    figures = gk.read_result("a.gpkg").count().iloc[0].filter(like="fg_dwellings").round()
    first = "Logements estimés en F ou G : {:.0f} sur .*, intervalle à 90 % de {:.0f} à {:.0f}"
    assert re.match(first.format(*figures), " ".join(done.stdout.split()))
    assert "10\xa0% de plus" in done.stdout
    assert "Attention\xa0: b.gpkg ne donne pas la surface habitable" in done.stderr
    assert not re.findall(r"\b(?:the|of|and|\w+ing|Wrote)\b", done.stdout + done.stderr)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"buildings": "nowhere.gpkg"}, "nowhere.gpkg"),
        ({"column": "kwh_m2=energy"}, "energy"),
        ({"scale": "uk"}, "fr-2021"),
        ({"scale": None}, "--scale"),
        ({"model": "nowhere.json"}, "nowhere.json"),
        ({"buildings_crs": "EPSG:32631"}, "overlap"),
        ({"raster": "a.tif", "resolution": 0.001}, "--resolution"),
        ({"report": "missing/report.html"}, "create the folder"),
    ],
)
def test_bad_input_exits_2_before_the_fit_and_writes_nothing(
    inputs, tmp_path, monkeypatch, change, message
):
    monkeypatch.chdir(tmp_path)
    options = inputs | {"scale": "fr-2021", "output": "out.gpkg"} | change
    done = predict(**{name: value for name, value in options.items() if value is not None})
    assert done.exit_code == 2
    assert message in done.stderr
    assert "Fitting" not in done.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("how", ["Ctrl-C", "stdin"])
def test_an_interrupted_run_leaves_nothing(inputs, tmp_path, how):
    outputs = {"output": tmp_path / "a.gpkg", "raster": tmp_path / "a.tif", "resolution": 0.5}
    command = words(**inputs, **outputs, scale="fr-2021", progress="json")
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with terminal.start(
        [sys.executable, "-m", "geokrig", *command, "--watch-stdin"], **pipes
    ) as run:
        next(line for line in run.stderr if "raster" in json.loads(line).get("stage", ""))
        run.stdin.close() if how == "stdin" else terminal.press_ctrl_c(run)
        assert json.loads(run.stderr.readlines()[-1])["event"] == "error"
    assert run.returncode == 130
    assert list(tmp_path.iterdir()) == []


def test_help_does_not_import_the_numeric_stack():
    command = [sys.executable, "-X", "importtime", "-m", "geokrig", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "predict" in done.stdout
    assert "numpy" not in done.stderr


@pytest.mark.parametrize(
    ("case", "scale"),
    [("paris", "fr-pre2021"), ("montereau", "fr-pre2021"), ("brooklyn", "200,280,350,420,500,650")],
)
def test_real_cases(real_data, tmp_path, case, scale):
    buildings = next((real_data / case).glob("buildings.*"))
    certificates, out = real_data / case / "certificates.csv", tmp_path / "out.gpkg"
    done = predict(buildings=buildings, certificates=certificates, scale=scale, output=out)
    assert done.exit_code == 0
    assert "bound" not in done.stderr
    plots = gpd.read_file(out, layer="plots")
    assert (plots.status == "ok").all()
    assert (plots[["epc_var", "z_var", "avg_sd"]] > 0).all(axis=None)
    seen = plots[plots.n_certs > 0]
    assert seen.epc_mean.mean() == pytest.approx(seen.obs_mean.mean(), rel=0.03)
