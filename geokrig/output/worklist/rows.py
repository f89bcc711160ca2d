"""The worklist and its zones as tables, under column names that programs can rely on."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geokrig.columns.changes import CHANGES, TO_FILL_IN
from geokrig.columns.clashes import plot_names, with_input_suffix
from geokrig.columns.table import (
    AMENDMENT_COUNTS,
    Aggregate,
    area_share_name,
    certified_name,
    dwellings_name,
    interval_names,
    names_with,
    probability_name,
    share_name,
)
from geokrig.counting.selection import Attributes
from geokrig.files.values import trimmed
from geokrig.labels.letters import LabelSet
from geokrig.output.counts.selection import attributes
from geokrig.output.layers.tables import write_spreadsheet_csv
from geokrig.output.places import moved
from geokrig.output.ranking import sizes
from geokrig.output.result import StoredResult
from geokrig.output.view import View
from geokrig.output.view.border_plots import plots_in_zones
from geokrig.output.view.stock import amended_name
from geokrig.output.view.tables import every_zone


def estimated_name(labels: LabelSet) -> str:
    """Return the name of the column of uncertified dwellings that are expected in `labels`."""
    return f"{labels.name}_estimated"


def _area_name(labels: LabelSet) -> str:
    return f"{labels.name}_area_m2"


def _plot_columns(view: View, for_readers: bool) -> list[str]:
    """Return the columns that the list may have, in their order.

    Readers are not shown the figures of one more certificate, if the dwellings were counted.
    """
    labels = view.labels
    by_area = (_area_name(labels), "label", "n_certs", "obs_label")
    shown, of_model = (share_name(labels), "reliability"), (probability_name(labels), "information")
    is_replaced = for_readers and view.counts_dwellings
    return [
        *("rank", "address", "address_nearby", "plot_id", "zone", dwellings_name(labels)),
        *(certified_name(labels), amended_name(labels), estimated_name(labels)),
        *("n_dwellings", "n_certified", "basis", "best_label"),
        *(() if view.counts_dwellings else by_area),
        *(shown if is_replaced else of_model),
        *("area_m2", "reached", "longitude", "latitude"),
        *(() if is_replaced else shown),
    ]


def _zone_columns(view: View) -> list[str]:
    dwellings = dwellings_name(view.labels)
    share = (share_name if view.counts_dwellings else area_share_name)(view.labels)
    return [
        *("name", dwellings, *interval_names(dwellings), "n_dwellings", "n_certified"),
        *(share, *interval_names(share), "n_plots", "listed", "area_m2", *AMENDMENT_COUNTS),
    ]


def plot_rows(view: View, top: int | None = None) -> pd.DataFrame:
    """Return the worklist or its first `top` rows, indexed by the plots' positions."""
    rows = view.order[:top]
    table = pd.DataFrame(view.plots).assign(zone=view.zone_of, expected=view.expected).iloc[rows]
    table = table.assign(rank=np.arange(1, len(rows) + 1))
    return _completed(view, table, for_readers=False)


def reader_rows(view: View, top: int | None = None) -> pd.DataFrame:
    """Return `plot_rows` as the workbook shows them, so that they add up to the zones' figures.

    A plot on a border has a row on each side. The whole list ends with a row for each zone's
    plots that probably have no dwelling, whose index is -1.
    """
    every = plots_in_zones(view, once=True).set_index("plot")
    every = every[sizes(every) > 0]
    table = every[every["rank"] <= (top or np.inf)]
    if (top or np.inf) >= len(view.order) and view.counts_dwellings:
        others = every[every["rank"].isna()].groupby("zone")
        summed = [*names_with(Aggregate.SUM), *_count_names(view.labels), "expected"]
        rest = others[every.columns.intersection(summed)].sum().reset_index()
        rest["address"] = [
            view.say("worklist.others", count=view.say.number(n)) for n in others.size()
        ]
        table = pd.concat([table, rest.set_axis([-1] * len(rest))]) if len(rest) else table
    return _completed(view, table, for_readers=True)


def _count_names(labels: LabelSet) -> list[str]:
    return [name(labels) for name in (dwellings_name, certified_name, amended_name)]


def _completed(view: View, table: pd.DataFrame, for_readers: bool) -> pd.DataFrame:
    """Add to rows with a `zone` and an `expected` amount what the list says besides."""
    rows, labels, table = table.index.to_numpy(int), view.labels, table.copy()
    if ((nearby := np.append(view.nearby, -1)[rows]) >= 0).any():
        table["address_nearby"] = np.append(view.plots["address"].to_numpy(object), "")[nearby]
    names = [] if view.zones is None else view.zones["name"].tolist()
    table["zone"] = np.array([*names, ""], object)[table["zone"]]
    table["reached"] = table["expected"].cumsum() / (view.expected.sum() or np.nan)
    points = np.vstack([view.points, [np.nan, np.nan]])[rows]
    degrees = moved(points, view.plots.crs, 4326) if view.plots.crs else np.nan
    table[["longitude", "latitude"]] = degrees
    total, certified, amended = _count_names(labels)
    if certified in table:
        estimated = table[total] - table[certified] - table.get(amended, 0)
        table[estimated_name(labels)] = estimated.clip(0)
    table[_area_name(labels)] = table[probability_name(labels)] * table["area_m2"]
    table = table[[name for name in _plot_columns(view, for_readers) if name in table]]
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
    carried = dict[str, pd.Series]()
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
        carried[name] = values.reindex(listed.index).reset_index(drop=True)
    return with_input_suffix(pd.DataFrame(carried, range(len(listed))), listed)


def _by_plot(values: pd.Series, plot: np.ndarray) -> pd.Series:
    """Return by plot the value that its parts share, or else all their values joined as text."""
    if values.dtype == object:  # which may hold lists, or values that cannot be sorted together
        values = values.astype("string")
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
    return table[[name for name in _zone_columns(view) if name in table]]


def write_csv(path: Path, table: pd.DataFrame, labels: LabelSet, carried: pd.DataFrame) -> None:
    """Write the list, and after its columns the user's, which are not rounded."""
    decimals = dict.fromkeys(table, 4) | {
        "longitude": 6,
        "latitude": 6,
        "area_m2": 1,
        _area_name(labels): 1,
    }
    write_spreadsheet_csv(
        path, table.reset_index(drop=True).round(decimals).join(carried), "worklist"
    )
