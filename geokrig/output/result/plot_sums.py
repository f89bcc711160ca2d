"""Sums of whole plots, for a result that has no parts: one of geokrig 1.0 or 1.1."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geokrig.columns.clashes import plot_names, zone_names
from geokrig.columns.table import Aggregate, area_share_name, names_with, probability_name
from geokrig.counting.sums import membership
from geokrig.counting.zones import Zones
from geokrig.files.crs import project
from geokrig.labels.letters import EACH_LABEL, FG
from geokrig.output import places

_SUMMED = (*names_with(Aggregate.SUM), *names_with(Aggregate.AREA_MEAN))
_SLACK = 0.02  # of the zones' living area, for buildings that overhang their plots


def plot_members(zones: gpd.GeoSeries, plots: gpd.GeoDataFrame) -> sparse.csr_array:
    """Return a matrix of zones by plots, with 1 where a zone holds a plot's inner point."""
    zone, plot = places.members(zones, places.inner_points(plots.geometry), plots.crs)
    return membership(zone, plot, (len(zones), len(plots)))


def plot_sums(plots: pd.DataFrame, members: sparse.csr_array) -> pd.DataFrame:
    """Return for each group the sums and the means by living area that the plots' columns allow.

    The mean of a probability is named as a share of the living area, such as `share_fg`.
    """
    names = plot_names(plots.columns)
    numbers = pd.DataFrame(
        {name: _numbers(plots[found]) for name, found in names.items() if name in _SUMMED}
    )
    summed = [name for name in names_with(Aggregate.SUM, numbers) if numbers[name].notna().any()]
    sums = pd.DataFrame(members @ numbers[summed].fillna(0).to_numpy(), columns=summed)
    if "area_m2" in sums:
        area, shares = (
            numbers["area_m2"].fillna(0),
            {probability_name(labels): area_share_name(labels) for labels in (*EACH_LABEL, FG)},
        )
        sums["n_plots"] = (members @ (area > 0).to_numpy(float)).astype(int)
        for name in names_with(Aggregate.AREA_MEAN, numbers):
            total = members @ (area * numbers[name]).fillna(0).to_numpy()
            sums[shares.get(name, name)] = total / sums["area_m2"].replace(0, np.nan)
    return sums


def _numbers(column: pd.Series) -> np.ndarray:
    return pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)


def zones_fit(zones: gpd.GeoDataFrame, plots: gpd.GeoDataFrame) -> bool:
    """Tell whether the zones' figures can still be those of these plots.

    Those releases shared a plot on a border between zones. So a zone has at least the living area
    of the plots within it, and at most that of the plots which it touches.
    """
    if "area_m2" not in zone_names(zones.columns) or "area_m2" not in plots:
        return True
    area, stored = (np.nan_to_num(_numbers(layer["area_m2"])) for layer in (plots, zones))
    shapes, outlines = plots.geometry.to_numpy()[area > 0], Zones.of(zones).shapes
    if zones.crs and plots.crs:
        shapes = project(shapes, plots.crs, zones.crs)
    boxes, area = shapely.envelope(shapes), area[area > 0]
    polygons, owner = shapely.get_parts(outlines, return_index=True)
    shapely.prepare(polygons)
    polygon, plot = shapely.STRtree(boxes).query(polygons, "intersects")
    within, shape = shapely.contains(polygons[polygon], boxes[plot]), (len(zones), len(area))
    most = membership(owner[polygon], plot, shape).sign() @ area
    least = membership(owner[polygon[within]], plot[within], shape).sign() @ area
    return bool(abs(stored - stored.clip(least, most)).sum() <= _SLACK * stored.sum())
