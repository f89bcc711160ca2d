"""Points, mixtures and averages in one model, and the generalised least squares of its drift."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import geokrig as gk

RNG = np.random.default_rng(0)
SITES = RNG.uniform(0, 10, (25, 2))
FIELD = 2 * np.exp(-cdist(SITES, SITES) / 3)
KERNEL = gk.kernels.Exponential(2, 3)
# Each row weighs the sites. The grains overlap, and the first three are points.
WEIGHTS = np.r_[np.eye(25)[:3], RNG.random((9, 25)) * (RNG.random((9, 25)) < 0.3)]
WEIGHTS /= WEIGHTS.sum(axis=1, keepdims=True)
AVERAGE = np.arange(12) % 2 == 1
VALUES = RNG.normal(size=12)
ROOT = RNG.normal(0, 0.2, (12, 12))
NOISES = {"none": 0.0, "published": RNG.uniform(0, 1, 12), "correlated": ROOT @ ROOT.T}


def grains_of(weights, average=False):
    points = [SITES[row > 0] for row in weights]
    return gk.Grains.from_points(points, [row[row > 0] for row in weights], average=average)


def observed_covariance(noise, site_means=0.0):
    """From second moments, not from the engine's formula."""
    means = np.broadcast_to(site_means, 25)
    moments = WEIGHTS @ (FIELD + np.outer(means, means)) @ WEIGHTS.T
    mixtures = np.flatnonzero(~AVERAGE)
    moments[mixtures, mixtures] = WEIGHTS[mixtures] @ (FIELD.diagonal() + means**2)
    errors = noise if np.ndim(noise) == 2 else np.eye(12) * noise
    return moments - np.outer(WEIGHTS @ means, WEIGHTS @ means) + errors


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_mixed_scales_solve_the_bordered_system(noise):
    targets = np.random.default_rng(1).dirichlet(np.ones(25), 4)
    system = np.block([[observed_covariance(noise), np.ones((12, 1))], [np.ones(12), 0]])
    right = np.r_[WEIGHTS @ FIELD @ targets.T, np.ones((1, 4))]
    solution = np.linalg.solve(system, right)
    explained = (solution * right).sum(axis=0)

    kriging = gk.MixtureKriging(KERNEL, "constant", noise).fit(grains_of(WEIGHTS, AVERAGE), VALUES)
    prediction = kriging.predict(grains_of(targets))
    assert_allclose(prediction.mean, VALUES @ solution[:12])
    assert_allclose(prediction.variance, 2 - explained)
    assert_allclose(prediction.average_variance, np.diag(targets @ FIELD @ targets.T) - explained)


def test_point_predictions_add_up_to_each_observed_average():
    kriging = gk.MixtureKriging(KERNEL, "linear").fit(grains_of(WEIGHTS, AVERAGE), VALUES)
    surface = kriging.predict(gk.Grains.from_coordinates(SITES)).mean
    assert_allclose((WEIGHTS @ surface)[AVERAGE], VALUES[AVERAGE])
    assert_allclose(kriging.predict(grains_of(WEIGHTS[AVERAGE], True)).variance, 0, atol=1e-10)
    assert np.abs(WEIGHTS @ surface - VALUES)[4::2].min() > 1e-3  # a mixture is not reproduced


def test_a_published_mean_with_its_variance_stands_for_its_sample():
    grain, sample = WEIGHTS[5:6], np.array([0.3, 1.9, -0.4, 1.1, 0.8])
    within = 2 - (grain @ FIELD @ grain.T).item()
    raw = gk.MixtureKriging(KERNEL).fit(grains_of(grain.repeat(5, axis=0)), sample)
    published = gk.MixtureKriging(KERNEL, noise=[within / 5])
    published.fit(grains_of(grain, average=True), [sample.mean()])
    targets = gk.Grains.from_coordinates(SITES)
    assert_allclose(published.predict(targets).mean, raw.predict(targets).mean)
    assert_allclose(published.predict(targets).variance, raw.predict(targets).variance)


def test_a_known_mean_adds_its_spread_over_a_mixture_only():
    def mean(points):
        return points[:, 0] ** 2 / 10

    target, means = WEIGHTS[6], mean(SITES)
    cross = WEIGHTS @ FIELD @ target
    weights = np.linalg.solve(observed_covariance(0.1, means), cross)
    kriging = gk.MixtureKriging(KERNEL, gk.KnownMean(mean), 0.1)
    prediction = kriging.fit(grains_of(WEIGHTS, AVERAGE), VALUES).predict(grains_of([target]))
    spread = target @ means**2 - (target @ means) ** 2
    assert_allclose(prediction.mean, target @ means + weights @ (VALUES - WEIGHTS @ means))
    assert_allclose(prediction.variance, 2 + spread - weights @ cross)
    assert_allclose(prediction.average_variance, target @ FIELD @ target - weights @ cross)


@pytest.mark.parametrize("shift", [0, 6_860_000])
def test_coefficients_are_generalised_least_squares(shift):
    values = np.random.default_rng(2).normal(size=25) + SITES @ [2, -1]
    whiten = np.linalg.inv(np.linalg.cholesky(FIELD + 0.3 * np.eye(25)))
    estimator = np.linalg.pinv(whiten @ np.c_[np.ones(25), SITES])
    back = np.array([[1, -shift, -shift], [0, 1, 0], [0, 0, 1]]) @ estimator
    kriging = gk.MixtureKriging(KERNEL, "linear", 0.3)
    kriging.fit(gk.Grains.from_coordinates(SITES + shift), values)
    assert_allclose(kriging.coefficients_, back @ whiten @ values, rtol=1e-6)
    assert_allclose(kriging.coefficient_covariance_, back @ back.T, rtol=1e-6)


def test_coefficients_scatter_as_their_covariance_says():
    rng, grains = np.random.default_rng(3), gk.Grains.from_coordinates(SITES)
    kriging, scores = gk.MixtureKriging(KERNEL, "linear"), []
    for values in rng.multivariate_normal(4 + SITES @ [2, -1], FIELD, 400):
        error = kriging.fit(grains, values).coefficients_ - [4, 2, -1]
        scores.append(np.linalg.solve(np.linalg.cholesky(kriging.coefficient_covariance_), error))
    assert_allclose(np.transpose(scores) @ scores / 400, np.eye(3), atol=0.25)


def test_universal_kriging_is_a_gaussian_process_with_a_vague_drift():
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import DotProduct, Matern

    process = GaussianProcessRegressor(
        2 * Matern(3, nu=0.5) + 1e6 * DotProduct(1), alpha=0.3, optimizer=None
    )
    mean, covariance = process.fit(SITES[:12], VALUES).predict(SITES[12:], return_cov=True)
    kriging = gk.MixtureKriging(KERNEL, "linear", 0.3)
    kriging.fit(gk.Grains.from_coordinates(SITES[:12]), VALUES)
    targets = gk.Grains.from_coordinates(SITES[12:])
    assert_allclose(kriging.predict(targets).mean, mean, atol=1e-4)
    assert_allclose(kriging.error_covariance(targets), covariance, atol=1e-4)
