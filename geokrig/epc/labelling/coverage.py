"""Buildings that lie outside what the certificates cover: in year, size, type or place.

Kriging's axes are ranks among the certified buildings, so it takes any older building for the
oldest that it saw. Its variance then misses the error of extrapolating. That error is added here,
as an unknown shift of the logarithm of consumption, which grows with the distance from the
certified buildings. Buildings that lie out on the same side share it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geokrig.epc.model.buildings import building_dwellings, year_quantiles
from geokrig.stock.stock import Stock

SUPPORT = 3  # certified buildings that must be near: one or two say little
OLDEST_YEAR = 1919  # what was built before is much alike
MOST_SAMPLED = 5000


@dataclass(frozen=True)
class Axis:
    """Beyond `reach`, the shift's standard deviation grows by `rate`, up to `most`."""

    reach: float
    rate: float
    most: float


# Priors. Across Europe, consumption fell by a factor of three or four between 1970 and 2015, and
# flats use a quarter less than houses.
AXES = {
    "year": Axis(5, 0.03, 0.9),
    "size": Axis(np.log(2), 0.2, 0.4),  # on the logarithm of the living area
    "type": Axis(0.5, 0.6, 0.3),  # 0 for a house and 1 for flats
    "place": Axis(300, 2e-4, 0.25),  # in metres
}


@dataclass(frozen=True)
class Extrapolation:
    """For each part, and each of AXES."""

    sd: np.ndarray  # of the shift; 0 within coverage
    is_above: np.ndarray  # whether it lies above the nearest certified building, or east of it
    is_older: np.ndarray  # (parts,): than every certified building

    @property
    def is_outside(self) -> np.ndarray:
        return self.sd.sum(axis=1) > 0


@dataclass(frozen=True)
class Coverage:
    trees: dict[str, KDTree]
    reaches: dict[str, float]
    oldest: float

    @classmethod
    def of(cls, stock: Stock, certified: np.ndarray) -> "Coverage":
        """Describe the `certified` parts, given by their positions.

        An axis reaches at least three times as far as most of them are from one another, so that a
        sparse but even sample covers its territory.
        """
        trees, reaches, coordinates = {}, {}, _coordinates(stock)
        for name, points in coordinates.items():
            points = points[certified][np.isfinite(points[certified, 0])]
            if len(points):
                trees[name], reaches[name] = KDTree(points + _jitter(points)), AXES[name].reach
            if len(points) > SUPPORT and name != "type":
                sample = points[np.lexsort(points.round(3).T)][:: 1 + len(points) // MOST_SAMPLED]
                spacing = np.quantile(trees[name].query(sample, [SUPPORT + 1])[0], 0.9)
                reaches[name] = max(reaches[name], 3 * spacing)
        return cls(trees, reaches, np.fmin.reduce(_years(stock)[certified], initial=np.inf))

    def extrapolation(self, stock: Stock) -> Extrapolation:
        sd = np.zeros((len(stock.parts), len(AXES)))
        is_above = np.zeros(sd.shape, bool)
        for column, (name, points) in enumerate(_coordinates(stock).items()):
            known, axis = np.flatnonzero(np.isfinite(points[:, 0])), AXES[name]
            if tree := self.trees.get(name):
                distance, nearest = tree.query(points[known], [min(SUPPORT, tree.n)])
                beyond = distance[:, 0] - self.reaches[name] - 1e-3
                sd[known, column] = (axis.rate * beyond).clip(0, axis.most)
                is_above[known, column] = points[known, 0] > tree.data[nearest[:, 0], 0]
        is_older = _years(stock) < self.oldest
        return Extrapolation(sd, is_above, is_older & ("year" in self.trees))


def _years(stock: Stock) -> np.ndarray:
    return np.median(year_quantiles(stock), axis=1)


def _coordinates(stock: Stock) -> dict[str, np.ndarray]:
    parts = stock.parts
    return {
        "year": _years(stock).clip(OLDEST_YEAR)[:, None],
        "size": np.log(parts[["size"]].to_numpy()),
        "type": (building_dwellings(stock) >= 1.5)[:, None].astype(float),
        "place": parts[["x", "y"]].to_numpy(),
    }


def _jitter(points: np.ndarray) -> np.ndarray:
    """Return tiny offsets: a k-d tree cannot split equal points, and would search them all."""
    return np.linspace(0, 1e-6, len(points))[:, None]
