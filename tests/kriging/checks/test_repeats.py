import numpy as np
import pytest

import geokrig as gk
from geokrig.kriging.checks.repeats import originals
from geokrig.sklearn import KrigingRegressor

points = gk.Grains.from_coordinates
RANDOM = np.random.default_rng(0)
XY = RANDOM.uniform(0, 1000, (80, 2))
VALUES = 3 * np.sin(XY[:, 0] / 200) + RANDOM.normal(size=80)
SQUARE = np.array([[-9, -9], [-9, 9], [9, 9], [9, -9]])


def tuned(grains, values, noise=0.5):
    kernel = gk.kernels.Exponential(2, 200)
    return gk.MixtureKriging(kernel, "constant", noise, tune=True).fit(grains, values)


@pytest.mark.parametrize("copies", [8, 80])
@pytest.mark.parametrize("noise", [0.5, np.linspace(0.5, 1, 80), np.eye(80)])
def test_copies_change_no_tuned_fit(copies, noise):
    rows = np.r_[:80, :copies]
    once = tuned(points(XY), VALUES, noise)
    noise = noise[np.ix_(*[rows] * np.ndim(noise))] if np.ndim(noise) else noise
    with pytest.warns(gk.GeokrigWarning, match=f"{copies} of {80 + copies} observations repeat"):
        twice = tuned(points(XY[rows]), VALUES[rows], noise)
    assert twice.kernel_ == once.kernel_
    assert twice.leave_out().mean == pytest.approx(once.leave_out().mean[rows])
    targets = points(XY[:5] + 20)
    assert twice.weights(targets) @ VALUES[rows] == pytest.approx(once.predict(targets).mean)


def test_the_regressor_counts_copies_once():
    rows = np.r_[:80, :8]
    with pytest.warns(gk.GeokrigWarning, match="repeat"):
        twice = KrigingRegressor().fit(XY[rows], VALUES[rows])
    once = KrigingRegressor().fit(XY, VALUES)
    assert twice.kriging_.noise_ == pytest.approx(once.kriging_.noise_, rel=0.01)


def test_a_given_model_is_obeyed_but_leaving_out_warns():
    kriging = gk.MixtureKriging(gk.kernels.Exponential(), 0, 1).fit(points([0, 0, 99]), [3, 3, 1])
    assert kriging.predict(points([0])).mean == pytest.approx(3 / (1 + 0.5))
    with pytest.warns(gk.GeokrigWarning, match="predicted from it"):
        kriging.leave_out()


def test_copies_are_found_through_rounding_and_any_order_of_points():
    shapes = [*(XY[:, None] + SQUARE), *(XY[:8, None].round(1) + SQUARE[::-1])]
    values = np.r_[VALUES, VALUES[:8].astype(np.float32)]
    assert list(originals(gk.Grains.from_points(shapes), values)) == [*range(80), *range(8)]


def test_another_shape_output_or_value_is_no_copy():
    shapes = [*(XY[:, None] + SQUARE), XY[0] + 3 * SQUARE, XY[1] + SQUARE, XY[2] + SQUARE]
    grains = gk.Grains.from_points(shapes, outputs=np.arange(83) == 81)
    assert list(originals(grains, np.r_[VALUES, VALUES[:2], 7])) == list(range(83))


@pytest.mark.parametrize("step", [0.5, 1, 5])
def test_coarse_readings_that_tie_by_chance_all_count(step):
    rows = np.repeat(np.arange(80), 6)
    readings = np.round((VALUES[rows] + np.random.default_rng(1).normal(size=480)) / step)
    assert list(originals(points(XY[rows]), readings)) == list(range(480))


def test_copies_of_coarse_readings_are_still_copies():
    rows = np.r_[:80, :80]
    assert list(originals(points(XY[rows]), VALUES.clip(0).round()[rows])) == list(rows)
