"""The report's first page."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from geokrig.columns.table import (
    DWELLINGS,
    PROBABILITIES,
    area_share_name,
    dwellings_name,
    probability_name,
)
from geokrig.labels.letters import LETTERS
from geokrig.output.facts import NOTABLE_IMPUTED_SHARE, Facts
from geokrig.output.language import Language
from geokrig.output.report import counts, trust
from geokrig.output.report.html import Html, chip, tag
from geokrig.output.view import View, sentences
from geokrig.output.view.tables import by_area, zone_order

_FIRST_ZONES = 5


def first_page(view: View, figure: Html) -> Html:
    """Return all that an elected official needs: the count, the labels, a map, the first zones."""
    return header(view.facts, *summary(view), *_labels(view), figure, *first_zones(view))


def header(facts: Facts, *pieces: Html) -> Html:
    """Return a first page: the title, what the report is, and then the pieces."""
    say = facts.say
    return tag(
        "header",
        tag("h1", facts.title or say("report.title")),
        tag("p", say("report.intro") + (" " + say("report.simulated")) * facts.simulated),
        *pieces,
    )


def summary(view: View) -> list[Html]:
    breakdown = sentences.breakdown(view, NOTABLE_IMPUTED_SHARE)
    return [
        _cards(view),
        *[tag("p", breakdown)] * bool(breakdown),
        trust.verdict(view.facts),
        *[tag("p.verdict.weak", caution) for caution in view.cautions()],
    ]


def _card(say: Language, key: str, figure: str, *more: str, **values: str) -> Html:
    return tag("div.card", tag("b", figure), say(f"cards.{key}", **values), *more)


def _cards(view: View) -> Html:
    say, plots, card = view.say, view.plots, partial(_card, view.say)
    if not view.counts_dwellings:
        estimated = plots.dropna(subset="epc_mean")
        share = by_area(plots, probability_name(view.labels))
        return tag(
            "div.cards",
            card(area_share_name(view.labels), say.percent(share)),
            card("plots", say.number(len(estimated))),
            card("observed", say.percent((estimated["n_certs"] > 0).mean())),
            card("consumption", say.number(by_area(plots, "epc_mean"))),
        )
    names = [dwellings_name(view.labels), "n_dwellings", "n_certified"]
    return count_cards(say, sentences.interval(view), *plots[names].sum())


def count_cards(
    say: Language, interval: str, target: float, count: float, certified: float
) -> Html:
    """Return the `target` labels' dwellings, their share of the `count`, and the certified's."""
    card, whole = partial(_card, say), count or np.nan
    return tag(
        "div.cards.counted",
        card("target", say.number(target), *[tag("i", interval)] * bool(interval)),
        card("target_share", say.percent(target / whole), count=say.number(count)),
        *[card("certified", say.percent(certified / whole))] * pd.notna(certified),
    )


def _labels(view: View) -> list[Html]:
    """Return the bar from A to G: of the dwellings, or of the living area if that is all there is.

    A result of 1.1 has none, since its area in F or G is not its dwellings in F or G.
    """
    say = view.say
    if view.stock:
        amounts = view.stock.totals[list(DWELLINGS)]
        return [tag("h3", say("labels.title")), label_bar(view, amounts, map(say.number, amounts))]
    if view.counts_dwellings:
        return []
    shares = pd.Series([by_area(view.plots, name) for name in PROBABILITIES])
    return [tag("h3", say("labels.area_title")), label_bar(view, shares, [""] * len(LETTERS))]


def label_bar(view: counts.Sums, amounts: pd.Series, texts: Iterable[str]) -> Html:
    """Return one bar shared between A and G, above each label's text and share."""
    shares, colours = (amounts / amounts.sum()).fillna(0), view.palette.colours
    lengths = (
        tag("span", style=f"width:{100 * share:.2f}%;background:{colour}")
        for share, colour in zip(shares, colours, strict=True)
    )
    keys = (
        tag("div", chip(letter, colour), " ", tag("b", view.say.percent(share)), tag("div", text))
        for letter, colour, share, text in zip(LETTERS, colours, shares, texts, strict=True)
    )
    return tag("div", tag("div.label-bar", *lengths), tag("div.label-keys", *keys))


def first_zones(view: counts.Sums) -> list[Html]:
    """Tabulate the few zones that have the most in the target labels."""
    if view.zones is None or not len(order := zone_order(view.zones, view.labels)):
        return []
    unit = "dwellings" if dwellings_name(view.labels) in view.zones else "area"
    heading = tag("h3", view.say(f"zones.first_{unit}"))
    return [heading, counts.zone_table(view, order[:_FIRST_ZONES])]
