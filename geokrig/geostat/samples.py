"""Checks on the plain arrays that the point-data tools take."""

import numpy as np
from numpy.typing import ArrayLike

from geokrig.errors import InputError
from geokrig.kriging.grains import floats


def as_points(points: ArrayLike, name: str, dimensions: int | None = None) -> np.ndarray:
    """Return an (n, d) array of finite coordinates. A flat array is n points on a line."""
    array = floats(points)
    if array.ndim == 1 and dimensions in (None, 1):
        array = array[:, None]
    if array.ndim != 2 or dimensions not in (None, array.shape[1]):
        raise InputError(
            f"`{name}` has shape {array.shape}. Give one row for each point and "
            f"{dimensions or 'd'} columns of coordinates."
        )
    _refuse_gaps(np.isfinite(array).all(axis=1), name)
    return array


def as_values(values: ArrayLike, count: int) -> np.ndarray:
    array = floats(values)
    if array.shape != (count,):
        raise InputError(f"`values` has shape {array.shape} for {count} points. Give one each.")
    _refuse_gaps(np.isfinite(array), "values")
    return array


def _refuse_gaps(finite: np.ndarray, name: str) -> None:
    if not np.all(finite):
        raise InputError(
            f"Row {finite.argmin()} of `{name}` is masked, NaN or infinite. Remove it."
        )
