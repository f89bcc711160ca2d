import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

import geokrig as gk
from geokrig.kriging import system
from tests.kriging.brute_force import PROFILES, krige, random_grains

points = gk.Grains.from_coordinates


def figures(prediction):
    return np.array([prediction.mean, prediction.variance, prediction.average_variance])


@pytest.mark.parametrize("kind", PROFILES)
@pytest.mark.parametrize("mean", [0.7, "constant"])
def test_simple_and_ordinary_match_brute_force(kind, mean, monkeypatch):
    monkeypatch.setattr(system, "CHUNK_ENTRIES", 60)
    random = np.random.default_rng(0)
    kernel = kind(1.3, (2, 3)) + gk.kernels.Exponential(0.2, 1, axes=1)
    grains, targets = random_grains(0, 12)[[*range(12), 0, 0]], random_grains(0, 17)
    values, noise = random.normal(size=14), random.uniform(0.01, 0.2, 14)
    known, terms = (0, 1) if mean == "constant" else (mean, 0)
    drifts = np.ones((14, terms)), np.ones((17, terms))
    expected = np.array(krige(kernel, grains, values - known, noise, targets, *drifts))
    expected[0] += known
    got = gk.MixtureKriging(kernel, mean, noise).fit(grains, values).predict(targets)
    assert figures(got) == pytest.approx(expected, abs=1e-10)


def test_universal_adds_the_drifts_variance_over_each_grain():
    kernel, grains, targets = gk.kernels.Matern32(1, 2), random_grains(1, 20), random_grains(2, 7)
    values = np.random.default_rng(0).normal(size=20) + 2 * grains.centres[:, 0]

    def spread(some, coefficients):
        each = (some[i] for i in range(len(some)))
        return np.array(
            [g.weights @ ((g.points - g.centres) @ coefficients[1:]) ** 2 for g in each]
        )

    def solve(noise, at):
        drifts = [np.c_[np.ones(len(some)), some.centres] for some in (grains, at)]
        return np.array(krige(kernel, grains, values, noise, at, *drifts))

    def coefficients(noise):
        # Far from every observation the prediction is the drift.
        far = points([[1e3, 0], [0, 1e3], [-1e3, 0]])
        return np.linalg.solve(np.c_[np.ones(3), far.centres], solve(noise, far)[0])

    noise = 0.1 + spread(grains, coefficients(0.1))
    expected = solve(noise, targets)
    expected[1] += spread(targets, coefficients(noise))
    got = gk.MixtureKriging(kernel, "linear", 0.1).fit(grains, values).predict(targets)
    assert figures(got) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("kind", "nu"),
    [("Exponential", 0.5), ("Matern32", 1.5), ("Matern52", 2.5), ("Gaussian", np.inf)],
)
def test_single_points_match_scikit_learn(kind, nu):
    random = np.random.default_rng(1)
    x, y, new = random.uniform(0, 5, (60, 3)), random.normal(size=60), random.uniform(0, 5, (30, 3))
    peer = GaussianProcessRegressor(2.0 * sk.Matern((1, 2, 3), nu=nu), alpha=0.05, optimizer=None)
    mean, sd = peer.fit(x, y).predict(new, return_std=True)
    ours = gk.MixtureKriging(getattr(gk.kernels, kind)(2.0, (1, 2, 3)), noise=0.05).fit(
        points(x), y
    )
    assert figures(ours.predict(points(new))) == pytest.approx(
        np.array([mean, sd**2, sd**2]), abs=1e-8
    )
    assert ours.error_covariance(points(new)) == pytest.approx(
        peer.predict(new, return_cov=True)[1], abs=1e-8
    )
    assert ours.log_likelihood_ == pytest.approx(peer.log_marginal_likelihood_value_, abs=1e-8)


@pytest.mark.parametrize(
    ("column", "mean"),
    [
        ("simple", 5.9),
        ("ordinary", "constant"),
        ("universal", lambda p: np.c_[np.ones(len(p)), np.sqrt(p[:, 2])]),
        ("block", "constant"),
    ],
)
def test_meuse_matches_gstat(real_data, column, mean):
    meuse = pd.read_csv(real_data / "classics/meuse.csv")
    gstat = pd.read_csv(real_data / "classics/meuse_gstat.csv")
    kriging = gk.MixtureKriging(gk.kernels.Spherical(0.59, 900, axes=(0, 1)), mean, 0.05)
    kriging.fit(points(meuse[["x", "y", "dist"]]), np.log(meuse.zinc))
    places = gstat[["x", "y", "dist"]].to_numpy()
    if column == "block":
        offsets = [[x, y, 0] for x in (-30, -10, 10, 30) for y in (-30, -10, 10, 30)]
        got = kriging.predict(gk.Grains.from_points(places[:, None] + offsets))
        variance = got.average_variance
    else:
        got = kriging.predict(points(places))
        variance = got.variance + 0.05
    assert got.mean == pytest.approx(gstat[f"{column}_mean"], abs=1e-8)
    assert variance == pytest.approx(gstat[f"{column}_var"], abs=1e-8)


def test_table_3_of_the_2024_paper():
    rounded = [1, 1, 2, 3, 3, 7, 9, 10]
    values = np.array([0.923, 1.005, 1.127, 0.946, 0.801, 0.337, 0.884, 0.908])
    grid = np.arange(201) / 20
    grains = gk.Grains.from_points([grid[(grid > x - 0.5) & (grid <= x + 0.5)] for x in rounded])
    train, validate = [0, 1, 3, 4, 5, 6], [2, 7]
    kriging = gk.MixtureKriging(gk.kernels.Gaussian(1, 4)).fit(grains[train], values[train])
    errors = kriging.predict(grains[validate]).mean - values[validate]
    assert round(np.mean(errors**2), 3) == 0.027


@pytest.mark.parametrize("mean", [0.3, "constant"])
def test_leaving_groups_out_equals_refitting(mean):
    random = np.random.default_rng(2)
    grains, values = random_grains(3, 30), random.normal(size=30)
    groups, noise = random.integers(0, 14, 30), random.uniform(0.05, 0.3, 30)
    kernel = gk.kernels.Matern32(1, 2)
    closed = figures(gk.MixtureKriging(kernel, mean, noise).fit(grains, values).leave_out(groups))
    for group in set(groups):
        out = groups == group
        refit = gk.MixtureKriging(kernel, mean, noise[~out]).fit(grains[~out], values[~out])
        assert closed[:, out] == pytest.approx(figures(refit.predict(grains[out])), abs=1e-9)


def test_weights_give_the_mean_and_sum_to_one():
    grains, targets, values = random_grains(4, 15), random_grains(5, 6), np.arange(15.0)
    kriging = gk.MixtureKriging(gk.kernels.Matern52(), "constant", 0.1).fit(grains, values)
    assert kriging.weights(targets) @ values == pytest.approx(kriging.predict(targets).mean)
    assert kriging.weights(targets).sum(axis=1) == pytest.approx(1)
    assert (values == np.arange(15)).all()


def test_variance_at_an_observed_point_is_never_negative():
    grains = points(np.random.default_rng(0).uniform(0, 9, (80, 2)))
    got = gk.MixtureKriging(gk.kernels.Gaussian()).fit(grains, np.ones(80)).predict(grains)
    assert (got.variance >= 0).all()
    assert got.variance.max() < 1e-10


@pytest.mark.parametrize(
    ("options", "values", "message"),
    [
        ({}, [1, 2, 3], "singular.*Add noise"),
        ({"noise": 1}, [1, 2], "3 grains"),
        ({"noise": 1}, [1, np.nan, 2], "Value 1"),
        ({"noise": -1}, [1, 2, 3], "negative"),
        ({"noise": [1, 1]}, [1, 2, 3], "shape"),
        ({"noise": 1, "mean": "quadratic"}, [1, 2, 3], "not understood"),
        ({"noise": 1, "mean": lambda p: np.ones((len(p), 2))}, [1, 2, 3], "drift cannot"),
    ],
)
def test_bad_input_names_its_cause(options, values, message):
    with pytest.raises(gk.InputError, match=message):
        gk.MixtureKriging(gk.kernels.Matern32(0.7), **options).fit(points([0, 0, 1]), values)


def test_a_failed_fit_leaves_the_earlier_one_and_no_target_gives_no_figure():
    grains = points([0, 1, 2])
    kriging = gk.MixtureKriging(gk.kernels.Matern32(), 5, 0.1).fit(grains, [4, 5, 6])
    before, kriging.mean = kriging.predict(grains).mean, 100
    with pytest.raises(gk.InputError):
        kriging.fit(grains, [1, 2])
    assert kriging.predict(grains).mean == pytest.approx(before)
    assert figures(kriging.predict(grains[:0])).shape == (3, 0)
