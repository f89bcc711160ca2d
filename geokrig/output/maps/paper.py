"""An A4 sheet on its side, and what is written on it. Places are in millimetres from top left."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path

from geokrig.colours import INK
from geokrig.labels.letters import LETTERS
from geokrig.output.facts import Facts
from geokrig.output.maps.legend import Legend
from geokrig.output.maps.lettering import printable
from geokrig.output.themes import text_colour

WIDTH, HEIGHT = 297, 210
INCHES = (WIDTH / 25.4, HEIGHT / 25.4)
MARGIN, TOP, BOTTOM = 12, 29, 183  # the map lies between the last two
RIGHT = WIDTH - MARGIN
MUTED, RULE, WARNING = "#52606d", "#cbd2d9", "#9a3c06"
DOT = "  ·  "
# Fonts are embedded as TrueType, and a user's dollar signs are not mathematics.
SETTINGS: list[Any] = ["default", {"pdf.fonttype": 42, "text.parse_math": False}]


@functools.lru_cache(4096)  # an atlas repeats its words on every sheet
def length(text: str, size: float, weight: str = "normal") -> float:
    """Return the width of a text in millimetres, at a font size in points."""
    font = FontProperties(size=size, weight=weight)
    return text_to_path.get_text_width_height_descent(text, font, False)[0] * 25.4 / 72


class Paper:
    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self._page = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(HEIGHT, 0))
        self._page.set_axis_off()

    def add_map(self, left: float, top: float, right: float, bottom: float) -> Axes:
        place = (left / WIDTH, 1 - bottom / HEIGHT, (right - left) / WIDTH, (bottom - top) / HEIGHT)
        axes = self.figure.add_axes(place)
        axes.spines[:].set(color=RULE, linewidth=0.6)
        return axes

    def add_heading(self, title: str, subtitle: str, corner: str = "") -> None:
        room = RIGHT - MARGIN - (length(corner, 10) + 6 if corner else 0)
        self.line(MARGIN, 17, title, 19, room, weight="bold")
        self.line(MARGIN, 24.5, subtitle, 10, RIGHT - MARGIN, color=MUTED)
        if corner:
            self.line(RIGHT, 17, corner, 10, color=MUTED, ha="right")

    def add_footer(self, facts: Facts) -> None:
        room, (verdict, grounds) = RIGHT - MARGIN, facts.verdict()
        colour, caution = INK if facts.trusted else WARNING, facts.say("map.caution")
        credits = facts.credits()
        if length(f"{verdict} {caution}", 7.5, "bold") <= room:
            verdict += f" {caution}"
        else:  # a long verdict must stay legible
            credits.insert(0, caution.removesuffix("."))
        self.line(MARGIN, BOTTOM + 5.5, verdict, 8, room, weight="bold", color=colour)
        lines = [grounds, DOT.join(facts.provenance()), DOT.join(credits)]
        for number, text in enumerate(filter(None, lines)):
            self.line(MARGIN, BOTTOM + 10 + 4 * number, text, 7.5, room, color=MUTED)

    def add_legend(
        self, x: float, y: float, legend: Legend, marks: Mapping[str, str] | None, columns: int = 1
    ) -> float:
        """Draw a legend from `x` to the right margin, and return the y at which it ends.

        `marks` are the signs on the map, with their meanings.
        """
        y = self.paragraph(x, y, legend.title, 9.5, weight="bold") + 2
        for band in legend.bands:
            # A wide panel has room for each band's name beside it.
            left, top = (x + 43, y) if columns > 1 else (x, y + 4.6)
            self.line(x, y + 3.4, band.name, 8.5, 41 if columns > 1 else RIGHT - x)
            step = (RIGHT - left) / len(LETTERS)
            for number, (letter, colour) in enumerate(zip(LETTERS, band.colours, strict=True)):
                box = (left + number * step, top, step - 1, 4.8)
                self.swatch(*box, colour, 1.1 * band.edge)
                self.line(
                    box[0] + box[2] / 2,
                    top + 3.5,
                    letter,
                    8,
                    color=text_colour(colour),
                    ha="center",
                )
            y = top + 6.2
        entries = [*legend.entries, *(marks or {}).items()]
        rows, step = -(-len(entries) // columns), 6.2 if columns == 1 else 5.2
        width = (RIGHT - x) / max(min(columns, len(entries)), 1)
        for number, (fill, name) in enumerate(entries):
            left, top = x + number // rows * width, y + 0.6 + number % rows * step
            if fill.startswith("#"):
                self.swatch(left, top, 7, step - 1.4, fill)
            else:
                self.line(left + 3.5, top + step / 2 + 0.4, fill, 9, ha="center")
            self.line(left + 9, top + step / 2 + 0.4, name, 8.5, width - 10)
        y += rows * step
        return self.paragraph(x, y + 1, legend.note, 7.5, color=MUTED) if legend.note else y

    def add_table(
        self,
        x: float,
        y: float,
        widths: Sequence[float],
        heads: Sequence[str],
        rows: Sequence[Sequence[str]],
    ) -> float:
        """Draw a table, and return the y at which it ends. A negative width aligns to the right."""
        for number, cells in enumerate([heads, *rows]):
            left, y = x, y + 4.9
            for width, cell in zip(widths, cells, strict=True):
                at, side = (left, "left") if width > 0 else (left - width, "right")
                size, colour = (8, INK) if number else (7, MUTED)
                self.line(at, y - 1.5, cell, size, abs(width) - 1, color=colour, ha=side)
                left += abs(width)
            self._page.plot([x, left], [y, y], color=RULE if number else MUTED, lw=0.4)
        return y

    def swatch(
        self, x: float, y: float, width: float, height: float, colour: str, edge: float = 0
    ) -> None:
        outline = {"ec": INK, "lw": edge} if edge else {"ec": RULE, "lw": 0.2}
        self._page.add_patch(Rectangle((x, y), width, height, fc=colour, **outline))  # type: ignore[arg-type]

    def paragraph(self, x: float, y: float, text: str, size: float, **style: str) -> float:
        """Write from `x` to the right margin, and return where the text ends."""
        lines: list[str] = []
        for word in text.split(" "):
            if (
                lines
                and length(f"{lines[-1]} {word}", size, style.get("weight", "normal")) <= RIGHT - x
            ):
                lines[-1] += f" {word}"
            else:
                lines.append(word)
        for line in lines:
            y += size * 0.48
            self._page.text(x, y - 1, line, {"color": INK} | style, size=size)
        return y

    def line(
        self, x: float, y: float, text: str, size: float, room: float = WIDTH, **style: str
    ) -> None:
        """Write one line. If it is wider than its `room` it is set smaller, and then cut."""
        text, weight = printable(text, 400), style.get("weight", "normal")
        needed = max(length(text, size, weight), 1e-9)
        fitted = max(min(size, 5.5), size * min(1, room / needed))
        if (excess := needed * fitted / size / room) > 1.001:
            text = printable(text, max(2, int(len(text) / excess) - 1))
        self._page.text(x, y, text, {"color": INK} | style, size=fitted)
