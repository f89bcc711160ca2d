"""The tables of a result that have rows about its plots: what the explorer shows on a click."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geokrig.epc.official import certificate_labels
from geokrig.files.values import positions_in
from geokrig.labels.letters import to_letters
from geokrig.labels.scale import Scale

if TYPE_CHECKING:  # slow to import, and reading a result does not need it
    from geokrig.stock.stock import Stock

DETAILS = ("plot_certificates", "plot_reasons", "plot_addresses", "plot_changes")
CERTIFICATES, REASONS, ADDRESSES, CHANGES = DETAILS
_OF_A_CERTIFICATE = ("row", "date", "label", "kwh_m2", "ghg_kg_m2")
_OF_ITS_DWELLING = ("dwelling_type", "dwelling_area", "covers", "address")


def by_plot(plot_ids: np.ndarray, table: pd.DataFrame) -> pd.DataFrame:
    """Return a table sorted by `plot`, with `plot_id` and, as ids may repeat, `plot_row` for it."""
    table = table.sort_values("plot", kind="stable", ignore_index=True)
    plots = table.pop("plot").to_numpy(np.int64)
    keys = pd.DataFrame({"plot_id": pd.array(plot_ids[plots], "string"), "plot_row": plots + 1})
    return pd.concat([keys, table], axis=1)


def certificates_in_use(stock: "Stock", scale: Scale) -> pd.DataFrame:
    placed = stock.certificates[stock.certificates["plot"] >= 0]
    table = placed.assign(label=to_letters(certificate_labels(placed, scale)))
    table = table[[name for name in (*_OF_A_CERTIFICATE, *_OF_ITS_DWELLING) if name in table]]
    if "date" in table:
        table = table.assign(date=table["date"].dt.strftime("%Y-%m-%d").astype("string"))
    return table.assign(plot=placed["plot"])


def plot_rows(table: pd.DataFrame, plot_ids: pd.Series) -> np.ndarray:
    """Return the position of each row's plot, or -1: the user may have deleted or sorted some."""
    ids, known = table["plot_id"].astype("string").fillna(""), plot_ids.astype("string").fillna("")
    rows = table["plot_row"].to_numpy(np.int64).clip(1, len(known)) - 1
    unmoved = known.to_numpy(object)[rows] == ids.to_numpy(object)
    return np.where(unmoved, rows, positions_in(ids, known))
