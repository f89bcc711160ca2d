"""A result as maps, pages and lists need it: in one language, one palette and one label set."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from geokrig.columns.table import (
    PLOTS,
    PROBABILITIES,
    certified_name,
    dwellings_name,
    interval_names,
    probability_name,
    share_name,
)
from geokrig.counting.selection import Attributes, satisfies
from geokrig.errors import InputError
from geokrig.labels.letters import FG, LabelSet
from geokrig.labels.scale import Scale
from geokrig.output import places, ranking, reliability, themes
from geokrig.output.counts.table import OWN_GROUPS, attributes
from geokrig.output.details import plot_rows
from geokrig.output.facts import Facts
from geokrig.output.language import Language, load_language
from geokrig.output.own_columns import our_plots, our_zones
from geokrig.output.result import StoredResult, read_result
from geokrig.output.result.stored import EDITED
from geokrig.output.run import target_labels, with_presentation
from geokrig.output.stock import CountedStock, amended_name, sums_of_plots
from geokrig.output.themes import PALETTES, Palette
from geokrig.progress import stage
from geokrig.staging import PathLike
from geokrig.stock.joins import best_of

Source = PathLike | StoredResult
NOTABLE_IMPUTED_SHARE = 0.1  # from this share of imputed figures on, even a map mentions it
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
        cls, result: StoredResult, *, where: str | None = None, **presentation: str | None
    ) -> "View":
        """Return the view of a result, or of its buildings that meet a condition in SQL.

        `labels`, `language`, `title`, `credit` or `palette`, if given, replaces the result's own.
        """
        run = with_presentation(result.run, **presentation)
        labels, where = target_labels(run), (where or "").strip() or None
        facts = Facts(run, result.scale, load_language(run.get("language", "en"), labels))
        plots, stock = our_plots(result.plots), None
        if labels != FG and set(PROBABILITIES) <= set(plots):
            plots[probability_name(labels)] = labels.total(plots[list(PROBABILITIES)]).clip(0, 1)
        if result.parts is not None:
            plot = plot_rows(result.parts.table, plots["plot_id"])
            kept = (plot >= 0) & _meeting(attributes(result) if where else None, where, len(plot))
            stock = CountedStock(result.parts, plot, labels).keeping(kept)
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
            view = view.keeping(_meeting(attributes(result), where, len(plots)))
        if (zones := result.zones) is None or zones.empty:
            return view
        names = places.name_zones(zones, facts.say)
        if stock or where or labels != FG:
            return view.with_zones(zones.geometry, names)
        zones = our_zones(zones).assign(name=names)
        if dwellings_name(FG) in zones:
            zones[share_name(FG)] = zones[dwellings_name(FG)] / zones["n_dwellings"]
        return replace(view, zones=zones)

    def with_zones(self, shapes: gpd.GeoSeries, names: list[str]) -> "View":
        """Return the view with these zones, and their figures."""
        zones = gpd.GeoDataFrame({"name": names}, geometry=shapes.array)
        if self.stock:
            stock = self.stock.in_zones(zones.geometry)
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

    @cached_property
    def labels(self) -> LabelSet:
        """The target labels: those that are counted, and by which plots are ranked."""
        return target_labels(self.facts.run)

    @property
    def say(self) -> Language:
        return self.facts.say

    @property
    def scale(self) -> Scale | None:
        return self.facts.scale

    @property
    def palette(self) -> Palette:
        return PALETTES[self.facts.run.get("palette", "standard")]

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

    def interval(self) -> str:
        """Return as text the 90% interval of the territory's dwellings in the target labels.

        It is "" if the result has none, or has one only for plots that are no longer all there.
        """
        names = interval_names(dwellings_name(self.labels))
        recorded = [self.facts.figure(name) if self.is_whole else np.nan for name in names]
        low, high = self.stock.totals[list(names)] if self.stock else recorded
        if np.isnan(low + high):
            return ""
        return self.say("map.interval", range=self.say.span(*map(self.say.number, (low, high))))

    def imputation_notes(self, least: float = 0.005) -> list[str]:
        """Return a sentence each on the imputed shares of dwellings and of living area.

        A share below `least` gets none.
        """
        say, figure = self.say, self.facts.figure
        shares = {
            "dwellings": figure("guessed_dwellings") / (figure("n_dwellings") or np.nan),
            "area": figure("guessed_area_share"),
        }
        return [
            say(f"guesses.{key}", share=say.percent(min(share, 1)))
            for key, share in shares.items()
            if share >= least
        ]

    def breakdown(self, least: float = 0.005) -> str:
        """Return sentences that split the target labels' dwellings into certified and estimated.

        They end with the `imputation_notes` of shares from `least`.
        """
        names = [dwellings_name(self.labels), certified_name(self.labels)]
        if names[1] not in self.plots:
            return ""
        target, certified = self.plots[names].sum().round()
        amended = np.round(np.nansum(self.plots.get(amended_name(self.labels), 0)))
        counts = {
            "certified": certified,
            "amended": amended,
            "estimated": target - certified - amended,
        }
        key = "guesses.split_amended" if amended else "guesses.split"
        split = self.say(key, **{name: self.say.number(max(n, 0)) for name, n in counts.items()})
        return " ".join([split, *self.imputation_notes(least)])

    def figures(self, rows: np.ndarray | None = None) -> str:
        """Return on one line the leading figures of the plots at `rows`, or of all."""
        say, plots = self.say, self.plots if rows is None else self.plots.iloc[rows]
        if not self.counts_dwellings:
            estimated = plots[self.theme_column(self.themes[0])].count()
            observed = (plots["n_certs"] > 0).sum()
            return say("map.facts", estimated=say.number(estimated), observed=say.number(observed))
        names = "n_dwellings", "n_certified", dwellings_name(self.labels)
        dwellings, certified, target = (say.number(plots[name].sum()) for name in names)
        if rows is None and (interval := self.interval()):
            target += f" ({interval})"
        return say("map.dwellings", dwellings=dwellings, certified=certified, target=target)

    def cautions(self) -> list[str]:
        """Return the warnings that the result's scale and certificates call for."""
        return cautions(self.facts, self.plots)


def cautions(facts: Facts, plots: pd.DataFrame) -> list[str]:
    """Return the warnings that a result's scale and certificates call for."""
    labels_only = rests_on_labels(plots)
    called_for = {
        "lapsed": facts.scale is not None and facts.scale.has_lapsed,
        "labels_only": labels_only,
        "no_emissions": not labels_only and lacks_emissions(plots, facts.scale),
    }
    edited = [facts.say("count.edited_note")] * (EDITED in facts.run)
    edited += [facts.say("count.amended_note")] * facts.is_amended
    return [facts.say(f"report.{key}") for key, due in called_for.items() if due] + edited


def source_files(source: Source) -> list[PathLike]:
    """Return the file that a result is read from, which no output may replace."""
    return [] if isinstance(source, StoredResult) else [source]


def stored(source: Source, *, lean: bool = True, details: bool = False) -> StoredResult:
    """Return a result that is in memory, or read it as `read_result` does."""
    if isinstance(source, StoredResult):
        return source
    with stage("Reading the result"):
        return read_result(source, lean=lean, details=details)


def read_view(source: Source, **options: str | None) -> View:
    """Return `View.of` a result, and check that it has the columns that every output needs."""
    view = View.of(stored(source), **options)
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


def _meeting(columns: Attributes | None, where: str | None, count: int) -> np.ndarray:
    """Tell which rows meet a condition. With none, all do."""
    if columns is None or where is None:
        return np.ones(count, bool)
    if not (kept := satisfies(columns, where, count)).any():
        raise InputError(f"No building meets the condition {where!r}. Loosen --where.")
    return kept


def lacks_emissions(plots: pd.DataFrame, scale: Scale | None) -> bool:
    """Return whether the scale counts emissions, and the plots have no estimate of them."""
    modelled = "ghg_mean" in plots and plots["ghg_mean"].notna().any()
    return scale is not None and scale.emission_limits is not None and not modelled


def rests_on_labels(plots: pd.DataFrame) -> bool:
    """Return whether most certified plots have no consumption, so that labels were kriged."""
    if "obs_mean" not in plots or "n_certs" not in plots:
        return False
    return bool(plots["obs_mean"].count() < (plots["n_certs"] > 0).sum() / 2)
