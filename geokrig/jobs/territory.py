"""A territory as `predict` goes through it: whole in memory here, or by `tiles` on a cluster."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Protocol

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.epc.pipeline import ModelChoice
from geokrig.epc.predictor import Predictor
from geokrig.epc.zones.overlay import Overlay, overlay, read_zones
from geokrig.epc.zones.totals import strata_of
from geokrig.files.side_by_side import side_by_side
from geokrig.jobs.options import Options
from geokrig.jobs.tile import Placed, estimate_tile
from geokrig.progress import stage
from geokrig.staging import Staging
from geokrig.stock.addresses.search import Nearest, nearest_built
from geokrig.stock.inputs import Inputs
from geokrig.stock.read import read
from geokrig.stock.stock import Stock
from geokrig.threads import in_background

PLACING = "Laying zones and addresses over the plots"
Placing = Callable[[], tuple[Overlay | None, Nearest | None]]


@dataclass(frozen=True)
class PlotIndex:
    """The id, input row and status of every plot, as in a stock."""

    plot_ids: np.ndarray
    plot_rows: np.ndarray
    status: np.ndarray


@dataclass(frozen=True)
class Estimated:
    plots: Iterable[gpd.GeoDataFrame]  # chunks, in the input's order
    tables: Mapping[str, pd.DataFrame]  # those of `TileResult`, for all tiles
    zone_variances: Callable[[], pd.DataFrame | None]
    note: str = ""  # for the top of the summary


class Territory(Protocol):
    """Its inputs are read, checked and matched. The methods are called once, in this order."""

    plot_index: PlotIndex
    zone_count: int

    def observed(self) -> Stock:
        """Return at least the certified plots, with the issues and accounts of all."""

    def placing(self, spots: np.ndarray | None) -> AbstractContextManager[Placing]:
        """Start laying the zones, and the spots of addresses, over the plots."""

    def predictor(self, choice: ModelChoice, observed: Stock) -> Predictor:
        """Fit or apply the model, and keep its predictor for `estimate`."""

    def estimate(self, placed: Placed) -> Estimated: ...

    def zones(self) -> Iterable[gpd.GeoDataFrame]:
        """Return the user's layer in chunks, indexed by position."""

    def write_raster(self, staging: Staging) -> None: ...


class Whole:
    """One tile, which stays in memory."""

    def __init__(self, inputs: Inputs, options: Options) -> None:
        self._options, self._reach, given = options, inputs.rules.snap_distance, options.zones
        with side_by_side(lambda: read_zones(given, inputs.crs) if given else None) as (zones,):
            self._stock = stock = read(inputs)
            self._zones = zones()
        self.plot_index = PlotIndex(stock.plot_ids, stock.plot_rows, stock.status)
        self.zone_count = len(self._zones.frame) if self._zones else 0
        if options.raster:
            from geokrig.output.raster import check_raster  # slow to import

            check_raster(stock, options.resolution)

    def observed(self) -> Stock:
        return self._stock

    @contextmanager
    def placing(self, spots: np.ndarray | None) -> Iterator[Placing]:
        def place() -> tuple[Overlay | None, Nearest | None]:
            held = overlay(self._zones, self._stock) if self._zones else None
            return held, None if spots is None else nearest_built(spots, self._stock, self._reach)

        with in_background(place) as done:

            def wait() -> tuple[Overlay | None, Nearest | None]:
                if not self._zones and spots is None:
                    return None, None
                with stage(PLACING):
                    return done()

            yield wait

    def predictor(self, choice: ModelChoice, observed: Stock) -> Predictor:
        self._predictor = choice.predictor(observed)
        return self._predictor

    def estimate(self, placed: Placed) -> Estimated:
        everyone = np.arange(len(self.plot_index.status))
        tile = estimate_tile(self._predictor, strata_of(self._predictor), everyone, placed)
        exposure, fields = tile.exposure, self._predictor.fields
        return Estimated([tile.plots], tile.tables, lambda: exposure and exposure.variances(fields))

    def zones(self) -> Iterable[gpd.GeoDataFrame]:
        return [self._zones.frame] if self._zones else []

    def write_raster(self, staging: Staging) -> None:
        from geokrig.output.raster import write_raster

        options, predict = self._options, self._predictor.predict
        assert options.raster
        write_raster(
            staging, options.raster, self._stock, predict, options.resolution, options.palette
        )
