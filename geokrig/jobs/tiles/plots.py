"""The second pass: workers predict their own plots."""

from dataclasses import dataclass, replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from geokrig.columns.clashes import join_user_columns
from geokrig.jobs.tile import addresses_of_tile, estimate_tile
from geokrig.jobs.tiles import chunks
from geokrig.jobs.tiles.cluster import Task, Workers
from geokrig.jobs.tiles.matching import Matched
from geokrig.jobs.tiles.plan import NOTHING, groups
from geokrig.jobs.tiles.shared_predictor import SharedPredictor
from geokrig.jobs.tiles.stock_tables import joined
from geokrig.jobs.tiles.store import Store, Tables
from geokrig.stock.dwellings.models import DwellingModels
from geokrig.stock.housing import apply_dwelling_models

_TABLE = "table "


@dataclass(frozen=True)
class _Work:
    """One tile's."""

    checkpoint: str
    positions: np.ndarray  # of its plots, in the territory
    certificates: pd.DataFrame
    addresses: pd.DataFrame | None
    seed: int
    crs: pyproj.CRS
    dwelling_models: DwellingModels
    ids_as_given: bool


def _predict(work: _Work, shared: SharedPredictor, store: Store, chunk_size: int) -> Tables:
    """The plots come as a table for each chunk of the output that the tile has some in."""
    stock = joined(store, [work.checkpoint], "own", work.crs, work.certificates)
    stock = apply_dwelling_models(stock, work.dwelling_models, stock.certificates)
    theirs = store.frame(work.checkpoint, "own columns")
    theirs = gpd.GeoDataFrame(theirs, geometry=gpd.GeoSeries.from_wkb(theirs["geometry"]))
    if not work.ids_as_given:  # even if they are in this tile: all must have the same columns
        theirs = join_user_columns(theirs, pd.DataFrame({"plot_id": stock.plot_ids})).drop(
            columns="plot_id"
        )
    predictor = shared.predictor(replace(stock, plots=theirs))
    tile = estimate_tile(predictor, work.positions, work.addresses, work.seed)
    yield from ((_TABLE + name, table) for name, table in tile.tables.items())
    yield from chunks.in_chunks(
        chunks.PLOTS, tile.plots, work.positions, work.positions // chunk_size
    )


def predict_plots(
    matched: Matched,
    addresses: pd.DataFrame | None,
    seed: int,
    shared: SharedPredictor,
    workers: Workers,
    store: Store,
) -> tuple[list[str], int]:
    """The names of the tiles' checkpoints, and how many were there already."""
    certificates = matched.certificates[matched.certificates["locality"] < 0]
    seen = groups(matched.tile[np.searchsorted(matched.plot_index.plot_rows, certificates["plot"])])
    own, common = groups(matched.tile), (matched.crs, matched.dwelling_models, matched.ids_as_given)

    def task(tile: int, name: str) -> Task:
        theirs = certificates.iloc[seen.get(tile, NOTHING)]
        work = _Work(
            name, own[tile], theirs, addresses_of_tile(addresses, own[tile]), seed, *common
        )
        return partial(_predict, work, shared, store, chunks.CHUNK)

    plans = {f"plots-{i}": partial(task, i, name) for i, name in enumerate(matched.tiles)}
    return list(plans), workers.run("Predicting", store, plans)


def tables(store: Store, names: list[str]) -> dict[str, pd.DataFrame]:
    members = [member for member in store.members(names[0]) if member.startswith(_TABLE)]
    return {member.removeprefix(_TABLE): store.gather(names, member) for member in members}
