"""Dates and years of construction, from cells in every usual spelling."""

import re
import unicodedata

import numpy as np
import pandas as pd
from pandas.api import types

from geokrig.errors import warn
from geokrig.files.values import THOUSANDS_MARKS, fold, is_filled, parse_numbers, parse_text

# How far a period with one open end is taken to reach.
YEARS_BEFORE = 100
YEARS_AFTER = 4

# How each month starts in English, French, German, Spanish, Italian, Dutch and Slovene.
_MONTHS = (
    *("jan|ene|gen", "fe[bv]", "mar|mrz|maa|mrt", "a[pvb]r", "ma[yijg]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "a[uv]g|aou|ago", "se[pt]", "o[ckt]t", "nov", "de[cz]|dic"),
)
_MONTH = re.compile("|".join(f"({starts})" for starts in _MONTHS))
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.ASCII)
_TIME = re.compile(
    r"(?:(?<=\d)t|[\s,:]+)(\d\d?)[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_SPREADSHEET_ORIGIN = np.datetime64("1899-12-30", "s")
_NONE = np.datetime64("NaT", "s")
_PLACEHOLDERS = ("1899-12-30", "1899-12-31", "1900-01-01", "9999-12-31")

Readings = tuple[np.datetime64, np.datetime64]  # with the day first, and with the month first


def _day(year: int, month: int, day: int, digits: int = 4) -> np.datetime64:
    if digits <= 2:
        year += 2000 if year < 69 else 1900
    try:
        return np.datetime64(f"{year:04}-{month:02}-{day:02}", "s") if year >= 1000 else _NONE
    except ValueError:
        return _NONE


def _from_number(text: str) -> np.datetime64:
    """2023, 202311, 20231103, 20231103120000, a spreadsheet's days, or time since 1970."""
    number, digits = float(text.replace(",", ".")), len(re.split("[.,]", text)[0])
    if digits == 5:
        return _SPREADSHEET_ORIGIN + np.timedelta64(round(number * 86_400), "s")
    if digits in (9, 10, 12, 13):
        return np.datetime64(int(number / (1000 if digits > 10 else 1)), "s")
    if digits in (4, 6, 8, 14) and text.startswith(("18", "19", "20")):
        month, day = (int(text[:digits][at : at + 2] or 1) for at in (4, 6))
        return _day(int(text[:4]), month, day)
    return _NONE


def _from_parts(text: str) -> Readings:
    numbers = re.findall(r"\d+", text)
    if not numbers or max(map(len, numbers)) > 4:
        return _NONE, _NONE
    parts = list(map(int, numbers))
    # The last such word: French and Spanish Tuesdays start like March.
    words = [hit for word in re.findall("[a-z]+", text) if (hit := _MONTH.match(word))]
    year_first, digits = len(numbers[0]) == 4, len(numbers[-1])
    if words and len(parts) <= 2:
        year, day = (parts[0], parts[-1]) if year_first else (parts[-1], parts[0])
        month = words[-1].lastindex or 0
        found = _day(year, month, day if len(parts) == 2 else 1, 4 if year_first else digits)
    elif words or len(parts) not in (2, 3):
        found = _NONE
    elif year_first:
        found = _day(parts[0], parts[1], parts[2] if len(parts) == 3 else 1)
    elif len(parts) == 2:
        found = _day(parts[1], parts[0], 1)
    else:
        first, second, year = parts
        return _day(year, second, first, digits), _day(year, first, second, digits)
    return found, found


def _readings(cell: str) -> Readings:
    if usual := _ISO.fullmatch(cell):
        found = _day(int(usual[1]), int(usual[2]), int(usual[3]))
        return found, found
    text = unicodedata.normalize("NFKD", cell).encode("ascii", "ignore").decode().lower()
    text = text.strip("' ")
    if re.fullmatch(r"\d{1,14}([.,]\d+)?", text) and not re.fullmatch(r"\d\d?\.\d{4}", text):
        found = _from_number(text)
        if np.isnat(found) and len(text) == 8 and text.isdigit():
            return _from_parts(f"{text[:2]}/{text[2:4]}/{text[4:]}")
        return found, found
    seconds = 0
    if len(text) < 80 and (time := _TIME.search(text)):
        hour = int(time[1]) % 12 + 12 * (time[4] == "p") if time[4] else int(time[1])
        seconds = 3600 * hour + 60 * int(time[2]) + int(time[3] or 0)
        text = text[: time.start()]
    day_first, month_first = _from_parts(text)
    return day_first + np.timedelta64(seconds, "s"), month_first + np.timedelta64(seconds, "s")


def parse_dates(cells: pd.Series, where: str = "") -> np.ndarray:
    """datetime64[s], with NaT for cells that are blank or no date.

    Whether day or month comes first is read from the whole column, so pass all of it. A warning
    that starts with `where` tells of a column that does not show which, and of unreadable cells.

    >>> parse_dates(pd.Series(["3/25/2023", "11/05/2023", "03-Nov-09", ""])).astype("M8[D]")
    array(['2023-03-25', '2023-11-05', '2009-11-03',        'NaT'],
          dtype='datetime64[D]')
    """
    if types.is_datetime64_any_dtype(cells):
        return pd.DatetimeIndex(cells).tz_localize(None).to_numpy("datetime64[s]")
    codes, distinct = pd.factorize(parse_text(cells))
    readings = np.array([_readings(text) for text in distinct], "datetime64[s]").reshape(-1, 2)
    possible = ~np.isnat(readings)
    only_day_first, only_month_first = (possible & ~possible[:, ::-1]).sum(0)
    usual = int(only_month_first > only_day_first)
    dates = np.where(possible[:, usual], readings[:, usual], readings[:, 1 - usual])

    def tell(rows: np.ndarray, problem: str) -> None:
        if rows.any():
            first = int(rows.argmax())
            warn(
                f"{where or 'The table'}, column {cells.name!r}: {rows.sum():,} cells, such as "
                f"{distinct[codes[first]][:40]!r} in row {cells.index[first]}, {problem}. "
                "Write dates as 2023-11-03."
            )

    if bool(only_day_first) == bool(only_month_first):
        doubtful = possible.all(1) & (readings[:, 0] != readings[:, 1])
        why = "the column has both orders" if only_day_first else "no cell shows which"
        taken = f"they are read with the {'month' if usual else 'day'} first"
        tell(doubtful[codes], f"may start with the day or the month, and {why}: {taken}")
    tell(np.isnat(dates)[codes] & is_filled(cells), "are no dates, and count as blank")
    dates[np.isin(dates.astype("datetime64[D]"), np.array(_PLACEHOLDERS, "datetime64[D]"))] = _NONE
    return dates[codes]


def _period(text: str) -> tuple[float, float]:
    compact = re.sub(rf"^([12])[{THOUSANDS_MARKS}.,](\d{{3}})(?!\d)", r"\1\2", text)
    if re.fullmatch(r"-?\d+([.,]\d+)?", compact):
        year = float(compact.replace(",", "."))
        return year, year
    date = re.sub(r"[T ]\d\d?:\d\d.*", "", text)
    years = [float(year) for year in re.findall(r"(?<!\d)\d{4}(?!\d)", date)]
    if len(years) == 2:
        return min(years), max(years)
    if len(years) != 1:
        return np.nan, np.nan
    year, words = years[0], fold(text)
    # 1948-74 is a period, and 1948-06 a month.
    if (short := re.fullmatch(r"\d\d(\d\d) ?[-–/] ?(\d\d)", text)) and short[2] > max(
        short[1], "12"
    ):
        return year, year + int(short[2]) - int(short[1])
    if re.search("avant|before|^pre|until|jusqu|earlier", words) or re.search("[<≤]", text):
        return year - YEARS_BEFORE, year - 1
    if re.search("apres|after|^post|since|depuis|later|onward", words) or re.search("[>≥]", text):
        return year, year + YEARS_AFTER
    if re.search(r"\d{3}0'?s$|annees\d{3}0$", words):
        return year, year + 9
    return year, year


def parse_years(cells: pd.Series) -> np.ndarray:
    """Return each cell's first and last possible year, from a number, date or period; else NaN."""
    if types.is_datetime64_any_dtype(cells):
        cells = cells.dt.year
    if types.is_numeric_dtype(cells):
        years = np.repeat(parse_numbers(cells)[:, None], 2, axis=1)
    else:
        codes, distinct = pd.factorize(parse_text(cells))
        years = np.array([_period(text) for text in distinct]).reshape(-1, 2)[codes]
    years = np.where((years > 1e7) & (years < 3e7), years // 1e4, years)  # 19740131
    # A spreadsheet's date that lost its format counts days. One stray number is only an error.
    is_count = (years > 2200) & (years < 80_000)
    if np.sum(is_count & (years > 9999)) > np.isfinite(years).sum() / 4:
        days = _SPREADSHEET_ORIGIN + years[is_count].astype("timedelta64[D]")
        years[is_count] = days.astype("datetime64[Y]").astype(int) + 1970
    return years
