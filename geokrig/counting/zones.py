"""A user's zones, the parts that each holds, and the layer `zones`.

A part lies wholly in the zones that hold its point, which is the centre of its footprint. So zones
that tile a territory add up to it, and no building is counted by halves.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy import sparse

from geokrig.columns.clashes import join_user_columns
from geokrig.columns.table import ZONES, conform
from geokrig.counting.parts import Parts
from geokrig.counting.sums import (
    batches,
    error_draws,
    label_draws,
    membership,
    sum_table,
    with_interval,
)
from geokrig.errors import InputError, warn
from geokrig.files.input import Input
from geokrig.files.request import ShapeMaker
from geokrig.geometry.shapes import batches as by_vertices
from geokrig.geometry.shapes import only, repair
from geokrig.labels.letters import FG, LETTERS, NO_LABEL, LabelSet
from geokrig.registers.layers import read_layer

NUDGE = (1.0e-4, -1.7e-4)  # m: a point on the border of two zones counts in one


@dataclass(frozen=True)
class Zones:
    frame: gpd.GeoDataFrame  # as it was read
    shapes: np.ndarray  # valid polygons or None, in the frame's CRS

    @classmethod
    def of(cls, frame: gpd.GeoDataFrame) -> "Zones":
        shapes = repair(frame.geometry.to_numpy())[0]
        return cls(frame, only(shapes, shapely.get_dimensions(shapes) == 2))

    def batches(self) -> Iterator[np.ndarray]:
        """Yield the shapes in order, a few at a time: work on them takes many times their room."""
        return (self.shapes[some] for some in by_vertices(self.shapes))


def read_zones(given: Input, default_crs: Any = None, shapes: ShapeMaker | None = None) -> Zones:
    frame = read_layer(given, "zones", default_crs, shapes)
    frame.attrs = {}
    title = os.fspath(given.data) if isinstance(given.data, str | os.PathLike) else "`zones`"
    zones = Zones.of(frame.reset_index(drop=True))
    wide = ~shapely.is_missing(zones.shapes)
    if not wide.any():
        raise InputError(f"{title} holds no polygon. Give the outlines of the zones.")
    if not wide.all():
        warn(
            f"{title}: {np.sum(~wide):,} zones, such as row {frame.index[~wide][0]}, have no "
            "polygon and get no figures."
        )
    return zones


def zone_members(zones: Zones, parts: Parts) -> sparse.csr_array:
    """Return a matrix of zones by parts, with 1 where a zone holds a part.

    The points move to the zones' CRS: a zone's long edges would bend on the way to theirs.
    """
    x, y = (parts.table[["x", "y"]].to_numpy() + NUDGE).T
    if (crs := zones.frame.crs) and not crs.equals(parts.crs, ignore_axis_order=True):
        x, y = pyproj.Transformer.from_crs(parts.crs, crs, always_xy=True).transform(x, y)
    tree, rows = shapely.STRtree(shapely.points(x, y)), []
    for shapes in zones.batches():
        # A zone's polygons are far quicker to ask one by one.
        polygons, zone = shapely.get_parts(shapes, return_index=True)
        polygon, part = tree.query(polygons)
        shapely.prepare(polygons)
        inside = shapely.intersects_xy(polygons[polygon], x[part], y[part])
        rows.append(membership(zone[polygon[inside]], part[inside], (len(shapes), len(x))))
    return sparse.csr_array(sparse.vstack(rows)).sign()


def warn_of_empty_zones() -> None:
    warn("No zone holds any living area. Check that the zones cover the plots, and their CRS.")


def zones_layer(zones: Zones, parts: Parts) -> gpd.GeoDataFrame:
    """Return the user's zones with the columns of `ZONES`."""
    figures = zone_figures(parts, zone_members(zones, parts), [FG])
    return join_user_columns(zones.frame, conform(figures.filter(list(ZONES)), ZONES))


def zone_figures(parts: Parts, members: sparse.csr_array, sets: list[LabelSet]) -> pd.DataFrame:
    """Return the zones' `sum_table`, and their figures that weigh by living area."""
    by_area = pd.concat([_by_area(parts, some) for some in batches(members)], ignore_index=True)
    return sum_table(parts, members, sets).join(by_area)


def _by_area(parts: Parts, members: sparse.csr_array) -> pd.DataFrame:
    """Return the figures that weigh by living area.

    Their values are those of new certificates, or of changes. The interval of `share_fg` is for the
    area that really is in F or G, and is widened to hold it.
    """
    table, pairs = parts.table, members.tocoo()
    area, mean, p_fg = table[["area_m2", "epc_mean", "p_fg"]].to_numpy().T
    plots = pd.DataFrame({"zone": pairs.row, "plot": table["plot_row"].to_numpy()[pairs.col]})
    if parts.is_amended:
        has_label = table["new_label"].to_numpy() != NO_LABEL
        mean = np.where(has_label, table["new_kwh_m2"], mean)
        p_fg = np.where(has_label, FG.contains(table["new_label"]), p_fg)
        plots = plots[~table["is_excluded"].to_numpy()[pairs.col]]
    total = members @ area
    whole = np.where(total > 0, total, np.nan)[:, None]

    consumption = (members @ (area * mean))[:, None] / whole
    errors = error_draws(parts, members.multiply(area * mean).tocsr(), ["epc_mean"])[:, 0] / whole

    share = members @ (area * p_fg) / whole[:, 0]
    return pd.DataFrame(
        {
            "n_plots": np.bincount(plots.drop_duplicates()["zone"], minlength=len(total)),
            "area_m2": total,
            **with_interval("epc_mean", consumption[:, 0], consumption + errors),
            **with_interval("share_fg", share, _fg_area_shares(parts, members)),
        }
    ).rename(columns={"epc_mean_q05": "epc_q05", "epc_mean_q95": "epc_q95"})


def _fg_area_shares(parts: Parts, members: sparse.csr_array) -> np.ndarray:
    """Return the share of each zone's living area that is in F or G, in each draw."""
    table, every = parts.table, LabelSet(LETTERS)
    left, poor = (parts.dwellings(each) - parts.certified(each) for each in (every, FG))
    area = table["uncertified_m2"].to_numpy()
    mean = area / left.clip(1e-9)
    of_poor = mean * table["fg_size_ratio"].to_numpy()
    of_others = np.where(left - poor > 1e-3, (area - poor * of_poor) / (left - poor + 1e-9), mean)
    weights = sparse.vstack([members.multiply(of_poor), members.multiply(of_others.clip(0))])
    as_poor, as_others = np.split(label_draws(parts, sparse.csr_array(weights)), 2)
    in_fg, others = as_poor[:, FG.ranks].sum(axis=1), np.delete(as_others, FG.ranks, 1).sum(axis=1)
    certified = members @ np.c_[table["fg_certified_m2"], table["area_m2"] - area]
    return ((certified[:, :1] + in_fg) / (certified[:, 1:] + in_fg + others).clip(1e-9)).clip(0, 1)
