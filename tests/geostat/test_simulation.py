import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geokrig as gk
from geokrig.geostat.simulation import simulate

KERNEL = gk.kernels.Matern32(2, 3)
POINTS, VALUES = np.array([0.0, 2.0, 7.0]), np.array([1.0, -1.0, 0.5])


@pytest.fixture
def kriging():
    return gk.MixtureKriging(KERNEL).fit(gk.Grains.from_coordinates(POINTS), VALUES)


def test_draws_follow_the_gaussian_conditional_law(kriging):
    targets = np.array([1.0, 4.0, 4.5, 12.0])
    weights = np.linalg.solve(KERNEL(POINTS), KERNEL(POINTS, targets))
    draws = simulate(kriging, gk.Grains.from_coordinates(targets), 100_000, seed=0)
    assert_allclose(draws.mean(axis=0), VALUES @ weights, atol=0.02)
    assert_allclose(np.cov(draws.T), KERNEL(targets) - KERNEL(targets, POINTS) @ weights, atol=0.03)


def test_every_draw_honours_points_and_averages():
    zone = np.linspace(3, 5, 5)
    grains = gk.Grains.from_points([[0.0], zone], average=True)
    kriging = gk.MixtureKriging(KERNEL, "constant").fit(grains, [1.0, 4.0])
    draws = simulate(kriging, gk.Grains.from_coordinates(np.r_[0, zone]), 50, seed=0)
    assert_allclose(draws[:, 0], 1, atol=1e-6)
    assert_allclose(draws[:, 1:].mean(axis=1), 4, atol=1e-6)
    assert draws[:, 1].std() > 0.1


def test_a_seed_repeats_its_draws(kriging):
    targets = gk.Grains.from_coordinates([1.0, 3.0])
    assert_array_equal(simulate(kriging, targets, 2, seed=1), simulate(kriging, targets, 2, seed=1))
    assert (simulate(kriging, targets, seed=1) != simulate(kriging, targets, seed=2)).all()
    with pytest.raises(gk.InputError, match="1 or more"):
        simulate(kriging, targets, 0)
