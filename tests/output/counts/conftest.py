import shutil
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pytest
import shapely
from click.testing import CliRunner

import geokrig as gk
from geokrig.cli import main
from geokrig.simulated.town import make_town


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """A result whose buildings have their own `type`, and plots their own `n_dwellings`."""
    folder, town = tmp_path_factory.mktemp("made"), make_town(150, detailed=True)
    row = np.arange(len(town.buildings))
    buildings = town.buildings.assign(
        owner=np.array(["social", "privé", None], object)[row % 3],
        type=np.where(row % 2, "brick", "stone"),
        lifts=(row % 12).astype(str),
    )
    plots = town.plots.assign(owner="town", n_dwellings=-1)
    west, south, east, north = plots.total_bounds + np.array([-50, -50, 50, 50])
    middle = (west + east) / 2
    shapes = shapely.box([west, middle], south, [middle, east], north)
    zones = gpd.GeoDataFrame({"name": ["West", "=East"]}, geometry=shapes, crs=plots.crs)
    stock = gk.read_stock(buildings, town.certificates, plots)
    model = gk.EPCModel("fr-2021").fit(stock)
    result = model.result(stock, zones)
    result.to_file(folder / "epc.gpkg")
    zones.to_file(folder / "zones.gpkg")
    return SimpleNamespace(
        result=result,
        model=model,
        town=town,
        zones=zones,
        path=folder / "epc.gpkg",
        zones_path=folder / "zones.gpkg",
    )


@pytest.fixture
def cli():
    def run(*words):
        words = [*map(str, words), "--progress=none"]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    return run


@pytest.fixture
def edit(tmp_path):
    """Return a copy of a GeoPackage on which some SQL has been run."""

    def edit(source, script):
        path = shutil.copyfile(source, tmp_path / "edited.gpkg")
        with closing(sqlite3.connect(path)) as database, database:
            triggers = (
                "SELECT name FROM sqlite_master WHERE type = 'trigger' AND name LIKE 'rtree%'"
            )
            for (name,) in database.execute(triggers).fetchall():  # which call GDAL's functions
                database.execute(f'DROP TRIGGER "{name}"')
            database.executescript(script)
        return path

    return edit
