"""Footprints that lie on one another: a copy, or a part drawn within its building's outline."""

import numpy as np
import pandas as pd
import shapely

from geokrig.geometry.moments import Grids, measure
from geokrig.stock.buildings import Footprints
from geokrig.stock.joins import best_of
from geokrig.stock.ledger import Ledger

# Shares of a footprint under another: past which they overlap, and from which it is a repeat.
MIN_OVERLAP, MIN_REPEAT = 0.5, 0.8
OVERLAP, REPEAT = "overlapping_footprint", "within_another"


def set_aside_copies(shapes: np.ndarray, table: pd.DataFrame, ledger: Ledger) -> None:
    """Of rows with one footprint and equal values, keep the first. Points may be flats."""
    rows = np.flatnonzero(shapely.get_dimensions(shapes) == 2)
    rows = rows[pd.DataFrame(shapely.bounds(shapes[rows])).duplicated(keep=False)]
    outlines = shapely.to_wkb(shapely.normalize(shapes[rows]))
    repeated = np.zeros(len(shapes), bool)
    repeated[rows] = table.iloc[rows].assign(outline=outlines).duplicated()
    detail = "An earlier row has the same footprint, ids, year and size."
    ledger.set_aside(repeated, "repeated_building", detail)


def set_aside_covered(footprints: Footprints, table: pd.DataFrame, ledger: Ledger) -> np.ndarray:
    """Set aside the footprints that mostly coincide with another and add nothing; note overlaps.

    Return, for each row, the position of the row that counts for it: its own, unless set aside.
    """
    hosts = np.arange(len(table))
    inner, outer, share = _covered_pairs(footprints)
    if not len(inner):
        return hosts
    sizes = table[["dwellings", "living_area"]].to_numpy()
    # The row that says more stays, then the larger, then the taller, and so on to the first.
    involved = np.union1d(inner, outer)
    keys = [np.isfinite(sizes[involved]).sum(axis=1), footprints.area[involved].round(2)]
    keys += [table[name].fillna(0).to_numpy()[involved] for name in ("floors", "height")]
    keys += [table["first_year"].fillna(0).to_numpy()[involved]]
    keys += [*footprints.centre[involved].round(2).T, -involved]
    rank = np.zeros(len(table), np.int64)
    rank[involved[np.lexsort(keys[::-1])]] = np.arange(len(involved))
    adds_nothing = (np.isnan(sizes[inner]) | (sizes[inner] == sizes[outer])).all(axis=1)
    # Rows of one dwelling each may be the flats of a block, all drawn with its outline.
    is_dwelling = np.isfinite(sizes[inner]).any(axis=1) & ~(sizes[inner, 0] > 1)
    are_flats = is_dwelling & shapely.equals(footprints.shapes[inner], footprints.shapes[outer])
    # A small footprint on a large one may well be another building, badly drawn or made up.
    is_most = share * footprints.area[inner] > MIN_OVERLAP * footprints.area[outer]
    repeats = (share >= MIN_REPEAT) & is_most & (rank[inner] < rank[outer])
    repeats &= adds_nothing & ~are_flats
    best = best_of(inner[repeats], -rank[outer[repeats]])
    hosts[inner[repeats][best]] = outer[repeats][best]
    while (hosts[hosts] != hosts).any():
        hosts = hosts[hosts]
    detail = "It lies within the footprint of row {}, which counts for both."
    ledger.set_aside(hosts != np.arange(len(table)), REPEAT, detail, ledger.rows[hosts])

    both = np.flatnonzero(ledger.kept[inner] & ledger.kept[outer])
    both = both[best_of(inner[both], -rank[outer[both]])]
    other = np.full(len(table), -1)
    other[inner[both]] = outer[both]
    detail = "Most of it lies on the footprint of row {}. Both count in full."
    ledger.note(other >= 0, "imputed", OVERLAP, detail, ledger.rows[other])
    return hosts


def _covered_pairs(footprints: Footprints) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the pairs of a footprint and another that covers most of it, and the share covered."""
    polygons, bounds = np.flatnonzero(footprints.area > 0), footprints.outlines.bounds
    shapes = footprints.shapes[polygons]
    inner, outer = polygons[shapely.STRtree(shapes).query(shapes)]
    low = np.maximum(bounds[inner, :2], bounds[outer, :2])
    high = np.minimum(bounds[inner, 2:], bounds[outer, 2:])
    may = (inner != outer) & ((high - low).prod(axis=1) >= MIN_OVERLAP * footprints.area[inner])
    inner, outer, grids = inner[may], outer[may], Grids.over(np.hstack([low, high])[may])
    cells = measure(footprints.outlines, inner, grids, footprints.outlines, outer)
    inner, outer = inner[cells.owner], outer[cells.owner]
    share = (cells.area / footprints.area[inner]).round(6)
    return inner[share > MIN_OVERLAP], outer[share > MIN_OVERLAP], share[share > MIN_OVERLAP]
