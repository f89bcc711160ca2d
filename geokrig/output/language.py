"""The words and number formats of maps and reports, kept as one TOML file for each language."""

import datetime
import functools
import math
import tomllib
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from geokrig.columns.table import BUILDINGS, PLOTS, ZONES, set_columns
from geokrig.errors import InputError
from geokrig.labels.letters import FG, LETTERS, LabelSet

LANGUAGES = ("en", "fr")


@dataclass(frozen=True)
class Language:
    """The words and number formats of one language. Code calls an instance `say`."""

    code: str
    words: dict[str, Any]

    def __call__(self, key: str, **values: object) -> str:
        """Return the text at a dotted key, such as `map.credit`, with its placeholders filled."""
        section, name = key.split(".")
        return self.words[section][name].format(**values)

    def term(self, section: str, code: str) -> str:
        """Return the words for a code, or the code itself if it has none."""
        return self.words[section].get(code, code.replace("_", " "))

    def number(self, value: float, decimals: int = 0) -> str:
        if not math.isfinite(value):
            return "–"
        return self.localised(f"{value:,.{decimals}f}")

    def localised(self, english: str) -> str:
        """Convert a number written as 1,234.5 to this language's separators."""
        marks = {ord(","): self("numbers.thousands"), ord("."): self("numbers.decimal")}
        return english.translate(marks)

    def count(self, value: float) -> str:
        """Format an expected number of dwellings: with a decimal below 10, never as a false 0."""
        if 0 < value < 0.05:
            return f"< {self.number(0.1, 1)}"
        return self.number(value, int(value < 9.95 and value % 1 != 0))

    def signed(self, change: float) -> str:
        """Format a change, with its sign, and a decimal if it is below 10."""
        size = round(abs(float(change)), 1)
        return ("−" if change < 0 else "+") * (size > 0) + self.count(size)

    def kind(self, name: str) -> str:
        """Return the words for a type of dwelling, or for a period such as "before 1948"."""
        if name == "unknown":
            return self("kinds.unknown")
        first, space, rest = name.replace("-", "–").partition(" ")
        return (self.words["count_groups"].get(first, first) + space + rest).capitalize()

    def span(self, low: str, high: str) -> str:
        return self("units.range", low=low, high=high)

    def date(self, iso: str) -> str:
        try:
            return datetime.date.fromisoformat(iso[:10]).strftime(self("numbers.date"))
        except ValueError:
            return iso

    def percent(self, share: float) -> str:
        """Format a share as a whole percentage, which is never rounded to 0% or 100%."""
        sign = self("numbers.percent")
        if 0 < share < 0.005:
            return f"< 1{sign}"
        if 0.995 <= share < 1:
            return f"> 99{sign}"
        return self.number(100 * share) + sign * math.isfinite(share)


def _short(labels: LabelSet, conjunction: str) -> str:
    """Return the labels as the heading of a narrow column can hold them."""
    letters = labels.letters
    if len(letters) <= 2:
        return labels.in_words(conjunction)
    return f"{letters[0]}–{letters[-1]}" if letters in LETTERS else "/".join(letters)


@functools.cache
def load_language(code: str, labels: LabelSet = FG) -> Language:
    """Return a language whose words speak of `labels`."""
    if code not in LANGUAGES:
        raise InputError(f"There is no language {code!r}. Choose {' or '.join(LANGUAGES)}.")
    text = files(__package__).joinpath("assets", f"{code}.toml").read_text(encoding="utf-8")
    conjunctions = tomllib.loads(text)["labels"]
    for blank, words in (
        ("{set}", labels.name),
        ("{labels}", labels.in_words(conjunctions["or"])),
        ("{short_labels}", _short(labels, conjunctions["or"])),
        ("{all_labels}", labels.in_words(conjunctions["and"])),
    ):
        text = text.replace(blank, words)
    of_set = set_columns(labels)
    aliases = {
        section: {name: column.alias(code) for name, column in (of_set | layer).items()}
        for section, layer in (
            ("plot_fields", PLOTS),
            ("building_fields", BUILDINGS),
            ("zone_fields", ZONES),
        )
    }
    return Language(code, tomllib.loads(text) | aliases)
