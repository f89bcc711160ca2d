"""A masked entry is a gap in every public function, whatever number lies under the mask."""

import numpy as np
import pytest
import shapely

import geokrig as gk
from geokrig.sklearn import KrigingRegressor

points = gk.Grains.from_coordinates
XY = np.random.default_rng(0).uniform(0, 10, (12, 2))
VALUES, ONES = XY.sum(axis=1), np.ones(12)
KERNEL = gk.kernels.Exponential(1, 3)
TABLE = gk.geostat.empirical_variogram(XY, VALUES, cutoff=9)


def fitted(mean=0, noise=0.1, values=VALUES):
    return gk.MixtureKriging(KERNEL, mean, noise).fit(points(XY), values)


def regressor(X=XY, y=VALUES):
    return KrigingRegressor(KERNEL, noise=0.1, tune=False).fit(X, y)


CALLS = {
    "coordinates": lambda m: points(m(XY)),
    "rows of coordinates": lambda m: points(list(m(XY))),
    "points": lambda m: gk.Grains.from_points([XY, m(XY)]),
    "weights": lambda m: gk.Grains.from_points([XY], [m(ONES)]),
    "offsets": lambda m: gk.Grains(XY, 1, m([0, 12])),
    "outputs": lambda m: points(XY, outputs=m(np.zeros(12, int))),
    "shared": lambda m: gk.Grains.from_points([XY], shared=[m(np.arange(12))]),
    "lengths": lambda m: gk.kernels.Exponential(1, m([1, 2])),
    "kernel": lambda m: KERNEL(XY, m(XY)),
    "values": lambda m: fitted(values=m(VALUES)),
    "noise": lambda m: fitted(noise=m(ONES)),
    "mean": lambda m: fitted(mean=m([1.0])),
    "drift": lambda m: fitted(mean=lambda p: m(p)),
    "known mean": lambda m: fitted(mean=gk.KnownMean(lambda p: m(p[:, 0]))),
    "groups": lambda m: fitted().leave_out(m(np.arange(12))),
    "variogram values": lambda m: gk.geostat.empirical_variogram(XY, m(VALUES)),
    "variogram points": lambda m: gk.geostat.empirical_variogram(m(XY), VALUES),
    "tin values": lambda m: gk.geostat.interpolate(XY, m(VALUES), XY),
    "tin targets": lambda m: gk.geostat.interpolate(XY, VALUES, [list(m(XY))]),
    "plug-in values": lambda m: gk.geostat.PlugInKriging(TABLE).fit(XY, m(VALUES)),
    "plug-in targets": lambda m: gk.geostat.PlugInKriging(TABLE).fit(XY, VALUES).predict(m(XY)),
    "polygons": lambda m: gk.geostat.non_overlapping(m(shapely.box(*XY.T, *XY.T + 1))),
    "X": lambda m: regressor(X=m(XY)),
    "y": lambda m: regressor(y=m(VALUES)),
    "new X": lambda m: regressor().predict(m(XY)),
    "scored y": lambda m: regressor().score(XY, m(VALUES)),
}


def first_masked(array):
    return np.ma.array(array, mask=np.arange(np.size(array)) == 0)


@pytest.mark.parametrize("name", CALLS)
def test_a_masked_entry_is_refused_as_nan_is(name):
    CALLS[name](np.ma.array)  # with nothing masked, it is an array like any other
    with pytest.raises(ValueError, match=r"masked|NaN|missing|finite|not a polygon"):
        CALLS[name](first_masked)


@pytest.mark.parametrize("nearest", [False, True])
def test_a_table_has_no_value_at_a_masked_distance(nearest):
    assert list(np.isnan(TABLE(first_masked([1.0, 2.0]), nearest=nearest))) == [True, False]
