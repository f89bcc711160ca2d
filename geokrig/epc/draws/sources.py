"""The sources of error in a draw, each with a stream of random numbers of its own."""

from enum import IntEnum

import numpy as np

from geokrig.counting.parts import N_DRAWS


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


def shared_normals(seed: int, source: Source, *shape: int) -> np.ndarray:
    """Return standard normal numbers of that shape, with a last axis for the draws."""
    values = np.random.default_rng([seed, source]).standard_normal((*shape, N_DRAWS))
    # So few draws would otherwise misstate, by chance, a source that moves every figure.
    values -= values.mean(axis=-1, keepdims=True)
    return values / values.std(axis=-1, keepdims=True)
