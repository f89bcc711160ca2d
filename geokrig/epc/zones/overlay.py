"""A user's zones, and how much of each plot's living area they hold."""

import os
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geokrig.errors import InputError, warn
from geokrig.files.crs import project
from geokrig.files.input import Input
from geokrig.files.request import ShapeMaker
from geokrig.geometry.moments import Grids, Outlines, measure
from geokrig.geometry.shapes import batches, only, repair
from geokrig.registers.layers import read_layer
from geokrig.stock.joins import join
from geokrig.stock.stock import Stock
from geokrig.threads import in_threads

# What rounding a common border leaves across it is less than both: of a plot's living area, in m².
SLIVER_SHARE, SLIVER_AREA = 0.01, 1.0
NUDGE = (1.0e-4, -1.7e-4)  # m: a point on the border of two zones counts in one


@dataclass(frozen=True)
class Zones:
    frame: gpd.GeoDataFrame  # as it was read
    shapes: np.ndarray  # valid polygons or None, in the frame's CRS

    @classmethod
    def of(cls, frame: gpd.GeoDataFrame) -> "Zones":
        shapes = repair(frame.geometry.to_numpy())[0]
        return cls(frame, only(shapes, shapely.get_dimensions(shapes) == 2))


@dataclass(frozen=True)
class Overlay:
    """One entry for each plot in each zone, sorted by zone."""

    zone: np.ndarray
    plot: np.ndarray
    area: np.ndarray  # m² of living area


def read_zones(given: Input, default_crs: Any = None, shapes: ShapeMaker | None = None) -> Zones:
    frame = read_layer(given, "zones", default_crs, shapes)
    frame.attrs = {}
    title = os.fspath(given.data) if isinstance(given.data, str | os.PathLike) else "`zones`"
    zones = Zones.of(frame.reset_index(drop=True))
    wide = ~shapely.is_missing(zones.shapes)
    if not wide.any():
        raise InputError(f"{title} holds no polygon. Give the outlines of the zones.")
    if not wide.all():
        warn(
            f"{title}: {np.sum(~wide):,} zones, such as row {frame.index[~wide][0]}, have no "
            "polygon and get no figures."
        )
    return zones


def overlay(zones: Zones, stock: Stock) -> Overlay:
    """Plots move to the zones' CRS: a zone's long edges would bend on the way to theirs."""
    crs, parts = zones.frame.crs, stock.parts
    living = np.bincount(parts["plot"], parts["living_area"], len(stock.plots))
    outlines, own_crs = stock.plots.geometry.to_numpy(), stock.plots.crs
    if stock.plot_shapes is not None and stock.crs.equals(crs, ignore_axis_order=True):
        outlines, own_crs = stock.plot_shapes, stock.crs
    outlines = repair(project(only(outlines, living > 0), own_crs, crs))[0]
    # A plot made of point buildings has no outline, so a box around them stands for one.
    flat = (living > 0) & (shapely.get_dimensions(outlines) != 2)
    outlines[flat] = project(_boxes(stock, np.flatnonzero(flat)), stock.crs, crs)

    tree, count = shapely.STRtree(outlines), len(outlines)
    found = in_threads(
        lambda some: _meetings(zones.shapes[some], tree, some.start), batches(zones.shapes)
    )
    zone, plot, cutting = map(np.concatenate, zip(*found, strict=True))
    covered, cut = np.ones(len(zone)), ~shapely.is_missing(cutting)
    inside = _area_inside(stock, plot[cut], outlines[plot[cut]], cutting[cut], crs)
    covered[cut] = inside / living[plot[cut]]
    pairs, pair = np.unique(zone * count + plot, return_inverse=True)
    zone, plot = np.divmod(pairs, count)
    shares = np.bincount(pair, covered).astype(float)
    sliver = np.minimum(SLIVER_SHARE, SLIVER_AREA / living[plot])
    shares[shares > 1 - sliver] = 1
    shares[(shares < sliver) & np.isin(plot, plot[shares == 1])] = 0
    kept = shares > 1e-9
    return Overlay(zone[kept], plot[kept], (shares * living[plot])[kept])


def _meetings(zones: np.ndarray, plots: shapely.STRtree, first: int) -> tuple[np.ndarray, ...]:
    """Each polygon of a zone with each plot that it meets: the zone, the plot, and the polygon
    unless it covers the plot. A zone's polygons are far quicker to ask one by one."""
    polygons, zone = shapely.get_parts(zones, return_index=True)
    polygon, plot = plots.query(polygons)
    shapely.prepare(polygons)
    asked, outlines = polygons[polygon], plots.geometries[plot]
    covered = shapely.covers(asked, outlines)
    met = covered | shapely.intersects(only(asked, ~covered), outlines)
    shapely.destroy_prepared(polygons)
    return first + zone[polygon[met]], plot[met], only(asked, ~covered)[met]


def _boxes(stock: Stock, plots: np.ndarray) -> np.ndarray:
    bounds, owner = stock.part_shapes.bounds, stock.parts["plot"].to_numpy()
    built, starts = np.unique(owner, return_index=True)
    low, high = np.minimum.reduceat(bounds, starts), np.maximum.reduceat(bounds, starts)
    rows = np.searchsorted(built, plots)
    return shapely.box(*(low[rows, :2] - 1).T, *(high[rows, 2:] + 1).T)


def _area_inside(
    stock: Stock, plots: np.ndarray, outlines: np.ndarray, zones: np.ndarray, crs: pyproj.CRS
) -> np.ndarray:
    """The living area of each plot in the zone that cuts it, from its buildings' footprints."""
    pieces, where = shapely.intersection(outlines, zones), stock.part_shapes
    pair, part = join(plots, stock.parts["plot"].to_numpy())
    is_point = np.isnan(where.area[part])
    spots = project(shapely.points(where.bounds[part, :2] + NUDGE), stock.crs, crs)
    shares = np.where(is_point, shapely.intersects(zones[pair], spots), 0.0)

    clips = Outlines.of(repair(project(pieces, crs, stock.crs))[0])
    wide = np.flatnonzero(~is_point)
    grids = Grids.over(where.bounds[part[wide]])
    cells = measure(where.footprints, where.building[part[wide]], grids, clips, pair[wide])
    shares[wide[cells.owner]] = cells.area / where.area[part[wide[cells.owner]]]

    if where.plots is not None:
        # A building that was given to a plot from outside it may stand anywhere on it.
        on_plot = np.where(
            is_point, shapely.intersects(outlines[pair], spots), where.clip[part] >= 0
        )
        ground = shapely.area(pieces) / shapely.area(outlines)
        shares = np.where(on_plot, shares, ground[pair])
    return np.bincount(pair, shares * stock.parts["living_area"].to_numpy()[part], len(plots))
