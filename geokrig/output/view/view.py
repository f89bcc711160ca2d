"""The plots and zones of a result, with their figures for one set of labels and their places."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
from scipy import sparse

from geokrig.columns.table import (
    PLOTS,
    PROBABILITIES,
    dwellings_name,
    probability_name,
    share_name,
)
from geokrig.errors import InputError
from geokrig.labels.letters import FG, LabelSet
from geokrig.labels.scale import Scale
from geokrig.output import places, ranking, reliability, themes
from geokrig.output.counts.selection import OWN_GROUPS, meets, no_match
from geokrig.output.details import plot_rows
from geokrig.output.facts import Facts
from geokrig.output.language import Language
from geokrig.output.own_columns import our_plots, our_zones
from geokrig.output.result import StoredResult
from geokrig.output.result.source import ResultSource, open_result
from geokrig.output.themes import Palette
from geokrig.output.view.cautions import cautions
from geokrig.output.view.stock import CountedStock, sums_of_plots
from geokrig.stock.joins import best_of

_AGAIN = "Run `geokrig predict` again."


@dataclass(frozen=True)
class View:
    """A result, prepared for display.

    `plots` and `zones` hold only geokrig's columns, under their plain names, indexed by position,
    and those of the target labels. Where dwellings are counted, plots also have the labels' share
    of them, such as `fg_share`, and a class of `reliability`. Plots always have `plot_id` and
    `address`, and zones `name`, as text with "" for none.
    """

    plots: gpd.GeoDataFrame
    rows: np.ndarray  # their positions among the result's
    zones: gpd.GeoDataFrame | None
    facts: Facts
    details: Mapping[str, pd.DataFrame]
    not_computed: Mapping[str, str]  # as in `StoredResult`
    stock: CountedStock | None = None  # which gives every count, unless the result has no parts
    where: str | None = None  # the condition that the counted buildings meet

    @classmethod
    def of(
        cls,
        result: StoredResult,
        members: sparse.csr_array | None = None,
        /,
        *,
        where: str | None = None,
        **presentation: str | None,
    ) -> "View":
        """Return the view of a result, or of its buildings that meet a condition in SQL.

        `labels`, `language`, `title`, `credit` or `palette`, if given, replaces the result's own.
        With `members`, the matrix of its zones by its parts, the zones' shapes are only drawn.
        """
        facts = Facts.of(result.run, result.scale, **presentation)
        labels, where = facts.labels, (where or "").strip() or None
        plots, stock = our_plots(result.plots), None
        if labels != FG and set(PROBABILITIES) <= set(plots):
            plots[probability_name(labels)] = labels.total(plots[list(PROBABILITIES)]).clip(0, 1)
        if result.parts is not None:
            plot = plot_rows(result.parts.table, plots["plot_id"])
            kept = (plot >= 0) & _meeting(result, where)
            stock = CountedStock(result.parts, plot, labels, members).keeping(kept)
            figures = stock.by_plot().reindex(plots.index)
            if not where:  # the stored ones also know the chances of a plot with no dwelling
                figures = figures.drop(columns=plots.columns.intersection(["best_label", "basis"]))
            plots = plots.assign(**figures)
        elif labels != FG:  # only F and G were counted, so other labels go by living area
            counts = {name for name, column in PLOTS.items() if column.since > 1}
            plots = plots.drop(columns=counts - {"address", "information"}, errors="ignore")
        view = cls(
            with_derived_columns(plots, labels),
            np.arange(len(plots)),
            None,
            facts,
            result.details,
            result.not_computed,
            stock,
            where,
        )
        if where and not stock:
            view = view.keeping(_meeting(result, where))
        if (zones := result.zones) is None or zones.empty:
            return view
        names = places.name_zones(zones, facts.say)
        if stock or where or labels != FG:
            return view.with_zones(zones.geometry, names, stock.members if stock else None)
        zones = our_zones(zones).assign(name=names)
        if dwellings_name(FG) in zones:
            zones[share_name(FG)] = zones[dwellings_name(FG)] / zones["n_dwellings"]
        return replace(view, zones=zones)

    def with_zones(
        self, shapes: gpd.GeoSeries, names: list[str], members: sparse.csr_array | None = None
    ) -> "View":
        """Return the view with these zones, and their figures. See `CountedStock.in_zones`."""
        zones = gpd.GeoDataFrame({"name": names}, geometry=shapes.array)
        if self.stock:
            stock = self.stock.in_zones(zones.geometry, members)
            return replace(self, zones=zones.join(stock.by_zone()), stock=stock)
        self.require(probability_name(self.labels), "area_m2")
        members = replace(self, zones=zones).members
        figures = sums_of_plots(self.plots, members, len(zones), self.labels)
        return replace(self, zones=zones.join(figures))

    def keeping(self, kept: np.ndarray) -> "View":
        """Return the view of the plots that a mask keeps. The zones keep their whole figures."""
        stock = self.stock and self.stock.on_plots(kept)
        plots = self.plots[kept].reset_index(drop=True)
        return replace(self, plots=plots, rows=self.rows[kept], stock=stock)

    @property
    def labels(self) -> LabelSet:
        return self.facts.labels

    @property
    def say(self) -> Language:
        return self.facts.say

    @property
    def scale(self) -> Scale | None:
        return self.facts.scale

    @property
    def palette(self) -> Palette:
        return self.facts.palette

    @property
    def counts_dwellings(self) -> bool:
        return dwellings_name(self.labels) in self.plots

    @property
    def unit(self) -> str:
        """What plots are ranked by, "dwellings" or "area". It ends the keys of some words."""
        return "dwellings" if self.counts_dwellings else "area"

    @property
    def themes(self) -> list[str]:
        """The themes that a reader is offered. The first is the default."""
        return themes.available(self.plots.columns, self.labels)

    @property
    def target_theme(self) -> str:
        """The theme that shows where the target labels are."""
        return (dwellings_name if self.counts_dwellings else probability_name)(self.labels)

    @property
    def totals(self) -> pd.Series:
        """The territory's figures with their intervals: none, if the result has no parts."""
        return self.stock.totals if self.stock else pd.Series(dtype=float)

    @cached_property
    def kinds(self) -> dict[str, pd.DataFrame]:
        """The figures of each "type" and each "period": none, if the result has no parts."""
        if self.stock is None or self.scale is None:
            return {}
        found = {column: self.stock.by_kind(column, self.scale) for column in OWN_GROUPS}
        return {column: kinds for column, kinds in found.items() if len(kinds)}

    def theme_column(self, theme: str) -> str:
        """Return the name of the plots' column that a theme shows."""
        return themes.plot_themes(self.labels)[theme]

    def require(self, *columns: str) -> None:
        """Raise an `InputError` unless there are plots, and they have these columns."""
        if missing := [name for name in columns if name not in self.plots]:
            if self.not_computed and self.labels != FG and missing[0] != "information":
                raise InputError(
                    "This result is of an earlier geokrig, which counted no dwellings in "
                    f"{self.labels.in_words('or')}. Choose another theme, or run `geokrig "
                    "predict` again."
                )
            if self.not_computed and missing[0] not in PLOTS.keys() - self.not_computed.keys():
                release = next(iter(self.not_computed.values()))
                raise InputError(
                    f"This result is of geokrig {release}, which did not compute {missing[0]}. "
                    "Choose another theme, or run `geokrig predict` again."
                )
            raise InputError(f"The result's plots have no column {missing[0]!r}. {_AGAIN}")
        if self.plots.empty:
            raise InputError(f"The result has no plot left: there is nothing to draw. {_AGAIN}")

    @cached_property
    def expected(self) -> pd.Series:
        """Each plot's dwellings expected in the target labels, or its m² if none are counted."""
        return ranking.expected_amounts(self.plots, self.labels)

    @cached_property
    def order(self) -> np.ndarray:
        """The positions of the plots in the order of the worklist."""
        return ranking.ranked(self.plots, self.labels)

    def listed(self) -> np.ndarray:
        """Return `order` without the plots that are known to have none of the target labels."""
        return self.order[self.expected.to_numpy()[self.order] > 0]

    @cached_property
    def points(self) -> np.ndarray:
        """An (n, 2) array of a point on each plot, in the plots' CRS."""
        return places.inner_points(self.plots.geometry)

    @cached_property
    def local_crs(self) -> pyproj.CRS | None:
        """A metric projection centred on the plots, or None if they have no CRS."""
        placed = self.points[np.isfinite(self.points).all(axis=1)]
        return places.local_crs(self.plots.crs, np.median(placed, axis=0)) if len(placed) else None

    @cached_property
    def metres(self) -> np.ndarray:
        """An (n, 2) array of a point on each plot, in `local_crs`."""
        return places.moved(self.points, self.plots.crs, self.local_crs)

    @cached_property
    def members(self) -> np.ndarray:
        """A (2, n) array of the positions of a zone and of a plot in it, small zones first.

        A plot on a border goes with its largest building.
        """
        if self.zones is None:
            return np.empty((2, 0), int)
        shapes, points = self.zones.geometry, self.points.copy()
        if self.stock is None:
            return places.members(shapes, points, self.plots.crs)
        points[self.stock.plot] = np.nan  # only the plots with no building go by their own point
        pairs = np.c_[places.members(shapes, points, self.plots.crs), self.stock.plots_by_zone()]
        return places.small_zones_first(shapes.to_numpy(), pairs)

    @cached_property
    def zone_of(self) -> np.ndarray:
        """The position of the smallest zone that holds each plot, or -1."""
        found = np.full(len(self.plots), -1)
        plots, first = np.unique(self.members[1], return_index=True)
        found[plots] = self.members[0, first]
        return found

    @cached_property
    def zone_outlines(self) -> gpd.GeoSeries:
        assert self.zones is not None
        return places.outlines(self.zones.geometry, self.local_crs)

    @cached_property
    def zone_anchors(self) -> np.ndarray:
        """Where to write each zone's name, in metres: on the plot nearest to its plots' middle."""
        zone, plot = self.members
        xy = pd.DataFrame(self.metres[plot])
        gaps = ((xy - xy.groupby(zone).transform("median")) ** 2).sum(axis=1).to_numpy()
        anchors = np.full((0 if self.zones is None else len(self.zones), 2), np.nan)
        best = best_of(zone, gaps)
        anchors[zone[best]] = self.metres[plot[best]]
        return anchors

    @cached_property
    def nearby(self) -> np.ndarray:
        """For each plot with no address, the position of one close by that has one; else -1."""
        return places.nearest_address(self.plots["address"], self.metres)

    @cached_property
    def short_addresses(self) -> pd.Series:
        return places.without_town(self.plots["address"])

    def place(self, row: int) -> str:
        """Return a short name for a plot: its address, a neighbour's, or else its id."""
        if address := self.short_addresses[row]:
            return address
        if (other := self.nearby[row]) >= 0:
            return self.say("worklist.near", address=self.short_addresses[other])
        return self.say("tips.plot", plot=self.plots["plot_id"][row])

    def detail(self, name: str) -> pd.DataFrame | None:
        """Return a table of `details`, if the result has it, sorted by plot.

        It gains a column `plot`, the position among the view's plots.
        """
        if name not in self.details:
            return None
        table = self.details[name].assign(plot=plot_rows(self.details[name], self.plots["plot_id"]))
        return table[table["plot"] >= 0].sort_values("plot", kind="stable", ignore_index=True)

    @property
    def is_whole(self) -> bool:
        """Whether the view counts all the dwellings that the totals of `run` are of."""
        name = dwellings_name(FG)
        return name in self.plots and abs(self.plots[name].sum() - self.facts.figure(name)) <= 0.51

    def cautions(self) -> list[str]:
        """Return the warnings that the result's scale and certificates call for."""
        return cautions(self.facts, self.plots)


def read_view(source: ResultSource, **options: str | None) -> View:
    """Return `View.of` a result, and check that it has the columns that every output needs."""
    view = View.of(open_result(source), **options)
    view.require("label", probability_name(view.labels), "area_m2", "n_certs")
    return view


def with_derived_columns(plots: pd.DataFrame, labels: LabelSet) -> pd.DataFrame:
    """Add to some plots the labels' share of their dwellings, and their reliability."""
    if {dwellings_name(labels), "n_dwellings"} <= set(plots):
        share = (plots[dwellings_name(labels)] / plots["n_dwellings"]).round(9).clip(0, 1)
        plots[share_name(labels)] = share.mask(themes.is_unlived(plots))
    if set(plots) >= reliability.NEEDED:
        plots["reliability"] = reliability.reliability(plots)
    return plots


def _meeting(result: StoredResult, where: str | None) -> np.ndarray:
    """Tell which parts meet a condition, which is refused if none does."""
    kept = meets(result, where)
    if where and not kept.any():
        raise InputError(f"{no_match(result, where)} Loosen --where.")
    return kept
