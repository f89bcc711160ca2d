"""Double sums over compressed grains in single precision, with a grain in each lane.

Their error, about 1e-7 of the variance, is far below that of compression. A block of LANES columns
takes as many steps as its largest grain has points, so the columns are put in order of size.

One call does all the terms of a kernel. With a call for each, two threads would spend as long
handing over the interpreter lock as they do summing.
"""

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
from geokrig.kriging.compiled.profiles import Profile, add_by_axis, correlations, squared_distances

_COMMONEST = np.int64(Profile.EXPONENTIAL.value)


class Stack(NamedTuple):
    """The same grains as several terms see them: their clouds, end to end."""

    profiles: np.ndarray  # (terms,)
    dimensions: np.ndarray  # (terms,)
    scales: np.ndarray  # (terms, axes), padded
    starts: np.ndarray  # (terms,) in `coordinates`
    coordinates: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray  # (terms, grains + 1) in `weights`
    loadings: np.ndarray  # (terms, grains)
    ranks: np.ndarray  # (grains,) of their numbers of points, in all terms together


@inlined
def _first_coordinate(stack: Stack, term: int, grain: int) -> int:
    before = stack.offsets[term, grain] - stack.offsets[term, 0]
    return stack.starts[term] + before * stack.dimensions[term]


@subroutine
def _place(
    stack: Stack, term: int, rows: np.ndarray, origin: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some grains, scaled about the origin, and laid out as a `Cloud`."""
    offsets, scale, dimension = stack.offsets[term], stack.scales[term], stack.dimensions[term]
    ends = np.zeros(len(rows) + 1, np.int64)
    for i in range(len(rows)):
        ends[i + 1] = ends[i] + offsets[rows[i] + 1] - offsets[rows[i]]
    # Codes must stay distinct, so what rounding takes from them goes on further axes.
    codes = stack.profiles[term] == Profile.NUGGET.value
    placed = np.empty((ends[-1], dimension * (1 + codes)), np.float32)
    masses = np.empty(ends[-1], np.float32)
    for i in range(len(rows)):
        source = _first_coordinate(stack, term, rows[i])
        for a in range(ends[i], ends[i + 1]):
            masses[a] = stack.weights[offsets[rows[i]] + a - ends[i]]
            for axis in range(dimension):
                exact = (stack.coordinates[source + axis] - origin[axis]) * scale[axis]
                placed[a, axis] = exact
                if codes:
                    placed[a, dimension + axis] = exact - np.float64(np.float32(exact))
            source += dimension
    return placed, masses, ends


@subroutine
def _by_size(stack: Stack, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns' stable order, by counting, and the columns in it."""
    most = 0
    for column in columns:
        most = max(most, stack.ranks[column])
    places = np.zeros(most + 2, np.int64)
    for column in columns:
        places[stack.ranks[column] + 1] += 1
    for rank in range(most):
        places[rank + 1] += places[rank]
    order, ordered = np.empty(len(columns), np.int64), np.empty(len(columns), np.int64)
    for j in range(len(columns)):
        rank = stack.ranks[columns[j]]
        order[places[rank]], ordered[places[rank]] = j, columns[j]
        places[rank] += 1
    return order, ordered


@subroutine
def _in_lanes(
    points: np.ndarray, weights: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Interleave grains in blocks of LANES; return axes, weights, block starts and first columns.

    Block k takes the steps from block_starts[k] to block_starts[k + 1]: its grains' first points,
    their second ones, and so on. Where a grain has no more, the weight is 0.
    """
    count = len(offsets) - 1
    block_starts = np.zeros(-(-count // LANES) + 1, np.int64)
    for j in range(count):
        end = block_starts[j // LANES] + LANES * (offsets[j + 1] - offsets[j])
        block_starts[j // LANES + 1] = max(block_starts[j // LANES + 1], end)
    axes = np.zeros((points.shape[1], block_starts[-1]), np.float32)
    masses = np.zeros(block_starts[-1], np.float32)
    for j in range(count):
        for a in range(offsets[j], offsets[j + 1]):
            b = block_starts[j // LANES] + LANES * (a - offsets[j]) + j % LANES
            masses[b] = weights[a]
            for axis in range(len(axes)):
                axes[axis, b] = points[a, axis]
    first_columns = np.empty(block_starts[-1] // LANES, np.int64)
    for block in range(len(block_starts) - 1):
        first_columns[block_starts[block] // LANES : block_starts[block + 1] // LANES] = (
            block * LANES
        )
    return axes, masses, block_starts // LANES, first_columns


@subroutine
def _padded(loadings: np.ndarray, columns: np.ndarray) -> np.ndarray:
    chosen = np.zeros(len(columns) + LANES, np.float32)
    for j in range(len(columns)):
        chosen[j] = loadings[columns[j]]
    return chosen


@compiled
def covariances(
    left: Stack, rows: np.ndarray, right: Stack, columns: np.ndarray, is_lower: bool
) -> np.ndarray:
    """If `is_lower`, the rows are the columns, and only what is under the diagonal is filled."""
    if not len(columns):
        return np.zeros((len(rows), 0))
    order, columns = _by_size(right, columns)
    rows = columns if is_lower else rows
    sums = np.zeros((len(rows), len(columns) + LANES), np.float32)
    for term in range(len(left.profiles)):
        profile = left.profiles[term]
        origin = right.coordinates[_first_coordinate(right, term, columns[0]) :]
        points, weights, offsets = _place(left, term, rows, origin)
        axes, masses, block_starts, first_columns = _in_lanes(*_place(right, term, columns, origin))
        loadings = _padded(right.loadings[term], columns)
        for step in range(len(first_columns)):
            store(
                masses,
                step * LANES,
                load(masses, step * LANES) * load(loadings, first_columns[step]),
            )
        for i in range(len(rows)):
            end, row = (
                block_starts[-(-i // LANES)] if is_lower else block_starts[-1],
                i * sums.shape[1],
            )
            for a in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
                weight = left.loadings[term, rows[i]] * weights[a]
                if weight == 0:
                    continue
                if profile == _COMMONEST:  # which gets a loop of its own
                    _sweep(
                        _COMMONEST, axes, masses, first_columns, end, points, a, weight, sums, row
                    )
                else:
                    _sweep(profile, axes, masses, first_columns, end, points, a, weight, sums, row)
    return _restored(sums, order, is_lower)


@inlined
def _sweep(
    profile: int,
    axes: np.ndarray,
    masses: np.ndarray,
    first_columns: np.ndarray,
    end: int,
    points: np.ndarray,
    point: int,
    weight: float,
    out: np.ndarray,
    row: int,
) -> None:
    for step in range(end):
        values = correlations(
            profile, squared_distances(profile, axes, step * LANES, points, point)
        )[0]
        entry = row + first_columns[np.uint64(step)]
        store(out, entry, load(out, entry) + values * (load(masses, step * LANES) * weight))


@compiled
def backpropagate(
    stack: Stack, rows: np.ndarray, columns: np.ndarray, is_lower: bool, by_entries: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From derivatives in the `covariances` to those in both loadings and the log lengths, with a
    row for each term. If `is_lower`, give those in the symmetric matrix."""
    order, columns = _by_size(stack, columns)
    rows, terms = columns if is_lower else rows, len(stack.profiles)
    entries = _reordered(by_entries, order, is_lower)
    by_rows, by_columns = np.zeros((terms, len(rows))), np.zeros((terms, len(columns)))
    by_lengths = np.zeros(stack.scales.shape)
    for term in range(terms):
        profile = stack.profiles[term]
        origin = stack.coordinates[_first_coordinate(stack, term, columns[0]) :]
        points, weights, offsets = _place(stack, term, rows, origin)
        axes, masses, block_starts, first_columns = _in_lanes(*_place(stack, term, columns, origin))
        loadings = _padded(stack.loadings[term], columns)
        by_lane = np.zeros(len(loadings), np.float32)
        by_axis = np.zeros((len(axes), LANES), np.float32)
        for i in range(len(rows)):
            loading, by_row = stack.loadings[term, rows[i]], zeros(masses)
            for a in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
                for step in range(block_starts[-(-i // LANES)] if is_lower else block_starts[-1]):
                    b, j = step * LANES, first_columns[np.uint64(step)]
                    squares = squared_distances(profile, axes, b, points, a)
                    values, slopes = correlations(profile, squares)
                    adjoints = (
                        load(entries, i * entries.shape[1] + j) * load(masses, b) * weights[a]
                    )
                    store(by_lane, j, load(by_lane, j) + values * (adjoints * loading))
                    adjoints = adjoints * load(loadings, j)
                    by_row += values * adjoints
                    add_by_axis(slopes * (adjoints * loading), axes, b, points, a, by_axis)
            by_rows[term, order[i] if is_lower else i] = total(by_row)
        for j in range(len(columns)):
            by_columns[term, order[j]] = by_lane[j]
        for axis in range(stack.dimensions[term]):
            by_lengths[term, axis] = total(load(by_axis, axis * LANES))
    return by_rows, by_columns, by_lengths


@subroutine
def _restored(sums: np.ndarray, order: np.ndarray, is_lower: bool) -> np.ndarray:
    """Column j goes back to order[j]; in a lower triangle, which has no diagonal, so does row j."""
    out = np.zeros((len(sums), len(order)))
    for i in range(len(sums)):
        if is_lower:
            for j in range(np.uint64(i)):
                row, column = max(order[i], order[j]), min(order[i], order[j])
                out[np.uint64(row), np.uint64(column)] = sums[i, j]
        else:
            for j in range(np.uint64(len(order))):
                out[i, np.uint64(order[j])] = sums[i, j]
    return out


@subroutine
def _reordered(matrix: np.ndarray, order: np.ndarray, is_lower: bool) -> np.ndarray:
    """Undo `_restored`, with padding. An entry of a lower triangle counts for its mirror too."""
    out = np.zeros((len(matrix), len(order) + LANES), np.float32)
    for i in range(len(out)):
        row = np.uint64(order[i] if is_lower else i)
        for j in range(np.uint64(i if is_lower else len(order))):
            out[i, j] = (1 + is_lower) * matrix[row, np.uint64(order[j])]
    return out
