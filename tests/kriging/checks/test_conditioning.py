import numpy as np
import pytest

import geokrig as gk

pytestmark = pytest.mark.filterwarnings("error::geokrig.errors.GeokrigWarning")
points = gk.Grains.from_coordinates
RANDOM = np.random.default_rng(0)
XY = RANDOM.uniform(0, 1000, (120, 2))
SMOOTH = 10 + 3 * np.sin(XY[:, 0] / 300)
NOISY = SMOOTH + RANDOM.normal(size=120)


@pytest.mark.parametrize("neighbours", [None, 20])
@pytest.mark.parametrize("mean", [10, "constant"])
def test_a_kernel_too_smooth_for_its_values_is_named(mean, neighbours):
    kriging = gk.MixtureKriging(gk.kernels.Gaussian(5, 200), mean, neighbours=neighbours)
    with pytest.warns(gk.GeokrigWarning, match="ill-conditioned.*Add noise"):
        kriging.fit(points(XY), NOISY)
    assert abs(kriging.predict(points(XY + 30)).mean).max() > 3 * NOISY.max()


@pytest.mark.parametrize(
    ("kernel", "noise", "values"),
    [
        (gk.kernels.Gaussian(5, 200), 0, SMOOTH),
        (gk.kernels.Gaussian(5, 200), 1, NOISY),
        (gk.kernels.Matern52(1e-6, 200), 2e-7, NOISY),
    ],
)
def test_a_sound_system_draws_no_warning(kernel, noise, values):
    kriging = gk.MixtureKriging(kernel, "linear", noise).fit(points(XY), values)
    assert kriging.predict(points(XY + 30)).mean == pytest.approx(SMOOTH, abs=2)


def test_a_drift_across_a_transect_is_named():
    transect = XY * [1, 0.001]
    kriging = gk.MixtureKriging(gk.kernels.Exponential(5, 200), "linear", 1)
    kriging.fit(points(transect), NOISY).predict(points([[500, 0.5]]))
    with pytest.warns(gk.GeokrigWarning, match="nearly in a line"):
        kriging.predict(points([[500, 300]]))
