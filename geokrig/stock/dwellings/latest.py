"""Certificates that a later one of the same dwelling, or of the same block, supersedes."""

import numpy as np
import pandas as pd

from geokrig.stock.dwellings.links import block_keys, is_type, of_part

# More certificates than this for what seems one dwelling are rather badly placed ones.
MOST_OF_A_DWELLING = 4
# Between two surveys of one dwelling, and of one block, as logarithms.
AREA_TOLERANCE, BLOCK_TOLERANCE = 0.35, 0.12
ONE_CAMPAIGN = 90  # days within which like buildings of one owner are certified


def superseded(parts: pd.DataFrame, certificates: pd.DataFrame) -> np.ndarray:
    """For each of the `linked` certificates, the row of the one that supersedes it, or -1."""
    ids, plot = certificates["dwelling_id"], certificates["plot"].to_numpy()
    has_id, sure = (ids != "").to_numpy(bool), certificates["is_sure"].to_numpy()
    house, block = is_type(certificates, "house"), is_type(certificates, "block")
    count = of_part(parts, certificates, "dwellings")
    single = np.where(np.isnan(count), house, (count == 1) & is_type(certificates, "house", ""))
    area = certificates["dwelling_area"].round()

    buildings = parts.groupby("plot")["registered"].sum().clip(lower=1)
    buildings = np.fmax(buildings, parts.groupby("plot")["is_main"].sum()).reindex(plot).to_numpy()
    crowded = pd.Series(house).groupby(plot).transform("sum").to_numpy() > buildings
    rules = (
        (has_id, [ids, *_place_of_ids(certificates[has_id])], None),
        (~has_id & sure & single, ["part"], 0),
        (~has_id & house & crowded & area.notna().to_numpy(), ["plot", area], ONE_CAMPAIGN),
    )
    later = np.full(len(certificates), -1)
    for among, keys, days in rules:
        some = certificates[among & (later < 0)]
        later[some.index] = _latest_of(some, keys, days)

    # A block goes with its generated flats, the first of which stands for it where it is absent.
    key = block_keys(certificates)
    pieces = certificates.assign(key=key, later=later, flat=~block)[key >= 0]
    pieces = pieces.sort_values(["flat", "date"], kind="stable").drop_duplicates("key")
    pieces = pieces.assign(dwelling_area=pieces["block_area"], dwelling_type="block")
    gone = pieces["later"].mask(pieces["flat"], -1)
    rivals = pieces[pieces["is_sure"] & (gone < 0) & (~pieces["flat"] | (pieces["block_area"] > 0))]
    gone[rivals.index] = _latest_of(rivals, ["part"], ONE_CAMPAIGN)
    return np.where(later < 0, gone.set_axis(pieces["key"]).reindex(key, fill_value=-1), later)


def _place_of_ids(certificates: pd.DataFrame) -> list[str]:
    """Ids such as "1" and "2" recur from plot to plot, and then mean a dwelling within one."""
    places = certificates.drop_duplicates(["dwelling_id", "plot", "locality"])["dwelling_id"]
    return ["plot", "locality"] if places.duplicated(keep=False).mean() > 0.25 else []


def _latest_of(some: pd.DataFrame, keys: list, days: int | None) -> np.ndarray:
    """With `days`, the keys only suggest one dwelling, and dates and areas must bear that out."""
    ranked = some.sort_values(["date", "kwh_m2", "label"], ascending=False, kind="stable")
    groups = ranked.groupby(keys, dropna=False, sort=False)
    names = ["row", "date", "dwelling_area", "building_row", "how"]
    latest = groups[names].transform("first", skipna=False).loc[some.index]
    older = some["row"] != latest["row"]
    if days is None:
        older &= latest["date"].notna()
    else:
        tolerance = np.where(is_type(some, "block"), BLOCK_TOLERANCE, AREA_TOLERANCE)
        buildings = some["building_row"], latest["building_row"]
        older &= latest["date"] - some["date"] > pd.Timedelta(days=days)
        older &= ~(abs(np.log(some["dwelling_area"] / latest["dwelling_area"])) > tolerance)
        # One that was snapped from elsewhere may be the neighbour's.
        older &= (latest["how"] != "snapped") | (some["how"] == "snapped")
        older &= (buildings[0] == buildings[1]) | (np.minimum(*buildings) < 0)
        older &= groups["row"].transform("size").loc[some.index] <= MOST_OF_A_DWELLING
    return np.where(older, latest["row"], -1)
