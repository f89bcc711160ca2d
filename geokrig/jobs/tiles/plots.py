"""The second pass: workers predict their own plots, and the driver writes them in order."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyproj

from geokrig.epc.columns import beside
from geokrig.epc.estimates import Estimates
from geokrig.epc.zones.totals import Tally
from geokrig.jobs.tiles.cluster import Task, Workers
from geokrig.jobs.tiles.matching import Matched
from geokrig.jobs.tiles.plan import NOTHING, groups
from geokrig.jobs.tiles.shared_predictor import SharedPredictor
from geokrig.jobs.tiles.stock_tables import joined
from geokrig.jobs.tiles.store import Store, Tables
from geokrig.output.layers import arrow
from geokrig.progress import stage
from geokrig.stock.dwellings.rates import Rates
from geokrig.stock.housing import housed

TALLY = "tally"
CHUNK = 50_000  # consecutive plots of the output, which the driver holds at a time


def _predict(
    store: Store,
    name: str,
    shared: SharedPredictor,
    crs: pyproj.CRS,
    certificates: pd.DataFrame,
    rates: Rates,
    ids_as_given: bool,
    starts: np.ndarray,
) -> Tables:
    """A table for each chunk of the output, given by its first row, that the tile has plots in."""
    stock = joined(store, [name], "own", crs, certificates)
    stock = housed(stock, rates, stock.certificates)
    theirs = store.frame(name, "own columns")
    theirs = gpd.GeoDataFrame(theirs, geometry=gpd.GeoSeries.from_wkb(theirs["geometry"]))
    if not ids_as_given:  # even if they are in this tile: all tiles must have the same columns
        theirs = beside(theirs, pd.DataFrame({"plot_id": stock.plot_ids})).drop(columns="plot_id")
    estimates = Estimates.of(shared.predictor(replace(stock, plots=theirs)))
    yield TALLY, pd.DataFrame([Tally.of(estimates).sums]).rename(columns=str)
    table = arrow.to_arrow(estimates.layer())
    table = table.add_column(0, "row", pa.array(stock.plot_rows))
    for chunk, rows in groups(np.searchsorted(starts, stock.plot_rows, "right") - 1).items():
        yield str(chunk), table.slice(rows[0], len(rows))


def predict_plots(
    matched: Matched, shared: SharedPredictor, crs: pyproj.CRS, workers: Workers, store: Store
) -> tuple[list[str], int]:
    """The names of the tiles' checkpoints, and how many were there already."""
    rows, tiles = (matched.owners[name].to_numpy() for name in ("row", "tile"))
    certificates = matched.certificates[matched.certificates["locality"] < 0]
    seen = groups(tiles[np.searchsorted(rows, certificates["plot"])])

    def task(tile: int, name: str) -> Task:
        own, starts = certificates.iloc[seen.get(tile, NOTHING)], rows[::CHUNK].copy()
        return partial(
            _predict, store, name, shared, crs, own, matched.rates, matched.ids_as_given, starts
        )

    plans = {f"plots-{i}": partial(task, i, name) for i, name in enumerate(matched.tiles)}
    return list(plans), workers.run("Predicting", store, plans)


def tally(store: Store, names: list[str]) -> Tally:
    return Tally(store.gather(names, TALLY).sum().to_numpy())


def in_order(store: Store, names: list[str], crs: pyproj.CRS) -> Iterator[gpd.GeoDataFrame]:
    holders = defaultdict(list)
    for name in names:
        for chunk in set(store.members(name)) - {TALLY}:
            holders[int(chunk)].append(name)
    with stage("Gathering the tiles", len(holders)) as advance:
        for number in sorted(holders):
            pieces = [store.table(name, str(number)) for name in holders[number]]
            schema = arrow.common_schema([piece.schema for piece in pieces])
            # Columns go by position, since the user's may be called anything.
            plain = pa.schema([field.with_name(str(i)) for i, field in enumerate(schema)])
            pieces = [piece.rename_columns(plain.names).cast(plain, safe=False) for piece in pieces]
            table = pa.concat_tables(pieces).sort_by("0")
            shapes = gpd.GeoSeries.from_wkb(table.column(-1).to_numpy(), crs=crs)
            frame = table.select(plain.names[1:-1]).to_pandas(types_mapper=pd.ArrowDtype)
            yield gpd.GeoDataFrame(frame.set_axis(schema.names[1:-1], axis=1), geometry=shapes)
            advance(1)
