"""The usual GeoJSON, read several times faster than GDAL does and with little but its text held.

That is one collection in UTF-8, of flat points and polygons whose properties are plain values, each
of one type. The frame is the one that GDAL gives, and anything else is left to GDAL.
"""

import codecs
import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, Literal

import geopandas as gpd
import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from geokrig.files.abandoning import while_wanted
from geokrig.files.layers.arrow import with_shapes
from geokrig.files.layers.geojson import read_features
from geokrig.files.request import Request
from geokrig.threads import slices

_BATCH = 2000  # features
_MOST_LAYOUTS = 2000  # different lists of properties
_DEPTHS = {"Point": 0, "Polygon": 2, "MultiPolygon": 3}  # of the lists that hold positions
_SPACES, _OF_NUMBERS = b" \t\r\n", b"0123456789+-.eE"


class _Geometry(msgspec.Struct, gc=False):
    type: Literal["Point", "Polygon", "MultiPolygon"]
    coordinates: msgspec.Raw  # checked as JSON, but left as text


class _Feature(msgspec.Struct, gc=False):
    type: Literal["Feature"]
    geometry: _Geometry | None
    properties: dict[str, str | bool | int | float | None] | None = None
    id: str | int | None = None


class _UnusualError(ValueError):
    """The file is not of the kind that is read here."""


def read_plain(
    content: bytes, request: Request, check: Callable[[dict[str, Any], int], object]
) -> gpd.GeoDataFrame | None:
    """None for another kind of file. `check` gets the other members, and the features' number."""
    text = memoryview(content)[3 * content.startswith(codecs.BOM_UTF8) :]
    try:
        members = msgspec.json.decode(text, type=dict[str, msgspec.Raw])
        features = msgspec.json.decode(members.pop("features", b"[]"), type=list[msgspec.Raw])
        about = {name: msgspec.json.decode(member) for name, member in members.items()}
        if about.get("type") != "FeatureCollection" or not features:
            return None
        table, shapes, specimens = _decoded(features, request)
    except (msgspec.DecodeError, UnicodeError, OverflowError, pa.ArrowException, _UnusualError):
        return None
    check(about, len(features))
    # From one feature of each layout, GDAL tells the CRS and the order of the columns.
    head = json.dumps({"type": "FeatureCollection", "crs": about.get("crs")})[:-1]
    sample = f'{head}, "features": [{b",".join(specimens).decode(errors="replace")}]}}'
    model = read_features(sample, len(specimens), replace(request, shapes=None))
    place = {name: number for number, name in enumerate(model.columns)}
    place["geometry"] = place.get("geometry_input", -1)
    table = table.select(sorted(table.column_names, key=lambda name: place.get(name, -1)))
    return with_shapes(table, shapes, model.crs).set_axis(np.arange(1, len(shapes) + 1))


def _decoded(
    features: list[msgspec.Raw], request: Request
) -> tuple[pa.Table, np.ndarray, list[msgspec.Raw]]:
    """The columns, the shapes, and the first feature with each list of properties."""
    decode = msgspec.json.Decoder(_Feature).decode
    layouts: dict[tuple[str, ...], msgspec.Raw] = {}
    tables, shapes, ids = [], np.full(len(features), None, object), []
    for some in while_wanted(slices(len(features), _BATCH)):
        batch = list(map(decode, features[some]))
        rows = [feature.properties or {} for feature in batch]
        found = list(map(tuple, rows))
        for layout in (distinct := dict.fromkeys(found)):
            layouts.setdefault(layout, features[some.start + found.index(layout)])
        if len(layouts) > _MOST_LAYOUTS:
            raise _UnusualError
        names = dict.fromkeys(chain.from_iterable(distinct))
        columns = [_column([row.get(name) for row in rows]) for name in names]
        # The first column keeps the number of rows where there is no other.
        tables.append(pa.table([pa.nulls(len(batch)), *columns], names=["\0", *names]))
        ids += [feature.id for feature in batch]
        shapes[some] = _shapes([feature.geometry for feature in batch])
        if request.shapes:
            wkb = pa.array(shapely.to_wkb(shapes[some]), pa.binary())
            shapes[some] = request.shapes(wkb, np.arange(some.start, some.stop) + 1)
    table = pa.concat_tables(tables, promote_options="permissive").remove_column(0)
    names = {name.lower(): None for name in table.column_names}
    if len(names) < table.num_columns or "" in names:
        raise _UnusualError
    table = pa.table([_as_gdal(column) for column in table.columns], names=table.column_names)
    if any(one is not None for one in ids) and not all("id" in layout for layout in layouts):
        if "id" in names:
            raise _UnusualError
        table = _with_ids(table, ids)
    return table, shapes, list(layouts.values())


def _column(cells: list[Any]) -> pa.Array:
    kinds = set(map(type, cells)) - {type(None)}
    if len(kinds) > 1 and kinds != {int, float}:
        raise _UnusualError
    return pa.array(cells, pa.string() if str in kinds else None)


def _as_gdal(column: pa.ChunkedArray) -> pa.Array:
    whole = column.combine_chunks()
    if pa.types.is_integer(whole.type) and np.abs(whole.drop_null()).max() < 2**31:
        return whole.cast(pa.int32())
    return whole.cast(pa.string()) if pa.types.is_null(whole.type) else whole


def _with_ids(table: pa.Table, ids: list[Any]) -> pa.Table:
    column = _column(ids)
    if pa.types.is_integer(column.type):
        if column.null_count or min(ids) < 0 or len(set(ids)) < len(ids):
            raise _UnusualError
        if ids == list(range(len(ids))):
            return table
    return pa.table([column, *table.columns], names=["id", *table.column_names])


def _shapes(geometries: Sequence[_Geometry | None]) -> np.ndarray:
    shapes = np.full(len(geometries), None, object)
    for kind, depth in _DEPTHS.items():
        found = {row: g.coordinates for row, g in enumerate(geometries) if g and g.type == kind}
        if not found:
            continue
        text = b",".join(found.values())
        numbers = pa.array([text.translate(None, _SPACES + b"[]")], pa.large_string())
        xy = np.array(pc.split_pattern(numbers, ",").flatten().cast(pa.float64()))
        offsets = _offsets(text, depth, len(xy))
        xy = xy.reshape(-1, 2)
        if not np.isfinite(xy).all() or len(offsets[-1]) != len(found) + 1:
            raise _UnusualError
        if depth and not _are_rings(xy, offsets[1]):
            raise _UnusualError
        code = shapely.GeometryType[kind.upper()]
        shapes[list(found)] = shapely.from_ragged_array(code, xy, tuple(offsets[1:]) or None)
    return shapes


def _offsets(text: bytes, depth: int, numbers: int) -> list[np.ndarray]:
    """Where each position starts among the positions, each ring too, each polygon among the rings,
    and so on. They are read off the brackets, with each position as "p": `[[pppp][pppp]]`."""
    brackets = text.translate(None, _SPACES + _OF_NUMBERS).replace(b"[,]", b"p")
    marks = np.frombuffer(brackets.translate(None, b","), np.uint8)
    opens, inner = marks == ord("["), np.flatnonzero(marks == ord("p"))
    level = np.cumsum(opens.astype(int) - (marks == ord("]")))
    if 2 * len(inner) != numbers or (level[inner] != depth).any() or level.max() > depth:
        raise _UnusualError
    offsets = [np.arange(len(inner) + 1)]
    for each in range(depth, 0, -1):
        outer = np.flatnonzero(opens & (level == each))
        offsets.append(np.append(np.searchsorted(inner, outer), len(inner)))
        inner = outer
    return offsets


def _are_rings(xy: np.ndarray, starts: np.ndarray) -> bool:
    """Whether each is closed around three corners or more."""
    return np.diff(starts).min() >= 4 and np.array_equal(xy[starts[:-1]], xy[starts[1:] - 1])
