"""The operations that `lanes` lists, on a single lane: an ordinary number in double precision.

This fallback uses only Numba's public features.
"""

from typing import Any

import numpy as np
from numba import njit

from geokrig.compiling import cached_njit
from geokrig.kriging.compiled.options import OPTIONS

LANES = 1
_HALVES = 0.5 ** np.arange(1023)
subroutine: Any = njit(**OPTIONS)
inlined: Any = njit(forceinline=True, **OPTIONS)
root, floor, absolute, least, most = np.sqrt, np.floor, abs, min, max


def compiled(function: Any) -> Any:
    """Compile a function, and cache it on disk apart from its vector version."""
    # Numba names the cache's files after the function, and cannot see which lanes it calls.
    function.__qualname__ += "_scalar"
    return cached_njit(**OPTIONS)(function)


@inlined
def load(array: np.ndarray, start: int) -> Any:
    return np.float64(array.flat[np.intp(start)])


@inlined
def store(array: np.ndarray, start: int, value: float) -> None:
    array.flat[np.intp(start)] = value


@inlined
def zeros(like: Any) -> float:
    return 0.0


@inlined
def total(value: float) -> float:
    return value


@inlined
def equal(left: float, right: float) -> float:
    return 1.0 if left == right else 0.0


@inlined
def is_single(value: float) -> bool:
    return False


@inlined
def power_of_two(exponent: float) -> float:
    return _HALVES[int(-exponent)]
