"""Warnings of positions that are possible one by one, but not together."""

import numpy as np
import pandas as pd
import shapely

from geokrig.errors import warn
from geokrig.stock.buildings import GIVEN
from geokrig.stock.cleaning import Cleaned

STACK = 10  # certificates at one point, under which nothing is odd
SMALLEST_HOMES = 15.0  # m² for each certificate: even a block of students' rooms has more
UNSIZED_STACK = 50  # where the buildings' size is unknown, and a twentieth of all certificates
FAR = 20  # times the distance within which nine buildings in ten lie
FAR_METRES = 50_000
_ENOUGH = 10  # buildings, to tell what is usual


def _sizeless_plots(parts: pd.DataFrame) -> np.ndarray:
    """Plots with a point that tells nothing of its building's size."""
    sized = (parts[["footprint", "dwellings", "ground_area"]] > 0).any(axis=1)
    return parts["plot"][~sized & (parts["basis"] != GIVEN)].to_numpy()


def warn_of_stacks(
    parts: pd.DataFrame, matched: pd.DataFrame, plot_ids: pd.Series, certificates: Cleaned
) -> None:
    """Warn where more certificates share one point than its plot could hold.

    A geocoder puts the addresses that it cannot find on one point, such as the town hall.
    """
    used = matched[matched["plot"] >= 0]
    shapes = certificates.shapes[pd.Index(certificates.ledger.rows).get_indexer(used["row"])]
    x, y = shapely.bounds(shapes)[:, :2].T
    points = used[["plot", "row"]].assign(x=x, y=y).groupby(["plot", "x", "y"], as_index=False)
    stacks = points.agg(certificates=("row", "size"), row=("row", "min"))
    plot, count = stacks["plot"].to_numpy(), stacks["certificates"].to_numpy()
    area = np.bincount(parts["plot"], parts["living_area"], len(plot_ids))[plot]
    unsized = np.isin(plot, _sizeless_plots(parts))
    least = np.where(unsized, max(UNSIZED_STACK, len(used) / 20), STACK)
    crowded = np.flatnonzero((count >= least) & (count * SMALLEST_HOMES > area))
    if not len(crowded):
        return
    worst = crowded[count[crowded].argmax()]
    size = "" if unsized[worst] else f", which has only {area[worst]:,.0f} m² of living area"
    others = count[crowded].sum() - count[worst]
    more = f" So do {others:,} more, on {len(crowded) - 1:,} other points."
    warn(
        f"{certificates.layer.title}: {count[worst]:,} certificates, from row "
        f"{stacks['row'].iloc[worst]}, share one point on plot {plot_ids.iloc[plot[worst]]!r}"
        f"{size}.{more * (len(crowded) > 1)} Geocoders stack the addresses that they cannot find. "
        "They are used as they stand: geocode them again, or blank their coordinates."
    )


def warn_of_stray_buildings(parts: pd.DataFrame, xy: np.ndarray, title: str) -> None:
    """Warn of buildings far from all others, or so large that their row may be a total."""
    area = parts.groupby("row")["living_area"].sum()
    if len(area) < _ENOUGH:
        return
    distances = np.hypot(*(xy - np.median(xy, axis=0)).T)
    far = distances > max(FAR_METRES, FAR * np.quantile(distances, 0.9, method="lower"))
    if far.any():
        rows = np.unique(parts["row"].to_numpy()[far])
        warn(
            f"{title}, row {rows[0]}{f' and {len(rows) - 1:,} more' * (len(rows) > 1)}: up to "
            f"{distances.max() / 1000:,.0f} km from the other buildings, yet counted in the "
            "totals. Remove what is misplaced."
        )
    if area.max() > max(0.4 * area.sum(), 10 * area.nlargest(2).iloc[1]):
        warn(
            f"{title}, row {area.idxmax()}, holds {area.max() / area.sum():.0%} of all living "
            "area. Remove it if it is a total, or a mistake."
        )
