"""A drift that is given both as a column and as a raster: whether the two say the same."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.errors import InputError, warn
from geokrig.geometry.shapes import discretise
from geokrig.geostat.surface.domain import MAX_CELLS, Discretisation, DriftGrid
from geokrig.jobs.krige.inputs.layers import InputLayer

MAX_COMPARED = 5000  # rows
# In standard deviations of the drift. A station's own altitude may well differ from its cell's.
MAX_BIAS, MAX_SCATTER = 0.2, 0.75
MAX_MISCLASSIFIED = 0.15  # of the rows: a map of classes is often wrong near their edges


@dataclass
class ClassRaster:
    """A raster of codes, read as positions among a drift's classes; NaN for any other code."""

    name: str
    cell_size: float
    raster: DriftGrid
    class_of_code: pd.Series

    def at(self, xy: np.ndarray) -> np.ndarray:
        return self.class_of_code.reindex(self.raster.at(xy)).to_numpy(float)


def raster_under(raster: DriftGrid, shapes: np.ndarray, are_codes: bool = False) -> np.ndarray:
    """Return the raster's mean over each shape, or its commonest code there. NaN if it has none."""
    if not len(shapes):
        return np.zeros(0)
    points = discretise(shapes, 2 * raster.cell_size, MAX_CELLS)
    cells = raster.at(points.xy)[:, None]
    return Discretisation(points.owner, points.share, cells, (0,) * are_codes).means()[:, 0]


def warn_of_other_numbers(
    name: str, raster: DriftGrid, layer: InputLayer, cells: np.ndarray, spread: float
) -> None:
    """Warn if a column's `cells` are not the raster's values. `spread` is the drift's own."""
    rows = np.flatnonzero(layer.ledger.kept & np.isfinite(cells))
    rows = rows[:: 1 + len(rows) // MAX_COMPARED]
    mapped = raster_under(raster, layer.mapped[rows])
    rows, mapped = rows[np.isfinite(mapped)], mapped[np.isfinite(mapped)]
    if not len(rows) or not spread > 0:
        return
    differences = cells[rows] - mapped
    bias, scatter = abs(differences.mean()), differences.std()
    is_biased = bias > MAX_BIAS * spread + 3 * scatter / len(rows) ** 0.5
    if not (is_biased and len(rows) > 4) and np.hypot(bias, scatter) <= MAX_SCATTER * spread:
        return
    worst, how = abs(differences).argmax(), ""
    factor = cells[rows] @ mapped / (mapped @ mapped or 1)
    if len(rows) > 4 and (cells[rows] - factor * mapped).std() < 0.2 * scatter:
        how = f", and is about {factor:.3g} times the raster"
    warn(
        f"{layer.title}, column {name!r}, disagrees with {raster.name}{how}: row "
        f"{layer.ledger.rows[rows[worst]]} has {cells[rows[worst]]:.6g} where the raster has "
        f"{mapped[worst]:.6g}. Predictions that mix the two are wrong. Check the units and the "
        "CRS of both, or give only one of them to --drift."
    )


def matched_classes(
    name: str, raster: DriftGrid, observed: InputLayer, classes: np.ndarray
) -> ClassRaster:
    """Give each code of a raster the commonest of the `classes` that are observed on it."""
    codes = raster_under(raster, observed.shapes, are_codes=True)
    counts = pd.crosstab(codes, classes[observed.ledger.kept])
    start = f"{observed.title}, column {name!r}, holds classes"
    if counts.empty:
        raise InputError(
            f"{start}, and {raster.name} has no value where they are given. Check its extent, "
            "and the CRS of both."
        )
    total, wrong = counts.sum().sum(), counts.sum().sum() - counts.max(axis=1).sum()
    wrong_without_raster = total - counts.sum().max()
    if len(counts) > max(total / 2, counts.shape[1]) or wrong > wrong_without_raster / 2:
        raise InputError(
            f"{start}, which the {len(counts):,} values that {raster.name} has there do not stand "
            "for. Give a raster with a code for each class, and check the CRS of both."
        )
    if wrong > MAX_MISCLASSIFIED * total:
        warn(
            f"{start}, and {wrong:,} of {total:,} rows lie on another class's code in "
            f"{raster.name}. Predictions from that raster are less sure than they say."
        )
    return ClassRaster(raster.name, raster.cell_size, raster, counts.idxmax(axis=1))
