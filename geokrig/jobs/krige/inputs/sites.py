"""Shapes as the engine takes them: grains whose columns are the position, then each drift."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geokrig.geometry.shapes import WeightedPoints, discretise
from geokrig.jobs.krige.inputs.drift import Drift
from geokrig.jobs.krige.inputs.features import Features
from geokrig.jobs.krige.inputs.space import Space
from geokrig.kriging.grains import Grains, offsets_of

MOST_CELLS = 6  # along each axis of an observation, which meets all the others, or a pixel
MOST_TARGET_CELLS = 24


@dataclass(frozen=True)
class Sites:
    space: Space
    drifts: Sequence[Drift]
    origin: np.ndarray  # positions are taken from there

    def cell_size(self, wanted: float) -> float:
        """A cell has two points along each axis, and should not skip a drift's pixels."""
        return min([wanted, *(2 * drift.raster.cell_size for drift in self.drifts if drift.raster)])

    def cut(self, features: Features, rows: np.ndarray, cell_size: float, most: int) -> "Cut":
        points = discretise(features.mapped[rows], self.cell_size(cell_size), most)
        return self.place(points, features.layer.kind, rows[points.owner])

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
