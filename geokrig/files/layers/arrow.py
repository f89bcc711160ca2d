"""Arrow tables as frames."""

from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow as pa

from geokrig.files import geometries

# Bytes of memory that a frame takes for a point, a building's outline, and any other cell.
POINT_BYTES, POLYGON_BYTES, CELL_BYTES = 400, 1100, 24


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


def with_geometry(table: pa.Table, column: str, crs: Any, title: str) -> gpd.GeoDataFrame:
    shapes = geometries.from_wkb(table[column].to_numpy(zero_copy_only=False), title)
    frame = to_pandas(table.drop_columns(column)).rename(columns={"geometry": "geometry_input"})
    return gpd.GeoDataFrame(frame, geometry=gpd.array.GeometryArray(shapes, crs=crs))
