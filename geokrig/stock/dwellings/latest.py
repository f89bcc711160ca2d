"""Certificates that a later one of the same dwelling, or of the same block, supersedes."""

import numpy as np
import pandas as pd

from geokrig.stock.dwellings.identity import AREA_TOLERANCE, dwelling_keys
from geokrig.stock.dwellings.links import block_keys, is_type, of_part

# More certificates than this for what seems one dwelling are rather badly placed ones.
MAX_PER_DWELLING = 4
BLOCK_TOLERANCE = 0.12  # the largest log ratio of the areas in two surveys of one block
CAMPAIGN_DAYS = 90  # within which an owner's similar buildings are certified together


def superseded(parts: pd.DataFrame, certificates: pd.DataFrame) -> np.ndarray:
    """Return, for each certificate, the `row` of the later one that supersedes it, or -1.

    The certificates must have been through `link_to_parts`.
    """
    ids, plot = certificates["dwelling_id"], certificates["plot"].to_numpy()
    has_id, unambiguous = (ids != "").to_numpy(bool), certificates["is_unambiguous"].to_numpy()
    house, block = is_type(certificates, "house"), is_type(certificates, "block")
    count = of_part(parts, certificates, "dwellings")
    single = np.where(np.isnan(count), house, (count == 1) & is_type(certificates, "house", ""))
    area = certificates["dwelling_area"].round()

    buildings = parts.groupby("plot")["registered"].sum().clip(lower=1)
    buildings = np.fmax(buildings, parts.groupby("plot")["is_main"].sum()).reindex(plot).to_numpy()
    crowded = pd.Series(house).groupby(plot).transform("sum").to_numpy() > buildings
    # Each rule: the certificates it applies to, the keys of a dwelling, and the least days apart.
    rules = (
        (has_id, [dwelling_keys(certificates)], None),
        (~has_id & unambiguous & single, ["part"], 0),
        (~has_id & house & crowded & area.notna().to_numpy(), ["plot", area], CAMPAIGN_DAYS),
    )
    later = np.full(len(certificates), -1)
    for applies, keys, days in rules:
        subset = certificates[applies & (later < 0)]
        later[subset.index] = _superseding_rows(subset, keys, days)

    # A block goes with its generated flats, the first of which stands for it where it is absent.
    key = block_keys(certificates)
    blocks = certificates.assign(key=key, later=later, flat=~block)[key >= 0]
    blocks = blocks.sort_values(["flat", "date"], kind="stable").drop_duplicates("key")
    blocks = blocks.assign(dwelling_area=blocks["block_area"], dwelling_type="block")
    block_later = blocks["later"].mask(blocks["flat"], -1)
    candidates = blocks[
        blocks["is_unambiguous"]
        & (block_later < 0)
        & (~blocks["flat"] | (blocks["block_area"] > 0))
    ]
    block_later[candidates.index] = _superseding_rows(candidates, ["part"], CAMPAIGN_DAYS)
    return np.where(
        later < 0, block_later.set_axis(blocks["key"]).reindex(key, fill_value=-1), later
    )


def superseded_by_block(certificates: pd.DataFrame) -> np.ndarray:
    """Return, for each certificate, the `row` of a later one of its whole block, or -1.

    The certificates must have their `covers`, which the later ones took first. So this finds those
    that a block's certificate left no dwelling, and a stairwell's supersedes nothing.
    """
    groups = certificates.groupby("evidence_group")
    date, covers = groups["date"].transform("max"), groups["covers"].transform("sum")
    of_block = is_type(certificates, "block") | certificates["from_block"].to_numpy(bool)
    blocks = certificates.assign(date=date)[of_block & (covers > 0) & date.notna()]
    blocks = blocks.sort_values(["date", "weight"], ascending=False, kind="stable")
    latest = blocks.drop_duplicates("part").set_index("part").reindex(certificates["part"])
    is_older = (covers < 1e-9) & (date < latest["date"].to_numpy())
    return np.where(is_older, latest["row"], -1).astype(np.int64)


def _superseding_rows(subset: pd.DataFrame, keys: list, days: int | None) -> np.ndarray:
    """Return the `row` of the latest certificate with the same `keys`, or -1 if none is later.

    With `days`, equal keys only suggest one dwelling: the two must also be more than that many days
    apart, and agree in area and building.
    """
    ranked = subset.sort_values(["date", "kwh_m2", "label"], ascending=False, kind="stable")
    groups = ranked.groupby(keys, dropna=False, sort=False)
    names = ["row", "date", "dwelling_area", "building_row", "how"]
    latest = groups[names].transform("first", skipna=False).loc[subset.index]
    older = subset["row"] != latest["row"]
    if days is None:
        older &= latest["date"].notna()
    else:
        tolerance = np.where(is_type(subset, "block"), BLOCK_TOLERANCE, AREA_TOLERANCE)
        buildings = subset["building_row"], latest["building_row"]
        older &= latest["date"] - subset["date"] > pd.Timedelta(days=days)
        older &= ~(abs(np.log(subset["dwelling_area"] / latest["dwelling_area"])) > tolerance)
        # One that was snapped from elsewhere may be the neighbour's.
        older &= (latest["how"] != "snapped") | (subset["how"] == "snapped")
        older &= (buildings[0] == buildings[1]) | (np.minimum(*buildings) < 0)
        older &= groups["row"].transform("size").loc[subset.index] <= MAX_PER_DWELLING
    return np.where(older, latest["row"], -1)
