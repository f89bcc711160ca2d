"""Zones on a cluster: their shapes wait on disk, and are read back in chunks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np

from geokrig.counting.zones import Zones, read_zones
from geokrig.files.input import Input
from geokrig.jobs.tiles.shape_cache import ShapeCache, by_bytes, cache_shapes, with_shapes
from geokrig.jobs.tiles.store import Store


@dataclass(frozen=True)
class ZoneLayer:
    frame: gpd.GeoDataFrame  # with no shape
    cache: ShapeCache
    sizes: np.ndarray

    @classmethod
    def read(cls, given: Input, default_crs: Any, store: Store) -> "ZoneLayer":
        read = partial(read_zones, given, default_crs)
        zones, cached = cache_shapes(store, "zones", read, lambda zones: zones.frame.geometry)
        return cls(with_shapes(zones.frame, None), cached.cache, cached.sizes)

    def chunks(self) -> Iterator[Zones]:
        for some in by_bytes(self.sizes):
            yield Zones.of(with_shapes(self.frame.iloc[some], self.cache.take(some).load()))
