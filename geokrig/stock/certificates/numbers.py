"""Certificates that are replaced or repeated, by their numbers.

A number is believed only while its rows agree. Exports that each count from 1 give one number to
several certificates, which differ both in their dwelling and in their values.
"""

import numpy as np
import pandas as pd
import shapely

from geokrig.errors import warn
from geokrig.files import values
from geokrig.stock.cleaning import PLOT_ROLES, Cleaned, checked_ids, position_keys
from geokrig.stock.inputs import Rules

MAX_AREAS = 2  # of one certificate: as first lodged, and as corrected


def set_aside_by_number(certificates: Cleaned, rules: Rules) -> None:
    """Set aside the certificates that another replaces, and all but the latest row of each."""
    layer, ledger = certificates.layer, certificates.ledger
    if "certificate_id" not in layer.columns:
        return
    numbers = checked_ids(layer, "certificate_id", ledger).reset_index(drop=True)
    numbered = (numbers != "").to_numpy(bool)
    repeated, shared = _repeats(certificates, numbers, numbered & ledger.kept)
    if "replaced" not in rules.keep:
        older = values.parse_ids(layer.cells("replaces_id")).reset_index(drop=True)
        replacing = (older != numbers).to_numpy(bool)
        replaced = numbered & (values.positions_in(numbers, older[replacing]) >= 0)
        if (doubtful := replaced & shared).any():
            places = _places(certificates, np.ones(len(numbers), bool))
            named, there = (numbers + " " + places)[doubtful], (older + " " + places)[replacing]
            replaced[doubtful] = values.positions_in(named, there) >= 0
        ledger.set_aside(replaced, "replaced", "A later certificate replaces {}.", numbers)
    if "repeated_number" in rules.keep:
        return
    ledger.set_aside(repeated, "repeated_number", "Another row has the number {}.", numbers)
    detail = "Another dwelling's certificate has the number {} too. Both are used."
    ledger.note(shared, "repaired", "shared_number", detail, numbers)
    if (shared := shared & ledger.kept).any():
        warn(
            f"{layer.title}: {shared.sum():,} certificates share a number, such as "
            f"{numbers[shared].min()!r}, with one of another dwelling and other values. All are "
            "used. If they are one certificate, take out the earlier rows."
        )


def _places(certificates: Cleaned, chosen: np.ndarray) -> pd.Series:
    """Return a text for each chosen row that says where it is: by its ids, else by its position."""
    table = certificates.table[chosen]
    ids = pd.Series("", table.index, values.TEXT)
    for role in filter(table.__contains__, ("dwelling_id", *PLOT_ROLES)):
        ids += "|" + values.loosened(table[role])
    points = position_keys(certificates.shapes[chosen]).set_axis(table.index)
    return ids.where(ids.str.strip("|") != "", points.fillna(table["address"]))


def _repeats(
    certificates: Cleaned, numbers: pd.Series, numbered: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that repeat a later one, and those whose number is another's too."""
    repeated, shared = np.zeros((2, len(numbers)), bool)
    chosen = numbered & numbers.where(numbered).duplicated(keep=False).to_numpy()
    if not chosen.any():
        return repeated, shared
    rows = certificates.table[chosen].assign(number=numbers, place=_places(certificates, chosen))
    rows[["x", "y"]] = shapely.bounds(certificates.shapes[chosen])[:, :2]
    # The latest stays. Values settle ties, so that the order of rows does not.
    rows.insert(0, "date", rows.pop("date"))
    rows = rows.sort_values(list(rows.columns), ascending=False, kind="stable")
    areas = rows.groupby(["number", "place"])["dwelling_area"].transform("nunique")
    rows["flat"] = rows["dwelling_area"].where(areas > MAX_AREAS)
    same = rows.duplicated(["number", "place", "date", "kwh_m2", "label", "dwelling_area"])
    # One certificate may be geocoded anew, or rewritten at another electricity factor.
    same |= rows.duplicated(["number", "date", "kwh_m2"]) & rows["kwh_m2"].notna()
    survey = ["date", "dwelling_area", "ghg_kg_m2"]
    same |= rows.duplicated(["number", *survey]) & rows[survey].notna().all(axis=1)
    corrected = same | rows.duplicated(["number", "place", "flat"])
    # Where most numbers are other certificates' too, two in one building may meet by chance.
    if ((~corrected).groupby(rows["number"]).sum() > 1).mean() <= 0.5:
        same = corrected
    repeated[rows.index[same]] = True
    shared[rows.index] = (~same).groupby(rows["number"]).transform("sum") > 1
    return repeated, shared
