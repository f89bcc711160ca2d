import numpy as np
import pytest

from geokrig.kriging.conditional import ErrorDraws
from geokrig.kriging.grains import Grains
from geokrig.kriging.kernels import Exponential, Matern52, Nugget, White
from geokrig.kriging.neighbours import Locality
from geokrig.kriging.system import Observations, System

KERNEL = (
    Matern52(0.5, 4.0, 2)
    + Exponential(0.2, 3, 2)
    + Exponential(0.3, (150, 150), (0, 1))
    + Exponential(0.2, (80, 80, 0.5), (0, 1, 2))
    + Nugget(0.15, axes=3)
    + White(0.2)
)


def grains(random, codes):
    """Two points each: x, y, a year and a code."""
    centres = np.c_[random.uniform(0, 900, (len(codes), 2)), random.normal(size=len(codes)), codes]
    points = centres[:, None] + random.normal(size=(len(codes), 2, 4)) * [8, 8, 0.1, 0]
    return Grains.from_points(points)


@pytest.fixture(scope="module")
def case():
    random = np.random.default_rng(0)
    seen, targets = grains(random, np.arange(300)), grains(random, np.arange(250, 650))
    data = Observations(seen, random.normal(size=300), np.ones((300, 1)), np.full(300, 0.05))
    exact = System(KERNEL, data)
    matrix = exact.error_covariance(targets, np.ones((400, 1)))
    matrix -= np.diag(exact.support_of(targets).position_variances)
    return data, targets, matrix


@pytest.mark.parametrize("windows", [None, Locality((0, 1), (1, 1), (0, 1), 40)])
def test_sums_of_draws_vary_as_the_whole_error_covariance_says(case, windows):
    data, targets, matrix = case
    system = System(KERNEL, data, locality=windows)
    draws = np.hstack(
        [ErrorDraws(system, 192, (seed,)).predict(targets, np.ones(400))[1] for seed in range(12)]
    ).astype(float)
    x, y, year, code = targets.centres.T
    sets = np.array([x == x, x < 450, (x < 300) & (y < 300), year > 1, code < 300], float)
    assert (sets @ draws).var(axis=1) == pytest.approx(np.diag(sets @ matrix @ sets.T), rel=0.13)
    assert draws.var(axis=1) == pytest.approx(matrix.diagonal(), rel=0.2)
    assert draws.sum(axis=0).var() > 2 * matrix.trace()  # what independent errors would give


def test_a_targets_draws_do_not_depend_on_the_other_targets(case):
    data, targets, _ = case
    system = System(KERNEL, data, locality=Locality((0, 1), (1, 1), (0, 1), 40))
    some = np.arange(400)[::-7]
    every, few = (
        ErrorDraws(system, 64, (3,)).predict(g, np.ones(len(g)))[1]
        for g in (targets, targets[some])
    )
    assert few == pytest.approx(every[some], abs=2e-3)
    assert abs(ErrorDraws(system, 64, (4,)).predict(targets, np.ones(400))[1] - every).mean() > 0.3


def test_the_last_digits_of_a_length_leave_the_draws_far_from_the_maps_origin():
    random = np.random.default_rng(0)
    places = random.uniform(0, 900, (200, 1, 2)) + np.array([700_000, 6_600_000])
    seen, targets = Grains.from_points(places[:100]), Grains.from_points(places[100:])
    data = Observations(seen, random.normal(size=100), np.ones((100, 1)), np.full(100, 0.05))
    one, other = (
        ErrorDraws(System(Exponential(1, length, (0, 1)), data), 64, (0,)).predict(
            targets, np.ones(100)
        )[1]
        for length in (100, 100.001)
    )
    assert np.corrcoef(one.ravel(), other.ravel())[0, 1] > 0.99
