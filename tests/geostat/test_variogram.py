import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist

from geokrig.errors import InputError
from geokrig.geostat import variogram
from geokrig.geostat.variogram import empirical_variogram, grid_covariance, grid_variogram


@pytest.mark.parametrize(
    ("shape", "spacing"), [((9, 9), 0.1), ((7, 12), (2.0, 3.0)), ((30,), 1.0), ((4, 5, 3), 1.0)]
)
def test_grid_estimators_equal_sums_over_pairs(shape, spacing):
    rng = np.random.default_rng(0)
    field = np.where(rng.random(shape) < 0.15, np.nan, rng.normal(3, 1, shape))
    sites = np.argwhere(np.isfinite(field)) * spacing
    values = field[np.isfinite(field)]
    distances = cdist(sites, sites)
    cutoff = 0.61 * distances.max()
    covariance = grid_covariance(field, spacing, cutoff=cutoff, mean=3)
    semivariance = grid_variogram(field, spacing, cutoff=cutoff)

    assert_allclose(covariance.lags, np.unique(distances[distances <= cutoff].round(10)))
    at_lag = [np.isclose(distances, lag) for lag in covariance.lags]
    products, halves = np.outer(values - 3, values - 3), (values[:, None] - values) ** 2 / 2
    assert_allclose(covariance.values, [products[pairs].mean() for pairs in at_lag], atol=1e-12)
    assert_allclose(semivariance.values, [halves[pairs].mean() for pairs in at_lag], atol=1e-12)
    assert_array_equal(covariance.pairs, [np.triu(pairs).sum() for pairs in at_lag])
    assert covariance(1.01 * cutoff) == 0
    assert semivariance(1.01 * cutoff) == pytest.approx(halves[distances > cutoff].mean())


def test_a_table_is_read_between_its_lags():
    table = grid_covariance([1.0, 2.0, 4.0], cutoff=2.5)
    assert_allclose(table([0, 0.4, 0.6, 2.25, 2.6], nearest=True), [7, 7, 5, 4, 0])
    assert_allclose(table([0, 0.4, 0.6, 2.25, 2.6]), [7, 6.2, 5.8, 2, 0])


def test_masked_cells_are_gaps():
    masked = np.ma.masked_equal([1.0, 2.0, -9999, 4.0], -9999)
    assert_allclose(grid_variogram(masked, cutoff=3).values, [0, 0.5, 2, 4.5])


def test_scattered_variogram_equals_sums_over_pairs(monkeypatch):
    monkeypatch.setattr(variogram, "PAIRS_AT_ONCE", 700)
    rng = np.random.default_rng(1)
    points, values = rng.random((80, 2)), rng.normal(size=80)
    table = empirical_variogram(points, values, bins=5, cutoff=0.5)
    distances, halves = pdist(points), pdist(values[:, None]) ** 2 / 2
    in_bin = [(low < distances) & (distances <= low + 0.1) for low in np.arange(5) / 10]
    assert_array_equal(table.pairs, np.sum(in_bin, axis=1))
    assert_allclose(table.lags, [distances[pairs].mean() for pairs in in_bin])
    assert_allclose(table.values, [halves[pairs].mean() for pairs in in_bin])


def test_a_sample_of_the_pairs_gives_nearly_the_same_variogram(monkeypatch):
    points = np.random.default_rng(2).random((1500, 2))
    values = np.sin(9 * points[:, 0])
    full = empirical_variogram(points, values, bins=5)
    monkeypatch.setattr(variogram, "MAX_PAIRS", 300_000)
    sampled = empirical_variogram(points, values, bins=5)
    assert sampled.pairs.sum() < full.pairs.sum() / 3
    assert_allclose(sampled.values, full.values, rtol=0.1)


def test_meuse_variogram_matches_gstat(real_data):
    meuse = pd.read_csv(real_data / "classics" / "meuse.csv")
    table = empirical_variogram(meuse[["x", "y"]], np.log(meuse["zinc"]))
    # The first rows of variogram(log(zinc) ~ 1, meuse) in R.
    assert_array_equal(table.pairs[:3], [57, 299, 419])
    assert_allclose(table.lags[:3], [79.29244, 163.97367, 267.36483], rtol=1e-6)
    assert_allclose(table.values[:3], [0.1234479, 0.2162185, 0.3027859], rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: grid_covariance([[np.nan, 1.0]]), "1 finite values"),
        (lambda: grid_variogram(np.eye(3), spacing=(1, 2, 3)), "spacing"),
        (lambda: grid_variogram(np.eye(3), cutoff=0), "positive distance"),
        (lambda: empirical_variogram([0, 1], [1, np.nan]), "Row 1 of `values`"),
        (lambda: empirical_variogram([0, 1], [1, 2, 3]), "for 2 points"),
        (lambda: empirical_variogram([0, 0], [1, 2]), "one place"),
        (lambda: empirical_variogram([0, 1], [1, 2]), "Raise `cutoff`"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("azimuth", [0, 60, 170])
def test_a_direction_takes_the_pairs_in_its_sector(azimuth):
    random = np.random.default_rng(0)
    points, values = random.uniform(0, 10, (60, 2)), random.normal(size=60)
    first, second = np.triu_indices(60, 1)
    bearings = np.degrees(np.arctan2(*(points[first] - points[second]).T))
    inside = abs((bearings - azimuth + 90) % 180 - 90) < 22.5
    table = empirical_variogram(points, values, bins=1, cutoff=99, azimuth=azimuth)
    assert table.pairs == [inside.sum()]
    assert table.values == pytest.approx(np.mean((values[first] - values[second])[inside] ** 2) / 2)
