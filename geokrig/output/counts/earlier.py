"""The counts of a result that has no parts, and so no draws: what its plots hold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geokrig.columns.clashes import zone_names
from geokrig.columns.table import (
    area_columns,
    area_share_name,
    count_columns,
    dwellings_name,
    interval_names,
    share_name,
)
from geokrig.counting.zones import Zones
from geokrig.labels.letters import EACH_LABEL, FG, LabelSet
from geokrig.output.result import StoredResult
from geokrig.output.result.plot_sums import plot_sums
from geokrig.output.result.upgrade import why_no_parts

_INTERVAL = interval_names(dwellings_name(FG))
_STORED = ("n_dwellings", "n_certified", dwellings_name(FG), *_INTERVAL)


def limits(result: StoredResult, figures: pd.DataFrame) -> str:
    """Say what the figures of a result with no parts are, and what needs a new run."""
    if "area_m2" in figures:
        held, needed = "shares of living area", "dwellings, energy and intervals"
    elif figures[dwellings_name(EACH_LABEL[0])].isna().all():
        held, needed = "the dwellings in F or G", "other labels, energy and most intervals"
    else:
        held, needed = "the plots' sums", "intervals"
    return f"{why_no_parts(result)}: it gives {held}. For {needed}, run `geokrig predict` again."


def plot_figures(
    result: StoredResult, members: sparse.csr_array, sets: Sequence[LabelSet]
) -> pd.DataFrame:
    """Return a count's columns, empty where the plots cannot tell.

    Plots that count no dwellings give their living area instead, and each set's share of it.
    """
    sums, columns = plot_sums(result.plots, members), list(count_columns(sets))
    by_area = "n_dwellings" not in sums
    name_of = area_share_name if by_area else dwellings_name
    for labels in sets:
        if set(letters := [name_of(EACH_LABEL[rank]) for rank in labels.ranks]) <= set(sums):
            sums[name_of(labels)] = sums[letters].sum(axis=1, min_count=1)
    if by_area:
        columns += area_columns(sets)
    return _with_shares(sums.reindex(columns=columns), sets)


def with_stored(
    figures: pd.DataFrame, result: StoredResult, zones: Zones | None, sets: Sequence[LabelSet]
) -> pd.DataFrame:
    """Give the whole territory, and zones that the result was made with, their stored figures."""
    figures, stored = figures.copy(), result.zones
    if zones is None:
        figures[list(_INTERVAL)] = [[float(result.run.get(name, "nan")) for name in _INTERVAL]]
    elif stored is not None and stored.crs == zones.frame.crs:
        names = zone_names(stored.columns)
        if set(_STORED) <= set(names):
            known = {key: row for row, key in enumerate(_outlines(Zones.of(stored)))}
            rows = np.array([known.get(key, -1) if key else -1 for key in _outlines(zones)])
            values = stored[[names[name] for name in _STORED]].to_numpy(float)
            figures.loc[rows >= 0, list(_STORED)] = values[rows[rows >= 0]]
    return _with_shares(figures, sets)


def _outlines(zones: Zones) -> list[bytes]:
    """Return what tells each zone's shape, whether it is stored as a polygon or as several."""
    return [shapely.get_coordinates(shape).tobytes() for shape in shapely.normalize(zones.shapes)]


def _with_shares(figures: pd.DataFrame, sets: Sequence[LabelSet]) -> pd.DataFrame:
    """Return the figures with their shares of the dwellings.

    Releases 1.0 and 1.1 took the number of dwellings as known, so a share has its count's interval.
    """
    total = figures["n_dwellings"].replace(0, np.nan)
    shares = {
        share_name(labels) + end: figures[dwellings_name(labels) + end] / total
        for labels in (*EACH_LABEL, *sets)
        for end in ("", *interval_names(""))
    }
    return figures.assign(**shares)
