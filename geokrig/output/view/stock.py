"""The dwellings that a view counts, and their sums by plot, by zone and by kind."""

from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from geokrig.columns.table import (
    area_share_name,
    certified_name,
    dwellings_name,
    share_name,
)
from geokrig.counting.buildings import sums_by
from geokrig.counting.parts import Parts
from geokrig.counting.sums import everything, membership, sum_table
from geokrig.counting.zones import Zones, zone_figures, zone_members
from geokrig.labels.letters import EACH_LABEL, FG, LETTERS, LabelSet
from geokrig.labels.scale import Scale
from geokrig.output.result.plot_sums import plot_sums
from geokrig.stock.joins import best_of

TYPES = ("house", "flat")


def amended_name(labels: LabelSet) -> str:
    """Return the name of the figure of the dwellings that an amendment puts in the labels."""
    return f"{labels.name}_amended"


@dataclass(frozen=True, eq=False)
class CountedStock:
    """Some parts of a result, counted for one set of labels as `geokrig count` counts them."""

    parts: Parts
    plot: np.ndarray  # each part's position among the view's plots
    labels: LabelSet
    members: sparse.csr_array | None = None  # zones by parts, with 1 where a zone holds a part

    def in_zones(self, shapes: gpd.GeoSeries, members: sparse.csr_array | None) -> "CountedStock":
        """Return the stock in some zones, whose `members` are found from the shapes if need be."""
        if members is None:
            members = zone_members(Zones.of(gpd.GeoDataFrame(geometry=shapes)), self.parts)
        return replace(self, members=members)

    def keeping(self, kept: np.ndarray) -> "CountedStock":
        """Return only the parts that a mask of them keeps."""
        members = None if self.members is None else self.members[:, np.flatnonzero(kept)]
        return CountedStock(self.parts.keeping(kept), self.plot[kept], self.labels, members)

    def on_plots(self, kept: np.ndarray) -> "CountedStock":
        """Return the parts on the plots that a mask keeps, as if there were no other plot."""
        some = self.keeping(kept[self.plot])
        return replace(some, plot=(np.cumsum(kept) - 1)[some.plot])

    @cached_property
    def totals(self) -> pd.Series:
        """The figures of all the parts, with their intervals."""
        return self._sums(everything(self.parts)).iloc[0]

    def by_plot(self) -> pd.DataFrame:
        """Return the figures of the plots that have a part, indexed by their positions."""
        return self._sums_by(self.plot, np.arange(len(self.plot)))

    def by_plot_and_zone(self, zone: np.ndarray, part: np.ndarray) -> pd.DataFrame:
        """Return the figures of each `plot` in each `zone`, given pairs of a zone and a part."""
        pairs, group = np.unique(np.c_[self.plot[part], zone], axis=0, return_inverse=True)
        return self._sums_by(group.ravel(), part).assign(plot=pairs[:, 0], zone=pairs[:, 1])

    def by_kind(self, column: str, scale: Scale) -> pd.DataFrame:
        """Return the figures of each "type" or "period" that holds a dwelling, in their order."""
        kinds = pd.Index(TYPES if column == "type" else scale.all_periods)
        kind = kinds.get_indexer(self.parts.table[column].astype(object))
        members = membership(kind, np.arange(len(kind)), (len(kinds), len(kind)))
        table = self._sums(members).set_axis(kinds)
        return table[table["n_dwellings"] >= 0.5]

    def by_zone(self) -> pd.DataFrame:
        return zone_figures(self.parts, self.members, [self.labels])

    def plots_by_zone(self) -> np.ndarray:
        """Return a (2, n) array of a zone, and of a plot whose largest part it holds."""
        assert self.members is not None
        largest = best_of(self.plot, -self.parts.dwellings(LabelSet(LETTERS)))
        held = self.members[:, largest].tocoo()
        return np.array([held.row, self.plot[largest][held.col]])

    def _sums_by(self, group: np.ndarray, part: np.ndarray) -> pd.DataFrame:
        of_labels = {
            dwellings_name(self.labels): self.parts.dwellings(self.labels),
            certified_name(self.labels): self.parts.certified(self.labels),
        }
        if self.parts.is_amended:
            of_labels[amended_name(self.labels)] = self.parts.amended(self.labels)
        sums = pd.DataFrame(of_labels).iloc[part].groupby(group).sum()
        return sums_by(self.parts.table.iloc[part], group).assign(**sums)

    def _sums(self, members: sparse.csr_array) -> pd.DataFrame:
        certified = {certified_name(self.labels): members @ self.parts.certified(self.labels)}
        return sum_table(self.parts, members, [self.labels]).assign(**certified)


def sums_of_plots(
    plots: pd.DataFrame, members: np.ndarray, count: int, labels: LabelSet
) -> pd.DataFrame:
    """Return the figures of `count` zones, with no intervals, for a result that has no parts.

    `members` is a (2, n) array of the positions of a zone and of a plot in it.
    """
    sums = plot_sums(plots, membership(members[0], members[1], (count, len(plots))))
    if labels != FG:
        shares = [area_share_name(EACH_LABEL[rank]) for rank in labels.ranks]
        sums[area_share_name(labels)] = sums[shares].sum(axis=1, min_count=1)
    if (target := dwellings_name(labels)) in sums:
        sums[share_name(labels)] = sums[target] / sums["n_dwellings"]
    return sums
