"""A model that geokrig 1.0 saved, and what it predicted then for a simulated town.

The town has more certified plots than the residual scale has anchors, so their choice matters.
"""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geokrig as gk

FOLDER = Path(__file__).parent / "version_1"


@pytest.mark.parametrize("crs", [2154, 4326])
def test_variances_do_not_hang_on_the_rounding_of_areas(crs):
    town = pd.read_csv(FOLDER / "town.csv")
    columns, shapes = town[["building_id", "year", "living_area"]], shapely.from_wkt(town.wkt)
    buildings = gpd.GeoDataFrame(columns, geometry=shapes, crs=2154).to_crs(crs).to_crs(2154)
    stock = gk.read_stock(buildings, town[["building_id", "kwh_m2", "ghg_kg_m2"]].dropna())
    plots = gk.EPCModel.load(FOLDER / "model.json").predict(stock)
    for column in ("z_var", "epc_mean", "ghg_mean"):
        assert plots[column].to_numpy() == pytest.approx(town[column].to_numpy(), rel=1e-3), column
