"""Increasing functions from skewed values to Gaussian scores. See also `normal_scores`."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr


class Transform:
    """The identity, and the base class of the other transforms."""

    @property
    def floor(self) -> float:
        """The lowest possible value, to which every score at or below its own maps back.

        A value at the floor, such as a day without rain, is thus a censored score.
        """
        return -np.inf

    def to_scores(self, values: np.ndarray) -> np.ndarray:
        return values

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        return scores

    def score_variances(self, values: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Convert error variances of values to those of their scores, by the local slope."""
        return variances


@dataclass(frozen=True)
class Log(Transform):
    """log(value + shift), with a shift only where there are zeros."""

    shift: float

    @property
    def floor(self) -> float:
        return 0.0

    @classmethod
    def fit(cls, values: np.ndarray, sides: np.ndarray) -> "Log":
        """Fit the shift by maximum likelihood, taking zeros as censored Gaussian scores.

        `sides` is −1 or 1 where the truth lies below or above the value, and else 0.
        """
        from scipy.optimize import minimize

        if values.min() > 0:
            return cls(0.0)
        sides = np.where(values == 0, -1, sides)
        exact, positive = sides == 0, values[values > 0]
        # A smaller shift spreads the scores of a few traces so far that the means explode.
        bounds = np.log([np.mean(values == 0) * positive.mean(), positive.max()])

        def negative_log_likelihood(parameters: np.ndarray) -> float:
            log_shift, mean, log_sd = parameters
            scores = np.log(values + np.exp(log_shift))
            standard = (scores - mean) / np.exp(log_sd)
            densities = -0.5 * standard**2 - log_sd - scores
            return -np.where(exact, densities, log_ndtr(-sides * standard)).mean()

        middle = positive.mean()
        scores = np.log(values + middle)
        start = [np.log(middle), scores.mean(), np.log(scores.std() or 1)]
        best = minimize(negative_log_likelihood, start, bounds=[bounds, (None, None), (-9, 9)]).x
        return cls(float(f"{np.exp(best[0]):.2g}"))

    def to_scores(self, values: np.ndarray) -> np.ndarray:
        return np.log(values + self.shift)

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        return (np.exp(scores.clip(max=300)) - self.shift).clip(0)

    def score_variances(self, values: np.ndarray, variances: np.ndarray) -> np.ndarray:
        return np.log1p(variances / (values + self.shift) ** 2)
