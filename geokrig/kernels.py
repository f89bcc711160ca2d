"""Covariance kernels. Each takes `variance`, `lengths` and `axes`, and they add with `+`.

>>> kernel = Matern32(variance=2.0, lengths=(60, 60), axes=(0, 1)) + Nugget(0.5)
>>> kernel([[0, 0, 1970]], [[0, 0, 1970], [0, 0, 2000]]).tolist()
[[2.5, 2.0]]
"""

from geokrig.kriging.kernels import (
    Cubic,
    Exponential,
    Gaussian,
    Matern32,
    Matern52,
    Nugget,
    Spherical,
    TruncatedPower,
)

__all__ = [
    "Cubic",
    "Exponential",
    "Gaussian",
    "Matern32",
    "Matern52",
    "Nugget",
    "Spherical",
    "TruncatedPower",
]
