"""Parquet and GeoParquet files."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet
import pyproj

from geokrig.files import limits
from geokrig.files.layers.arrow import (
    CELL_BYTES,
    POINT_BYTES,
    batch_rows,
    take_shapes,
    to_pandas,
    with_shapes,
)
from geokrig.files.request import Request


def _require_room(file: pyarrow.parquet.ParquetFile, names: list[str], request: Request) -> None:
    about, wanted = file.metadata, set(names)
    groups = [about.row_group(number) for number in range(about.num_row_groups)]
    chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
    size = sum(c.total_uncompressed_size for c in chunks if c.path_in_schema in wanted)
    row = CELL_BYTES * len(names) + POINT_BYTES
    limits.require_room((1 if request.shapes else 3) * size + about.num_rows * row, request.title)


def read_parquet(path: Path, request: Request) -> pd.DataFrame:
    with pyarrow.parquet.ParquetFile(path) as file:
        geo = json.loads((file.schema_arrow.metadata or {}).get(b"geo", b"{}"))
        if not geo:
            names = request.select(file.schema_arrow.names)
            _require_room(file, names, request)
            table = file.read(columns=names)
            return to_pandas(table).set_axis(np.arange(1, table.num_rows + 1))
        column = geo["primary_column"]
        about = geo["columns"][column]
        if about["encoding"].upper() != "WKB":
            _require_room(file, file.schema_arrow.names, request)
            frame = gpd.read_parquet(path)
            return frame.set_axis(np.arange(1, len(frame) + 1))
        covering = about.get("covering", {}).get("bbox", {}).get("xmin", [None])[0]
        names = [n for n in file.schema_arrow.names if n not in (covering, "__index_level_0__")]
        names = [*request.select([name for name in names if name != column]), column]
        _require_room(file, names, request)
        row_bytes = path.stat().st_size / max(file.metadata.num_rows, 1)
        batches = file.iter_batches(batch_rows(request, row_bytes), columns=names)
        schema = file.schema_arrow.empty_table().select(names).schema
        table, shapes = take_shapes(batches, schema, column, request, "")
    crs = about.get("crs", "OGC:CRS84")
    frame = with_shapes(table, shapes, crs and pyproj.CRS(crs))
    return frame.set_axis(np.arange(1, len(frame) + 1))
