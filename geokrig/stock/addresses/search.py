"""Addresses given to plots: by the ids that they name, else by the built plot on or near them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyproj
import shapely

from geokrig.errors import warn
from geokrig.files import values
from geokrig.files.crs import project
from geokrig.geometry.shapes import only, repair
from geokrig.stock.addresses.points import KIND, AddressPoints
from geokrig.stock.joins import Places, first_known
from geokrig.stock.ledger import Ledger, all_issues
from geokrig.stock.stock import Stock
from geokrig.stock.summary import Account

_MARGIN = 200.0  # m around the territory, beyond which rows are counted and not listed
BY_ID, INSIDE, SNAPPED = range(3)


@dataclass(frozen=True)
class Nearest:
    """The nearest built plot to each of some points, and the distance to it."""

    plot: np.ndarray  # for each spot, or -1
    gap: np.ndarray  # m
    box: np.ndarray  # the bounds of all the plots, built or not


@dataclass(frozen=True)
class PlotAddresses:
    """The addresses matched to plots, with the issues and counts of the matching.

    `pairs` has the columns `plot`, `address` and `how`, with each plot's best address first.
    """

    pairs: pd.DataFrame
    issues: pd.DataFrame
    account: Account


@dataclass(frozen=True)
class AddressSearch:
    """Addresses half matched: those that name a built plot by its id are settled.

    Pass the others' coordinates, `spots`, to `nearest_built`, and its result to `conclude`.
    """

    points: AddressPoints
    xy: np.ndarray  # metres
    named: np.ndarray  # (2, n): pairs of an address and a plot whose id it gives
    sought: np.ndarray

    @classmethod
    def of(
        cls, points: AddressPoints, plot_ids: np.ndarray, status: np.ndarray, crs: pyproj.CRS
    ) -> "AddressSearch":
        placed = only(shapely.points(points.xy), ~np.isnan(points.xy[:, 0]))
        xy = shapely.bounds(project(placed, points.crs, crs))[:, :2].copy()
        row, plot = named = _named_plots(points, plot_ids)
        sought = (points.text != "").to_numpy(bool) & ~np.isnan(xy[:, 0])
        # An address that names only a garden or a drive may still stand at a house's door.
        sought[row[status[plot] == "ok"]] = False
        return cls(points, xy, named, np.flatnonzero(sought))

    @property
    def spots(self) -> np.ndarray:
        return self.xy[self.sought]

    def conclude(self, near: Nearest, max_distance: float) -> PlotAddresses:
        """Combine the matches by id and by distance, and report the addresses left over."""
        text, xy, (row, plot) = self.points.text.to_numpy(object), self.xy, self.named
        ledger, named = Ledger.open(KIND, self.points.rows), np.isin(np.arange(len(text)), row)
        outside = (xy < near.box[:2] - max_distance - _MARGIN) | (
            xy > near.box[2:] + max_distance + _MARGIN
        )
        beyond = outside.any(axis=1) & ~named
        ledger.set_aside((text == "") & ~beyond, "no_text", "It has no text for an address.")
        ledger.set_aside(np.isnan(xy[:, 0]) & ~named, "no_position", "It has no position.")
        found = near.plot >= 0
        how = np.r_[np.full(len(row), BY_ID), np.where(near.gap[found] > 0, SNAPPED, INSIDE)]
        gap = np.r_[np.zeros(len(row)), near.gap[found].round(2)]
        row, plot = np.r_[row, self.sought[found]], np.r_[plot, near.plot[found]]
        matched = np.isin(np.arange(len(text)), row)
        detail = f"No built plot lies within {max_distance:g} m."
        ledger.set_aside(~matched & ~beyond, "no_plot_nearby", detail)

        pairs = pd.DataFrame({"plot": plot, "address": text[row], "how": how, "gap": gap})
        # So that 8 comes before 10, and 8 before 8 bis.
        pairs["length"] = pairs["address"].astype(values.TEXT).str.len()
        pairs = pairs[ledger.kept[row]].sort_values(["plot", "how", "gap", "length", "address"])
        pairs = pairs.drop_duplicates(["plot", "address"], ignore_index=True)
        if pairs.empty:
            warn(
                f"No address of {self.points.title} lies within {max_distance:g} m of a built "
                "plot. Check that it covers this territory, and its CRS (--addresses-crs)."
            )
        first = beyond & (np.cumsum(beyond) == 1)
        others = f"{beyond.sum():,} addresses lie beyond the territory. This is the first of them."
        ledger.set_aside(first, "beyond_territory", others)
        used = int((ledger.kept & matched).sum())
        account = replace(self.points.account, rows_used=used, rows_set_aside=len(text) - used)
        return PlotAddresses(pairs[["plot", "address", "how"]], all_issues([ledger]), account)


def _named_plots(points: AddressPoints, plot_ids: np.ndarray) -> np.ndarray:
    if points.plot_ids is None:
        return np.zeros((2, 0), int)
    lists = pc.split_pattern(pa.array(points.plot_ids, pa.large_string()), "|")
    ids = values.trimmed(pd.Series(pc.list_flatten(lists), dtype=values.TEXT))
    plot = first_known(ids, pd.Series(plot_ids, dtype=values.TEXT))
    return np.array([pc.list_parent_indices(lists), plot])[:, plot >= 0]


def nearest_built(spots: np.ndarray, stock: Stock, max_distance: float) -> Nearest:
    """Find the nearest plot with living area to each of the (n, 2) coordinates `spots`.

    The stock may be a window that holds every plot within `max_distance` of them.
    """
    outlines = project(stock.plots.geometry.to_numpy(), stock.plots.crs, stock.crs)
    built = np.flatnonzero(stock.status == "ok")
    area = np.bincount(stock.parts["plot"], stock.parts["living_area"], len(outlines))
    places = Places(repair(outlines[built])[0], area[built], stock.plot_ids[built])
    near, gap = places.nearest(shapely.points(spots), max_distance)
    bounds = shapely.bounds(outlines)
    box = np.r_[np.fmin.reduce(bounds[:, :2]), np.fmax.reduce(bounds[:, 2:])]
    return Nearest(np.append(built, -1)[near], gap, box)


def best_addresses(pairs: pd.DataFrame, known: pd.Series) -> pd.Series:
    """One address for each plot. A `known` one, from its certificates or buildings, gives way
    only to an address that lies on the plot, and only if it is none of that plot's."""
    before, plot = known.astype(values.TEXT).fillna("").to_numpy(object), pairs["plot"]
    old, new = before[plot], pairs["address"].to_numpy(object)
    same = old == new
    unsure = (old != "") & ~plot.isin(plot[same]).to_numpy()
    fold = np.frompyfunc(values.fold, 1, 1)
    same[unsure] = fold(old[unsure]) == fold(new[unsure])
    best = pairs[~plot.isin(plot[same])].drop_duplicates("plot")
    best = best[(best["how"] != SNAPPED) | (before[best["plot"]] == "")]
    after = before.copy()
    after[best["plot"]] = best["address"]
    return pd.Series(after, known.index, "string").mask(after == "")
