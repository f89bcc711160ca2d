"""The engine's words and number formats, in one language."""

from __future__ import annotations

import datetime
import functools
import re
from dataclasses import dataclass

from ..labels import FG, LabelSet
from . import engine_words


@dataclass(frozen=True)
class Language:
    code: str
    labels: LabelSet = FG  # of which the words speak

    def __call__(self, key: str, **values: object) -> str:
        """The text at a dotted key, such as `map.credit`, with its blanks filled."""
        section, name = key.split(".")
        return self.section(section)[name].format(**values)

    def section(self, name: str) -> dict[str, str]:
        return _section(self.code, self.labels, name)

    def number(self, value: float, decimals: int = 0) -> str:
        marks = {ord(","): self("numbers.thousands"), ord("."): self("numbers.decimal")}
        return f"{value:,.{decimals}f}".translate(marks)

    def percent(self, share: float) -> str:
        """Format a share as a whole percentage, which is never rounded to 0% or 100%."""
        figure = "< 1" if 0 < share < 0.005 else "> 99" if 0.995 <= share < 1 else ""
        return (figure or self.number(100 * share)) + self("numbers.percent")

    def count(self, value: float) -> str:
        """Format an expected number: with a decimal below 10, and never as a false 0."""
        if 0 < value < 0.05:
            return f"< {self.number(0.1, 1)}"
        return self.number(value, int(value < 9.95 and value % 1 != 0))

    def date(self, iso: str) -> str:
        return datetime.date.fromisoformat(iso[:10]).strftime(self("numbers.date"))

    def legend_entry(self, entry: str, written_in: Language) -> str:
        """Translate an entry of a style: a letter, a range of numbers, or one of a few phrases."""
        for section in ("map", "basis", "reliability"):
            for name, phrase in written_in.section(section).items():
                if phrase == entry:
                    return self(f"{section}.{name}")
        entry = entry.removesuffix(" kWh/m²")  # the legend's title gives the unit
        entry = entry.replace(written_in("numbers.percent"), self("numbers.percent"))
        return re.sub(r"(?<=\d)[.,](?=\d)", self("numbers.decimal"), entry)


@functools.cache
def _section(code: str, labels: LabelSet, name: str) -> dict[str, str]:
    """Return a section of the engine's words, with the labels in its keys and its texts."""
    words = engine_words(code)

    def filled(text: str) -> str:
        text = text.replace("{labels}", labels.in_words(words["labels"]["or"]))
        return text.replace("{set}", labels.name)

    return {filled(key): filled(text) for key, text in words[name].items()}
