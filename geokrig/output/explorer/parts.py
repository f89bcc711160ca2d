"""What the page's figures are sums of. It sums them as `counting.sums` does, and so agrees with it.

A result that has no parts is summed as `geokrig count` sums it too: each plot stands for one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geokrig.columns.table import (
    AMENDMENT_COUNTS,
    CERTIFIED,
    DWELLINGS,
    ENERGY,
    PROBABILITIES,
    area_share_name,
    certified_name,
    dwellings_name,
    interval_names,
    share_name,
)
from geokrig.counting.sums import quantile_weights
from geokrig.counting.zones import NUDGE
from geokrig.labels.letters import LETTERS
from geokrig.output.explorer.draws import pack_draws
from geokrig.output.explorer.packing import Pack
from geokrig.output.places import moved
from geokrig.output.view import View

# Rounding must not show in a sum of a city's parts, nor move a part across a perimeter.
_STEPS_IN_A_DWELLING, _STEPS_IN_A_TOTAL, _STEPS_IN_A_DEGREE = 10**6, 10**4, 10**9


@dataclass(frozen=True)
class PageParts:
    """Every array has a row for each part."""

    rows: np.ndarray  # its index among the result's parts, or its position among the result's plots
    plot: np.ndarray  # its plot's among the view's
    degrees: np.ndarray  # the longitude and latitude that decide whether a perimeter holds it
    classes: list[str]  # the labels that the result tells apart: each letter, or two groups
    amounts: np.ndarray  # its dwellings in each class, or its living area
    certified: np.ndarray  # those of them that have a certificate
    table: pd.DataFrame  # with whichever it has of ENERGY, AMENDMENT_COUNTS, `area_m2` and `year`
    members: np.ndarray  # (2, n): the positions of a zone and of a part in it

    @classmethod
    def of(cls, view: View) -> "PageParts":
        if view.stock is None:
            return cls._of_plots(view)
        parts, zones = view.stock.parts, view.stock.members
        table = parts.table
        return cls(
            table.index.to_numpy(),
            view.stock.plot,
            moved(table[["x", "y"]].to_numpy() + NUDGE, parts.crs, 4326),
            list(LETTERS),
            table[list(DWELLINGS)].to_numpy(),
            table[list(CERTIFIED)].to_numpy(),
            table,
            np.empty((2, 0), int) if zones is None else np.array(zones.nonzero()),
        )

    @classmethod
    def _of_plots(cls, view: View) -> "PageParts":
        built, labels = view.expected.notna().to_numpy(), view.labels
        plots = view.plots[built]
        if view.counts_dwellings:
            classes = ["".join(sorted(set(LETTERS) - set(labels.letters))), labels.letters]
            inside = plots[[dwellings_name(labels), certified_name(labels)]].to_numpy()
            outside = plots[["n_dwellings", "n_certified"]].to_numpy() - inside
            amounts, certified = np.stack([outside, inside], axis=2).transpose(1, 0, 2)
        else:
            view.require(*PROBABILITIES)
            classes = list(LETTERS)
            amounts = plots[list(PROBABILITIES)].to_numpy() * plots[["area_m2"]].to_numpy()
            certified = np.zeros_like(amounts)
        zone, plot = view.members[:, built[view.members[1]]]
        return cls(
            view.rows[built],
            np.flatnonzero(built),
            moved(view.points[built], view.plots.crs, 4326),
            classes,
            amounts,
            certified,
            plots[["area_m2"]],
            np.array([zone, np.cumsum(built)[plot] - 1]),
        )


def pack_parts(pack: Pack, view: View, parts: PageParts) -> dict[str, Any]:
    """Pack the parts and their draws, and return what the page must know to sum them."""
    pack.numbers("parts.plot", parts.plot, steps=True)
    for axis, values in zip(("longitude", "latitude"), parts.degrees.T, strict=True):
        pack.numbers(f"parts.{axis}", values, _STEPS_IN_A_DEGREE if view.plots.crs else 1000)
    steps = _STEPS_IN_A_DWELLING if view.counts_dwellings else _STEPS_IN_A_TOTAL
    for name, amounts, certified in zip(
        parts.classes, parts.amounts.T, parts.certified.T, strict=True
    ):
        pack.numbers(f"amounts.{name}", np.nan_to_num(amounts), steps)
        pack.numbers(f"certified.{name}", np.nan_to_num(certified), steps)
    # As in a count, a total is unknown everywhere if any part lacks it.
    totals = [name for name in ENERGY if name in parts.table and parts.table[name].notna().all()]
    for name in (*totals, "area_m2"):
        pack.numbers(f"parts.{name}", parts.table[name].fillna(0), _STEPS_IN_A_TOTAL)
    for name in parts.table.columns.intersection(list(AMENDMENT_COUNTS)):
        pack.numbers(f"parts.{name}", parts.table[name], steps)
    if "year" in parts.table:
        pack.numbers("parts.year", parts.table["year"])
    zone, part = parts.members[:, np.lexsort(parts.members[::-1])]
    if view.zones is not None:
        pack.numbers("zones.parts", np.bincount(zone, minlength=len(view.zones)))
        pack.numbers("members", part, steps=True)
    weights = None
    if view.stock and view.stock.parts.has_draws and len(parts.plot):
        pack_draws(pack, view.stock.parts, _STEPS_IN_A_DWELLING)
        weights = quantile_weights().tolist()
    return {"classes": parts.classes, "energy": totals, "quantileWeights": weights}


def recorded_figures(view: View) -> dict[str, Any] | None:
    """Return the figures that a result with no parts holds of its territory and of its zones.

    They have intervals, and share the plots on a border, so no sum of plots gives them.
    """
    if view.stock is not None:
        return None
    count, labels = dwellings_name(view.labels), view.labels
    share = share_name(labels) if view.counts_dwellings else area_share_name(labels)
    names = {"size": "n_dwellings", "certified": "n_certified", "target": count, "share": share}

    def estimates(row: dict[str, float]) -> dict[str, Any]:
        return {role: _estimate(row, name) for role, name in names.items()}

    interval = {name: view.facts.figure(name) for name in interval_names(count)}
    return {
        "territory": estimates(interval if view.is_whole else {}),
        "zones": [] if view.zones is None else list(map(estimates, view.zones.to_dict("records"))),
    }


def _estimate(row: dict[str, float], name: str) -> dict[str, float]:
    named = zip(("value", "low", "high"), (name, *interval_names(name)), strict=True)
    return {key: row[each] for key, each in named if np.isfinite(row.get(each, np.nan))}
