"""The second pass: workers predict their own plots, and the driver writes them in order."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyproj

from geokrig.columns.clashes import join_user_columns
from geokrig.jobs.tile import Placed, estimate_tile
from geokrig.jobs.tiles.cluster import Task, Workers
from geokrig.jobs.tiles.matching import Matched
from geokrig.jobs.tiles.plan import NOTHING, groups
from geokrig.jobs.tiles.shared_predictor import SharedPredictor
from geokrig.jobs.tiles.stock_tables import joined
from geokrig.jobs.tiles.store import Store, Tables
from geokrig.jobs.tiles.zones import exposure_tables
from geokrig.output.layers import arrow
from geokrig.progress import stage
from geokrig.stock.dwellings.models import DwellingModels
from geokrig.stock.housing import apply_dwelling_models

_TABLE, _PLOTS = "table ", "plots "
CHUNK = 50_000  # consecutive plots of the output, which the driver holds at a time


@dataclass(frozen=True)
class _Work:
    """One tile's."""

    checkpoint: str
    positions: np.ndarray  # of its plots, in the territory
    certificates: pd.DataFrame
    placed: Placed
    zone_groups: np.ndarray | None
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
    tile = estimate_tile(predictor, shared.strata.open(), work.positions, work.placed)
    yield from ((_TABLE + name, table) for name, table in tile.tables.items())
    if tile.exposure and work.zone_groups is not None:
        yield from exposure_tables(tile.exposure, work.zone_groups)
    table = arrow.to_arrow(tile.plots).add_column(0, "position", pa.array(work.positions))
    for chunk, rows in groups(work.positions // chunk_size).items():
        yield f"{_PLOTS}{chunk}", table.slice(rows[0], len(rows))


def predict_plots(
    matched: Matched,
    placed: Placed,
    zone_groups: np.ndarray | None,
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
        work = _Work(name, own[tile], theirs, placed.of_tile(own[tile]), zone_groups, *common)
        return partial(_predict, work, shared, store, CHUNK)

    plans = {f"plots-{i}": partial(task, i, name) for i, name in enumerate(matched.tiles)}
    return list(plans), workers.run("Predicting", store, plans)


def tables(store: Store, names: list[str]) -> dict[str, pd.DataFrame]:
    members = [member for member in store.members(names[0]) if member.startswith(_TABLE)]
    return {member.removeprefix(_TABLE): store.gather(names, member) for member in members}


def in_order(store: Store, names: list[str], crs: pyproj.CRS) -> Iterator[gpd.GeoDataFrame]:
    holders = defaultdict(list)
    for name in names:
        for member in store.members(name):
            if member.startswith(_PLOTS):
                holders[int(member.removeprefix(_PLOTS))].append(name)
    with stage("Gathering the tiles", len(holders)) as advance:
        for number in sorted(holders):
            pieces = [store.table(name, f"{_PLOTS}{number}") for name in holders[number]]
            schema = arrow.common_schema([piece.schema for piece in pieces])
            # Columns go by position, since the user's may be called anything.
            plain = pa.schema([field.with_name(str(i)) for i, field in enumerate(schema)])
            pieces = [piece.rename_columns(plain.names).cast(plain, safe=False) for piece in pieces]
            table = pa.concat_tables(pieces).sort_by("0")
            shapes = gpd.GeoSeries.from_wkb(table.column(-1).to_numpy(), crs=crs)
            frame = table.select(plain.names[1:-1]).to_pandas(types_mapper=pd.ArrowDtype)
            yield gpd.GeoDataFrame(frame.set_axis(schema.names[1:-1], axis=1), geometry=shapes)
            advance(1)
