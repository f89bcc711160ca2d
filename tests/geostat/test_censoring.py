import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import norm, truncnorm

import geokrig as gk
from geokrig.geostat.censoring import (
    CensoredValues,
    equivalent_observation,
    truncated_normal_moments,
)


def test_limits_give_the_moments_that_rejection_sampling_does():
    kernel, places = gk.kernels.Exponential(1, 3), np.array([0, 1, 2, 4, 1.5, 3])
    limits, sides = np.array([-0.2, 0.1, -0.5, 0.3]), np.array([-1, -1, -1, 1])
    grains, censored = gk.Grains.from_coordinates(places), CensoredValues.from_limits(limits, sides)
    for _ in range(30):
        noise = 0.1 + censored.variances
        kriging = gk.MixtureKriging(kernel, 0, noise).fit(grains[:4], censored.values)
        left_out = kriging.leave_out()
        censored = censored.updated(left_out.mean, left_out.variance + 0.1)

    covariance = kernel(places) + np.diag([0.1] * 4 + [0] * 2)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(6), covariance, 500_000)
    kept = draws[(sides * (draws[:, :4] - limits) > 0).all(axis=1), 4:]
    found = kriging.predict(grains[4:])
    assert found.mean == pytest.approx(kept.mean(axis=0), abs=0.02)
    assert found.variance == pytest.approx(kept.var(axis=0), rel=0.06)


def test_limits_neither_flatter_nor_spoil_coverage_and_spread():
    truth = np.random.default_rng(1).normal(size=20_000)
    observed = CensoredValues.from_limits(truth.clip(-0.3, 2), (truth > 2) * 1 - (truth < -0.3))
    prior = np.zeros(20_000), np.ones(20_000)
    assert observed.coverage(*prior, 0.9) == pytest.approx(0.9, abs=0.01)
    assert observed.imputed(*prior).std() == pytest.approx(1, abs=0.02)


LOWER = np.array([-np.inf, -np.inf, -1, 0.5, -3, 4.9, 8, -12, 11, -np.inf, -50, 0.3])
UPPER = np.array([np.inf, 0.2, 2, np.inf, -2.5, 5, np.inf, -11, np.inf, -20, 3, 0.35])


def test_truncated_moments_are_scipys():
    mean, variance = truncated_normal_moments(LOWER, UPPER)
    assert mean == pytest.approx(truncnorm.mean(LOWER, UPPER), rel=1e-9)
    assert variance == pytest.approx(truncnorm.var(LOWER, UPPER), rel=1e-6)


def test_far_tails_are_exponential_and_narrow_intervals_uniform():
    mean, variance = truncated_normal_moments([1e6, 2, 3], [np.inf, 2 + 1e-7, 3])
    assert mean - [1e6, 2, 3] == pytest.approx([1e-6, 5e-8, 0], rel=1e-3)
    assert variance == pytest.approx([1e-12, 1e-14 / 12, 0], rel=1e-6, abs=0)


def test_the_equivalent_observation_updates_the_prior_to_the_truncated_moments():
    value, error = equivalent_observation(3, 4, 3 + 2 * LOWER, 3 + 2 * UPPER)
    gain, expected = 4 / (4 + error), truncnorm(LOWER, UPPER, 3, 2)
    assert 3 + gain * (value - 3) == pytest.approx(expected.mean())
    assert 4 * (1 - gain) == pytest.approx(expected.var(), rel=1e-5)
    assert equivalent_observation(3, 4, 1.5, 1.5) == pytest.approx((1.5, 0))


def test_values_in_classes_keep_their_likelihood_coverage_and_spread():
    lower = np.floor(np.random.default_rng(2).normal(size=20_000))
    observed, prior = CensoredValues.from_bounds(lower, lower + 1), (0 * lower, 0 * lower + 1)
    expected = -np.log(norm.cdf(lower + 1) - norm.cdf(lower))
    assert observed.negative_log_likelihood(*prior) == pytest.approx(expected)
    assert observed.coverage(*prior, 0.9) == pytest.approx(0.9, abs=0.01)
    assert (np.floor(observed.imputed(*prior)) == lower).all()
    assert observed.imputed(*prior).std() == pytest.approx(1, abs=0.02)


def test_what_the_epc_model_imports_is_light():
    code = (
        "import sys, geokrig.geostat.censoring, geokrig.geostat.normal_scores; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "geopandas", "scipy.interpolate"} & set(loaded)
