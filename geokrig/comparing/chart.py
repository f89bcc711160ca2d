"""A comparison as one A4 sheet of bars: the labels, the energy, and the zones that change most."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from geokrig.colours import COOL
from geokrig.columns.table import DWELLINGS, ENERGY, dwellings_name
from geokrig.comparing import words
from geokrig.comparing.table import AFTER, BEFORE, CHANGE, Comparison
from geokrig.labels.letters import LETTERS
from geokrig.output.facts import Facts
from geokrig.output.language import Language
from geokrig.output.maps.lettering import printable
from geokrig.output.maps.paper import (
    BOTTOM,
    INCHES,
    MARGIN,
    MUTED,
    RIGHT,
    SETTINGS,
    TOP,
    Paper,
    length,
)
from geokrig.output.themes import PURPLE

SUFFIXES = (".png", ".pdf", ".svg")
_DPI = 150
# In millimetres: the sheet has two panels, and each line a name, two bars and the change.
_PANEL, _CHANGE, _VALUE, _LINE, _BAR = 130.0, 36.0, 16.0, 10.0, 3.4
_PALE = "#c5ccd3"


@dataclass(frozen=True)
class _Line:
    name: str
    figure: str
    row: int
    colour: str


def write_chart(target: Path | BinaryIO, found: Comparison, facts: Facts) -> None:
    """Draw the sheet, in the format of a path's suffix, or as a PNG into an open file."""
    with matplotlib.style.context(SETTINGS):
        figure = Figure(figsize=INCHES, dpi=_DPI)
        _Sheet(Paper(figure), found, facts.say).draw(facts)
        figure.savefig(target, format=target.suffix[1:] if isinstance(target, Path) else "png")


@dataclass(frozen=True)
class _Sheet:
    paper: Paper
    found: Comparison
    say: Language

    def draw(self, facts: Facts) -> None:
        found, say = self.found, self.say
        names, target = words.figure_names(found, say), dwellings_name(found.sets[-1])
        self.paper.add_heading(facts.title or say("compare.title"), self._headline(names, target))
        self.paper.add_footer(facts)

        colours = facts.palette.colours
        letters = list(map(_Line, LETTERS, DWELLINGS, [0] * len(LETTERS), colours))
        below = self._bars(MARGIN, TOP + 6, say("count.letters_title"), letters, 8) + 10
        x, y = RIGHT - _PANEL, TOP + 6.0
        if energy := [name for name in ENERGY if name in found.figures]:
            title = say("count.energy_title")
            lines = [_Line(say(f"count.{name}"), name, 0, COOL[3]) for name in energy]
            if found.zones is None:
                y = self._bars(x, y, title, lines, 26, is_one_unit=False) + 8
            else:
                self._bars(MARGIN, below, title, lines, 26, is_one_unit=False)
        if found.causes:
            y = self._causes(x, y, {target: say("heads.target_dwellings")}, energy[-2:]) + 10
        told = [text for subject, text in words.notes(found, say) if subject != say("count.zones")]
        if zones := words.zone_names(found, say):
            room = int((BOTTOM - y - 8 - 7 * len(told)) // _LINE)
            change = found.measures[CHANGE][target].to_numpy()[1:]
            shown = np.argsort(-abs(change), kind="stable")[:room]
            key = "zones" if len(shown) == len(zones) else "some_zones"
            title = say(f"compare.{key}", count=len(shown), total=say.number(len(zones)))
            lines = [_Line(zones[at], target, at + 1, PURPLE[3]) for at in shown]
            indent = min(max(length(printable(line.name, 80), 9) for line in lines) + 4, 52)
            y = self._bars(x, y, title, lines, indent) + 3
        for text in told:
            y = self.paper.paragraph(x, y, text, 6.8, color=MUTED) + 0.6

    def _headline(self, names: dict[str, str], target: str) -> str:
        found, say = self.found, self.say
        before, after, change = (found.measures[m][target][0] for m in (BEFORE, AFTER, CHANGE))
        figures = {"before": say.count(before), "after": say.count(after)}
        text = say("compare.headline", figure=names[target], change=say.signed(change), **figures)
        span = words.interval(found, target, 0, say)
        return f"{text} ({say('map.interval', range=span)})" if span else text

    def _bars(
        self,
        x: float,
        y: float,
        title: str,
        lines: list[_Line],
        indent: float,
        *,
        is_one_unit: bool = True,
    ) -> float:
        """Draw a pale bar for before and a coloured one for after. Return where the panel ends."""
        paper, say, measures = self.paper, self.say, self.found.measures
        paper.line(x, y, title, 10.5, _PANEL, weight="bold")
        paper.line(x + indent, y + 5, say("compare.key"), 7, color=MUTED)
        paper.line(x + _PANEL, y + 5, say("compare.change"), 7, color=MUTED, ha="right")
        pairs = np.array([[measures[m][n.figure][n.row] for m in (BEFORE, AFTER)] for n in lines])
        longest = pairs.max(axis=None if is_one_unit else 1, keepdims=True).clip(1e-9)
        widths, y = pairs / longest * (_PANEL - indent - _CHANGE - _VALUE), y + 7.5
        for line, values, lengths in zip(lines, pairs, widths, strict=True):
            paper.line(x, y + _BAR + 1.2, line.name, 9, indent - 2)
            for number, colour in enumerate((_PALE, line.colour)):
                top, width = y + number * _BAR, lengths[number]
                paper.swatch(x + indent, top, width, _BAR - 0.3, colour)
                shown = say.count(values[number])
                paper.line(x + indent + width + 1, top + 2.5, shown, 7.5, _VALUE + 4)
            change = say.signed(measures[CHANGE][line.figure][line.row])
            span = words.interval(self.found, line.figure, line.row, say)
            paper.line(x + _PANEL, y + (3 if span else 4.6), change, 9, weight="bold", ha="right")
            paper.line(x + _PANEL, y + 6.3, span, 7, _CHANGE - 4, color=MUTED, ha="right")
            y += _LINE
        return y

    def _causes(self, x: float, y: float, heads: dict[str, str], energy: list[str]) -> float:
        say, measures = self.say, self.found.measures
        heads = heads | {name: say(f"count.{name}") for name in energy}
        self.paper.line(x, y, say("compare.causes"), 10.5, _PANEL, weight="bold")
        rows = [
            [say(f"compare.{cause}"), *(say.signed(measures[cause][n][0]) for n in heads)]
            for cause in (*self.found.causes, CHANGE)
        ]
        widths = [_PANEL - 26 * len(heads), *[-26] * len(heads)]
        return self.paper.add_table(x, y + 1.5, widths, ["", *heads.values()], rows)
