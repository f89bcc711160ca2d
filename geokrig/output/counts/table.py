"""The figures of a count: a row for each zone and group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from geokrig.columns.clashes import INPUT_SUFFIX, OUR_SUFFIX, building_names
from geokrig.columns.table import COUNTED_SETS
from geokrig.counting.selection import Attributes, grouped, names_in, satisfies
from geokrig.counting.sums import sum_table
from geokrig.counting.zones import Zones, warn_of_empty_zones, zone_members
from geokrig.errors import warn
from geokrig.labels.letters import LETTERS, LabelSet
from geokrig.labels.scale import Scale
from geokrig.output.counts import earlier
from geokrig.output.layers.arrow import free_name
from geokrig.output.result import StoredResult
from geokrig.output.result.plot_sums import plot_members, plot_sums

OWN_GROUPS = ("type", "period")  # which `--by` takes for geokrig's, whatever the user's columns
OF_PLOTS = "plots."  # before the name of a column of the plots that the buildings have too
PLOT_ROW = "plot_row"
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

    def frame(self) -> pd.DataFrame:
        """Return one table, indexed by the zone's position. With zones, it has their shapes."""
        ours = self.figures if self.masked is None else self.figures.assign(**{MASKED: self.masked})
        table = pd.concat([_without_clashes(self.keys, ours), ours], axis=1)
        if self.zones is None:
            return table
        theirs = _without_clashes(self.zones.iloc[self.zone].reset_index(drop=True), table)
        joined = pd.concat([theirs.drop(columns=theirs.geometry.name), table], axis=1)
        shapes = theirs.geometry.rename(free_name("geometry", map(str, joined)))
        return gpd.GeoDataFrame(joined.join(shapes), geometry=shapes.name).set_axis(self.zone)


def attributes(result: StoredResult) -> Attributes:
    """Return the columns of the buildings, and then of the plots, by their names in those layers.

    They have a row for each part or, in a result with no parts, for each plot. `plot_id` is that
    of the plot on which each part lies, and `plot_row` is that plot's position in its layer, from
    1, which tells apart those that have one id.
    """
    plots, buildings, parts = result.plots, result.buildings, result.parts
    ours, of_parts, of_buildings = building_names(result.columns("buildings")), {}, []
    if parts is None:
        plot_row = pd.Series(np.arange(len(plots)) + 1)
        lack = f"{earlier.lack(result)}: for the buildings' columns, run `geokrig predict` again."
    else:
        plot_row = parts.table["plot_row"]
        of_parts = {ours.get(name, name): parts.table[name] for name in (*OWN_GROUPS, "year")}
        of_buildings = [*of_parts, *result.columns("buildings")]
        lack = "This result has lost its layer `buildings`." if buildings is None else ""
    taken = {name.lower() for name in of_buildings} - {"plot_id"}
    of_plots = {OF_PLOTS * (n.lower() in taken) + n: n for n in result.columns("plots")}
    of_parts[PLOT_ROW + OUR_SUFFIX * (PLOT_ROW in {*taken, *map(str.lower, of_plots)})] = plot_row

    def values(name: str) -> pd.Series:
        if name in of_parts:
            return of_parts[name]
        if name in of_plots:
            return plots[of_plots[name]].iloc[plot_row - 1]
        assert parts is not None and buildings is not None
        rows = pd.Index(buildings[ours["building_row"]]).get_indexer(parts.table["building_row"])
        return buildings[name].iloc[rows]

    return Attributes(list(dict.fromkeys([*of_buildings, *of_plots, *of_parts])), values, lack)


def columns_named(by: Sequence[str], where: str | None) -> list[str]:
    """Return the names of the columns that a question may need."""
    return [name.lower().removeprefix(OF_PLOTS) for name in (*by, *names_in(where or ""))] + [*by]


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


def selection(
    result: StoredResult, by: Sequence[str], where: str | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the parts' columns `by`, and a mask of those that meet the condition.

    Here and below, the plots stand in for the parts of a result that has none.
    """
    columns = attributes(result)
    kept = _meeting(columns, where, _size(result))
    if result.parts is None and "area_m2" in result.plots:  # or empty plots would make groups
        kept = kept & result.plots["area_m2"].notna().to_numpy()
    return _keys(result, columns, by), kept


def members_of(result: StoredResult, zones: Zones | None) -> sparse.csr_array:
    """Return a matrix of zones by parts. With no zones, its one row is the whole territory."""
    if zones is None:
        return sparse.csr_array(np.ones((1, _size(result))))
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
    each = plot_sums(result.plots, sparse.eye_array(_size(result), format="csr"))
    return each.reindex(columns=["n_dwellings"], fill_value=0.0).to_numpy()[:, 0]


def plain_keys(keys: pd.DataFrame) -> pd.DataFrame:
    """Return the groups' keys with the periods as text, once they are in the order of time."""
    return keys.astype({"period": "string"}) if "period" in keys else keys


def _size(result: StoredResult) -> int:
    return len(result.plots if result.parts is None else result.parts.table)


def _meeting(columns: Attributes, where: str | None, size: int) -> np.ndarray:
    """Tell which rows meet the condition, if there is one, and warn if none does."""
    kept = satisfies(columns, where, size) if where else np.ones(size, bool)
    if where and not kept.any():
        shadowed = [n for n in columns.names if n.endswith(OUR_SUFFIX)]
        shadowed = [n for n in shadowed if n.removesuffix(OUR_SUFFIX) in where.lower()]
        hint = f" geokrig's own column is called {shadowed[0]} here." if shadowed else ""
        warn(f"No building meets the condition {where!r}.{hint}")
    return kept


def _keys(result: StoredResult, columns: Attributes, by: Sequence[str]) -> pd.DataFrame:
    """Return the columns to group by. A user's own `type` is asked for as `type_input`."""
    assert result.scale is not None
    keys = {}
    for name in by:
        plain = name.lower().removesuffix(INPUT_SUFFIX)
        is_shadowed = plain in OWN_GROUPS and plain + OUR_SUFFIX in columns.names
        if name.lower() in OWN_GROUPS:
            if is_shadowed:
                warn(
                    f"--by {plain} groups by geokrig's column. For the buildings' own, give "
                    f"--by {plain}{INPUT_SUFFIX}."
                )
            shown, found = plain, columns.find(plain + OUR_SUFFIX * is_shadowed, "--by")
        elif is_shadowed:
            shown, found = name.lower(), columns.find(plain, "--by")
        else:
            shown = found = columns.find(name, "--by")
        keys[shown] = columns.values(found).array
    if "period" in keys and result.parts is not None:  # in the order of time
        keys["period"] = pd.Categorical(keys["period"], result.scale.all_periods)
    return pd.DataFrame(keys, pd.RangeIndex(_size(result)))


def _without_clashes(theirs: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Rename the columns that have one of our names: a program looks for ours under them."""
    taken, renamed = {str(name).lower() for name in ours}, dict[object, str]()
    for name in theirs:
        if str(name).lower() in taken:
            others = [*map(str, theirs), *taken, *renamed.values()]
            renamed[name] = free_name(f"{name}{INPUT_SUFFIX}", others)
    return theirs.rename(columns=renamed)
