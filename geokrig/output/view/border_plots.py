"""Plots shared out between zones, so that the rows of a list add up to each zone's figures."""

import numpy as np
import pandas as pd

from geokrig.output import places, ranking
from geokrig.output.view.view import View, with_derived_columns


def plots_in_zones(view: View, *, once: bool = False) -> pd.DataFrame:
    """Return what each `plot` has in each `zone`, under the columns of the view's plots.

    Zone -1 has what lies in none. Where zones overlap, `once` keeps a building for the smallest.
    Rows also have their `expected` amount and their plot's `rank` in the worklist, if it is listed,
    and come in that order. A result with no parts has only whole plots.
    """
    stock = view.stock
    if stock is None or stock.members is None or view.zones is None:
        zone, plot = _completed(view.members, len(view.plots), once)
        rows = pd.DataFrame(view.plots.iloc[plot]).assign(plot=plot, zone=zone)
    else:
        shapes = view.zones.geometry.to_numpy()
        pairs = places.small_zones_first(shapes, np.array(stock.members.nonzero()))
        own = stock.by_plot_and_zone(*_completed(pairs, len(stock.plot), once))
        whole = pd.DataFrame(view.plots.iloc[own["plot"]]).reset_index(drop=True)
        rows = with_derived_columns(whole.assign(**own), view.labels)
    ranks = pd.Series(np.arange(len(view.order)) + 1.0, view.order)
    rows["rank"] = ranks.reindex(rows["plot"]).to_numpy()
    rows["expected"] = ranking.expected_amounts(rows, view.labels)
    rows = rows.dropna(subset="expected")
    return rows.sort_values(["rank", "expected"], ascending=[True, False], ignore_index=True)


def _completed(pairs: np.ndarray, count: int, once: bool) -> np.ndarray:
    """Complete (2, n) pairs of a zone and an item with zone -1 for the items that have none.

    With `once`, an item keeps only its first zone.
    """
    if once:
        pairs = pairs[:, np.unique(pairs[1], return_index=True)[1]]
    outside = np.setdiff1d(np.arange(count), pairs[1])
    return np.c_[pairs, np.array([np.full(len(outside), -1), outside])]
