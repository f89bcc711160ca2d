"""Observations known only to lie below or above a limit, by expectation propagation.

Each is replaced by a *stand-in*: an exact value with an error variance of its own, such that
Kriging gives that observation the mean and variance that the limit would. Once they have settled,
their likelihood has the gradient of the approximate one of the limits, so tuning can use them too.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

DAMPING = 0.7  # all stand-ins move at once, and would overshoot together
LEAST_GAIN = 1e-6  # a limit that tells nothing gets a large variance, not an infinite one


@dataclass(frozen=True)
class StandIns:
    limits: np.ndarray  # or exact values
    sides: np.ndarray  # −1 or 1 where the truth lies below or above the limit, else 0
    values: np.ndarray
    variances: np.ndarray  # 0 for exact values

    @classmethod
    def start(cls, limits: np.ndarray, sides: np.ndarray) -> Self:
        step = limits.std() / 2 or 1.0
        return cls(limits, sides, limits + sides * step, abs(sides) * step**2)

    def revised(self, means: np.ndarray, variances: np.ndarray) -> Self:
        """One step, given the law N(m, s²) of each observation when it is left out.

        Cut off at the limit, it has the mean m ± s λ and the variance s² (1 − g), where
        a = ±(m − limit) / s, λ = φ(a) / Φ(a) and g = λ (λ + a). An observation of
        m ± s / (λ + a) with the error variance s² (1 − g) / g has the same effect.
        """
        rows = np.flatnonzero((self.sides != 0) & np.isfinite(means))
        sides, sds = self.sides[rows], np.sqrt(variances[rows]).clip(1e-100)
        inside = (sides * (means[rows] - self.limits[rows]) / sds).clip(-1e3)
        hazard = np.exp(-0.5 * inside**2 - log_ndtr(inside)) / np.sqrt(2 * np.pi)
        gain = (hazard * (hazard + inside)).clip(LEAST_GAIN, 1 - LEAST_GAIN)
        wanted = means[rows] + sides * sds / (hazard + inside).clip(1e-3)
        new, old = DAMPING * gain / (1 - gain) / sds**2, (1 - DAMPING) / self.variances[rows]
        values, errors = self.values.copy(), self.variances.copy()
        values[rows], errors[rows] = (
            (new * wanted + old * values[rows]) / (new + old),
            1 / (new + old),
        )
        return replace(self, values=values, variances=errors)

    def errors(self, means: np.ndarray) -> np.ndarray:
        """How far predictions are from the values, or on the wrong side of the limits."""
        errors = means - self.limits
        return np.where(self.sides * errors > 0, 0, errors)

    def surprises(self, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Minus the log of each value's density, or of the chance of being beyond each limit."""
        sds = np.sqrt(variances).clip(1e-100)
        errors = (means - self.limits) / sds
        exact = 0.5 * errors**2 + np.log(sds * np.sqrt(2 * np.pi))
        return np.where(self.sides, -log_ndtr(self.sides * errors), exact)

    def coverage(self, means: np.ndarray, variances: np.ndarray, level: float) -> float:
        """The share of observations in their central interval; for a limit, its chance to be."""
        known = np.isfinite(means)
        ranks = ndtr((self.limits - means) / np.sqrt(variances).clip(1e-100))
        tail, beyond = (1 - level) / 2, np.where(self.sides < 0, ranks, 1 - ranks).clip(1e-100)
        chances = (beyond - tail).clip(0, level) / beyond
        return float(np.where(self.sides, chances, abs(ranks - 0.5) <= level / 2)[known].mean())

    def drawn(self, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """The values, with a plausible one for each limit: they vary as the true ones would."""
        sds = np.sqrt(variances).clip(1e-100)
        chances = log_ndtr(self.sides * (means - self.limits) / sds)
        shares = np.log(np.random.default_rng(0).uniform(size=len(means)))
        draws = means - self.sides * sds * ndtri_exp(chances + shares)
        return np.where((self.sides != 0) & np.isfinite(draws), draws, self.limits)
