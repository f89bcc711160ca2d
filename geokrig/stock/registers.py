"""Which column plays which role: by the user's word, by a known register, or by its name."""

import fnmatch
import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokrig.errors import InputError
from geokrig.stock.files import local_path
from geokrig.stock.tables import read_text
from geokrig.stock.values import fold, trimmed

POSITION_ROLES = ("geometry", "longitude", "latitude", "x", "y")
_PLACE = ("plot_id", "street_id", "district_id", *POSITION_ROLES)
ROLES = {
    "plots": _PLACE,
    "buildings": ("building_id", "year", "period", "living_area", "floors", "height", *_PLACE),
    "certificates": (
        *("kwh_m2", "label", "ghg_kg_m2", "certificate_id", "replaces_id", "date"),
        *("geocoding_score", "building_id", *_PLACE),
    ),
}
_SYNONYMS = {
    "geometry": ("wkt", "geom", "the_geom"),
    "longitude": ("lon", "lng", "long"),
    "latitude": ("lat",),
    "year": ("annee_construction", "annee_de_construction"),
    "period": ("periode_construction",),
    # The ten-letter names are those that a Shapefile leaves.
    "building_id": ("building_i",),
    "district_id": ("district_i",),
    "living_area": ("living_are", "surface_habitable", "surface_habitable_logement"),
}

Patterns = Mapping[str, Sequence[str]]


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _any_match(frame: pd.DataFrame, patterns: Patterns) -> pd.Series:
    """For each row, "column is value" for a cell that matches, else ""."""
    found = pd.Series("", index=frame.index, dtype=object)
    for name, wildcards in patterns.items():
        for column in find_columns(frame.columns, name):
            wanted = re.compile("|".join(fnmatch.translate(_plain(w)) for w in wildcards))
            codes, cells = pd.factorize(trimmed(frame[column]))
            said = [f"{column} is {c!r}" if wanted.match(_plain(c)) else "" for c in cells]
            found = found.where(found != "", np.array(said, object)[codes])
    return found


@dataclass(frozen=True)
class Rule:
    """Rows with a cell that matches `when`, and none that matches `unless`, have this reason."""

    reason: str
    when: Patterns
    unless: Patterns = field(default_factory=dict)

    def evidence(self, frame: pd.DataFrame) -> np.ndarray:
        """For each row, what makes the rule apply, or ""."""
        return _any_match(frame, self.when).where(_any_match(frame, self.unless) == "", "").values


@dataclass(frozen=True)
class Register:
    name: str
    source: str
    recognised_by: Sequence[Sequence[str]]
    columns: Patterns = field(default_factory=dict)
    rules: Sequence[Rule] = ()
    scale: str | None = None
    crs: str | None = None
    plot_by_point: bool = False  # rows are dwellings: with no plot id, one point is one plot

    def recognises(self, names: Sequence[str]) -> bool:
        return any(all(find_columns(names, n) for n in group) for group in self.recognised_by)

    def names(self) -> list[str]:
        """Every column that the register speaks of."""
        groups = [*self.recognised_by, *self.columns.values()]
        groups += [[*rule.when, *rule.unless] for rule in self.rules]
        return [name for group in groups for name in group]


def _texts(value: Any) -> list[str]:
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list) or not texts or not all(isinstance(t, str) for t in texts):
        raise ValueError(f"{value!r} should be a list of texts")
    return texts


def _patterns(table: Mapping[str, Any]) -> Patterns:
    return {name: _texts(value) for name, value in table.items()}


def _register(entry: dict[str, Any]) -> Register:
    rules = [
        Rule(**rule | {key: _patterns(rule[key]) for key in ("when", "unless") if key in rule})
        for rule in entry.get("rules", [])
    ]
    parsed: dict[str, Any] = {
        "recognised_by": [_texts(group) for group in entry["recognised_by"]],
        "columns": _patterns(entry.get("columns", {})),
        "rules": rules,
    }
    register = Register(**entry | parsed | {key: entry[key] for key in ("name", "source")})
    if register.source not in ROLES:
        raise ValueError(f"source should be one of {', '.join(ROLES)}")
    if unknown := set(register.columns) - set(ROLES[register.source]):
        raise ValueError(f"{min(unknown)} is not a role of {register.source}")
    if not isinstance(register.scale, str | None):
        raise ValueError('scale should be a text, such as "50,90,150,230,330,450"')
    return register


def read_registers(name: str | os.PathLike[str]) -> tuple[Register, ...]:
    path = local_path(name)
    try:
        entries = tomllib.loads(read_text(path))["register"]
        return tuple(map(_register, entries))
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{name} does not describe a register ({cause}). Follow the example in the manual's "
            "page on inputs."
        ) from error


@cache
def known_registers() -> tuple[Register, ...]:
    return read_registers(Path(__file__).with_name("registers.toml"))


_fold = cache(fold)


def find_columns(names: Sequence[Any], wanted: str) -> list[Any]:
    """The columns with that name, whatever its case and accents."""
    return [name for name in names if _fold(name) == _fold(wanted) != ""]


def spellings(role: str, register: Register | None) -> list[str]:
    return [role, *(register.columns.get(role, ()) if register else ()), *_SYNONYMS.get(role, ())]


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
        raise InputError(f"{title} has no column {wanted!r}. Its columns are {listed(frame)}.")
    return found


def listed(frame: pd.DataFrame) -> str:
    names = [str(name)[:40] for name in frame.attrs.get("all_columns", frame.columns)]
    return ", ".join(names[:30]) + (f" and {len(names) - 30} more" if len(names) > 30 else "")
