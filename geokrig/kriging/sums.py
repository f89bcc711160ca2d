"""Compiled double sums over pairs of grains, and their derivatives."""

from typing import NamedTuple

import numpy as np

from geokrig.kriging.profiles import add_correlations, compiled, squared_distances, to_slopes

STRIP = 1024  # points at a time: their coordinates and sums stay in the first cache


class Cloud(NamedTuple):
    """Grains on the axes of one kernel component, laid out as in `Grains`."""

    points: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray


@compiled
def _gather(
    cloud: Cloud, rows: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Some grains' scaled points, one contiguous row for each axis, about a nearby origin."""
    points, weights, offsets = cloud
    starts = np.zeros(len(rows) + 1, np.int64)
    for j in range(len(rows)):
        starts[j + 1] = starts[j] + offsets[rows[j] + 1] - offsets[rows[j]]
    axes, kept = np.empty((len(scale), starts[-1])), np.empty(starts[-1])
    origin = points[offsets[rows[0]]]
    for j in range(len(rows)):
        for b in range(starts[j], starts[j + 1]):
            source = offsets[rows[j]] + b - starts[j]
            kept[b] = weights[source]
            for axis in range(len(scale)):
                axes[axis, b] = (points[source, axis] - origin[axis]) * scale[axis]
    return axes, kept, starts, origin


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
    axes, weights, starts, origin = _gather(right, columns, scale)
    point, squares, totals = np.empty(len(scale)), np.empty(STRIP), np.empty(len(weights))
    for i in range(len(rows)):
        begin, end = starts[first[i]], starts[last[i]]
        for b in range(np.uint64(begin), np.uint64(end)):
            totals[b] = 0.0
        for strip in range(begin, end, STRIP):
            count = min(STRIP, end - strip)
            for a in range(left.offsets[rows[i]], left.offsets[rows[i] + 1]):
                for axis in range(len(scale)):
                    point[axis] = (left.points[a, axis] - origin[axis]) * scale[axis]
                squared_distances(profile, axes, strip, count, point, squares)
                add_correlations(profile, squares, count, left.weights[a], totals, strip)
        base, size = np.uint64(first[i]), np.uint64(last[i] - first[i])
        source = base
        if end - begin > last[i] - first[i]:
            # A running sum has no branch to mispredict, however uneven the grains.
            running = 0.0
            for b in range(np.uint64(begin), np.uint64(end)):
                running += totals[b] * weights[b]
                totals[b] = running
            before = 0.0
            for j in range(size):
                upto = totals[np.uint64(starts[base + j + np.uint64(1)] - 1)]
                totals[base + j] = upto - before
                before = upto
        else:
            source = np.uint64(begin)
        for factor in range(row_loadings.shape[0]):
            loading = row_loadings[factor, i]
            for j in range(size):
                out[i, j] += loading * column_loadings[factor, base + j] * totals[source + j]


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
    axes, weights, starts, origin = _gather(right, columns, scale)
    owner = np.empty(len(weights), np.uint64)
    for j in range(len(columns)):
        for b in range(starts[j], starts[j + 1]):
            owner[b] = j
    point, slopes, pull = np.empty(len(scale)), np.empty(STRIP), np.empty(STRIP)
    gradient = np.zeros(len(scale))
    for i in range(len(rows)):
        base, end = np.uint64(first[i]), starts[last[i]]
        for strip in range(starts[first[i]], end, STRIP):
            count = min(STRIP, end - strip)
            start, size = np.uint64(strip), np.uint64(count)
            for b in range(size):
                pull[b] = factors[i, owner[start + b] - base] * weights[start + b]
            for a in range(left.offsets[rows[i]], left.offsets[rows[i] + 1]):
                for axis in range(len(scale)):
                    point[axis] = (left.points[a, axis] - origin[axis]) * scale[axis]
                squared_distances(profile, axes, strip, count, point, slopes)
                to_slopes(profile, slopes, count)
                for axis in range(len(scale)):
                    total, x = 0.0, point[axis]
                    for b in range(size):
                        total += pull[b] * slopes[b] * (axes[axis, start + b] - x) ** 2
                    gradient[axis] += left.weights[a] * total
    return gradient
