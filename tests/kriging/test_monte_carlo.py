"""Covariances and error variances against draws of the field and of the positions.

The draws use no code of the engine: a Gaussian field on a few sites, and a pick among them.
"""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import geokrig as gk

DRAWS = 200_000
SITES = np.random.default_rng(0).uniform(0, 4, (12, 2))
SILLS = np.array([[1.0, -0.9], [-0.9, 2.0]])
CORRELATION = np.exp(-cdist(SITES, SITES) / 1.5)
KERNEL = gk.kernels.Exponential(SILLS, 1.5)


@dataclass(frozen=True)
class Grain:
    """Parts are (chance, sites, label). All the grains that pick one label get the same site."""

    parts: tuple
    output: int = 0
    average: bool = False


def spread(sites, output=0, label=-1, average=False):
    return Grain(((1.0, sites, label),), output, average)


def site_weights(sites):
    return (1.0 + np.array(sites)) / (1.0 + np.array(sites)).sum()


def engine_grains(grains):
    def each(value):
        return [np.concatenate([value(*part) for part in grain.parts]) for grain in grains]

    return gk.Grains.from_points(
        each(lambda chance, sites, label: SITES[sites]),
        each(lambda chance, sites, label: chance * site_weights(sites)),
        shared=each(lambda chance, sites, label: np.full(len(sites), label)),
        outputs=[grain.output for grain in grains],
        average=[grain.average for grain in grains],
    )


def trend(points):
    return np.column_stack([0.8 * points[:, 0], np.sin(2 * points[:, 1])])


def draw(grains, mean=None):
    """One row for each draw of the field and of every position."""
    rng, rows = np.random.default_rng(1), np.arange(DRAWS)
    root = np.linalg.cholesky(np.kron(SILLS, CORRELATION))
    field = (rng.standard_normal((DRAWS, len(root))) @ root.T).reshape(DRAWS, 2, len(SITES))
    if mean is not None:
        field += mean(SITES).T
    common, columns = {}, []
    for grain in grains:
        options = []
        for _, sites, label in grain.parts:
            picked = rng.choice(sites, DRAWS, p=site_weights(sites))
            picked = picked if label < 0 else common.setdefault(label, picked)
            average = field[:, grain.output, sites] @ site_weights(sites)
            options.append(average if grain.average else field[rows, grain.output, picked])
        part = rng.choice(len(options), DRAWS, p=[chance for chance, *_ in grain.parts])
        columns.append(np.choose(part, options))
    return np.column_stack(columns)


def assert_second_moments(samples, expected):
    """Within 4.5 standard errors in every entry, which is about 1.5% of a variance."""
    moments = samples.T @ samples / DRAWS
    errors = np.sqrt(((samples**2).T @ samples**2 / DRAWS - moments**2) / DRAWS)
    assert (np.abs(moments - expected) <= 4.5 * errors + 1e-9).all(), moments - expected


def overlapping(label):
    """Example 1 of the 2022 paper: two grains that have sites 2 to 5 in common."""
    return [
        Grain(((0.7, [2, 3, 4, 5], label), (0.3, [0, 1], -1))),
        Grain(((0.6, [2, 3, 4, 5], label), (0.4, [6, 7], -1))),
    ]


# The observations, then the targets.
CASES = {
    "independent": (
        [spread([0, 1, 2]), spread([0, 1, 2]), spread([2, 3, 4], 1), spread([7]), spread([8], 1)],
        [spread([0, 1, 2]), spread([9, 10, 11]), spread([9, 10, 11], 1), spread([7], 1)],
    ),
    "averages": (
        [spread([0, 1, 2, 3], average=True), spread([2, 3, 4]), spread([4, 5], 1, average=True)],
        [spread([1, 2, 6], average=True), spread([1, 2, 6]), spread([4, 5], 1)],
    ),
    "two outputs at one unknown point": (
        [spread([0, 1, 2], 0, 1), spread([0, 1, 2], 1, 1), spread([5, 6, 7, 8], 1, 2)],
        [spread([5, 6, 7, 8], 0, 2), spread([9, 10], 0, 3), spread([9, 10], 1, 3)],
    ),
    "overlap between observations": ([*overlapping(0), spread([9], 1)], [spread([3, 8, 11])]),
    "overlap with a target": ([overlapping(0)[0], spread([9], 1)], overlapping(0)[1:]),
}
cases = pytest.mark.parametrize(("observed", "targets"), CASES.values(), ids=CASES)


@cases
def test_covariances(observed, targets):
    grains = observed + targets
    assert_second_moments(draw(grains), gk.covariance(KERNEL, engine_grains(grains)))


def errors_and_model(observed, targets, mean, true_mean):
    samples = draw(observed + targets, true_mean)
    values = samples[:, : len(observed)] + np.random.default_rng(2).normal(
        0, 0.1**0.5, (DRAWS, len(observed))
    )
    kriging = gk.MixtureKriging(KERNEL, mean, noise=0.1).fit(engine_grains(observed), values[0])
    # The predictor is affine, so one fit gives the prediction for every draw.
    first = kriging.predict(engine_grains(targets)).mean
    predicted = first + (values - values[0]) @ kriging.weights(engine_grains(targets)).T
    return predicted - samples[:, len(observed) :], values, kriging


@cases
@pytest.mark.parametrize(
    ("mean", "true_mean"),
    [
        ("constant", lambda points: np.tile([5.0, -3.0], (len(points), 1))),
        (gk.KnownMean(trend), trend),
    ],
    ids=["ordinary", "known varying mean"],
)
def test_errors_and_cross_errors(observed, targets, mean, true_mean):
    errors, values, kriging = errors_and_model(observed, targets, mean, true_mean)
    promised = kriging.error_covariance(engine_grains(targets))
    assert_second_moments(errors, promised)
    assert_allclose(kriging.predict(engine_grains(targets)).variance, promised.diagonal())
    if mean != "constant":
        # No linear predictor is better: the errors are uncorrelated with every observation.
        correlations = np.corrcoef(errors.T, values.T)[: len(targets), len(targets) :]
        assert np.abs(correlations).max() < 4.5 / DRAWS**0.5


def test_average_variance_is_the_error_on_the_average():
    observed, sites = CASES["independent"][0], [1, 6, 9, 10]
    errors, _, kriging = errors_and_model(observed, [spread(sites, average=True)], 0.0, None)
    prediction = kriging.predict(engine_grains([spread(sites)]))
    assert_second_moments(errors, prediction.average_variance)
    assert prediction.variance > 1.5 * prediction.average_variance


def test_example_1_dependence_has_its_exact_size_and_keeps_its_bound():
    dependent, independent = (gk.covariance(KERNEL, engine_grains(overlapping(n))) for n in (0, -1))
    weights, within = site_weights([2, 3, 4, 5]), CORRELATION[2:6, 2:6]
    gap = dependent[0, 1] - independent[0, 1]
    assert gap == pytest.approx(0.7 * 0.6 * (1 - weights @ within @ weights))
    assert 0.1 < gap <= 0.7 * 0.6 * (1 - weights @ weights) * (1 - within).max()
    assert_allclose(dependent.diagonal(), independent.diagonal())
