"""Each row's shape, from whichever columns give it, and the CRS that they are in."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geokrig.errors import InputError
from geokrig.files import degrees, geometries, values
from geokrig.files.crs import (
    WGS84,
    in_commonest_crs,
    is_on_earth,
    parse_crs,
    regions_of,
    settle_crs,
)
from geokrig.registers import guesses
from geokrig.registers.assignment import has_shapes
from geokrig.registers.columns import find_columns
from geokrig.registers.descriptions import Register
from geokrig.registers.roles import POSITION_ROLES
from geokrig.registers.source import Source

_AXES = ("longitude", "latitude")
# Shapes, the CRS that the data declare, and the one that their columns imply.
Found = tuple[np.ndarray, Any, pyproj.CRS | None]


def _points(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    placed = np.isfinite(x) & np.isfinite(y) & ~values.no_data_codes(x) & ~values.no_data_codes(y)
    shapes = np.full(len(x), None, object)
    shapes[placed] = shapely.points(x[placed], y[placed])
    return shapes


def _from_angles(pair: list[pd.Series], title: str) -> Found:
    x, y = (degrees.parse_degrees(c, axis, title) for c, axis in zip(pair, _AXES, strict=True))
    return _points(x, y), None, WGS84


def _from_cells(cells: pd.Series, source: Source, title: str) -> Found:
    if find_columns(guesses.LATITUDE_FIRST, cells.name) and not geometries.holds_shapes(cells):
        both = values.parse_text(cells).str.extract(r"^[(\[]?([^,]*),([^,)\]]*)[)\]]?$")
        return _from_angles([both[part].rename(cells.name) for part in (1, 0)], title)
    shapes, codes = geometries.parse_shapes(cells, title)
    named = np.unique(codes[codes > 0])
    if not len(named) or source.given.crs is not None:
        is_geojson = values.parse_text(cells.head(200)).str.startswith("{").any()
        return shapes, None, WGS84 if is_geojson else None
    try:
        systems = [parse_crs(f"EPSG:{code}") for code in named]
    except InputError as error:
        raise InputError(
            f"{title}, column {cells.name!r}, has an SRID that is no EPSG code of a map "
            f"({', '.join(map(str, named[:5]))}). Give the CRS with --{source.kind}-crs."
        ) from error
    which = np.where(codes > 0, np.searchsorted(named, codes), -1)
    return *in_commonest_crs(shapes, systems, which), None


def _find(
    frame: pd.DataFrame, columns: Mapping[str, Any], source: Source, decimal: str | None, title: str
) -> Found:
    if "geometry" in columns:
        return _from_cells(frame[columns["geometry"]], source, title)
    if pair := [frame[columns[role]] for role in POSITION_ROLES if role in columns]:
        if "longitude" in columns or degrees.holds_angles(pair[0]):
            return _from_angles(pair, title)
        x, y = (values.parse_numbers(cells, title, decimal) for cells in pair)
        return _points(x, y), None, None
    if has_shapes(frame):
        crs = frame.crs if is_on_earth(frame.crs) else None
        return np.asarray(frame.geometry.array), crs, None
    return np.full(len(frame), None, object), None, None


def locate(
    frame: pd.DataFrame,
    columns: Mapping[str, Any],
    source: Source,
    register: Register | None,
    decimal: str | None,
    title: str,
) -> tuple[gpd.GeoDataFrame, str]:
    """The frame with its geometry, and where its CRS came from."""
    shapes, declared, implied = _find(frame, columns, source, decimal, title)
    systems = [parse_crs(crs) for crs in register.crs] if register else []
    default = source.default_crs
    if systems and default is not None and parse_crs(default) == systems[0]:
        default = None  # It says nothing new, and the register knows of its other regions.
    candidates = [
        (declared, "declared"),
        (implied, "from the column names"),
        (default, "given"),
        (systems[0] if systems else None, "from the register"),
    ]
    if source.given.crs is not None:
        candidates = [(source.given.crs, "given")]
    crs, origin = settle_crs(shapes, candidates, title, source.kind)
    if origin == "from the register" and len(systems) > 1:
        shapes, crs = in_commonest_crs(shapes, systems, regions_of(shapes, systems))
    replaced = {columns.get("geometry"), getattr(frame, "active_geometry_name", None)}
    table = pd.DataFrame(frame).drop(columns=[name for name in frame if name in replaced])
    table = table.rename(columns={"geometry": "geometry_input"})
    located = gpd.GeoDataFrame(table, geometry=gpd.array.GeometryArray(shapes, crs=crs))
    located.attrs = frame.attrs
    return located, origin
