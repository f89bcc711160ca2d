"""The covariance of the field: a sum of kernels, with their starting values and their prior.

One kernel on all axes would forget the year beyond its spatial range, so each source of variation
has its own. *Global* components correlate plots at any distance, and *local* ones only neighbours.
A kernel is written (variance, lengths, axes); the scores' whole variance is about 1.
"""

import numpy as np

from geokrig.epc.model.axes import (
    BUILDING,
    FIRST_ATTRIBUTE,
    SIZE,
    TREE_SCORE,
    UNDATED,
    YEAR,
    Axes,
    X,
    Y,
)
from geokrig.kriging import internals, parameters
from geokrig.kriging.kernels import Component, Exponential, Kernel, Matern52, Nugget, Sum, White

# Standard deviations of the normal prior about the starting values: of log variances, log spatial
# ranges, other log lengths, and slopes. It keeps a fit on few certificates sane.
VARIANCE_SD, RANGE_SD, LENGTH_SD, SLOPE_SD = 0.55, 0.6, 0.3, 0.15


def starting_components(axes: Axes) -> tuple[dict[str, Component], tuple[int, ...]]:
    """Return the components by name, and the positions of the global ones among them."""
    shape, forecast = _built_in_axes(axes)
    global_: dict[str, Component] = {
        "year": Exponential(0.15 if forecast else 0.2, 3, YEAR),  # trees take some of its part
        "building": Exponential(0.08, [3] * (len(shape) + 1), [*shape, UNDATED]),
        "town": Exponential(0.15, (4000, 4000, 2, 2), (X, Y, YEAR, SIZE)),
    }
    if forecast:
        # So long and smooth a kernel is nearly a straight line, whose slope the data set.
        global_[TREE_SCORE] = Matern52(0.4, 5.0, forecast)
    left_by_trees = 0.5 if forecast else 1
    for axis, attribute in enumerate(axes.attributes, FIRST_ATTRIBUTE):
        if attribute.from_user:
            global_[f"covariate {attribute.name}"] = (
                Exponential(0.12 * left_by_trees, 3, axis)
                if attribute.scores
                else Nugget(0.08 * left_by_trees, axes=axis)
            )
    local = {
        "neighbourhood": Exponential(0.08, (300, 300), (X, Y)),
        # Buildings put up together, to one plan, are close in place, year and size.
        "estate": Exponential(0.08, (120, 120, 0.15, 1.5), (X, Y, YEAR, SIZE)),
        "building effect": Nugget(0.2, axes=BUILDING),
        "certificate": White(0.3),
    }
    # Old houses vary more than new blocks: the log of each local variance is linear in these axes.
    local = {
        name: internals.modulated(component, [YEAR, *shape, *forecast])
        for name, component in local.items()
    }
    return global_ | local, tuple(range(len(global_)))


def _built_in_axes(axes: Axes) -> tuple[list[int], list[int]]:
    """Return the axes of a building's size and shape, and that of the trees' score if any."""
    numbered = enumerate(axes.attributes, FIRST_ATTRIBUTE)
    built_in = [axis for axis, attribute in numbered if not attribute.from_user]
    return (built_in[:-2], built_in[-1:]) if axes.trees else (built_in, [])


def prior(kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
    """Return each parameter's prior standard deviation, and a number shared by tied parameters.

    A component's ranges in x and y are tied, and so are the local components' slopes of variance.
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


def residual_scale_kernel(axes: Axes) -> Kernel:
    """Return the correlation of the size of Kriging errors between buildings and places."""
    shape, forecast = _built_in_axes(axes)
    by_building = Exponential(0.75, 2.5, [YEAR, *shape, *forecast])
    return Sum((by_building, Exponential(0.25, (1000, 1000, 3, 3), (X, Y, YEAR, SIZE))))
