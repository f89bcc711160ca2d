"""The building that each certificate is most likely about."""

import numpy as np
import pandas as pd

from geokrig.stock.buildings import BY_DWELLINGS
from geokrig.stock.cleaning import HOME
from geokrig.stock.joins import best_of, join

PRIOR_DWELLING_AREA = 70.0  # m²
# The largest credible ratio of a certified area to the gross area, for each of BASES. A footprint
# may have many floors, and a bare point be of any size.
MAX_AREA_RATIOS = (6, 6, 6, 12, 40, np.inf)
BLOCK_AREA_SLACK = 1.5  # a block's area over its building's, where the floors or height are known


def is_type(certificates: pd.DataFrame, *types: str) -> np.ndarray:
    """Tell, for each certificate, whether its `dwelling_type` is one of `types`."""
    return certificates["dwelling_type"].isin(types).to_numpy(bool)


def link_to_parts(parts: pd.DataFrame, certificates: pd.DataFrame) -> pd.DataFrame:
    """Choose, among the parts on each certificate's plot, the one it most likely describes.

    A building named by id comes first, then a residential one of the right type, then any with
    dwellings; the closest area breaks ties. Adds the columns `part` (-1 where only a street or
    district is known) and `is_unambiguous` (no other part is as plausible).
    """
    certificate, part = join(certificates["plot"].to_numpy(), parts["plot"].to_numpy())
    size, count, row = (parts[name].to_numpy()[part] for name in ("size", "dwellings", "row"))
    area = certificates["dwelling_area"].to_numpy()[certificate]
    house, flat, block = (
        is_type(certificates, kind)[certificate] for kind in ("house", "flat", "block")
    )
    has_dwellings = parts["is_main"].to_numpy()[part] | (parts["registered"].to_numpy()[part] > 0)
    type_agrees = ~(house & (count > 1)) & ~((flat | block) & (count == 1))
    is_home = parts["use"].to_numpy()[part] == HOME
    named = row == certificates["building_row"].to_numpy()[certificate]
    priority = np.select(
        [named, has_dwellings & type_agrees & is_home, has_dwellings], [0, 1, 2], 3
    )

    whole = (house | block | (count == 1)) & np.isfinite(area)
    too_small = np.log(4 * np.nan_to_num(area, nan=PRIOR_DWELLING_AREA) / size).clip(0)
    area_mismatch = np.where(whole, abs(np.log(size / area)), too_small - 0.01 * np.log(size))
    best = best_of(certificate, priority, area_mismatch.round(6), -size.round(3))

    chosen = np.full(len(certificates), -1)
    chosen[certificate[best]] = best
    plausible = (priority == priority[chosen[certificate]]) & (
        is_home | (size > size[chosen[certificate]] / 3)
    )
    # A block's certificate is not that of a building with much less room than it covers.
    room = np.where(parts["basis"].to_numpy()[part] < BY_DWELLINGS, BLOCK_AREA_SLACK * size, np.inf)
    plausible &= ~(block & (area > room) & (area <= room[chosen[certificate]]))
    unambiguous = np.bincount(certificate, plausible & (priority < 3), len(certificates)) == 1
    return certificates.assign(part=np.append(part, -1)[chosen], is_unambiguous=unambiguous)


def of_part(parts: pd.DataFrame, certificates: pd.DataFrame, name: str) -> np.ndarray:
    """Return the numeric column `name` of each certificate's part, with NaN where it has none."""
    return np.append(parts[name].to_numpy(float), np.nan)[certificates["part"]]


def block_keys(certificates: pd.DataFrame) -> np.ndarray:
    """Return a key shared by a block's certificate and its generated flats', and -1 for others."""
    generated, block = certificates["from_block"].to_numpy(bool), is_type(certificates, "block")
    keys = np.full(len(certificates), -1)
    names = ["block_id", "from_block", "certificate_id", "plot", "locality", "date"]
    subset = certificates[names][generated | block]
    ids = subset["block_id"].where(subset["from_block"], subset["certificate_id"])
    # Without ids, what was made on one day at one place belongs together.
    named = (ids != "") & ids.isin(subset["block_id"])
    place = [subset["plot"], subset["locality"], subset["date"].mask(named)]
    groups = subset.groupby([*place, ids.where(named, "")], dropna=False).ngroup().to_numpy()
    has_flats = np.bincount(groups, subset["from_block"])[groups] > 0
    keys[generated | block] = np.where(has_flats, groups, len(subset) + np.arange(len(subset)))
    return keys


def whole_block_totals(
    certificates: pd.DataFrame, count: int, default_flat_area: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the area and the number of flats that whole-block certificates give each part.

    `count` is the number of parts. A block's flats have the mean area of those generated from its
    certificate, or else `default_flat_area`.
    """
    generated = certificates["from_block"].to_numpy(bool)
    subset = certificates["is_unambiguous"].to_numpy(bool) & (
        generated | is_type(certificates, "block")
    )
    group, part, block_area, own_area = (
        certificates[name].to_numpy()[subset]
        for name in ("evidence_group", "part", "block_area", "dwelling_area")
    )
    _, first, group = np.unique(group, return_index=True, return_inverse=True)
    area, sized = np.full(len(first), np.nan), generated[subset] & ~np.isnan(own_area)
    np.fmax.at(area, group, block_area)
    sizes, total = np.bincount(group, sized), np.bincount(group, np.where(sized, own_area, 0))
    mean = np.where(sizes > 0, total / sizes.clip(1), default_flat_area)
    flats = np.fmax((area / mean).round(), np.bincount(group, generated[subset])).clip(2)
    return np.bincount(part[first], np.nan_to_num(area), count), np.bincount(
        part[first], flats, count
    )


def exceeds_plot_capacity(parts: pd.DataFrame, certificates: pd.DataFrame, name: str) -> np.ndarray:
    """Tell whether each certificate's area in column `name` is more than its plot could hold."""
    capacity = parts["size"] * np.take(MAX_AREA_RATIOS, parts["basis"])
    return (
        certificates[name]
        > capacity.groupby(parts["plot"]).sum().reindex(certificates["plot"]).to_numpy()
    ).to_numpy()
