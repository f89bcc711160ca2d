"""geokrig's own columns of a result's layers, under their plain names and in plain types."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns.clashes import plot_names, zone_names
from geokrig.files.values import TEXT, parse_text, trimmed
from geokrig.output import places


def our_plots(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return geokrig's columns of a layer of plots, as `View.plots` holds them."""
    plots = _our_columns(layer, plot_names(layer.columns))
    ids = plots.get("plot_id", pd.Series("", plots.index))
    is_number = pd.api.types.is_numeric_dtype(ids)
    plots["plot_id"] = trimmed(ids) if is_number else ids.astype(TEXT).fillna("")
    plots["address"] = _addresses(plots, layer)
    return plots


def our_zones(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return _our_columns(layer, zone_names(layer.columns))


def _our_columns(layer: gpd.GeoDataFrame, names: Mapping[str, str]) -> gpd.GeoDataFrame:
    """Return the geometry and the columns that `names` maps to, under the keys of `names`."""
    columns = {name: _with_nan_gaps(layer[found]) for name, found in names.items()}
    frame = pd.DataFrame(columns, pd.RangeIndex(len(layer)))
    return gpd.GeoDataFrame(frame, geometry=layer.geometry.array)


def _with_nan_gaps(column: pd.Series) -> pd.Series:
    """Return a numeric column as floats with NaN for missing values, and any other as it is."""
    column = column.reset_index(drop=True)
    if column.name != "plot_id" and pd.api.types.is_numeric_dtype(column):
        return pd.Series(column.to_numpy(float, na_value=np.nan))
    return column


def _addresses(ours: pd.DataFrame, layer: pd.DataFrame) -> pd.Series:
    """Return each plot's address, or "": geokrig's own, or else one from the user's columns."""
    columns = [ours["address"]] if "address" in ours else []
    columns += [layer[name] for name in layer if str(name).lower() in places.ADDRESS_COLUMNS]
    found = pd.Series("", ours.index, TEXT)
    for column in columns:
        found = found.where(found != "", parse_text(column).set_axis(ours.index))
    return found
