"""Shapes as the engine takes them: grains whose columns are the coordinates, then each drift."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import shapely
from scipy import sparse

from geokrig.geometry.shapes import WeightedPoints, discretise
from geokrig.kriging.grains import Grains, offsets_of

# Cells along each axis of a shape. Observations get few, since every pair of them is compared.
MAX_CELLS, MAX_TARGET_CELLS = 6, 24
OBSERVED_CELLS, PREDICTED_CELLS = 2000, 250_000  # in all, when a fine drift asks for smaller ones


class DriftGrid(Protocol):
    """A raster of an external drift."""

    name: str
    cell_size: float  # in metres

    def at(self, xy: np.ndarray) -> np.ndarray:
        """Return the value at each point of the map, NaN where there is none."""


@dataclass(frozen=True)
class Drift:
    """An external drift: a covariate, known everywhere, on which the mean depends linearly."""

    name: str
    raster: DriftGrid | None = None  # gives the value where a shape has none of its own
    classes: tuple[str, ...] = ()  # of a categorical drift, whose values are positions in this


@dataclass(frozen=True)
class Domain:
    """Maps a place on the map to the coordinates that the kernel sees, and to its drifts."""

    embed: Callable[[np.ndarray], np.ndarray]  # from (x, y) to 2 axes, or to 3 on the globe
    origin: np.ndarray  # subtracted from the embedded coordinates
    angular_radius: float = 0.0  # of the observations on the globe, in degrees; 0 on a plane
    drifts: Sequence[Drift] = ()

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(len(self.origin)))

    def cell_size(self, wanted: float, area: float, budget: int) -> float:
        """Return the wanted cell size, or a smaller one if it would skip a drift raster's pixels.

        A cell has two points along each axis. For a drift's sake, `area` is cut into at most
        `budget` cells.
        """
        finest = min(
            (drift.raster.cell_size for drift in self.drifts if drift.raster), default=np.inf
        )
        return min(wanted, max(2 * finest, (area / budget) ** 0.5))

    def discretise(
        self, shapes: np.ndarray, drift_values: np.ndarray, cell_size: float, max_cells: int
    ) -> "Discretisation":
        """Cut shapes into weighted points. `drift_values` has a row for each shape."""
        return self.locate(discretise(shapes, cell_size, max_cells), drift_values)

    def discretise_observations(
        self, shapes: np.ndarray, drift_values: np.ndarray, cell_size: float = np.inf
    ) -> "Discretisation":
        size = self.cell_size(cell_size, shapely.area(shapes).sum(), OBSERVED_CELLS)
        return self.discretise(shapes, drift_values, size, MAX_CELLS)

    def locate(self, points: WeightedPoints, drift_values: np.ndarray) -> "Discretisation":
        """Give each point its coordinates and drifts: its shape's value, else the raster's."""
        drifts = drift_values[points.owner]
        for drift, column in zip(self.drifts, drifts.T, strict=True):
            if drift.raster and (gaps := np.isnan(column)).any():
                column[gaps] = drift.raster.at(points.xy[gaps])
        columns = np.column_stack([self.embed(points.xy) - self.origin, drifts])
        coded = (i for i, drift in enumerate(self.drifts, len(self.axes)) if drift.classes)
        return Discretisation(points.owner, points.share, columns, tuple(coded))


@dataclass(frozen=True)
class Discretisation:
    """Weighted points, sorted by their shape. A column is NaN where it is unknown."""

    owner: np.ndarray
    share: np.ndarray
    columns: np.ndarray
    categorical: tuple[int, ...] = ()  # the columns that hold classes

    def means(self) -> np.ndarray:
        """Return the mean of each column over the part of each shape where it is known.

        A column of classes gives the class that covers most of the shape.
        """
        starts = offsets_of(np.bincount(self.owner))[:-1]
        first = self.columns[starts]
        shifts = self.columns - np.nan_to_num(first)[self.owner]  # keeps a constant exact
        known = np.isfinite(shifts) * self.share[:, None]
        sums, shares = (np.add.reduceat(x, starts) for x in (np.nan_to_num(shifts) * known, known))
        means = np.nan_to_num(first) + sums / np.where(shares > 0, shares, np.nan)
        for column in self.categorical:
            means[:, column] = self._commonest(self.columns[:, column], len(means))
        return means

    def _commonest(self, codes: np.ndarray, count: int) -> np.ndarray:
        known, commonest = np.isfinite(codes), np.full(count, np.nan)
        if known.any():
            classes, index = np.unique(codes[known], return_inverse=True)
            shares = sparse.csr_array((self.share[known], (self.owner[known], index)))
            covered = np.unique(self.owner[known])
            commonest[covered] = classes[shares.argmax(axis=1)[covered]]
        return commonest

    def grains(self, means: np.ndarray, average: bool = False) -> Grains:
        """Return a grain for each shape whose `means` are all known. They fill its gaps."""
        kept = np.isfinite(means).all(axis=1)
        points = np.where(np.isnan(self.columns), means[self.owner], self.columns)
        offsets, rows = offsets_of(np.bincount(self.owner)[kept]), kept[self.owner]
        return Grains(points[rows], self.share[rows], offsets, average=average)
