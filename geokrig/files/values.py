"""Text, numbers, labels and ids, from cells as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from geokrig.errors import InputError, warn
from geokrig.labels.letters import LETTERS, NO_LABEL

TEXT = "string[pyarrow]"

_SPACES = " \0\t\r\n\u00a0\u202f\u2009\u200b\ufeff"
THOUSANDS_MARKS = " \u00a0\u202f\u2009'’"  # besides the point and the comma
_BLANKS = (
    *("-", "--", "–", "—", ".", "?", "\\n", "<na>", "#n/a", "na", "n.a.", "n/a", "nan", "nat"),
    *("nc", "n.c.", "n.c", "n/c", "nd", "n.d.", "nr", "null", "none", "unknown", "inconnu"),
    *("inconnue", "non renseigné", "non communiqué", "indéterminé", "not available"),
    *("no data", "no data!", "nodata", "nodata!", "invalid!", "missing", "(blank)", "(vide)"),
    *("#value!", "#valeur!", "#div/0!", "#ref!", "#num!", "#null!", "<null>", "(null)", "k.a."),
)
# What instruments, rasters and statistical packages write for a missing number.
_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99_999, 999_999, 9_999_999, 99_999_999)
NO_DATA_CODES = (
    *(*_NINES, *(-code for code in _NINES), -99, -99.9, -99.99, -999.25, -9998, -8888, -7777),
    *(-32_768, -32_767, 32_767, 65_535, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1),
)
_HUGE = 1e20  # from here on, as 3.4e38 and 9.97e36 are, a number can only be a code
_DIGIT = "[0-9\uff10-\uff19]"
_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_LABEL = re.compile(r"(?:(?:[CK]LASS?E?|BAND|LABEL) )?([A-H]) ?(?:\+*|-|\d|20\d\d|\(.*\))")


@lru_cache(1 << 14, typed=True)
def fold(name: Hashable) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(name)).casefold()))


def _stripped(cells: pd.Series) -> pd.Series:
    if cells.dtype == float and cells.isna().all():  # as is every role that has no column
        return pd.Series(pd.array(pa.repeat("", len(cells)), TEXT), cells.index, name=cells.name)
    return cells.astype(TEXT).fillna("").str.strip(_SPACES)


def trimmed(cells: pd.Series) -> pd.Series:
    """Text without padding. Whole numbers lose the `.0` that a gap in their column gave them."""
    return replaced(_stripped(cells), r"^(\d+)[.,]0+$", r"\1")


def parse_text(cells: pd.Series) -> pd.Series:
    """Text without padding, and "" for every way of saying that there is no value."""
    text = _stripped(cells)
    return _blanked(text, text.str.lower(), _BLANKS)


def _blanked(text: pd.Series, keys: pd.Series, words: Sequence[str]) -> pd.Series:
    found = pc.is_in(pa.array(keys), value_set=pa.array(words, pa.large_string()))
    return text.mask(np.array(found), "") if pc.any(found).as_py() else text


def is_filled(cells: pd.Series) -> np.ndarray:
    if types.is_numeric_dtype(cells) or cells.dtype.name == "geometry":
        return cells.notna().to_numpy()
    return (parse_text(cells) != "").to_numpy(bool)


def half_width(text: pd.Series) -> pd.Series:
    """Return text with the full-width digits and letters of East Asian keyboards as plain ones."""
    return text.str.normalize("NFKC") if contains(text, "[\uff01-\uff5e]").any() else text


def matches(text: pd.Series, pattern: str) -> np.ndarray:
    return contains(text, f"^(?:{pattern})$")


def contains(text: pd.Series, pattern: str) -> np.ndarray:
    """Tell which cells hold a pattern, by Arrow's RE2: pandas would often loop in Python."""
    found = pc.match_substring_regex(pa.array(text.astype(TEXT)), pattern)
    return np.array(found.fill_null(False))


def replaced(text: pd.Series, pattern: str, by: str) -> pd.Series:
    """Replace a pattern by Arrow's RE2, after a far quicker check that any cell holds it."""
    if not contains(text, pattern).any():
        return text
    changed = pc.replace_substring_regex(pa.array(text), pattern, by)
    return pd.Series(pd.array(changed, TEXT), text.index, name=text.name)


def decimal_mark(text: pd.Series) -> str | None:
    """The decimal mark, if the cells that can be read in one way only agree on it."""
    found = []
    for mark, other in (".,", ",."):
        decimal = rf"[+-]?(\d*|\d{{1,3}}([{other}]\d{{3}})+)[{mark}]\d+([eE][+-]?\d+)?"
        millions = rf"[+-]?\d{{1,3}}([{other}]\d{{3}}){{2,}}"
        if (matches(text, f"{decimal}|{millions}") & ~matches(text, _grouped(mark))).any():
            found.append(mark)
    return found[0] if len(found) == 1 else None


def _grouped(mark: str) -> str:
    return rf"[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}"


def parse_plain_numbers(text: pd.Series) -> np.ndarray:
    """Floats from text with a decimal point and no other mark, else NaN."""
    numbers = text.where(matches(text, _NUMBER)).str.lstrip("+").astype("float64[pyarrow]")
    return numbers.to_numpy(float, na_value=np.nan, copy=True)


def _weigh_thousands(text: pd.Series, marked: np.ndarray) -> tuple[bool, bool]:
    """Whether cells such as 1.300 may be thousands, and surely are, by the column's other cells."""
    whole = np.abs(parse_plain_numbers(text[matches(text, r"[+-]?[1-9]\d*")]))
    if not len(whole):
        return False, False
    small = np.abs(parse_plain_numbers(text[marked].str.replace(",", ".", regex=False)))
    # What writes 80 without decimals would write 1.3 without zeros.
    padded = bool(text[marked].str.endswith("0").any()) and whole.max() < 1000
    fits = np.median(small) * 1000**0.5 < np.quantile(whole, 0.9, method="higher")
    return padded or (fits and len(whole) > len(small)), padded and fits and len(whole) >= 5


def _bare(cells: pd.Series) -> pd.Series:
    text = half_width(parse_text(cells)).str.replace("−", "-")
    return replaced(text, f"^'|[{THOUSANDS_MARKS}](\\d{{3}})", r"\1")


def table_decimal_mark(top: pd.DataFrame) -> str | None:
    """The decimal mark that the text columns of a table show, if they show only one."""
    columns = [cells for _, cells in top.select_dtypes("string").items()]
    if not columns:
        return None
    together = _bare(pd.concat(columns))
    if mark := decimal_mark(together):
        return mark
    implied = set()
    if not matches(together, r"[+-]?\d*[.,](\d\d?|\d{4,})").any():
        for group, other in (".,", ",."):
            marked = matches(together, _grouped(group)).reshape(len(columns), -1)
            for number in np.flatnonzero(marked.any(1)).tolist():
                if _weigh_thousands(_bare(columns[number]), marked[number])[1]:
                    implied.add(other)
    return implied.pop() if len(implied) == 1 else None


def _is_thousands_mark(
    group: str, text: pd.Series, marked: np.ndarray, where: str, decimal: str | None
) -> bool:
    """Tell whether `group` sets off thousands, in a column where three digits always follow it."""
    first = int(marked.argmax())
    cell = f"{where or 'The table'}, column {text.name!r}, row {text.index[first]}: "
    cell += repr(text.iloc[first])
    if decimal not in (None, group):
        return True
    may_be, surely = _weigh_thousands(text, marked)
    if surely:
        warn(f"{cell} stands among whole numbers, so its mark is taken to set off thousands.")
    elif decimal is None and (may_be or group == ","):
        raise InputError(
            f"{cell} is ambiguous, as its mark may set off decimals or thousands. "
            "Save the column with a decimal point and no thousands separator."
        )
    return surely


def _parse_unambiguous(cells: pd.Series) -> np.ndarray | None:
    """Read a column of plain numbers and empty cells, ten times faster; None for any other."""
    text = pa.array(cells.astype(TEXT))
    try:
        numbers = pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    grouped = pc.sum(pc.match_substring_regex(text, f"^{_grouped('.')}$"), min_count=0).as_py()
    if grouped and grouped == pc.sum(pc.match_substring(text, ".")).as_py():
        return None
    return numbers.to_numpy(zero_copy_only=False)


def parse_numbers(cells: pd.Series, where: str = "", decimal: str | None = None) -> np.ndarray:
    """Floats, with NaN for cells that are blank or no number (`is_filled` tells which).

    `1,234` is read by the other cells of its column, else by the table's `decimal` mark, else
    refused with a message that starts with `where` and takes the row from the index.
    """
    if types.is_numeric_dtype(cells):
        numbers = cells.to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(numbers), numbers, np.nan)
    if cells.dtype == object:
        cells = cells.map(cell_text, na_action="ignore")
    if not contains(cells.head(1), _DIGIT).any() and not contains(cells, _DIGIT).any():
        return np.full(len(cells), np.nan)
    if (plain := _parse_unambiguous(cells)) is not None:
        return np.where(np.isfinite(plain), plain, np.nan)
    text = _bare(cells)
    own_mark = decimal_mark(text)
    for group, other in (",.", ".,"):
        grouped = matches(text, _grouped(group))
        if grouped.any():
            grouped = grouped & (
                own_mark == other
                if own_mark
                else _is_thousands_mark(group, text, grouped, where, decimal)
            )
        several = rf"[+-]?\d{{1,3}}([{group}]\d{{3}})+([{other}]\d*|[{group}]\d{{3}})"
        grouped = grouped | matches(text, several)
        if grouped.any():
            text = text.mask(grouped, text.str.replace(group, "", regex=False))
    numbers = parse_plain_numbers(text.str.replace(",", ".", regex=False))
    return np.where(np.isfinite(numbers), numbers, np.nan)


def cell_text(value: object) -> str:
    """A typed cell as text that is read back as it was."""
    if isinstance(value, float) and abs(value) < 1e15:
        if value.is_integer():
            return str(int(value))
        # Four decimals or more, so that a true number never looks like thousands.
        return np.format_float_positional(value, min_digits=4 if round(value, 3) == value else 0)
    return "" if value is None else str(value)


def as_text(cells: pd.Series) -> pd.Series:
    """Return a column of any type as text that is read back as it was."""
    if types.is_float_dtype(cells) or cells.dtype == object:
        cells = cells.astype(object).map(cell_text, na_action="ignore")
    return cells.astype(TEXT)


def no_data_codes(numbers: np.ndarray, codes: Sequence[float] = NO_DATA_CODES) -> np.ndarray:
    """Which numbers are a code for no data: one far beyond the others, or a spike among them.

    >>> no_data_codes(np.array([8.0, 12, 9, 11, 10, -9999])).tolist()
    [False, False, False, False, False, True]
    """
    found = np.abs(numbers) >= _HUGE
    with np.errstate(over="ignore"):
        single = numbers.astype(np.float32)  # as rasters hold them
    suspect = np.isin(single, np.array(codes, np.float32))
    others = numbers[np.isfinite(numbers) & ~suspect & ~found]
    if len(others) < 5:
        return found
    low, high = others.min(), others.max()
    for code in np.unique(single[suspect]):
        rows = single == code
        gap = max(low - code, code - high)
        apart = gap > 2 * max(high - low, 0.1 * abs(code)) or code < 0 <= low
        spike = rows.sum() >= 3 * (1 + np.sum(np.abs(others - code) <= 0.1 * abs(code)))
        found |= rows & (apart or spike)
    return found


def parse_labels(cells: pd.Series) -> np.ndarray:
    """Return 0 for A (or A+, A1, A2020) to 6 for G (or H), and -1 for anything else.

    >>> parse_labels(pd.Series(["a+", "Band C", "D (55-68)", "H", "N"])).tolist()
    [0, 2, 3, 6, -1]
    """
    codes, distinct = pd.factorize(parse_text(cells).str.upper())
    found = [_LABEL.fullmatch(unicodedata.normalize("NFKC", text)) for text in distinct]
    ranks = [LETTERS.index(min(hit[1], "G")) if hit else NO_LABEL for hit in found]
    return np.array(ranks, np.int64)[codes]


def parse_ids(cells: pd.Series) -> pd.Series:
    """Ids as text with their leading zeros, and "" where there is none."""
    text = trimmed(cells)
    if (text.str.startswith("'") | text.str.startswith('="')).any():
        # Two ways of making a spreadsheet keep leading zeros.
        text = text.str.replace(r"""^'(\d.*)$|^="(.*)"$""", r"\1\2", regex=True)
    # "NC" and "ND" are fair ids, so fewer words mean a gap here than among numbers.
    return _blanked(text, text, ["NA", "N/A", "#N/A", "N.C.", "nan", "NaN", "NULL", "null"])


def loosened(ids: pd.Series) -> pd.Series:
    """Ids without what a spreadsheet or a typist loses: leading zeros and case."""
    if contains(ids, "[^ -~]").any():  # macOS keeps accents apart from their letters.
        ids = ids.str.normalize("NFKC").str.replace("’", "'")
    return replaced(ids.str.upper(), r"^0+(\d+)$", r"\1")


def positions_in(ids: pd.Series, known: pd.Series) -> np.ndarray:
    """Where each id first stands among the known ones, or -1."""
    wanted, among = (pa.array(cells, pa.large_string()) for cells in (ids, known))
    return np.array(pc.index_in(wanted, value_set=among).fill_null(-1), np.int64)
