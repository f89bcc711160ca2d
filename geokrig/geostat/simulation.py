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
    """`count` rows of joint draws on the targets, given the observations of a fitted model.

    The draws are Gaussian, with the Kriging mean and error covariance. That is the conditional
    law of a Gaussian field seen at known points or as averages. With mixtures it is an
    approximation: the true law is a mixture over positions, and may have several modes.
    """
    if count < 1:
        raise InputError(f"`count` is {count}. Ask for 1 or more draws.")
    # Not Cholesky: the matrix is singular at observed points and between repeated targets.
    variances, directions = eigh(kriging.error_covariance(targets), driver="evd")
    # The symmetric root is unique, so one seed gives the same draws with any LAPACK.
    root = (directions * np.sqrt(variances.clip(0))) @ directions.T
    normals = np.random.default_rng(seed).standard_normal((count, len(targets)))
    return kriging.predict(targets).mean + normals @ root
