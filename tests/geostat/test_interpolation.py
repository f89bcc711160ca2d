"""The results of Kyriakidis and Goodchild (2006)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

import geokrig as gk
from geokrig.geostat.interpolation import interpolate

ELEMENTS = {
    "linear": np.array([[1.0], [11.0]]),
    "tin": np.array([[0.0, 1.0], [9.0, 2.0], [3.0, 8.0]]),
    "bilinear": np.array([[1.0, 2.0], [1.0, 7.0], [9.0, 7.0], [9.0, 2.0]]),
}
KERNEL = gk.kernels.Exponential(5, 10 / 3)


def quadrature(method):
    """Equally weighted points that integrate the squared weights exactly."""
    corners = ELEMENTS[method]
    if method == "tin":
        return (corners + np.roll(corners, 1, axis=0)) / 2
    return corners.mean(axis=0) + (corners - corners.mean(axis=0)) / 3**0.5


def universal(method, kernel, noise):
    corners = ELEMENTS[method]
    drift = (lambda p: np.c_[np.ones(len(p)), p, p.prod(1)]) if method == "bilinear" else "linear"
    values = np.arange(len(corners)) ** 2.0
    return gk.MixtureKriging(kernel, drift, noise).fit(gk.Grains.from_coordinates(corners), values)


@pytest.mark.parametrize(
    ("method", "mean"), [("linear", 2 / 3), ("tin", 1 / 2), ("bilinear", 4 / 9)]
)
def test_average_error_variance(method, mean):
    corners, targets = ELEMENTS[method], quadrature(method)
    result = interpolate(corners, np.zeros(len(corners)), targets, method=method, noise=1)
    assert result.drift_variance.mean() == pytest.approx(mean, abs=1e-12)
    kriging = universal(method, gk.kernels.Nugget(0), 1)
    variances = kriging.predict_drift(gk.Grains.from_coordinates(targets)).variance
    assert variances.mean() == pytest.approx(mean, abs=1e-12)


@pytest.mark.parametrize("method", ELEMENTS)
@pytest.mark.parametrize("noise", ["equal", "unequal", "correlated"])
def test_weights_and_variances_are_those_of_universal_kriging(method, noise):
    corners, rng = ELEMENTS[method], np.random.default_rng(0)
    count, root = len(corners), rng.normal(size=(len(corners),) * 2)
    noise = {"equal": 5.0, "unequal": rng.uniform(1, 4, count), "correlated": root @ root.T}[noise]
    points = np.r_[rng.dirichlet(np.ones(count), 20) @ corners, corners]
    targets = gk.Grains.from_coordinates(points)
    result = interpolate(
        corners, np.arange(count) ** 2, points, method=method, kernel=KERNEL, noise=noise
    )

    kriging = universal(method, KERNEL, noise)
    assert_allclose(kriging.weights(targets), result.weights.toarray(), atol=1e-10)
    objectives = [
        (kriging.predict_drift(targets), result.drift_variance),
        (kriging.predict(targets), result.signal_variance),
    ]
    if np.ndim(noise) == 0:
        attribute = universal(method, KERNEL + gk.kernels.Nugget(noise), 0)
        assert_allclose(attribute.weights(targets), result.weights.toarray(), atol=1e-10)
        objectives.append((attribute.predict(targets), result.attribute_variance))
    for prediction, variance in objectives:
        assert_allclose(prediction.mean, result.mean, atol=1e-9)
        assert_allclose(prediction.variance, variance, atol=1e-9)


def test_rasters_match_scipy_and_are_empty_outside():
    rng, origin = np.random.default_rng(1), np.array([650_000.0, 6_860_000.0])
    raster = np.stack(np.meshgrid(np.linspace(-1, 11, 23), np.linspace(-1, 11, 17)), axis=-1)
    points, values = rng.uniform(0, 10, (40, 2)), rng.normal(size=40)
    result = interpolate(points + origin, values, raster + origin, noise=1)
    assert_allclose(result.mean, LinearNDInterpolator(points, values)(raster), atol=1e-6)
    for variance in (result.drift_variance, result.signal_variance, result.attribute_variance):
        assert_array_equal(np.isnan(variance), np.isnan(result.mean))

    lines = np.sort(rng.uniform(0, 10, 8)), np.sort(rng.uniform(0, 10, 5))
    nodes = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 2)
    order = rng.permutation(40)
    peer = RegularGridInterpolator(lines, values.reshape(8, 5), bounds_error=False)
    result = interpolate(nodes[order], values[order], raster, method="bilinear")
    assert_allclose(result.mean, peer(raster))


def test_a_line_matches_numpy_in_any_order():
    targets = np.linspace(0, 10, 21)
    result = interpolate([7, 1, 4], [0, 2, 5], targets, method="linear")
    assert_allclose(result.mean, np.interp(targets, [1, 4, 7], [2, 5, 0], np.nan, np.nan))


def test_a_missing_node_empties_only_the_cells_that_need_it():
    nodes = [(x, y) for x in range(3) for y in range(2)][1:]
    targets = [(0.5, 0.5), (1.5, 0.5), (1, 0.5)]
    result = interpolate(nodes, np.sum(nodes, axis=1), targets, method="bilinear")
    assert_allclose(result.mean, [np.nan, 2, 1.5])


@pytest.mark.parametrize(
    ("points", "method", "message"),
    [
        ([[0, 0], [1, 1], [2, 2]], "tin", "no triangle"),
        ([[0, 0], [1, 1], [1, 1]], "tin", r"2 points are at \[1.0, 1.0\]"),
        ([[0, 0], [1, 3], [2, 1]], "bilinear", "no rectangle"),
        ([[0, 0], [0, 3], [0, 1]], "bilinear", "2 or more coordinates"),
        ([[0, 0], [1, 3], [2, 1]], "linear", "1 columns"),
        ([[0, 0], [1, 3], [2, 1]], "cubic", "unknown"),
    ],
)
def test_unusable_points_are_named(points, method, message):
    with pytest.raises(gk.InputError, match=message):
        interpolate(points, [1, 2, 3], [[0, 0]], method=method)
