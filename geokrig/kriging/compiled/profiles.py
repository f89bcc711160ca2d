"""Correlation functions of scaled distance, on lanes of either precision."""

from enum import IntEnum
from typing import Any

import numpy as np

from geokrig.kriging.compiled.lanes import (
    LANES,
    absolute,
    equal,
    floor,
    inlined,
    is_single,
    least,
    load,
    most,
    power_of_two,
    root,
    store,
    zeros,
)


class Profile(IntEnum):
    EXPONENTIAL = 0
    MATERN32 = 1
    MATERN52 = 2
    GAUSSIAN = 3
    SPHERICAL = 4
    CUBIC = 5
    TRUNCATED_POWER = 6
    NUGGET = 7
    CITY_BLOCK = 8
    WHITE = 9


ROOT3, ROOT5 = 3**0.5, 5**0.5
TINY = 1e-18  # keeps 1 / r finite at zero distance, where it multiplies a zero


@inlined
def _decay(x: Any) -> Any:
    """exp(-x) for x >= 0, within 1e-13, or 3e-7 in single precision."""
    x = least(x, 40.0 if is_single(x) else 300.0)  # subnormal numbers would be very slow
    halvings = floor(0.5 - x * 1.4426950408889634)
    t = halvings * -0.6931471805599453 - x
    # Chebyshev fits of (exp(t) - 1) / t for |t| <= log(2) / 2.
    if is_single(x):
        series = 0.166665770256 + t * (0.041875644452 + t * 0.008363173074)
        series = 1.0 + t * (0.499993721386 + t * series)
    else:
        series = 2.4876175078244783e-05 + t * 2.7637660117922064e-06
        series = 0.001388882165729523 + t * (0.00019841179421875818 + t * series)
        series = 0.04166666689104916 + t * (0.008333333374858032 + t * series)
        series = 0.499999999997979 + t * (0.1666666666660052 + t * series)
        series = 1.0000000000000018 + t * series
    return (1.0 + t * series) * power_of_two(halvings)


@inlined
def squared_gaps(axes: np.ndarray, start: int, points: np.ndarray, point: int, axis: int) -> Any:
    gap = load(axes, axis * axes.shape[1] + start) - points[point, np.uint64(axis)]
    return gap * gap


@inlined
def squared_distances(
    profile: int, axes: np.ndarray, start: int, points: np.ndarray, point: int
) -> Any:
    """From a row of `points` to some columns of `axes`, which has a row for each axis."""
    dimension, width = axes.shape
    gap = load(axes, start) - points[point, 0]
    if profile == Profile.CITY_BLOCK.value:
        gap = absolute(gap)
        for axis in range(1, dimension):
            gap += absolute(load(axes, axis * width + start) - points[point, axis])
        return gap * gap
    squares = gap * gap
    # Written out, as setting up a loop would cost more than its few iterations. A bare
    # number would be a type of its own, for which the helper is compiled again.
    if dimension > 1:
        squares += squared_gaps(axes, start, points, point, np.int64(1))
    if dimension > 2:
        squares += squared_gaps(axes, start, points, point, np.int64(2))
    if dimension > 3:
        squares += squared_gaps(axes, start, points, point, np.int64(3))
        for axis in range(4, dimension):
            squares += squared_gaps(axes, start, points, point, axis)
    return squares


@inlined
def correlations(profile: int, squares: Any) -> tuple[Any, Any]:
    """k(r), and the slope -k'(r) / r: times an axis's squared distance, that is dk / dlog(length).

    Whichever of the two a caller leaves unused is not computed.
    """
    if profile == Profile.EXPONENTIAL.value:
        r = root(squares)
        decay = _decay(r)
        return decay, decay / most(r, TINY)
    if profile == Profile.MATERN32.value or profile == Profile.CITY_BLOCK.value:
        r = root(squares) * (ROOT3 if profile == Profile.MATERN32.value else 1.0)
        decay = _decay(r)
        return decay + r * decay, 3.0 * decay
    if profile == Profile.MATERN52.value:
        r = ROOT5 * root(squares)
        decay = _decay(r)
        return (1.0 + r + r * r * (1 / 3)) * decay, 5 / 3 * (1.0 + r) * decay
    if profile == Profile.GAUSSIAN.value:
        decay = _decay(0.5 * squares)
        return decay, decay
    if profile == Profile.NUGGET.value:
        return equal(squares, 0.0), zeros(squares)
    r = least(root(squares), 1.0)
    rest = 1.0 - r
    if profile == Profile.SPHERICAL.value:
        return rest * rest * (1.0 + 0.5 * r), 1.5 * (1.0 - r * r) / most(r, TINY)
    if profile == Profile.CUBIC.value:
        cube = rest * rest * rest
        value = cube * rest * (1.0 + r * (4.0 + r * (3.0 + 0.75 * r)))
        return value, cube * (14.0 + r * (15.75 + 5.25 * r))
    return rest * root(rest), 1.5 * root(rest) / most(r, TINY)  # the truncated power


@inlined
def add_by_axis(
    adjoints: Any, axes: np.ndarray, start: int, points: np.ndarray, point: int, sums: np.ndarray
) -> None:
    """Add to each row of `sums` the lanes `adjoints` times the squared distances on its axis."""
    for axis in range(len(axes)):
        squares = squared_gaps(axes, start, points, point, axis)
        store(sums, axis * LANES, load(sums, axis * LANES) + adjoints * squares)
