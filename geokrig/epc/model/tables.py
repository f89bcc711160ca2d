"""Compiled look-ups in tables, for what every plot needs hundreds of times."""

import numpy as np
from scipy.special import ndtr

from geokrig.kriging.compiled.lanes import compiled, inlined

_REACH, _STEPS = 8.5, 512  # the normal law's table: its last score, and its steps in a unit
_NORMAL = ndtr(np.arange(-_REACH * _STEPS, _REACH * _STEPS + 2) / _STEPS)
_NORMAL[0] = 0


@inlined
def _normal(score: float) -> float:
    """Φ, within 2e-7."""
    place = (min(max(score, -_REACH), _REACH) + _REACH) * _STEPS
    below = np.uint64(np.int64(place))
    return _NORMAL[below] + (place - np.int64(below)) * (
        _NORMAL[below + np.uint64(1)] - _NORMAL[below]
    )


@compiled
def bin_masses(cuts: np.ndarray, means: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """For each normal law, its mass under the first cut, between cuts, and over the last."""
    masses = np.empty((len(means), len(cuts) + 1))
    for i in range(len(means)):
        before, scale = 0.0, 1 / sds[i]
        for b in range(len(cuts)):
            under = _normal((cuts[b] - means[i]) * scale)
            masses[i, b], before = under - before, under
        masses[i, -1] = 1 - before
    return masses


@compiled
def masses_under(
    masses: np.ndarray, limits: np.ndarray, means: np.ndarray, sds: np.ndarray
) -> np.ndarray:
    """Σ_b masses[i, b] Φ((limits[b] − means[i]) / sds[i]), over the first bins."""
    sums = np.zeros(len(means))
    for i in range(len(means)):
        total, scale = 0.0, 1 / sds[i]
        for b in range(len(limits)):
            total += masses[i, b] * _normal((limits[b] - means[i]) * scale)
        sums[i] = total
    return sums


@compiled
def bilinear(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """At finite, fractional rows and columns. Beyond its edges the table is flat."""
    values, (height, width) = np.empty(len(rows)), table.shape
    for k in range(len(rows)):
        row, column = min(max(rows[k], 0), height - 1), min(max(columns[k], 0), width - 1)
        i, j = max(min(int(row), height - 2), 0), max(min(int(column), width - 2), 0)
        upper = table[i, j] + (column - j) * (table[i, j + 1] - table[i, j])
        lower = table[i + 1, j] + (column - j) * (table[i + 1, j + 1] - table[i + 1, j])
        values[k] = upper + (row - i) * (lower - upper)
    return values


@compiled
def leaf_sums(answers: np.ndarray, asked: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    """Over trees whose level d asks the question asked[tree, d]; `answers` has a row for each."""
    count = answers.shape[1]
    sums, leaf = np.zeros(count), np.empty(count, np.uint8)
    for tree in range(len(asked)):
        leaf[:] = 0
        for depth in range(asked.shape[1] - 1, -1, -1):
            answer = answers[asked[tree, depth]]
            for row in range(np.uint64(count)):
                leaf[row] = leaf[row] + leaf[row] + answer[row]
        for row in range(np.uint64(count)):
            sums[row] += leaves[tree, leaf[row]]
    return sums
