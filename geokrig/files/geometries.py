"""Shapes from the ways that a cell can hold one: WKT, WKB, their forms with an SRID, GeoJSON."""

import csv
import re
import struct
from operator import length_hint

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio.raw
import shapely

from geokrig.files import limits, values
from geokrig.files.paths import scratch_folder

_NOTHING = np.array(None, object)
_HEX = r"(\\x|0[xX])?0[01]([0-9A-Fa-f]{2}){8,}"
_WKT = r"(?i)(SRID=\d+; ?)?(MULTI|CURVE|GEOMETRY)?(POINT|POLYGON|SURFACE|COLLECTION)[ZM\s]*\("
_GEOJSON = r'\{.*"coordinates"'
_CURVED = "(?i)CURVE|CIRCULAR|SURFACE|TRIANGLE|TIN[ (]"
# The header of a collection, in either byte order, with any flags for Z, M and SRID.
_COLLECTION = (
    r"\x01([\x04-\x0c]\0|[\xec-\xf4]\x03|[\xd4-\xdc]\x07|[\xbc-\xc4]\x0b)\0[\0\x20\x40\x60\x80\xa0\xc0\xe0]"
    r"|\0[\0\x20\x40\x60\x80\xa0\xc0\xe0]\0(\0[\x04-\x0c]|\x03[\xec-\xf4]|\x07[\xd4-\xdc]|\x0b[\xbc-\xc4])"
)
# GEOS recurses for each level, and ends the process when its stack runs out. A cell shorter
# than this, or with fewer collections, cannot do that. GDAL has a limit of its own.
_HARMLESS_BYTES, _HARMLESS_COLLECTIONS = 5000, 500


def _through_gdal(cells: np.ndarray) -> np.ndarray:
    """Parse WKT or hexadecimal WKB with GDAL, which unlike GEOS turns arcs into segments."""
    with scratch_folder() as folder:
        # GDAL drops a malformed cell in silence, as long as the column is not named "WKT".
        with (folder / "shapes.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([("row", "shape"), *enumerate(cells)])
        _, _, wkb, (rows,) = pyogrio.raw.read(
            folder / "shapes.csv", columns=["row"], GEOM_POSSIBLE_NAMES="shape", MAX_LINE_SIZE="-1"
        )
    shapes = np.full(len(cells), None, object)
    with np.errstate(invalid="ignore"):  # NaN coordinates; unlike a filter, this is thread-local
        shapes[rows.astype(int)] = shapely.from_wkb(wkb, on_invalid="fix")
    return shapes


def _is_curved(cell: bytes | None) -> bool:
    """Tell whether WKB is of a curved type, or of a collection, which may hold curves."""
    if cell is None or len(cell) < 5:
        return False
    return (int.from_bytes(cell[1:5], "little" if cell[0] else "big") & 0xFFFF) % 1000 >= 7


def from_wkb(cells: np.ndarray, title: str) -> np.ndarray:
    """Shapes, with None for cells that are missing or malformed."""
    long = np.flatnonzero(np.fromiter(map(length_hint, cells), int, len(cells)) > _HARMLESS_BYTES)
    headers = pc.count_substring_regex(pa.array(cells[long], pa.large_binary()), _COLLECTION)
    crowded = long[headers.to_numpy() > _HARMLESS_COLLECTIONS]
    for_gdal = np.zeros(len(cells), bool)
    for_gdal[crowded] = True
    try:
        shapes = shapely.from_wkb(np.where(for_gdal, _NOTHING, cells), on_invalid="fix")
        missed = np.flatnonzero(shapely.is_missing(shapes))
    except NotImplementedError:
        shapes, missed = None, np.arange(len(cells))
    for_gdal[missed] |= np.array([_is_curved(cell) for cell in cells[missed]], bool)
    if shapes is None:
        shapes = shapely.from_wkb(np.where(for_gdal, _NOTHING, cells), on_invalid="fix")
    if for_gdal.any():
        shapes[for_gdal] = _through_gdal(np.array([c.hex() for c in cells[for_gdal]], object))
    if shapely.is_missing(shapes[crowded]).any():
        raise limits.too_deep(title)
    return shapes


def _srid(cell: bytes | None) -> int:
    if cell is None or len(cell) < 9:
        return 0
    flags, srid = struct.unpack_from("<II" if cell[0] else ">II", cell, 1)
    return srid if flags & 0x20000000 else 0


def _from_text(text: pd.Series, title: str) -> tuple[np.ndarray, np.ndarray]:
    shapes, srids = np.full(len(text), None, object), np.zeros(len(text), np.int64)
    if (named := values.matches(text, r"(?s)(?i:SRID)=[0-9]{1,9};.*")).any():
        srids[named] = text[named].str.extract(r"=(\d+)")[0].astype(np.int64)
        text = text.str.replace(r"^(?i:SRID)=\d+;\s*", "", regex=True)
    _check_nesting(text, title)
    is_hex, is_json = values.matches(text, _HEX), text.str.startswith("{").to_numpy(bool)
    curved = text.str.contains(_CURVED).to_numpy(bool) & ~is_json
    plain, cells = ~(is_hex | is_json | curved), text.to_numpy(object)
    shapes[plain] = shapely.from_wkt(cells[plain], on_invalid="fix")
    # Text that was pasted from a page or a document may have no-break spaces.
    if (unread := plain & shapely.is_missing(shapes)).any():
        spaced = values.replaced(text[unread], r"\pZ", " ").to_numpy(object)
        shapes[unread] = shapely.from_wkt(spaced, on_invalid="fix")
    shapes[is_json] = shapely.from_geojson(cells[is_json], on_invalid="ignore")
    if curved.any():
        shapes[curved] = _through_gdal(cells[curved])
    if is_hex.any():
        wkb = np.array([bytes.fromhex(re.sub("^.[xX]", "", c)) for c in cells[is_hex]], object)
        shapes[is_hex] = from_wkb(wkb, title)
        srids[is_hex] = np.maximum(srids[is_hex], list(map(_srid, wkb)))
    return shapes, srids


def _check_nesting(text: pd.Series, title: str) -> None:
    for cell in text[text.str.contains(r"(?i)COLLECTION|\{").to_numpy(bool)]:
        letters = np.frombuffer(cell.encode(), np.uint8)
        opened, closed = (np.isin(letters, list(marks)).cumsum() for marks in (b"([{", b")]}"))
        if (opened - closed).max() > limits.NESTING:
            raise limits.too_deep(title)


def _as_text(cells: pd.Series) -> pd.Series:
    """Return the cells as text, with WKB in hexadecimal."""
    if not isinstance(cells.dtype, pd.StringDtype):
        binary = bytes | bytearray | memoryview
        cells = cells.astype(object).map(lambda c: c.hex() if isinstance(c, binary) else c)
    return values.parse_text(cells)


def parse_shapes(cells: pd.Series, title: str) -> tuple[np.ndarray, np.ndarray]:
    """Shapes, with None for cells that hold none, and the EPSG code that each names, or 0."""
    if cells.dtype.name in ("object", "geometry"):
        objects = cells.to_numpy(object, na_value=None)
        if (are_shapes := shapely.is_geometry(objects)).any():
            shapes = np.where(are_shapes, objects, _NOTHING)
            return shapes, shapely.get_srid(shapes).clip(0)
    return _from_text(_as_text(cells), title)


def holds_shapes(cells: pd.Series) -> bool:
    """Whether the top of a column looks like points or polygons."""
    top = cells.head(200).dropna()
    if pd.api.types.is_numeric_dtype(top) or top.empty:
        return False
    if shapely.is_geometry(top.iloc[0]):
        return True
    text = _as_text(top)
    text = text[text != ""]
    is_wkb = values.matches(text, _HEX) & (text.str.len() >= 42).to_numpy(bool)
    is_text = [any(re.match(start, cell) for start in (_WKT, _GEOJSON)) for cell in text]
    return len(text) > 0 and bool(np.mean(is_wkb | is_text) > 0.5)
