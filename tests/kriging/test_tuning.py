import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

import geokrig as gk
from geokrig.kriging import parameters
from geokrig.kriging.kernels import White
from geokrig.kriging.likelihood import Likelihood
from geokrig.kriging.neighbours import Block, vecchia_blocks
from geokrig.kriging.system import Observations
from tests.kriging.brute_force import PROFILES, mixture_matrix, random_grains


def observe(grains, terms=1):
    values = np.random.default_rng(0).normal(size=len(grains))
    return Observations(grains, values, np.ones((len(grains), terms)), np.full(len(grains), 0.1))


def whole(grains):
    return [Block(np.arange(len(grains)), 0)]


def assert_gradient(likelihood, kernel):
    start = parameters.pack(kernel)

    def value(shift):
        return likelihood(parameters.unpack(kernel, start + shift))[0]

    numeric = [(value(step) - value(-step)) / 2e-6 for step in 1e-6 * np.eye(len(start))]
    assert likelihood(kernel)[1] == pytest.approx(numeric, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("kind", PROFILES)
def test_gradient_of_every_kernel(kind):
    grains = random_grains(0, 25, average=np.arange(25) % 3 == 0)
    kernel = kind(1.2, (2, 3)) + kind(0.3, 1.5) + White(0.2)
    assert_gradient(Likelihood(kernel, observe(grains), whole(grains)), kernel)


def test_gradient_with_blocks_low_rank_repeats_and_slopes():
    draws = np.random.default_rng(1).integers(1, 4, 330)
    grains = random_grains(1, 330, axes=3, most=3)._repeated(draws)
    kernel = (
        gk.kernels.Exponential(0.5, 2, axes=2)
        + gk.kernels.Matern32(0.4, (1, 2), axes=(0, 1))._modulated([2], 0.1)
        + White(0.3)._modulated([0, 2], [0.1, -0.2])
    )
    blocks = vecchia_blocks(grains.centres[:, :2])
    assert len(blocks) > 2
    assert_gradient(Likelihood(kernel, observe(grains), blocks, 0.01, (0,), draws - 1.0), kernel)


def test_gradient_with_two_outputs_at_shared_positions():
    once = random_grains(2, 12)
    twice = once[np.tile(np.arange(12), 2)]
    labels = np.repeat(np.tile(np.arange(12), 2), twice._sizes)
    outputs = np.repeat([0, 1], 12)
    grains = gk.Grains(twice.points, twice.weights, twice.offsets, outputs=outputs, shared=labels)
    kernel = gk.kernels.Matern52([[1, 0.6], [0.6, 2]], (1, 2))
    assert_gradient(Likelihood(kernel, observe(grains), whole(grains)), kernel)


def test_means_and_scatter_carry_the_likelihood_of_all_draws():
    draws, grains = np.array([3, 1, 2, 4]), random_grains(3, 4)
    owner = np.repeat(np.arange(4), draws)
    values = np.random.default_rng(0).normal(size=len(owner))
    means = np.bincount(owner, values) / draws
    scatter = np.bincount(owner, (values - means[owner]) ** 2)
    observed = Observations(grains._repeated(draws), means, np.ones((4, 0)), np.zeros(4))
    gaps = []
    for field, noise in [(gk.kernels.Matern32(1, 1), 0.3), (gk.kernels.Matern32(2, 0.4), 0.1)]:
        matrix = mixture_matrix(field, grains[owner]) + noise * np.eye(len(owner))
        kernel = field + White(noise)
        ours = Likelihood(kernel, observed, whole(grains), scatter=scatter)(kernel)[0]
        gaps.append(ours + 2 * multivariate_normal(cov=matrix).logpdf(values))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-9)


def test_tuning_finds_scikit_learns_optimum():
    random = np.random.default_rng(3)
    x = random.uniform(0, 10, (120, 2))
    y = np.sin(x[:, 0]) + np.cos(x[:, 1] / 2) + random.normal(0, 0.3, 120)
    peer = GaussianProcessRegressor(1.0 * sk.Matern((1, 1)) + sk.WhiteKernel(0.5)).fit(x, y)
    ours = gk.MixtureKriging(gk.kernels.Matern32(1, (1, 1)), noise=0.5, tune=True)
    ours.fit(gk.Grains.from_coordinates(x), y)
    found = [ours.kernel_.variance, *ours.kernel_.lengths, ours.noise_]
    assert found == pytest.approx(np.exp(peer.kernel_.theta), rel=0.01)
    assert ours.kernel == gk.kernels.Matern32(1, (1, 1))


@pytest.mark.parametrize("count", [450, 1500])
def test_parameters_are_recovered_from_simulated_mixtures(count):
    ratios = []
    for seed in range(3):
        random = np.random.default_rng(seed)
        grains = random_grains(seed, count, most=3, extent=count**0.5)
        race = random.exponential(size=len(grains.weights)) / grains.weights
        spots = grains.points[
            race == np.repeat(np.minimum.reduceat(race, grains.offsets[:-1]), grains._sizes)
        ]
        matrix = gk.kernels.Matern32(2, (1.5, 3))(spots) + 0.2 * np.eye(count)
        values = 5 + np.linalg.cholesky(matrix) @ random.normal(size=count)
        fitted = gk.MixtureKriging(gk.kernels.Matern32(1, (6, 1)), "constant", 1, tune=True)
        kernel = fitted.fit(grains, values).kernel_
        ratios.append(
            np.array([kernel.variance, *kernel.lengths, fitted.noise_]) / [2, 1.5, 3, 0.2]
        )
    assert np.mean(ratios, axis=0) == pytest.approx(1, abs=0.2)


def test_a_parameter_on_its_bound_warns():
    x = np.linspace(0, 1, 30)
    kriging = gk.MixtureKriging(gk.kernels.Matern32(1e-9, 1), noise=np.full(30, 1e-4), tune=True)
    with pytest.warns(gk.GeokrigWarning, match="on a bound for a"):
        kriging.fit(gk.Grains.from_coordinates(x), 100 * np.sin(3 * x))


def test_lengths_far_too_short_for_the_data_are_no_trap():
    random = np.random.default_rng(0)
    x = random.uniform(0, 1000, (60, 2))
    y = np.sin(x[:, 0] / 200) + random.normal(0, 0.1, 60)
    kriging = gk.MixtureKriging(gk.kernels.Matern32(), "constant", 0.1, tune=True)
    assert kriging.fit(gk.Grains.from_coordinates(x), y).kernel_.lengths > 200
