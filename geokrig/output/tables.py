"""The short tables that the report and the atlas share, as text."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from geokrig.output import ranking
from geokrig.output.language import Language
from geokrig.output.view import View

Table = tuple[list[str], list[list[str]]]


def plot_table(view: View, rows: np.ndarray, columns: Sequence[str]) -> Table:
    """Some plots, numbered from 1."""
    say, plots, zones = view.say, view.plots.iloc[rows], view.zones
    amount = say.count if view.counts_dwellings else say.number
    known = "n_certified" if view.counts_dwellings else "n_certs"
    cells: dict[str, Callable[[], Sequence[str]]] = {
        "rank": lambda: [str(rank + 1) for rank in range(len(rows))],
        "place": lambda: [view.place(row) for row in rows],
        "zone": lambda: [
            "" if zones is None or z < 0 else zones["name"][z] for z in view.zone_of[rows]
        ],
        "poor": lambda: [amount(value) for value in ranking.stakes(plots)],
        "poor_certified": lambda: [say.number(value) for value in plots["fg_certified"]],
        "size": lambda: [say.number(value) for value in ranking.sizes(plots)],
        "certified": lambda: [say.number(value) for value in plots[known]],
        "label": lambda: plots[view.themes[0]].fillna("").tolist(),
    }
    own_words = say.words["heads"]
    heads = [own_words.get(f"{name}_{view.unit}") or own_words[name] for name in columns]
    return heads, [list(row) for row in zip(*(cells[name]() for name in columns), strict=True)]


def zone_order(zones: pd.DataFrame) -> np.ndarray:
    """The zones that have figures, with the most in F or G first."""
    lead = zones["fg_dwellings" if "fg_dwellings" in zones else "share_fg"]
    return (
        lead[zones["share_fg"].notna()].sort_values(ascending=False, kind="stable").index.to_numpy()
    )


def zone_figure(zone: Mapping[str, float], say: Language) -> tuple[str, str]:
    """A zone's dwellings in F or G, or else their share; and its interval, if it has one."""
    name, shown = (
        ("fg_dwellings", say.number) if "fg_dwellings" in zone else ("share_fg", say.percent)
    )
    if f"{name}_q05" not in zone:
        return shown(zone[name]), ""
    return shown(zone[name]), say.span(shown(zone[f"{name}_q05"]), shown(zone[f"{name}_q95"]))


def reach_table(view: View) -> tuple[Table, str]:
    """What the top of the list should reach and what hidden certificates showed; and its text."""
    say, stakes = view.say, ranking.stakes(view.plots).to_numpy()
    listed, trial = stakes[view.order], ranking.Trial.recorded(view.facts.run)
    rows = []
    for step, share in enumerate(ranking.SHARES if len(listed) else ()):
        count = ranking.top_count(share, len(listed))
        reached = listed[:count].sum()
        row = [say("reach.first", share=say.percent(share)), say.number(count), say.number(reached)]
        shares = [reached / (np.nansum(stakes) or np.nan)]
        shares += [trial.promised[step], trial.found[step], trial.by_size[step]] if trial else []
        rows.append([*row, *map(say.percent, shares)])
    keys = [
        "part",
        "plots",
        view.unit,
        "share",
        *(["promised", "found", "by_size"] if trial else []),
    ]
    text = say("reach.tried", count=say.number(trial.plots)) if trial else say("reach.untried")
    if trial and trial.found[1] <= trial.by_size[1] + 0.02:
        text += " " + say("reach.size_alone")
    heads, *lines = map(list, zip([say(f"reach.{key}") for key in keys], *rows, strict=True))
    return (heads, lines), text
