"""Compiled correlation functions of scaled distance, written so that their loops vectorise."""

from enum import IntEnum
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

compiled: Any = njit(
    cache=True,
    nogil=True,
    error_model="numpy",
    fastmath={"contract", "reassoc", "nsz", "nnan", "ninf"},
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
TINY = 1e-150  # keeps 1 / r finite at zero distance, where it multiplies a zero


@intrinsic
def _power_of_two(context: Any, exponent: Any) -> Any:
    """Adding 2^52 leaves a whole number in the low bits; a shift makes it the exponent field."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        biased = builder.fadd(arguments[0], context.get_constant(types.float64, 2.0**52 + 1023))
        bits = builder.bitcast(biased, context.get_value_type(types.int64))
        return builder.bitcast(builder.shl(bits, bits.type(52)), biased.type)

    return types.float64(types.float64), emit


@intrinsic
def _prefer_wide_vectors(context: Any) -> Any:
    """Let LLVM use 512-bit registers where the processor has them, which it otherwise avoids."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if isinstance(builder.function.attributes, set):
            set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), emit


@compiled
def _decay(x: float) -> float:
    """exp(-x) for x >= 0, within 1e-13. The library's exp would keep loops scalar."""
    x = min(x, 300.0)  # no subnormal numbers downstream: they are very slow
    halvings = np.floor(x * 1.4426950408889634 + 0.5)
    t = halvings * 0.6931471805599453 - x
    # A Chebyshev fit of (exp(t) - 1) / t for |t| <= log(2) / 2.
    series = 2.4876175078244783e-05 + t * 2.7637660117922064e-06
    series = 0.001388882165729523 + t * (0.00019841179421875818 + t * series)
    series = 0.04166666689104916 + t * (0.008333333374858032 + t * series)
    series = 0.499999999997979 + t * (0.1666666666660052 + t * series)
    series = 1.0000000000000018 + t * series
    return (1.0 + t * series) * _power_of_two(-halvings)  # type: ignore[call-arg]


@compiled
def squared_distances(
    profile: int, axes: np.ndarray, start: int, count: int, point: np.ndarray, out: np.ndarray
) -> None:
    """From `point` to `count` columns of `axes`, which has one row for each axis."""
    _prefer_wide_vectors()  # type: ignore[call-arg]
    first, size = np.uint64(start), np.uint64(count)  # unsigned: no test for negative indices
    if profile == Profile.CITY_BLOCK.value:
        for j in range(size):
            total = 0.0
            for axis in range(len(point)):
                total += abs(axes[axis, first + j] - point[axis])
            out[j] = total * total
        return
    x = point[0]
    if len(point) % 2:
        for j in range(size):
            out[j] = (axes[0, first + j] - x) ** 2
    else:
        y = point[1]
        for j in range(size):
            out[j] = (axes[0, first + j] - x) ** 2 + (axes[1, first + j] - y) ** 2
    for axis in range(2 - len(point) % 2, len(point), 2):
        x, y = point[axis], point[axis + 1]
        for j in range(size):
            out[j] += (axes[axis, first + j] - x) ** 2 + (axes[axis + 1, first + j] - y) ** 2


@compiled
def add_correlations(
    profile: int, squares: np.ndarray, count: int, weight: float, out: np.ndarray, start: int
) -> None:
    """out[start + j] += weight * k(r), where squares[j] is r²."""
    _prefer_wide_vectors()  # type: ignore[call-arg]
    first, size = np.uint64(start), np.uint64(count)
    if profile == Profile.EXPONENTIAL.value:
        for j in range(size):
            out[first + j] += weight * _decay(np.sqrt(squares[j]))
    elif profile == Profile.MATERN32.value or profile == Profile.CITY_BLOCK.value:
        factor = ROOT3 if profile == Profile.MATERN32.value else 1.0
        for j in range(size):
            r = factor * np.sqrt(squares[j])
            out[first + j] += weight * (1.0 + r) * _decay(r)
    elif profile == Profile.MATERN52.value:
        for j in range(size):
            r = ROOT5 * np.sqrt(squares[j])
            out[first + j] += weight * (1.0 + r + r * r * (1 / 3)) * _decay(r)
    elif profile == Profile.GAUSSIAN.value:
        for j in range(size):
            out[first + j] += weight * _decay(0.5 * squares[j])
    elif profile == Profile.SPHERICAL.value:
        for j in range(size):
            r = min(np.sqrt(squares[j]), 1.0)
            out[first + j] += weight * (1.0 - r) ** 2 * (1.0 + 0.5 * r)
    elif profile == Profile.CUBIC.value:
        for j in range(size):
            r = min(np.sqrt(squares[j]), 1.0)
            out[first + j] += weight * (1.0 - r) ** 4 * (1.0 + r * (4.0 + r * (3.0 + 0.75 * r)))
    elif profile == Profile.TRUNCATED_POWER.value:
        for j in range(size):
            rest = max(1.0 - np.sqrt(squares[j]), 0.0)
            out[first + j] += weight * rest * np.sqrt(rest)
    elif profile == Profile.NUGGET.value:
        for j in range(size):
            out[first + j] += weight if squares[j] == 0.0 else 0.0


@compiled
def to_slopes(profile: int, squares: np.ndarray, count: int) -> None:
    """Replace r² by -k'(r) / r. Times an axis's squared distance, that is dk / dlog(length)."""
    _prefer_wide_vectors()  # type: ignore[call-arg]
    size = np.uint64(count)
    if profile == Profile.EXPONENTIAL.value:
        for j in range(size):
            r = np.sqrt(squares[j])
            squares[j] = _decay(r) / max(r, TINY)
    elif profile == Profile.MATERN32.value:
        for j in range(size):
            squares[j] = 3.0 * _decay(ROOT3 * np.sqrt(squares[j]))
    elif profile == Profile.MATERN52.value:
        for j in range(size):
            r = ROOT5 * np.sqrt(squares[j])
            squares[j] = 5 / 3 * (1.0 + r) * _decay(r)
    elif profile == Profile.GAUSSIAN.value:
        for j in range(size):
            squares[j] = _decay(0.5 * squares[j])
    elif profile == Profile.SPHERICAL.value:
        for j in range(size):
            squares[j] = 1.5 * max(1.0 - squares[j], 0.0) / max(np.sqrt(squares[j]), TINY)
    elif profile == Profile.CUBIC.value:
        for j in range(size):
            r = min(np.sqrt(squares[j]), 1.0)
            squares[j] = (1.0 - r) ** 3 * (14.0 + r * (15.75 + 5.25 * r))
    elif profile == Profile.TRUNCATED_POWER.value:
        for j in range(size):
            r = np.sqrt(squares[j])
            squares[j] = 1.5 * np.sqrt(max(1.0 - r, 0.0)) / max(r, TINY)
