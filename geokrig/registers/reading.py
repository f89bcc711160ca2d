"""A source's table: its layer chosen, and its register's other tables joined."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokrig.errors import InputError, warn
from geokrig.files import archives, values
from geokrig.files.formats import open_dataset
from geokrig.files.request import Dataset, Request, choose_layer, is_named_for
from geokrig.registers import descriptions, guesses
from geokrig.registers.columns import find_columns, parts_of
from geokrig.registers.descriptions import Join
from geokrig.registers.source import Source

_LEADING = 2  # columns that are always read, as they tell a row of totals by its label


def request_for(source: Source, title: str, lean: bool = False) -> Request:
    """Return what to ask of a source's file. `lean` leaves out columns that can play no role."""
    candidates = source.candidates
    useful = [*source.columns.values(), *source.shared_columns.values(), *guesses.POSITION_NAMES]
    useful += [name for register in candidates for name in register.names()]
    useful += [name for role in source.roles for name in descriptions.spellings(role, None)]
    useful += [part for name in useful for part in parts_of(name or "")]
    expected = frozenset(map(values.fold, useful)) - {""}

    def select(names: list[str]) -> list[str]:
        return [n for i, n in enumerate(names) if i < _LEADING or values.fold(n) in expected]

    preferred = [layer for register in candidates for layer in register.layers]
    layer = source.given.layer
    return Request(title, source.kind, layer, expected, select if lean else list, preferred)


def _other_tables(
    path: Path, dataset: Dataset, join: Join, request: Request
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables to join: from the same file, or from those unpacked beside it."""
    for table in join.tables:
        ending = path.name.removeprefix(archives.stem(path.name))
        beside = path.with_name(table + ending)
        if layers := find_columns(dataset.layers, table):
            title = f"{request.title}, table {layers[0]}"
            yield title, dataset.read(layers[0], replace(request, title=title))
        elif len(dataset.layers) == 1 and beside.is_file():
            other = replace(request, title=os.fspath(Path(request.title).with_name(beside.name)))
            with open_dataset(beside, other) as sibling:
                yield other.title, sibling.read(sibling.chosen, other)


def _joined(frame: pd.DataFrame, other: pd.DataFrame, on: str, title: str) -> pd.DataFrame:
    if not (found := find_columns(other.columns, on)):
        raise InputError(f"{title} lacks the column {on}, which joins it. Export it whole.")
    keys, known = (values.parse_ids(cells) for cells in (frame[on], other[found[0]]))
    if (repeated := known.duplicated() & (known != "")).any():
        warn(
            f"{title}: {repeated.sum():,} rows repeat a {on}, such as {known[repeated].iloc[0]!r}. "
            "Only the first of each is joined."
        )
    positions = np.where(keys == "", -1, values.positions_in(keys, known))
    new = {}
    for name, cells in other.items():
        if not find_columns(frame.columns, name):
            column = cells.convert_dtypes() if cells.dtype.kind in "iub" else cells
            new[name] = column.array.take(positions, allow_fill=True)
    return frame.assign(**new)


def read_tables(
    source: Source, path: Path, title: str, lean: bool, several: bool = False
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the title and the table of a file or, with `several`, of its members that go together.

    A table's `attrs["all_columns"]` names also the columns that were left unread.
    """
    request, seen = request_for(source, title, lean), []
    keep = request.select

    def select(names: list[str]) -> list[str]:
        seen.extend(names)
        return keep(names)

    def with_all_columns(frame: pd.DataFrame) -> pd.DataFrame:
        frame.attrs = {"all_columns": list(dict.fromkeys(seen or frame.columns))}
        seen.clear()
        return frame

    request = replace(request, select=select, several=several)
    with open_dataset(path, request) as dataset:
        if len(dataset.candidates) > 1:
            for name, frame in _members(dataset, source, request):
                yield name, with_all_columns(frame)
            return
        frame = dataset.read(dataset.chosen, replace(request, shapes=source.shapes))
        joins: Sequence[Join] = [join for r in source.candidates for join in r.joins]
        for join in joins:
            if find_columns([dataset.chosen], join.to) and (on := find_columns(frame, join.on)):
                others = replace(request, layer=None, several=False)
                for name, other in _other_tables(path, dataset, join, others):
                    frame = _joined(frame, other, on[0], name)
                break
    yield title, with_all_columns(frame)


def _members(
    dataset: Dataset, source: Source, request: Request
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield an archive's files that are named for the input, or else those of a known register."""
    registers = [r for r in source.candidates if not r.supplement and not r.joins]
    is_named, left_out = is_named_for(dataset.chosen, source.kind), []
    for member in dataset.candidates:
        title = f"{request.title}, file {member}"
        frame = dataset.read(member, replace(request, title=title))
        if is_named or any(register.recognises(frame.columns) for register in registers):
            yield title, frame
        else:
            left_out.append(member)
    if len(left_out) == len(dataset.candidates):
        choose_layer(dataset.layers, request)  # which asks the user to choose
    if left_out:
        warn(
            f"{request.title}: {len(left_out):,} files, such as {left_out[0]}, are from no known "
            f"register of {source.kind}, and are left out. To read one, give --{source.kind}-layer."
        )


def from_frame(given: pd.DataFrame, title: str) -> pd.DataFrame:
    """A user's frame, indexed by position. A named index becomes a column."""
    named = all(name is not None and name not in given.columns for name in given.index.names)
    frame = given.reset_index(drop=not named)
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{title} has several columns named {repeated!r}. Rename them.")
    frame.attrs = {"all_columns": list(frame.columns)}
    return frame
