"""The engine's words and number formats, in one language."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

from . import engine_words


@dataclass(frozen=True)
class Language:
    code: str

    def __call__(self, key: str, **values: object) -> str:
        """The text at a dotted key, such as `map.credit`, with its blanks filled."""
        section, name = key.split(".")
        return self.section(section)[name].format(**values)

    def section(self, name: str) -> dict[str, str]:
        return engine_words(self.code)[name]

    def number(self, value: float, decimals: int = 0) -> str:
        marks = {ord(","): self("numbers.thousands"), ord("."): self("numbers.decimal")}
        return f"{value:,.{decimals}f}".translate(marks)

    def percent(self, share: float) -> str:
        return self.number(100 * share) + self("numbers.percent")

    def date(self, iso: str) -> str:
        return datetime.date.fromisoformat(iso[:10]).strftime(self("numbers.date"))

    def legend_entry(self, entry: str, written_in: Language) -> str:
        """Translate an entry of a style: a letter, a range of numbers, or one of a few phrases."""
        for section in ("map", "basis"):
            for name, phrase in written_in.section(section).items():
                if phrase == entry:
                    return self(f"{section}.{name}")
        entry = entry.removesuffix(" kWh/m²")  # the legend's title gives the unit
        entry = entry.replace(written_in("numbers.percent"), self("numbers.percent"))
        return re.sub(r"(?<=\d)[.,](?=\d)", self("numbers.decimal"), entry)
