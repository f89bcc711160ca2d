"""Double sums over pairs of grains, and their derivatives, with lanes along the points."""

from typing import NamedTuple

import numpy as np

from geokrig.kriging.compiled.lanes import (
    LANES,
    compiled,
    inlined,
    load,
    store,
    subroutine,
    total,
    zeros,
)
from geokrig.kriging.compiled.profiles import add_by_axis, correlations, squared_distances


class Cloud(NamedTuple):
    """Grains on the axes of one kernel component, laid out as in `Grains`."""

    points: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray


@subroutine
def _gather(cloud: Cloud, rows: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, ...]:
    """Some grains' scaled points, one padded row for each axis, about a nearby origin.

    Every grain's first point comes first; grain j's others lie from others[j] to others[j + 1].
    Compressed grains are mostly one point, and then need no summing up.
    """
    points, weights, offsets = cloud
    others = np.empty(len(rows) + 1, np.int64)
    others[0] = len(rows)
    for j in range(len(rows)):
        others[j + 1] = others[j] + offsets[rows[j] + 1] - offsets[rows[j]] - 1
    axes, kept = np.zeros((len(scale), others[-1] + LANES)), np.empty(others[-1])
    owner, origin = np.empty(others[-1], np.uint64), points[offsets[rows[0]]]
    for j in range(len(rows)):
        for rank in range(1 + others[j + 1] - others[j]):
            source, b = offsets[rows[j]] + rank, others[j] + rank - 1 if rank else j
            kept[b], owner[b] = weights[source], j
            for axis in range(len(scale)):
                axes[axis, b] = (points[source, axis] - origin[axis]) * scale[axis]
    return axes, kept, others, owner, origin


@inlined
def largest(offsets: np.ndarray, rows: np.ndarray) -> int:
    size = 1
    for row in rows:
        size = max(size, offsets[row + 1] - offsets[row])
    return size


@inlined
def _scaled(
    points: np.ndarray, start: int, end: int, origin: np.ndarray, scale: np.ndarray, out: np.ndarray
) -> None:
    for a in range(end - start):
        for axis in range(len(scale)):
            out[a, axis] = (points[start + a, axis] - origin[axis]) * scale[axis]


@compiled
def add_double_sums(
    profile: int,
    scale: np.ndarray,
    left: Cloud,
    rows: np.ndarray,
    right: Cloud,
    columns: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    row_loadings: np.ndarray,
    column_loadings: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to out[i, j - first[i]] the covariance of rows[i] and columns[j], first <= j < last.

    The limits select a rectangle, a lower triangle or a diagonal.
    """
    axes, weights, others, owner, origin = _gather(right, columns, scale)
    points, left_weights, offsets = left
    grain, totals = np.empty((largest(offsets, rows), len(scale))), np.empty(axes.shape[1])
    for i in range(len(rows)):
        start, stop = offsets[rows[i]], offsets[rows[i] + 1]
        _scaled(points, start, stop, origin, scale, grain)
        for begin, end in ((first[i], last[i]), (others[first[i]], others[last[i]])):
            for b in range(begin, end, LANES):
                sums = zeros(totals)
                for a in range(np.uint64(stop - start)):
                    squares = squared_distances(profile, axes, b, grain, a)
                    sums += correlations(profile, squares)[0] * left_weights[np.uint64(start) + a]
                store(totals, b, sums)
        base, size = np.uint64(first[i]), np.uint64(last[i] - first[i])
        for j in range(size):
            totals[base + j] *= weights[base + j]
        for b in range(np.uint64(others[first[i]]), np.uint64(others[last[i]])):
            totals[owner[b]] += totals[b] * weights[b]
        for factor in range(row_loadings.shape[0]):
            loading = row_loadings[factor, i]
            for j in range(size):
                out[i, j] += loading * column_loadings[factor, base + j] * totals[base + j]


@compiled
def length_gradient(
    profile: int,
    scale: np.ndarray,
    left: Cloud,
    rows: np.ndarray,
    right: Cloud,
    columns: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    factors: np.ndarray,
) -> np.ndarray:
    """Derivative in each log length of the double sums, weighted by factors[i, j - first[i]]."""
    axes, weights, others, owner, origin = _gather(right, columns, scale)
    points, left_weights, offsets = left
    grain, point_factors = np.empty((largest(offsets, rows), len(scale))), np.empty(axes.shape[1])
    sums = np.zeros((len(scale), LANES))
    for i in range(len(rows)):
        base, start, stop = np.uint64(first[i]), offsets[rows[i]], offsets[rows[i] + 1]
        _scaled(points, start, stop, origin, scale, grain)
        for begin, end in ((first[i], last[i]), (others[first[i]], others[last[i]])):
            for b in range(np.uint64(begin), np.uint64(end)):
                point_factors[b] = factors[i, owner[b] - base] * weights[b]
            store(point_factors, end, zeros(point_factors))
            for b in range(begin, end, LANES):
                for a in range(stop - start):
                    slopes = correlations(profile, squared_distances(profile, axes, b, grain, a))[1]
                    adjoints = slopes * load(point_factors, b) * left_weights[start + a]
                    add_by_axis(adjoints, axes, b, grain, a, sums)
    return np.array([total(load(sums, axis * LANES)) for axis in range(len(scale))])
