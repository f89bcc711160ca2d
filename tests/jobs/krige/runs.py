"""Simulated inputs for `geokrig krige`, and ways to run it."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from click.testing import CliRunner

import geokrig as gk
from geokrig.cli import krige as cli

ORIGIN = np.array([650_000.0, 6_860_000.0])
RNG = np.random.default_rng(0)
XY = ORIGIN + RNG.uniform(0, 1000, (150, 2))
KERNEL = gk.kernels.Exponential(4, 200)
VALUES = 50 + np.linalg.cholesky(KERNEL(XY) + 0.5 * np.eye(150)) @ RNG.normal(size=150)
TARGETS = ORIGIN + RNG.uniform(200, 800, (6, 2))
GIVEN = "--sill 4 --length 200 --nugget 0.5"
FILES = "--observations o.gpkg --value v --targets t.gpkg -o out.gpkg"


def write(path, shapes, **columns):
    gpd.GeoDataFrame(columns, geometry=list(shapes), crs=2154).to_file(path)


def squares(corners, side):
    return shapely.box(*corners.T, *(corners + side).T)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("o.gpkg", shapely.points(XY), v=VALUES, error=np.linspace(0, 2, 150))
    write("t.gpkg", shapely.points(TARGETS), name=list("abcdef"))


def run(arguments, code=0):
    result = CliRunner().invoke(cli.command, arguments.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def predictions(arguments):
    run(f"{FILES} {arguments} --overwrite")
    return gpd.read_file("out.gpkg", layer="predictions")


def saved_model():
    facts = pyogrio.read_dataframe("out.gpkg", layer="run").set_index("name")["value"]
    return json.loads(facts["model"])


def issues():
    return pyogrio.read_dataframe("out.gpkg", layer="issues")


def write_points(path, xy, **columns):
    pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], **columns}).to_csv(path, index=False)


def read_raster(path="r.tif"):
    """The centre of each pixel, and its bands with NaN for no data."""
    with rasterio.open(path) as raster:
        centres = np.transpose(raster.xy(*np.indices(raster.shape).reshape(2, -1)))
        return centres, raster.read(masked=True).filled(np.nan).reshape(3, -1)


def brute_force(among, across, values, drift, new_drift, sill):
    """Universal Kriging by its Lagrange system: the mean, and the variance."""
    terms = drift.shape[1]
    system = np.block([[among, drift], [drift.T, np.zeros((terms, terms))]])
    right = np.vstack([across, new_drift.T])
    weights = np.linalg.solve(system, right)
    return values @ weights[: len(values)], sill - (weights * right).sum(axis=0)
