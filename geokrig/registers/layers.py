"""One input, from a file or a frame, with its columns, geometry and CRS worked out."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.columns.earlier import without_earlier_columns
from geokrig.errors import InputError, warn
from geokrig.files import paths, values
from geokrig.files.input import Data, Input
from geokrig.files.request import ShapeMaker
from geokrig.files.tables.strays import stray_rows
from geokrig.registers import assignment, descriptions, guesses, reading
from geokrig.registers.columns import listed, one_column
from geokrig.registers.descriptions import Register
from geokrig.registers.location import locate
from geokrig.registers.rivals import with_gaps_filled
from geokrig.registers.roles import POSITION_ROLES
from geokrig.registers.source import Source

DECIMAL_ROWS = 200
_PLACES_ONLY = ("targets", "mask", "zones")  # whose rows move no total, and are all kept
_WRITTEN_BACK = ("plots", "buildings", "zones")  # with their columns, as layers of a result
_SEARCHED_COLUMNS = 12  # that are searched for totals, besides those with a role
# Codes for no data that a role's limits would let through.
_AREA_CODES = (999, 999.9, 9999, 9999.9, 99_999, 999_999)
_CODES = {
    **dict.fromkeys(("living_area", "dwelling_area", "block_area"), _AREA_CODES),
    **dict.fromkeys(("kwh_m2", "final_kwh_m2", "ghg_kg_m2"), (999, 999.9, 999.99)),
    "floors": (99,),
    "height": (99, 99.9, 99.99),
    "dwellings": (999, 9999),
    "altitude": (9999,),
}


@dataclass(frozen=True)
class Layer:
    kind: str
    title: str
    path: Path | None
    frame: gpd.GeoDataFrame  # indexed by row number; rows with no position have no geometry
    columns: Mapping[str, Any]  # by role
    register: Register | None
    crs_origin: str = ""
    decimal: str | None = None  # the decimal mark, if the table or its register shows one
    # By role, the rows that hold a code for no data.
    no_data: Mapping[str, pd.Index] = field(default_factory=dict)
    strays: tuple[int, ...] = ()  # rows of totals and such: blank in a user's frame, else left out
    supplements: tuple[Register, ...] = ()  # descriptions that apply beside the register
    # Of several files: each one's title, and the number that is added to those of its rows.
    offsets: tuple[tuple[str, int], ...] = ()

    @property
    def shapes(self) -> np.ndarray:
        return np.asarray(self.frame.geometry.array)

    @property
    def outcomes(self) -> list[Any]:
        """The columns that come from certificates, and so must never be covariates."""
        return self.register.outcomes_among(self.frame.columns) if self.register else []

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
        if role in self.no_data:
            cells = cells.mask(cells.index.isin(self.no_data[role]))
        if self.register and role in self.register.values:
            return descriptions.translated(cells, self.register.values[role])
        return cells

    def numbers(self, role: str) -> np.ndarray:
        return values.parse_numbers(self.cells(role), self.title, self.decimal)


def _warn_of_rows(title: str, rows: pd.Index, problem: str) -> None:
    shown = ", ".join(map(str, rows[:5])) + f" and {len(rows) - 5:,} more" * (len(rows) > 5)
    warn(f"{title}, row{'s' * (len(rows) > 1)} {shown}: {problem}")


def _strays(
    frame: pd.DataFrame, columns: Mapping[str, Any], decimal: str | None, title: str
) -> np.ndarray:
    searched = list(dict.fromkeys([*frame.columns[:_SEARCHED_COLUMNS], *columns.values()]))
    strays = np.zeros(len(frame), bool)
    for what, rows in stray_rows(pd.DataFrame(frame[searched]), decimal).items():
        _warn_of_rows(title, frame.index[rows], f"left out as {what}.")
        strays[rows] = True
    return strays


def _no_data_rows(layer: Layer) -> dict[str, pd.Index]:
    found = {}
    for role in filter(layer.columns.__contains__, _CODES):
        numbers = layer.numbers(role)
        rows = values.no_data_codes(numbers, _CODES[role]) & np.isin(numbers, _CODES[role])
        if rows.any():
            found[role] = layer.frame.index[rows]
            held = f"{layer.columns[role]} holds {numbers[rows][0]:g}"
            _warn_of_rows(
                layer.title, found[role], f"{held}, which is taken for a code for no data."
            )
    return found


def load_layer(source: Source) -> Layer:
    """Read an input that is one file or frame, with all its columns."""
    (layer,) = load_each(source, source.given.data)
    return layer


def load_each(
    source: Source, data: Data, *, lean: bool = False, several: bool = False
) -> list[Layer]:
    """Return the layer of a file or frame or, with `several`, one for each file of an archive.

    With `lean`, columns that can play no role may be left unread.
    """
    if isinstance(data, pd.DataFrame):
        path, name = None, f"`{source.kind}`"
        tables = [(name, reading.from_frame(data, name))]
    elif isinstance(data, str | os.PathLike):
        path, name = paths.local_path(data), os.fspath(data)
        tables = list(reading.read_tables(source, path, name, lean, several))
    else:
        given = type(data).__name__
        raise InputError(f"The {source.kind} must be a path or a (Geo)DataFrame, not {given}.")
    layers = [_layer(source, path, title, frame) for title, frame in tables if len(frame)]
    if not layers:
        raise InputError(f"{name} has no rows. Check the export.")
    return layers


def _without_earlier_results(frame: pd.DataFrame, source: Source, title: str) -> pd.DataFrame:
    """Leave out an earlier run's figures, which must neither pass for new nor feed the model."""
    named = [*source.columns.values(), *source.shared_columns.values()]
    frame, dropped = without_earlier_columns(frame, named)
    if dropped:
        frame.attrs = {"all_columns": list(frame.columns)}
    if dropped and source.kind != "zones":
        warn(
            f"{title} has the figures of an earlier run of geokrig. Those {len(dropped)} columns, "
            f"such as {dropped[-1]}, are left out. To keep one, rename it."
        )
    return frame


def _layer(source: Source, path: Path | None, title: str, frame: pd.DataFrame) -> Layer:
    if source.kind in _WRITTEN_BACK:
        frame = _without_earlier_results(frame, source, title)
    register = assignment.recognise(frame, source, title)
    decimal = values.table_decimal_mark(frame.head(DECIMAL_ROWS))
    decimal = decimal or (register.decimal if register else None)
    frame = assignment.with_compounds(frame, source, register, title)
    columns = assignment.assign_roles(frame, source, register, title)
    if register and source.kind == "certificates":
        chosen = [*source.shared_columns, *source.columns]
        frame = with_gaps_filled(frame, columns, register, chosen)
    no_records: tuple[int, ...] = ()
    counted = source.kind not in _PLACES_ONLY
    if counted and (strays := _strays(frame, columns, decimal, title)).any():
        # A user's frame keeps its rows, as blank ones, so that results align with it.
        no_records = tuple(frame.index[strays])
        frame = frame[~strays] if path else frame[~strays].reindex(frame.index)
    frame, origin = locate(frame, columns, source, register, decimal, title)
    layer = Layer(source.kind, title, path, frame, columns, register, origin, decimal)
    supplements = assignment.supplements_of(frame, source)
    return replace(layer, no_data=_no_data_rows(layer), strays=no_records, supplements=supplements)


def with_index_of(
    data: Data, frame: gpd.GeoDataFrame, rows: np.ndarray | slice = slice(None)
) -> gpd.GeoDataFrame:
    """Label a result like the `rows` of the user's frame, so that pandas aligns the two."""
    if not isinstance(data, pd.DataFrame):
        return frame
    # A named index is also a column by now, and one name for both would be ambiguous.
    return frame.set_axis(data.index[rows].set_names([None] * data.index.nlevels))


def require_positions(layer: Layer) -> None:
    if not shapely.is_missing(layer.shapes).all():
        return
    names = [layer.columns[role] for role in POSITION_ROLES if role in layer.columns]
    remedy = "--column longitude=NAME --column latitude=NAME, x and y, or geometry"
    if "geometry" in layer.columns:
        raise InputError(
            f"{layer.title}, column {names[0]!r}, holds no readable WKT, WKB or GeoJSON. Export it "
            f"again, as a spreadsheet may have cut it, or name another with {remedy}."
        )
    if names:
        cells = [values.parse_text(layer.frame[name]) for name in names]
        example = ", ".join(repr(next(iter(c[c != ""]), "")[:40]) for c in cells)
        raise InputError(
            f"{layer.title}, columns {names[0]!r} and {names[1]!r}: cells such as {example} are no "
            f"coordinates. Write plain numbers, or name other columns with {remedy}."
        )
    raise InputError(
        f"{layer.title} has no geometry, readable WKT or coordinates. Its columns are "
        f"{listed(layer.frame)}. Name those of its position with {remedy}."
        f"{guesses.position_suggestion(layer.frame)}"
    )


def read_layer(
    given: Input, kind: str, default_crs: Any = None, shapes: ShapeMaker | None = None
) -> gpd.GeoDataFrame:
    """Any located input as a GeoDataFrame, indexed by row number. CSV and Excel cells stay text.

    Messages suggest the options `--KIND-layer` and `--KIND-crs`, or `--crs` (`default_crs`).
    """
    loaded = load_layer(Source(kind, given, default_crs, shapes=shapes))
    require_positions(loaded)
    return loaded.frame
