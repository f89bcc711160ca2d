"""Linear, TIN and bilinear interpolation with their errors (Kyriakidis and Goodchild 2006).

Each is Universal Kriging on as many points as drift terms, so the weights need no covariance.
Only the error variance does, and it depends on what the result is meant to stand for.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import Delaunay, QhullError

from geokrig.errors import InputError
from geokrig.geostat.samples import as_points, as_values
from geokrig.kriging.grains import floats
from geokrig.kriging.kernels import Kernel
from geokrig.kriging.model import checked_noise

# For each target, the rows of the points around it and their weights; NaN where there are none.
Corners = tuple[np.ndarray, np.ndarray]
AXES = {"linear": 1, "tin": 2, "bilinear": 2}


@dataclass(frozen=True)
class Interpolation:
    """Arrays in the shape of the targets, NaN where no points surround a target."""

    mean: np.ndarray
    drift_variance: np.ndarray  # as the trend: all the rest is error in the data
    signal_variance: np.ndarray  # as the field, without measurement error
    attribute_variance: np.ndarray  # as a measurement made there; 0 at a data point
    weights: sparse.csr_array  # a row for each target, flattened, and a column for each point


class Interpolator:
    """The segments, triangles or rectangles between some points, built once.

    `embed` takes points to where the kernel measures their distances, if that is elsewhere.
    """

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        method: str,
        kernel: Kernel | None = None,
        noise: ArrayLike = 0.0,
        embed: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> None:
        if method not in AXES:
            raise InputError(f"The method {method!r} is unknown. Choose from {', '.join(AXES)}.")
        self.points = as_points(points, "points", AXES[method])
        self.values = as_values(values, len(self.points))
        self.kernel, self.noise = kernel, np.asarray(checked_noise(noise, len(self.points)))
        places, counts = np.unique(self.points, axis=0, return_counts=True)
        if (counts > 1).any():
            raise InputError(
                f"{counts.max()} points are at {places[counts.argmax()].tolist()}, and "
                "interpolation takes one value a place. Average them, or use Kriging."
            )
        self.corners = (_triangles if method == "tin" else _cells)(self.points)
        self.embed, self.sites = embed, embed(self.points)

    def __call__(self, targets: ArrayLike) -> Interpolation:
        grid, axes = floats(targets), self.points.shape[1]
        if axes == 1 and grid.ndim < 2:
            grid = grid[..., None]
        flat = as_points(grid.reshape(-1, grid.shape[-1]) if grid.ndim else grid, "targets", axes)
        rows, weights = self.corners(flat)

        # Equations 38 to 40, as variances of a weighted sum less its objective.
        drift, shared = np.zeros(len(flat)), np.zeros(len(flat))
        sites, wanted = self.sites, self.embed(flat)
        for row, weight in zip(rows.T, weights.T, strict=True):
            shared += weight * self._signal(sites[row] - wanted)
            for other, other_weight in zip(rows.T, weights.T, strict=True):
                signal = self._signal(sites[row] - sites[other])
                drift += weight * other_weight * (signal + self._error(row, other))
        signal = (self._signal(np.zeros_like(sites[:1])) - 2 * shared + drift).clip(0)
        measured = (self.points[rows] == flat[:, None]).all(axis=2).any(axis=1)
        attribute = signal + (weights * self._error(rows, rows)).sum(axis=1)
        attribute[measured & np.isfinite(attribute)] = 0

        target, corner = np.nonzero(np.nan_to_num(weights))
        matrix = sparse.csr_array(
            (weights[target, corner], (target, rows[target, corner])),
            shape=(len(flat), len(self.points)),
        )
        mean = (weights * self.values[rows]).sum(axis=1)
        parts = [part.reshape(grid.shape[:-1]) for part in (mean, drift, signal, attribute)]
        return Interpolation(parts[0], parts[1], parts[2], parts[3], matrix)

    def _signal(self, offsets: np.ndarray) -> Any:
        if self.kernel is None or not len(offsets):
            return 0.0
        return self.kernel(np.zeros((1, offsets.shape[1])), offsets)[0]

    def _error(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        if self.noise.ndim == 2:
            return self.noise[rows, others]
        return (rows == others) * np.broadcast_to(self.noise, len(self.points))[rows]


def interpolate(
    points: ArrayLike,
    values: ArrayLike,
    targets: ArrayLike,
    *,
    method: str = "tin",
    kernel: Kernel | None = None,
    noise: ArrayLike = 0.0,
) -> Interpolation:
    """Interpolate on a line, in triangles or in a grid, with the variances of the errors.

    Parameters
    ----------
    points : array of shape (n, 2), or (n,) on a line
        Where the values were measured. No two may coincide.
    values : array of shape (n,)
        The measurements.
    targets : array
        Coordinates on the last axis, so that the shape (rows, columns, 2) gives a raster.
    method : {"tin", "bilinear", "linear"}
        In Delaunay triangles, in the rectangles of a grid, or on a line.
    kernel : Kernel, optional
        The covariance of the field about its trend. It changes only the variances.
    noise : float or array
        The measurement error: one variance, one for each point, or their covariance matrix. A
        measurement at a target is given the interpolated variance of those around it.

    Returns
    -------
    Interpolation
        `mean`, and its error variance as an estimate of the trend (`drift_variance`), of the field
        (`signal_variance`) and of a measurement (`attribute_variance`). Each has the shape of the
        targets, with NaN outside the data. `weights` is a sparse matrix of targets by points.

    Examples
    --------
    >>> middle = interpolate([0, 10], [1.0, 3.0], [5], method="linear", noise=1)
    >>> middle.mean.tolist(), middle.drift_variance.tolist()
    ([2.0], [0.5])
    """
    return Interpolator(points, values, method, kernel, noise)(targets)


def _triangles(points: np.ndarray) -> Callable[[np.ndarray], Corners]:
    origin = points[:1]  # Qhull squares coordinates, so large ones would lose their digits
    try:
        mesh = Delaunay(points - origin)
    except (QhullError, ValueError):
        raise InputError(
            f"The {len(points)} points make no triangle. Give at least 3 that are not in a line."
        ) from None

    def corners(targets: np.ndarray) -> Corners:
        targets = targets - origin
        triangle = mesh.find_simplex(targets, tol=1e-9)
        transform = mesh.transform[triangle]
        first_two = np.einsum("tij,tj->ti", transform[:, :2], targets - transform[:, 2])
        weights = np.column_stack([first_two, 1 - first_two.sum(axis=1)])
        weights[triangle < 0] = np.nan
        return mesh.simplices[triangle], weights

    return corners


def _cells(points: np.ndarray) -> Callable[[np.ndarray], Corners]:
    lines, places = zip(*(np.unique(axis, return_inverse=True) for axis in points.T), strict=True)
    shape = [len(line) for line in lines]
    if min(shape) < 2:
        raise InputError("Interpolation needs points at 2 or more coordinates on each axis.")
    nodes = np.asarray(np.ravel_multi_index(places, shape))
    order = np.argsort(nodes)
    nodes = nodes[order]
    steps = np.array(list(product((0, 1), repeat=len(shape))))

    def rows_around(lowest: np.ndarray) -> np.ndarray:
        """The point at each corner of some cells, or -1."""
        wanted = np.ravel_multi_index(tuple((lowest[:, None] + steps).T), shape, mode="clip").T
        found = np.searchsorted(nodes, wanted).clip(max=len(nodes) - 1)
        return np.where(nodes[found] == wanted, order[found], -1)

    lowest = np.column_stack(places)
    lowest = lowest[(lowest + 1 < shape).all(axis=1)]
    if not (rows_around(lowest) >= 0).all(axis=1).any():
        raise InputError(
            "Bilinear interpolation needs points in rows and columns along the axes, and these "
            "close no rectangle. Use the method tin."
        )

    def corners(targets: np.ndarray) -> Corners:
        lowest, shares = np.empty(targets.shape, np.int64), np.empty(targets.shape)
        for axis, (line, x) in enumerate(zip(lines, targets.T, strict=True)):
            low = lowest[:, axis] = (np.searchsorted(line, x) - 1).clip(0, len(line) - 2)
            shares[:, axis] = (x - line[low]) / (line[low + 1] - line[low])
        rows = rows_around(lowest)
        weights = np.where(steps, shares[:, None], 1 - shares[:, None]).prod(axis=2)
        outside = ((shares < 0) | (shares > 1)).any(axis=1)
        weights[outside | ((rows < 0) & (weights > 0)).any(axis=1)] = np.nan
        return rows.clip(0), weights

    return corners
