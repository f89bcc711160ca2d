"""The columns on which the page's reader can filter: some of geokrig's, and the user's.

They are those that `geokrig count --where` reads, so that the page can give its filter in SQL.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geokrig.columns.clashes import building_names, plot_names
from geokrig.columns.table import dwellings_name, probability_name
from geokrig.counting.selection import for_sqlite
from geokrig.errors import InputError
from geokrig.labels.letters import LETTERS, LabelSet
from geokrig.output.counts.selection import OF_PLOTS, attributes
from geokrig.output.explorer.packing import Pack
from geokrig.output.explorer.parts import PageParts
from geokrig.output.facts import Facts
from geokrig.output.places import ADDRESS_COLUMNS
from geokrig.output.result import StoredResult
from geokrig.output.themes import BASES
from geokrig.output.view import View
from geokrig.output.view.stock import TYPES

MOST_COLUMNS = 20  # of the user's, that are taken unasked
MOST_CATEGORIES = 40  # in a column of text that is taken unasked
MOST_CHOICES = 1000  # in one that is asked for
_MOST_CODES = 12  # a column with no more numbers than this is ticked, and not given a range
_ID_OR_POSITION = re.compile(
    r"(^|[\W_])(f?id|objectid|code|numero|x|y|lon|lat|longitude|latitude|easting|northing)($|[\W_])"
)


@dataclass(frozen=True)
class Field:
    """A column of the parts, as its distinct `values` and each part's position among them."""

    key: str  # in a link
    title: str
    column: str  # in a condition
    values: list[Any]  # the numbers of a range, or texts to tick, in which "" stands for a gap
    codes: np.ndarray  # -1 for a gap among numbers
    names: list[str] = field(default_factory=list)  # of the texts, as the reader sees them
    is_users: bool = False

    @property
    def is_range(self) -> bool:
        return not self.names

    def describes_buildings(self) -> bool:
        """Tell whether it is a measure or a category, and not an id, a name or a constant."""
        distinct, filled = len(self.values), np.sum(self.codes >= 0)
        if not self.is_range:
            filled -= np.sum(self.codes == distinct - 1) * (self.values[-1] == "")
            return 1 < distinct <= min(MOST_CATEGORIES, filled / 2 + 1)
        is_serial = distinct == filled and not np.any(np.mod(self.values, 1))
        return not (is_serial or _ID_OR_POSITION.search(self.column.lower()))


@dataclass(frozen=True)
class Filters:
    fields: list[Field]
    # The plots' columns that give their amount in each class, or its chance, and their size.
    amounts: dict[str, str | None]
    size: str

    def pack(self, pack: Pack) -> dict[str, Any]:
        """Pack the fields' values, and return what the page must know to offer them."""
        for number, each in enumerate(self.fields):
            pack.texts(f"values.{number}", each.values)
            pack.numbers(f"codes.{number}", each.codes)
        listed = [
            {
                "key": each.key,
                "title": each.title,
                "column": each.column,
                "names": None if each.is_range else each.names,
                "isUsers": each.is_users,
            }
            for each in self.fields
        ]
        return {"fields": listed, "amounts": self.amounts, "size": self.size}


def filters_of(
    result: StoredResult, view: View, parts: PageParts, asked: Sequence[str] | None
) -> Filters:
    """Return geokrig's fields, and the user's columns that are `asked` for.

    With None, those are the ones that hold measures or categories. Ids and names stay out.
    """
    columns, say = attributes(result), view.say
    of_buildings = building_names(result.columns("buildings"))
    rows = parts.rows if result.parts is None else result.parts.table.index.get_indexer(parts.rows)

    def of_plot(name: str) -> str:
        return OF_PLOTS + name if OF_PLOTS + name in columns.names else name

    of_plots = {name: of_plot(found) for name, found in plot_names(result.plots.columns).items()}

    def values(column: str) -> pd.Series:
        return columns.values(column).iloc[rows]

    def choice(key: str, column: str, order: Sequence[str], name: Callable[[str], str]) -> Field:
        texts = values(column).astype("string").fillna("")
        held = list(dict.fromkeys([*(v for v in order if (texts == v).any()), *texts.unique()]))
        names = [name(value) if value in order else value or "–" for value in held]
        codes = pd.Index(held).get_indexer(texts)
        return Field(key, say(f"explorer.by_{key}"), column, held, codes, names)

    def span(key: str, column: str) -> Field:
        return Field(key, say(f"explorer.by_{key}"), column, *_numbered(values(column)))

    def ours() -> Iterator[Field]:
        if view.stock is not None and view.scale is not None:
            yield choice("type", of_buildings.get("type", "type"), TYPES, say.kind)
            periods = view.scale.all_periods
            yield choice("period", of_buildings.get("period", "period"), periods, say.kind)
        if not view.counts_dwellings:
            yield choice("label", of_plots["label"], list(LETTERS), str)
            yield span("certificates", of_plots["n_certs"])
            return
        if "n_dwellings" in of_buildings:
            yield span("dwellings", of_buildings["n_dwellings"])
        else:
            yield span("plot_dwellings", of_plots["n_dwellings"])
        yield choice("label", of_plots["best_label"], list(LETTERS), str)
        yield choice("basis", of_plots["basis"], BASES, lambda basis: say(f"basis.{basis}"))

    if asked is None:
        listed = [*result.columns("buildings"), *map(of_plot, result.columns("plots"))]
        known = set(columns.names) - {*of_buildings.values(), *of_plots.values()}
        names = [name for name in dict.fromkeys(listed) if name in known]
        theirs = _telling([_user_field(name, values(name), view.facts) for name in names])
    else:
        names = list(dict.fromkeys(columns.find(name, "--column") for name in asked))
        theirs = [_checked(_user_field(name, values(name), view.facts)) for name in names]
    name_of = dwellings_name if view.counts_dwellings else probability_name
    amounts = {each: of_plots.get(name_of(LabelSet(each))) for each in parts.classes}
    size = of_plots["n_dwellings" if view.counts_dwellings else "area_m2"]
    return Filters([*ours(), *theirs], amounts, size)


def _numbered(values: pd.Series) -> tuple[list[Any], np.ndarray]:
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    codes, distinct = pd.factorize(np.where(np.isfinite(numbers), numbers, np.nan), sort=True)
    return distinct.tolist(), codes


def _user_field(column: str, values: pd.Series, facts: Facts) -> Field:
    """Return a column as a range or as values to tick, in its register's words if it has any."""
    say, words = facts.say, facts.column_names(column)
    title = words.title_in(say.code) if words else column.replace("_", " ")
    if pd.api.types.infer_dtype(values) == "bytes":  # on which no condition can be written
        values = pd.Series(pd.NA, values.index, "string")
    affinity, cells = for_sqlite(values)
    if affinity == "NUMERIC":
        numbers, codes = _numbered(pd.Series(cells))
        if len(numbers) > _MOST_CODES and (words is None or words.values is None):
            return Field(f"column.{column}", title, column, numbers, codes, is_users=True)
        texts = [repr(number).removesuffix(".0") for number in numbers]
        names = [text.replace(".", say("numbers.decimal")) for text in texts]
        if pd.api.types.infer_dtype(values) == "boolean":
            names = [say("explorer.yes" if number else "explorer.no") for number in numbers]
    else:
        codes, distinct = pd.factorize(pd.Series(cells).mask(cells == ""), sort=True)
        texts = names = distinct.tolist()
    if words:
        names = [words.value_in(text, say.code) or n for text, n in zip(texts, names, strict=True)]
    if (codes < 0).any() or not texts:
        codes = np.where(codes < 0, len(texts), codes)
        texts, names = [*texts, ""], [*names, say("explorer.empty")]
    return Field(f"column.{column}", title, column, texts, codes, names, is_users=True)


def _telling(fields: list[Field]) -> list[Field]:
    """Return the fields that are worth offering unasked, categories first.

    Of two that have one name, that is the buildings'.
    """
    kept = dict[str, Field]()
    for each in fields:
        if each.describes_buildings() and each.column.lower() not in ADDRESS_COLUMNS:
            kept.setdefault(each.column.removeprefix(OF_PLOTS), each)
    return sorted(kept.values(), key=lambda each: each.is_range)[:MOST_COLUMNS]


def _checked(asked: Field) -> Field:
    if not asked.is_range and len(asked.values) > MOST_CHOICES:
        raise InputError(
            f"--column {asked.column!r} holds {len(asked.values):,} different texts, and the page "
            f"offers up to {MOST_CHOICES:,} to tick. Give a column of categories or of numbers."
        )
    return asked
