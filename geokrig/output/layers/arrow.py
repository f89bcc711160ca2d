"""Frames as Arrow tables, with geometry as WKB and every column of the user's kept."""

import json
from collections.abc import Collection

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from geokrig.columns.clashes import free_name
from geokrig.errors import warn
from geokrig.geometry.shapes import batches

# By WKB type code, which is 1000 higher with a Z coordinate.
_SHAPES = (
    "Unknown",
    "Point",
    "LineString",
    "Polygon",
    "MultiPoint",
    "MultiLineString",
    "MultiPolygon",
    "GeometryCollection",
)
_CODE_OF_TYPE_ID = np.array([1, 2, 2, 3, 4, 5, 6, 7])
_MULTI = 3  # from a single type's code to its multiple's


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """Convert a frame to a table of its columns in order, then its geometry if it has one."""
    active = frame.active_geometry_name if isinstance(frame, gpd.GeoDataFrame) else None
    columns = [(str(name), _column(values)) for name, values in frame.items() if name != active]
    if active is not None:
        name = free_name("geometry", [name for name, _ in columns])
        columns.append((name, _wkb(frame.geometry.to_numpy())))
    return pa.table([values for _, values in columns], names=[name for name, _ in columns])


def _wkb(shapes: np.ndarray) -> pa.ChunkedArray:
    """Convert shapes to WKB in pieces, each of which reuses the memory of the last one's bytes."""
    cells = (shapely.to_wkb(shapes[some], flavor="iso", byte_order=1) for some in batches(shapes))
    return pa.chunked_array([pa.array(some, pa.large_binary()) for some in cells])


def _column(values: pd.Series) -> pa.Array:
    if values.dtype.name == "geometry":
        values = gpd.GeoSeries(values).to_wkt(rounding_precision=-1)
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # such as numbers among text, from a spreadsheet
        array = pa.array(values.map(str, na_action="ignore"), pa.string(), from_pandas=True)
    return array.cast(array.type.value_type) if pa.types.is_dictionary(array.type) else array


def common_schema(schemas: list[pa.Schema]) -> pa.Schema:
    """Return types that hold every chunk's values, and text where no other type would."""
    fields = []
    for versions in zip(*schemas, strict=True):
        try:
            alone = [pa.schema([field]) for field in versions]
            fields.append(pa.unify_schemas(alone, promote_options="permissive").field(0))
        except pa.ArrowException:
            fields.append(versions[0].with_type(pa.large_string()))
    return pa.schema(fields)


def flatten(table: pa.Table) -> pa.Table:
    """Turn into text the types that a GeoPackage or a CSV file has no place for."""
    kinds = pa.types
    for index, field in enumerate(table.schema):
        column = table.column(index)
        if kinds.is_nested(field.type):
            text = [
                None if value is None else json.dumps(value, default=str, ensure_ascii=False)
                for value in column.to_pylist()
            ]
        elif kinds.is_duration(field.type) or isinstance(field.type, pa.BaseExtensionType):
            text = column.to_pandas().astype(object).map(str, na_action="ignore")
        elif kinds.is_null(field.type) or kinds.is_time(field.type) or kinds.is_uint64(field.type):
            text = column.cast(pa.string())
        else:
            continue
        table = table.set_column(index, field.name, pa.array(text, pa.string(), from_pandas=True))
    return table


def distinct_names(names: list[str], ours: Collection[str], fold_case: bool) -> list[str]:
    """Number the names that repeat. One of `ours` always keeps its spelling."""
    result, seen = list(names), set()
    for index in sorted(range(len(names)), key=lambda index: names[index] not in ours):
        name = names[index]
        key = name.lower() if fold_case else name
        if key in seen or not name:
            result[index] = free_name(name or "column", result)
            warn(f"Column {name!r} is written as {result[index]!r}: names must be distinct.")
        seen.add(key)
    return result


def shape_codes(geometry: gpd.GeoSeries) -> set[int]:
    """Return the WKB type codes that occur."""
    shapes = geometry.to_numpy()
    kinds = shapely.get_type_id(shapes)
    codes = _CODE_OF_TYPE_ID[kinds] + 1000 * shapely.has_z(shapes)
    return set(np.unique(codes[kinds >= 0]).tolist())


def shape_name(code: int) -> str:
    return _SHAPES[code % 1000] + (" Z" if code > 1000 else "")


def layer_code(codes: set[int]) -> int:
    """Return the WKB type of a layer that holds geometries of these types, or 0 if none does."""
    flat = {code % 1000 for code in codes}
    if len(flat) == 1 or (len(flat) == 2 and min(flat) <= _MULTI == max(flat) - min(flat)):
        return max(flat) + 1000 * (max(codes) > 1000)
    return 0


def promote(wkb: pa.ChunkedArray, codes: set[int]) -> pa.ChunkedArray:
    """Wrap single geometries as multiples of one, by a header: ten times faster than GEOS."""
    for code in codes:
        if code % 1000 <= _MULTI:
            start, header, nothing = (
                pa.scalar(value, pa.large_binary())
                for value in (_header(code), _header(code + _MULTI) + b"\1\0\0\0", b"")
            )
            single = pc.equal(pc.binary_slice(wkb, 0, 5), start)
            wkb = pc.if_else(single, pc.binary_join_element_wise(header, wkb, nothing), wkb)
    return wkb


def _header(code: int) -> bytes:
    return b"\1" + code.to_bytes(4, "little")
