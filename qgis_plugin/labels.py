"""A set of labels that are counted together, and the names of its columns and themes."""

from __future__ import annotations

import re
from dataclasses import dataclass

from .columns import LETTERS
from .engine.process import EngineError
from .words import tr

USUAL_SETS = ("FG", "G", "EFG", "DEFG")


@dataclass(frozen=True)
class LabelSet:
    letters: str  # in alphabetical order

    @classmethod
    def parse(cls, text: str) -> LabelSet:
        """Read a set such as "EFG", "e,f,g" or "E-G"."""
        letters = re.sub(r"[\s,;+]", "", text.upper())
        if span := re.fullmatch(r"([A-G])[-–]([A-G])", letters):
            first, last = sorted(map(LETTERS.index, span.groups()))
            letters = LETTERS[first : last + 1]
        if not letters or not set(letters) <= set(LETTERS):
            raise EngineError(
                tr(
                    "“{text}” is not a set of labels. Type letters from A to G, such as EFG.",
                    text=text,
                )
            )
        return cls("".join(sorted(set(letters))))

    def in_words(self, conjunction: str) -> str:
        *others, last = list(self.letters)
        return f"{', '.join(others)} {conjunction} {last}" if others else last

    @property
    def name(self) -> str:
        """The set as it is written in the names of columns and themes."""
        return self.letters.lower()

    @property
    def each(self) -> list[LabelSet]:
        return [LabelSet(letter) for letter in self.letters]

    @property
    def probability(self) -> str:
        return f"p_{self.name}"

    @property
    def dwellings(self) -> str:
        return f"{self.name}_dwellings"

    @property
    def zone_dwellings(self) -> str:
        """The name of the theme of the zones' dwellings."""
        return f"zone_{self.dwellings}"

    @property
    def share(self) -> str:
        """The name of the set's share of the dwellings."""
        return f"{self.name}_share"

    @property
    def plot_share(self) -> str:
        """The name of the theme of that share on each plot."""
        return f"plot_{self.share}"

    @property
    def area_share(self) -> str:
        return f"share_{self.name}"

    def themes(self) -> dict[str, str]:
        """Map each style's name to the layer that it draws, in the order of the layers panel."""
        return {
            **dict.fromkeys(("best_label", self.dwellings, self.plot_share), "plots"),
            **dict.fromkeys(("reliability", "information", "label"), "plots"),
            **dict.fromkeys(("consumption", "uncertainty", self.probability), "plots"),
            "best_label_colour_blind": "plots",
            **dict.fromkeys((self.zone_dwellings, self.share, self.area_share), "zones"),
        }


FG = LabelSet("FG")  # the default, whose columns and styles every result has
