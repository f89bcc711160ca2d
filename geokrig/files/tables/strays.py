"""Rows that are no records: totals, averages, and the header of a second file pasted below."""

import warnings

import numpy as np
import pandas as pd
from pandas.api import types

from geokrig.errors import InputError
from geokrig.files import values

_SUM = (
    r"(grand |sub[- ]?|sous[- ]|zwischen)?(totals?|totaux|totale|totaal|sum|somme|summe|suma)"
    r"( g[ée]n[ée]ral)?|ensemble|gesamt(summe|ergebnis)?|insgesamt|skupaj|all|overall|σ"
)
_STATISTIC = "mean|average|avg|moyenne|mittelwert|m[ée]diane?|min(imum)?|max(imum)?"
_EDGE = 5  # rows at the end of a table, where totals need no label
_TOP = 200


def _numbers(cells: pd.Series, decimal: str | None) -> np.ndarray:
    """Doubts about a column are told when a role reads it, and not here."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return values.parse_numbers(cells, decimal=decimal)
        except InputError:
            return values.parse_numbers(cells, decimal=".")


def _is_text(cells: pd.Series) -> bool:
    return cells.dtype == object or isinstance(cells.dtype, pd.StringDtype)


def _labels(frame: pd.DataFrame, words: str, framed: bool = False) -> np.ndarray:
    """Rows with one of the words as a cell, or if `framed` at a cell's start or end."""
    pattern = rf"(?:{words})[ :]*"
    if framed:
        pattern = rf"(?:{words})(?:[ :(].{{0,40}})?|.{{0,40}} (?:{words})"
    found = np.zeros(len(frame), bool)
    for number, (_, cells) in enumerate(frame.items()):
        start = 0 if number < 2 else max(0, len(frame) - _EDGE)
        if _is_text(cells):
            text = values.parse_text(cells.iloc[start:]).str.lower()
            found[start:] |= values.matches(text, pattern)
    return found


def _repeats_header(frame: pd.DataFrame) -> np.ndarray:
    found = np.full(len(frame), frame.shape[1] > 1)
    for name, cells in frame.iloc[:, :3].items():
        if not (_is_text(cells) and found.any()):
            return np.zeros(len(frame), bool)
        text = values.parse_text(cells[found]).str.strip('"')
        is_unnamed = str(name).startswith("column_")
        found[found] = (text == ("" if is_unnamed else str(name))).to_numpy(bool)
    return found


def _equal(cells: np.ndarray, figures: np.ndarray) -> np.ndarray:
    """But for the rounding that each cell shows."""
    places = range(7)
    slack = np.select([cells == cells.round(n) for n in places], [0.501 / 10**n for n in places])
    slack = np.minimum(slack, 0.01 * np.abs(cells)) + 1e-9 * np.abs(cells)
    return (np.abs(cells - figures) <= slack) & (cells != 0)


def _sums(row: np.ndarray, others: np.ndarray, terms: int) -> np.ndarray:
    return _equal(row, np.nansum(others, 0)) & ((np.nan_to_num(others) != 0).sum(0) >= terms)


def _statistics(row: np.ndarray, others: np.ndarray, labelled: bool) -> int:
    """In how many columns that vary the row holds one same statistic of the others."""
    if len(others) < 2:
        return 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of blank columns
        varies = np.nanmin(others, 0) < np.nanmax(others, 0)
        kinds = (np.nanmean, np.nanmedian, np.nanmin, np.nanmax) if labelled else (np.nanmean,)
        return max(int(np.sum(_equal(row, kind(others, 0)) & varies)) for kind in kinds)


def _suspects(frame: pd.DataFrame, numeric: list[int], decimal: str | None) -> np.ndarray:
    """Rows at either end with an unusual gap, or with a number about as large as a sum."""
    ends = np.unique(np.clip([0, *range(len(frame) - _EDGE, len(frame))], 0, len(frame) - 1))
    if len(frame) <= _TOP:
        return ends
    sample = frame.iloc[np.append(ends, np.linspace(1, len(frame) - _EDGE - 1, _TOP, dtype=int))]
    filled = np.column_stack([values.is_filled(cells) for _, cells in sample.items()])
    odd = (~filled[: len(ends)] & filled[len(ends) :].all(0)).any(1)
    for column in numeric:
        sizes = np.abs(np.nan_to_num(_numbers(sample.iloc[:, column], decimal)))
        usual = sizes[len(ends) :]
        odd |= sizes[: len(ends)] > max(len(frame) / 10 * usual.mean(), usual.max())
    return ends[odd]


def _totals(frame: pd.DataFrame, records: np.ndarray, decimal: str | None) -> np.ndarray:
    top = frame[records].head(_TOP) if not records.all() else frame.head(_TOP)
    usual = np.array([values.is_filled(cells).mean() >= 0.75 for _, cells in top.items()])
    numeric = [
        number
        for number, (_, cells) in enumerate(top.items())
        if (_is_text(cells) or types.is_numeric_dtype(cells))
        and np.isfinite(_numbers(cells, decimal)).sum() > values.is_filled(cells).sum() / 2
    ]
    summing, averaging = (_labels(frame, words, framed=True) for words in (_SUM, _STATISTIC))
    if (summing | averaging).mean() > 0.5:  # a category, as in "total" and "dissolved"
        summing, averaging = np.zeros((2, len(frame)), bool)
    labelled, found = summing | averaging, np.zeros(len(frame), bool)
    candidates = np.union1d(np.flatnonzero(labelled), _suspects(frame, numeric, decimal))
    if not numeric or not len(candidates):
        return found
    table = np.column_stack([_numbers(frame.iloc[:, column], decimal) for column in numeric])
    part = frame.iloc[candidates]
    filled = np.column_stack([values.is_filled(cells) for _, cells in part.items()])
    gaps = ~filled[:, usual]
    bare = _labels(part, f"{_SUM}|mean|average|moyenne")
    plain = records & ~labelled
    grand, starts = np.nansum(table[plain], 0), np.flatnonzero(np.append(True, labelled))
    for row, gap, is_bare in reversed(list(zip(candidates, gaps, bare, strict=True))):
        cells, at_end = table[row], row >= len(frame) - _EDGE
        if labelled[row]:
            group = slice(starts[np.searchsorted(starts, row, "right") - 1], row)
            near = table[group][plain[group]]
            if summing[row]:
                found[row] = _equal(cells, grand).any() or _sums(cells, near, 2).any()
                found[row] |= _sums(cells, near, 1).sum() == np.isfinite(cells).sum() > 0
            else:
                others = table[plain] if at_end or row == 0 else near
                found[row] = _statistics(cells, others, True) >= 2 - gap.any()
            few = at_end and labelled.sum() <= _EDGE
            found[row] |= is_bare and gap.any() and (few or gap.mean() >= 0.4)
        elif records[row]:
            others = table[plain & ~found & (np.arange(len(frame)) != row)]
            sums, count = _sums(cells, others, 3).sum(), np.isfinite(cells).sum()
            found[row] = sums > count / 2 and (sums >= 2 or gap.any())
            nameless = gap.any() and count == filled[candidates == row].sum()
            found[row] |= nameless and 2 <= count == _statistics(cells, others, False)
    return found


def stray_rows(frame: pd.DataFrame, decimal: str | None) -> dict[str, np.ndarray]:
    """Masks of the rows that are no records, by what they are.

    A word such as "Total" is not enough, as it may be a name: the row must also add up, or lack
    what records have.
    """
    frame = frame.loc[:, [dtype.name != "geometry" for dtype in frame.dtypes]]
    if len(frame) < 3 or not frame.shape[1]:
        return {}
    repeats = _repeats_header(frame)
    found = {"the header again": repeats}
    if not repeats.all():
        found["totals or averages of other rows"] = _totals(frame, ~repeats, decimal)
    return {what: rows for what, rows in found.items() if rows.any()}
