"""The classes and colours of each theme, shared by the QGIS styles, the maps and the report."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from geokrig.epc.scales import LETTERS

COLUMNS = {"label": "label", "consumption": "epc_mean", "uncertainty": "epc_sd", "p_fg": "p_fg"}
LABEL_COLOURS = ("#009c6d", "#52b153", "#a5cc74", "#f4e70f", "#f5b50f", "#eb7a30", "#d7221f")
NO_ESTIMATE = "#e6e6e6"
INK = "#1f2933"
RING = "#3de0e8"  # stands out on the darkest and on the lightest plots

# Each darkens steadily, so its order survives colour blindness and a black-and-white printer.
WARM = ("#fff3b8", "#fdc560", "#ee8a2b", "#b8500f", "#632806")
COOL = ("#cdf0e6", "#8fcbdb", "#569fcb", "#2f62a8", "#1b2a63")
PURPLE = ("#ffe0c8", "#f9a8ab", "#e266a0", "#a02185", "#470d63")
_SHARE_BREAKS = (0.05, 0.1, 0.2, 0.35, 0.5, 0.75)


@dataclass(frozen=True)
class Classes:
    """Ranges of one column. Each starts at a break, and the first and last are open."""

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
        """Each value's class, or -1 where it is missing."""
        numbers = values.to_numpy(float, na_value=np.nan)
        return np.where(np.isnan(numbers), -1, np.digitize(numbers, self.breaks))


def graduated(column: str, values: pd.Series, palette: tuple[str, ...] = WARM) -> Classes:
    """A handful of classes of one round width, over the bulk of the values."""
    numbers = values.to_numpy(float, na_value=np.nan)
    numbers = numbers[np.isfinite(numbers)]
    low, high = np.quantile(numbers, (0.02, 0.98)) if len(numbers) else (0.0, 0.0)
    span = max(high - low, 0.02 * abs(high)) or 1.0
    widths = 10 ** np.floor(np.log10(span / 8)) * np.array([1, 2, 2.5, 5, 10])
    width = widths[np.argmax(widths >= span / 8)]
    first = np.floor(low / width) + 1
    steps = np.arange(first, max(first, np.ceil(high / width) - 1) + 1)
    return Classes(column, tuple(float(f"{edge:.10g}") for edge in steps * width), palette)


def shares(column: str) -> Classes:
    return Classes(column, _SHARE_BREAKS, PURPLE, percent=True)


def theme_classes(theme: str, plots: pd.DataFrame) -> Classes:
    """The classes of any theme but `label`."""
    column = COLUMNS[theme]
    if theme == "p_fg":
        return shares(column)
    return graduated(column, plots[column], WARM if theme == "consumption" else COOL)


def label_numbers(labels: pd.Series) -> np.ndarray:
    """0 for A to 6 for G, or -1 where there is no label."""
    return pd.Index(list(LETTERS)).get_indexer(labels.astype(object))
