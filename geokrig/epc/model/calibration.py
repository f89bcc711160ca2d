"""The correction that makes label probabilities agree with the official labels."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr, ndtri

from geokrig.labels.letters import N_LIMITS
from geokrig.threads import one_blas_thread


@dataclass(frozen=True)
class Calibration:
    """The map P′(label ≤ L) = Φ(slope Φ⁻¹(P(label ≤ L)) + shift_L)."""

    slope: float
    shifts: np.ndarray

    @classmethod
    def fit(
        cls, cumulative: np.ndarray, labels: np.ndarray, weights: np.ndarray, prior_sd: float
    ) -> "Calibration":
        """Fit a probit regression of labels on forecasts that did not see them.

        `prior_sd` is that of each shift about 0.
        """
        probits = probit(cumulative)
        signs = np.where(labels[:, None] <= np.arange(N_LIMITS), 1, -1)
        # The six limits' events are far from independent, and all bear on the slope.
        sd = np.r_[min(prior_sd, 0.3) / 2, np.full(N_LIMITS, prior_sd)]

        def negative_log_posterior(steps: np.ndarray) -> tuple[float, np.ndarray]:
            slope, shifts = np.exp(sd[0] * steps[0]), sd[1:] * steps[1:]
            margins = signs * (slope * probits + shifts)
            logs = log_ndtr(margins)
            hazards = np.exp(-(margins**2) / 2 - logs) / np.sqrt(2 * np.pi)
            by_probit = -signs * weights[:, None] * hazards
            gradient = np.r_[slope * (by_probit * probits).sum(), by_probit.sum(axis=0)]
            return steps @ steps / 2 - weights @ logs.sum(axis=1), steps + sd * gradient

        with one_blas_thread:
            start = np.zeros(len(sd))
            best = sd * minimize(negative_log_posterior, start, jac=True, method="BFGS", tol=1e-5).x
        return cls(float(np.exp(best[0]).round(5)), best[1:].round(5))

    def __call__(self, cumulative: np.ndarray) -> np.ndarray:
        return np.maximum.accumulate(ndtr(self.slope * probit(cumulative) + self.shifts), axis=1)


def probit(probabilities: np.ndarray) -> np.ndarray:
    return ndtri(probabilities.clip(1e-15, 1 - 1e-15))
