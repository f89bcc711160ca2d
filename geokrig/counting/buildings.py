"""The sums of the parts that a result stores: by building, by plot and for the territory."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns.clashes import join_user_columns
from geokrig.columns.table import (
    AMENDED,
    AMENDMENT_COUNTS,
    BUILDINGS,
    CERTIFIED,
    COUNTED_SETS,
    DWELLINGS,
    ENERGY,
    certified_name,
    conform,
    dwelling_columns,
)
from geokrig.counting.amendments import is_changed
from geokrig.counting.parts import Parts
from geokrig.counting.sums import everything, sum_table


def sums_by(table: pd.DataFrame, key: str | np.ndarray) -> pd.DataFrame:
    """Return the columns that are sums of parts, with the label and basis that follow from them."""
    others = ["area_m2", *ENERGY, "n_outside", *filter(table.__contains__, AMENDMENT_COUNTS)]
    sums = table.groupby(key)[[*DWELLINGS, *CERTIFIED, *others]].sum(min_count=1)
    certified = sums[list(CERTIFIED)].to_numpy()
    counts = dwelling_columns(certified, (sums[list(DWELLINGS)].to_numpy() - certified).clip(0))
    sums = sums[others].assign(**counts)
    if (changed := is_changed(table)).any():
        keys = table[key] if isinstance(key, str) else key
        is_amended = sums.index.isin(keys[changed])
        sums["basis"] = sums["basis"].mask(is_amended, AMENDED)
        sums["best_label"] = sums["best_label"].mask(is_amended & (sums["n_dwellings"] == 0))
    return sums


def part_totals(parts: Parts) -> pd.Series:
    """Return the totals of `run` that follow from the parts alone."""
    figures = sum_table(parts, everything(parts), COUNTED_SETS).iloc[0].dropna()
    certified = {certified_name(each): parts.certified(each).sum() for each in COUNTED_SETS}
    others = pd.Series({"n_outside": parts.table["n_outside"].sum(), **certified})
    return pd.concat([figures[~figures.index.str.contains("_share")], others])


def building_figures(parts: Parts) -> pd.DataFrame:
    """Return our columns, indexed by `building_row`. A building has the plot of its main part."""
    own = parts.table[["building_row", "plot_id", "type", "year", "period", "is_main"]]
    own = own.sort_values(["building_row", "is_main"], ascending=[True, False])
    main = own.drop_duplicates("building_row").set_index("building_row", drop=False)
    figures = main.drop(columns="is_main").join(sums_by(parts.table, "building_row"))
    return conform(figures, BUILDINGS)


def buildings_layer(theirs: gpd.GeoDataFrame, figures: pd.DataFrame) -> gpd.GeoDataFrame:
    """Join `building_figures` to some of the user's buildings, indexed by their rows."""
    ours = figures.loc[theirs.index]
    return join_user_columns(theirs.reset_index(drop=True), ours, BUILDINGS)
