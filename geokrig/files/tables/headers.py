"""Rows of text cells: which is the header, and the frame under it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from geokrig.errors import InputError
from geokrig.files import limits
from geokrig.files.values import TEXT, fold

SEARCH_ROWS = 60
_FIGURE = re.compile(r"\s*[+-]?\d[\d\s.,:/-]*")  # a number or a date

Rows = Sequence[Sequence[str]]


def filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _figures(row: Sequence[str]) -> int:
    return sum(_FIGURE.fullmatch(cell) is not None for cell in row)


def _hits(row: Sequence[str], expected: frozenset[str]) -> int:
    found = {fold(cell) for cell in row if len(cell) < 200} & expected
    return len(found) - (len(found & {"x", "y"}) == 1)  # Alone, either is a tick or a yes.


def find_header(rows: Rows, expected: frozenset[str]) -> tuple[int, int]:
    """The header's position under any title rows, and how many expected names it holds.

    It is the first row about as wide as the table, unless another has a better claim. One cell
    that spells a role is none: it may be a value.
    """
    widths, hits = list(map(filled, rows)), [_hits(row, expected) for row in rows]
    first = next(
        i for i, width in enumerate(widths) if width > 0.6 * max(widths) or not any(widths)
    )
    figures = _figures(rows[first])

    def has_a_claim(i: int) -> bool:
        if hits[i] >= 2 and hits[i] > hits[first]:
            under_title = not hits[first] and widths[i] > widths[first] and hits[i] >= 3
            return i < first or under_title or _figures(rows[i]) <= figures
        if hits[i] < max(1, hits[first]) or _figures(rows[i]):
            return False
        # Names stand over the first row of figures, or under a title that is narrower.
        under_title = hits[i] > hits[first] and widths[i] > widths[first]
        under_title &= not any(map(_figures, rows[first:i])) and any(map(_figures, rows[i:]))
        return under_title or (figures > 0 and (i < first or widths[i] >= widths[first]))

    header = max(filter(has_a_claim, range(len(rows))), key=hits.__getitem__, default=first)
    return header, hits[header]


def column_names(header: Sequence[str], title: str) -> list[str]:
    limits.check_columns(len(header), title)
    if _figures(header) == filled(header) > 1 and re.search(r"\d[.,]\d|\d{5}", " ".join(header)):
        raise InputError(
            f"{title} has no header: its first row holds numbers ({', '.join(header[:4])}). Add "
            "a row that names the columns."
        )
    return distinct(header)


def distinct(header: Sequence[str]) -> list[str]:
    names = [name.strip().lstrip("\ufeff") for name in header]
    seen: Counter[str] = Counter()
    for position, name in enumerate(names):
        name = name or f"column_{position + 1}"
        # A repeated name keeps its fold, so that asking for it is found to be ambiguous.
        while seen[name]:
            seen[name] += 1
            name += "_" * (seen[name] - 1)
        names[position] = name
        seen[name] += 1
    return names


def framed(body: Iterable[Sequence[str]], names: list[str], first: int, title: str) -> pd.DataFrame:
    rows = []
    for number, row in enumerate(body, first):
        if filled(row[len(names) :]):
            raise InputError(
                f"{title}, row {number}: {len(row)} fields under a header of {len(names)}. Quote "
                "values that hold the delimiter (decimal commas, addresses), or name "
                "every column, that of row names too."
            )
        rows.append([*row[: len(names)], *[""] * (len(names) - len(row))])
    return pd.DataFrame(rows, columns=names, dtype=TEXT)


def numbered(frame: pd.DataFrame, first: int, kept: np.ndarray | None = None) -> pd.DataFrame:
    frame.index = pd.RangeIndex(first, first + len(frame))
    return frame[has_content(frame) if kept is None else kept]


def has_content(frame: pd.DataFrame) -> np.ndarray:
    found = np.zeros(len(frame), bool)
    for name in frame:
        if not found.all():
            found |= (frame[name].str.strip() != "").to_numpy(bool)
    return found
