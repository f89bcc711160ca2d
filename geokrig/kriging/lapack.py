"""Cholesky and triangular solves, in place and without the interpreter lock.

SciPy's Python wrappers hold the lock, so these call its LAPACK by address. A C-ordered lower
triangle is Fortran's upper one, and right-hand sides are rows.
"""

from ctypes import CFUNCTYPE, byref, c_double, c_int, c_void_p
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from geokrig.errors import InputError

SMALLEST_PIVOT = 1e-14  # of the variance: below this, only rounding tells two rows apart


class SingularError(InputError):
    """A covariance matrix that is not positive definite."""


def _routine(library: str, name: str, arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return CFUNCTYPE(None, *[c_void_p] * arguments)(address)


_potrf, _trsm = _routine("lapack", "dpotrf", 5), _routine("blas", "dtrsm", 11)
_trtri, _syrk = _routine("lapack", "dtrtri", 6), _routine("blas", "dsyrk", 10)
_trmm = _routine("blas", "dtrmm", 11)


def cholesky(lower: np.ndarray) -> np.ndarray:
    """Overwrite a lower triangle with its Cholesky factor."""
    lower = np.ascontiguousarray(lower, float)
    if not len(lower):
        return lower
    variances, size, failure = lower.diagonal().copy(), c_int(len(lower)), c_int()
    _potrf(b"U", byref(size), lower.ctypes.data, byref(size), byref(failure))
    if failure.value or not (lower.diagonal() ** 2 > SMALLEST_PIVOT * variances).all():
        raise SingularError(
            "The Kriging system is singular: some observations repeat others, such as two at one "
            "point, or the kernel is too smooth for them. Add noise, merge the repeated "
            "observations, or use a rougher kernel or shorter lengths."
        )
    return lower


def solve(factor: np.ndarray, rows: np.ndarray, transpose: bool = False) -> np.ndarray:
    """Overwrite each row r with L⁻¹ r, or with L⁻ᵀ r."""
    return _by_triangle(_trsm, factor, rows, transpose)


def times_upper(rows: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Overwrite the rows with their product by what `inverse_transposed` gave."""
    return _by_triangle(_trmm, np.ascontiguousarray(upper.T), rows, False)


def _by_triangle(routine: Any, lower: np.ndarray, rows: np.ndarray, transpose: bool) -> np.ndarray:
    rows = np.ascontiguousarray(rows, float)
    if rows.size:
        size, count = byref(c_int(len(lower))), byref(c_int(rows.size // len(lower)))
        flags = b"L", b"U", b"N" if transpose else b"T", b"N"
        one = byref(c_double(1))
        routine(*flags, size, count, one, lower.ctypes.data, size, rows.ctypes.data, size)
    return rows


def downdate(lower: np.ndarray, features: np.ndarray) -> None:
    """Take features featuresᵀ from a C-ordered lower triangle."""
    if features.size:
        features = np.ascontiguousarray(features, float)
        size, rank = (byref(c_int(length)) for length in features.shape)
        minus, one = byref(c_double(-1)), byref(c_double(1))
        _syrk(
            b"U", b"T", size, rank, minus, features.ctypes.data, rank, one, lower.ctypes.data, size
        )


def inverse_transposed(factor: np.ndarray) -> np.ndarray:
    """L⁻ᵀ. For a small L, multiplying by it is several times faster than solving."""
    inverse, size = factor.copy(), byref(c_int(len(factor)))
    if len(factor):
        _trtri(b"U", b"N", size, inverse.ctypes.data, size, byref(c_int()))
    return inverse.T
