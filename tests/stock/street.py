"""A street small enough to work out by hand, and ways to compare stocks."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely import box

ORIGIN = np.array([650_000.0, 6_860_000.0])


def layer(shapes, **columns):
    """Shapes drawn in metres from the origin, in Lambert-93."""
    moved = shapely.transform(np.array(shapes, object), lambda xy: xy + ORIGIN)
    return gpd.GeoDataFrame(columns, index=range(len(moved)), geometry=moved, crs=2154)


def points(xy, **columns):
    return layer(shapely.points(xy), **columns)


def plots():
    """Four plots, 20 m by 30 m, in a row. The last has no building."""
    shapes = [box(20 * i, 0, 20 * i + 20, 30) for i in range(4)]
    return layer(shapes, plot_id=["001", "002", "003", "004"])


def buildings():
    return layer(
        [box(20 * i + 5, 5, 20 * i + 15, 15) for i in range(3)],
        building_id=["a", "b", "c"],
        year=[1930, 1975, 2010],
        living_area=[120.5, 1250.0, 90.0],
    )


def certificates():
    return pd.DataFrame({"plot_id": ["001", "002", "003"], "kwh_m2": [310.5, 1200.0, 80.25]})


def reasons(stock, source, action=None):
    """The reasons of an input's issues, by row."""
    issues = stock.issues[stock.issues.source == source]
    issues = issues[issues.action == action] if action else issues
    return dict(zip(issues.row, issues.reason, strict=True))


def assert_is_the_street(stock):
    assert stock.certificates["plot"].tolist() == [0, 1, 2]
    assert stock.certificates.kwh_m2.tolist() == [310.5, 1200, 80.25]
    assert stock.parts["plot"].tolist() == [0, 1, 2]
    np.testing.assert_allclose(stock.parts.living_area, [120.5, 1250, 90])
    assert stock.years[:, 2].tolist() == [1930, 1975, 2010]
    assert stock.issues.empty


def weighted_moments(xy, weights):
    return np.average(xy, axis=0, weights=weights), np.cov(xy.T, aweights=weights, ddof=0)
