import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import geokrig as gk
from geokrig.geostat.plug_in import PlugInKriging
from geokrig.geostat.variogram import LagTable, empirical_variogram, grid_covariance, grid_variogram

RNG = np.random.default_rng(0)
SITES, TARGETS, VALUES = RNG.uniform(0, 40, (10, 2)), RNG.uniform(0, 40, (300, 2)), RNG.random(10)


def table(kind, lags, values, beyond=0.0):
    return LagTable(
        kind, np.array(lags), np.array(values), np.full(len(lags), 100), 100, lags[-1], beyond
    )


def test_kernels_follow_equations_25_and_48():
    h = np.linspace(0, 1.5, 61)
    cubic = 1 - (7 * h**2 - 35 / 4 * h**3 + 7 / 2 * h**5 - 3 / 4 * h**7)
    assert_allclose(gk.kernels.Cubic(2, 5)([0], 5 * h)[0], 2 * cubic * (h <= 1), atol=1e-13)
    power = (1 - h).clip(0) ** 1.5
    assert_allclose(gk.kernels.TruncatedPower(2, 5)([0], 5 * h)[0], 2 * power, atol=1e-13)


@pytest.mark.parametrize("kind", ["covariance", "variogram"])
@pytest.mark.parametrize("mean", [0.7, "constant"])
def test_an_exact_table_gives_the_engines_prediction(kind, mean):
    lags = np.unique(cdist(np.r_[SITES, TARGETS], SITES))
    covariances = 3 * np.exp(-lags / 8)
    exact = (covariances, 0) if kind == "covariance" else (3 - covariances, 3)
    rule = PlugInKriging(table(kind, lags, *exact), mean, floor=1e-6).fit(SITES, VALUES)
    engine = gk.MixtureKriging(gk.kernels.Exponential(3, 8), mean)
    engine.fit(gk.Grains.from_coordinates(SITES), VALUES)
    expected = engine.predict(gk.Grains.from_coordinates(TARGETS))
    assert rule.ridge_ == 0
    assert_allclose(rule.predict(TARGETS).mean, expected.mean)
    assert_allclose(rule.predict(TARGETS).variance, expected.variance)


@pytest.mark.parametrize("floor", [1e-6, 0.5])
def test_the_ordinary_rule_solves_the_variogram_system_whatever_the_sill(floor):
    lags = np.linspace(0, 60, 601)
    unbounded = table("variogram", lags, lags)
    rule = PlugInKriging(unbounded, "constant", floor=floor).fit(SITES, VALUES)
    among = unbounded(cdist(SITES, SITES)) - rule.ridge_ * np.eye(10)
    system = np.block([[among, np.ones((10, 1))], [np.ones(10), 0]])
    weights = np.linalg.solve(system, np.r_[unbounded(cdist(SITES, TARGETS)), np.ones((1, 300))])
    assert (rule.ridge_ > 0) == (floor == 0.5)
    assert_allclose(rule.weights(TARGETS), weights[:10].T, atol=1e-10)


def test_an_indefinite_estimate_is_lifted_to_the_floor():
    rule = PlugInKriging(table("covariance", [0, 1, 2], [1, 0.9, -0.5])).fit([0, 1, 2], [1, 2, 3])
    among = np.array([[1, 0.9, -0.5], [0.9, 1, 0.9], [-0.5, 0.9, 1]])
    assert np.linalg.eigvalsh(among)[0] < 0
    among += rule.ridge_ * np.eye(3)
    assert np.linalg.eigvalsh(among)[0] == pytest.approx((100 + 200 * (0.81 + 0.25)) ** 0.5 / 100)
    assert_allclose(rule.weights([3])[0], np.linalg.solve(among, [0, -0.5, 0.9]))


def test_a_binned_variogram_still_gives_back_the_data():
    points = np.random.default_rng(1).uniform(0, 40, (400, 2))
    binned = empirical_variogram(points, np.sin(points[:, 0] / 2) + np.cos(points[:, 1] / 3))
    rule = PlugInKriging(binned, "constant", floor=1e-6).fit(SITES[:5], VALUES[:5])
    assert_allclose(rule.predict(SITES[:5]).mean, VALUES[:5])


@pytest.mark.parametrize("mean", [0.0, "constant"])
@pytest.mark.parametrize(
    ("growth", "nearest"), [("denser", True), ("wider", True), ("wider", False)]
)
def test_excess_risk_falls_as_the_grid_grows(mean, growth, nearest):
    """A denser grid only cures the error between lags, which linear reading has little of."""
    kernel = gk.kernels.TruncatedPower(1, 5)
    among, cross = kernel(SITES), kernel(TARGETS, SITES)
    oracle = gk.MixtureKriging(kernel, mean).fit(gk.Grains.from_coordinates(SITES), VALUES)

    def risk(weights):
        return 1 + ((weights @ among - 2 * cross) * weights).sum(axis=1).mean()

    least, excess = risk(oracle.weights(gk.Grains.from_coordinates(TARGETS))), []
    for count in (9, 17, 33):
        step = 40 / (count - 1) if growth == "denser" else 1.25
        root = np.linalg.cholesky(kernel(step * np.argwhere(np.ones((count, count)))))
        fields = np.random.default_rng(1).normal(size=(30, count**2)) @ root.T
        risks = []
        for field in fields.reshape(30, count, count):
            estimator = grid_variogram if mean == "constant" else grid_covariance
            rule = PlugInKriging(estimator(field, step, cutoff=5), mean, nearest=nearest)
            risks.append(risk(rule.fit(SITES, VALUES).weights(TARGETS)))
        assert min(risks) >= least
        excess.append(np.mean(risks) - least)
    assert excess[0] > 1.5 * excess[1] > 1.5**2 * excess[2]
    assert excess[2] < 0.01


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda good: PlugInKriging(gk.kernels.Cubic()).fit(SITES, VALUES), "grid_covariance"),
        (lambda good: PlugInKriging(good, "linear").fit(SITES, VALUES), "constant"),
        (lambda good: PlugInKriging(good, floor=0).fit(SITES, VALUES), "floor"),
        (lambda good: PlugInKriging(good).predict(SITES), "not fitted"),
        (lambda good: PlugInKriging(good).fit(SITES, VALUES).predict([[1, 2, 3]]), "2 columns"),
        (lambda good: PlugInKriging(grid_variogram(np.ones(9))).fit([0], [1]), "no variance"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gk.InputError, match=message):
        call(table("covariance", [0, 1], [1, 0.5]))
