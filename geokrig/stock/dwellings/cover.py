"""How many dwellings each certificate certifies, and how much it weighs as evidence."""

import numpy as np
import pandas as pd

from geokrig.stock.dwellings.areas import LEAST_OF_A_WHOLE, Estimate
from geokrig.stock.dwellings.links import block_keys, is_type, of_part


def with_pieces(certificates: pd.DataFrame) -> pd.DataFrame:
    """With `piece`, shared by a block's certificate and the flats generated from it, and `weight`,
    which adds up to 1 over a piece. The block's own certificate, if it is there, has it all."""
    key, rows = block_keys(certificates), certificates["row"].to_numpy()
    piece = np.where(key >= 0, pd.Series(rows).groupby(key).transform("min"), rows)
    block = pd.Series(is_type(certificates, "block"))
    counted = block | ~block.groupby(piece).transform("any")
    weight = counted / counted.groupby(piece).transform("sum")
    return certificates.assign(piece=piece, weight=weight.to_numpy())


def covers(
    parts: pd.DataFrame, certificates: pd.DataFrame, estimate: Estimate, home: np.ndarray
) -> np.ndarray:
    """The latest certificates come first, until their building or plot has no dwelling left."""
    placed = certificates[certificates["part"] >= 0]
    part, block = placed["part"].to_numpy(), is_type(placed, "block")
    generated = placed["from_block"].groupby(placed["piece"]).transform("sum").to_numpy()
    count = parts["registered"].fillna(pd.Series(estimate.dwellings * parts["share"]))
    count = count.round().clip(lower=1).to_numpy()[part]
    # The blocks of one outline share it by their areas. One that is far too small is a stairwell.
    area = placed["dwelling_area"].where(block)
    together = area.groupby(part).transform("sum").to_numpy()
    is_whole = ~(area > 0).to_numpy() | (together > LEAST_OF_A_WHOLE * estimate.area[part])
    share = np.nan_to_num(area / np.where(is_whole, together, estimate.area[part]), nan=1)
    held = np.where(is_whole, count * share, (count * share).round().clip(1))
    ids = placed["dwelling_id"].mask(placed["dwelling_id"] == "")
    twins = ids.groupby([placed["plot"], ids]).transform("size").fillna(1).to_numpy(float)
    claims = pd.Series(np.where(block, (held - generated).clip(0), 1 / twins), placed.index)

    # Dwellings that are surely different ones are there, whatever the register says.
    described = placed["is_sure"] & (block | placed["block_area"].notna() & (generated > 0))
    flats = np.maximum(count, placed["from_block"].groupby(part).transform("sum"))
    room = np.where((described & is_whole).groupby(part).transform("any"), flats, np.inf)
    claims = _granted(placed, claims, "part", np.minimum(room, _houses_that_fit(parts, placed)))

    room = parts["registered"].fillna(pd.Series(np.where(home >= 0.5, np.inf, 0)))
    room = room.groupby(parts["plot"].to_numpy()).sum().reindex(placed["plot"]).to_numpy()
    in_one_block = pd.Series(generated, placed.index).groupby(placed["plot"]).transform("max")
    proven = np.maximum(in_one_block, ids.groupby(placed["plot"]).transform("nunique")).to_numpy()
    claims = _granted(placed, claims, "plot", np.maximum(room, proven).clip(1))
    return claims.reindex(certificates.index, fill_value=0).to_numpy(float)


def _houses_that_fit(parts: pd.DataFrame, placed: pd.DataFrame) -> np.ndarray:
    """In an outline that no register counts, and whose certificates are all of houses."""
    size, count, ground = (of_part(parts, placed, n) for n in ("size", "dwellings", "ground_area"))
    area = placed["dwelling_area"].where(placed["is_sure"] & is_type(placed, "house"))
    applies = area.notna().groupby(placed["part"]).transform("all") & np.isnan(count) & (ground > 0)
    return np.where(
        applies, (size // area.groupby(placed["part"]).transform("mean")).clip(1), np.inf
    )


def _granted(placed: pd.DataFrame, claims: pd.Series, place: str, room: np.ndarray) -> pd.Series:
    """Certificates of one day share what is left, and a block's comes after its own flats'. One
    that was snapped from elsewhere may be the neighbour's, and comes last."""
    date = placed["date"].groupby(placed["piece"]).transform("max").fillna(pd.Timestamp(0))
    snapped, block = (placed["how"] == "snapped").to_numpy(bool), is_type(placed, "block")
    turns = claims.groupby([placed[place], snapped, -date.astype("int64"), block])
    claimed = turns.sum()
    before = (claimed.groupby(level=0).cumsum() - claimed).to_numpy()[turns.ngroup()]
    together = turns.transform("sum").to_numpy()
    return claims * (room - before).clip(0, together) / together.clip(1e-12)
