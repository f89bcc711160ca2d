"""Observations that are copies of others.

A copy tells the likelihood that measurements have no error, so a few of them take the noise to 0.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from geokrig.kriging.grains import Grains

# Copies differ by rounding: this share of the way to the fourth neighbour, and of the values' sd.
SAME_PLACE, SAME_VALUE = 0.01, 1e-4
BEYOND_CHANCE = 3


def originals(grains: Grains, values: np.ndarray) -> np.ndarray:
    """For each row, the first one that has its place and value: itself, unless it is a copy.

    Equal values count as separate measurements if rounding explains them, as it does where many
    coarse readings are taken at each place.
    """
    rows, step = np.arange(len(values)), SAME_VALUE * _within_outputs(grains, values)
    if not (np.diff(np.sort(values)) <= step.max()).any():
        return rows
    place = _places(grains)
    order = np.lexsort([values, place])
    starts = np.r_[True, (np.diff(place[order]) > 0) | (np.diff(values[order]) > step[order[1:]])]
    group = np.empty(len(rows), np.int64)
    group[order] = np.cumsum(starts) - 1
    first = np.minimum.reduceat(order, np.flatnonzero(starts))
    if len(first) == len(rows) or _by_chance(values, place, group, first):
        return rows
    return first[group]


def _within_outputs(grains: Grains, values: np.ndarray) -> np.ndarray:
    """For each row, the standard deviation of its output."""
    outputs, index = np.unique(grains.outputs, return_inverse=True)
    return np.array([values[grains.outputs == output].std() for output in outputs])[index]


def _places(grains: Grains) -> np.ndarray:
    """One number for grains of one kind, centre and spread, whatever the order of their points."""
    offsets = grains.points - np.repeat(grains.centres, grains._sizes, axis=0)
    units = np.where(np.ptp(grains.points, axis=0) > 0, grains.points.std(axis=0), 1)
    moments = np.hstack([grains.centres - grains.centres[0], np.sqrt(grains._mean(offsets**2))])
    spots, spot = np.unique(moments / np.tile(units, 2), axis=0, return_inverse=True)
    if len(spots) > 5:
        tree = cKDTree(spots)
        spacing = np.median(tree.query(spots[:: 1 + len(spots) // 500], 5)[0][:, -1])
        near = tree.query(spots, 5, distance_upper_bound=SAME_PLACE * spacing)[1]
        source, rank = np.nonzero(near < len(spots))
        links = sparse.coo_array((np.ones(len(source)), (source, near[source, rank])))
        spot = connected_components(links, directed=False)[1][spot]
    kinds = np.column_stack([spot, grains.outputs, np.isinf(grains._draws)])
    return np.unique(kinds, axis=0, return_inverse=True)[1]


def _by_chance(values: np.ndarray, place: np.ndarray, group: np.ndarray, first: np.ndarray) -> bool:
    """Whether rows at one place tie no more often than their rounding would make them."""
    distinct, home = values[first], place[first]
    counts = np.bincount(home)
    if counts.max() == 1:
        return False
    beside, equal = np.bincount(place)[place] - 1, np.bincount(group)[group] - 1
    tied = np.mean(equal[beside > 0] / beside[beside > 0])
    sizes = np.unique(distinct, return_counts=True)[1]
    anywhere = sizes @ (sizes - 1) / (len(distinct) * (len(distinct) - 1))
    # Values at one place are closer than values at large, and tie more often in that ratio.
    scatter = ((distinct - (np.bincount(home, distinct) / counts)[home]) ** 2).sum()
    closer = max(1, distinct.std() / np.sqrt(scatter / (counts - 1).sum()))
    return bool(tied <= BEYOND_CHANCE * anywhere * closer)
