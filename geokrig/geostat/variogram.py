"""Covariances and variograms estimated without a model, on a grid or from scattered points.

The grid estimators are equations 14 and 16 of the statistical-learning view of simple Kriging.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from geokrig.errors import InputError
from geokrig.geostat.samples import as_points, as_values
from geokrig.kriging.grains import floats
from geokrig.threads import slices

MAX_PAIRS = 100_000_000
PAIRS_AT_ONCE = 2_000_000
WITHIN_SECTOR = np.cos(np.radians(22.5))


@dataclass(frozen=True)
class LagTable:
    """A covariance or semivariance, known at some distances.

    Call it on any distances to interpolate: linearly, or from the `nearest` lag.
    """

    kind: Literal["covariance", "variogram"]
    lags: np.ndarray  # ascending
    values: np.ndarray
    pairs: np.ndarray  # the pairs of sites behind each value; at lag 0, the sites
    sites: int
    cutoff: float
    beyond: float  # the value past the cutoff: 0 for a covariance, the sill for a variogram
    azimuth: float | None = None  # the direction of the pairs, or None for all

    def __call__(self, distances: ArrayLike, *, nearest: bool = False) -> np.ndarray:
        distances, lags, values = floats(distances), self.lags, self.values
        if nearest:
            index = np.searchsorted((lags[1:] + lags[:-1]) / 2, distances)
            found = np.where(distances <= self.cutoff, values[index], self.beyond)
            return np.where(np.isnan(distances), np.nan, found)
        if lags[-1] < self.cutoff:
            lags, values = np.append(lags, self.cutoff), np.append(values, self.beyond)
        return np.interp(distances, lags, values, right=self.beyond)


def grid_covariance(
    field: ArrayLike, spacing: ArrayLike = 1.0, *, cutoff: float | None = None, mean: float = 0.0
) -> LagTable:
    """Estimate the covariance of a gridded field of known mean, at each distance of the grid.

    Parameters
    ----------
    field : array
        Values on a regular grid with any number of axes, and NaN for gaps.
    spacing : float or array
        The grid's step, or one for each axis.
    cutoff : float, optional
        The largest distance, by default a third of the diagonal. The covariance is 0 beyond.
    mean : float
        The field's mean.

    Returns
    -------
    LagTable
        The arrays `lags`, `values` and `pairs` (how many lie behind each value). Call it on any
        distances to interpolate.

    Examples
    --------
    >>> grid_covariance([1, -1, 1, -1], cutoff=2).values.tolist()
    [1.0, -1.0, 1.0]
    """
    grid = _Grid(field, spacing, cutoff)
    centred = np.where(grid.known, grid.field - mean, 0.0)
    return grid.table("covariance", correlate(centred, centred))


def grid_variogram(
    field: ArrayLike, spacing: ArrayLike = 1.0, *, cutoff: float | None = None
) -> LagTable:
    """Estimate the semivariance of a gridded field, at each distance of the grid.

    Parameters
    ----------
    field : array
        Values on a regular grid with any number of axes, and NaN for gaps.
    spacing : float or array
        The grid's step, or one for each axis.
    cutoff : float, optional
        The largest distance, by default a third of the diagonal. Farther pairs give the sill.

    Returns
    -------
    LagTable
        The arrays `lags`, `values` and `pairs` (how many lie behind each value). Call it on any
        distances to interpolate.

    Examples
    --------
    >>> grid_variogram([0, 1, 2, 3], cutoff=2).values.tolist()
    [0.0, 0.5, 2.0]
    """
    grid = _Grid(field, spacing, cutoff)
    centred = np.where(grid.known, grid.field - grid.field[grid.known].mean(), 0.0)
    # Each distance pools an offset with its opposite, so one of the two squares is enough.
    squares = correlate(centred**2, grid.known.astype(float))
    return grid.table("variogram", squares - correlate(centred, centred))


def empirical_variogram(
    points: ArrayLike,
    values: ArrayLike,
    *,
    bins: int = 15,
    cutoff: float | None = None,
    azimuth: float | None = None,
) -> LagTable:
    """Estimate the semivariance of scattered points in equal bins, by Matheron's estimator.

    Past 10,000 points, only the pairs that start from a fixed random sample of them are used.

    Parameters
    ----------
    points : array of shape (n, d), or (n,) on a line
        Where the values were observed.
    values : array of shape (n,)
        The observations.
    bins : int
        The number of bins. A bin's lag is the mean distance of its pairs; empty ones are left out.
    cutoff : float, optional
        The largest distance, by default a third of the diagonal.
    azimuth : float, optional
        Use only the pairs within 22.5° of this angle, in degrees clockwise from the second axis.

    Returns
    -------
    LagTable
        The arrays `lags`, `values` and `pairs` (how many lie behind each value). Call it on any
        distances to interpolate.

    Examples
    --------
    >>> table = empirical_variogram([0, 1, 2, 3], [0, 1, 2, 3], bins=2, cutoff=2)
    >>> table.lags.tolist(), table.values.tolist(), table.pairs.tolist()
    ([1.0, 2.0], [0.5, 2.0], [3, 2])
    """
    points = as_points(points, "points")
    values = as_values(values, len(points))
    if len(points) < 2 or bins < 1:
        raise InputError(f"A variogram needs 2 points and 1 bin, not {len(points)} and {bins}.")
    if azimuth is not None and (points.shape[1] < 2 or not np.isfinite(azimuth)):
        raise InputError("`azimuth` is a number of degrees, for points with two axes or more.")
    cutoff = _checked_cutoff(cutoff, float(np.linalg.norm(np.ptp(points, axis=0))))
    order = np.random.default_rng(0).permutation(len(points))
    points, values = points[order], values[order]
    starts = min(len(points), max(1, MAX_PAIRS // len(points)))

    totals = np.zeros((3, bins + 1))  # pairs, distances and semivariances; last, those beyond
    for rows in slices(starts, max(1, PAIRS_AT_ONCE // len(points))):
        distances = cdist(points[rows], points[rows.start :])
        later = np.triu(np.ones(distances.shape, dtype=bool), 1)
        if azimuth is not None:
            along = points[:, :2] @ [np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]
            later &= abs(along[rows, None] - along[rows.start :]) > WITHIN_SECTOR * distances
        distances = distances[later]
        halves = 0.5 * (values[rows, None] - values[rows.start :])[later] ** 2
        index = np.clip(np.ceil(distances / cutoff * bins) - 1, 0, bins).astype(int)
        totals += [np.bincount(index, terms, bins + 1) for terms in (None, distances, halves)]
    filled = np.flatnonzero(totals[0, :bins])
    if not filled.size:
        raise InputError(f"No two points lie within {cutoff:g} of each other. Raise `cutoff`.")
    pairs, lags, sums = totals[:, filled]
    sill = totals[2, bins] / totals[0, bins] if totals[0, bins] else sums[-1] / pairs[-1]
    columns = lags / pairs, sums / pairs, pairs.astype(int)
    return LagTable("variogram", *columns, len(points), cutoff, sill, azimuth)


def correlate(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from scipy import signal  # takes a second to import, and only grids need it

    return signal.correlate(first, second)


def _checked_cutoff(cutoff: float | None, diagonal: float) -> float:
    if cutoff is None and diagonal == 0:
        raise InputError("All the points are at one place. A variogram needs several places.")
    if cutoff is not None and not 0 < cutoff < np.inf:
        raise InputError(f"`cutoff` is {cutoff}. Give a positive distance.")
    return float(diagonal / 3 if cutoff is None else cutoff)


class _Grid:
    """Pools sums taken at each offset of a grid into sums at each distance."""

    def __init__(self, field: ArrayLike, spacing: ArrayLike, cutoff: float | None) -> None:
        self.field: np.ndarray = np.atleast_1d(floats(field))
        self.known = np.isfinite(self.field)
        if self.known.sum() < 2:
            raise InputError(f"`field` has {self.known.sum()} finite values. It needs at least 2.")
        steps = floats(spacing)
        if steps.shape not in ((), (self.field.ndim,)) or not np.all(
            np.isfinite(steps) & (steps > 0)
        ):
            raise InputError(
                f"`spacing` is {spacing!r}. Give one positive step, or {self.field.ndim} of them."
            )
        steps = np.broadcast_to(steps, self.field.ndim)
        offsets = [
            step * np.arange(1 - n, n) for step, n in zip(steps, self.field.shape, strict=True)
        ]
        self.distances = np.sqrt(sum(axis**2 for axis in np.ix_(*offsets))).ravel()
        self.cutoff = _checked_cutoff(cutoff, self.distances.max())
        self.resolution = 1e-9 * steps.min()

    def table(self, kind: Literal["covariance", "variogram"], sums: np.ndarray) -> LagTable:
        known = self.known.astype(float)
        counts, sums = np.rint(correlate(known, known)).ravel(), sums.ravel()
        within = self.distances <= self.cutoff + self.resolution
        near = np.flatnonzero(within & (counts > 0))
        near = near[np.argsort(self.distances[near])]
        # Offsets such as (3, 4) and (5, 0) are one lag, whatever the rounding.
        firsts = np.flatnonzero(np.diff(self.distances[near], prepend=-np.inf) > self.resolution)
        pairs = np.add.reduceat(counts[near], firsts)
        values = np.add.reduceat(sums[near], firsts) / pairs
        beyond = 0.0
        if kind == "variogram":
            values[0] = 0.0
            far = counts[~within].sum()
            beyond = float(sums[~within].sum() / far if far else values[-1])
        pairs[1:] /= 2
        lags = self.distances[near[firsts]]
        return LagTable(
            kind,
            lags,
            values,
            pairs.astype(int),
            int(known.sum()),
            max(self.cutoff, lags[-1]),
            beyond,
        )
