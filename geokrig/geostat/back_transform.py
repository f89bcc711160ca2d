"""From Gaussian predictions of scores to the means, variances and quantiles of the values.

A value g(m + s ε), with ε standard normal, is Σ hₖ Hₖ(ε) in the orthonormal Hermite polynomials.
Its mean is h₀, and two values whose scores have the correlation ρ have the covariance
Σ hₖ h′ₖ ρᵏ over k ≥ 1. For g = exp, hₖ = exp(m + s² / 2) sᵏ / √k!.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial, ndtr, ndtri

from geokrig.geostat.transforms import Transform
from geokrig.kriging.grains import Grains
from geokrig.threads import slices

ORDER = 14
# Even steps, as Gauss's nodes do badly on the kinks of g. They reach further where exp grows.
_NODES = np.arange(-8, 12, 0.125)
_WEIGHTS = np.exp(-0.5 * _NODES**2) / np.exp(-0.5 * _NODES**2).sum()
_ORDERS = np.arange(ORDER + 1)
_PROJECTION = _WEIGHTS[:, None] * hermevander(_NODES, ORDER) / np.sqrt(factorial(_ORDERS))


class BackTransformed:
    """The distribution of the values in some grains, from that of the score at each point.

    `mean` and `variance` are those of the value at one unknown point of each grain.
    """

    def __init__(
        self, transform: Transform, grains: Grains, means: np.ndarray, variances: np.ndarray
    ) -> None:
        self.transform, self.grains = transform, grains
        self.means, self.sds = means, np.sqrt(variances).clip(1e-150)
        self.owner = np.repeat(np.arange(len(grains)), np.diff(grains.offsets))
        self.terms, spreads = np.empty((len(means), ORDER + 1)), np.empty(len(means))
        for rows in slices(len(means), 5000):
            values = transform.from_scores(means[rows, None] + self.sds[rows, None] * _NODES)
            self.terms[rows] = values @ _PROJECTION
            spreads[rows] = (values - self.terms[rows, :1]) ** 2 @ _WEIGHTS
        self.mean = self._average(self.terms[:, 0])
        # Total variance: the mean of the variances at the points, and the variance of their means.
        self.variance = self._average(spreads + (self.terms[:, 0] - self.mean[self.owner]) ** 2)

    def _average(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.owner, values * self.grains.weights)

    def quantile(self, share: float) -> np.ndarray:
        """Return a quantile of the value at one unknown point of each grain.

        It lies between the quantiles at the grain's points, and is found by bisection.
        """
        each, starts = self.means + ndtri(share) * self.sds, self.grains.offsets[:-1]
        low, high = np.minimum.reduceat(each, starts), np.maximum.reduceat(each, starts)
        for _ in range(20 if len(each) > len(starts) else 0):
            middle = (low + high) / 2
            below = self._average(ndtr((middle[self.owner] - self.means) / self.sds)) < share
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return self.transform.from_scores((low + high) / 2)

    def weighted_by_slope(self) -> Grains:
        """Return the grains, with each point's weight times the slope of its value in its score."""
        slopes = (self.terms[:, 1] / self.sds).clip(1e-200, 1e200)
        return Grains(self.grains.points, self.grains.weights * slopes, self.grains.offsets)

    def average_variances(self, of_scores: np.ndarray) -> np.ndarray:
        """Approximate the variance of each grain's mean value.

        `of_scores` is the error variance of the average score on each of `weighted_by_slope`, and
        every two points are given that covariance. This is exact for k = 1, and for every k in a
        grain that is small beside the kernel's length.
        """
        roots = np.sqrt(of_scores)[self.owner] / self.sds
        terms = [self.terms[:, 1] * roots]
        terms += [self.terms[:, k] * roots.clip(max=1) ** k for k in _ORDERS[2:]]
        return np.sum([self._average(term) ** 2 for term in terms], axis=0)

    def average_variance(self, grain: int, covariance: np.ndarray) -> float:
        """Return the variance of one grain's mean value, from the covariance of its scores."""
        rows = slice(*self.grains.offsets[grain : grain + 2])
        correlation = (covariance / np.outer(self.sds[rows], self.sds[rows])).clip(-1, 1)
        power, total = np.ones_like(correlation), 0.0
        for weighted in self.terms[rows, 1:].T * self.grains.weights[rows]:
            power *= correlation
            total += weighted @ power @ weighted
        return max(total, 0.0)
