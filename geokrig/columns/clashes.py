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


def with_input_suffix(theirs: pd.DataFrame, ours: Iterable[object]) -> pd.DataFrame:
    """Return a user's table with INPUT_SUFFIX on each column that has one of our names.

    Programs look for our columns under those names. Names clash whatever their case.
    """
    reserved, renamed = {str(name).lower() for name in ours}, dict[object, str]()
    for name in theirs:
        if str(name).lower() in reserved:
            taken = [*theirs, *reserved, *renamed.values()]
            renamed[name] = free_name(f"{name}{INPUT_SUFFIX}", taken)
    return theirs.rename(columns=renamed)


def free_name(name: str, taken: Iterable[object]) -> str:
    """Return the name, with a number after it if it is taken in any case."""
    used = {str(other).lower() for other in taken}
    numbered = (f"{name}_{number}" for number in range(2, len(used) + 3))
    return next(option for option in (name, *numbered) if option.lower() not in used)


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
    """Map each column of `layer` that is among `columns` to its name there, suffix included.

    The `markers` are columns that every layer has since format 2. Where one is missing, a column
    with a name that geokrig took after format 1 is the user's.
    """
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
