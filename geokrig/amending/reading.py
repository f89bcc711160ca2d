"""A table of changes, from any file or frame: what each row names, and what it changes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns.changes import CHANGES, INTENSITIES
from geokrig.columns.table import BUILDINGS, PLOTS, PROBABILITIES
from geokrig.errors import InputError, warn
from geokrig.files import paths, values
from geokrig.files.formats import open_dataset
from geokrig.files.input import Input
from geokrig.labels.letters import NO_LABEL
from geokrig.output.language import LANGUAGES
from geokrig.output.places import ADDRESS_COLUMNS
from geokrig.registers import assignment, reading
from geokrig.registers.columns import find_columns, listed
from geokrig.registers.location import locate
from geokrig.registers.source import Source
from geokrig.stock.inputs import Rules

KIND = "changes"
IDS = ("building_id", "rnb_id", "building_row", "plot_id")
_OURS = {"building_row": BUILDINGS["building_row"], "plot_id": PLOTS["plot_id"]} | CHANGES
_OTHER_NAMES = {
    "building_id": ("building_i", "building", "batiment", "id_batiment", "cleabs"),
    "rnb_id": ("id_rnb",),
    "building_row": ("building_r",),
    "plot_id": ("id_parcelle", "idu"),
    "address": (*ADDRESS_COLUMNS, *map(PLOTS["address"].alias, LANGUAGES)),
    "label": ("etiquette", "etiquette_dpe"),
    "exclude": ("excluded", "exclure", "exclu"),
    "note": ("notes", "comment", "commentaire"),
}
_ROW_NUMBER_NAMES = ("id", "fid")  # may only number the changes, even if they name the buildings
_YES = ("1", "x", "y", "yes", "true", "t", "o", "oui", "vrai", "exclude", "exclure", "exclu", "✓")
_NO = ("", "0", "n", "no", "false", "f", "non", "faux")
_LEAST_KWH, _MOST_KWH = Rules().kwh_range


@dataclass(frozen=True)
class Changes:
    """The rows that change something, each indexed by the number that the user sees."""

    title: str  # of the table, in messages
    path: Path | None
    names: pd.DataFrame  # IDS and `address`, as text with "" for none
    shapes: gpd.GeoSeries
    # `label` as a rank or NO_LABEL, INTENSITIES with NaN for none, `exclude` and `note`.
    values: pd.DataFrame
    blank_rows: int  # that change nothing, as do those of a worklist that were not filled in


def read_changes(
    given: Input, own_names: Mapping[str, str], default_crs: Any, label: str | None = None
) -> Changes:
    """Read a table of changes.

    `own_names` are the result's names for the ids of its buildings, by role. `default_crs` is that
    of coordinates that declare none, and `label` that of rows that change nothing.
    """
    spellings = _spellings(own_names)
    source = Source(KIND, given, default_crs)
    title, path, frame = _read_table(source, chain(*spellings.values(), *_OTHER_NAMES.values()))
    frame, estimates = _without_estimates(frame)
    cells = {role: _cells(frame, role, names, title) for role, names in spellings.items()}
    if estimates and label is None and cells["label"].name == "label":
        warn(
            f"{title}: in {estimates:,} rows, the column label holds geokrig's own estimate, which "
            "is no change. Put changes in a column new_label, or give --label."
        )
    decimal = values.table_decimal_mark(frame)
    changes = _parse(cells, title, decimal)
    is_blank = (changes["label"] == NO_LABEL) & changes["kwh_m2"].isna() & ~changes["exclude"]
    if label is not None:
        changes["label"] = changes["label"].mask(is_blank, _default_label(label))
        is_blank[:] = False
    for name in INTENSITIES[1:]:
        _refuse(is_blank & changes[name].notna(), cells[name], title, "needs a label or a kwh_m2")
    if is_blank.all():
        raise InputError(
            f"{title} changes nothing: no row has a label, a kwh_m2 or exclude. Its columns are "
            f"{listed(frame)}. Fill in one of those three, or give every row a label with --label."
        )

    frame = frame[~is_blank]
    names = pd.DataFrame({role: cells[role] for role in (*IDS, "address")})[~is_blank]
    shapes = _shapes(frame, source, decimal, title)
    if (names == "").all(axis=None) and shapes.isna().all():
        raise InputError(
            f"{title} names no plot or building. Its columns are {listed(frame)}. Give it a column "
            "plot_id, building_id or address, or longitude and latitude."
        )
    return Changes(title, path, names, shapes, changes[~is_blank], int(is_blank.sum()))


def _spellings(own_names: Mapping[str, str]) -> dict[str, list[str]]:
    """Return the names that each column may have, the surest first: the worklist's headings too."""
    spellings = {}
    for role in (*IDS, "address", *CHANGES):
        aliases = map(_OURS[role].alias, LANGUAGES) if role in _OURS else ()
        own = (
            [own_names[role]] if own_names.get(role, "id").lower() not in _ROW_NUMBER_NAMES else []
        )
        spellings[role] = [f"new_{role}"] * (role in CHANGES) + [*aliases, role, *own]
    return spellings


def _read_table(source: Source, expected: Iterable[str]) -> tuple[str, Path | None, pd.DataFrame]:
    data = source.given.data
    if isinstance(data, pd.DataFrame):
        title, path, frame = f"`{KIND}`", None, reading.from_frame(data, f"`{KIND}`")
    elif isinstance(data, str | os.PathLike):
        title, path = os.fspath(data), paths.local_path(data)
        request = reading.request_for(source, title)
        request = replace(request, expected=request.expected | set(map(values.fold, expected)))
        with open_dataset(path, request) as dataset:
            frame = dataset.read(dataset.chosen, request)
    else:
        raise InputError(f"The changes must be a path or a DataFrame, not {type(data).__name__}.")
    if not len(frame):
        raise InputError(f"{title} has no rows. Give a row for each plot or building to change.")
    return title, path, frame


def _without_estimates(frame: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Blank and count the cells of `label` that geokrig wrote, in plots or a worklist of 1.0."""
    if "label" not in frame:
        return frame, 0
    label = values.parse_labels(frame["label"])
    if set(PROBABILITIES) <= set(frame):
        chances = np.column_stack([values.parse_numbers(frame[name]) for name in PROBABILITIES])
        is_ours = label == (chances.cumsum(axis=1)[:, :-1] < 0.5).sum(axis=1)
        is_ours &= np.isfinite(chances).all(axis=1)
    else:
        is_ours = (label != NO_LABEL) & ({"rank", "obs_label"} <= set(frame))
    return frame.assign(label=frame["label"].mask(is_ours)), int(is_ours.sum())


def _cells(frame: pd.DataFrame, role: str, names: Sequence[str], title: str) -> pd.Series:
    """Return as text the first filled column that has one of the names, or else blanks.

    A vaguer name serves only where there is no such column: a worklist may carry the user's own.
    """
    columns = [c for name in names for c in find_columns(frame.columns, name)]
    vaguer = (c for name in _OTHER_NAMES.get(role, ()) for c in find_columns(frame.columns, name))
    parse = values.parse_ids if role in IDS else values.parse_text
    texts = (parse(values.as_text(frame[name])) for name in dict.fromkeys(columns or vaguer))
    filled = [cells for cells in texts if (cells != "").any()]
    if role in CHANGES and len(filled) > 1:
        warn(f"{title}: the column {filled[0].name!r} is read, and {filled[1].name!r} is not.")
    return filled[0] if filled else pd.Series("", frame.index, values.TEXT, name=role)


def _parse(cells: Mapping[str, pd.Series], title: str, decimal: str | None) -> pd.DataFrame:
    """Return `Changes.values`, and refuse any cell that cannot be read."""
    label = values.parse_labels(cells["label"])
    is_unread = (label == NO_LABEL) & (cells["label"] != "")
    _refuse(is_unread, cells["label"], title, "is no label. Write one letter from A to G")
    changes = pd.DataFrame({"label": label}, cells["label"].index)
    for name in INTENSITIES:
        numbers = values.parse_numbers(cells[name], title, decimal)
        least = _LEAST_KWH if name == "kwh_m2" else 0
        is_unread = ~((least <= numbers) & (numbers <= _MOST_KWH)) & (cells[name] != "")
        wanted = f"is no number from {least:g} to {_MOST_KWH:g}. Give a year's figure for one m²"
        _refuse(is_unread, cells[name], title, wanted)
        changes[name] = numbers
    words = values.trimmed(cells["exclude"]).str.lower()
    _refuse(~words.isin([*_YES, *_NO]), cells["exclude"], title, "is neither yes nor no. Write one")
    changes = changes.assign(exclude=words.isin(_YES).to_numpy(bool), note=cells["note"])
    changes.loc[changes["exclude"], ["label", *INTENSITIES]] = [NO_LABEL, np.nan, np.nan, np.nan]
    return changes


def _refuse(is_wrong: pd.Series, cells: pd.Series, title: str, problem: str) -> None:
    if len(wrong := cells[is_wrong.to_numpy(bool)]):
        others = f" {len(wrong) - 1:,} more rows have the same fault." * (len(wrong) > 1)
        raise InputError(
            f"{title}, row {wrong.index[0]}, column {cells.name!r}: {wrong.iloc[0][:60]!r} "
            f"{problem}.{others}"
        )


def _default_label(label: str) -> int:
    (rank,) = values.parse_labels(pd.Series([label]))
    if rank == NO_LABEL:
        raise InputError(f"--label is {label!r}. Give one letter from A to G.")
    return int(rank)


def _shapes(frame: pd.DataFrame, source: Source, decimal: str | None, title: str) -> gpd.GeoSeries:
    columns = assignment.assign_roles(frame, source, None, title)
    return locate(frame, columns, source, None, decimal, title)[0].geometry
