"""The parts that each row of a table of changes names.

A row that names a building changes all of it, on whichever plots it stands. One that names a plot
changes what stands on that plot, and a polygon what has its centre inside. Every table of `pairs`
here has the position of a `row` among the changes, and that of a `part`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import shapely

from geokrig.amending.lookup import Found, Level, Lookup, own_names
from geokrig.amending.reading import IDS, Changes
from geokrig.columns.changes import INTENSITIES
from geokrig.counting.parts import Parts
from geokrig.errors import InputError
from geokrig.files import values
from geokrig.output.result import StoredResult
from geokrig.stock.joins import join
from geokrig.stock.ledger import Ledger

FAR = 50.0  # m: from a row's point to the plot that its id names, beyond which that is reported
_ROUNDED = r"\d([.,]\d+)?[eE]\+\d+"  # as a spreadsheet shows a long id


def match(changes: Changes, result: StoredResult, ledger: Ledger) -> pd.DataFrame:
    """Return pairs with one row for each part that is named.

    Rows that name nothing are set aside in the ledger. Rows that disagree are refused.
    """
    assert result.parts is not None
    lookup, ids = Lookup(changes, result, result.parts), _first_ids(changes)
    every, is_pending = np.arange(len(ids)), ledger.kept.copy()
    found = [pd.DataFrame(columns=["row", "part", "level"], dtype=np.int64)]
    for strategy in _strategies(lookup):
        if not (rows := np.flatnonzero(is_pending & strategy.is_for)).size:
            continue
        row, target = strategy.find(rows)
        pair, part = join(target, lookup.targets(strategy.level))
        found.append(pd.DataFrame({"row": row[pair], "part": part, "level": int(strategy.level)}))
        is_found = np.isin(every, row)
        is_pending &= ~is_found
        detail = "its plot has no residential building."
        ledger.set_aside(is_found & ~np.isin(every, row[pair]), "no_building", detail)
        if strategy.by != "id":
            detail = f"the id '{{}}' is not in the result, so the row went by its {strategy.by}."
            ledger.note(is_found & (ids != ""), "repaired", "unknown_id", detail, ids)
        if (strategy.by, strategy.level) == ("position", Level.PLOT):
            detail = "the point lies on no plot, so the nearest one is changed."
            ledger.note(is_found & lookup.is_on_no_plot(), "repaired", "snapped", detail)
    _set_aside(is_pending, lookup, ledger)

    pairs = pd.concat(found, ignore_index=True).drop_duplicates()
    gaps = lookup.distances(*pairs[["row", "part"]].to_numpy().T).round()
    detail = "its point is {} m from what its id or address names, which is changed."
    ledger.note((gaps > FAR).to_numpy(), "repaired", "far_from_its_id", detail, gaps)
    return _one_for_each_part(pairs, changes, result.parts)


@dataclass(frozen=True)
class _Strategy:
    """One way of finding what the rows of a table of changes name."""

    by: str  # "id", "address" or "position"
    level: Level
    is_for: np.ndarray  # a mask of the rows that may be found in this way
    find: Callable[[np.ndarray], Found]


def _strategies(lookup: Lookup) -> Iterator[_Strategy]:
    """Yield the strategies, the surest first. An id of a building never leads to a whole plot."""
    has = {name: (cells != "").to_numpy(bool) for name, cells in lookup.changes.names.items()}
    of_building = has["building_id"] | has["rnb_id"] | has["building_row"]
    of_plot, own = has["plot_id"] & ~of_building, own_names(lookup.result)
    size = shapely.get_dimensions(lookup.changes.shapes.to_numpy())
    for role in IDS[:2]:
        if role in own:
            yield _Strategy("id", Level.BUILDING, has[role], partial(lookup.by_building_id, role))
    if "building_row" in own:  # which another run numbers otherwise, so any id comes first
        has_id = np.any([has[role] & (role in own) for role in IDS[:2]], axis=0)
        by_row = partial(lookup.by_building_id, "building_row")
        yield _Strategy("id", Level.BUILDING, has["building_row"] & ~has_id, by_row)
    yield _Strategy("id", Level.PLOT, of_plot & (size == 0), lookup.by_plot_id_and_point)
    yield _Strategy("id", Level.PLOT, of_plot, lookup.by_plot_id)
    if "address" in own:
        yield _Strategy("address", Level.BUILDING, has["address"] & ~of_plot, lookup.by_own_address)
    yield _Strategy("address", Level.PLOT, has["address"] & ~of_building, lookup.by_plot_address)
    if lookup.result.buildings is not None:
        yield _Strategy("position", Level.BUILDING, (size == 0) & ~of_plot, lookup.by_footprint)
    yield _Strategy("position", Level.PLOT, (size == 0) & ~of_building, lookup.by_plot_shape)
    yield _Strategy("position", Level.POLYGON, (size == 2) & ~of_building, lookup.by_polygon)


def _first_ids(changes: Changes) -> np.ndarray:
    """Return each row's first id, or ""."""
    ids = changes.names[list(IDS)].to_numpy(object)
    return ids[np.arange(len(ids)), (ids != "").argmax(axis=1)]


def _set_aside(is_pending: np.ndarray, lookup: Lookup, ledger: Ledger) -> None:
    """Record why each of the rows that are left was not found."""
    ids, address = _first_ids(lookup.changes), lookup.changes.names["address"]
    detail = "a spreadsheet rounded the id to '{}'. Keep ids as text, or use a .xlsx."
    is_rounded = values.matches(pd.Series(ids), _ROUNDED)
    ledger.set_aside(is_pending & is_rounded, "damaged_id", detail, ids)
    detail = "no plot or residential building of the result has the id '{}'."
    if not own_names(lookup.result).keys() & set(IDS[:2]):
        detail += " Its buildings have no ids: name them by building_row."
    ledger.set_aside(is_pending & (ids != ""), "unknown_id", detail, ids)
    if (has_address := is_pending & ledger.kept & (address != "").to_numpy(bool)).any():
        is_shared = np.isin(np.arange(len(ids)), lookup.address_pairs["row"])
        detail = "several plots have the address '{}'. Give a plot_id or a point."
        ledger.set_aside(has_address & is_shared, "ambiguous_address", detail, address)
        detail = "no built plot of the result has the address '{}'."
        ledger.set_aside(has_address, "unknown_address", detail, address)
    is_placed = np.isin(shapely.get_dimensions(lookup.changes.shapes.to_numpy()), (0, 2))
    detail = "nothing of the result is at its position. If that is wrong, give --changes-crs."
    ledger.set_aside(is_pending & is_placed, "no_plot_nearby", detail)
    ledger.set_aside(is_pending, "no_position", "it has no id, address, point or polygon.")


def _one_for_each_part(pairs: pd.DataFrame, changes: Changes, parts: Parts) -> pd.DataFrame:
    pairs = pairs[pairs["level"] == pairs.groupby("part")["level"].transform("min")]
    what = ["label", *INTENSITIES, "exclude"]
    change = changes.values.groupby(what, dropna=False).ngroup().to_numpy()
    pairs = pairs.assign(change=change[pairs["row"]]).sort_values(["part", "row"])
    pairs = pairs.drop_duplicates(["part", "change"])
    if len(clashing := pairs[pairs.duplicated("part", keep=False)]):
        first, second = changes.values.index[clashing["row"].iloc[:2]]
        plot = parts.table["plot_id"].iloc[clashing["part"].iloc[0]]
        count = clashing["row"].nunique()
        others = f" In all, {count:,} rows disagree with another." * (count > 2)
        raise InputError(
            f"{changes.title}, rows {first} and {second}, give different changes to one building, "
            f"on plot {plot}. Keep one of them, or name each building by its own id.{others}"
        )
    return pairs[["row", "part"]].reset_index(drop=True)
