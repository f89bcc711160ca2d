"""The building that each certificate is most likely about."""

import numpy as np
import pandas as pd

from geokrig.stock.cleaning import HOME
from geokrig.stock.joins import best_of, join

USUAL_DWELLING = 70.0  # m²
# For each of BASES. A footprint may have many floors, and a bare point be anything.
MOST_TIMES_GROSS = (6, 6, 6, 12, 40, np.inf)


def is_type(certificates: pd.DataFrame, *types: str) -> np.ndarray:
    return certificates["dwelling_type"].isin(types).to_numpy(bool)


def linked(parts: pd.DataFrame, certificates: pd.DataFrame) -> pd.DataFrame:
    """With `part` (-1 for a street or district), and `is_sure` where no other one would do."""
    certificate, part = join(certificates["plot"].to_numpy(), parts["plot"].to_numpy())
    size, count, row = (parts[name].to_numpy()[part] for name in ("size", "dwellings", "row"))
    area = certificates["dwelling_area"].to_numpy()[certificate]
    house, flat, block = (
        is_type(certificates, kind)[certificate] for kind in ("house", "flat", "block")
    )
    holds = parts["is_main"].to_numpy()[part] | (parts["registered"].to_numpy()[part] > 0)
    suits = ~(house & (count > 1)) & ~((flat | block) & (count == 1))
    is_home = parts["use"].to_numpy()[part] == HOME
    named = row == certificates["building_row"].to_numpy()[certificate]
    tier = np.select([named, holds & suits & is_home, holds], [0, 1, 2], 3)

    whole = (house | block | (count == 1)) & np.isfinite(area)
    too_small = np.log(4 * np.nan_to_num(area, nan=USUAL_DWELLING) / size).clip(0)
    misfit = np.where(whole, abs(np.log(size / area)), too_small - 0.01 * np.log(size))
    best = best_of(certificate, tier, misfit.round(6), -size.round(3))

    chosen = np.full(len(certificates), -1)
    chosen[certificate[best]] = best
    rival = (tier == tier[chosen[certificate]]) & (is_home | (size > size[chosen[certificate]] / 3))
    sure = np.bincount(certificate, rival & (tier < 3), len(certificates)) == 1
    return certificates.assign(part=np.append(part, -1)[chosen], is_sure=sure)


def of_part(parts: pd.DataFrame, certificates: pd.DataFrame, name: str) -> np.ndarray:
    """A column of numbers of each certificate's part, NaN where it has none."""
    return np.append(parts[name].to_numpy(float), np.nan)[certificates["part"]]


def block_keys(certificates: pd.DataFrame) -> np.ndarray:
    """One number for a block's certificate and the flats generated from it; -1 for the others."""
    generated, block = certificates["from_block"].to_numpy(bool), is_type(certificates, "block")
    keys = np.full(len(certificates), -1)
    names = ["block_id", "from_block", "certificate_id", "plot", "locality", "date"]
    some = certificates[names][generated | block]
    ids = some["block_id"].where(some["from_block"], some["certificate_id"])
    # Without ids, what was made on one day at one place belongs together.
    named = (ids != "") & ids.isin(some["block_id"])
    place = [some["plot"], some["locality"], some["date"].mask(named)]
    groups = some.groupby([*place, ids.where(named, "")], dropna=False).ngroup().to_numpy()
    has_flats = np.bincount(groups, some["from_block"])[groups] > 0
    keys[generated | block] = np.where(has_flats, groups, len(some) + np.arange(len(some)))
    return keys


def whole_blocks(
    certificates: pd.DataFrame, count: int, flat: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `count` parts, the area and the flats of the blocks that certificates surely
    describe as a whole. A block's flats are as large as those generated from it, else `flat`."""
    generated = certificates["from_block"].to_numpy(bool)
    some = certificates["is_sure"].to_numpy(bool) & (generated | is_type(certificates, "block"))
    piece, part, whole, own = (
        certificates[name].to_numpy()[some]
        for name in ("piece", "part", "block_area", "dwelling_area")
    )
    _, first, piece = np.unique(piece, return_index=True, return_inverse=True)
    area, sized = np.full(len(first), np.nan), generated[some] & ~np.isnan(own)
    np.fmax.at(area, piece, whole)
    sizes, total = np.bincount(piece, sized), np.bincount(piece, np.where(sized, own, 0))
    mean = np.where(sizes > 0, total / sizes.clip(1), flat)
    flats = np.fmax((area / mean).round(), np.bincount(piece, generated[some])).clip(2)
    return np.bincount(part[first], np.nan_to_num(area), count), np.bincount(
        part[first], flats, count
    )


def beyond_belief(parts: pd.DataFrame, certificates: pd.DataFrame, name: str) -> np.ndarray:
    """Whether an area is more than all the buildings of its certificate's plot could hold."""
    most = parts["size"] * np.take(MOST_TIMES_GROSS, parts["basis"])
    return (
        certificates[name]
        > most.groupby(parts["plot"]).sum().reindex(certificates["plot"]).to_numpy()
    ).to_numpy()
