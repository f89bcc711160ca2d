"""How many dwellings each certificate certifies, and how much it weighs as evidence."""

import numpy as np
import pandas as pd

from geokrig.stock.dwellings.areas import BuildingEstimate, min_whole_block_fraction
from geokrig.stock.dwellings.latest import CAMPAIGN_DAYS
from geokrig.stock.dwellings.links import block_keys, is_type, of_part

# A block's certificate for this share of its building's area leaves no room for another beside it.
FULL_BLOCK_FRACTION = 0.75


def with_evidence_groups(certificates: pd.DataFrame) -> pd.DataFrame:
    """Group the certificates that come from one survey, so that it counts once.

    Adds the columns `evidence_group`, a number shared by a block's certificate and the flats
    generated from it, and `weight`, which sums to 1 over a group. The block's own certificate,
    where present, takes the whole weight.
    """
    key, rows = block_keys(certificates), certificates["row"].to_numpy()
    piece = np.where(key >= 0, pd.Series(rows).groupby(key).transform("min"), rows)
    block = pd.Series(is_type(certificates, "block"))
    counted = block | ~block.groupby(piece).transform("any")
    weight = counted / counted.groupby(piece).transform("sum")
    return certificates.assign(evidence_group=piece, weight=weight.to_numpy())


def certified_dwellings(
    parts: pd.DataFrame, certificates: pd.DataFrame, estimate: BuildingEstimate, home: np.ndarray
) -> np.ndarray:
    """Return the number of dwellings that each certificate covers, which may be fractional.

    A dwelling's certificate claims one, and a block's claims those of its flats that have no
    generated certificate. Claims are then capped by the dwellings of the building and of the plot,
    latest first. `home` is each part's probability of being residential.
    """
    placed = certificates[certificates["part"] >= 0]
    part, block = placed["part"].to_numpy(), is_type(placed, "block")
    generated = placed["from_block"].groupby(placed["evidence_group"]).transform("sum").to_numpy()
    count = parts["registered"].fillna(pd.Series(estimate.dwellings * parts["share"]))
    count = count.round().clip(lower=1).to_numpy()[part]
    count = np.maximum(count, pd.Series(generated).groupby(part).transform("max").to_numpy())
    share, is_whole = np.ones(len(placed)), np.ones(len(placed), bool)
    share[block], is_whole[block] = _block_shares(parts, placed[block], estimate)
    block_dwellings = np.where(is_whole, count * share, (count * share).round().clip(1))
    ids = placed["dwelling_id"].mask(placed["dwelling_id"] == "")
    duplicates = ids.groupby([placed["plot"], ids]).transform("size").fillna(1).to_numpy(float)
    claims = pd.Series(
        np.where(block, (block_dwellings - generated).clip(0), 1 / duplicates), placed.index
    )

    # Dwellings that are surely different ones are there, whatever the register says.
    described = placed["is_unambiguous"] & (block | placed["block_area"].notna() & (generated > 0))
    flats = np.maximum(count, placed["from_block"].groupby(part).transform("sum"))
    capacity = np.where((described & is_whole).groupby(part).transform("any"), flats, np.inf)
    claims = _cap_claims(
        placed, claims, "part", np.minimum(capacity, _houses_that_fit(parts, placed))
    )

    capacity = parts["registered"].fillna(pd.Series(np.where(home >= 0.5, np.inf, 0)))
    capacity = capacity.groupby(parts["plot"].to_numpy()).sum().reindex(placed["plot"]).to_numpy()
    in_one_block = pd.Series(generated, placed.index).groupby(placed["plot"]).transform("max")
    known_distinct = np.maximum(
        in_one_block, ids.groupby(placed["plot"]).transform("nunique")
    ).to_numpy()
    claims = _cap_claims(placed, claims, "plot", np.maximum(capacity, known_distinct).clip(1))
    return claims.reindex(certificates.index, fill_value=0).to_numpy(float)


def _block_shares(
    parts: pd.DataFrame, blocks: pd.DataFrame, estimate: BuildingEstimate
) -> tuple[np.ndarray, np.ndarray]:
    """Return each block certificate's share of its building, and whether the building is all done.

    The blocks of one outline share it by their areas, unless together they are far too small: they
    are then stairwells. One that fills the building by itself shares it only with those of its own
    campaign, so that earlier and later certificates make claims of their own.
    """
    ranked = blocks.sort_values(["part", "date"], kind="stable", na_position="first")
    part, area = ranked["part"], ranked["dwelling_area"]
    building_area = estimate.area[part]
    is_full = ranked["is_unambiguous"] & ~(area < FULL_BLOCK_FRACTION * building_area)
    is_later = ranked["date"].groupby(part).diff() > pd.Timedelta(days=CAMPAIGN_DAYS)
    campaign = (is_later & (is_full | is_full.shift(fill_value=False))).cumsum()
    total = area.groupby([part, campaign]).transform("sum")
    least = np.where(
        is_full.groupby(part).transform("any"),
        FULL_BLOCK_FRACTION,
        min_whole_block_fraction(parts)[part],
    )
    is_whole = area.isna() | (total >= least * building_area)
    share = (area / total.where(is_whole, building_area)).fillna(1)
    return share[blocks.index].to_numpy(float), is_whole[blocks.index].to_numpy(bool)


def _houses_that_fit(parts: pd.DataFrame, placed: pd.DataFrame) -> np.ndarray:
    """Return, for each certificate, how many houses of the certified size its building holds.

    The limit is infinite unless the building has a footprint, no registered number of dwellings,
    and only certificates of houses.
    """
    size, count, ground = (of_part(parts, placed, n) for n in ("size", "dwellings", "ground_area"))
    area = placed["dwelling_area"].where(placed["is_unambiguous"] & is_type(placed, "house"))
    applies = area.notna().groupby(placed["part"]).transform("all") & np.isnan(count) & (ground > 0)
    return np.where(
        applies, (size // area.groupby(placed["part"]).transform("mean")).clip(1), np.inf
    )


def _cap_claims(
    placed: pd.DataFrame, claims: pd.Series, column: str, capacity: np.ndarray
) -> pd.Series:
    """Reduce the `claims`, in dwellings, to fit the `capacity` of each part or plot.

    `column` is "part" or "plot". Later certificates are served first, those of one day share what
    is left, and a block's comes after its own flats'. A certificate that was snapped from elsewhere
    may be the neighbour's, and comes last.
    """
    date = placed["date"].groupby(placed["evidence_group"]).transform("max").fillna(pd.Timestamp(0))
    snapped, block = (placed["how"] == "snapped").to_numpy(bool), is_type(placed, "block")
    batches = claims.groupby([placed[column], snapped, -date.astype("int64"), block])
    claimed = batches.sum()
    before = (claimed.groupby(level=0).cumsum() - claimed).to_numpy()[batches.ngroup()]
    total = batches.transform("sum").to_numpy()
    return claims * (capacity - before).clip(0, total) / total.clip(1e-12)
