"""The work on some of a territory's plots. In one process, one tile holds them all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns.clashes import plot_names
from geokrig.epc.estimates import Estimates
from geokrig.epc.explanation import nested_means
from geokrig.epc.predictor import Predictor
from geokrig.epc.zones.exposure import Exposure
from geokrig.epc.zones.figures import zone_sums
from geokrig.epc.zones.overlay import Overlay
from geokrig.epc.zones.plot_errors import PlotErrors
from geokrig.epc.zones.totals import Strata, TerritorySums
from geokrig.output.details import certificates_in_use
from geokrig.progress import stage
from geokrig.stock.addresses.search import best_addresses
from geokrig.threads import in_background

TOTALS, MEANS, CERTIFICATES, ZONE_SUMS = "totals", "nested means", "certificates", "zone sums"


@dataclass(frozen=True)
class Placed:
    """The zones and addresses of plots, where there are some."""

    held: Overlay | None
    addresses: pd.DataFrame | None  # as `PlotAddresses.pairs`

    def of_tile(self, positions: np.ndarray) -> "Placed":
        """Keep the plots at these sorted positions, and number them from 0."""
        held, pairs = self.held, self.addresses
        if held is not None:
            own = np.isin(held.plot, positions)
            held = Overlay(
                held.zone[own], np.searchsorted(positions, held.plot[own]), held.area[own]
            )
        if pairs is not None:
            pairs = pairs[np.isin(pairs["plot"], positions)]
            pairs = pairs.assign(plot=np.searchsorted(positions, pairs["plot"]))
        return replace(self, held=held, addresses=pairs)


@dataclass(frozen=True)
class TileResult:
    plots: gpd.GeoDataFrame
    # Those of all tiles are put end to end. A `plot` is a position in the whole territory.
    tables: dict[str, pd.DataFrame]
    exposure: Exposure | None


def estimate_tile(
    predictor: Predictor, strata: Sequence[Strata], positions: np.ndarray, placed: Placed
) -> TileResult:
    """Estimate the predictor's stock, whose plots have these `positions` in the territory."""
    estimates, exposure = Estimates.of(predictor), None
    errors = PlotErrors.of(estimates)
    with (
        stage("Explaining the estimates"),
        in_background(lambda: nested_means(estimates)) as explained,
    ):
        plots = estimates.layer()
        if placed.addresses is not None:
            column = plot_names(plots.columns)["address"]
            plots[column] = best_addresses(placed.addresses, plots[column]).array
        certificates = certificates_in_use(predictor.stock, predictor.model.scale)
        why = explained()
    tables = {
        TOTALS: TerritorySums.of(estimates, errors, strata).as_table(),
        MEANS: why.assign(plot=positions[why.index.to_numpy(np.int64)]),
        CERTIFICATES: certificates.assign(plot=positions[certificates["plot"]]),
    }
    if placed.held is not None:
        tables[ZONE_SUMS], exposure = zone_sums(estimates, errors, placed.held, positions)
    return TileResult(plots, tables, exposure)
