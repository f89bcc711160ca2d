"""Buildings given to plots: each building's share of a plot is a part."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geokrig.geometry.moments import Cells, Grids, Outlines, measure
from geokrig.geometry.shapes import WeightedPoints, grids_for, weighted_points
from geokrig.stock.buildings import Footprints
from geokrig.stock.joins import Places, join_ids
from geokrig.stock.ledger import Ledger

# An overlap is a sliver if it is a small share of the footprint, and also small or thin.
SLIVER_SHARE = 0.0999
SLIVER_AREA = 19.99  # m²
SLIVER_WIDTH = 1.999  # m


@dataclass(frozen=True)
class PartShapes:
    """Where each part lies, in metres: a footprint, perhaps cut by its plot, or a point."""

    footprints: Outlines
    plots: Outlines | None
    building: np.ndarray
    clip: np.ndarray  # the plot that cuts the footprint, or -1
    area: np.ndarray  # m² on the ground; NaN for a point
    bounds: np.ndarray  # (n, 4)

    def measure(self, parts: np.ndarray, grids: Grids) -> Cells:
        return measure(self.footprints, self.building[parts], grids, self.plots, self.clip[parts])

    def points(self) -> WeightedPoints:
        polygons, points = np.flatnonzero(self.area > 0), np.flatnonzero(np.isnan(self.area))
        cells = self.measure(polygons, grids_for(self.bounds[polygons]))
        return weighted_points(cells, polygons, points, self.bounds[points, :2])


def _common_bounds(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.hstack([np.maximum(one[:, :2], other[:, :2]), np.minimum(one[:, 2:], other[:, 2:])])


def _overlaps(footprints: Footprints, plots: Places, outlines: Outlines) -> pd.DataFrame:
    polygons = np.flatnonzero(footprints.area > 0)
    building, plot = plots.tree.query(footprints.shapes[polygons])
    building = polygons[building]
    bounds = _common_bounds(footprints.outlines.bounds[building], outlines.bounds[plot])
    cells = measure(footprints.outlines, building, Grids.over(bounds), outlines, plot)
    building, plot = building[cells.owner], plot[cells.owner]

    xx, xy, yy = cells.spread.T
    width = np.sqrt(12 * np.maximum((xx + yy) / 2 - np.hypot((xx - yy) / 2, xy), 0))
    sliver = cells.area < SLIVER_SHARE * footprints.area[building]
    sliver &= (cells.area < SLIVER_AREA) | (width < SLIVER_WIDTH)
    # A narrow plot that is mostly built on is no accident of drawing.
    sliver &= (cells.area < 0.501 * plots.weight[plot]) | (cells.area < SLIVER_AREA / 4)
    return pd.DataFrame({"building": building, "plot": plot, "area": cells.area})[~sliver]


def _named_plots(
    ids: pd.Series, plot_ids: pd.Series, points: np.ndarray, plots: Places
) -> np.ndarray:
    found = np.full(len(ids), -1)
    building, plot = join_ids(ids, plot_ids)
    distance = shapely.distance(points[building], plots.shapes[plot])
    building, plot, distance = (a[~np.isnan(distance)] for a in (building, plot, distance))
    best = plots.choose(building, plot, distance)
    found[building[best]] = plot[best]
    return found


def share_out(
    footprints: Footprints,
    plots: Places,
    outlines: Outlines,
    ids: tuple[pd.Series, pd.Series] | None,
    snap_distance: float,
    ledger: Ledger,
) -> pd.DataFrame:
    """Assign buildings to plots by overlap, else by plot id, else by position.

    Returns a row for each part, with the columns `building`, `plot`, `clip`, `area` and `how`.
    `outlines` are the plots'. `ids` are the plot ids of the buildings and of the plots, where both
    have some.
    """
    overlaps = _overlaps(footprints, plots, outlines)
    overlaps = overlaps.assign(clip=overlaps["plot"], how="overlap")
    left = ledger.kept.copy()
    left[overlaps["building"]] = False
    rest = np.flatnonzero(left)
    points = shapely.points(footprints.centre[rest])
    plot = np.full(len(rest), -1)
    if ids is not None and len(rest):
        plot = _named_plots(ids[0].iloc[rest], ids[1], points, plots)
    how = np.where(plot >= 0, "plot_id", "position").astype(object)

    # Only points are snapped: a footprint on no plot lies beyond the territory.
    sought = (plot < 0) & np.isnan(footprints.area[rest])
    distance = np.zeros(len(left))
    plot[sought], distance[rest[sought]] = plots.nearest(points[sought], snap_distance)
    how[distance[rest] > 0] = "snapped"
    detail = "The point lies on no plot, and is given to the nearest, {} m away."
    ledger.note(distance > 0, "repaired", "snapped", detail, distance.round(1))
    left[rest[plot >= 0]] = False
    ledger.set_aside(left, "outside_plots", "The building lies on no plot.")
    whole = {"building": rest, "plot": plot, "area": footprints.area[rest], "clip": -1, "how": how}
    return pd.concat([overlaps, pd.DataFrame(whole)[plot >= 0]])


def part_shapes(parts: pd.DataFrame, footprints: Footprints, plots: Outlines | None) -> PartShapes:
    building, clip, area = (parts[name].to_numpy() for name in ("building", "clip", "area"))
    bounds = footprints.outlines.bounds[building]
    if plots is not None:
        bounds[clip >= 0] = _common_bounds(bounds[clip >= 0], plots.bounds[clip[clip >= 0]])
    bounds[np.isnan(area)] = np.tile(footprints.centre[building[np.isnan(area)]], 2)
    return PartShapes(footprints.outlines, plots, building, clip, area, bounds)


def apportion(building: np.ndarray, share: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Whole dwellings for each part, by the largest remainders of its `share` of the `counts`."""
    exact = counts[building] * share
    whole = np.floor(exact + 1e-9)
    left = counts - np.bincount(building, np.nan_to_num(whole), len(counts))
    order = np.lexsort(((whole - exact).round(6), building))
    rank = np.empty(len(order))
    rank[order] = np.arange(len(order)) - np.searchsorted(building[order], building[order])
    return whole + (left[building] - rank).clip(0, 1)
