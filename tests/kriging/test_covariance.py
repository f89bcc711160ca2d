import numpy as np
import pytest

import geokrig as gk
from geokrig.kriging.covariance import Support
from tests.kriging.brute_force import (
    PROFILES,
    double_sums,
    mixture_matrix,
    point_covariance,
    random_grains,
)


@pytest.mark.parametrize("kind", PROFILES)
@pytest.mark.parametrize("axes", [1, 2, 3, 5])
def test_every_kernel_matches_brute_force(kind, axes):
    kernel = kind(1.7, np.linspace(2, 4, axes))
    grains, others = random_grains(0, 12, axes), random_grains(1, 5, axes)
    assert gk.covariance(kernel, grains) == pytest.approx(mixture_matrix(kernel, grains), abs=1e-12)
    crossed = gk.covariance(kernel, grains, others)
    assert crossed == pytest.approx(double_sums(kernel, grains, others), abs=1e-12)
    expected = point_covariance(kernel, grains.points, others.points)
    assert kernel(grains.points, others.points) == pytest.approx(expected, abs=1e-12)


def test_sums_on_chosen_axes_far_from_the_origin():
    kernel = gk.kernels.Exponential(0.5, (1, 2), axes=(2, 0)) + gk.kernels.Matern52(2, 3, axes=1)
    near = random_grains(2, 10, 3)
    far = gk.Grains(near.points + 6.8e6, near.weights, near.offsets)
    assert gk.covariance(kernel, far) == pytest.approx(mixture_matrix(kernel, far), abs=1e-12)


def test_grains_larger_than_a_strip():
    grains, kernel = random_grains(3, 3, most=2500), gk.kernels.Matern32(1, 2)
    assert grains._sizes.max() > 1024
    assert gk.covariance(kernel, grains) == pytest.approx(mixture_matrix(kernel, grains), abs=1e-12)


def test_an_average_has_the_double_sum_on_the_diagonal():
    grains, kernel = random_grains(4, 6, average=True), gk.kernels.Gaussian()
    assert gk.covariance(kernel, grains) == pytest.approx(double_sums(kernel, grains, grains))


def footprints(seed):
    """Rectangles, some touching or overlapping, with a year axis; and points inside them."""
    random = np.random.default_rng(seed)
    shapes = []
    for _ in range(25):
        x, y = np.mgrid[: random.integers(1, 40), : random.integers(1, 20)].reshape(2, -1)
        turn = np.exp(1j * random.uniform(0, 7)) * (x + 1j * y) + random.uniform(0, 80, 2) @ [1, 1j]
        years = np.where(x > 12, 1990, random.uniform(1900, 2000))
        shapes += [points := np.c_[turn.real, turn.imag, years], points[[len(x) // 2]]]
    return gk.Grains.from_points(shapes, [random.uniform(0.5, 1, len(s)) for s in shapes])


@pytest.mark.parametrize("kind", PROFILES)
@pytest.mark.parametrize("length", [5, 20, 200])
def test_compression_keeps_its_tolerance(kind, length):
    grains, kernel = footprints(length), kind(1, (length, length, 50))
    exact = gk.covariance(kernel, grains)
    for tolerance in (0.05, 0.01, 0.001):
        compressed = gk.covariance(kernel, grains, tolerance=tolerance)
        assert abs(compressed - exact).max() <= tolerance
        assert np.linalg.eigvalsh(compressed)[0] > -1e-9 or kind is gk.kernels.TruncatedPower


def test_compression_of_a_sum_keeps_its_tolerance_with_few_points():
    grains = footprints(1)
    kernel = gk.kernels.Matern32(3, 60, axes=(0, 1)) + gk.kernels.Exponential(1, 40, axes=2)
    error = gk.covariance(kernel, grains, tolerance=0.01) - gk.covariance(kernel, grains)
    assert abs(error).max() <= 0.01 * 4
    for term in Support.of(kernel, grains, 0.01).terms:
        assert len(term.cloud.points) < len(grains.points) / 10


def test_a_group_effect_survives_compression():
    grains = gk.Grains.from_points([[0, 0, 2, 2], [1], [2]])
    matrix = gk.covariance(gk.kernels.Nugget(), grains, tolerance=0.2)
    assert matrix.tolist() == [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gk.Grains.from_points([]), "no grains"),
        (lambda: gk.Grains.from_points([[[0, 0]], np.zeros((0, 2))]), "Grain 1 has no point"),
        (lambda: gk.Grains.from_points([[[0, 0]], [[0, np.nan]]]), "Grain 1 has a missing"),
        (lambda: gk.Grains.from_points([[[0, 0]], [[0]]]), "same axes"),
        (lambda: gk.Grains.from_points([[0, 1]], [[2, -1]]), "unusable weights"),
        (lambda: gk.Grains.from_points([[0, 1]], [[1, 1, 1]]), r"weights\[0\]"),
        (lambda: gk.kernels.Gaussian(-1), "not negative"),
        (lambda: gk.kernels.Gaussian([[1, 2], [2, 1]]), "semi-definite"),
        (lambda: gk.kernels.Gaussian(1, (1, 0)), "positive"),
        (lambda: gk.covariance(gk.kernels.Gaussian(1, (1, 2, 3)), random_grains(0, 2)), "2 axes"),
        (lambda: gk.covariance(gk.kernels.Gaussian(axes=2), random_grains(0, 2)), "0 to 1"),
        (lambda: gk.covariance(gk.kernels.Gaussian(), np.eye(2)), "from_coordinates"),
        (
            lambda: gk.covariance(gk.kernels.Gaussian(), gk.Grains.from_coordinates(range(10**6))),
            "GB of memory",
        ),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(gk.InputError, match=message):
        make()


@pytest.mark.parametrize("kind", [gk.kernels.Exponential, gk.kernels.Matern32, gk.kernels.Matern52])
@pytest.mark.parametrize("lengths", [3, 60, (2000, 25, 1)])
def test_large_grains_far_apart_are_exact_to_rounding(kind, lengths):
    random = np.random.default_rng(3)
    places = np.c_[np.cumsum(random.uniform(0, 70, 9)), random.uniform(0, 50, 9), np.arange(9) % 2]
    sizes = [500, 3, 400, 300, 1, 450, 200, 350, 150]
    points = [
        p + random.uniform(-1, 1, (n, 3)) * [12, 7, 0] for p, n in zip(places, sizes, strict=True)
    ]
    weights = [random.dirichlet(np.full(n, 0.3)) for n in sizes]
    kernel, grains = kind(2, lengths), gk.Grains.from_points(points, weights)
    assert Support.of(kernel, grains, 0).terms[0].far_field
    pairs = list(zip(points, weights, strict=True))
    expected = [[v @ kernel(a, b) @ w for b, w in pairs] for a, v in pairs]
    np.testing.assert_allclose(gk.covariance(kernel, grains, grains), expected, rtol=0, atol=2e-12)
    np.testing.assert_allclose(np.tril(gk.covariance(kernel, grains) - expected, -1), 0, atol=2e-12)
