"""One input, from a file or a frame, with its columns, geometry and CRS worked out."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.errors import InputError
from geokrig.files import formats, paths, values
from geokrig.files.crs import WGS84, is_on_earth, settle_crs
from geokrig.files.input import Data, Input
from geokrig.files.request import Request
from geokrig.geometry.shapes import only
from geokrig.registers import descriptions
from geokrig.registers.columns import find_columns, listed, one_column, required_column
from geokrig.registers.descriptions import Register
from geokrig.registers.roles import POSITION_ROLES, ROLES

DECIMAL_ROWS = 200


@dataclass(frozen=True)
class Source:
    """An input, and what the user said of it."""

    kind: str  # "buildings", "certificates", "plots" or another stem of command-line options
    given: Input
    default_crs: Any = None  # serves if it declares none
    columns: Mapping[str, str] = field(default_factory=dict)  # by role; "" for none
    shared_columns: Mapping[str, str] = field(default_factory=dict)  # may be another input's
    registers: Sequence[Register] = ()  # tried before the known ones


@dataclass(frozen=True)
class Layer:
    kind: str
    title: str
    path: Path | None
    frame: gpd.GeoDataFrame  # indexed by row number; rows with no position have no geometry
    columns: Mapping[str, Any]  # by role
    register: Register | None
    crs_origin: str = ""

    @property
    def shapes(self) -> np.ndarray:
        return np.asarray(self.frame.geometry.array)

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that the top of the table shows, if it shows only one."""
        return values.table_decimal_mark(self.frame.head(DECIMAL_ROWS))

    @property
    def covariates(self) -> list[Any]:
        """The columns present that the register declares safe for the model."""
        groups = self.register.covariates if self.register else ()
        found = ([one_column(self.frame, name, self.title) for name in group] for group in groups)
        return [next(filter(None, columns)) for columns in found if any(columns)]

    def has(self, role: str) -> bool:
        """Whether a column or a constant of the register plays the role."""
        return role in self.columns or bool(self.register and role in self.register.constants)

    def cells(self, role: str) -> pd.Series:
        """The role's column in geokrig's words, else the register's constant, else blanks."""
        if role not in self.columns:
            constants = self.register.constants if self.register else {}
            return pd.Series(constants.get(role, np.nan), self.frame.index)
        cells = self.frame[self.columns[role]]
        if self.register and role in self.register.values:
            return descriptions.translated(cells, self.register.values[role])
        return cells

    def numbers(self, role: str) -> np.ndarray:
        return values.parse_numbers(self.cells(role), self.title, self.decimal)


def _recognise(frame: pd.DataFrame, candidates: Sequence[Register], title: str) -> Register | None:
    def holds_certificates(register: Register) -> bool:
        names = [*register.columns.get("kwh_m2", ()), *register.columns.get("label", ())]
        columns = [c for name in names for c in find_columns(frame.columns, name)]
        return any(values.is_filled(frame[column]).any() for column in columns)

    found = [register for register in candidates if register.recognises(frame.columns)]
    if len(found) > 1 and found[0] in descriptions.known_registers():
        found = [register for register in found if holds_certificates(register)] or found[:1]
        if other := next((r for r in found if r.scale != found[0].scale), None):
            raise InputError(
                f"{title} mixes certificates of {found[0].name} ({found[0].scale}) and of "
                f"{other.name} ({other.scale}). They cover different uses and must not be pooled: "
                "keep one generation in the file."
            )
    return found[0] if found else None


def _assign_roles(
    frame: pd.DataFrame, source: Source, register: Register | None, title: str
) -> dict[str, Any]:
    chosen = {
        role: name
        for role, name in source.shared_columns.items()
        if not name or find_columns(frame.columns, name)
    } | dict(source.columns)
    roles = ROLES.get(source.kind, POSITION_ROLES)
    columns = {
        role: required_column(frame, name, title)
        for role, name in chosen.items()
        if name and role in roles
    }
    claimed = set(columns.values())
    for role in roles:
        if role not in chosen:
            names = descriptions.spellings(role, register)
            found = (one_column(frame, name, title) for name in names)
            if (column := next((c for c in found if c not in (None, *claimed)), None)) is not None:
                columns[role] = column
    # Of several ways to give a position, keep the user's, else the first that holds something.
    ways = [("geometry",), ("longitude", "latitude"), ("x", "y")]
    ways = [way for way in ways if all(role in columns for role in way)]
    ways = [way for way in ways if chosen.keys() & set(way)] or ways
    if _has_shapes(frame) and not any(chosen.keys() & set(way) for way in ways):
        ways = []
    way = next((way for way in ways if frame[columns[way[0]]].notna().any()), ())
    return {r: name for r, name in columns.items() if r in way or r not in POSITION_ROLES}


def _has_shapes(frame: pd.DataFrame) -> bool:
    if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name not in frame.columns:
        return False
    return frame.empty or bool(frame.geometry.array.isna().mean() < 1)


def _parse_shapes(cells: pd.Series) -> tuple[np.ndarray, str | None]:
    """Geometries from WKT, EWKT, WKB or Shapely objects, and the CRS that EWKT names."""
    objects = cells.to_numpy(object, na_value=None)
    if (are_shapes := shapely.is_geometry(objects)).any():
        return only(objects, are_shapes), None
    if pd.api.types.infer_dtype(objects) == "bytes":
        return shapely.from_wkb(objects, on_invalid="ignore"), None
    text = values.parse_text(cells)
    codes = text.head(100).str.extract(r"^SRID=(\d+);")[0].dropna()
    text = text.str.replace(r"^SRID=\d+;", "", regex=True)
    hexadecimal = values.matches(text, "0[01][0-9A-Fa-f]{40,}").any()
    parse = shapely.from_wkb if hexadecimal else shapely.from_wkt
    shapes = parse(text.to_numpy(object), on_invalid="ignore")
    return shapes, f"EPSG:{codes.iloc[0]}" if len(codes) else None


def _locate(layer: Layer, source: Source) -> Layer:
    frame, declared, implied = layer.frame, None, None
    if "geometry" in layer.columns:
        shapes, declared = _parse_shapes(layer.cells("geometry"))
        frame = frame.drop(columns=layer.columns["geometry"])
    elif pair := [role for role in POSITION_ROLES if role in layer.columns]:
        xy = np.column_stack([_coordinates(layer, role) for role in pair])
        shapes = np.full(len(frame), None, object)
        placed = np.isfinite(xy).all(1)
        shapes[placed] = shapely.points(xy[placed])
        implied = WGS84 if "longitude" in pair else None
    elif _has_shapes(frame):
        shapes, declared = layer.shapes, frame.crs if is_on_earth(frame.crs) else None
    else:
        shapes = np.full(len(frame), None, object)
    candidates = [
        (declared, "declared"),
        (implied, "from the column names"),
        (layer.register and layer.register.crs, "from the register"),
        (source.default_crs, "given"),
    ]
    if source.given.crs is not None:
        candidates = [(source.given.crs, "given")]
    crs, origin = settle_crs(shapes, candidates, layer.title, source.kind)
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns:
        frame = frame.drop(columns=frame.active_geometry_name)
    frame = pd.DataFrame(frame).rename(columns={"geometry": "geometry_input"})
    located = gpd.GeoDataFrame(frame, geometry=gpd.array.GeometryArray(shapes, crs=crs))
    located.attrs = layer.frame.attrs
    return replace(layer, frame=located, crs_origin=origin)


def _coordinates(layer: Layer, role: str) -> np.ndarray:
    cells = layer.cells(role)
    if role in ("longitude", "latitude") and not pd.api.types.is_numeric_dtype(cells):
        # Degrees never reach a thousand, so 48,374 is no riddle.
        cells = values.parse_text(cells).str.replace(",", ".", regex=False)
        return values.parse_numbers(cells, layer.title, ".")
    return layer.numbers(role)


def load_layer(source: Source, rows: np.ndarray | None = None, *, lean: bool = False) -> Layer:
    """Read an input, or some `rows` of a GeoPackage or GeoParquet file.

    With `lean`, columns that can play no role may be left unread.
    """
    candidates = [
        r for r in (*source.registers, *descriptions.known_registers()) if r.source == source.kind
    ]
    useful = [*source.columns.values(), *source.shared_columns.values()]
    useful += [name for register in candidates for name in register.names()]
    for role in ROLES.get(source.kind, POSITION_ROLES):
        useful += descriptions.spellings(role, None)
    all_columns: list[str] = []

    def select(names: list[str]) -> list[str]:
        all_columns[:] = names
        found = {column for name in useful for column in find_columns(names, name)}
        return [name for name in names if name in found or not lean] or names[:1]

    if isinstance(source.given.data, pd.DataFrame):
        path, title = None, f"`{source.kind}`"
        frame = source.given.data.reset_index(drop=not _has_named_index(source.given.data))
        if not frame.columns.is_unique:
            repeated = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f"{title} has several columns named {repeated!r}. Rename them.")
    elif isinstance(source.given.data, str | os.PathLike):
        path, title = paths.local_path(source.given.data), os.fspath(source.given.data)
        expected = frozenset(map(values.fold, useful)) - {""}
        request = Request(title, source.kind, source.given.layer, expected, select, rows)
        frame = formats.read_file(path, request)
    else:
        given = type(source.given.data).__name__
        raise InputError(f"The {source.kind} must be a path or a (Geo)DataFrame, not {given}.")
    if not len(frame):
        raise InputError(f"{title} has no rows. Check the export.")
    frame.attrs = {"all_columns": all_columns or list(frame.columns)}
    register = _recognise(frame, candidates, title)
    columns = _assign_roles(frame, source, register, title)
    return _locate(Layer(source.kind, title, path, frame, columns, register), source)


def _has_named_index(frame: pd.DataFrame) -> bool:
    return all(name is not None and name not in frame.columns for name in frame.index.names)


def with_index_of(
    data: Data, frame: gpd.GeoDataFrame, rows: np.ndarray | slice = slice(None)
) -> gpd.GeoDataFrame:
    """Label a result like the `rows` of the user's frame, so that pandas aligns the two."""
    if not isinstance(data, pd.DataFrame):
        return frame
    # A named index is also a column by now, and one name for both would be ambiguous.
    return frame.set_axis(data.index[rows].set_names([None] * data.index.nlevels))


def require_positions(layer: Layer) -> None:
    if shapely.is_missing(layer.shapes).all():
        raise InputError(
            f"{layer.title} has no geometry, readable WKT or coordinates. Its columns are "
            f"{listed(layer.frame)}. Name two of them longitude and latitude, or x and y."
        )


def read_layer(given: Input, kind: str, default_crs: Any = None) -> gpd.GeoDataFrame:
    """Any located input as a GeoDataFrame, indexed by row number. CSV and Excel cells stay text.

    Messages suggest the options `--KIND-layer`, `--KIND-crs` and `--crs` (`default_crs`).
    """
    loaded = load_layer(Source(kind, given, default_crs))
    require_positions(loaded)
    return loaded.frame
