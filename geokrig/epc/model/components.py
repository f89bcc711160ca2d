"""The default model: a sum of components on the normal-score scale, and its prior."""

import numpy as np

from geokrig.epc.model.axes import FIRST_TRAIT, FORECAST, PLOT, SIZE, UNDATED, YEAR, Axes, X, Y
from geokrig.kriging import internals, parameters
from geokrig.kriging.kernels import Component, Exponential, Kernel, Matern52, Nugget, Sum, White

# Standard deviations of the prior about the starting values; variances and lengths as logs.
# With few certificates it keeps the fit sane, and with many it hardly counts.
VARIANCE_SD, RANGE_SD, LENGTH_SD, SLOPE_SD = 0.55, 0.6, 0.3, 0.15


def starting_components(axes: Axes) -> tuple[dict[str, Component], tuple[int, ...]]:
    """The components by name, and which of them reach too far for neighbours to carry."""
    numbered = list(enumerate(axes.traits, FIRST_TRAIT))
    own, forecast = _own_axes(axes)
    far: dict[str, Component] = {
        "year": Exponential(0.2, 3, YEAR),
        "building": Exponential(0.08, [3] * (len(own) + 1), [*own, UNDATED]),
        "town": Exponential(0.15, (4000, 4000, 2, 2), (X, Y, YEAR, SIZE)),
    }
    if forecast:
        # Nearly a straight line, whose slope the data set. It takes over most of the year's part.
        far[FORECAST] = Matern52(1.0, 5.0, forecast)
        far["year"] = Exponential(0.05, 3, YEAR)
    for axis, trait in numbered:
        if trait.from_user:
            share = 0.5 if forecast else 1
            effect = (
                Exponential(0.12 * share, 3, axis)
                if trait.scores
                else Nugget(0.08 * share, axes=axis)
            )
            far[f"covariate {trait.name}"] = effect
    near = {
        "neighbourhood": Exponential(0.08, (300, 300), (X, Y)),
        # Buildings put up together, to one plan: close in place, year and size.
        "estate": Exponential(0.08, (120, 120, 0.15, 1.5), (X, Y, YEAR, SIZE)),
        "plot": Nugget(0.2, axes=PLOT),
        "certificate": White(0.3),
    }
    near = {
        name: internals.modulated(component, [YEAR, *own, *forecast])
        for name, component in near.items()
    }
    return far | near, tuple(range(len(far)))


def _own_axes(axes: Axes) -> tuple[list[int], list[int]]:
    """Those of the building's size and shape, and that of the trees' forecast if there is one."""
    own = [axis for axis, trait in enumerate(axes.traits, FIRST_TRAIT) if not trait.from_user]
    return (own[:-2], own[-1:]) if axes.trees else (own, [])


def prior(kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
    """Each parameter's prior standard deviation, and the ties between parameters.

    Ranges are the same in every direction, and near components share one law of variance.
    """
    kinds, owners = parameters.kinds(kernel), parameters.owners(kernel)
    is_length, is_slope = kinds == parameters.LENGTH, kinds == parameters.SLOPE
    sd = np.select([is_length, is_slope], [LENGTH_SD, SLOPE_SD], VARIANCE_SD)
    ties = np.arange(len(kinds))
    ties[is_slope] = np.resize(ties[is_slope & (owners == owners[-1])], is_slope.sum())
    for index, component in enumerate(kernel.components):
        if is_spatial(component):
            ranges = np.flatnonzero(is_length & (owners == index))[:2]
            sd[ranges], ties[ranges] = RANGE_SD, ranges[0]
    return sd, ties


def is_spatial(component: Component) -> bool:
    return internals.has_lengths(component) and component.axes[:2] == (X, Y)


def spread_kernel(axes: Axes) -> Kernel:
    """Along what the size of errors may vary. Only its shape counts."""
    own, forecast = _own_axes(axes)
    by_building = Exponential(0.75, 2.5, [YEAR, *own, *forecast])
    return Sum((by_building, Exponential(0.25, (1000, 1000, 3, 3), (X, Y, YEAR, SIZE))))
