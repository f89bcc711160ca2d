"""Lanes: a short vector of numbers that compiled code computes on at once, as on one number.

They come from `vector_lanes` if that works with the installed Numba, and else from the slower
`scalar_lanes`. The two agree within rounding.
"""

from importlib import import_module
from types import ModuleType

import numpy as np


def _choose() -> ModuleType:
    try:
        vectors = import_module("geokrig.kriging.compiled.vector_lanes")
        if vectors.self_test(np.ones(vectors.LANES)):
            return vectors
    except Exception:  # a change in Numba's internals can raise anything
        pass
    return import_module("geokrig.kriging.compiled.scalar_lanes")


_chosen = _choose()

LANES: int = _chosen.LANES
compiled = _chosen.compiled  # decorates a function that is cached on disk
# These two decorate helpers, which only compiled code may call. An inlined one allocates nothing.
subroutine, inlined = _chosen.subroutine, _chosen.inlined

# Between lanes and a C-ordered array, as if it were flat. No bound is checked.
load, store = _chosen.load, _chosen.store
zeros, total, is_single = _chosen.zeros, _chosen.total, _chosen.is_single

# Lane by lane, as are +, -, * and /. `equal` gives 1 or 0.
root, floor, absolute = _chosen.root, _chosen.floor, _chosen.absolute
least, most, equal = _chosen.least, _chosen.most, _chosen.equal
power_of_two = _chosen.power_of_two  # of a whole number that is not positive
