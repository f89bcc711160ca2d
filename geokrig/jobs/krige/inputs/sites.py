"""Shapes as the engine takes them: grains whose columns are the position, then each drift."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from geokrig.geometry.shapes import WeightedPoints, discretise
from geokrig.jobs.krige.inputs.drift import Drift
from geokrig.jobs.krige.inputs.features import Features
from geokrig.jobs.krige.inputs.space import Space
from geokrig.kriging.grains import Grains, offsets_of

MOST_CELLS = 6  # along each axis of an observation, which meets all the others, or a pixel
MOST_TARGET_CELLS = 24
OBSERVED_CELLS, PREDICTED_CELLS = 2000, 250_000  # in all, for the sake of a fine drift


@dataclass(frozen=True)
class Sites:
    space: Space
    drifts: Sequence[Drift]
    origin: np.ndarray  # positions are taken from there

    def cell_size(self, wanted: float, area: float, budget: int) -> float:
        """Smaller than wanted if a cell's two points along each axis would skip a drift's pixels,
        as far as a `budget` of cells over the `area` allows."""
        finest = min(
            (drift.raster.cell_size for drift in self.drifts if drift.raster), default=np.inf
        )
        return min(wanted, max(2 * finest, (area / budget) ** 0.5))

    def cut(self, features: Features, rows: np.ndarray, cell_size: float, most: int) -> "Cut":
        points = discretise(features.mapped[rows], cell_size, most)
        return self.place(points, features.layer.kind, rows[points.owner])

    def cut_observations(self, observed: Features, cell_size: float = np.inf) -> "Cut":
        size = self.cell_size(cell_size, shapely.area(observed.shapes).sum(), OBSERVED_CELLS)
        return self.cut(observed, np.flatnonzero(observed.ledger.kept), size, MOST_CELLS)

    def place(self, points: WeightedPoints, kind: str, rows: np.ndarray) -> "Cut":
        """`rows` gives each point's row in the input of that `kind`."""
        columns = [self.space.embed(points.xy) - self.origin]
        columns += [drift.at(points.xy, kind, rows) for drift in self.drifts]
        return Cut(points.owner, points.share, np.column_stack(columns))


@dataclass(frozen=True)
class Cut:
    """Weighted points, sorted by their shape. A column is NaN where it is unknown."""

    owner: np.ndarray
    share: np.ndarray
    columns: np.ndarray

    def means(self) -> np.ndarray:
        """Of each column over the part of each shape where it is known."""
        starts = offsets_of(np.bincount(self.owner))[:-1]
        first = self.columns[starts]
        shifts = self.columns - np.nan_to_num(first)[self.owner]  # keeps a class's number whole
        known = np.isfinite(shifts) * self.share[:, None]
        sums, shares = (np.add.reduceat(x, starts) for x in (np.nan_to_num(shifts) * known, known))
        return np.nan_to_num(first) + sums / np.where(shares > 0, shares, np.nan)

    def grains(self, means: np.ndarray, average: bool = False) -> Grains:
        """The shapes that have all their `means`, which also fill their gaps."""
        kept = np.isfinite(means).all(axis=1)
        points = np.where(np.isnan(self.columns), means[self.owner], self.columns)
        offsets, rows = offsets_of(np.bincount(self.owner)[kept]), kept[self.owner]
        return Grains(points[rows], self.share[rows], offsets, average=average)
