"""Longitudes and latitudes, in decimal degrees or with minutes and seconds."""

import re

import numpy as np
import pandas as pd

from geokrig.errors import InputError, warn
from geokrig.files import values

_PART = r"(\d{1,3}(?:\.\d+)?)"
_ANGLE = re.compile(
    rf"([NSEWO])? ?([+-])? ?{_PART}"
    rf"(?:(?: ?(?:[°º˚:D]|DEG) ?| ){_PART}"
    rf"""(?:(?: ?['′’´:M] ?| ){_PART} ?(?:["″”]|''|′′|’’|(?-i:s)(?= ?[NSEWO]))?| ?['′’´M]?)"""
    r"| ?(?:[°º˚]|DEG)?) ?([NSEWO])?",
    re.IGNORECASE,
)
_SIDES = {"longitude": "EWO", "latitude": "NS"}


def holds_angles(cells: pd.Series) -> bool:
    """Whether the top of a column has the sign for degrees."""
    return bool(values.parse_text(cells.head(200)).str.contains("[°º˚]").any())


def _angle(cell: str) -> tuple[float, str]:
    """Degrees, and the letter of the hemisphere."""
    found = _ANGLE.fullmatch(" ".join(cell[:60].split()))
    if not found:
        return np.nan, ""
    before, sign, *parts, after = found.groups()
    given = [part for part in parts if part]
    degrees, minutes, seconds = (float(part or 0) for part in parts)
    if (before and after) or max(minutes, seconds) > 60 or "." in "".join(given[:-1]):
        return np.nan, ""
    side = (before or after or "").upper()
    size = degrees + minutes / 60 + seconds / 3600
    return -size if sign == "-" or side in ("S", "W", "O") else size, side


def parse_degrees(cells: pd.Series, axis: str, where: str = "") -> np.ndarray:
    """The "longitude" or "latitude" of each cell, or NaN.

    >>> parse_degrees(pd.Series(["48°30'36\\"N", "S 0 45.0", "48,51"]), "latitude").tolist()
    [48.51, -0.75, 48.51]
    """
    if pd.api.types.is_numeric_dtype(cells):
        return values.parse_numbers(cells)
    # Degrees never reach a thousand, so 48,374 is no riddle.
    text = values.half_width(values.parse_text(cells))
    text = text.str.replace(",", ".", regex=False).str.replace("−", "-")
    degrees = values.parse_plain_numbers(text.str.removeprefix("'"))
    others = np.isnan(degrees) & (text != "").to_numpy(bool)
    if not others.any():
        return degrees
    angles, sides = zip(*map(_angle, text[others]), strict=True)
    column = f"{where or 'The table'}, column {cells.name!r},"
    if wrong := set(sides) - set(_SIDES[axis]) - {""}:
        raise InputError(
            f"{column} is taken for the {axis}, but its cells say {min(wrong)}: longitude and "
            "latitude seem swapped. Name them with --column longitude=NAME --column latitude=NAME."
        )
    if "O" in sides and not {"E", "W"} & set(sides):
        warn(f"{column} has the letter O, which is read as west. If it means east, write E.")
    degrees[others] = angles
    if "W" in sides:  # Beside W, an O is the German or Dutch east.
        degrees[others] = np.where(np.array(sides) == "O", np.abs(angles), angles)
    return degrees
