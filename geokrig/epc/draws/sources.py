"""The sources of error in a draw, each with a stream of random numbers of its own."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from geokrig.counting.parts import N_DRAWS
from geokrig.epc.model.buildings import building_codes
from geokrig.kriging.compiled.hashing import mixed
from geokrig.stock.stock import Stock


class Source(IntEnum):
    # Shared by the whole territory.
    RESAMPLE = 10  # the calibration and the back-transform were learnt from a sample
    TREND = 11  # the level as of the latest certificates
    EXTRAPOLATION = 12
    ALL_FLATS = 13  # guessed numbers of flats may all be off one way
    ALL_AREAS = 14  # and so may estimated living areas
    ALL_HOMES = 15  # and the chances of being a home
    # Proper to a building, or to a part. The fields' own streams are 0 and 1.
    IS_HOME = 20
    GUESS = 21
    ROUNDING = 22
    AREA = 23
    LEVEL = 24  # and 25, for the second field: an unknown year or covariate
    LUCK = 26  # and 27: the values of single dwellings
    FUEL = 28
    LABELS = 29


@dataclass(frozen=True)
class PartKeys:
    """What each part's random numbers are a function of. It is the same in any tile."""

    seed: int
    own: np.ndarray
    of_building: np.ndarray
    of_plot: np.ndarray
    numbering: np.ndarray  # (parts, 2): of its dwellings in their building, the first and the step
    dwellings_before: np.ndarray  # the uncertified ones of its plot's earlier parts

    @classmethod
    def of(cls, stock: Stock, seed: int) -> "PartKeys":
        parts, codes = stock.parts, building_codes(stock)
        seeds, plot = np.full(len(parts), seed, np.uint64), parts["plot"]
        by_building = plot.groupby([plot, codes])
        # A footprint's largest part takes the even numbers, and leaves the odd ones to the others.
        first = (by_building.cumcount() + ~parts["is_main"]).to_numpy(np.int64, copy=True)
        step = (by_building.transform("size") + (parts["share"] < 1)).to_numpy(np.int64)
        of_building = mixed(seeds, codes.astype(np.int64))
        of_plot = mixed(seeds, -1 - stock.plot_rows[plot].astype(np.int64))
        before = parts["uncertified"].groupby(plot).cumsum() - parts["uncertified"]
        own, numbering = mixed(of_building, first), np.column_stack([first, step])
        return cls(seed, own, of_building, of_plot, numbering, before.to_numpy())


def shared_normals(seed: int, source: Source, *shape: int) -> np.ndarray:
    """Return standard normal numbers of that shape, with a last axis for the draws."""
    values = np.random.default_rng([seed, source]).standard_normal((*shape, N_DRAWS))
    # So few draws would otherwise misstate, by chance, a source that moves every figure.
    values -= values.mean(axis=-1, keepdims=True)
    return values / values.std(axis=-1, keepdims=True)
