"""The worklist and its zones as tables, under column names that programs can rely on."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokrig.output import ranking
from geokrig.output.layers.tables import write_table
from geokrig.output.places import moved
from geokrig.output.tables import zone_order
from geokrig.output.view import View

_ORDER = (
    *("rank", "address", "address_nearby", "plot_id", "zone"),
    *("fg_dwellings", "fg_certified", "fg_estimated", "n_dwellings", "n_certified", "basis"),
    *("best_label", "fg_area_m2", "label", "n_certs", "obs_label"),
    *("p_fg", "information", "area_m2", "reached", "longitude", "latitude"),
)
_WITHOUT_DWELLINGS = ("fg_area_m2", "label", "n_certs", "obs_label")
_ZONE_ORDER = (
    *("name", "fg_dwellings", "fg_dwellings_q05", "fg_dwellings_q95", "n_dwellings", "n_certified"),
    *("share_fg", "share_fg_q05", "share_fg_q95", "n_plots", "listed", "area_m2"),
)


def plot_rows(view: View, top: int | None = None) -> pd.DataFrame:
    rows, stakes = view.order[:top], ranking.stakes(view.plots)
    table = pd.DataFrame(view.plots.iloc[rows]).reset_index(drop=True)
    table["rank"] = np.arange(1, len(rows) + 1)
    if (view.nearby[rows] >= 0).any():
        table["address_nearby"] = np.append(view.plots["address"].to_numpy(object), "")[
            view.nearby[rows]
        ]
    names = [] if view.zones is None else view.zones["name"].tolist()
    table["zone"] = np.array([*names, ""], object)[view.zone_of[rows]]
    table["reached"] = stakes.to_numpy()[rows].cumsum() / (stakes.sum() or np.nan)
    degrees = moved(view.points[rows], view.plots.crs, 4326) if view.plots.crs else np.nan
    table[["longitude", "latitude"]] = degrees
    if "fg_certified" in table:
        table["fg_estimated"] = (table["fg_dwellings"] - table["fg_certified"]).clip(0)
    table["fg_area_m2"] = table["p_fg"] * table["area_m2"]
    unwanted = _WITHOUT_DWELLINGS if view.counts_dwellings else ()
    return table[[name for name in _ORDER if name in table and name not in unwanted]]


def zone_rows(view: View, top: int | None = None) -> pd.DataFrame | None:
    if view.zones is None:
        return None
    zone, plot = view.members
    listed = np.bincount(zone[np.isin(plot, view.order[:top])], minlength=len(view.zones))
    table, order = pd.DataFrame(view.zones).assign(listed=listed), zone_order(view.zones)
    table = table.iloc[np.r_[order, table.index.difference(order)]]
    return table[[name for name in _ZONE_ORDER if name in table]]


def write_csv(path: Path, table: pd.DataFrame) -> None:
    decimals = dict.fromkeys(table, 4) | {
        "longitude": 6,
        "latitude": 6,
        "area_m2": 1,
        "fg_area_m2": 1,
    }
    write_table(path, table.round(decimals), "worklist")
    path.write_bytes("\ufeff".encode() + path.read_bytes())  # or Excel garbles the accents
