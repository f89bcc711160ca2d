"""Columns that seem to play a role, though nothing says that they do."""

import difflib
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from geokrig.files import geometries
from geokrig.files.values import fold
from geokrig.system import quote_for_shell

_PAIRS = {
    ("x", "y"): [
        *(("easting", "northing"), ("eastings", "northings"), ("east", "north")),
        *(("rechtswert", "hochwert"), ("point_x", "point_y"), ("coord_x", "coord_y")),
        *(("x_coord", "y_coord"), ("x_coordinate", "y_coordinate")),
    ],
    ("longitude", "latitude"): [
        *(("decimal_longitude", "decimal_latitude"), ("longitud", "latitud")),
        *(("lon_dd", "lat_dd"), ("long_dd", "lat_dd")),
    ],
}
# Columns whose cells read "48.83, 2.37".
LATITUDE_FIRST = ("geopoint", "geo_point_2d", "lat_lon", "lat_long", "lat_lng")
POSITION_NAMES = (
    *(name for pairs in _PAIRS.values() for pair in pairs for name in pair),
    *(*LATITUDE_FIRST, "geo_shape", "shape", "wkb_geometry", "wkt_geom"),
)
# Patterns for folded names, the likeliest first.
_HINTS = {
    "kwh_m2": ("kwh.*m2|conso.*m2", "kwh", "conso|verbrauch|bedarf|eui|intensity", "energ"),
    "label": ("etiquette|label|rating", "class|grade|band|dpe|epc"),
    "year": ("constr|built|baujahr|bouwjaar", "year|annee|jahr|yr"),
    "living_area": ("habitable|living|wohnfl|floorarea", "area|surf"),
    "plot_id": ("plot|parcel|flurst|^lot|idu", "^id|id$|ref"),
    "building_id": ("(build|bat|bldg).*(id|ref|no|num)|id(build|bat)", "^id|id$|ref"),
    "x": ("east|^e$", "^x|x$"),
    "y": ("north|^n$", "^y|[^aeiougrtlc]y$|coordy"),
    "longitude": ("^lon|^lng|longit|lon$",),
    "latitude": ("^lat|latit|lat$",),
}


def position_columns(frame: pd.DataFrame) -> dict[str, Any]:
    """Return, by role, the likely columns of a position that has none of the usual names."""
    by_fold = {fold(name): name for name in reversed(frame.columns)}
    holders = [name for name in frame if geometries.holds_shapes(frame[name])]
    if len(holders) == 1:
        return {"geometry": holders[0]}
    for roles, pairs in _PAIRS.items():
        for pair in pairs:
            if all(fold(name) in by_fold for name in pair):
                return {role: by_fold[fold(name)] for role, name in zip(roles, pair, strict=True)}
    return next(({"geometry": by_fold[n]} for n in map(fold, LATITUDE_FIRST) if n in by_fold), {})


def _names(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name in frame.attrs.get("all_columns", frame.columns)]


def _likeliest(names: Sequence[str], role: str) -> str | None:
    for pattern in _HINTS.get(role, (re.escape(fold(role)),)):
        if found := [name for name in names if re.search(pattern, fold(name))]:
            return min(found, key=len)
    return None


def column_option(role: str, name: str) -> str:
    """Return the option that gives a role to a column, quoted for a shell."""
    return f"--column {quote_for_shell(f'{role}={name}')}"


def suggestion(frame: pd.DataFrame, *ways: str | Sequence[str]) -> str:
    """A sentence, after a space, on the likeliest columns for a role or a group of roles; or "".

    >>> suggestion(pd.DataFrame(columns=["ref", "energy", "gas"]), "kwh_m2", "label")
    ' The likeliest is --column kwh_m2=energy.'
    """
    for way in ways:
        roles = [way] if isinstance(way, str) else way
        found = {name: role for role in roles if (name := _likeliest(_names(frame), role))}
        if len(found) == len(roles):
            options = (column_option(role, name) for name, role in found.items())
            return f" The likeliest is {' '.join(options)}."
    return ""


def position_suggestion(frame: pd.DataFrame) -> str:
    holders = [n for n in frame if n != "geometry" and geometries.holds_shapes(frame[n])]
    if holders:
        return f" The likeliest is {column_option('geometry', str(holders[0]))}."
    return suggestion(frame, ("longitude", "latitude"), ("x", "y"))


def misspelling(frame: pd.DataFrame, wanted: str) -> str:
    """A sentence, after a space, on the column that may have been meant; or ""."""
    by_fold = {fold(name): name for name in _names(frame)}
    close = difflib.get_close_matches(fold(wanted), by_fold, 1)
    close = close or [name for name in by_fold if fold(wanted) and fold(wanted) in name]
    return f" Is it {by_fold[close[0]]!r}?" if close else ""
