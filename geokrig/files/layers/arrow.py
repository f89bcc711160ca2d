"""Arrow tables as frames."""

from collections.abc import Iterable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa

from geokrig.files import geometries
from geokrig.files.abandoning import while_wanted
from geokrig.files.request import Request

# Bytes of memory that a frame takes for a point, a building's outline, and any other cell.
POINT_BYTES, POLYGON_BYTES, CELL_BYTES = 400, 1100, 24
_BATCH_BYTES = 4_000_000


def to_pandas(table: pa.Table) -> pd.DataFrame:
    """Integers and booleans with gaps keep their type, so that long ids keep their digits."""
    table.validate(full=True)
    frame = table.to_pandas(ignore_metadata=True)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and pa.types.is_integer(column.type):
            frame[name] = column.cast(pa.int64()).to_pandas(types_mapper=lambda _: pd.Int64Dtype())
        elif column.null_count and pa.types.is_boolean(column.type):
            frame[name] = frame[name].astype("boolean")
    return frame if table.num_columns else pd.DataFrame(index=range(table.num_rows))


def with_shapes(table: pa.Table, shapes: np.ndarray, crs: Any) -> gpd.GeoDataFrame:
    frame = to_pandas(table) if table.num_columns else pd.DataFrame(index=range(len(shapes)))
    frame = frame.rename(columns={"geometry": "geometry_input"})
    return gpd.GeoDataFrame(frame, geometry=gpd.array.GeometryArray(shapes, crs=crs))


def batch_rows(request: Request, row_bytes: float) -> int:
    """Fresh memory is slow to come by, and one zone may take as much as a thousand plots."""
    most = 1000 if request.shapes else 20_000
    return int(np.clip(_BATCH_BYTES / max(row_bytes, 1), 20, most))


def take_shapes(
    batches: Iterable[pa.RecordBatch], schema: pa.Schema, column: str, request: Request, key: str
) -> tuple[pa.Table, np.ndarray]:
    """The other columns, and the shapes, whose WKB is never held whole.

    `key` is the column that numbers the rows, if there is one.
    """
    place, count = schema.get_field_index(column), 0
    others, shapes = [], [np.zeros(0, object)]
    for batch in while_wanted(batches):
        wkb = batch.column(place)
        if request.shapes:
            rows = batch[key].to_numpy() if key else count + np.arange(1, len(batch) + 1)
            shapes.append(request.shapes(getattr(wkb, "storage", wkb), rows))
        else:
            shapes.append(geometries.from_wkb(wkb.to_numpy(zero_copy_only=False), request.title))
        # A copy, as the columns of a batch from GDAL are freed only all together.
        others.append(batch.remove_column(place).take(np.arange(len(batch))))
        count += len(batch)
    table = pa.Table.from_batches(others, schema.remove(place))
    return table.combine_chunks(), np.concatenate(shapes)
