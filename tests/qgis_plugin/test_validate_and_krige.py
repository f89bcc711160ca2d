import json

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from geopandas.testing import assert_geodataframe_equal


def test_validate_equals_the_command_line(qgis, command_line, quick, tmp_path):
    outputs = {"OUTPUT": tmp_path / "page.html", "SCORES": tmp_path / "scores.json"}
    results = qgis.run("validate", **quick, METHOD=1, FOLDS=2, SEED=4, **outputs)
    printed = command_line("validate", "--json", **quick, method="kfold", folds=2, seed=4)
    expected = json.loads(printed)

    assert json.loads(outputs["SCORES"].read_text()) == expected
    ours, constant = expected["scores"]["geokrig"], expected["scores"]["constant"]
    assert results["RMSE"] == ours["rmse"]
    assert results["CONSTANT_RMSE"] == constant["rmse"]
    assert results["COVERAGE"] == ours["coverage_90"]
    assert results["HARDLY_BETTER"] == expected["hardly_better"]
    assert f"<td>{ours['rmse']:.1f}</td><td>{constant['rmse']:.1f}</td>" in (
        outputs["OUTPUT"].read_text()
    )


@pytest.fixture
def observations(inputs, tmp_path_factory):
    path = tmp_path_factory.mktemp("krige") / "dated.gpkg"
    gpd.read_file(inputs["BUILDINGS"]).dropna(subset="year").iloc[::4].to_file(path)
    return path


def test_krige_equals_the_command_line(qgis, command_line, observations, inputs, tmp_path):
    def krige(app, parameters):
        app.run("geokrig:krige", parameters, load=["OUTPUT", "RASTER"])
        return sorted(layer.renderer().type() for layer in app.project.mapLayers().values())

    shared = {"OBSERVATIONS": observations, "VALUE": "year", "TARGETS": inputs["PLOTS"]}
    shared |= {"SILL": 900, "LENGTH": 120.5, "NUGGET": 40, "RESOLUTION": 50}
    ours, theirs = (
        {"OUTPUT": tmp_path / f"{name}.gpkg", "RASTER": tmp_path / f"{name}.tif"} for name in "ab"
    )
    renderers = qgis(krige, shared | ours | {"SUPPORT": 1, "KERNEL": 1, "KNOWN_MEAN": 1950})
    command_line("krige", **shared, **theirs, support="average", kernel="matern32", mean=1950)

    assert_geodataframe_equal(
        *(gpd.read_file(files["OUTPUT"], layer="predictions") for files in (ours, theirs))
    )
    with rasterio.open(ours["RASTER"]) as a, rasterio.open(theirs["RASTER"]) as b:
        np.testing.assert_array_equal(a.read(), b.read())
    assert renderers == ["RuleRenderer", "singlebandpseudocolor"]


def test_krige_fits_and_makes_a_raster_without_targets(qgis, observations, tmp_path):
    parameters = {"OBSERVATIONS": observations, "VALUE": "year", "OUTPUT": "TEMPORARY_OUTPUT"}
    assert "nothing to write" in qgis.error("krige", **parameters)

    outputs = {"RASTER": str(tmp_path / "year.tif"), "VARIOGRAM": str(tmp_path / "fit.png")}
    assert qgis.run("krige", **parameters, RESOLUTION=50, **outputs) == outputs
    years = gpd.read_file(observations)["year"]
    with rasterio.open(outputs["RASTER"]) as raster:
        assert years.min() < raster.read(1, masked=True).mean() < years.max()
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
