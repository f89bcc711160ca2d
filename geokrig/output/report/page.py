"""One offline HTML page about a result, for a reader who is no statistician."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from geokrig.columns.table import (
    certified_name,
    dwellings_name,
    probability_name,
)
from geokrig.epc.model.partial_dependence import Influence
from geokrig.labels.letters import LETTERS
from geokrig.output.language import Language
from geokrig.output.report import counts, trust
from geokrig.output.report.figures import Figures
from geokrig.output.report.html import Html, bar, chip, page, table, tag
from geokrig.output.report.summary import summary
from geokrig.output.tables import plot_table, reach_table
from geokrig.output.view import View

_LISTED_PLOTS = 20
_LISTED_TRAITS, _SLIGHT = 8, 0.02


def write_report(path: Path, view: View, issues: pd.DataFrame | None) -> None:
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
        if theme not in view.themes:  # its column was deleted
            return []
        text = facts.advised(say(f"explanations.{theme}"), theme)
        return [tag("h2", say(f"titles.{theme}")), tag("p", text), figures.theme(theme, pinned)]

    target = dwellings_name if view.counts_dwellings else probability_name
    top = view.order[:_LISTED_PLOTS]
    sections = [
        counts.by_label(view),
        counts.by_kind(view),
        counts.energy(view),
        themed(view.themes[0]),
        [*themed(target(view.labels), top), *_worklist(view, top)],
        counts.by_zone(view, figures),
        [*themed("consumption"), *_influences(facts.influences(), say)],
        themed("reliability" if "reliability" in view.themes else "uncertainty"),
        counts.sampling(view),
        trust.checks(facts, view.labels),
        trust.inputs(facts, issues, view.plots["label"].isna().sum()),
        trust.limits(say),
    ]
    styles = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    main = tag("main", *(tag("section", *section) for section in sections if section))
    footer = tag(
        "footer", ". ".join([*facts.provenance(), *facts.credits()]) + say("report.method")
    )
    html = page(title, say.code, "img-src data:", styles, [header, main, footer])
    path.write_text(html, encoding="utf-8", errors="replace")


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
