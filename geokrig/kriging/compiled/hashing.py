"""Random numbers as functions of a key, so that they do not depend on what else is drawn."""

import numpy as np
from scipy.special import ndtri

from geokrig.kriging.compiled.lanes import compiled, inlined

WORD = 64  # bits of a hash
_LEVELS = 4096
_NORMAL = ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS).astype(np.float32)
_EVERY_BYTE, _ODD = np.uint64(0x0101010101010101), np.uint64(0xD1342543DE82EF95)


@inlined
def mix(key: np.uint64, other: int) -> np.uint64:
    """Return a hash of a key and a whole number, by the finaliser of SplitMix64."""
    z = key + np.uint64(0x9E3779B97F4A7C15) * (np.uint64(other) + np.uint64(1))
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def as_normal(bits: np.uint64) -> float:
    """Return a standard normal number from the lowest 12 bits."""
    return _NORMAL[bits & np.uint64(_LEVELS - 1)]


@inlined
def as_uniform(bits: np.uint64) -> float:
    """Return a number from 0 to 1 from the highest 32 bits."""
    return np.float64(bits >> np.uint64(32)) / 2.0**32


@compiled
def mixed(keys: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return `mix` of each pair. Keys are uint64, and the others int64."""
    hashes = np.empty(len(keys), np.uint64)
    for i in range(len(keys)):
        hashes[i] = mix(keys[i], others[i])
    return hashes


@compiled
def normals(keys: np.ndarray, stream: int, count: int) -> np.ndarray:
    """Return `count` standard normal numbers for each key. Streams are independent."""
    values = np.empty((len(keys), count), np.float32)
    for i in range(len(keys)):
        key = mix(keys[i], stream)
        for draw in range(count):
            values[i, draw] = as_normal(mix(key, draw))
    return values


@compiled
def add_binned_field(
    points: np.ndarray,
    weights: np.ndarray,
    offsets: np.ndarray,
    rows: np.ndarray,
    loadings: np.ndarray,
    grids: np.ndarray,
    key: np.uint64,
    out: np.ndarray,
) -> None:
    """Add to `out` draws of a field's mean over some grains, times their `loadings`.

    The field is a sum over `grids`, at most 255, in each of whose cells it is −1 or 1 at random.
    grids[a, :, k] holds (b, c), and a point x lies in cell floor(b·x + c) on axis a of grid k. One
    hash of a cell gives its sign in 64 draws, and eight draws are counted in the bytes of a word.
    """
    dimension, _, count = grids.shape
    words = np.empty(out.shape[1] // 8, np.uint64)
    ones, places = words.view(np.uint8), np.empty(count)
    cells, signs = np.empty(count, np.uint64), np.empty(count, np.uint64)
    every = range(np.uint64(count))  # always the inner loop, which the compiler then vectorises
    for i in range(len(rows)):
        for point in range(offsets[rows[i]], offsets[rows[i] + 1]):
            for grid in every:
                cells[grid] = key + grid
            for axis in range(dimension):
                for grid in every:
                    places[grid] = grids[axis, dimension, grid]
                for other in range(dimension):
                    x = points[point, other]
                    for grid in every:
                        places[grid] += grids[axis, other, grid] * x
                for grid in every:
                    cells[grid] = cells[grid] * _ODD + np.uint64(np.int64(np.floor(places[grid])))
            for block in range(len(words) // 8):
                for grid in every:
                    signs[grid] = mix(cells[grid], block)
                for bit in range(8):
                    word = np.uint64(0)
                    for grid in every:
                        word += (signs[grid] >> np.uint64(bit)) & _EVERY_BYTE
                    words[8 * block + bit] = word
            scale = np.float32(loadings[i] * weights[point] / np.sqrt(count))
            for draw in range(np.uint64(len(ones))):
                out[i, draw] += scale * np.float32(2 * np.int32(ones[draw]) - np.int32(count))
