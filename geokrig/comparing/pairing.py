"""Whether two results can be compared, whether they share their draws, and their common plots."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geokrig.columns.table import DWELLINGS, ENERGY
from geokrig.counting.parts import Parts
from geokrig.errors import InputError, warn
from geokrig.labels.letters import LETTERS, LabelSet
from geokrig.output import places
from geokrig.output.result import StoredResult
from geokrig.output.result.upgrade import why_no_parts

MOST_UNMATCHED = 0.05  # of either result's dwellings, on plots that the other has not estimated
SAME_PLACE, SAME_ID_REACH = 0.5, 100.0  # m: between two plots, and between two with one id


@dataclass(frozen=True)
class Side:
    """One of the two results."""

    title: str  # in messages
    result: StoredResult
    parts: Parts
    estimated: Parts  # the same, before any amendment

    @classmethod
    def of(cls, result: StoredResult, title: str) -> "Side":
        if result.parts is None:
            raise InputError(
                f"{title} cannot be compared. {why_no_parts(result)}, so it has no dwellings by "
                "label. Run `geokrig predict` again on its inputs."
            )
        return cls(title, result, result.parts, result.parts.as_estimated())

    @property
    def electricity_factor(self) -> float | None:
        return float(self.result.run.get("electricity_factor") or 0) or None


def common_plots(before: Side, after: Side) -> tuple[np.ndarray, np.ndarray]:
    """Return for each side's plots a number that both give to one plot, or -1 if only one built it.

    Results on different scales, or of different territories, are refused.
    """
    scales = [side.result.run["scale"] for side in (before, after)]
    if scales[0] != scales[1]:
        raise InputError(
            f"{before.title} is on the scale {scales[0]}, and {after.title} on {scales[1]}, so "
            "their labels do not mean the same. Run `geokrig predict` with one --scale for both."
        )
    old, new = (_built_plots(side, before) for side in (before, after))
    numbers = [_same_plots(plots, old) for plots in (old, new)]
    numbers[0] = np.where(np.isin(numbers[0], numbers[1]), numbers[0], -1)
    found = []
    for side, other, plots, number in zip(
        (before, after), (after, before), (old, new), numbers, strict=True
    ):
        found.append(np.full(len(side.result.plots), -1))
        found[-1][plots.index] = number
        _check_cover(side, other, found[-1])
    return found[0], found[1]


def _built_plots(side: Side, reference: Side) -> pd.DataFrame:
    """Return the `id` of the plots that have a part, and their `x` and `y` in a reference's CRS."""
    plots, table = side.result.plots, side.parts.table.drop_duplicates("plot_row")
    rows, crs = table["plot_row"].to_numpy() - 1, reference.parts.crs
    xy = places.moved(places.inner_points(plots.geometry.iloc[rows]), plots.crs, crs)
    of_building = places.moved(table[["x", "y"]].to_numpy(), side.parts.crs, crs)
    x, y = np.nan_to_num(np.where(np.isnan(xy), of_building, xy)).T
    return pd.DataFrame({"id": table["plot_id"].fillna("").array, "x": x, "y": y}, rows)


def _same_plots(plots: pd.DataFrame, known: pd.DataFrame) -> np.ndarray:
    """Return the position of the `known` plot at each one's place, else of one near with its id."""
    xy, known_xy = (each[["x", "y"]].to_numpy() for each in (plots, known))
    nearest = KDTree(known_xy).query(xy, distance_upper_bound=SAME_PLACE)[1]
    firsts = np.flatnonzero(~known["id"].duplicated())
    namesake = np.append(firsts, -1)[pd.Index(known["id"].iloc[firsts]).get_indexer(plots["id"])]
    is_near = np.hypot(*(xy - known_xy[namesake]).T) <= SAME_ID_REACH
    return np.where(nearest < len(known), nearest, np.where(is_near, namesake, -1))


def _check_cover(side: Side, other: Side, numbers: np.ndarray) -> None:
    table, dwellings = side.estimated.table, side.estimated.dwellings(LabelSet(LETTERS))
    is_alone = numbers[table["plot_row"] - 1] < 0
    if not is_alone.any():
        return
    share = dwellings[is_alone].sum() / max(dwellings.sum(), 1e-9)
    finding = (
        f"{table['plot_row'][is_alone].nunique():,} plots of {side.title}, such as "
        f"{table['plot_id'][is_alone].iloc[0]}, are not among those that {other.title} estimates. "
        f"They hold {share:.1%} of its dwellings"
    )
    if share > MOST_UNMATCHED:
        raise InputError(
            f"The two results are not of the same territory: {finding}. Run `geokrig predict` on "
            "the same plots and buildings for both."
        )
    warn(f"{finding}, which count in the change.")


def share_draws(before: Parts, after: Parts) -> bool:
    """Tell whether two unamended sets of parts are of one run, so that their draws go in pairs."""
    place = ["building_row", "x", "y"]
    old, new = (
        parts.table[place].assign(
            repeat=parts.table.groupby(place, dropna=False).cumcount(), at=range(len(parts.table))
        )
        for parts in (before, after)
    )
    first, second = old.merge(new, on=[*place, "repeat"])[["at_x", "at_y"]].to_numpy().T
    if not len(first) or before.has_draws != after.has_draws:
        return False
    return all(
        np.array_equal(summary(before)[first], summary(after)[second], equal_nan=True)
        for summary in (_figures, _checksums)
    )


def _figures(parts: Parts) -> np.ndarray:
    return parts.table[[*DWELLINGS, *ENERGY]].to_numpy()


def _checksums(parts: Parts) -> np.ndarray:
    """Return for each part a number that differs if its draws do, as they do with another seed."""
    sums = np.zeros(len(parts.table), np.int64)
    for rows, draws in parts.draws(np.full(len(sums), parts.has_draws)):
        for values in (draws.labels, draws.errors):
            flat = values.reshape(len(values), -1)
            sums[rows] += flat @ np.arange(1, flat.shape[1] + 1) ** 2
    return sums
