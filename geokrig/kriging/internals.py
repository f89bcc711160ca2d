"""What the rest of the package may use of grains, kernels and fits, beyond their public members.

The classes are public, so a member without an underscore would have to last for good. Inside
`kriging` the underscored ones are used directly; everywhere else, through these functions.
"""

import numpy as np
from numpy.typing import ArrayLike

from geokrig.kriging.checks import conditioning
from geokrig.kriging.grains import Grains
from geokrig.kriging.kernels import Component
from geokrig.kriging.model import MixtureKriging


def sizes(grains: Grains) -> np.ndarray:
    """How many points each grain has."""
    return grains._sizes


def draws(grains: Grains) -> np.ndarray:
    """How many independent draws each grain is the mean of."""
    return grains._draws


def with_draws(grains: Grains, counts: ArrayLike) -> Grains:
    return grains._repeated(counts)


def moved(grains: Grains, axes: list[int], coordinates: ArrayLike) -> Grains:
    return grains._moved(axes, coordinates)


def has_lengths(component: Component) -> bool:
    return component._has_lengths


def variances(component: Component, grains: Grains) -> np.ndarray:
    """The component's variance at a point of each grain."""
    return (component._loadings(grains) ** 2).sum(axis=0)


def modulation(component: Component) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """The axes along which the log of the variance is linear, and its slopes."""
    return component._slope_axes, component._slopes


def modulated(component: Component, axes: ArrayLike, slopes: ArrayLike = 0.0) -> Component:
    return component._modulated(axes, slopes)


def is_ill_conditioned(kriging: MixtureKriging) -> bool:
    return conditioning.is_ill_conditioned(kriging._system)
