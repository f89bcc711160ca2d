"""The plots of the output: the user's own, or ones made of buildings."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.files import values
from geokrig.geometry.shapes import repair
from geokrig.stock.cleaning import ID_ROLES, Cleaned
from geokrig.stock.joins import ROW_NAME


def plot_names(cleaned: Cleaned) -> np.ndarray:
    """Each row's plot id, else its building id, else "row-N"."""
    names = ROW_NAME + pd.Series(cleaned.ledger.rows).astype(values.TEXT)
    for role in ("building_id", "plot_id"):
        if role in cleaned.table:
            names = cleaned.table[role].where(cleaned.table[role] != "", names)
    return names.to_numpy(object)


def user_frame(cleaned: Cleaned) -> gpd.GeoDataFrame:
    """The input's rows. A table's columns of plain numbers, read as text, are numbers again."""
    layer = cleaned.layer
    frame = layer.frame.reset_index(drop=True)
    frame.attrs = {}
    if layer.path is not None and layer.columns.keys() & {"geometry", "longitude", "x"}:
        ids = [layer.columns.get(role) for role in ID_ROLES]
        for name in frame.select_dtypes("string").columns.difference(ids):
            cells = frame[name].mask(frame[name] == "")
            filled = cells.dropna()
            if len(filled) and values.matches(filled, r"-?(0|[1-9]\d{0,14})(\.\d+)?").all():
                whole = not filled.str.contains(".", regex=False).any()
                frame[name] = cells.astype("Int64" if whole else float)
    return frame


def group_buildings(buildings: Cleaned) -> np.ndarray:
    """Each building's plot, numbered by first appearance. One with no plot id stands alone."""
    first = np.arange(len(buildings.table))
    if "plot_id" in buildings.table:
        ids = buildings.table["plot_id"]
        first = np.where((ids != "").to_numpy(bool), values.positions_in(ids, ids), first)
    return np.unique(first, return_inverse=True)[1]


def _merged(shapes: np.ndarray, plot: np.ndarray, count: int) -> np.ndarray:
    """For each plot, its polygons as one shape, or failing those its distinct points."""
    merged = np.full(count, None, object)
    pieces, owner = shapely.get_parts(shapes, return_index=True)
    order = np.argsort(plot[owner], kind="stable")
    pieces, owner = pieces[order], plot[owner][order]
    wide = shapely.get_dimensions(pieces) == 2
    if not wide.all():
        spots = np.column_stack([owner[~wide], shapely.get_coordinates(pieces[~wide])])
        spots = np.unique(spots, axis=0)
        shapely.multipoints(spots[:, 1:], indices=spots[:, 0].astype(np.int64), out=merged)
    if wide.any():
        shapely.multipolygons(pieces[wide], indices=owner[wide], out=merged)
        built = np.unique(owner[wide])
        merged[built] = repair(merged[built])[0]  # Adjoining houses melt into one outline.
    single = shapely.get_num_geometries(merged) == 1
    merged[single] = shapely.get_geometry(merged[single], 0)
    return merged


def plots_of_buildings(buildings: Cleaned, plot: np.ndarray) -> gpd.GeoDataFrame:
    """A plot of one building has its row. One of several has their shapes and their plot id."""
    _, first, sizes = np.unique(plot, return_index=True, return_counts=True)
    frame = user_frame(buildings).iloc[first].reset_index(drop=True)
    several = sizes > 1
    if not several.any():
        return frame
    for name in frame.columns.drop(
        ["geometry", buildings.layer.columns.get("plot_id", "geometry")]
    ):
        cells = frame[name].convert_dtypes() if frame[name].dtype.kind in "iub" else frame[name]
        frame[name] = cells.mask(several)
    merged = _merged(buildings.shapes[several[plot]], plot[several[plot]], len(frame))
    shapes = np.where(several, merged, np.asarray(frame.geometry.array))
    return frame.set_geometry(gpd.array.GeometryArray(shapes, crs=frame.crs))
