"""Double sums over compressed grains in single precision, with a grain in each lane.

Their error, about 1e-7 of the variance, is far below that of compression. A block of LANES columns
takes as many turns as its largest grain has points, so give the columns in order of size.
"""

import numpy as np

from geokrig.kriging.compiled.lanes import LANES, compiled, inlined, load, store, total, zeros
from geokrig.kriging.compiled.profiles import Profile, add_by_axis, correlations, squared_distances
from geokrig.kriging.compiled.sums import Cloud


@compiled
def _place(
    profile: int, cloud: Cloud, rows: np.ndarray, origin: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some grains, scaled about the origin, and laid out as a `Cloud`."""
    points, weights, offsets = cloud
    ends, dimension = np.zeros(len(rows) + 1, np.int64), len(scale)
    for i in range(len(rows)):
        ends[i + 1] = ends[i] + offsets[rows[i] + 1] - offsets[rows[i]]
    # Codes must stay distinct, so what rounding takes from them goes on further axes.
    codes = profile == Profile.NUGGET.value
    placed = np.empty((ends[-1], dimension * (1 + codes)), np.float32)
    masses = np.empty(ends[-1], np.float32)
    for i in range(len(rows)):
        for a in range(ends[i], ends[i + 1]):
            source = offsets[rows[i]] + a - ends[i]
            masses[a] = weights[source]
            for axis in range(dimension):
                exact = (points[source, axis] - origin[axis]) * scale[axis]
                placed[a, axis] = exact
                if codes:
                    placed[a, dimension + axis] = exact - np.float64(np.float32(exact))
    return placed, masses, ends


@compiled
def _in_lanes(
    points: np.ndarray, weights: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Block k lies from turns[k] to turns[k + 1]: its grains' first points, their second ones, and
    so on. Where a grain has no more, the weight is 0. Last comes each turn's first column."""
    count = len(offsets) - 1
    turns = np.zeros(-(-count // LANES) + 1, np.int64)
    for j in range(count):
        end = turns[j // LANES] + LANES * (offsets[j + 1] - offsets[j])
        turns[j // LANES + 1] = max(turns[j // LANES + 1], end)
    axes = np.zeros((points.shape[1], turns[-1]), np.float32)
    masses = np.zeros(turns[-1], np.float32)
    for j in range(count):
        for a in range(offsets[j], offsets[j + 1]):
            b = turns[j // LANES] + LANES * (a - offsets[j]) + j % LANES
            masses[b] = weights[a]
            for axis in range(len(axes)):
                axes[axis, b] = points[a, axis]
    homes = np.empty(turns[-1] // LANES, np.int64)
    for block in range(len(turns) - 1):
        homes[turns[block] // LANES : turns[block + 1] // LANES] = block * LANES
    return axes, masses, turns // LANES, homes


@compiled
def _padded(loadings: np.ndarray, columns: np.ndarray) -> np.ndarray:
    chosen = np.zeros(len(columns) + LANES, np.float32)
    for j in range(len(columns)):
        chosen[j] = loadings[columns[j]]
    return chosen


@compiled
def add_sums(
    profile: int,
    scale: np.ndarray,
    left: Cloud,
    row_loadings: np.ndarray,
    rows: np.ndarray,
    right: Cloud,
    column_loadings: np.ndarray,
    columns: np.ndarray,
    last: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to out[i, j] the covariance of rows[i] and columns[j], for j < last[i] at least."""
    origin = right.points[right.offsets[columns[0]]]
    points, weights, offsets = _place(profile, left, rows, origin, scale)
    axes, masses, turns, homes = _in_lanes(*_place(profile, right, columns, origin, scale))
    loadings = _padded(column_loadings, columns)
    for turn in range(len(homes)):
        store(masses, turn * LANES, load(masses, turn * LANES) * load(loadings, homes[turn]))
    for i in range(len(rows)):
        end, row = turns[-(-last[i] // LANES)], i * out.shape[1]
        for a in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
            weight = row_loadings[rows[i]] * weights[a]
            if weight == 0:
                continue
            if profile == Profile.EXPONENTIAL.value:  # the usual one gets a loop of its own
                _sweep(
                    Profile.EXPONENTIAL.value, axes, masses, homes, end, points, a, weight, out, row
                )
            else:
                _sweep(profile, axes, masses, homes, end, points, a, weight, out, row)


@inlined
def _sweep(
    profile: int,
    axes: np.ndarray,
    masses: np.ndarray,
    homes: np.ndarray,
    end: int,
    points: np.ndarray,
    point: int,
    weight: float,
    out: np.ndarray,
    row: int,
) -> None:
    for turn in range(end):
        values = correlations(
            profile, squared_distances(profile, axes, turn * LANES, points, point)
        )[0]
        entry = row + homes[np.uint64(turn)]
        store(out, entry, load(out, entry) + values * (load(masses, turn * LANES) * weight))


@compiled
def pull_back(
    profile: int,
    scale: np.ndarray,
    left: Cloud,
    row_loadings: np.ndarray,
    rows: np.ndarray,
    right: Cloud,
    column_loadings: np.ndarray,
    columns: np.ndarray,
    last: np.ndarray,
    by_entries: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From derivatives in what `add_sums` adds to those in both loadings and the log lengths."""
    origin = right.points[right.offsets[columns[0]]]
    points, weights, offsets = _place(profile, left, rows, origin, scale)
    axes, masses, turns, homes = _in_lanes(*_place(profile, right, columns, origin, scale))
    loadings = _padded(column_loadings, columns)
    by_rows, by_columns = np.zeros(len(rows)), np.zeros(len(loadings), np.float32)
    by_axis = np.zeros((len(axes), LANES), np.float32)
    for i in range(len(rows)):
        loading, by_row = row_loadings[rows[i]], zeros(masses)
        for a in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
            for turn in range(turns[-(-last[i] // LANES)]):
                b, j = turn * LANES, homes[np.uint64(turn)]
                squares = squared_distances(profile, axes, b, points, a)
                values, slopes = correlations(profile, squares)
                pulls = load(by_entries, i * by_entries.shape[1] + j) * load(masses, b) * weights[a]
                store(by_columns, j, load(by_columns, j) + values * (pulls * loading))
                pulls = pulls * load(loadings, j)
                by_row += values * pulls
                add_by_axis(slopes * (pulls * loading), axes, b, points, a, by_axis)
        by_rows[i] = total(by_row)
    by_lengths = np.zeros(len(scale))
    for axis in range(len(scale)):
        by_lengths[axis] = total(load(by_axis, axis * LANES))
    return by_rows, by_columns[: len(columns)], by_lengths


@compiled
def restored(sums: np.ndarray, order: np.ndarray, is_lower: bool) -> np.ndarray:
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


@compiled
def reordered(matrix: np.ndarray, order: np.ndarray, is_lower: bool, out: np.ndarray) -> None:
    """The way there. For a lower triangle, give the symmetric matrix."""
    for i in range(len(out)):
        row = np.uint64(order[i] if is_lower else i)
        for j in range(np.uint64(i if is_lower else len(order))):
            out[i, j] = matrix[row, np.uint64(order[j])]
