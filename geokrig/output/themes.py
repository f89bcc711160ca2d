"""The classes and colours of each theme, shared by the QGIS styles, the maps and the report."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from geokrig.colours import COOL, WARM
from geokrig.columns.table import (
    AMENDED,
    area_share_name,
    dwellings_name,
    probability_name,
    share_name,
)
from geokrig.errors import InputError
from geokrig.labels.letters import FG, LabelSet

# The themes whose class limits depend on the data, and their columns. Two are in kWh/m²/year.
CONSUMPTION_THEMES = {"consumption": "epc_mean", "uncertainty": "epc_sd"}
GRADUATED_THEMES = CONSUMPTION_THEMES | {"information": "information"}
LABEL_THEMES = ("best_label", "label")
BASES = ("certified", "partly_certified", "estimated", AMENDED)
LABEL_COLOURS = ("#009c6d", "#52b153", "#a5cc74", "#f4e70f", "#f5b50f", "#eb7a30", "#d7221f")
# The signs that a plot has a certificate, and that it was amended, by the keys of their words.
MARKS = {"observed": "•", AMENDED: "◇"}
NO_ESTIMATE = "#e6e6e6"
FEWEST_DWELLINGS = 0.5  # a plot expected to hold fewer probably has none: a shed, say
# The classes of `reliability`, from the surest, and the least chance of a near miss in two of them.
RELIABILITIES = ("certified", "partly_certified", "high", "medium", "low", "untested", AMENDED)
RELIABILITY_COLOURS = ("#1b2a63", "#2f62a8", "#6fb1d2", "#c4e6e6", "#fdc560", "#b8500f", "#9b59b6")
HIGH_RELIABILITY, MEDIUM_RELIABILITY = 0.9, 0.8

# Like WARM and COOL it darkens steadily, so its order survives a black-and-white printer.
PURPLE = ("#ffe0c8", "#f9a8ab", "#e266a0", "#a02185", "#470d63")
_SHARE_BREAKS = (0.05, 0.1, 0.2, 0.35, 0.5, 0.75)
_LOW_SHARE_BREAKS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5)
_HIGH_SHARE_BREAKS = (0.2, 0.35, 0.5, 0.65, 0.8, 0.9)
_DWELLING_BREAKS = (0.2, 0.5, 1, 2, 5, 10)


@dataclass(frozen=True)
class Palette:
    """The colours of A to G, and the tint and outline that mark each of `BASES`."""

    colours: tuple[str, ...]
    tints: tuple[float, ...]  # how much white is mixed into the colour
    edges: tuple[float, ...] = (1.0, 0.4, 0.0, 0.0)  # the weight of the dark outline

    def shades(self, basis: int) -> list[str]:
        """Return the colours of A to G for plots whose basis is at this position in `BASES`."""
        rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in self.colours])
        tinted = np.round(rgb + self.tints[basis] * (255 - rgb)).astype(int)
        return ["#" + bytes(row).hex() for row in tinted.tolist()]


PALETTES = {
    "standard": Palette(LABEL_COLOURS, (0.0, 0.15, 0.42, 0.0)),
    # Blue to brown. Lightness carries the order here, so it cannot carry the basis too.
    "colour-blind": Palette(
        ("#2a4a9c", "#5590cc", "#aed6ec", "#fdf3b0", "#f6b042", "#cf5a1a", "#741a12"), (0, 0, 0, 0)
    ),
}


def is_unlived(plots: pd.DataFrame) -> np.ndarray:
    """Tell which plots probably have no dwelling."""
    if "n_dwellings" not in plots:
        return np.zeros(len(plots), bool)
    return (plots["n_dwellings"] < FEWEST_DWELLINGS).to_numpy(bool)


def is_amended(plots: pd.DataFrame) -> np.ndarray:
    """Tell which plots have a building that was given a label, or left out."""
    if "basis" not in plots:
        return np.zeros(len(plots), bool)
    return plots["basis"].isin([AMENDED]).to_numpy()


def text_colour(background: str) -> str:
    """Return black or white, whichever has the higher contrast with the background."""
    light = (np.array(list(bytes.fromhex(background[1:]))) / 255) ** 2.2 @ (0.21, 0.72, 0.07)
    return "#000000" if light > 0.18 else "#ffffff"


@dataclass(frozen=True)
class Classes:
    """The classes of a choropleth map of one column. Each includes its lower break."""

    column: str
    breaks: tuple[float, ...]
    palette: tuple[str, ...]
    percent: bool = False

    @property
    def colours(self) -> list[str]:
        anchors = np.array([list(bytes.fromhex(colour[1:])) for colour in self.palette])
        steps = np.linspace(0, len(anchors) - 1, len(self.breaks) + 1)
        channels = [np.interp(steps, np.arange(len(anchors)), channel) for channel in anchors.T]
        return ["#" + bytes(rgb).hex() for rgb in np.round(channels).T.astype(int).tolist()]

    def names(self, decimal: str = ".", percent: str = "%") -> list[str]:
        factor, unit = (100, percent) if self.percent else (1, "")
        edges = [f"{factor * edge:.10g}".replace(".", decimal) for edge in self.breaks]
        between = [f"{low} – {high}{unit}" for low, high in pairwise(edges)]
        return [f"< {edges[0]}{unit}", *between, f"≥ {edges[-1]}{unit}"]

    def classify(self, values: pd.Series) -> np.ndarray:
        """Return each value's class, or -1 where it is missing."""
        numbers = values.to_numpy(float, na_value=np.nan)
        return np.where(np.isnan(numbers), -1, np.digitize(numbers, self.breaks))


def graduated(column: str, values: pd.Series, palette: tuple[str, ...] = WARM) -> Classes:
    """Return about eight classes of one round width, over the values' 2% to 98% quantiles."""
    numbers = values.to_numpy(float, na_value=np.nan)
    numbers = numbers[np.isfinite(numbers)]
    low, high = np.quantile(numbers, (0.02, 0.98)) if len(numbers) else (0.0, 0.0)
    span = max(high - low, 0.02 * abs(high)) or 1.0
    widths = 10 ** np.floor(np.log10(span / 8)) * np.array([1, 2, 2.5, 5, 10])
    width = widths[np.argmax(widths >= span / 8)]
    first = np.floor(low / width) + 1
    steps = np.arange(first, max(first, np.ceil(high / width) - 1) + 1)
    return Classes(column, tuple(float(f"{edge:.10g}") for edge in steps * width), palette)


def plot_themes(labels: LabelSet) -> dict[str, str]:
    """Map each theme of the plots to the column of a view that it shows."""
    return dwelling_themes(labels) | _certificate_themes(labels)


def dwelling_themes(labels: LabelSet) -> dict[str, str]:
    """Map the themes of the dwellings that are there, which readers are shown, to their columns."""
    count, share = dwellings_name(labels), share_name(labels)
    return {
        "best_label": "best_label",
        count: count,
        f"plot_{share}": share,
        "reliability": "reliability",
    }


def _certificate_themes(labels: LabelSet) -> dict[str, str]:
    """Map the themes of one more certificate, which are for analysts, to their columns."""
    probability = probability_name(labels)
    return {"label": "label", **GRADUATED_THEMES, probability: probability}


def for_labels(theme: str, labels: LabelSet) -> str:
    """Return the name of a theme for these labels: with EFG, `p_fg` stands for `p_efg`."""
    names = dict(zip(plot_themes(FG), plot_themes(labels), strict=True))
    if theme not in (*names, *names.values()):
        raise InputError(
            f"There is no theme {theme!r} for the labels {labels.letters}. "
            f"Choose from {', '.join(names.values())}."
        )
    return names.get(theme, theme)


def zone_themes(labels: LabelSet) -> dict[str, str]:
    """Map each theme of the zones to the column that it shows."""
    dwellings, shares = dwellings_name(labels), (share_name(labels), area_share_name(labels))
    return {f"zone_{dwellings}": dwellings} | {share: share for share in shares}


def _share_classes(column: str, labels: LabelSet) -> Classes:
    """Return fixed classes, so that towns compare. They suit how common such labels are."""
    breaks = _SHARE_BREAKS
    if labels.letters in ("A", "B", "AB", "G"):
        breaks = _LOW_SHARE_BREAKS
    elif len(labels.letters) > 2:
        breaks = _HIGH_SHARE_BREAKS
    return Classes(column, breaks, PURPLE, percent=True)


def theme_classes(theme: str, plots: pd.DataFrame, labels: LabelSet) -> Classes:
    """Return the classes of a theme of the plots whose column holds numbers."""
    column = plot_themes(labels)[theme]
    if column == dwellings_name(labels):
        return Classes(column, _DWELLING_BREAKS, PURPLE)
    if column == "information":
        return replace(graduated(column, plots[column], COOL), percent=True)
    if column in (share_name(labels), probability_name(labels)):
        return _share_classes(column, labels)
    return graduated(column, plots[column], WARM if theme == "consumption" else COOL)


def zone_classes(column: str, zones: pd.DataFrame, labels: LabelSet) -> Classes:
    """Return the classes of a column of the zones: fixed for a share, graduated for a count."""
    if column in (share_name(labels), area_share_name(labels)):
        return _share_classes(column, labels)
    return graduated(column, zones[column], PURPLE)


def possible(themes: Mapping[str, str], columns: Collection[str]) -> list[str]:
    """Return those of the themes whose column is among `columns`."""
    return [theme for theme, column in themes.items() if column in columns]


def available(columns: Collection[str], labels: LabelSet) -> list[str]:
    """Return the themes that a reader is offered for plots. The first is the default.

    They show one more certificate only if the dwellings in `labels` were not counted.
    """
    counted = dwellings_name(labels) in columns and "best_label" in columns
    return possible((dwelling_themes if counted else _certificate_themes)(labels), columns)


def available_for_zones(columns: Collection[str], labels: LabelSet) -> list[str]:
    """Return the themes that a reader is offered for zones. The first is the default.

    They show a share of the living area only if the dwellings in `labels` were not counted.
    """
    found = possible(zone_themes(labels), columns)
    return [theme for theme in found if theme != area_share_name(labels)] or found
