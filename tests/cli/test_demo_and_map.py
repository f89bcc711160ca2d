import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from click.testing import CliRunner
from PIL import Image

from geokrig.cli import main
from geokrig.jobs import demo as job


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "new folder é"
    result = run("demo", "-o", folder)
    assert result.exit_code == 0, result.output
    assert str(folder / "report.html") in result.stdout
    return folder


@pytest.fixture
def copy(demo, tmp_path):
    return shutil.copytree(demo, tmp_path / "copy")


def test_the_demo_writes_what_it_records_and_nothing_else(demo):
    assert set(snapshot(demo)) == {*job.town.FILES, *job.RESULTS, *job.VIEWS, job.RECORD}
    assert Image.open(demo / "map.png").width > 3000


def test_the_demo_recovers_the_truth_of_its_town(demo):
    plots = gpd.read_file(demo / "epc.gpkg", layer="plots").merge(
        pd.read_csv(demo / "truth.csv"), on="plot_id"
    )
    assert np.std(plots.epc_mean - plots.mean_kwh_m2) < 0.65 * plots.mean_kwh_m2.std()
    assert 0.85 < plots.kwh_m2.between(plots.epc_q05, plots.epc_q95).mean() < 0.95


def test_the_raster_agrees_with_the_plots(demo):
    buildings = gpd.read_file(demo / "buildings.gpkg")
    inside = gpd.GeoDataFrame(geometry=buildings.representative_point())
    inside = inside.sjoin(gpd.read_file(demo / "epc.gpkg", layer="plots"))
    with rasterio.open(demo / "epc.tif") as raster:
        pixels = raster.read(1)[
            rasterio.transform.rowcol(raster.transform, inside.geometry.x, inside.geometry.y)
        ]
    assert (pixels > 0).all()
    assert np.corrcoef(pixels, inside.epc_mean)[0, 1] > 0.9


def test_the_manual_names_every_column_and_table(demo, request):
    manual = (request.config.rootpath / "docs" / "outputs.md").read_text(encoding="utf-8")
    inputs = (gpd.read_file(demo / name, rows=1) for name in ("plots.gpkg", "buildings.gpkg"))
    theirs = {name for layer in inputs for name in layer}
    for layer in gpd.list_layers(demo / "epc.gpkg").name:
        assert f"`{layer}`" in manual
        columns = gpd.read_file(demo / "epc.gpkg", layer=layer, rows=1).columns
        if layer != "layer_styles":
            ours = {name.removesuffix("_geokrig") for name in columns if name not in theirs}
            assert {name for name in ours if f"`{name}`" not in manual} == set()


def test_a_second_demo_replaces_its_own_files_only(copy):
    (copy / "notes.txt").write_text("mine")
    (copy / "map.png").unlink()
    assert run("demo", "-o", copy, "--language", "fr").exit_code == 0
    assert (copy / "notes.txt").read_text() == "mine"
    assert (copy / "map.png").exists()
    assert 'lang="fr"' in (copy / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["certificates.csv", "map.png", "epc.gpkg-wal", job.RECORD])
def test_a_file_that_the_user_changed_stops_the_demo(copy, name):
    (copy / name).write_text("mine")
    before = snapshot(copy)
    result = run("demo", "-o", copy)
    assert result.exit_code == 2
    assert "--overwrite" in result.stderr
    assert snapshot(copy) == before


def test_a_file_in_place_of_the_folder_is_refused(demo):
    result = run("demo", "-o", demo / "map.png")
    assert result.exit_code == 2
    assert "as a folder" in result.stderr


@pytest.mark.parametrize(
    ("theme", "name", "start"),
    [
        ("consumption", "a.pdf", b"%PDF"),
        ("uncertainty", "a.SVG", b"<?xml"),
        ("p_fg", "a.png", b"\x89PNG"),
    ],
)
def test_map_writes_each_format_once(demo, tmp_path, theme, name, start):
    arguments = ("map", demo / "epc.gpkg", "-o", tmp_path / name, "--theme", theme)
    assert run(*arguments, "--credit", "Source: 100% simulated").exit_code == 0
    assert (tmp_path / name).read_bytes().startswith(start)
    again = run(*arguments)
    assert again.exit_code == 2
    assert "--overwrite" in again.stderr


@pytest.mark.parametrize(
    ("source", "name", "remedy"),
    [("plots.gpkg", "a.pdf", "geokrig predict"), ("epc.gpkg", "a.jpg", ".pdf or .png or .svg")],
)
def test_map_refuses_bad_input_and_leaves_nothing(demo, tmp_path, source, name, remedy):
    result = run("map", demo / source, "-o", tmp_path / name)
    assert result.exit_code == 2
    assert remedy in result.stderr
    assert not snapshot(tmp_path)
