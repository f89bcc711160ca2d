"""Words for a register's columns and for their codes, in the readers' languages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geokrig.registers.columns import find_columns

Words = str | Mapping[str, str]  # the same in every language, or by the language's code


@dataclass(frozen=True)
class ColumnNames:
    """What readers call a column, and its values.

    >>> walls = ColumnNames(["wall"], "Walls", {"1": "stone", "4": "brick"}, by_digit=True)
    >>> [walls.value_in(code, "en") for code in ("10", "41", "7")]
    ['stone', 'brick + stone', None]
    """

    columns: Sequence[str]  # its spellings
    title: Words
    values: Mapping[str, Words] | None = None  # None unless the column holds codes or categories
    by_digit: bool = False  # each digit of a code is a value of its own, and 0 is none

    @classmethod
    def parse(cls, entry: Mapping[str, Any]) -> "ColumnNames":
        """Read an entry of a register's `words`."""
        names = cls(**entry)
        columns = [names.columns] if isinstance(names.columns, str) else list(names.columns)
        for words in (*columns, names.title, *(names.values or {}).values()):
            texts = list(words.values()) if isinstance(words, dict) else [words]
            if not texts or not all(isinstance(text, str) for text in texts):
                raise ValueError(f'{words!r} should be a text, or {{ en = "...", fr = "..." }}')
        return cls(columns, names.title, names.values, names.by_digit)

    def is_of(self, column: str) -> bool:
        return any(find_columns([column], spelling) for spelling in self.columns)

    def title_in(self, language: str) -> str:
        return _in_language(self.title, language)

    def value_in(self, code: str, language: str) -> str | None:
        """Return the words for a value, or None if it has none."""
        codes, values = [code], self.values or {}
        if self.by_digit and code not in values:
            codes = list(dict.fromkeys(code.replace("0", "") or "0"))
        if not set(codes) <= set(values):
            return None
        return " + ".join(_in_language(values[each], language) for each in codes)


def _in_language(words: Words, language: str) -> str:
    return words if isinstance(words, str) else words.get(language) or next(iter(words.values()))
