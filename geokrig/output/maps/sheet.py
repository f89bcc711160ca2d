"""A theme of a result as a map: a printable A4 sheet, or the bare picture for the report."""

import textwrap
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import geopandas as gpd
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from geokrig._version import __version__
from geokrig.epc.scales import LETTERS, Scale, parse_scale
from geokrig.errors import InputError
from geokrig.output import themes
from geokrig.output.language import Language, load_language
from geokrig.output.maps.canvas import Canvas, add_scale_and_north
from geokrig.output.themes import INK, NO_ESTIMATE, Classes

SUFFIXES = (".pdf", ".png", ".svg")
_WIDTH, _HEIGHT = 297, 210  # A4; places on the sheet are in millimetres
_INCHES = (_WIDTH / 25.4, _HEIGHT / 25.4)
_MARGIN, _PANEL = 12, 228
_MUTED, _RULE = "#52606d", "#cbd2d9"
# Fonts are embedded as TrueType, and a user's dollar signs are not mathematics.
SETTINGS: list[Any] = ["default", {"pdf.fonttype": 42, "text.parse_math": False}]


@dataclass(frozen=True)
class Legend:
    """What a map's colours mean. The last entry is that of class -1, with no estimate."""

    title: str
    classes: np.ndarray
    colours: list[str]
    names: list[str]

    @property
    def entries(self) -> list[tuple[str, str]]:
        entries = list(zip(self.colours, self.names, strict=True))
        return entries if (self.classes < 0).any() else entries[:-1]


def class_legend(title: str, classes: Classes, frame: pd.DataFrame, say: Language) -> Legend:
    names = classes.names(say("numbers.decimal"), say("numbers.percent"))
    return Legend(
        title,
        classes.classify(frame[classes.column]),
        [*classes.colours, NO_ESTIMATE],
        [*names, say("map.no_estimate")],
    )


def lacks_emissions(plots: pd.DataFrame, scale: Scale) -> bool:
    """Whether the scale counts emissions, and these labels could not."""
    modelled = "ghg_mean" in plots and plots["ghg_mean"].notna().any()
    return scale.emission_limits is not None and not modelled


def rests_on_labels(plots: pd.DataFrame) -> bool:
    """Whether most certified plots have no consumption, so that the given labels were kriged."""
    if "obs_mean" not in plots or "n_certs" not in plots:
        return False
    return bool(plots["obs_mean"].count() < (plots["n_certs"] > 0).sum() / 2)


def theme_legend(theme: str, plots: pd.DataFrame, scale: Scale | None, say: Language) -> Legend:
    if theme != "label":
        return class_legend(say(f"legends.{theme}"), themes.theme_classes(theme, plots), plots, say)
    names = list(LETTERS)
    if scale is None or rests_on_labels(plots):
        title = say("labels.label")
    elif scale.emission_limits is not None and not lacks_emissions(plots, scale):
        title = say("legends.label_joint")  # consumption alone does not give the label
    else:
        title = say("legends.label_energy" if scale.emission_limits else "legends.label")
        limits = [say.number(limit, 0 if limit % 1 == 0 else 1) for limit in scale.limits]
        spans = [f"{low} – {high}" for low, high in pairwise(limits)]
        spans = [say("map.up_to", limit=limits[0]), *spans, say("map.above", limit=limits[-1])]
        names = [f"{letter}   {span}" for letter, span in zip(LETTERS, spans, strict=True)]
    return Legend(
        title,
        themes.label_numbers(plots["label"]),
        [*themes.LABEL_COLOURS, NO_ESTIMATE],
        [*names, say("map.no_estimate")],
    )


def draw_plots(
    axes: Axes, canvas: Canvas, plots: pd.DataFrame, legend: Legend, say: Language
) -> bool:
    """Draw the plots; tell whether those with a certificate were large enough to mark."""
    canvas.prepare(axes)
    canvas.fill(axes, legend.classes, legend.colours)
    add_scale_and_north(axes, say)
    return canvas.mark(axes, observed(plots))


def observed(plots: pd.DataFrame) -> np.ndarray:
    return plots["n_certs"].to_numpy(float, na_value=0) > 0


def write_map(
    path: Path,
    plots: gpd.GeoDataFrame,
    scale: Scale,
    theme: str = "label",
    *,
    title: str | None = None,
    credit: str | None = None,
    language: str = "en",
    dpi: int = 300,
) -> None:
    with matplotlib.style.context(SETTINGS):
        figure = Figure(figsize=_INCHES)
        _draw(figure, plots, scale, theme, title, credit, load_language(language))
        figure.savefig(path, format=path.suffix[1:].lower(), dpi=dpi)


def plot_map(
    plots: gpd.GeoDataFrame,
    theme: str = "label",
    *,
    title: str | None = None,
    credit: str | None = None,
    language: str = "en",
) -> Figure:
    """The sheet of `geokrig map` as a pyplot figure, from what `EPCModel.predict` returns.

    `theme` is "label", "consumption", "uncertainty" or "p_fg"; `language` is "en" or "fr".
    """
    from matplotlib import pyplot  # which picks a backend, and the command line needs none

    if theme not in themes.COLUMNS:
        raise InputError(f"There is no theme {theme!r}. Choose from {', '.join(themes.COLUMNS)}.")
    remedy = "Give the GeoDataFrame that EPCModel.predict returns."
    if not isinstance(plots, gpd.GeoDataFrame) or plots.active_geometry_name is None:
        raise InputError(f"The plots are a {type(plots).__name__} with no geometry. {remedy}")
    for column in (themes.COLUMNS[theme], "n_certs"):
        if column not in plots:
            raise InputError(f"The plots have no column {column!r}. {remedy}")
    say = load_language(language)
    scale = parse_scale(plots.attrs["scale"]) if "scale" in plots.attrs else None
    # Outside the style's context, which would undo a notebook's setting up of its backend.
    figure = pyplot.figure(figsize=_INCHES, facecolor="white", layout="none")
    try:
        with matplotlib.style.context(SETTINGS):
            _draw(figure, plots, scale, theme, title, credit, say)
    except InputError:
        pyplot.close(figure)
        raise
    return figure


def _draw(
    figure: Figure,
    plots: gpd.GeoDataFrame,
    scale: Scale | None,
    theme: str,
    title: str | None,
    credit: str | None,
    say: Language,
) -> None:
    legend = theme_legend(theme, plots, scale, say)
    canvas = Canvas(plots.geometry)
    sheet = _Sheet(figure)
    axes = sheet.add_map()
    marked = draw_plots(axes, canvas, plots, legend, say)
    facts = say(
        "map.facts",
        estimated=say.number((legend.classes >= 0).sum()),
        observed=say.number(observed(plots).sum()),
    )
    subject = say(f"titles.{theme}")
    sheet.add_heading(title or subject, f"{subject}  ·  {facts}" if title else facts)
    notes = [say(f"explanations.{theme}")]
    if left_out := canvas.left_out(axes):
        notes.append(say("map.left_out", count=say.number(left_out)))
    mark = say("map.observed") if marked else None
    sheet.add_legend(legend, mark, notes)
    made = say("map.credit", version=__version__)
    sheet.add_footer(say("map.caution"), f"{credit}  ·  {made}" if credit else made)


def printable(text: str) -> str:
    """A user's text on one line, without the control characters that SVG forbids."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


class _Sheet:
    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self._page = self.figure.add_axes((0, 0, 1, 1), xlim=(0, _WIDTH), ylim=(_HEIGHT, 0))
        self._page.set_axis_off()

    def add_map(self) -> Axes:
        left, bottom, width, height = _MARGIN, 22, _PANEL - _MARGIN - 7, 158
        axes = self.figure.add_axes(
            (left / _WIDTH, bottom / _HEIGHT, width / _WIDTH, height / _HEIGHT)
        )
        axes.spines[:].set(color=_RULE, linewidth=0.6)
        return axes

    def add_heading(self, title: str, subtitle: str) -> None:
        self._line(18, title, size=19, weight="bold", color=INK)
        self._line(25.5, subtitle, size=10, color=_MUTED)

    def add_footer(self, caution: str, credit: str) -> None:
        self._line(_HEIGHT - 16, caution, size=8.5, weight="bold", color=INK)
        self._line(_HEIGHT - 11, credit, size=8, color=_MUTED)

    def add_legend(self, legend: Legend, mark: str | None, notes: list[str]) -> None:
        y = self._paragraph(30, legend.title, 25, size=10, weight="bold", color=INK) + 2
        for colour, name in legend.entries:
            self._page.add_patch(Rectangle((_PANEL, y), 9, 5.4, fc=colour, ec=_RULE, lw=0.3))
            self._page.text(_PANEL + 12, y + 2.8, name, size=9.5, color=INK, va="center")
            y += 6.6
        if mark:
            self._page.plot(_PANEL + 4.5, y + 2.7, "o", color=INK, markersize=2.5)
            self._page.text(_PANEL + 12, y + 2.8, mark, size=9.5, color=INK, va="center")
            y += 6.6
        for note in notes:
            y = self._paragraph(y + 4, note, 36, size=8.5, color=_MUTED)

    def _paragraph(self, y: float, text: str, columns: int, size: float, **style: str) -> float:
        """Write in the side panel, and return where the text ends."""
        for line in textwrap.wrap(text, columns):
            y += size * 0.49
            self._page.text(_PANEL, y - 1, line, dict(style), size=size)
        return y

    def _line(self, y: float, text: str, size: float, **style: str) -> None:
        """Write across the sheet, smaller if the text is too long."""
        line = self._page.text(_MARGIN, y, printable(text), dict(style), size=size)
        room = self.figure.bbox.width * (1 - 2 * _MARGIN / _WIDTH)
        line.set_fontsize(size * min(1, 0.98 * room / max(1, line.get_window_extent().width)))
