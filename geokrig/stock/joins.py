"""Finding plots by id or by position, whatever the order of rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from geokrig.files.values import loosened, positions_in
from geokrig.geometry.moments import ranges

ROW_NAME = "row-"  # with its row number, names a plot that has no id


def first_known(ids: pd.Series, known: pd.Series) -> np.ndarray:
    """The first position of each id among the known ones, or -1.

    An id that is not found as written is sought without case and leading zeros, unless that
    would leave a choice.
    """
    filled = (ids != "").to_numpy(bool)
    found = np.where(filled, positions_in(ids, known), -1)
    missed = filled & (found < 0)
    if missed.any():
        loose = loosened(known[~known.duplicated().to_numpy()])
        places = np.flatnonzero(~known.duplicated().to_numpy())
        single = ~loose.duplicated(keep=False).to_numpy()
        found[missed] = np.append(places[single], -1)[
            positions_in(loosened(ids[missed]), loose[single])
        ]
    return found


def join(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of positions with equal keys. Negative keys match nothing."""
    order = np.argsort(right, kind="stable")
    start = np.searchsorted(right[order], left)
    count = np.where(left >= 0, np.searchsorted(right[order], left, side="right") - start, 0)
    return np.repeat(np.arange(len(left)), count), order[ranges(start, count)]


def join_ids(ids: pd.Series, known: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Return every pair of positions in `ids` and in `known` that hold the same id."""
    return join(first_known(ids, known), positions_in(known, known))


def best_of(group: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """For each group, the position with the least keys, of which the first matters most."""
    order = np.lexsort((*keys[::-1], group))
    return order[np.diff(group[order], prepend=-1) != 0]


@dataclass(frozen=True)
class Places:
    """A spatial index of shapes, which finds the nearest to a point and breaks ties stably."""

    shapes: np.ndarray
    weight: np.ndarray  # of two shapes equally near, the heavier wins
    names: np.ndarray  # and then the first by name, the westernmost, and the first row

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def choose(self, point: np.ndarray, shape: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """Return the position of the best of each point's candidate (point, shape) pairs."""
        ambiguous = np.bincount(point)[point] > 1
        rank = np.zeros(len(point), np.int64)
        names = self.names[shape[ambiguous]].astype(str)
        # Names made of row numbers would let the order of rows decide.
        names[np.char.startswith(names, ROW_NAME)] = ""
        corners = shapely.bounds(self.shapes[shape[ambiguous]]).round(2)
        rank[ambiguous] = np.argsort(np.lexsort((shape[ambiguous], *corners.T[::-1], names)))
        return best_of(point, distance.round(3), -self.weight[shape].round(3), rank)

    def nearest(self, points: np.ndarray, max_distance: float) -> tuple[np.ndarray, np.ndarray]:
        """For each point, its nearest shape within `max_distance` (or -1), and the distance."""
        tie = 1e-3
        found, distances = np.full(len(points), -1), np.full(len(points), np.nan)
        xy = shapely.bounds(points)[:, :2]
        for radius in (tie, max_distance + tie):
            sought = np.flatnonzero((found < 0) & ~np.isnan(xy[:, 0]))
            boxes = shapely.box(*(xy[sought] - radius).T, *(xy[sought] + radius).T)
            point, shape = self.tree.query(boxes)
            point = sought[point]
            distance = shapely.distance(points[point], self.shapes[shape])
            point, shape, distance = (a[distance <= radius] for a in (point, shape, distance))
            best = self.choose(point, shape, distance)
            found[point[best]], distances[point[best]] = shape[best], distance[best]
        return found, np.where(distances <= tie, 0, distances)
