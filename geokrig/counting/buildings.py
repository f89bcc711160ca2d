"""The layer `buildings`: the user's own, with the sums of their parts."""

import geopandas as gpd
import pandas as pd

from geokrig.columns.clashes import join_user_columns
from geokrig.columns.table import BUILDINGS, CERTIFIED, DWELLINGS, ENERGY, conform, dwelling_columns
from geokrig.counting.parts import Parts


def building_figures(parts: Parts) -> pd.DataFrame:
    """Return our columns, indexed by `building_row`. A building has the plot of its main part."""
    table = parts.table.sort_values(["building_row", "is_main"], ascending=[True, False])
    summed = [*DWELLINGS, *CERTIFIED, *ENERGY, "area_m2", "n_outside"]
    sums = table.groupby("building_row")[summed].sum(min_count=1)
    main = table.drop_duplicates("building_row").set_index("building_row", drop=False)
    certified = sums[list(CERTIFIED)].to_numpy()
    counts = dwelling_columns(certified, (sums[list(DWELLINGS)].to_numpy() - certified).clip(0))
    figures = main[["building_row", "plot_id", "type", "year", "period"]].assign(**counts)
    return conform(figures.join(sums[["area_m2", *ENERGY, "n_outside"]]), BUILDINGS)


def buildings_layer(theirs: gpd.GeoDataFrame, figures: pd.DataFrame) -> gpd.GeoDataFrame:
    """Join `building_figures` to some of the user's buildings, indexed by their rows."""
    ours = figures.loc[theirs.index]
    return join_user_columns(theirs.reset_index(drop=True), ours, BUILDINGS)
