"""Layers that workers write by tiles, and that the driver reads back in the input's order."""

from collections import defaultdict
from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyproj

from geokrig.jobs.tiles.plan import groups
from geokrig.jobs.tiles.store import Store, Tables
from geokrig.output.layers import arrow
from geokrig.progress import stage

PLOTS, BUILDINGS = "plots ", "buildings "  # the prefixes of the chunks' names
CHUNK = 50_000  # consecutive rows of a layer, which the driver holds at a time


def in_chunks(
    layer: str, frame: gpd.GeoDataFrame, positions: np.ndarray, chunks: np.ndarray
) -> Tables:
    """Yield a table for each of the `chunks` that a tile has rows in. `positions` ascend."""
    table = arrow.to_arrow(frame).add_column(0, "position", pa.array(positions))
    for chunk, rows in groups(chunks).items():
        yield f"{layer}{chunk}", table.slice(rows[0], len(rows))


def in_order(
    layer: str, store: Store, names: list[str], crs: pyproj.CRS
) -> Iterator[gpd.GeoDataFrame]:
    """Yield the chunks of a layer from the checkpoints of all tiles, indexed by position."""
    holders = defaultdict(list)
    for name in names:
        for member in store.members(name):
            if member.startswith(layer):
                holders[int(member.removeprefix(layer))].append(name)
    with stage("Gathering the tiles", len(holders)) as advance:
        for number in sorted(holders):
            pieces = [store.table(name, f"{layer}{number}") for name in holders[number]]
            schema = arrow.common_schema([piece.schema for piece in pieces])
            # Columns go by position, since the user's may be called anything.
            plain = pa.schema([field.with_name(str(i)) for i, field in enumerate(schema)])
            pieces = [piece.rename_columns(plain.names).cast(plain, safe=False) for piece in pieces]
            table = pa.concat_tables(pieces).sort_by("0")
            shapes = gpd.GeoSeries.from_wkb(table.column(-1).to_numpy(), crs=crs)
            frame = table.select(plain.names[1:-1]).to_pandas(types_mapper=pd.ArrowDtype)
            frame = gpd.GeoDataFrame(frame.set_axis(schema.names[1:-1], axis=1), geometry=shapes)
            yield frame.set_axis(table.column(0).to_numpy())
            advance(1)
