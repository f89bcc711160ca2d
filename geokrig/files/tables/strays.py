"""Rows that are no records: totals, averages, units, and a header that is repeated."""

import re

import numpy as np
import pandas as pd

from geokrig.errors import InputError, held_warnings
from geokrig.files import values

_TOTAL = "(?:grand )?(?:totals?|totaux|totale|totaal|summe|sum)(?: g[ée]n[ée]ral)?"
_SUM = (
    f"(?:sub[- ]?|sous[- ]|zwischen|gesamt)?{_TOTAL}"
    "|somme|suma|ensemble|gesamt(?:ergebnis)?|insgesamt|skupaj|all|overall"
)
_STATISTIC = "mean|average|avg|moyenne|mittelwert|m[ée]diane?|min(?:imum)?|max(?:imum)?"
_WORD = rf"(?i)(?:^|[\s\pZ])(?:{_SUM}|{_STATISTIC})(?:[ :(]|$)"
_EDGE = 5  # rows at the end of a table, where totals need no label
_SAMPLE = 100  # rows, that show what a record looks like


def _numbers(cells: pd.Series, decimal: str | None) -> np.ndarray:
    """Doubts about a column are told when a role reads it, and not here."""
    with held_warnings():
        try:
            return values.parse_numbers(cells, decimal=decimal)
        except InputError:
            return values.parse_numbers(cells, decimal=".")


def _is_text(cells: pd.Series) -> bool:
    return cells.dtype == object or isinstance(cells.dtype, pd.StringDtype)


def _texts(part: pd.DataFrame) -> np.ndarray:
    """The cells of a few rows, with "" for blanks."""
    cells = pd.Series(part.to_numpy(object, na_value=None).ravel()).map(values.cell_text)
    return values.parse_text(cells).to_numpy(object).reshape(part.shape)


def _first_look(frame: pd.DataFrame) -> np.ndarray:
    """The positions of the rows at either end, and of those that start with a telling word."""
    found = np.zeros(len(frame), bool)
    found[0] = found[-_EDGE:] = True
    for name, cells in frame.iloc[:, :2].items():
        if _is_text(cells):
            text = cells.astype(values.TEXT).fillna("")
            found |= values.contains(text, _WORD)
            found |= (text.str.strip(' "\ufeff') == str(name)).to_numpy(bool)
    return np.flatnonzero(found)


def _says(texts: np.ndarray, words: str, among_others: bool = False) -> np.ndarray:
    """Rows with one of the words as a cell, or at a cell's start or end."""
    pattern = rf"(?:{words})[ :]*"
    if among_others:
        pattern = rf"(?:{words})(?:[ :(].{{0,40}})?|.{{0,40}} (?:{words})"
    says = re.compile(pattern, re.IGNORECASE).fullmatch
    return np.array([any(map(says, row)) for row in texts], bool)


def _repeats_header(texts: np.ndarray, names: pd.Index) -> np.ndarray:
    header = [re.sub(r"^column_\d+$", "", str(name)) for name in names[:3]]
    rows = [[cell.strip('"') for cell in row[:3]] == header for row in texts]
    return np.array(rows, bool) & (sum(map(bool, header)) > 1)


def _equal(cells: np.ndarray, figures: np.ndarray) -> np.ndarray:
    """But for the rounding that each cell shows."""
    places = range(7)
    tolerance = np.select(
        [cells == cells.round(n) for n in places], [0.501 / 10**n for n in places]
    )
    tolerance = np.minimum(tolerance, 0.01 * np.abs(cells)) + 1e-9 * np.abs(cells)
    return (np.abs(cells - figures) <= tolerance) & (cells != 0)


def _sums(row: np.ndarray, others: np.ndarray, terms: int) -> np.ndarray:
    return _equal(row, np.nansum(others, 0)) & ((np.nan_to_num(others) != 0).sum(0) >= terms)


def _statistics(row: np.ndarray, others: np.ndarray, labelled: bool) -> int:
    """In how many columns that vary the row holds one same statistic of the others."""
    if len(others) < 2:
        return 0
    varies = np.fmin.reduce(others) < np.fmax.reduce(others)
    kinds = (np.nanmean, np.nanmedian, np.nanmin, np.nanmax) if labelled else (np.nanmean,)
    if not varies.any():
        return 0
    return max(int(_equal(row[varies], kind(others[:, varies], 0)).sum()) for kind in kinds)


def _rough(texts: np.ndarray) -> np.ndarray:
    """Sizes whatever the marks, to tell which columns hold numbers and which rows stand out."""
    text = pd.Series(texts.ravel(), dtype=values.TEXT).str.replace(
        "[ \u00a0\u202f'’]", "", regex=True
    )
    several = text.str.contains(r"[.,].*[.,]")
    text = text.mask(several, text.str.replace(r"[.,](\d{3})", r"\1", regex=True))
    return np.abs(values.parse_plain_numbers(text.str.replace(",", "."))).reshape(texts.shape)


def _gives_units(top: np.ndarray) -> bool:
    """Whether the first row has no number, and words where the next rows have numbers."""
    is_number = np.isfinite(_rough(top))
    numeric = is_number[1:].all(0)
    return bool(not is_number[0].any() and (top[0, numeric] != "").sum() >= 2)


def _totals(
    frame: pd.DataFrame, rows: np.ndarray, texts: np.ndarray, plain: np.ndarray, decimal: str | None
) -> np.ndarray:
    """Which of the `rows` are totals. `plain` marks those of the table that may be records."""
    own = _rough(texts)
    # Whatever its figures, a row with ids, names or categories of its own is a record.
    words = ((texts != "") & np.isnan(own)).sum(1)
    summing, averaging = (_says(texts, said, True) & (words <= 2) for said in (_SUM, _STATISTIC))
    if (summing | averaging).sum() > len(frame) / 2:  # a category, as "total" and "dissolved" are
        summing, averaging = np.zeros((2, len(rows)), bool)
    labelled, plain = summing | averaging, plain.copy()
    outer = (rows == 0) | (rows >= len(frame) - _EDGE)
    if not (labelled | (outer & (words <= 1))).any():
        return labelled
    plain[rows[labelled]] = False
    records = np.flatnonzero(plain)
    sample = _texts(frame.iloc[records[:: 1 + len(records) // _SAMPLE]])
    sizes, usual = _rough(sample), (sample != "").sum(0) >= 0.75 * len(sample)
    numeric = np.isfinite(sizes).sum(0) > (sample != "").sum(0) / 2
    if not numeric.any():
        return np.zeros(len(rows), bool)
    gaps = (texts == "")[:, usual]
    # An unlabelled sum is larger than most of its terms, and an average lacks a record's id.
    large = own[:, numeric] > max(1.5, len(frame) / 20) * np.nanmedian(sizes[:, numeric], 0)
    nameless = (words == 0) & (usual & ~numeric).any()
    suspect = (large.sum(1) > np.isfinite(own[:, numeric]).sum(1) / 2) | nameless
    suspect &= outer & (words <= 1) & plain[rows]
    found = np.zeros(len(rows), bool)
    if not (labelled | suspect).any():
        return found
    table = np.column_stack([_numbers(frame.iloc[:, n], decimal) for n in np.flatnonzero(numeric)])
    starts, grand = np.append(0, rows[labelled] + 1), np.nansum(table[plain], 0)
    partial = np.zeros(len(rows), bool)  # of the rows since the last label
    for n in np.flatnonzero(labelled | suspect)[::-1]:
        cells, gap = table[rows[n]], gaps[n].any()
        most = np.isfinite(cells).sum() // 2 + 1
        group = slice(starts[np.searchsorted(starts, rows[n], "right") - 1], rows[n])
        near = table[group][plain[group]]
        if summing[n]:
            found[n] = outer[n] and _equal(cells, grand).any() and plain.sum() >= 2
            partial[n] = _sums(cells, near, 1).sum() >= most
        elif averaging[n]:
            found[n] = outer[n] and _statistics(cells, table[plain], True) >= max(most, 2 - gap)
            partial[n] = _statistics(cells, near, True) >= max(most, 2 - gap)
        else:
            others = table[plain & (np.arange(len(frame)) != rows[n])]
            terms = 3 if gap else 8  # A few round numbers add up by chance.
            count, sums = np.isfinite(cells).sum(), _sums(cells, others, terms).sum()
            found[n] = sums >= most if nameless[n] else sums == count >= 2
            found[n] |= not words[n] and gap and sums == count > 0
            found[n] |= nameless[n] and 2 <= count == _statistics(cells, others, False)
            if found[n]:
                plain[rows[n]], grand = False, grand - np.nan_to_num(cells)
    # Where the word is a name, one of its rows may add up by chance, but not most.
    if (found | partial)[labelled].sum() > 0.75 * labelled.sum():
        found |= partial
    else:
        found &= ~averaging
    # A total that was typed, or that later edits have left behind.
    if (summing & ~found).sum() == 1:
        found |= summing & outer & (words == 1) & gaps.any(1) & _says(texts, _TOTAL)
    return found


def stray_rows(frame: pd.DataFrame, decimal: str | None) -> dict[str, np.ndarray]:
    """The positions of the rows that are no records, by what they are.

    Losing a record is worse than keeping a total. So a word such as "Total" is not enough, as it
    may be a name: the row must also add up, or be the only such row, at an end of the table, and
    lack what records have.
    """
    frame = frame.loc[:, [dtype.name != "geometry" for dtype in frame.dtypes]]
    if len(frame) < 3 or not frame.shape[1]:
        return {}
    rows = _first_look(frame)
    texts = _texts(frame.iloc[rows])
    repeats, plain = _repeats_header(texts, frame.columns), np.ones(len(frame), bool)
    plain[rows[repeats]] = False
    found = {"the header again": rows[repeats]}
    if plain[0] and len(frame) > 3 and _gives_units(_texts(frame.iloc[:6])):
        found["units under the header"], plain[0] = rows[:1], False
    if plain.sum() >= 3:
        rows, texts = rows[plain[rows]], texts[plain[rows]]
        totals = _totals(frame, rows, texts, plain, decimal)
        found["totals or averages of other rows"] = rows[totals]
    return {what: some for what, some in found.items() if len(some)}
