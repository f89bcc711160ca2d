"""Our columns beside a user's own: which is renamed on a clash, and how to find ours again."""

from collections.abc import Iterable

import geopandas as gpd
import pandas as pd

from geokrig.columns.table import BUILDINGS, PLOTS, ZONES, Column

OUR_SUFFIX, INPUT_SUFFIX = "_geokrig", "_input"
PLOT_MARKERS = ("n_dwellings", "n_certified", "fg_dwellings", "best_label", "basis")


def join_user_columns(
    theirs: gpd.GeoDataFrame, ours: pd.DataFrame, layer: dict[str, Column] = PLOTS | ZONES
) -> gpd.GeoDataFrame:
    """Return the user's layer with our columns appended, row by row.

    Names clash whatever their case. The user's column then takes INPUT_SUFFIX, unless ours is one
    that takes OUR_SUFFIX.
    """
    names = {str(name).lower() for name in theirs}
    suffixed = {name for name, column in layer.items() if column.is_suffixed_on_clash}
    ours = ours.rename(columns={name: name + OUR_SUFFIX for name in suffixed & names})
    reserved = {name.lower() for name in ours}
    taken, renamed = reserved | names, {}
    for name in theirs:
        if str(name).lower() in reserved:
            renamed[name] = f"{name}{INPUT_SUFFIX}"
            while renamed[name].lower() in taken:
                renamed[name] += "_"
            taken.add(renamed[name].lower())
    kept = theirs.rename(columns=renamed)
    joined = pd.concat([kept.drop(columns=kept.geometry.name), ours.set_axis(kept.index)], axis=1)
    return gpd.GeoDataFrame(joined, geometry=kept.geometry, copy=False)


def plot_names(columns: Iterable[object]) -> dict[str, str]:
    """Map each of our columns that a layer of plots has to its name there."""
    return names_in_layer(columns, PLOTS, PLOT_MARKERS)


def building_names(columns: Iterable[object]) -> dict[str, str]:
    """Map each of our columns that a layer of buildings has to its name there."""
    return names_in_layer(columns, BUILDINGS)


def zone_names(columns: Iterable[object]) -> dict[str, str]:
    """Map each of our columns that a layer of zones has to its name there."""
    return names_in_layer(columns, ZONES, ("n_dwellings", "fg_dwellings"))


def names_in_layer(
    columns: Iterable[object],
    layer: dict[str, Column],
    markers: tuple[str, ...] = (),
) -> dict[str, str]:
    """Find our columns. Those of format 2 come together: in a layer that lacks one of its
    `markers`, a column that has one of their names is the user's."""
    present = set(map(str, columns))
    names = {name: name for name in layer}
    for name, column in layer.items():
        if column.is_suffixed_on_clash and name + OUR_SUFFIX in present:
            names[name] += OUR_SUFFIX
    has_later = all(names[name] in present for name in markers)
    return {
        name: found
        for name, found in names.items()
        if found in present and (has_later or layer[name].since == 1)
    }
