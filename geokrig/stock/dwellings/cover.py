"""How many dwellings each certificate certifies, and how much it weighs as evidence."""

import numpy as np
import pandas as pd

from geokrig.stock.dwellings.areas import Estimate
from geokrig.stock.dwellings.links import block_keys, is_type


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
    """The latest certificates of a plot come first, until it has no dwelling left."""
    placed = certificates[certificates["part"] >= 0]
    part, block = placed["part"].to_numpy(), is_type(placed, "block")
    generated = placed["from_block"].groupby(placed["piece"]).transform("sum").to_numpy()
    count = parts["registered"].fillna(pd.Series(estimate.dwellings * parts["share"])).to_numpy()
    # A certificate that is far from its building's area is for one stairwell, or several blocks.
    ratio = placed["dwelling_area"].to_numpy() / estimate.area[part]
    is_whole = np.isnan(ratio) | (np.isfinite(parts["dwellings"].to_numpy()[part]) & (ratio > 0.4))
    is_whole &= ~(ratio > 2.5)
    held = np.where(is_whole, count[part], np.maximum(2, ratio * estimate.dwellings[part])).round()
    # The mean area of its generated flats is then the best clue to their number.
    listed = placed["dwelling_area"].where(placed["from_block"]).groupby(placed["piece"])
    each = listed.transform("mean").to_numpy()
    by_flats = (placed["dwelling_area"].to_numpy() / each).round()
    held = np.where(~is_whole & np.isfinite(by_flats), by_flats, held)
    claims = pd.Series(np.where(block, (np.maximum(held, 1) - generated).clip(0), 1), placed.index)

    plot = parts["plot"].to_numpy()
    room = parts["registered"].fillna(pd.Series(np.where(home >= 0.5, np.inf, 0)))
    room = room.groupby(plot).sum().reindex(placed["plot"]).to_numpy()
    # Dwellings that are surely different ones are there, whatever the register says.
    distinct = placed["dwelling_id"].mask(placed["dwelling_id"] == "")
    proven = pd.Series(generated, placed.index).groupby(placed["plot"]).transform("max")
    room = np.maximum(
        room, np.maximum(proven, distinct.groupby(placed["plot"]).transform("nunique"))
    )

    # Certificates of one day share what is left, and a block's comes after its own flats'.
    date = placed["date"].groupby(placed["piece"]).transform("max").fillna(pd.Timestamp(0))
    turns = claims.groupby([placed["plot"], -date.astype("int64"), block])
    claimed = turns.sum()
    before = (claimed.groupby(level=0).cumsum() - claimed).to_numpy()[turns.ngroup()]
    together = turns.transform("sum")
    granted = (room.clip(lower=1) - before).clip(0, together) * claims / together.clip(lower=1)
    return granted.reindex(certificates.index, fill_value=0).to_numpy(float)
