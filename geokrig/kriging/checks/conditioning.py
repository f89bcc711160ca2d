"""Systems that can be solved, but whose answers swing far beyond the data."""

import numpy as np

from geokrig.errors import GeokrigWarning
from geokrig.kriging.system import System

SMALL_PIVOT = 0.01  # of an observation's variance: the others all but determine it
MAX_MEAN_SQUARE = 10  # of the whitened residuals, for which the model expects 1
WINDOWS = 5
FARTHEST = 8  # standard deviations of the observations' drift terms


class ReliabilityWarning(GeokrigWarning):
    """A fit or a prediction may be unreliable. The command line gives its own wording instead."""


def is_ill_conditioned(system: System) -> bool:
    """Whether the model holds some observations to be all but equal, and their values are not.

    With C = L Lᵀ and residuals r, the pivot Lᵢᵢ² is what earlier rows leave unknown of row i, and
    the mean of (L⁻¹ r)² should be 1. Small pivots alone do no harm if the values are as smooth.
    """
    if system.everything:
        windows = [system.everything]
    else:
        cells = np.unique(np.linspace(0, len(system.windows.cells.members) - 1, WINDOWS).round())
        windows = [system.window(system.windows.rows(int(cell))) for cell in cells]
    observed, coefficients = system.observations, system.coefficients.values
    spread = np.mean((observed.values - observed.drift @ coefficients[system.low_rank.rank :]) ** 2)
    spread = min(spread, observed.values.var()) if observed.drift.size else spread
    for window in windows:
        variances = np.einsum("ij,ij->i", window.factor, window.factor)
        mean_square = np.mean((window.whitened[-1] - coefficients @ window.whitened[:-1]) ** 2)
        # A variance that is only too small changes no prediction.
        mean_square *= variances.mean() / max(variances.mean(), spread)
        pivots = window.factor.diagonal() ** 2 / variances
        if pivots.min() < SMALL_PIVOT and mean_square > MAX_MEAN_SQUARE:
            return True
    return False


class DriftLeverage:
    """How far the observations' drift terms F support a trend.

    Terms t have the leverage tᵀ (FᵀF)⁻¹ t, which is (1 + their Mahalanobis distance²) / n.
    """

    def __init__(self, drift: np.ndarray) -> None:
        self.whitener = np.linalg.inv(np.linalg.qr(drift, mode="r"))
        self.limit = max((1 + FARTHEST**2) / len(drift), 2 * self.leverages(drift).max())

    def leverages(self, drift: np.ndarray) -> np.ndarray:
        return ((drift @ self.whitener) ** 2).sum(axis=1)

    def exceeded(self, drift: np.ndarray) -> np.ndarray:
        return self.leverages(drift) > self.limit
