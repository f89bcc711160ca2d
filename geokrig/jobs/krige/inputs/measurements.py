"""A column's cells as measurements: numbers, limits such as `<9`, and codes for no data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.errors import InputError, warn
from geokrig.files import values
from geokrig.jobs.krige.inputs.layers import InputLayer
from geokrig.registers.columns import required_column

_BELOW = r"(<=?|≤|&lt;|less than|below|inf(\.|érieure?|erieure?)?( [àa])?)\s*"
_ABOVE = r"(>=?|≥|&gt;|more than|above|sup(\.|érieure?|erieure?)?( [àa])?)\s*"
# What laboratories write for a value too low to measure, folded.
_UNDETECTED = (
    *("nd", "bdl", "bld", "blq", "bql", "lod", "loq", "ld", "lq", "t", "tr", "trace", "traces"),
    *("notdetected", "nondetect", "nondetecte", "undetected"),
)


@dataclass(frozen=True)
class NoDataCodes:
    """The codes that `--nodata` names, and whether well-known codes are recognised without it."""

    texts: tuple[str, ...]
    recognised: bool

    @classmethod
    def of(cls, given: Sequence[str]) -> "NoDataCodes":
        texts = tuple(text.strip().lower() for text in given)
        return cls(tuple(text for text in texts if text != "none"), "none" not in texts)

    def named(self, numbers: np.ndarray) -> np.ndarray:
        codes = values.parse_numbers(pd.Series(self.texts, dtype=values.TEXT), "--nodata", ".")
        single = numbers.clip(-3.4e38, 3.4e38).astype(np.float32)
        # A file in single precision holds a code only to that precision.
        rounded = np.isin(single, codes.clip(-3.4e38, 3.4e38).astype(np.float32))
        return np.isin(numbers, codes) | rounded & ((single == numbers) | (abs(numbers) > 1e19))

    def guessed(self, numbers: np.ndarray) -> np.ndarray:
        return values.no_data_codes(numbers) & self.recognised


def column(table: InputLayer, name: str) -> pd.Series:
    return table.layer.frame[required_column(table.layer.frame, name, table.title)]


def read_numbers(
    table: InputLayer, cells: pd.Series, codes: NoDataCodes
) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers, NaN for text and for no-data codes, and a mask of the codes."""
    numbers = values.parse_numbers(cells, table.title, table.layer.decimal)
    coded = codes.named(numbers)
    if codes.texts:
        coded |= _text(cells).str.lower().isin(codes.texts).to_numpy(bool)
    guessed = codes.guessed(np.where(coded, np.nan, numbers))
    if guessed.any():
        found = " and ".join(f"{code:g}" for code in np.unique(numbers[guessed]))
        warn(
            f"{table.title}, column {cells.name!r}: {found} lies far from the other values, and "
            f"is taken as a code for no data in {guessed.sum():,} rows. Name codes with --nodata, "
            "or give --nodata none if every number is real."
        )
    return np.where(coded | guessed, np.nan, numbers), coded | guessed


def read_values(table: InputLayer, name: str, codes: NoDataCodes) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's number, and −1 or 1 where the truth lies below or above that limit."""
    written = cells = column(table, name)
    sides, ledger = np.zeros(len(cells), int), table.ledger
    if not pd.api.types.is_numeric_dtype(cells):
        cells = _text(cells)
        lower = cells.str.lower()
        for side, mark in ((-1, _BELOW), (1, _ABOVE)):
            marked = values.matches(lower, f"{mark}.+")
            sides[marked] = side
            cells = cells.mask(marked, lower.str.replace(f"^{mark}", "", regex=True))
    numbers, coded = read_numbers(table, cells, codes)
    unread = np.isnan(numbers) & ~coded
    low = unread & (sides < 0)
    low[unread] |= _text(written[unread]).map(values.fold).isin(_UNDETECTED).to_numpy(bool)
    if (low := low & ledger.kept).any() and not unread.all():
        warn(
            f"{table.title}: {low.sum():,} cells such as {written[low].iloc[0]!r} seem to be "
            "low values, under a detection limit. Dropping them biases the map upwards: write the "
            "limit, such as <0.5, and they are used."
        )
    ledger.set_aside(low, "no_limit", "{} names no detection limit.", written)
    _set_aside_gaps(table, written, numbers, coded, "value")
    return numbers, sides


def read_variances(table: InputLayer, name: str, codes: NoDataCodes) -> np.ndarray:
    cells = column(table, name)
    # A huge variance is a way to make a row count for little, so only named codes are codes.
    numbers, coded = read_numbers(table, cells, NoDataCodes(codes.texts, recognised=False))
    _set_aside_gaps(table, cells, numbers, coded, "variance")
    table.ledger.set_aside(numbers < 0, "bad_variance", "The variance {} is negative.", numbers)
    return numbers


def _text(cells: pd.Series) -> pd.Series:
    return cells.astype(values.TEXT).fillna("").str.strip()


def _set_aside_gaps(
    table: InputLayer, cells: pd.Series, numbers: np.ndarray, coded: np.ndarray, role: str
) -> None:
    if np.isnan(numbers).all():
        raise InputError(f"{table.title}, column {cells.name!r}, holds no number. Check --{role}.")
    ledger = table.ledger
    ledger.set_aside(coded, "no_data", "{} is a code for no data.", cells)
    ledger.set_aside(~values.is_filled(cells), f"no_{role}", f"The {role} is blank.")
    ledger.set_aside(np.isnan(numbers), f"bad_{role}", "{} is not a number.", cells)
