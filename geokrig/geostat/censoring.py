"""Observations known only to lie in an interval, by expectation propagation (EP).

Each is replaced by an *equivalent observation*: a value with a Gaussian error, such that Kriging
gives it the mean and variance that its bounds would. At convergence, the likelihood of these
observations has the gradient of EP's approximate likelihood, so a kernel can be fitted on them too.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike
from scipy.special import erfcx, log_ndtr, ndtr, ndtri_exp

DAMPING = 0.7  # all observations are updated at once, and would overshoot together
MIN_GAIN = 1e-6  # bounds that say nothing get a large error variance, not an infinite one
NARROW, FAR_TAIL = 0.1, 10.0  # in standard deviations: where the closed form loses its digits
_NODES, _WEIGHTS = leggauss(32)


def truncated_normal_moments(lower: ArrayLike, upper: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and variance of a standard normal variable that lies between two bounds.

    The bounds may be infinite or equal. With Z = Φ(b) − Φ(a), the mean is (φ(a) − φ(b)) / Z and
    the variance is 1 + (a φ(a) − b φ(b)) / Z − mean².
    """
    sign, a, b = _mirrored(lower, upper)
    a = a.clip(-37)  # φ is negligible beyond, and Mills' ratio would overflow
    b = np.minimum(b, a.clip(0) + 37)
    ratio = np.exp((a - b) * (a + b) / 2)  # φ(b) / φ(a)
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = np.sqrt(2 / np.pi) / (erfcx(a / np.sqrt(2)) - ratio * erfcx(b / np.sqrt(2)))
        mean = np.asarray(hazard * (1 - ratio))
        variance = np.asarray(1 + hazard * (a - b * ratio) - mean**2)
    unstable = (b - a < NARROW) | (a > FAR_TAIL)
    mean[unstable], variance[unstable] = _moments_by_quadrature(a[unstable], b[unstable])
    return sign * mean, variance


def equivalent_observation(
    mean: ArrayLike, variance: ArrayLike, lower: ArrayLike, upper: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Return the value and error variance of the observation that says as much as two bounds.

    Within the bounds, the prior N(m, s²) has the mean m + s μ and the variance s² (1 − g), where g
    is the gain. Observing m + s μ / g with the error variance s² (1 − g) / g updates the prior to
    the same moments. This is one step of expectation propagation.
    """
    mean, sd = np.asarray(mean, float), np.sqrt(variance).clip(1e-100)
    a, b = (lower - mean) / sd, (upper - mean) / sd
    shift, remaining = truncated_normal_moments(a, b)
    gain = np.maximum(1 - remaining, MIN_GAIN)
    # As a lone bound c recedes, μ and g both vanish, and μ / g tends to −1 / c.
    offset = np.where(gain > MIN_GAIN, shift / gain, -1 / a.clip(max=-1) - 1 / b.clip(1))
    return mean + sd * offset, sd**2 * np.minimum(remaining, 1 - MIN_GAIN) / gain


@dataclass(frozen=True)
class CensoredValues:
    """Observations with a lower and an upper bound each, and their equivalent observations.

    The bounds of an exact value are equal, and a detection limit has one infinite bound. The
    methods take the `means` and `variances` of each observation's leave-one-out prediction.
    """

    lower: np.ndarray
    upper: np.ndarray
    values: np.ndarray
    variances: np.ndarray  # of the equivalent observations' errors; 0 for exact values

    @classmethod
    def from_bounds(cls, lower: np.ndarray, upper: np.ndarray) -> Self:
        """Start with rough equivalent observations. One bound of each pair must be finite."""
        below, above = np.isinf(lower), np.isinf(upper)
        middles = _nominal(lower, upper)
        step = middles.std() / 2 or 1.0
        variances = np.where(below | above, step**2, (upper - lower) ** 2 / 12)
        return cls(lower, upper, middles + step * (1.0 * above - below), variances)

    @classmethod
    def from_limits(cls, values: np.ndarray, sides: np.ndarray) -> Self:
        """Start from values whose truth lies below (side −1), at (0) or above (1) them."""
        lower, upper = np.where(sides < 0, -np.inf, values), np.where(sides > 0, np.inf, values)
        return cls.from_bounds(lower, upper)

    @property
    def is_censored(self) -> np.ndarray:
        return self.lower < self.upper

    @property
    def nominal(self) -> np.ndarray:
        """Each exact value, one-sided limit or middle of an interval."""
        return _nominal(self.lower, self.upper)

    def updated(self, means: np.ndarray, variances: np.ndarray) -> Self:
        """Take one damped step of expectation propagation. Rows with a NaN mean do not move."""
        rows = np.flatnonzero(self.is_censored & np.isfinite(means))
        prior = variances[rows].clip(1e-200)
        target, error = equivalent_observation(
            means[rows], prior, self.lower[rows], self.upper[rows]
        )
        new = DAMPING / np.maximum(error, MIN_GAIN * prior)
        old = (1 - DAMPING) / self.variances[rows]
        values, errors = self.values.copy(), self.variances.copy()
        values[rows] = (new * target + old * values[rows]) / (new + old)
        errors[rows] = 1 / (new + old)
        return replace(self, values=values, variances=errors)

    def errors(self, means: np.ndarray) -> np.ndarray:
        """Return the signed distance from the bounds to each prediction, 0 between them."""
        return means - means.clip(self.lower, self.upper)

    def negative_log_likelihood(self, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Return minus the log of each exact value's density, or of each interval's probability."""
        sds, _, a, b = self._standardised(means, variances)
        exact = 0.5 * a**2 + np.log(sds * np.sqrt(2 * np.pi))
        return np.where(self.is_censored, -_log_probability(a, b), exact)

    def coverage(self, means: np.ndarray, variances: np.ndarray, level: float) -> float:
        """Return the share of observations in their central prediction interval at `level`.

        A censored observation counts as the probability that it is, given its bounds.
        """
        _, _, a, b = self._standardised(means, variances)
        ranks, tail = ndtr([-b, -a]), (1 - level) / 2
        chances = np.ptp(ranks.clip(tail, 1 - tail), axis=0) / np.ptp(ranks, axis=0).clip(1e-100)
        covered = np.where(self.is_censored, chances, abs(ranks[0] - 0.5) <= level / 2)
        return float(covered[np.isfinite(means)].mean())

    def imputed(self, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Return the values, with a seeded draw within the bounds for each censored one."""
        sds, sign, a, b = self._standardised(means, variances)
        shares = np.log(np.random.default_rng(0).uniform(size=len(means)))
        with np.errstate(invalid="ignore"):
            log_ranks = np.logaddexp(log_ndtr(-b), _log_probability(a, b) + shares)
        draws = means - sign * sds * ndtri_exp(log_ranks)
        return np.where(self.is_censored & np.isfinite(draws), draws, self.nominal)

    def _standardised(self, means: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the standard deviations, then `_mirrored` of the bounds in those units."""
        sds = np.sqrt(variances).clip(1e-100)
        return sds, *_mirrored((self.lower - means) / sds, (self.upper - means) / sds)


def _nominal(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return (np.where(np.isinf(lower), upper, lower) + np.where(np.isinf(upper), lower, upper)) / 2


def _mirrored(lower: ArrayLike, upper: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a sign and bounds a ≤ b with |a| ≤ b: an interval mostly below 0 is negated."""
    lower, upper = np.asarray(lower, float), np.asarray(upper, float)
    flip = upper < -lower
    return np.where(flip, -1.0, 1.0), np.where(flip, -upper, lower), np.where(flip, -lower, upper)


def _log_probability(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return log(Φ(b) − Φ(a)) for mirrored bounds."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return log_ndtr(-a) + np.log1p(-np.exp(log_ndtr(-b) - log_ndtr(-a)))


def _moments_by_quadrature(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Integrate over t = x − a, whose density is proportional to exp(−a t − t² / 2)."""
    t = np.minimum(b - a, 40 / a.clip(1))[:, None] * (_NODES + 1) / 2
    weights = _WEIGHTS * np.exp(-t * (a[:, None] + t / 2))
    weights /= weights.sum(axis=1, keepdims=True)
    mean = (weights * t).sum(axis=1)
    return a + mean, (weights * (t - mean[:, None]) ** 2).sum(axis=1)
