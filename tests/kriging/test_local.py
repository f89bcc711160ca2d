import numpy as np
import pytest

import geokrig as gk
from geokrig.kriging.neighbours import GapSpanningWindows, Locality, Windows, vecchia_blocks
from tests.kriging.brute_force import random_grains

KERNEL = gk.kernels.Exponential(0.5, 2, axes=(0, 1)) + gk.kernels.Exponential(1, 20, axes=2)


@pytest.fixture(scope="module")
def solves():
    grains = random_grains(0, 1500, axes=3, most=3, extent=40)
    matrix = gk.covariance(KERNEL, grains) + 0.3 * np.eye(1500)
    values = 3 + np.linalg.cholesky(matrix) @ np.random.default_rng(0).normal(size=1500)
    return [
        gk.MixtureKriging(KERNEL, "constant", 0.3, neighbours=neighbours).fit(grains, values)
        for neighbours in (None, 100)
    ]


def assert_close(exact, local):
    assert np.sqrt(np.mean((exact.mean - local.mean) ** 2)) < 0.02
    assert local.variance == pytest.approx(exact.variance, rel=0.03)


def test_local_prediction_is_close_to_exact(solves):
    targets = random_grains(1, 500, axes=3, extent=40)
    assert solves[1]._system.low_rank.rank > 0
    assert_close(*(solve.predict(targets) for solve in solves))
    assert solves[1].log_likelihood_ == pytest.approx(solves[0].log_likelihood_, abs=3)


def test_local_leave_out_is_close_to_exact(solves):
    assert_close(*(solve.leave_out() for solve in solves))


def test_local_error_covariance_is_close_to_exact(solves):
    targets = random_grains(2, 20, axes=3, extent=10)
    exact, local = (solve.error_covariance(targets) for solve in solves)
    assert local == pytest.approx(exact, abs=0.005)


def test_a_transect_shows_no_seam(solves):
    line = gk.Grains.from_coordinates(np.linspace([0, 3, 20], [40, 37, 20], 4000))
    exact, local = (solve.predict(line) for solve in solves)
    assert abs(np.diff(local.mean - exact.mean)).max() < 0.1 * exact.variance.min() ** 0.5


def test_a_prediction_does_not_depend_on_the_other_targets(solves):
    targets = random_grains(3, 200, axes=3, extent=60)
    together = solves[1].predict(targets).mean[::7]
    assert solves[1].predict(targets[::7]).mean == pytest.approx(together, abs=1e-10)


def test_blocks_score_everyone_once_given_earlier_points_only():
    positions = np.random.default_rng(0).integers(0, 12, (2000, 2)).astype(float)  # many ties
    scored = set()
    for rows, given in vecchia_blocks(positions):
        assert scored >= set(rows[:given])
        assert not scored & set(rows[given:])
        scored |= set(rows[given:])
    assert len(scored) == 2000
    assert sum(len(rows) - given for rows, given in vecchia_blocks(positions, 600)) < 900


def test_an_exact_solve_that_cannot_fit_is_refused():
    grains = gk.Grains.from_coordinates(np.arange(200_000))
    with pytest.raises(gk.InputError, match=r"200,000 grains needs about 1,280 GB.*windows"):
        gk.MixtureKriging(gk.kernels.Gaussian(), neighbours=200_000).fit(grains, np.ones(200_000))


def uneven_layouts():
    random = np.random.default_rng(0)
    along, across = np.meshgrid(np.linspace(0, 1000, 400), np.linspace(0, 1000, 6))
    lines = np.column_stack([along.ravel(), across.ravel()])
    centres = np.repeat(random.uniform(0, 1000, (20, 2)), 120, axis=0)
    return {
        "lines": lines,
        "slanted lines": (lines - 500) @ [[0.8, 0.6], [-0.6, 0.8]] + 500,
        "clusters": centres + random.normal(0, 5, centres.shape),
        "boreholes": np.column_stack([centres, random.uniform(0, 100, len(centres))]),
    }


@pytest.mark.parametrize("layout", uneven_layouts())
def test_between_lines_and_clusters_a_local_solve_is_nearly_as_good_as_the_exact(layout):
    points, random = uneven_layouts()[layout], np.random.default_rng(1)
    kernel = gk.kernels.Matern52(1, 500)
    factor = np.linalg.cholesky(kernel(points) + 0.005 * np.eye(len(points)))
    observed = gk.Grains.from_coordinates(points), factor @ random.normal(size=len(points))
    low, high = np.quantile(points, [0.1, 0.9], axis=0)
    targets = gk.Grains.from_coordinates(random.uniform(low, high, (200, len(low))))
    exact, local = (
        gk.MixtureKriging(kernel, "constant", 0.005, neighbours=n).fit(*observed).predict(targets)
        for n in (None, 64)
    )
    # The exact error is uncorrelated with the difference, so their squares add.
    assert np.mean((local.mean - exact.mean) ** 2) < 0.2 * exact.variance.mean()
    assert local.variance.mean() < 1.2 * exact.variance.mean()


@pytest.mark.parametrize("axes", [1, 2, 3, 6])
def test_an_even_sample_keeps_small_windows(axes):
    points = np.random.default_rng(0).uniform(size=(8000, axes))
    plain, spanning = (
        sum(len(windows.rows(cell)) for cell in range(len(windows.cells.members)))
        for windows in (Windows(points, 64), GapSpanningWindows(points, 64))
    )
    assert plain <= spanning < 1.1 * plain


def test_windows_span_gaps_only_if_asked_to():
    """Saved models of certificates keep their numbers only with the plain windows."""
    assert type(Locality((0, 1), (1, 1), (), 64).windows(uneven_layouts()["lines"])) is Windows
