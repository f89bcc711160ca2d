"""One offline HTML page about a result, for a reader who is no statistician."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from geokrig.columns.table import (
    PROBABILITIES,
    area_share_name,
    certified_name,
    dwellings_name,
    probability_name,
)
from geokrig.epc.model.partial_dependence import Influence
from geokrig.epc.validation.verdict import Validation
from geokrig.labels.letters import LETTERS, LabelSet
from geokrig.output.facts import Inventory
from geokrig.output.language import Language
from geokrig.output.report import trust
from geokrig.output.report.figures import Figures
from geokrig.output.report.html import Html, bar, chip, page, table, tag
from geokrig.output.report.summary import by_area, summary
from geokrig.output.tables import plot_table, reach_table, with_interval, zone_figure, zone_order
from geokrig.output.view import View

SUFFIXES = (".html", ".htm")
_LISTED_PLOTS = 20
_LISTED_ZONES = 30
_LISTED_TRAITS, _SLIGHT = 8, 0.02


def write_report(
    path: Path,
    view: View,
    inventory: Inventory,
    validation: Validation | None,
    influences: Sequence[Influence] = (),
) -> None:
    say, facts, figures = view.say, view.facts, Figures(view)
    title = facts.title or say("report.title")
    ribbon = (tag("span", style=f"background:{colour}") for colour in view.palette.colours)
    header = tag(
        "header",
        tag("div.ribbon", *ribbon),
        tag("h1", title),
        tag("p", say("report.intro") + (" " + say("report.simulated")) * facts.simulated),
        *summary(view),
    )

    def themed(theme: str, pinned: np.ndarray | None = None) -> list[Html]:
        text = facts.advised(say(f"explanations.{theme}"), theme)
        return [tag("h2", say(f"titles.{theme}")), tag("p", text), figures.theme(theme, pinned)]

    target = dwellings_name if view.counts_dwellings else probability_name
    top = view.order[:_LISTED_PLOTS]
    sections = [
        [*themed(view.themes[0]), *_labels(view, inventory.labels)],
        [*themed(target(view.labels), top), *_worklist(view, top)],
        [] if view.zones is None else _zones(view.zones, view.labels, figures, say),
        [*themed("consumption"), *_influences(influences, say)],
        themed("information" if "information" in view.themes else "uncertainty"),
        trust.checks(validation, say),
        trust.inputs(inventory, (view.plots["status"] != "ok").sum(), say),
        trust.limits(say),
    ]
    styles = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    main = tag("main", *(tag("section", *section) for section in sections if section))
    footer = tag(
        "footer", ". ".join([*facts.provenance(), *facts.credits()]) + say("report.method")
    )
    html = page(title, say.code, "img-src data:", styles, [header, main, footer])
    path.write_text(html, encoding="utf-8", errors="replace")


def _labels(view: View, labels: np.ndarray) -> list[Html]:
    """Tabulate the labels of the certificates, beside those expected of the whole stock."""
    say = view.say
    seen = np.bincount(labels, minlength=len(LETTERS)) / len(labels)
    expected = np.array([by_area(view.plots, name) for name in PROBABILITIES])
    longest = max(seen.max(), expected.max())
    rows = [
        [chip(letter, colour), *(bar(part / longest, colour, say.percent(part)) for part in shares)]
        for letter, colour, *shares in zip(
            LETTERS, view.palette.colours, seen, expected, strict=True
        )
    ]
    heads = [
        say("labels.label"),
        say("labels.observed", count=say.number(len(labels))),
        say("labels.expected"),
    ]
    return [tag("h3", say("labels.title")), tag("p", say("labels.text")), table(heads, rows, 3)]


def _worklist(view: View, top: np.ndarray) -> list[Html]:
    say, colours = view.say, dict(zip(LETTERS, view.palette.colours, strict=True))
    texts = ["rank", "place", *["zone"] * (view.zones is not None)]
    split = ["target_certified"] * (certified_name(view.labels) in view.plots)
    heads, rows = plot_table(view, top, [*texts, "target", *split, "size", "certified", "label"])
    for cells, row in zip(rows, top, strict=True):
        name = say("tips.plot", plot=view.plots["plot_id"][row])
        cells[0], cells[-1] = tag("span.pin", cells[0]), chip(cells[-1], colours[cells[-1]])
        cells[1] = tag("span", cells[1], *[tag("div.id", name)] * (name != cells[1]))
    (names, reached), trial = reach_table(view)
    return [
        tag("h3", say("priorities.title", count=len(top))),
        tag("p", view.facts.advised(say(f"worklist.text_{view.unit}"), "worklist")),
        table(heads, rows, len(texts)),
        tag("p.note", say("priorities.text")),
        tag("h3", say("reach.title")),
        table(names, reached),
        tag("p.note", trial),
    ]


def _spanned(figure: str, interval: str) -> Html:
    return tag("span", figure, tag("span.note", f" ({interval})"))


def _zones(zones: pd.DataFrame, labels: LabelSet, figures: Figures, say: Language) -> list[Html]:
    order, rows = zone_order(zones, labels), []
    for _, zone in zones.iloc[order[:_LISTED_ZONES]].iterrows():
        row = {"zones.zone": zone["name"]}
        if dwellings_name(labels) in zone:
            row["zones.target"] = _spanned(*zone_figure(zone, say, labels))
            row["zone_fields.n_dwellings"] = say.number(zone["n_dwellings"])
        mean, *limits = (say.number(zone[f"epc_{name}"]) for name in ("mean", "q05", "q95"))
        row["zones.share"] = _spanned(
            *with_interval(zone, area_share_name(labels), say.percent, say)
        )
        row["zones.consumption"] = _spanned(mean, say.span(*limits))
        rows.append(row | {"zones.plots": say.number(zone["n_plots"])})
    if not rows:
        return []
    cut = say("zones.cut", shown=len(rows), count=say.number(len(order)))
    return [
        tag("h2", say("zones.title")),
        tag("p", say("zones.text")),
        figures.zones(),
        table([say(key) for key in rows[0]], [[*row.values()] for row in rows]),
        *[tag("p.note", cut)] * (len(rows) < len(order)),
    ]


def _influences(influences: Sequence[Influence], say: Language) -> list[Html]:
    def trait(influence: Influence) -> str:
        return say.words["traits"].get(influence.name.lower(), influence.name)

    shown = [each for each in influences[:_LISTED_TRAITS] if each.share >= _SLIGHT]
    if not shown:
        return []
    ways, rows = say.words["influences"], []
    for each in shown:
        way = ways.get(f"{each.name}_{each.direction}") or ways[each.direction]
        weight = bar(each.share / shown[0].share, "#2f62a8", say.percent(each.share))
        rows.append([tag("span", tag("b", f"{trait(each)}. "), way, *_ends(each, say)), weight])
    slight = ", ".join(trait(each) for each in influences[len(shown) :])
    return [
        tag("h3", say("influences.title")),
        tag("p", say("influences.text")),
        table([say(f"influences.{key}") for key in ("trait", "weight")], rows, 2),
        *[tag("p.note", say("influences.slight", traits=slight))] * bool(slight),
    ]


def _ends(influence: Influence, say: Language) -> list[Html]:
    if not influence.ends:
        return []
    (first, low), (second, high) = influence.ends
    if influence.direction != "category":
        first, second = (say.localised(value) for value in (first, second))
    figures = {"first": first, "second": second, "low": say.number(low), "high": say.number(high)}
    return [tag("div.note", say("influences.ends", **figures))]
