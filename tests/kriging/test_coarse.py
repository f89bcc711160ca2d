"""Sums in single precision, beside those in double precision."""

import numpy as np
import pytest

from geokrig.kriging import internals
from geokrig.kriging.coarse import CoarseSupport
from geokrig.kriging.covariance import Support
from geokrig.kriging.grains import Grains
from geokrig.kriging.kernels import Exponential, Matern52, Nugget, White
from geokrig.kriging.likelihood import Likelihood
from geokrig.kriging.neighbours import vecchia_blocks
from geokrig.kriging.system import Observations

KERNEL = (
    Matern52(1, [3, 2, 4, 3, 5], range(3, 8))
    + internals.modulated(Exponential(0.3, (80, 80, 0.5), (0, 1, 3)), [4], 0.3)
    + Nugget(0.2, axes=2)
    + White(0.3)
)


def plots(count):
    """At national coordinates, and with codes that single precision cannot tell apart."""
    random = np.random.default_rng(count)
    sizes = random.geometric(0.4, count)
    centres = np.c_[random.uniform(0, 900, (count, 2)), np.arange(count), np.zeros((count, 5))]
    centres += [7e5, 6.5e6, 0, 0, 0, 0, 0, 0]
    centres[1:, 2] += 4e11
    spread = random.normal(size=(sizes.sum(), 8)) * [9, 9, 0, 1, 1, 1, 1, 1]
    points = centres.repeat(sizes, axis=0) + spread
    return Grains(points, random.random(len(points)), np.r_[0, sizes.cumsum()])


@pytest.mark.parametrize("count", [1, 15, 16, 17, 70])
def test_matrices(count):
    grains, rows = plots(count), np.random.default_rng(0).permutation(count)
    fine, coarse = (sums.of(KERNEL, grains, 0.01) for sums in (Support, CoarseSupport))
    np.testing.assert_allclose(coarse.lower(rows), fine.lower(rows), atol=2e-6)
    whole = coarse.cross(np.arange(count), coarse, rows)
    np.testing.assert_allclose(whole, fine.cross(np.arange(count), fine, rows), atol=2e-6)
    # Tiles rely on this: a row does not depend on the others that are asked for.
    assert np.array_equal(coarse.cross(rows[:3], coarse, rows), whole[rows[:3]])


def test_likelihood_and_gradient():
    grains, random = plots(400), np.random.default_rng(1)
    draws = random.integers(1, 4, 400)
    observed = Observations(
        internals.with_draws(grains, draws),
        random.normal(size=400),
        np.ones((400, 1)),
        np.zeros(400),
    )
    blocks = vecchia_blocks(grains.centres[:, :2])
    fine, coarse = (
        Likelihood(KERNEL, observed, blocks, 0.03, (0,), draws - 1.0, sums)(KERNEL)
        for sums in (Support, CoarseSupport)
    )
    assert coarse[0] == pytest.approx(fine[0], abs=0.01)
    np.testing.assert_allclose(coarse[1], fine[1], atol=0.01)
