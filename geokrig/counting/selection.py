"""Which parts a question is about: a condition in SQL, and groups by the values of columns."""

import re
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from geokrig.counting.sums import membership
from geokrig.errors import InputError

# A text in single quotes, a name in double quotes, backticks or brackets, or a bare word.
_TOKEN = re.compile(r"""'(?:[^']|'')*'|"((?:[^"]|"")*)"|`([^`]*)`|\[([^\]]*)\]|([^\W\d]\w*)""")
_ALLOWED = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION}
_NUMBER = r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?"
MOST_LISTED = 30


@dataclass(frozen=True)
class Attributes:
    """The columns that describe the parts: their buildings' and their plots'."""

    names: Sequence[str]
    values: Callable[[str], pd.Series]  # of one of `names`, with a row for each part
    lack: str = ""  # a sentence on columns that the result cannot have

    def find(self, name: str, option: str) -> str:
        """Return the column of that name, in any case, or refuse it."""
        folded = {each.lower(): each for each in reversed(self.names)}
        if name in self.names or name.lower() in folded:
            return name if name in self.names else folded[name.lower()]
        near = get_close_matches(name.lower(), folded, 1)
        listed = ", ".join(self.names[:MOST_LISTED]) + ", …" * (len(self.names) > MOST_LISTED)
        hint = f"Did you mean {folded[near[0]]!r}?" if near else f"They have {listed}."
        message = f"{option}: the buildings and plots have no column {name!r}. {hint} {self.lack}"
        raise InputError(message.strip())


def names_in(condition: str) -> list[str]:
    """Return the words of a condition that may be the names of columns."""
    found = (match.groups() for match in _TOKEN.finditer(condition))
    return [word.replace('""', '"') for groups in found for word in groups if word is not None]


def satisfies(attributes: Attributes, condition: str, count: int) -> np.ndarray:
    """Tell which of `count` parts meet a condition, as SQLite reads it. It can only read."""
    for match in _TOKEN.finditer(condition):
        if match[1] is not None:  # SQLite would take an unknown name in these quotes for a text
            _require_column(attributes, match[1].replace('""', '"'))
    known = {name.lower() for name in attributes.names}
    words = {word.lower(): word for word in names_in(condition) if word.lower() in known}
    names = [attributes.find(word, "--where") for word in words.values()]
    columns = [for_sqlite(attributes.values(name)) for name in names]
    declared = "".join(
        f""", "{name.replace('"', '""')}" {affinity}"""
        for name, (affinity, _) in zip(names, columns, strict=True)
    )
    # SQLite's LIKE already ignores case, which is what QGIS's ILIKE asks for.
    asked = _TOKEN.sub(lambda m: "LIKE" if m[0].lower() == "ilike" else m[0], condition)
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f'CREATE TABLE parts ("part number" INTEGER PRIMARY KEY{declared})')
        database.executemany(
            f"INSERT INTO parts VALUES (?{', ?' * len(names)})",  # nosec B608
            zip(range(count), *(cells for _, cells in columns), strict=True),
        )
        for function in (str.lower, str.upper):  # SQLite's own leave accented letters alone
            database.create_function(function.__name__, 1, partial(_of_text, function))
        database.set_authorizer(lambda action, *_: int(action not in _ALLOWED))
        try:
            query = f'SELECT "part number" FROM parts WHERE (\n{asked}\n)'  # nosec B608
            rows = [row for (row,) in database.execute(query)]
        except (sqlite3.Error, ValueError) as error:
            if unknown := re.match("no such column: (.*)", str(error)):
                _require_column(attributes, unknown[1])
            raise InputError(
                f"--where {condition!r} is not a condition ({error}). Write it as in a QGIS layer "
                "filter, such as \"year < 1975 AND type = 'house'\"."
            ) from None
    return np.isin(np.arange(count), rows)


def _require_column(attributes: Attributes, name: str) -> None:
    try:
        attributes.find(name, "--where")
    except InputError as refusal:
        raise InputError(f"{refusal} A text goes in single quotes.") from None


def _of_text(function: Callable[[str], str], value: object) -> str | None:
    return None if value is None else function(str(value))


def for_sqlite(values: pd.Series) -> tuple[str, np.ndarray]:
    """Return a column's affinity and its cells.

    A CSV file's numbers are kept as text, in which "9" would come after "10". So a column that
    holds only plain numbers is compared as numbers. Codes with a leading zero stay text.
    """
    if pd.api.types.is_numeric_dtype(values) or pd.api.types.infer_dtype(values) == "boolean":
        return "NUMERIC", values.astype(object).where(values.notna(), None).to_numpy()
    texts = values.astype("string")
    filled = texts[texts.fillna("") != ""]
    if len(filled) and filled.str.fullmatch(_NUMBER).all():
        texts = texts.mask(texts.fillna("") == "")
        return "NUMERIC", texts.to_numpy(object, na_value=None)
    return "TEXT", texts.to_numpy(object, na_value=None)


def grouped(
    zones: sparse.csr_array, keys: pd.DataFrame, kept: np.ndarray
) -> tuple[np.ndarray, pd.DataFrame, sparse.csr_array]:
    """Split each zone's `kept` parts by their `keys`. Return each group's zone, keys and members.

    Every zone has a group for each combination of keys that it holds. One that holds none has a
    single empty group, whose keys are missing.
    """
    pairs, (count, width) = zones.tocoo(), zones.shape
    zone, part = pairs.row[kept[pairs.col]].astype(np.int64), pairs.col[kept[pairs.col]]
    code, keys = np.zeros(width, np.int64), keys.apply(_as_key) if keys.size else keys
    if keys.shape[1]:
        code = keys.groupby(list(keys), dropna=False, observed=True).ngroup().to_numpy()
    empty = np.setdiff1d(np.arange(count), zone)
    combined = np.r_[zone * width + code[part], empty * width] if width else empty
    _, first, group = np.unique(combined, return_index=True, return_inverse=True)
    examples = np.r_[part, np.full(len(empty), -1)][first]
    values = keys.reset_index(drop=True).reindex(examples).reset_index(drop=True)
    members = membership(group[: len(part)], part, (len(first), width))
    return np.r_[zone, empty][first], values, members


def _as_key(values: pd.Series) -> pd.Series:
    """Return a column in a type that can be sorted, and that keeps its values beside a gap."""
    if values.dtype == object:
        return values.astype("string")
    return values.convert_dtypes() if values.dtype.kind in "iub" else values
