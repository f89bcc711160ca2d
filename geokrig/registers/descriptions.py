"""Registers as data: how to recognise one, which column plays which role, and its rules."""

import fnmatch
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokrig.errors import InputError
from geokrig.files.paths import local_path
from geokrig.files.text import read_text
from geokrig.files.values import TEXT, parse_ids, trimmed
from geokrig.registers.columns import find_columns
from geokrig.registers.names import ColumnNames
from geokrig.registers.postcodes import far_postcodes
from geokrig.registers.roles import ROLES, SYNONYMS

Patterns = Mapping[str, Sequence[str]]


def _plain(text: str) -> str:
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _pattern(wildcards: Sequence[str]) -> re.Pattern[str]:
    return re.compile("|".join(fnmatch.translate(_plain(wildcard)) for wildcard in wildcards))


def _distinct(cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's place among a column's few values, and those as trimmed text."""
    codes, distinct = pd.factorize(cells.astype(TEXT), use_na_sentinel=False)
    return codes, trimmed(pd.Series(distinct)).to_numpy(object)


def translated(cells: pd.Series, meanings: Patterns) -> pd.Series:
    """Each cell as the first meaning with a wildcard that it matches, else as it is."""
    patterns = {meaning: _pattern(wildcards) for meaning, wildcards in meanings.items()}
    codes, distinct = _distinct(cells)
    found = [
        cell
        if cell and cell in patterns
        else next((meaning for meaning, p in patterns.items() if p.match(_plain(cell))), None)
        for cell in distinct
    ]
    meant = pd.Series(pd.array(found, TEXT).take(codes), cells.index, name=cells.name)
    return meant.fillna(cells.astype(TEXT))


def _any_match(frame: pd.DataFrame, patterns: Patterns) -> np.ndarray:
    """For each row, "column is value" for the first cell that matches, else ""."""
    found, sought = np.full(len(frame), "", object), np.ones(len(frame), bool)
    for name, wildcards in patterns.items():
        for column in find_columns(frame.columns, name):
            wanted = _pattern(wildcards)
            codes, cells = _distinct(frame[column])
            hits = np.array([bool(wanted.match(_plain(cell))) for cell in cells], bool)
            said = np.full(len(cells), "", object)
            said[hits] = [f"{column} is {cell!r}" for cell in cells[hits]]
            rows = sought & hits[codes]
            found[rows], sought[rows] = said[codes[rows]], False
    return found


@dataclass(frozen=True)
class Rule:
    """Rows with a cell that matches `when`, and none that matches `unless`, have this reason."""

    reason: str
    when: Patterns = field(default_factory=dict)
    unless: Patterns = field(default_factory=dict)
    repeats: str | None = None  # a column; a row also matches if its cell repeats an earlier one
    far_postcode: Sequence[str] = ()  # a postcode's and a commune's columns; also if far apart

    def evidence(self, frame: pd.DataFrame) -> np.ndarray:
        """For each row, what makes the rule apply, or ""."""
        found = _any_match(frame, self.when)
        for column in find_columns(frame.columns, self.repeats or ""):
            ids = parse_ids(frame[column])
            repeated = (ids.duplicated() & (ids != "")).to_numpy(bool)
            found[repeated] = (f"An earlier row has the {column} " + ids[repeated]).to_numpy(object)
        if self.far_postcode:
            found = np.where(found == "", far_postcodes(frame, *self.far_postcode), found)
        if self.unless and len(rows := np.flatnonzero(found != "")):
            names = [column for name in self.unless for column in find_columns(frame.columns, name)]
            some = frame[list(dict.fromkeys(names))].iloc[rows]
            found[rows[_any_match(some, self.unless) != ""]] = ""
        return found


@dataclass(frozen=True)
class Join:
    """The table `to` gains the columns of those of `tables` that are there."""

    to: str
    tables: Sequence[str]
    on: str


@dataclass(frozen=True)
class Register:
    name: str
    source: str
    recognised_by: Sequence[Sequence[str]]
    columns: Patterns = field(default_factory=dict)
    rules: Sequence[Rule] = ()
    scale: str | None = None
    crs: Sequence[str] = ()  # of several, each row is in the first whose region it falls in
    plot_by_point: bool = False  # rows are dwellings: with no plot id, one point is one plot
    values: Mapping[str, Patterns] = field(default_factory=dict)  # by role, then by meaning
    constants: Mapping[str, str | float] = field(default_factory=dict)  # for roles with no column
    covariates: Sequence[Sequence[str]] = ()  # spellings of each column that is safe to model on
    outcomes: Sequence[str] = ()  # wildcards for columns that come from certificates
    needs: Mapping[str, str] = field(default_factory=dict)  # a column serves only beside another
    layers: Sequence[str] = ()  # wildcards for the table to read, in a file of several
    joins: Sequence[Join] = ()
    decimal: str | None = None  # for a table that does not show its own mark
    warning: str | None = None
    refusal: str | None = None  # why it cannot serve, and what does
    valid_years: int | None = None  # after which a certificate has lapsed
    supplement: bool = False  # its columns and rules add to those of any other register, or none
    words: Sequence[ColumnNames] = ()  # for the columns and codes that a report may speak of

    def recognises(self, names: Sequence[str]) -> bool:
        return any(all(find_columns(names, n) for n in group) for group in self.recognised_by)

    def names(self) -> list[str]:
        """Every column that the register speaks of."""
        groups = [*self.recognised_by, *self.columns.values(), *self.covariates]
        groups += [[*rule.when, *rule.unless, rule.repeats or ""] for rule in self.rules]
        groups += [rule.far_postcode for rule in self.rules]
        groups += [[join.on for join in self.joins], list(self.needs.values())]
        return [name for group in groups for name in group]

    def unfit_among(self, names: Sequence[Any]) -> list[Any]:
        """The columns that play no role unless the user says so."""
        alone = [name for name, other in self.needs.items() if not find_columns(names, other)]
        return [*self.outcomes_among(names), *(c for n in alone for c in find_columns(names, n))]

    def outcomes_among(self, names: Iterable[Any]) -> list[Any]:
        pattern = _pattern(self.outcomes)
        return [name for name in names if self.outcomes and pattern.match(_plain(str(name)))]


def _texts(value: Any) -> list[str]:
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list) or not texts or not all(isinstance(t, str) for t in texts):
        raise ValueError(f"{value!r} should be a list of texts")
    return texts


def _patterns(table: Mapping[str, Any]) -> Patterns:
    return {name: _texts(value) for name, value in table.items()}


def _conditions(table: Mapping[str, Any]) -> Patterns:
    """Read a rule's wildcards by column. Those of the key `a|b` also hold for `a` and for `b`."""
    return {
        name: found for key, found in _patterns(table).items() for name in (key, *key.split("|"))
    }


def _systems(value: Any) -> list[str]:
    """A bare number is an EPSG code."""
    codes = value if isinstance(value, list) else [value]
    return [f"EPSG:{code}" if isinstance(code, int) else _texts(code)[0] for code in codes]


def _register(entry: dict[str, Any]) -> Register:
    rules = [
        Rule(**rule | {key: _conditions(rule[key]) for key in ("when", "unless") if key in rule})
        for rule in entry.get("rules", [])
    ]
    parsed: dict[str, Any] = {
        "recognised_by": [_texts(group) for group in entry["recognised_by"]],
        "columns": _patterns(entry.get("columns", {})),
        "rules": rules,
        "joins": [Join(**j | {"tables": _texts(j["tables"])}) for j in entry.get("joins", [])],
        **{key: _texts(entry[key]) for key in ("outcomes", "layers") if key in entry},
        "crs": _systems(entry.get("crs", [])),
        "values": {role: _patterns(table) for role, table in entry.get("values", {}).items()},
        "covariates": [_texts(group) for group in entry.get("covariates", [])],
        "words": [ColumnNames.parse(each) for each in entry.get("words", [])],
    }
    register = Register(**entry | parsed | {key: entry[key] for key in ("name", "source")})
    if register.source not in ROLES:
        raise ValueError(f"source should be one of {', '.join(ROLES)}")
    roles = {*register.columns, *register.values, *register.constants}
    if unknown := roles - set(ROLES[register.source]):
        raise ValueError(f"{min(unknown)} is not a role of {register.source}")
    if not all(isinstance(value, str | int | float) for value in register.constants.values()):
        raise ValueError("a constant should be a text or a number")
    if not isinstance(years := register.valid_years or 1, int) or not 1 <= years <= 100:
        raise ValueError("valid_years should be a whole number from 1 to 100")
    if register.decimal not in (None, ".", ","):
        raise ValueError('decimal should be "." or ","')
    if any(not (rule.when or rule.repeats or rule.far_postcode) for rule in rules):
        raise ValueError("a rule needs when or repeats, or far_postcode")
    if any(rule.far_postcode and len(_texts(rule.far_postcode)) != 2 for rule in rules):
        raise ValueError("far_postcode should name two columns: the postcode and the commune")
    texts = [register.warning, register.refusal, *(rule.repeats for rule in rules)]
    texts += register.needs.values()
    texts += [text for join in register.joins for text in (join.to, join.on)]
    if not all(isinstance(text, str | None) for text in texts):
        raise ValueError("warning, refusal, repeats, needs, to and on should be texts")
    if any(re.search(r"[/\\]", table) for join in register.joins for table in join.tables):
        raise ValueError("a joined table should be a name, with no folder")
    if not isinstance(register.scale, str | None):
        raise ValueError('scale should be a text, such as "50,90,150,230,330,450"')
    return register


def read_registers(name: str | os.PathLike[str]) -> tuple[Register, ...]:
    path = local_path(name)
    try:
        entries = tomllib.loads(read_text(path))["register"]
        return tuple(map(_register, entries))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{name} does not describe a register ({cause}). Follow the example in the manual's "
            "page on registers."
        ) from error


@cache
def known_registers() -> tuple[Register, ...]:
    countries = sorted(Path(__file__).with_name("countries").glob("*.toml"))
    return tuple(register for path in countries for register in read_registers(path))


def spellings(role: str, *registers: Register | None) -> list[str]:
    """Return the names of a role's column: its own, then the registers', then other usual ones."""
    theirs = [name for each in registers if each for name in each.columns.get(role, ())]
    return [role, *theirs, *SYNONYMS.get(role, ())]
