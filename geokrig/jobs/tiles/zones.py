"""Zones on a cluster: their shapes by tile, and their errors by groups of whole zones."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geokrig.epc.zones.exposure import SUMS, Exposure, same_grains
from geokrig.epc.zones.overlay import Overlay, Zones, read_zones
from geokrig.files.crs import project
from geokrig.files.input import Input
from geokrig.files.request import meets
from geokrig.jobs.tiles.cluster import Workers
from geokrig.jobs.tiles.plan import groups
from geokrig.jobs.tiles.shape_cache import ShapeCache, by_bytes, cache_shapes, with_shapes
from geokrig.jobs.tiles.shared_predictor import SharedPredictor
from geokrig.jobs.tiles.store import Store, Tables
from geokrig.kriging.grains import offsets_of
from geokrig.stock.assemble import total_bounds
from geokrig.stock.stock import Stock

_MARGIN, _BEND = 10.0, 0.02  # m, and a share of a tile's side: what a projection may move an edge
_ENTRIES = "exposure "


@dataclass(frozen=True)
class ZoneShapes:
    cache: ShapeCache
    bounds: np.ndarray
    crs: pyproj.CRS

    def around(self, stock: Stock, plots: np.ndarray) -> tuple[np.ndarray, Zones]:
        """The zones that may reach some plots of a stock, and their numbers."""
        boxes = shapely.envelope(stock.plots.geometry.to_numpy()[plots])
        extent = np.array(total_bounds(shapely.bounds(project(boxes, stock.plots.crs, stock.crs))))
        numbers = np.flatnonzero(np.isfinite(self.bounds).all(axis=1) & plots.any())
        if np.isfinite(extent).all():
            extent += (_MARGIN + _BEND * max(extent[2:] - extent[:2])) * np.array([-1, -1, 1, 1])
            moving = pyproj.Transformer.from_crs(stock.crs, self.crs, always_xy=True)
            there = moving.transform_bounds(*extent)
            if np.isfinite(there).all() and there[0] < there[2]:
                numbers = np.flatnonzero(meets(self.bounds, there))
        shapes = gpd.array.GeometryArray(self.cache.take(numbers).load(), crs=self.crs)
        return numbers, Zones.of(gpd.GeoDataFrame(geometry=shapes))


@dataclass(frozen=True)
class ZoneLayer:
    frame: gpd.GeoDataFrame  # with no shape
    shapes: ZoneShapes
    sizes: np.ndarray

    @classmethod
    def read(cls, given: Input, default_crs: Any, store: Store) -> "ZoneLayer":
        read = partial(read_zones, given, default_crs)
        zones, cached = cache_shapes(store, "zones", read, lambda zones: zones.frame.geometry)
        shapes = ZoneShapes(cached.cache, cached.bounds, zones.frame.crs)
        return cls(with_shapes(zones.frame, None), shapes, cached.sizes)

    def chunks(self) -> Iterator[gpd.GeoDataFrame]:
        for some in by_bytes(self.sizes):
            yield with_shapes(self.frame.iloc[some], self.shapes.cache.take(some).load())


def zone_groups(held: Overlay, tiles: np.ndarray, count: int, size: int) -> np.ndarray:
    """A number for each zone, which it shares with neighbours that have about `size` plots in all.

    `tiles` has that of every plot.
    """
    plots = np.bincount(held.zone, minlength=count)
    usual = pd.Series(tiles[held.plot]).groupby(held.zone).median().reindex(range(count))
    order, group = np.argsort(usual.to_numpy(), kind="stable"), np.empty(count, np.int64)
    group[order] = offsets_of(plots[order])[:-1] // size
    return group


def exposure_tables(exposure: Exposure, group: np.ndarray) -> Tables:
    """Three tables for each group that a tile has plots in."""
    for number, entries in groups(group[exposure.zone]).items():
        some = exposure.take(entries)
        table = pd.DataFrame(some.loads.reshape(len(entries), -1)).rename(columns=str)
        yield (
            f"{_ENTRIES}{number}",
            table.assign(zone=some.zone, plot=some.plot, target=some.target),
        )
        points = pd.DataFrame(some.grains.points).rename(columns=str)
        yield f"points {number}", points.assign(weight=some.grains.weights)
        yield f"offsets {number}", pd.DataFrame({"offset": some.grains.offsets})


def _exposure(store: Store, name: str, number: str) -> Exposure:
    table, points = (store.frame(name, f"{kind}{number}") for kind in (_ENTRIES, "points "))
    zone, plot, target = (table.pop(column).to_numpy() for column in ("zone", "plot", "target"))
    weights, offsets = points.pop("weight"), store.frame(name, f"offsets {number}")["offset"]
    grains = same_grains(points.to_numpy(), weights.to_numpy(), offsets.to_numpy())
    return Exposure(zone, plot, table.to_numpy().reshape(len(table), len(SUMS), -1), target, grains)


def _variances(store: Store, names: list[str], number: str, shared: SharedPredictor) -> Tables:
    exposure = Exposure.joined([_exposure(store, name, number) for name in names])
    yield "variances", exposure.variances(shared.fields())


def zone_variances(
    tiles: list[str], shared: SharedPredictor, workers: Workers, store: Store
) -> pd.DataFrame | None:
    """From the checkpoints of the predicted `tiles`."""
    holders = defaultdict(list)
    for name in tiles:
        for member in store.members(name):
            if member.startswith(_ENTRIES):
                holders[member.removeprefix(_ENTRIES)].append(name)
    if not holders:
        return None
    plans = {
        f"zones-{number}": partial(partial, _variances, store, names, number, shared)
        for number, names in holders.items()
    }
    workers.run("Summing errors by zone", store, plans)
    return store.gather(plans, "variances")
