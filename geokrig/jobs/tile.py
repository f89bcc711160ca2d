"""The work on some of a territory's plots. In one process, one tile holds them all."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns.clashes import plot_names
from geokrig.epc.draws.table import part_chunks
from geokrig.epc.estimates import Estimates
from geokrig.epc.explanation import nested_means
from geokrig.epc.predictor import Predictor
from geokrig.epc.totals import tile_sums
from geokrig.output.details import certificates_in_use
from geokrig.progress import stage
from geokrig.stock.addresses.search import best_addresses
from geokrig.threads import in_background

TOTALS, MEANS, CERTIFICATES, PARTS = "totals", "nested means", "certificates", "parts"


@dataclass(frozen=True)
class TileResult:
    plots: gpd.GeoDataFrame
    # Those of all tiles are put end to end. A `plot` is a position in the whole territory.
    tables: dict[str, pd.DataFrame]


def addresses_of_tile(pairs: pd.DataFrame | None, positions: np.ndarray) -> pd.DataFrame | None:
    """Keep the addresses of the plots at these sorted positions, and number those from 0."""
    if pairs is None:
        return None
    pairs = pairs[np.isin(pairs["plot"], positions)]
    return pairs.assign(plot=np.searchsorted(positions, pairs["plot"]))


def estimate_tile(
    predictor: Predictor, positions: np.ndarray, addresses: pd.DataFrame | None, seed: int
) -> TileResult:
    """Estimate the predictor's stock, whose plots have these `positions` in the territory.

    `addresses` are as `PlotAddresses.pairs`.
    """
    estimates = Estimates.of(predictor, seed)
    with (
        stage("Explaining the estimates"),
        in_background(lambda: nested_means(estimates)) as explained,
    ):
        plots = estimates.layer()
        if addresses is not None:
            column = plot_names(plots.columns)["address"]
            plots[column] = best_addresses(addresses, plots[column]).array
        certificates = certificates_in_use(predictor.stock, predictor.model.scale)
        sums, why = tile_sums(estimates), explained()
    with stage("Simulating the dwellings"):
        chunks = pd.Series(part_chunks(estimates, positions, seed), dtype=object)
    tables = {
        TOTALS: sums,
        MEANS: why.assign(plot=positions[why.index.to_numpy(np.int64)]),
        CERTIFICATES: certificates.assign(plot=positions[certificates["plot"]]),
        PARTS: chunks.to_frame("chunk"),
    }
    return TileResult(plots, tables)
