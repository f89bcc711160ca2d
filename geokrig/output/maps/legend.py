"""Each plot's class under a theme, and what the classes mean."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from geokrig.columns.table import AMENDED, share_name
from geokrig.labels.letters import LETTERS, to_ranks
from geokrig.output import themes
from geokrig.output.language import Language
from geokrig.output.themes import BASES, NO_ESTIMATE, Classes, Palette, is_unlived
from geokrig.output.view import View
from geokrig.output.view.cautions import lacks_emissions, rests_on_labels


@dataclass(frozen=True)
class Band:
    """A row of a legend: the colours of A to G on the plots of one basis, and a mask of those."""

    name: str
    colours: list[str]
    edge: float
    plots: np.ndarray


@dataclass(frozen=True)
class Legend:
    """Each shape's class, and each class's colour and name. The last is class -1, no estimate."""

    title: str
    classes: np.ndarray
    colours: list[str]
    names: list[str]
    bands: list[Band] = field(default_factory=list)  # if any, they replace all entries but the last
    note: str = ""
    shows_basis: bool = False  # whether the colours already tell which plots have a certificate

    @property
    def entries(self) -> list[tuple[str, str]]:
        entries = list(zip(self.colours, self.names, strict=True))
        return (entries[:-1] * (not self.bands)) + entries[-1:] * bool((self.classes < 0).any())


def class_legend(
    title: str, classes: Classes, frame: pd.DataFrame, say: Language, missing: str = "no_estimate"
) -> Legend:
    """Return the legend of a column's classes. `missing` is the key of the words for no value."""
    names = classes.names(say("numbers.decimal"), say("numbers.percent"))
    return Legend(
        title,
        classes.classify(frame[classes.column]),
        [*classes.colours, NO_ESTIMATE],
        [*names, say(f"map.{missing}")],
    )


def zone_legend(theme: str, view: View) -> Legend:
    """Return the legend of a theme of the view's zones."""
    column = themes.zone_themes(view.labels)[theme]
    classes = themes.zone_classes(column, view.zones, view.labels)
    return class_legend(view.say(f"legends.{theme}"), classes, view.zones, view.say)


def theme_legend(theme: str, view: View, palette: Palette | None = None) -> Legend:
    """Return the legend of a theme of the view's plots."""
    say, plots, palette = view.say, view.plots, palette or view.palette
    if theme == "reliability":
        names = _in_use(themes.RELIABILITIES, view)
        return Legend(
            say("legends.reliability"),
            plots[theme].cat.codes.to_numpy(int),
            [*themes.RELIABILITY_COLOURS[: len(names)], NO_ESTIMATE],
            [
                *(say(f"reliability.{name}") for name in names),
                say("map.no_dwelling"),
            ],
            shows_basis=True,
        )
    if theme not in themes.LABEL_THEMES:
        classes = themes.theme_classes(theme, plots, view.labels)
        missing = "no_dwelling" if classes.column == share_name(view.labels) else "no_estimate"
        return class_legend(say(f"legends.{theme}"), classes, plots, say, missing)
    title, limits = _label_title(view)
    labels = to_ranks(plots[theme])
    if theme == "best_label":
        basis = basis_numbers(plots)
        bands = [
            Band(
                say(f"basis.{name}"), palette.shades(number), palette.edges[number], basis == number
            )
            for number, name in enumerate(_in_use(BASES, view))
        ]
        return Legend(
            say("legends.best_label"),
            np.where((labels < 0) | (basis < 0), -1, len(LETTERS) * basis + labels),
            [*(colour for band in bands for colour in band.colours), NO_ESTIMATE],
            [*LETTERS * len(bands), say("map.no_dwelling")],
            bands,
            say("map.limits", limits=" / ".join(limits)) if limits else "",
            shows_basis=True,
        )
    names = list(LETTERS)
    if limits:
        spans = [f"{low} – {high}" for low, high in pairwise(limits)]
        spans = [say("map.up_to", limit=limits[0]), *spans, say("map.above", limit=limits[-1])]
        names = [f"{letter}   {span}" for letter, span in zip(LETTERS, spans, strict=True)]
    return Legend(title, labels, [*palette.colours, NO_ESTIMATE], [*names, say("map.no_estimate")])


def _in_use(classes: Sequence[str], view: View) -> list[str]:
    """Return classes that end with `AMENDED`, without that one unless the result is."""
    return [name for name in classes if name != AMENDED or view.facts.is_amended]


def basis_numbers(plots: pd.DataFrame) -> np.ndarray:
    """Return each plot's position in `BASES`, or -1 with no estimate or probably no dwelling."""
    found = pd.Index(BASES).get_indexer(plots["basis"].astype(object))
    return np.where(is_unlived(plots), -1, found)


def _label_title(view: View) -> tuple[str, list[str]]:
    """Return a label legend's title, and the limits if consumption alone gives the label."""
    say, scale = view.say, view.scale
    if scale is None or not scale.has_limits or rests_on_labels(view.plots):
        return say("labels.label"), []
    if scale.emission_limits is not None and not lacks_emissions(view.plots, scale):
        return say("legends.label_joint"), []
    title = say("legends.label_energy" if scale.emission_limits else "legends.label")
    return title, [say.number(limit, 0 if limit % 1 == 0 else 1) for limit in scale.limits]
