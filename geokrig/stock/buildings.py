"""Buildings in metres: their footprint, living area and years, with the gaps filled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geokrig.geometry.moments import Grids, Outlines, measure
from geokrig.geometry.shapes import SMALLEST_POLYGON
from geokrig.stock.ledger import Ledger

YEAR_QUANTILES = 5
STOREY_HEIGHT = 3.0  # m
POINT_LIVING_AREA = 80.0  # m²: one dwelling
# What a building's living area rests on: the reason in `issues`, and its words.
BASES = (
    ("", "given"),
    ("area_from_floors", "footprint times floors"),
    ("area_from_height", "footprint times the floors that fit its height"),
    ("area_from_dwellings", "a usual dwelling's for each that it holds"),
    ("area_from_footprint", "its footprint"),
    ("area_of_one_dwelling", "a usual dwelling's for each floor that is known"),
)
GIVEN, BY_DWELLINGS, BY_FOOTPRINT = 0, 3, 4
YEAR_NEIGHBOURS = 15
YEAR_RADIUS = 300.0  # m
_LEVELS = (np.arange(YEAR_QUANTILES) + 0.5) / YEAR_QUANTILES


@dataclass(frozen=True)
class Footprints:
    """The shape, area and centre of each row of the building layer, in metres."""

    shapes: np.ndarray  # None where the row is set aside
    outlines: Outlines
    area: np.ndarray  # NaN for points
    centre: np.ndarray  # (n, 2)

    @classmethod
    def of(cls, shapes: np.ndarray) -> "Footprints":
        outlines = Outlines.of(shapes)
        polygons = np.flatnonzero(np.diff(outlines.offsets))
        cells = measure(outlines, polygons, Grids.over(outlines.bounds[polygons]))
        area = np.full(len(shapes), np.nan)
        centre = (outlines.bounds[:, :2] + outlines.bounds[:, 2:]) / 2
        wide = cells.area >= SMALLEST_POLYGON
        area[polygons[cells.owner[wide]]] = cells.area[wide]
        centre[polygons[cells.owner[wide]]] = cells.centre[wide]
        return cls(shapes, outlines, area, centre)

    @property
    def perimeter(self) -> np.ndarray:
        return np.where(np.isnan(self.area), np.nan, shapely.length(self.shapes))


def gross_areas(table: pd.DataFrame) -> np.ndarray:
    """Estimate gross areas in a column for each of `BASES` but the first, NaN where impossible."""
    ground, floors, height, dwellings = (
        table[name].to_numpy(float) for name in ("ground_area", "floors", "height", "dwellings")
    )
    storeys = np.maximum(1, np.floor(height / STOREY_HEIGHT + 0.5))
    stacked = POINT_LIVING_AREA * np.fmax(floors, 1)
    by_count = POINT_LIVING_AREA * dwellings
    areas = np.column_stack([ground * floors, ground * storeys, by_count, ground, stacked])
    return np.where(areas > 0, areas, np.nan)


def living_areas(table: pd.DataFrame, ledger: Ledger) -> tuple[np.ndarray, np.ndarray]:
    """Each building's area as given or before any calibration, and its place in BASES."""
    areas = np.column_stack([table["living_area"], gross_areas(table)])
    possible = areas > 0
    # A house's footprint says more than that it is one dwelling.
    possible[:, BY_DWELLINGS] &= (table["dwellings"] > 1).to_numpy() | ~possible[:, BY_FOOTPRINT]
    basis = possible.argmax(axis=1)
    area = areas[np.arange(len(areas)), basis]
    for number, (reason, words) in enumerate(BASES[1:], 1):
        detail = f"No living area: it is estimated from {{}} m², {words}."
        ledger.note(basis == number, "imputed", reason, detail, area.round(1))
    return area, basis


def _neighbours_years(dated: np.ndarray, years: np.ndarray, undated: np.ndarray) -> np.ndarray:
    """Return quantiles of the `years` of the `dated` points nearest to each `undated` point."""
    from scipy.spatial import KDTree

    tree = KDTree(dated, balanced_tree=False)
    radius = tree.query(undated, [YEAR_NEIGHBOURS], distance_upper_bound=YEAR_RADIUS)[0][:, 0]
    # All that tie with the last neighbour count, so that the order of rows does not.
    found = tree.query_ball_point(undated, np.minimum(radius + 1e-3, YEAR_RADIUS))
    counts = np.fromiter(map(len, found), np.int64, len(found))
    near = years[np.concatenate(found).astype(np.int64)]
    near = near[np.lexsort((near, np.repeat(np.arange(len(found)), counts)))]
    picks = (np.cumsum(counts) - counts)[:, None] + (counts[:, None] * _LEVELS).astype(np.int64)
    return np.where(counts[:, None] > 0, np.append(near, np.nan)[picks], np.nan)


def year_quantiles(table: pd.DataFrame, centre: np.ndarray, ledger: Ledger) -> np.ndarray:
    """Equally likely years of each building: its own, its period's, or its neighbours'."""
    first, last = table["first_year"].to_numpy(), table["last_year"].to_numpy()
    years = first[:, None] + (last - first)[:, None] * _LEVELS
    dated, undated = ledger.kept & ~np.isnan(first), ledger.kept & np.isnan(first)
    if dated.any() and undated.any():
        middle = (first + last)[dated] / 2
        years[undated] = _neighbours_years(centre[dated], middle, centre[undated])
    alone = np.isnan(years[:, 0])
    detail = "No year: those of the nearest dated buildings are taken, around {}."
    ledger.note(undated & ~alone, "imputed", "year_from_neighbours", detail, years[:, 2].round())
    detail = f"No year, and no dated building within {YEAR_RADIUS:g} m."
    ledger.note(undated & alone, "imputed", "year_unknown", detail)
    return years
