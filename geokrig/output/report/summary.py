"""The leading figures, which open both the report and the explorer."""

import numpy as np
import pandas as pd

from geokrig.output.report import trust
from geokrig.output.report.html import Html, tag
from geokrig.output.view import View


def summary(view: View) -> list[Html]:
    grounds = view.grounds()
    return [
        _cards(view),
        *[tag("p", grounds)] * bool(grounds),
        trust.verdict(view.facts),
        *[tag("p.verdict.weak", caution) for caution in view.cautions()],
    ]


def by_area(plots: pd.DataFrame, column: str) -> float:
    estimated = plots.dropna(subset=column)
    weights = estimated["area_m2"]
    return float(estimated[column] @ weights / (weights.sum() or np.nan))


def _cards(view: View) -> Html:
    say, plots = view.say, view.plots

    def card(key: str, figure: str, *more: str, **values: str) -> Html:
        return tag("div.card", tag("b", figure), say(f"cards.{key}", **values), *more)

    share = card(
        "poor_area" if view.counts_dwellings else "share_fg", say.percent(by_area(plots, "p_fg"))
    )
    if not view.counts_dwellings:
        estimated = plots.dropna(subset="epc_mean")
        return tag(
            "div.cards",
            share,
            card("plots", say.number(len(estimated))),
            card("observed", say.percent((estimated["n_certs"] > 0).mean())),
            card("consumption", say.number(by_area(plots, "epc_mean"))),
        )
    poor, count, certified = plots[["fg_dwellings", "n_dwellings", "n_certified"]].sum()
    interval = view.interval()
    return tag(
        "div.cards.counted",
        card("poor", say.number(poor), *[tag("i", interval)] * bool(interval)),
        card("poor_share", say.percent(poor / (count or np.nan)), count=say.number(count)),
        share,
        card("certified", say.percent(certified / (count or np.nan))),
    )
