"""A result's answer to a question: any labels, zones, groups and condition."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns.clashes import INPUT_SUFFIX, building_names
from geokrig.columns.table import COUNTED_SETS
from geokrig.counting.selection import Attributes, grouped, satisfies
from geokrig.counting.sums import everything, sum_table
from geokrig.counting.zones import Zones, warn_of_empty_zones, zone_members
from geokrig.errors import InputError, warn
from geokrig.labels.letters import LabelSet
from geokrig.output.details import plot_rows
from geokrig.output.layers.arrow import free_name
from geokrig.output.result import StoredResult

OWN_GROUPS = ("type", "period")  # which `--by` takes for geokrig's, whatever the user's columns


def attributes(result: StoredResult) -> Attributes:
    """Return the columns of the buildings, and then of the plots, by their names in those layers.

    `plot_id` is that of the plot on which each part lies.
    """
    assert result.parts is not None and result.buildings is not None
    table, plots, buildings = result.parts.table, result.plots, result.buildings

    def values(name: str) -> pd.Series:
        if name in buildings and name != "plot_id":
            keys = buildings[building_names(buildings.columns)["building_row"]]
            return buildings[name].iloc[pd.Index(keys).get_indexer(table["building_row"])]
        return plots[name].iloc[plot_rows(table, plots["plot_id"])]

    layers = (layer.select_dtypes(exclude="geometry") for layer in (buildings, plots))
    return Attributes(list(dict.fromkeys(str(name) for each in layers for name in each)), values)


def count(
    result: StoredResult,
    sets: Sequence[LabelSet] = (),
    zones: Zones | None = None,
    by: Sequence[str] = (),
    where: str | None = None,
) -> pd.DataFrame:
    """Return a row for each zone and group, indexed by the zone's position.

    With `zones` it is a GeoDataFrame, which has their columns and shapes.
    """
    if (parts := result.parts) is None:
        raise InputError("This result holds no draws. Run `geokrig predict` again.")
    columns, size = attributes(result), len(parts.table)
    kept = satisfies(columns, where, size) if where and where.strip() else np.ones(size, bool)
    if not kept.any():
        warn(f"No building meets the condition {where!r}.")
    members = everything(parts) if zones is None else zone_members(zones, parts)
    if zones is not None and not members.nnz:
        warn_of_empty_zones()
    zone, keys, members = grouped(members, _keys(result, columns, by), kept)
    figures = sum_table(parts, members, [*COUNTED_SETS, *sets])
    if "period" in keys:
        keys["period"] = keys["period"].astype("string")
    table = pd.concat([_without_clashes(keys, figures), figures], axis=1)
    if zones is None:
        return table
    theirs = _without_clashes(zones.frame.iloc[zone].reset_index(drop=True), table)
    joined = pd.concat([theirs.drop(columns=theirs.geometry.name), table], axis=1)
    return gpd.GeoDataFrame(joined, geometry=theirs.geometry).set_axis(zone)


def _keys(result: StoredResult, columns: Attributes, by: Sequence[str]) -> pd.DataFrame:
    assert result.parts is not None and result.scale is not None
    table, keys = result.parts.table, {}
    for name in by:
        if name.lower() in OWN_GROUPS:
            keys[name.lower()] = table[name.lower()].array
        else:
            found = columns.find(name, "--by")
            keys[found] = columns.values(found).array
    if "period" in keys:  # in the order of time
        keys["period"] = pd.Categorical(keys["period"], result.scale.all_periods)
    return pd.DataFrame(keys, pd.RangeIndex(len(table)))


def _without_clashes(theirs: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Rename the columns that have one of our names: a program looks for ours under them."""
    taken = {str(name).lower() for name in ours}
    clashing = [name for name in theirs if str(name).lower() in taken]
    return theirs.rename(
        columns={name: free_name(f"{name}{INPUT_SUFFIX}", map(str, theirs)) for name in clashing}
    )
