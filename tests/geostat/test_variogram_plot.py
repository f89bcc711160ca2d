import numpy as np
from numpy.testing import assert_allclose

import geokrig as gk

FIELD = np.random.default_rng(0).normal(size=(12, 12))


def test_the_model_rises_from_its_nugget_to_its_sill():
    table = gk.geostat.grid_variogram(FIELD)
    kernel = gk.kernels.Exponential(2, 3) + gk.kernels.Nugget(0.25)
    axes = gk.geostat.plot_variogram(table, kernel, 0.5).axes[0]
    ((distances, values),) = [line.get_data() for line in axes.lines]
    assert_allclose(values, 0.75 + 2 * (1 - np.exp(-distances / 3)))
    assert_allclose(axes.collections[0].get_offsets(), np.c_[table.lags, table.values])


def test_an_anisotropic_covariance_has_a_curve_for_each_axis():
    table, kernel = gk.geostat.grid_covariance(FIELD), gk.kernels.Exponential(1, (1, 4))
    figure = gk.geostat.plot_variogram(table, kernel, title=r"$\not_a_formula$")
    figure.draw_without_rendering()
    for line, length in zip(figure.axes[0].lines, (1, 4), strict=True):
        assert_allclose(line.get_ydata(), np.exp(-line.get_xdata() / length))
