"""The report's tables of dwellings and energy: by label, type, period and zone."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from geokrig.columns.table import (
    DWELLINGS,
    ENERGY,
    PROBABILITIES,
    dwellings_name,
    share_name,
)
from geokrig.labels.letters import EACH_LABEL, LETTERS
from geokrig.output.language import Language
from geokrig.output.report.figures import Figures
from geokrig.output.report.html import Html, bar, chip, table, tag
from geokrig.output.report.summary import by_area
from geokrig.output.tables import leading_share, with_interval, zone_consumption, zone_order
from geokrig.output.view import View

Figure = Mapping[str, float]
_CERTIFIED, _STOCK = "#2f62a8", "#9aa5b1"


def by_label(view: View) -> list[Html]:
    """Tabulate the territory's dwellings from A to G, or its living area if it has no parts."""
    say, stock, colours = view.say, view.stock, view.palette.colours
    if stock is None:
        shares = [by_area(view.plots, name) for name in PROBABILITIES]
        rows = list(zip(_chips(view), _bars(shares, colours, say), strict=True))
        listed = table([say("labels.label"), say("labels.expected")], rows, 2)
        return [tag("h2", say("labels.area_title")), listed, tag("p.note", say("labels.again"))]
    totals = stock.totals
    shares = [totals[share_name(label)] for label in EACH_LABEL]
    lines = [
        [letter, share, _cell(totals, dwellings_name(label), say), say.number(certified)]
        for letter, share, label, certified in zip(
            _chips(view),
            _bars(shares, colours, say),
            EACH_LABEL,
            (stock.parts.certified(label).sum() for label in EACH_LABEL),
            strict=True,
        )
    ]
    whole = _cell(totals, "n_dwellings", say), say.number(totals["n_certified"])
    lines.append([tag("b", say("labels.all")), "", *whole])
    heads = [say(f"labels.{key}") for key in ("label", "share", "dwellings", "certified")]
    return [tag("h2", say("labels.title")), tag("p", say("labels.text")), table(heads, lines, 2)]


def by_kind(view: View) -> list[Html]:
    """Tabulate the target labels and the energy by type of dwelling and by period."""
    say, target, pieces = view.say, dwellings_name(view.labels), []
    for column, kinds in _kinds(view).items():
        energy = _known_energy(view)
        heads = [say(f"kinds.{column}"), say("labels.dwellings"), say("kinds.target")]
        heads += [say("kinds.share"), *(say(f"zone_fields.{name}") for name in energy)]
        rows = [
            [
                say.kind(name),
                *(_cell(kind, figure, say) for figure in ("n_dwellings", target)),
                _cell(kind, share_name(view.labels), say, say.percent),
                *(_cell(kind, figure, say) for figure in energy),
            ]
            for name, kind in kinds.iterrows()
        ]
        pieces.append(tag("div.stacked.even", table(heads, rows)))
    return [tag("h2", say("kinds.title")), tag("p", say("kinds.text")), *pieces] * bool(pieces)


def energy(view: View) -> list[Html]:
    """Give the territory's conventional totals, those that the certificates can tell."""
    say, cards = view.say, []
    for name in _known_energy(view):
        assert view.stock is not None
        figure, span = with_interval(view.stock.totals, name, say.number, say)
        interval = [tag("i", say("map.interval", range=span))] * bool(span)
        cards.append(tag("div.card", tag("b", figure), say(f"zone_fields.{name}"), *interval))
    opening = tag("h2", say("energy.title")), tag("p", say("energy.text"))
    return [*opening, tag("div.cards.totals", *cards)] * bool(cards)


def by_zone(view: View, figures: Figures) -> list[Html]:
    """Map the zones, and tabulate every one of them, the most affected first."""
    say, zones, labels = view.say, view.zones, view.labels
    if zones is None or not len(order := zone_order(zones, labels)):
        return []
    every = np.r_[order, zones.index.difference(order)]
    records = zones.drop(columns="geometry").iloc[every].to_dict("records")
    target, share = dwellings_name(labels), leading_share(zones, labels)

    def summary(zone: Figure) -> dict[str, str]:
        row: dict[str, str] = {}
        if target in zone:
            row["zones.target"] = _cell(zone, target, say)
            row["zone_fields.n_dwellings"] = say.number(zone["n_dwellings"])
        return row | {
            f"zone_fields.{share}": _cell(zone, share, say, say.percent),
            "zones.consumption": _spanned(*zone_consumption(zone, say)),
            "zones.plots": say.number(zone["n_plots"]),
        }

    def tabulated(heads: Sequence[str], names: Sequence[str]) -> Html:
        rows = [[zone["name"], *(_cell(zone, name, say) for name in names)] for zone in records]
        return table([say("zones.zone"), *heads], rows)

    heads = [say(key) for key in ("zones.zone", *summary(records[0]))]
    pieces = [
        tag("h2", say("zones.title")),
        tag("p", say("zones.text")),
        figures.zones(),
        table(heads, [[zone["name"], *summary(zone).values()] for zone in records]),
    ]
    if view.stock:
        listed = tabulated(_chips(view), DWELLINGS)
        pieces += [tag("h3", say("zones.labels")), tag("div.stacked", listed)]
    if names := _known_energy(view):
        listed = tabulated([say(f"zone_fields.{name}") for name in names], names)
        pieces += [tag("h3", say("energy.zones")), listed]
    return pieces


def sampling(view: View) -> list[Html]:
    """Set the certified dwellings beside the whole stock, and say what a hidden bias would do."""
    say, pieces = view.say, []
    for column, kinds in _kinds(view).items():
        counts = kinds[["n_certified", "n_dwellings"]]
        shares = (counts / counts.sum()).fillna(0)
        longest = shares.max(axis=None)
        rows = [
            [
                say.kind(name),
                bar(certified / longest, _CERTIFIED, say.percent(certified)),
                bar(every / longest, _STOCK, say.percent(every)),
                say.percent(counts["n_certified"][name] / counts["n_dwellings"][name]),
            ]
            for name, certified, every in shares.itertuples()
        ]
        heads = [say(f"sampling.{key}") for key in ("certified", "stock", "rate")]
        pieces.append(tag("div.paired", table([say(f"kinds.{column}"), *heads], rows, 3)))
    if view.stock and view.is_whole:
        text = view.facts.sensitivity(view.stock.totals[dwellings_name(view.labels)])
        pieces += [tag("p", text)] * bool(text)
    opening = tag("h2", say("sampling.title")), tag("p", say("sampling.text"))
    return [*opening, *pieces] * bool(pieces)


def _kinds(view: View) -> dict[str, pd.DataFrame]:
    if view.stock is None or view.scale is None:
        return {}
    found = {column: view.stock.by_kind(column, view.scale) for column in ("type", "period")}
    return {column: kinds for column, kinds in found.items() if len(kinds)}


def _known_energy(view: View) -> list[str]:
    return [name for name in ENERGY if view.stock and pd.notna(view.stock.totals[name])]


def _chips(view: View) -> list[Html]:
    return [chip(*pair) for pair in zip(LETTERS, view.palette.colours, strict=True)]


def _bars(shares: Sequence[float], colours: Sequence[str], say: Language) -> list[Html]:
    return [
        bar(share / max(shares), colour, say.percent(share))
        for share, colour in zip(shares, colours, strict=True)
    ]


def _cell(
    row: Figure, name: str, say: Language, as_text: Callable[[float], str] | None = None
) -> Html:
    return _spanned(*with_interval(row, name, as_text or say.number, say))


def _spanned(figure: str, interval: str) -> Html:
    return tag("span", figure, *[tag("span.note", f" ({interval})")] * bool(interval))
