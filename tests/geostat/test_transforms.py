import numpy as np
import pytest
from scipy.stats import norm

import geokrig as gk
from geokrig.geostat.back_transform import BackTransformed
from geokrig.geostat.normal_scores import NormalScores
from geokrig.geostat.transforms import Log

SCORES = np.random.default_rng(0).normal(size=2000)
SAMPLES = {
    "skewed": np.exp(SCORES),
    "signed": SCORES**3,
    "zeros": SCORES.clip(0) ** 2,
    "counts": np.round(np.exp(SCORES)),
    "three": np.array([1.0, 2, 9]),
}


def fitted(fit, values):
    return fit(values, np.zeros(len(values), int))


@pytest.mark.parametrize("name", SAMPLES)
def test_normal_scores_go_back_and_keep_the_mean_and_the_sign(name):
    values = SAMPLES[name]
    transform = fitted(NormalScores.fit_censored, values)
    assert transform.from_scores(transform.to_scores(values)) == pytest.approx(values, abs=1e-9)
    drawn = transform.from_scores(norm.ppf(np.linspace(1e-5, 1 - 1e-5, 100_000)))
    assert (np.diff(drawn) >= 0).all()
    assert (drawn.min() >= 0) == (values.min() >= 0)
    assert drawn.mean() == pytest.approx(values.mean(), abs=0.15 * values.std())


def test_normal_scores_of_lognormal_values_are_their_logarithms():
    transform = fitted(NormalScores.fit_censored, SAMPLES["skewed"])
    assert transform.to_scores(np.exp([-2, 0, 2])) == pytest.approx([-2, 0, 2], abs=0.1)
    for each in (transform, Log(0)):
        assert each.score_variances(np.array([2.0]), np.array([0.04])) == pytest.approx(
            0.01, rel=0.3
        )


def test_the_shift_of_a_logarithm_is_recovered_and_needs_zeros():
    assert fitted(Log.fit, (3 * np.exp(SCORES) - 1).clip(0)).shift == pytest.approx(1, rel=0.25)
    assert fitted(Log.fit, SAMPLES["skewed"]).shift == 0


@pytest.mark.parametrize(
    "transform", [Log(0.7), fitted(NormalScores.fit_censored, SAMPLES["zeros"])]
)
def test_moments_of_kinked_transforms_match_monte_carlo(transform):
    means, covariance = np.array([-0.3, 0.4]), np.array([[0.5, 0.2], [0.2, 0.3]])
    grain = gk.Grains.from_points([[0, 1]], [[0.25, 0.75]])
    found = BackTransformed(transform, grain, means, covariance.diagonal())
    draws = transform.from_scores(
        np.random.default_rng(0).multivariate_normal(means, covariance, 400_000)
    )
    mixed = draws[:, [0, 1, 1, 1]]
    assert [*found.mean, *found.variance, *found.quantile(0.9)] == pytest.approx(
        [mixed.mean(), mixed.var(), np.quantile(mixed, 0.9)], rel=0.02
    )
    assert found.average_variance(0, covariance) == pytest.approx(mixed.mean(1).var(), rel=0.02)


def test_traces_among_many_zeros_do_not_shrink_the_shift():
    values = SCORES.clip(0) ** 3
    assert fitted(Log.fit, values).to_scores(values).std() < 1
