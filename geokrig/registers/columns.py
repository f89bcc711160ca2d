"""Columns found by name, whatever their case and accents."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from geokrig.errors import InputError
from geokrig.files.values import fold, parse_text
from geokrig.registers.guesses import misspelling


def find_columns(names: Sequence[Any], wanted: str) -> list[Any]:
    """The columns with that name, whatever its case and accents."""
    return [name for name in names if fold(name) == fold(wanted) != ""]


def one_column(frame: pd.DataFrame, wanted: str, title: str) -> Any | None:
    found = find_columns(frame.columns, wanted)
    if any(not frame[other].equals(frame[found[0]]) for other in found[1:]):
        raise InputError(
            f"{title} has several columns named like {wanted!r}, with different values: "
            f"{', '.join(map(repr, found))}. Choose one with --column, or remove the others."
        )
    return found[0] if found else None


def required_column(frame: pd.DataFrame, wanted: str, title: str) -> Any:
    found = wanted if wanted in frame.columns else one_column(frame, wanted, title)
    if found is None:
        raise InputError(
            f"{title} has no column {wanted!r}. Its columns are {listed(frame)}."
            f"{misspelling(frame, wanted)}"
        )
    return found


def parts_of(name: str) -> list[str]:
    """The columns that `a+b` joins into one id, or none for a plain name."""
    return name.split("+") if "+" in name else []


def listed(frame: pd.DataFrame) -> str:
    names = [str(name)[:40] for name in frame.attrs.get("all_columns", frame.columns)]
    return ", ".join(names[:30]) + (f" and {len(names) - 30} more" if len(names) > 30 else "")


def commonest(cells: pd.Series) -> str:
    """Return the five commonest values of a column with their counts, for a message."""
    counts = (
        parse_text(cells).value_counts().sort_index().sort_values(ascending=False, kind="stable")
    )
    shown = ", ".join(f"{count:,} {text[:40]!r}" for text, count in counts.head(5).items())
    return shown + ", and others" * (len(counts) > 5)
