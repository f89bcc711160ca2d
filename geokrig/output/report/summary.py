"""The leading figures, which open both the report and the explorer."""

import numpy as np
import pandas as pd

from geokrig.columns.table import area_share_name, dwellings_name, probability_name
from geokrig.output.report import trust
from geokrig.output.report.html import Html, tag
from geokrig.output.view import View


def summary(view: View) -> list[Html]:
    breakdown = view.breakdown()
    return [
        _cards(view),
        *[tag("p", breakdown)] * bool(breakdown),
        trust.verdict(view.facts),
        *[tag("p.verdict.weak", caution) for caution in view.cautions()],
    ]


def by_area(plots: pd.DataFrame, column: str) -> float:
    """Return the mean of a column, weighted by living area, over the plots that have a value."""
    estimated = plots.dropna(subset=column)
    weights = estimated["area_m2"]
    return float(estimated[column] @ weights / (weights.sum() or np.nan))


def _cards(view: View) -> Html:
    say, plots = view.say, view.plots

    def card(key: str, figure: str, *more: str, **values: str) -> Html:
        return tag("div.card", tag("b", figure), say(f"cards.{key}", **values), *more)

    key = "target_area" if view.counts_dwellings else area_share_name(view.labels)
    share = card(key, say.percent(by_area(plots, probability_name(view.labels))))
    if not view.counts_dwellings:
        estimated = plots.dropna(subset="epc_mean")
        return tag(
            "div.cards",
            share,
            card("plots", say.number(len(estimated))),
            card("observed", say.percent((estimated["n_certs"] > 0).mean())),
            card("consumption", say.number(by_area(plots, "epc_mean"))),
        )
    names = [dwellings_name(view.labels), "n_dwellings", "n_certified"]
    target, count, certified = plots[names].sum()
    interval = view.interval()
    return tag(
        "div.cards.counted",
        card("target", say.number(target), *[tag("i", interval)] * bool(interval)),
        card("target_share", say.percent(target / (count or np.nan)), count=say.number(count)),
        share,
        card("certified", say.percent(certified / (count or np.nan))),
    )
