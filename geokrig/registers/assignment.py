"""Which register a table is from, and which of its columns plays each role."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import pandas as pd

from geokrig.errors import InputError, warn
from geokrig.files import values
from geokrig.registers import descriptions, guesses
from geokrig.registers.columns import find_columns, one_column, parts_of, required_column
from geokrig.registers.descriptions import Register
from geokrig.registers.rivals import choose_column
from geokrig.registers.roles import POSITION_ROLES
from geokrig.registers.source import Source

_WAYS = (("geometry",), ("longitude", "latitude"), ("x", "y"))


def _one_of(found: Sequence[Register], frame: pd.DataFrame, title: str) -> Register:
    def holds_certificates(register: Register) -> bool:
        names = [*register.columns.get("kwh_m2", ()), *register.columns.get("label", ())]
        columns = [c for name in names for c in find_columns(frame.columns, name)]
        return any(values.is_filled(frame[column]).any() for column in columns)

    if len(found) == 1 or found[0] not in descriptions.known_registers():
        return found[0]
    if refusing := [register for register in found if register.refusal]:
        return refusing[0]
    found = [register for register in found if holds_certificates(register)] or found[:1]
    if other := next((r for r in found if r.scale != found[0].scale), None):
        raise InputError(
            f"{title} mixes certificates of {found[0].name} ({found[0].scale}) and of "
            f"{other.name} ({other.scale}). They cover different uses and must not be pooled: "
            "keep one generation in the file."
        )
    return found[0]


def recognise(frame: pd.DataFrame, source: Source, title: str) -> Register | None:
    found = [r for r in source.candidates if not r.supplement and r.recognises(frame.columns)]
    if not found:
        return None
    register = _one_of(found, frame, title)
    if register.refusal:
        raise InputError(f"{title} is from {register.name}. {register.refusal}")
    if register.warning:
        warn(f"{title}: {register.warning}")
    return register


def supplements_of(frame: pd.DataFrame, source: Source) -> tuple[Register, ...]:
    """Return the descriptions that apply beside the table's register, such as a geocoder's."""
    return tuple(r for r in source.candidates if r.supplement and r.recognises(frame.columns))


def _compound(frame: pd.DataFrame, name: str, title: str) -> pd.Series | None:
    """For `a+b`, the ids of both columns joined by a hyphen, blank where either is."""
    columns = [one_column(frame, part, title) for part in parts_of(name)]
    if not columns or None in columns or find_columns(frame.columns, name):
        return None
    # One file may pad with zeros what the other holds as a number.
    first, *others = (values.loosened(values.parse_ids(frame[column])) for column in columns)
    for ids in others:
        first = (first + "-" + ids).where((first != "") & (ids != ""), "")
    return first


def with_compounds(
    frame: pd.DataFrame, source: Source, register: Register | None, title: str
) -> pd.DataFrame:
    """The frame with a column for each id that is made of several."""
    named = {**source.shared_columns, **source.columns}
    for role in source.roles:
        for name in [named[role]] if role in named else descriptions.spellings(role, register):
            if (ids := _compound(frame, name or "", title)) is not None:
                frame = frame.assign(**{name: ids})
                break
    return frame


def has_shapes(frame: pd.DataFrame) -> bool:
    if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name not in frame.columns:
        return False
    return frame.empty or bool(frame.geometry.array.isna().mean() < 1)


def assign_roles(
    frame: pd.DataFrame, source: Source, register: Register | None, title: str
) -> dict[str, Any]:
    chosen = {
        role: name
        for role, name in source.shared_columns.items()
        if not name or find_columns(frame.columns, name)
    } | dict(source.columns)
    columns = {
        role: required_column(frame, name, title)
        for role, name in chosen.items()
        if name and role in source.roles
    }
    # A house's id is its dwelling's too, so naming it as that leaves it its other role.
    claimed = (name for role, name in columns.items() if role != "dwelling_id")
    taken = {None, *claimed, *(register.unfit_among(frame.columns) if register else ())}
    registers = [each for each in (register, *supplements_of(frame, source)) if each]
    for role in source.roles:
        if role not in chosen:
            column = choose_column(frame, role, source.kind, registers, taken, title)
            columns |= {} if column is None else {role: column}
    # Of several ways to give a position, keep the user's, else the first that holds something.
    ways = [way for way in _WAYS if all(role in columns for role in way)]
    ways = [way for way in ways if chosen.keys() & set(way)] or ways
    if has_shapes(frame) and not any(chosen.keys() & set(way) for way in ways):
        ways = []
    way = next((way for way in ways if values.is_filled(frame[columns[way[0]]]).any()), ())
    columns = {r: name for r, name in columns.items() if r in way or r not in POSITION_ROLES}
    if way or has_shapes(frame) or chosen.keys() & set(POSITION_ROLES):
        return columns
    guessed = guesses.position_columns(frame)
    # Ids may place certificates well, where coordinates would first need a CRS.
    by_id = source.kind == "certificates" and any(role.endswith("_id") for role in columns)
    if by_id and not (register and "x" not in guessed):
        return columns
    return columns | guessed
