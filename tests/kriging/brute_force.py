"""Mixture Kriging straight from the formulas, sharing no code with the engine."""

import numpy as np

from geokrig import Grains, kernels

PROFILES = {
    kernels.Exponential: lambda r: np.exp(-r),
    kernels.Matern32: lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    kernels.Matern52: lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    kernels.Gaussian: lambda r: np.exp(-(r**2) / 2),
    kernels.Spherical: lambda r: np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0),
    kernels.Cubic: lambda r: np.where(
        r < 1, 1 - 7 * r**2 + 35 / 4 * r**3 - 7 / 2 * r**5 + 3 / 4 * r**7, 0
    ),
    kernels.TruncatedPower: lambda r: np.maximum(1 - r, 0) ** 1.5,
}


def random_grains(seed, count, axes=2, most=6, extent=5.0, **options):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, most + 1, count)
    points = [random.uniform(0, extent, axes) + random.normal(0, 0.3, (n, axes)) for n in sizes]
    return Grains.from_points(points, [random.uniform(0.1, 2, n) for n in sizes], **options)


def point_covariance(kernel, a, b):
    total = 0
    for part in kernel.components:
        axes = slice(None) if part.axes is None else list(part.axes)
        r = np.linalg.norm((a[:, None, axes] - b[None, :, axes]) / part.lengths, axis=2)
        total = total + part.variance * PROFILES[type(part)](r)
    return total


def double_sums(kernel, left, right):
    return np.array(
        [
            [
                a.weights @ point_covariance(kernel, a.points, b.points) @ b.weights
                for b in (right[j] for j in range(len(right)))
            ]
            for a in (left[i] for i in range(len(left)))
        ]
    )


def sill(kernel):
    return sum(part.variance for part in kernel.components)


def mixture_matrix(kernel, grains):
    matrix = double_sums(kernel, grains, grains)
    np.fill_diagonal(matrix, sill(kernel))
    return matrix


def krige(kernel, grains, values, noise, targets, drift, target_drift):
    """The bordered system with Lagrange multipliers; returns mean and both variances."""
    matrix = mixture_matrix(kernel, grains) + np.diag(np.broadcast_to(noise, len(grains)))
    bordered = np.block([[matrix, drift], [drift.T, np.zeros((drift.shape[1],) * 2)]])
    right = np.vstack([double_sums(kernel, grains, targets), target_drift.T])
    solution = np.linalg.solve(bordered, right)
    explained = (solution * right).sum(axis=0)
    averages = double_sums(kernel, targets, targets).diagonal()
    return values @ solution[: len(grains)], sill(kernel) - explained, averages - explained


def gstat_distances(left, right, azimuth, ratio):
    """Distances under gstat's `anis = c(azimuth, ratio)`, from each pair's compass bearing."""
    east, north = np.moveaxis(left[:, None] - right, 2, 0)
    off_axis = np.arctan2(east, north) - np.radians(azimuth)
    return np.hypot(east, north) * np.hypot(np.cos(off_axis), np.sin(off_axis) / ratio)
