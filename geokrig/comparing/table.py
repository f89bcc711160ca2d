"""The figures of two results and their change: a row for the territory, and one for each zone."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geokrig.columns.clashes import join_user_columns
from geokrig.columns.earlier import without_earlier_columns
from geokrig.columns.table import COUNTED_SETS, interval_names
from geokrig.comparing.causes import CAUSES, figures_by_cause, part_figures
from geokrig.comparing.pairing import Side, common_plots, share_draws
from geokrig.counting.parts import Parts
from geokrig.counting.sums import GROUPS_AT_ONCE, everything, sum_draws, with_interval
from geokrig.counting.zones import Zones, warn_of_empty_zones, zone_members
from geokrig.errors import warn
from geokrig.labels.letters import LabelSet
from geokrig.output.run import target_labels
from geokrig.threads import slices

BEFORE, AFTER, CHANGE = "before", "after", "change"
ENDS = interval_names(CHANGE)
SCOPE, TERRITORY, ZONE = "scope", "territory", "zone"


@dataclass(frozen=True)
class Comparison:
    before: Side
    after: Side
    sets: list[LabelSet]  # that are counted besides each label. Charts and maps show the last
    zones: gpd.GeoDataFrame | None  # with their own columns
    # By measure, such as BEFORE or a cause: a column for each figure. Row 0 is the territory's.
    measures: dict[str, pd.DataFrame]
    is_of_one_run: bool  # the change then has an interval, and otherwise causes

    @property
    def figures(self) -> list[str]:
        """The names of the figures that both results have, such as `fg_dwellings`."""
        return list(self.measures[CHANGE].dropna(axis=1, how="all"))

    @property
    def causes(self) -> list[str]:
        """The causes that are worth showing: the two main ones, and any that changed something."""
        return [
            cause
            for cause in CAUSES
            if not self.is_of_one_run
            and (cause in ("certificates", "estimates") or self.measures[cause].any(axis=None))
        ]

    def frame(self) -> pd.DataFrame:
        """Return one table, with the zones' own columns and shapes if there are zones."""
        columns = {
            column_name(figure, measure): values[figure]
            for figure in self.measures[CHANGE]
            for measure, values in self.measures.items()
            if figure in values
        }
        table = pd.DataFrame({SCOPE: ZONE, **columns})
        table.loc[0, SCOPE] = TERRITORY
        if self.zones is None:
            return table
        # The territory's row is a gap in the zones' columns, which plain integers cannot hold.
        whole = [name for name, kind in self.zones.dtypes.items() if kind.kind in "iub"]
        theirs = self.zones.astype(self.zones[whole].convert_dtypes().dtypes.to_dict())
        joined = join_user_columns(theirs.set_axis(table.index[1:]).reindex(table.index), table, {})
        return joined[[SCOPE, *joined.columns.drop(SCOPE)]]


def column_name(figure: str, measure: str) -> str:
    """Return a name such as `fg_dwellings_after` or `co2_t_change_certificates`."""
    return f"{figure}_{CHANGE}_{measure}" if measure in CAUSES else f"{figure}_{measure}"


def compare(
    before: Side, after: Side, sets: Sequence[LabelSet] = (), zones: Zones | None = None
) -> Comparison:
    """Compare two results over some zones, or else over their own."""
    sides, plots = (before, after), common_plots(before, after)
    asked = [*COUNTED_SETS, *(sets or [target_labels(after.result.run)])]
    counted = list(dict.fromkeys(reversed(asked)))[::-1]
    zones = zones or _own_zones(before, after)
    members = [_members(side.parts, zones) for side in sides]
    if zones is not None and not members[0][1:].nnz:
        warn_of_empty_zones()

    old, new = (
        _summed(part_figures(side.parts, counted), held)
        for side, held in zip(sides, members, strict=True)
    )
    measures = {BEFORE: old, AFTER: new, CHANGE: (new - old).round(9)}
    is_of_one_run = share_draws(before.estimated, after.estimated)
    if is_of_one_run:
        measures |= _intervals(sides, members, counted, measures[CHANGE])
    else:
        _check_dates(before, after)
        measures |= dict.fromkeys(ENDS, np.nan * old.drop(columns="n_certified"))
        first, second = figures_by_cause(sides, plots, counted)
        for cause in CAUSES:
            change = _summed(second[cause], members[1]) - _summed(first[cause], members[0])
            measures[cause] = change.round(9)
    return Comparison(before, after, counted, zones and zones.frame, measures, is_of_one_run)


def _own_zones(before: Side, after: Side) -> Zones | None:
    """Return the zones of the first result that has some, without the figures that it gave them."""
    stored = [side.result.zones for side in (before, after) if side.result.zones is not None]
    if not stored:
        return None
    if len(stored) == 2 and not _are_same_shapes(*stored):
        warn(
            f"{before.title} and {after.title} have different zones. Both are counted in those of "
            f"{before.title}. For others, give --zones."
        )
    return Zones.of(without_earlier_columns(stored[0].reset_index(drop=True))[0])


def _are_same_shapes(first: gpd.GeoDataFrame, second: gpd.GeoDataFrame) -> bool:
    outlines = (shapely.get_coordinates(zones.geometry.to_numpy()) for zones in (first, second))
    return len(first) == len(second) and np.array_equal(*outlines)


def _members(parts: Parts, zones: Zones | None) -> sparse.csr_array:
    held = [] if zones is None else [zone_members(zones, parts)]
    return sparse.csr_array(sparse.vstack([everything(parts), *held]))


def _summed(figures: pd.DataFrame, members: sparse.csr_array) -> pd.DataFrame:
    sums = pd.DataFrame(members @ figures.to_numpy(float), columns=figures.columns)
    sums.loc[:, figures.isna().any()] = np.nan  # in empty zones too
    return sums


def _intervals(
    sides: tuple[Side, Side],
    members: Sequence[sparse.csr_array],
    sets: Sequence[LabelSet],
    change: pd.DataFrame,
) -> dict[str, pd.DataFrame]:
    """Return the ends of the changes' 90% intervals, from the difference within each draw."""
    batches: dict[str, list[pd.DataFrame]] = {end: [] for end in ENDS}
    for rows in slices(len(change), GROUPS_AT_ONCE):
        old, new = (
            sum_draws(side.parts, held[rows], sets)
            for side, held in zip(sides, members, strict=True)
        )
        found = {
            name: with_interval(CHANGE, change[name].to_numpy()[rows], new[name] - old[name])
            for name in old
        }
        for end in ENDS:
            batches[end].append(pd.DataFrame({name: each[end] for name, each in found.items()}))
    return {end: pd.concat(each, ignore_index=True).round(9) for end, each in batches.items()}


def _check_dates(before: Side, after: Side) -> None:
    first, second = (side.result.run.get("certificates_until") for side in (before, after))
    if first and second and second < first:
        warn(
            f"{before.title} has certificates up to {first}, and {after.title} only up to "
            f"{second}. Give the earlier result first, or read the change backwards."
        )
