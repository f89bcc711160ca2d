"""Which certificates with the same `dwelling_id` are really of one dwelling.

An id is believed only while its rows agree. It may recur from plot to plot, be a placeholder, or be
a block's id under which all its flats were lodged.
"""

import numpy as np
import pandas as pd

from geokrig.files.values import TEXT
from geokrig.stock.dwellings.links import is_type

AREA_TOLERANCE = 0.35  # the largest log ratio of the areas in two surveys of one dwelling
MAX_VERSIONS = 2  # of one dwelling's place, address or area: as first lodged, and as corrected
MAX_RECURRING_SHARE = 0.25  # of the ids, past which they are taken to be numbered plot by plot


def dwelling_keys(certificates: pd.DataFrame) -> pd.Series:
    """Return a number shared by the certificates whose id is one dwelling's, and -1 with no id.

    An id holds across plots, as one dwelling may be geocoded in two ways. It holds only within a
    plot if it is on many, if it names two buildings, or if most ids recur, as 1 and 2 would.
    """
    rows = certificates[["dwelling_id", "plot", "locality", "building_row"]]
    rows = rows[rows["dwelling_id"] != ""]
    place = rows.groupby(["plot", "locality"]).ngroup()
    by_id = rows.assign(place=place, named=rows["building_row"].where(rows["building_row"] >= 0))
    counts = by_id.groupby("dwelling_id")[["place", "named"]].transform("nunique")
    is_local = (counts["place"] > MAX_VERSIONS) | (counts["named"] > 1)
    recurs = counts["place"][~by_id.duplicated(["dwelling_id", "place"])] > 1
    is_local |= recurs.mean() > MAX_RECURRING_SHARE
    keys = rows.groupby(["dwelling_id", place.where(is_local, -1)]).ngroup()
    return keys.reindex(certificates.index, fill_value=-1)


def split_shared_ids(certificates: pd.DataFrame) -> pd.Series:
    """Return the `dwelling_id`, with a suffix for each dwelling where several are under one id.

    They are told apart by the numbers in their addresses, or else by their areas.
    """
    ids, key = certificates["dwelling_id"], dwelling_keys(certificates)
    chosen = (key >= 0) & key.duplicated(keep=False) & ~is_type(certificates, "block")
    if not chosen.any():
        return ids
    rows, key = certificates[chosen], key[chosen]
    door, area = _door_numbers(rows["address"]), rows["dwelling_area"].round()
    day = [key, rows["date"].dt.floor("D")]

    def distinct(cells: pd.Series, by: pd.Series | list[pd.Series]) -> pd.Series:
        return cells.groupby(by).transform("nunique").fillna(0)

    def unlike(by: pd.Series | list[pd.Series]) -> pd.Series:
        areas = np.log(rows["dwelling_area"]).groupby(by)
        return areas.transform("max") - areas.transform("min") > AREA_TOLERANCE

    doors = distinct(door, key)
    several = (doors > MAX_VERSIONS) | (distinct(door, day) > 1) | ((doors > 1) & unlike(key))
    # A house may be enlarged, but not a flat, and neither within a day.
    by_area = (distinct(area, key) > MAX_VERSIONS) & unlike(key) & is_type(rows, "flat")
    by_area |= (distinct(area, day) > MAX_VERSIONS) | unlike(day)
    several = (several | (by_area & (doors == 0))).groupby(key).transform("any")
    twin = rows["kwh_m2"].groupby([*day, area], dropna=False).rank("dense").fillna(1)
    suffix = door.fillna(area.astype(TEXT).fillna("") + " " + twin.astype(TEXT))
    return ids.mask(several.reindex(ids.index, fill_value=False), ids + "/" + suffix)


def _door_numbers(addresses: pd.Series) -> pd.Series:
    """Return the numbers and lone letters of each address, which outlast its wording, or NA.

    >>> _door_numbers(pd.Series(["Flat 2, 14a High St", "APARTMENT 2 14 A HIGH STREET"])).tolist()
    ['2 14 a', '2 14 a']
    """
    found = addresses.str.lower().str.findall(r"\d+|(?<![^\W\d])(?<!['’])[a-z](?![^\W\d]|['’])")
    doors = found.str.join(" ").astype(TEXT)
    return doors.mask(doors == "")
