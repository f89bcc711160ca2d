"""Several files of one input, or several members of its archive, as one layer."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pandas.api import types

from geokrig.errors import InputError, warn
from geokrig.files import values
from geokrig.files.crs import project
from geokrig.files.dates import parse_dates
from geokrig.registers.layers import Layer, load_each
from geokrig.registers.roles import POSITION_ROLES
from geokrig.registers.source import Source

# Roles whose lack in one of the files changes the result enough to be told.
_MAIN_ROLES = {
    "certificates": ("kwh_m2", "label", "date", "dwelling_id", "plot_id", "building_id"),
    "buildings": ("year", "use", "dwellings", "living_area", "plot_id", "building_id"),
    "plots": ("plot_id",),
}
_OWN_ID = {"certificates": "certificate_id", "buildings": "building_id", "plots": "plot_id"}
_NUMBERS = (
    *("kwh_m2", "final_kwh_m2", "ghg_kg_m2", "dwelling_area", "block_area", "geocoding_score"),
    *("living_area", "ground_area", "floors", "height", "dwellings"),
)


def load_together(source: Source, *, lean: bool = False) -> Layer:
    """Read every file of an input, each with its own format, spelling and CRS, and stack them.

    A round number is added to each file's row numbers: 1,000 for the first, 2,000 for the second,
    or the next power of ten that leaves them room.
    """
    every = (source.given.data, *source.given.more)
    if len(every) > 1:
        source = replace(source, shapes=None)  # whose row numbers are those of one file
    layers = [each for data in every for each in load_each(source, data, lean=lean, several=True)]
    if len(layers) == 1:
        return layers[0]
    first = layers[0]
    for layer in layers[1:]:
        _check_register(first, layer)
    # Each role goes under the first name that it has. A position is already in the geometry.
    columns = dict(first.columns)
    for layer in layers:
        own = {r: name for r, name in layer.columns.items() if r not in POSITION_ROLES}
        columns = own | columns
    _warn_of_missing_roles(layers, columns)
    step = 10 ** max(3, len(str(max(layer.frame.index.max() for layer in layers))))
    offsets = [step * number for number in range(1, len(layers) + 1)]
    spellings = {values.fold(name): name for layer in layers[::-1] for name in layer.frame}
    tables = [
        _renamed(layer, columns, spellings).set_axis(layer.frame.index + offset)
        for layer, offset in zip(layers, offsets, strict=True)
    ]
    crs = next((layer.frame.crs for layer in layers if layer.frame.crs), None)
    shapes = np.concatenate(
        [project(x.shapes, x.frame.crs or crs, crs) if crs else x.shapes for x in layers]
    )
    frame = gpd.GeoDataFrame(_stacked(tables), geometry=gpd.array.GeometryArray(shapes, crs=crs))
    names = [name for layer in layers for name in layer.frame.attrs.get("all_columns", ())]
    frame.attrs = {"all_columns": list(dict.fromkeys(names))}
    title = (
        os.fspath(every[0])
        if first.path and not isinstance(every[0], pd.DataFrame)
        else first.title
    )
    pairs = list(zip(layers, offsets, strict=True))
    layer = replace(
        first,
        title=title + f" with {len(every) - 1} more" * (len(every) > 1),
        frame=frame,
        columns=columns,
        crs_origin=next((layer.crs_origin for layer in layers if layer.frame.crs), ""),
        decimal=first.decimal if len({layer.decimal for layer in layers}) == 1 else None,
        no_data={},
        strays=tuple(row + offset for layer, offset in pairs for row in layer.strays),
        supplements=tuple({id(s): s for layer in layers for s in layer.supplements}.values()),
        offsets=tuple((layer.title, offset) for layer, offset in pairs),
    )
    in_all = [role for role in columns if all(role in each.columns for each in layers)]
    if _OWN_ID[layer.kind] not in in_all:  # which would tell the repeats
        _warn_of_repeated_rows(layer, in_all, step)
    return layer


def _check_register(first: Layer, other: Layer) -> None:
    names = [x.register.name if x.register else "no known register" for x in (first, other)]
    if names[0] != names[1]:
        raise InputError(
            f"{first.title} is from {names[0]}, and {other.title} from {names[1]}. Files that are "
            f"read together must be from one register: give only those, or choose one file of an "
            f"archive with --{first.kind}-layer."
        )


def _warn_of_missing_roles(layers: Sequence[Layer], columns: dict[str, Any]) -> None:
    for role in filter(columns.__contains__, _MAIN_ROLES[layers[0].kind]):
        if lacking := [layer.title for layer in layers if role not in layer.columns]:
            warn(
                f"{lacking[0]} has no column for the {role}, which other files have as "
                f"{columns[role]!r}. If it has one, give it that name."
            )


def _renamed(layer: Layer, columns: dict[str, Any], spellings: dict[str, Any]) -> pd.DataFrame:
    """Return a layer's table under the common names, with its numbers and dates settled.

    A decimal comma, a code for no data and the order of day and month are each file's own.
    """
    table = pd.DataFrame(layer.frame.drop(columns="geometry"))
    roles = {role: name for role, name in layer.columns.items() if role not in POSITION_ROLES}
    played = {}
    for role, name in roles.items():
        cells = table[name].mask(table.index.isin(layer.no_data.get(role, ())))
        if role in _NUMBERS and not types.is_numeric_dtype(cells):
            numbers = pd.Series(layer.numbers(role), table.index)
            cells = values.as_text(numbers).fillna(values.as_text(cells))
        elif role == "date":
            cells = pd.Series(parse_dates(cells, layer.title), table.index)
        played[columns[role]] = cells
    common = {name: spellings[values.fold(name)] for name in table if values.fold(name)}
    renamed = table.rename(columns=common)
    table = renamed if renamed.columns.is_unique else table
    for name, cells in played.items():
        table[name] = cells
    return table


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Stack tables. A column whose type differs between them becomes text, unless of numbers."""
    kinds: dict[Any, set[str]] = {}
    for table in tables:
        for name, cells in table.items():
            kinds.setdefault(name, set()).add(
                "number" if cells.dtype.kind in "iuf" else str(cells.dtype)
            )
    for table in tables:
        for name in table.columns:
            if len(kinds[name]) > 1:
                table[name] = values.as_text(table[name])
            elif table[name].dtype.kind in "iu":  # which gaps would turn into rounded floats
                table[name] = table[name].astype("Int64")
    return pd.concat(tables)


def _warn_of_repeated_rows(layer: Layer, roles: Sequence[str], step: int) -> None:
    """Warn of a file in which many rows have the position and the `roles` of an earlier file's."""
    names = list({layer.columns[role] for role in roles if role not in POSITION_ROLES})
    rows = pd.DataFrame(layer.frame[names]).join(layer.frame.bounds.add_prefix(" "))
    file = pd.Series(layer.frame.index // step, layer.frame.index)
    first = file.groupby(pd.util.hash_pandas_object(rows, index=False)).transform("min")
    shares = (file > first).groupby(file).mean()
    if shares.max() > 0.1:
        warn(
            f"{layer.offsets[shares.idxmax() - 1][0]}: {shares.max():.0%} of its rows are in an "
            "earlier file too, and may count twice. Give files that do not overlap."
        )
