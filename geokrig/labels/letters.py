"""The letters A to G, and sets of them. In arrays a label is its rank: 0 for A to 6 for G."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geokrig.errors import InputError

LETTERS = "ABCDEFG"
N_LABELS = len(LETTERS)
N_LIMITS = N_LABELS - 1
NO_LABEL = -1


def to_letters(ranks: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """Return the letter of each rank as text, which is missing for NO_LABEL."""
    return pd.array(list(LETTERS), "string").take(ranks, allow_fill=True)


def to_ranks(letters: pd.Series) -> np.ndarray:
    """Return the rank of each letter, and NO_LABEL for anything else."""
    return pd.Index(list(LETTERS)).get_indexer(letters.astype(object))


@dataclass(frozen=True)
class LabelSet:
    """Labels that are counted together.

    >>> poor = LabelSet("EFG")
    >>> poor.name, poor.in_words("or"), poor.contains([0, 4, 6]).tolist()
    ('efg', 'E, F or G', [False, True, True])
    """

    letters: str  # in alphabetical order

    @property
    def name(self) -> str:
        """The set as it is written in the names of columns."""
        return self.letters.lower()

    @property
    def ranks(self) -> list[int]:
        return [LETTERS.index(letter) for letter in self.letters]

    def contains(self, ranks: ArrayLike) -> np.ndarray:
        return np.isin(ranks, self.ranks)

    def total(self, by_label: ArrayLike) -> np.ndarray:
        """Sum counts or probabilities over the set. Their last axis runs from A to G."""
        return np.asarray(by_label)[..., self.ranks].sum(axis=-1)

    def in_words(self, conjunction: str) -> str:
        *others, last = list(self.letters)
        return f"{', '.join(others)} {conjunction} {last}" if others else last


def parse_label_set(text: str) -> LabelSet:
    """Read a set of labels such as "EFG", "e,f,g" or "E-G"."""
    letters = re.sub(r"[\s,;+]", "", str(text).upper())
    if span := re.fullmatch(r"([A-G])[-–]([A-G])", letters):
        first, last = sorted(map(LETTERS.index, span.groups()))
        letters = LETTERS[first : last + 1]
    if not letters or not set(letters) <= set(LETTERS):
        raise InputError(
            f"The labels {text!r} are not letters from A to G. Give a set such as EFG."
        )
    return LabelSet("".join(sorted(set(letters))))


def parse_label_sets(texts: str | Iterable[str] | None) -> list[LabelSet]:
    """Read several sets. In one text, commas part sets unless they only part single letters."""
    sets: list[LabelSet] = []
    for text in [texts] if isinstance(texts, str) else texts or ():
        pieces = [piece.strip() for piece in str(text).split(",")]
        sets += map(parse_label_set, pieces if max(map(len, pieces)) > 1 else [text])
    return sets


EACH_LABEL = tuple(map(LabelSet, LETTERS))
FG = LabelSet("FG")  # the set of maps, lists and headlines
