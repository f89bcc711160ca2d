"""The leading figures of a view, in its language."""

import numpy as np

from geokrig.columns.table import certified_name, dwellings_name, interval_names
from geokrig.output.facts import LEAST_IMPUTED_SHARE
from geokrig.output.view.stock import amended_name
from geokrig.output.view.view import View


def interval(view: View) -> str:
    """Return as text the 90% interval of the territory's dwellings in the target labels.

    It is "" if the result has none, or has one only for plots that are no longer all there.
    """
    say, names = view.say, interval_names(dwellings_name(view.labels))
    recorded = [view.facts.figure(name) if view.is_whole else np.nan for name in names]
    low, high = view.stock.totals[list(names)] if view.stock else recorded
    if np.isnan(low + high):
        return ""
    return say("map.interval", range=say.span(say.number(low), say.number(high)))


def breakdown(view: View, least: float = LEAST_IMPUTED_SHARE) -> str:
    """Return sentences that split the target labels' dwellings into certified and estimated.

    They end with the `Facts.imputation_notes` of shares from `least`.
    """
    say, names = view.say, [dwellings_name(view.labels), certified_name(view.labels)]
    if names[1] not in view.plots:
        return ""
    target, certified = view.plots[names].sum().round()
    amended = np.round(np.nansum(view.plots.get(amended_name(view.labels), 0)))
    counts = {"certified": certified, "amended": amended, "estimated": target - certified - amended}
    key = "guesses.split_amended" if amended else "guesses.split"
    split = say(key, **{name: say.number(max(count, 0)) for name, count in counts.items()})
    return " ".join([split, *view.facts.imputation_notes(least)])


def headline(view: View, rows: np.ndarray | None = None) -> str:
    """Return on one line the leading figures of the plots at the positions `rows`, or of all."""
    say, plots = view.say, view.plots if rows is None else view.plots.iloc[rows]
    if not view.counts_dwellings:
        estimated = plots[view.theme_column(view.themes[0])].count()
        observed = (plots["n_certs"] > 0).sum()
        return say("map.facts", estimated=say.number(estimated), observed=say.number(observed))
    names = "n_dwellings", "n_certified", dwellings_name(view.labels)
    dwellings, certified, target = (say.number(plots[name].sum()) for name in names)
    if rows is None and (span := interval(view)):
        target += f" ({span})"
    return say("map.dwellings", dwellings=dwellings, certified=certified, target=target)
