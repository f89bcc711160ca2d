"""The figures of a count: a row for each zone and group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from geokrig.columns.clashes import (
    free_name,
    with_input_suffix,
)
from geokrig.columns.table import COUNTED_SETS
from geokrig.counting.selection import grouped
from geokrig.counting.sums import sum_table
from geokrig.counting.zones import Zones, warn_of_empty_zones, zone_members
from geokrig.errors import warn
from geokrig.labels.letters import LETTERS, LabelSet
from geokrig.labels.scale import Scale
from geokrig.output.counts import earlier
from geokrig.output.counts.selection import OWN_GROUPS, part_count, selection
from geokrig.output.result import StoredResult
from geokrig.output.result.plot_sums import plot_members, plot_sums

MASKED = "masked"  # the column of a public count that tells which rows have no figures


@dataclass(frozen=True)
class Count:
    """A question's figures, beside the zone and the group of each row."""

    sets: list[LabelSet]  # that are counted besides each label
    where: str | None  # "" for a condition that may not be quoted
    zones: gpd.GeoDataFrame | None  # a row for each zone, with its own columns
    zone: np.ndarray  # each row's position among them
    keys: pd.DataFrame
    figures: pd.DataFrame
    is_of_plots: bool  # as the result has no parts
    run: Mapping[str, str]
    scale: Scale | None
    outside: float = 0  # the dwellings that meet the condition, and are in no zone
    shared: float = 0  # those that are in several
    masked: np.ndarray | None = None  # in a public count, whether each row's figures are withheld

    @property
    def own_groups(self) -> list[str]:
        """The keys that are geokrig's types and periods, and not columns of the user's."""
        return [name for name in OWN_GROUPS if name in self.keys and not self.is_of_plots]

    def frame(self) -> pd.DataFrame:
        """Return one table, indexed by the zone's position. With zones, it has their shapes."""
        ours = self.figures if self.masked is None else self.figures.assign(**{MASKED: self.masked})
        table = pd.concat([with_input_suffix(self.keys, ours), ours], axis=1)
        if self.zones is None:
            return table
        theirs = with_input_suffix(self.zones.iloc[self.zone].reset_index(drop=True), table)
        joined = pd.concat([theirs.drop(columns=theirs.geometry.name), table], axis=1)
        shapes = theirs.geometry.rename(free_name("geometry", joined))
        return gpd.GeoDataFrame(joined.join(shapes), geometry=shapes.name).set_axis(self.zone)


def answer(
    result: StoredResult,
    sets: Sequence[LabelSet] = (),
    zones: Zones | None = None,
    by: Sequence[str] = (),
    where: str | None = None,
) -> Count:
    """Sum the parts that meet `where` over each zone, and each combination of the columns `by`."""
    where, counted = (where or "").strip() or None, counted_sets(sets)
    (keys, kept), held = selection(result, by, where), members_of(result, zones)
    zone, keys, members = grouped(held, keys, kept)
    figures, is_of_plots = figures_of(result, members, counted), result.parts is None
    if is_of_plots:
        if not by and not where:
            figures = earlier.with_stored(figures, result, zones, counted)
        warn(earlier.limits(result, figures))
    dwellings, times = dwellings_of(result) * kept, held.sum(axis=0)
    return Count(
        counted,
        where,
        zones and zones.frame,
        zone,
        plain_keys(keys),
        figures,
        is_of_plots,
        result.run,
        result.scale,
        outside=dwellings[times == 0].sum(),
        shared=dwellings[times > 1].sum(),
    )


def counted_sets(asked: Sequence[LabelSet]) -> list[LabelSet]:
    return list(dict.fromkeys([*COUNTED_SETS, *asked]))


def members_of(result: StoredResult, zones: Zones | None) -> sparse.csr_array:
    """Return a matrix of zones by parts. With no zones, its one row is the whole territory."""
    if zones is None:
        return sparse.csr_array(np.ones((1, part_count(result))))
    if result.parts is None:
        members = plot_members(zones.frame.geometry, result.plots)
    else:
        members = zone_members(zones, result.parts)
    if not members.nnz:
        warn_of_empty_zones()
    return members


def figures_of(
    result: StoredResult, members: sparse.csr_array, sets: Sequence[LabelSet]
) -> pd.DataFrame:
    """Return a row of figures for each row of a matrix of groups by parts."""
    if result.parts is None:
        return earlier.plot_figures(result, members, sets)
    return sum_table(result.parts, members, sets)


def dwellings_of(result: StoredResult) -> np.ndarray:
    """Return each part's dwellings, which are all 0 if the result counted none."""
    if result.parts is not None:
        return result.parts.dwellings(LabelSet(LETTERS))
    each = plot_sums(result.plots, sparse.eye_array(part_count(result), format="csr"))
    return each.reindex(columns=["n_dwellings"], fill_value=0.0).to_numpy()[:, 0]


def plain_keys(keys: pd.DataFrame) -> pd.DataFrame:
    """Return the groups' keys with the periods as text, once they are in the order of time."""
    return keys.astype({"period": "string"}) if "period" in keys else keys
