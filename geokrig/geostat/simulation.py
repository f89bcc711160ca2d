"""Gaussian conditional simulation."""

from typing import Any

import numpy as np
from scipy.linalg import eigh

from geokrig.errors import InputError
from geokrig.kriging.grains import Grains
from geokrig.kriging.model import MixtureKriging


def simulate(
    kriging: MixtureKriging, targets: Grains, count: int = 1, *, seed: Any = None
) -> np.ndarray:
    """Draw the field jointly on some targets, given the observations of a fitted model.

    The draws are Gaussian, with the Kriging mean and error covariance. That is the conditional
    distribution of a Gaussian field seen at known points or as averages. With mixtures it is an
    approximation: the true one is a mixture over positions, and may have several modes.

    Parameters
    ----------
    kriging : MixtureKriging
        A fitted model.
    targets : Grains
        At most a few thousand, since their covariance matrix is dense.
    count : int
        The number of draws.
    seed : int or numpy.random.Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    array of shape (count, len(targets))
        A row for each draw.

    Examples
    --------
    >>> from geokrig.kernels import Exponential
    >>> kriging = MixtureKriging(Exponential(), mean=0).fit(Grains.from_coordinates([0]), [2.0])
    >>> draws = simulate(kriging, Grains.from_coordinates([0, 5]), 1000, seed=0)
    >>> draws.shape, draws.std(axis=0).round().tolist()
    ((1000, 2), [0.0, 1.0])
    """
    if count < 1:
        raise InputError(f"`count` is {count}. Ask for 1 or more draws.")
    # Not Cholesky: the matrix is singular at observed points and between repeated targets.
    variances, directions = eigh(kriging.error_covariance(targets), driver="evd")
    # The symmetric root is unique, so one seed gives the same draws with any LAPACK.
    root = (directions * np.sqrt(variances.clip(0))) @ directions.T
    normals = np.random.default_rng(seed).standard_normal((count, len(targets)))
    return kriging.predict(targets).mean + normals @ root
