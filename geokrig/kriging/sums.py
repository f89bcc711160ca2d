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
def _gather(cloud: Cloud, rows: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, ...]:
    """Some grains' scaled points, one contiguous row for each axis, about a nearby origin.

    Every grain's first point comes first; grain j's others lie from others[j] to others[j + 1].
    Compressed grains are mostly one point, and then need no summing up.
    """
    points, weights, offsets = cloud
    others = np.empty(len(rows) + 1, np.int64)
    others[0] = len(rows)
    for j in range(len(rows)):
        others[j + 1] = others[j] + offsets[rows[j] + 1] - offsets[rows[j]] - 1
    axes, kept = np.empty((len(scale), others[-1])), np.empty(others[-1])
    owner, origin = np.empty(others[-1], np.uint64), points[offsets[rows[0]]]
    for j in range(len(rows)):
        for rank in range(1 + others[j + 1] - others[j]):
            source, b = offsets[rows[j]] + rank, others[j] + rank - 1 if rank else j
            kept[b], owner[b] = weights[source], j
            for axis in range(len(scale)):
                axes[axis, b] = (points[source, axis] - origin[axis]) * scale[axis]
    return axes, kept, others, owner, origin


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
    point, squares, totals = np.empty(len(scale)), np.empty(STRIP), np.empty(len(weights))
    for i in range(len(rows)):
        for begin, end in ((first[i], last[i]), (others[first[i]], others[last[i]])):
            for b in range(np.uint64(begin), np.uint64(end)):
                totals[b] = 0.0
            for strip in range(begin, end, STRIP):
                count = min(STRIP, end - strip)
                for a in range(offsets[rows[i]], offsets[rows[i] + 1]):
                    for axis in range(len(scale)):
                        point[axis] = (points[a, axis] - origin[axis]) * scale[axis]
                    squared_distances(profile, axes, strip, count, point, squares)
                    add_correlations(profile, squares, count, left_weights[a], totals, strip)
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
    point, slopes, pull = np.empty(len(scale)), np.empty(STRIP), np.empty(STRIP)
    gradient = np.zeros(len(scale))
    for i in range(len(rows)):
        base = np.uint64(first[i])
        for begin, end in ((first[i], last[i]), (others[first[i]], others[last[i]])):
            for strip in range(begin, end, STRIP):
                count = min(STRIP, end - strip)
                start, size = np.uint64(strip), np.uint64(count)
                for b in range(size):
                    pull[b] = factors[i, owner[start + b] - base] * weights[start + b]
                for a in range(offsets[rows[i]], offsets[rows[i] + 1]):
                    for axis in range(len(scale)):
                        point[axis] = (points[a, axis] - origin[axis]) * scale[axis]
                    squared_distances(profile, axes, strip, count, point, slopes)
                    to_slopes(profile, slopes, count)
                    for axis in range(len(scale)):
                        total, x = 0.0, point[axis]
                        for b in range(size):
                            total += pull[b] * slopes[b] * (axes[axis, start + b] - x) ** 2
                        gradient[axis] += left_weights[a] * total
    return gradient


@compiled
def add_loaded(correlation: np.ndarray, loadings: np.ndarray, out: np.ndarray) -> None:
    """out += correlation * (loadingsᵀ loadings), on the lower triangle."""
    for factor in range(len(loadings)):
        for i in range(len(out)):
            loading = loadings[factor, i]
            for j in range(np.uint64(i + 1)):
                out[i, j] += loading * loadings[factor, j] * correlation[i, j]


@compiled
def loading_gradient(
    correlation: np.ndarray, loadings: np.ndarray, by_entries: np.ndarray
) -> np.ndarray:
    """From derivatives in the entries of that symmetric matrix to those in the loadings."""
    gradient = np.zeros(loadings.shape)
    for factor in range(len(loadings)):
        for i in range(len(correlation)):
            loading = loadings[factor, i]
            total = 2 * by_entries[i, i] * correlation[i, i] * loading
            for j in range(np.uint64(i)):
                pull = 2 * by_entries[i, j] * correlation[i, j]
                total += pull * loadings[factor, j]
                gradient[factor, j] += pull * loading
            gradient[factor, i] += total
    return gradient
