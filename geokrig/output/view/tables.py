"""The short tables that the report and the atlas share, as text."""

from collections.abc import Callable, Container, Mapping, Sequence

import numpy as np
import pandas as pd

from geokrig.columns.table import (
    AMENDED,
    area_share_name,
    certified_name,
    dwellings_name,
    interval_names,
    share_name,
)
from geokrig.labels.letters import LabelSet
from geokrig.output import ranking
from geokrig.output.language import Language
from geokrig.output.themes import MARKS, is_amended
from geokrig.output.view.view import View

Table = tuple[list[str], list[list[str]]]


def plot_table(view: View, plots: pd.DataFrame, columns: Sequence[str]) -> Table:
    """Return the heads and cells of a table of some plots, numbered from 1.

    `plots` has the columns of the view's, and their positions for its index.
    """
    say, rows, zones = view.say, plots.index, view.zones
    signs = np.where(is_amended(plots), f"{MARKS[AMENDED]} ", "")
    amount = say.count if view.counts_dwellings else say.number
    known = "n_certified" if view.counts_dwellings else "n_certs"
    cells: dict[str, Callable[[], Sequence[str]]] = {
        "rank": lambda: [str(rank + 1) for rank in range(len(rows))],
        "place": lambda: [sign + view.place(row) for sign, row in zip(signs, rows, strict=True)],
        "zone": lambda: [
            "" if zones is None or z < 0 else zones["name"][z] for z in view.zone_of[rows]
        ],
        "target": lambda: [amount(value) for value in ranking.expected_amounts(plots, view.labels)],
        "target_certified": lambda: [
            say.number(value) for value in plots[certified_name(view.labels)]
        ],
        "size": lambda: [say.number(value) for value in ranking.sizes(plots)],
        "certified": lambda: [say.number(value) for value in plots[known]],
        "label": lambda: plots[view.themes[0]].fillna("").tolist(),
    }
    own_words = say.words["heads"]
    heads = [own_words.get(f"{name}_{view.unit}") or own_words[name] for name in columns]
    return heads, [list(row) for row in zip(*(cells[name]() for name in columns), strict=True)]


def leading_share(columns: Container[str], labels: LabelSet) -> str:
    """Return the name of the labels' share of the dwellings, or failing that of the living area."""
    return share_name(labels) if share_name(labels) in columns else area_share_name(labels)


def zone_order(zones: pd.DataFrame, labels: LabelSet) -> np.ndarray:
    """Return the positions of the zones that have figures, those with most in `labels` first."""
    share = zones[leading_share(zones, labels)]
    key = zones.get(dwellings_name(labels), share)
    return key[share.notna()].sort_values(ascending=False, kind="stable").index.to_numpy()


def every_zone(zones: pd.DataFrame, labels: LabelSet) -> np.ndarray:
    """Return `zone_order`, followed by the positions of the zones that have no figures."""
    order = zone_order(zones, labels)
    return np.r_[order, zones.index.difference(order)]


def zone_figure(zone: Mapping[str, float], say: Language, labels: LabelSet) -> tuple[str, str]:
    """Return a zone's dwellings in `labels`, or else their share of its area, and the interval."""
    if dwellings_name(labels) in zone:
        return with_interval(zone, dwellings_name(labels), say.number, say)
    return with_interval(zone, area_share_name(labels), say.percent, say)


def with_interval(
    zone: Mapping[str, float], name: str, as_text: Callable[[float], str], say: Language
) -> tuple[str, str]:
    """Return a zone's figure as text, and its 90% interval or "" if it has none."""
    low, high = interval_names(name)
    is_known = not np.isnan(zone.get(low, np.nan))
    interval = say.span(as_text(zone[low]), as_text(zone[high])) if is_known else ""
    return as_text(zone[name]), interval


def bracketed(figure: str, interval: str) -> str:
    return f"{figure} ({interval})" if interval else figure


def zone_consumption(zone: Mapping[str, float], say: Language) -> tuple[str, str]:
    """Return a zone's mean consumption as text, and its 90% interval or ""."""
    return with_interval({**zone, "epc": zone.get("epc_mean", np.nan)}, "epc", say.number, say)


def by_area(plots: pd.DataFrame, column: str) -> float:
    """Return the mean of a column, weighted by living area, over the plots that have a value."""
    estimated = plots.dropna(subset=column)
    weights = estimated["area_m2"]
    return float(estimated[column] @ weights / (weights.sum() or np.nan))


def reach_table(view: View) -> Table:
    """Return a table of how much of the target labels the top of the worklist should hold."""
    say, listed = view.say, view.expected.to_numpy()[view.order]
    counts = [ranking.top_count(share, len(listed)) for share in ranking.SHARES]
    reached = np.array([listed[:count].sum() for count in counts])
    rows = [
        [say("reach.plots"), *map(say.number, counts)],
        [say(f"reach.{view.unit}"), *map(say.number, reached)],
        [say("reach.share"), *map(say.percent, reached / (view.expected.sum() or np.nan))],
    ]
    return _reach_heads(say), rows * bool(len(listed))


def trial_table(view: View) -> tuple[Table, str]:
    """Return how the worklist's order did on hidden certificates, with no rows if it was not tried.

    The text says what the trial was.
    """
    say, heads = view.say, _reach_heads(view.say)
    if view.where or not (trial := ranking.Trial.recorded(view.facts.run, view.labels)):
        return (heads, []), say("reach.untried")
    shares = {"promised": trial.promised, "found": trial.found, "by_size": trial.by_size}
    rows = [[say(f"reach.{key}"), *map(say.percent, each)] for key, each in shares.items()]
    text = say("reach.tried", count=say.number(trial.plots))
    if trial.found[1] <= trial.by_size[1] + 0.02:
        text += " " + say("reach.size_alone")
    return (heads, rows), text


def _reach_heads(say: Language) -> list[str]:
    tops = (say("reach.first", share=say.percent(share)) for share in ranking.SHARES)
    return [say("reach.part"), *tops]
