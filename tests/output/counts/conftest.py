from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geokrig as gk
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
