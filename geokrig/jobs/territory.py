"""A territory as `predict` goes through it: whole in memory here, or by `tiles` on a cluster."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Protocol

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.counting.zones import Zones, read_zones
from geokrig.epc.pipeline import ModelChoice
from geokrig.epc.predictor import Predictor
from geokrig.files.side_by_side import side_by_side
from geokrig.jobs.checks import HeldOutCheck
from geokrig.jobs.options import Options
from geokrig.jobs.tile import estimate_tile
from geokrig.progress import stage
from geokrig.staging import Staging
from geokrig.stock.addresses.search import Nearest, nearest_built
from geokrig.stock.inputs import Inputs
from geokrig.stock.read import read
from geokrig.stock.stock import Stock
from geokrig.threads import in_background

PLACING = "Laying the addresses over the plots"
Placing = Callable[[], Nearest | None]
Checking = Callable[[], HeldOutCheck | None]


@dataclass(frozen=True)
class PlotIndex:
    """The id, input row and status of every plot, as in a stock."""

    plot_ids: np.ndarray
    plot_rows: np.ndarray
    status: np.ndarray


@dataclass(frozen=True)
class Estimated:
    plots: Iterable[gpd.GeoDataFrame]  # chunks, in the input's order
    buildings: Iterable[gpd.GeoDataFrame]  # likewise the user's, indexed by their rows
    tables: Mapping[str, pd.DataFrame]  # those of `TileResult`, for all tiles
    note: str = ""  # for the top of the summary


class Territory(Protocol):
    """Its inputs are read, checked and matched. The methods are called once, in this order."""

    plot_index: PlotIndex

    def observed(self) -> Stock:
        """Return at least the certified plots, with the issues and accounts of all."""

    def placing(self, spots: np.ndarray | None) -> AbstractContextManager[Placing]:
        """Start laying the spots of addresses over the plots."""

    def predictor(self, choice: ModelChoice, observed: Stock) -> Predictor:
        """Fit or apply the model."""

    def adopt(self, predictor: Predictor) -> AbstractContextManager[Checking]:
        """Keep a predictor for `estimate`, and start its check on hidden certificates."""

    def estimate(self, addresses: pd.DataFrame | None, seed: int) -> Estimated: ...

    def zones(self) -> Iterable[Zones]:
        """Return the user's layer in chunks."""

    def write_raster(self, staging: Staging, options: Options) -> None: ...


class Whole:
    """One tile, which stays in memory."""

    def __init__(self, stock: Stock, zones: Zones | None, snap_distance: float) -> None:
        self._stock, self._zones, self._reach = stock, zones, snap_distance
        self.plot_index = PlotIndex(stock.plot_ids, stock.plot_rows, stock.status)

    @classmethod
    def read(cls, inputs: Inputs, options: Options) -> "Whole":
        given = options.zones
        with side_by_side(lambda: read_zones(given, inputs.crs) if given else None) as (zones,):
            stock = read(inputs)
            whole = cls(stock, zones(), inputs.rules.snap_distance)
        if options.raster:
            from geokrig.output.raster import check_raster  # slow to import

            check_raster(stock, options.resolution)
        return whole

    def observed(self) -> Stock:
        return self._stock

    @contextmanager
    def placing(self, spots: np.ndarray | None) -> Iterator[Placing]:
        if spots is None:
            yield lambda: None
            return
        with in_background(lambda: nearest_built(spots, self._stock, self._reach)) as done:

            def wait() -> Nearest:
                with stage(PLACING):
                    return done()

            yield wait

    def predictor(self, choice: ModelChoice, observed: Stock) -> Predictor:
        return choice.predictor(observed)

    def adopt(self, predictor: Predictor) -> AbstractContextManager[Checking]:
        self._predictor = predictor
        return in_background(lambda: HeldOutCheck.of(predictor))

    def estimate(self, addresses: pd.DataFrame | None, seed: int) -> Estimated:
        stock, everyone = self._stock, np.arange(len(self.plot_index.status))
        tile = estimate_tile(self._predictor, everyone, addresses, seed)
        assert stock.building_layer is not None
        buildings = stock.building_layer[stock.building_layer.index.isin(stock.parts["row"])]
        return Estimated([tile.plots], [buildings], tile.tables)

    def zones(self) -> Iterable[Zones]:
        return [self._zones] if self._zones else []

    def write_raster(self, staging: Staging, options: Options) -> None:
        from geokrig.output.raster import write_raster

        assert options.raster
        predict = self._predictor.predict
        write_raster(
            staging, options.raster, self._stock, predict, options.resolution, options.palette
        )
