"""The worklist and its zones as tables, under column names that programs can rely on."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geokrig.columns.changes import CHANGES, TO_FILL_IN
from geokrig.columns.clashes import INPUT_SUFFIX, plot_names
from geokrig.columns.table import (
    area_share_name,
    certified_name,
    dwellings_name,
    interval_names,
    probability_name,
    share_name,
)
from geokrig.counting.selection import Attributes
from geokrig.files.values import trimmed
from geokrig.labels.letters import LabelSet
from geokrig.output.counts.table import attributes
from geokrig.output.layers.arrow import free_name
from geokrig.output.layers.tables import write_spreadsheet_csv
from geokrig.output.places import moved
from geokrig.output.result import StoredResult
from geokrig.output.tables import every_zone
from geokrig.output.view import View


def estimated_name(labels: LabelSet) -> str:
    """Return the name of the column of uncertified dwellings that are expected in `labels`."""
    return f"{labels.name}_estimated"


def _area_name(labels: LabelSet) -> str:
    return f"{labels.name}_area_m2"


def _plot_columns(view: View) -> list[str]:
    """Return the columns that the list may have, in their order."""
    labels = view.labels
    by_area = (_area_name(labels), "label", "n_certs", "obs_label")
    return [
        *("rank", "address", "address_nearby", "plot_id", "zone"),
        *(dwellings_name(labels), certified_name(labels), estimated_name(labels)),
        *("n_dwellings", "n_certified", "basis", "best_label"),
        *(() if view.counts_dwellings else by_area),
        *(probability_name(labels), "information", "area_m2", "reached", "longitude", "latitude"),
    ]


def _zone_columns(labels: LabelSet) -> list[str]:
    dwellings, share = dwellings_name(labels), area_share_name(labels)
    return [
        *("name", dwellings, *interval_names(dwellings), "n_dwellings", "n_certified"),
        *(share, *interval_names(share), "n_plots", "listed", "area_m2"),
        *(share_name(labels), *interval_names(share_name(labels))),
    ]


def plot_rows(view: View, top: int | None = None) -> pd.DataFrame:
    """Return the worklist, or its first `top` rows. `reached` is the cumulative expected share."""
    rows, expected, labels = view.order[:top], view.expected, view.labels
    table = pd.DataFrame(view.plots.iloc[rows]).reset_index(drop=True)
    table["rank"] = np.arange(1, len(rows) + 1)
    if (view.nearby[rows] >= 0).any():
        table["address_nearby"] = np.append(view.plots["address"].to_numpy(object), "")[
            view.nearby[rows]
        ]
    names = [] if view.zones is None else view.zones["name"].tolist()
    table["zone"] = np.array([*names, ""], object)[view.zone_of[rows]]
    table["reached"] = expected.to_numpy()[rows].cumsum() / (expected.sum() or np.nan)
    degrees = moved(view.points[rows], view.plots.crs, 4326) if view.plots.crs else np.nan
    table[["longitude", "latitude"]] = degrees
    if (certified := certified_name(labels)) in table:
        table[estimated_name(labels)] = (table[dwellings_name(labels)] - table[certified]).clip(0)
    table[_area_name(labels)] = table[probability_name(labels)] * table["area_m2"]
    table = table[[name for name in _plot_columns(view) if name in table]]
    empty = {name: pd.Series(dtype=CHANGES[name].dtype) for name in to_fill_in(view)}
    return table.assign(**empty)


def to_fill_in(view: View) -> tuple[str, ...]:
    """Return the empty columns that make the list a table of changes, if the result takes one."""
    return TO_FILL_IN if view.stock else ()


def user_columns(
    view: View, result: StoredResult, names: Sequence[str], listed: pd.DataFrame
) -> pd.DataFrame:
    """Return columns of a result's plots, or else of its buildings, for the rows of the list.

    Where a plot's counted buildings differ, their values are joined as text.
    """
    rows, carried = view.order[: len(listed)], dict[str, pd.Series]()
    of_plots, known = result.columns("plots"), attributes(result)
    every = Attributes([*of_plots, *known.names], known.values)
    for asked in names:
        name = every.find(asked, "--column")
        if plot_names(result.plots.columns).get(name) == name and name in view.plots:
            values = view.plots[name]  # which count only the buildings that meet the condition
        elif name in of_plots:
            values = result.plots[name].iloc[view.rows].reset_index(drop=True)
        else:
            assert view.stock is not None and result.parts is not None
            of_parts = known.values(name).set_axis(result.parts.table.index)
            values = _by_plot(of_parts[view.stock.parts.table.index], view.stock.plot)
        carried[name] = values.reindex(rows).reset_index(drop=True)
    taken = {name.lower() for name in listed}
    clashing = [name for name in carried if name.lower() in taken]
    renamed = {name: free_name(name + INPUT_SUFFIX, carried) for name in clashing}
    return pd.DataFrame(carried, listed.index).rename(columns=renamed)


def _by_plot(values: pd.Series, plot: np.ndarray) -> pd.Series:
    distinct = pd.DataFrame({"plot": plot, "value": values.array}).dropna().drop_duplicates()
    if distinct["plot"].is_unique:
        return distinct.set_index("plot")["value"]
    ordered = distinct.sort_values("value")
    is_float = pd.api.types.is_float_dtype(values)
    texts = trimmed(ordered["value"]) if is_float else ordered["value"].astype("string")
    return (texts.astype(object) + "; ").groupby(ordered["plot"]).sum().str[:-2].astype("string")


def zone_rows(view: View, top: int | None = None) -> pd.DataFrame | None:
    """Return the zones' figures, with the number of the first `top` plots `listed` in each."""
    if view.zones is None:
        return None
    zone, plot = view.members
    listed = np.bincount(zone[np.isin(plot, view.order[:top])], minlength=len(view.zones))
    table = pd.DataFrame(view.zones).assign(listed=listed)
    table = table.iloc[every_zone(view.zones, view.labels)]
    return table[[name for name in _zone_columns(view.labels) if name in table]]


def write_csv(path: Path, table: pd.DataFrame, labels: LabelSet, carried: pd.DataFrame) -> None:
    """Write the list, and after its columns the user's, which are not rounded."""
    decimals = dict.fromkeys(table, 4) | {
        "longitude": 6,
        "latitude": 6,
        "area_m2": 1,
        _area_name(labels): 1,
    }
    write_spreadsheet_csv(path, table.round(decimals).join(carried), "worklist")
