"""Normal scores: a monotone map from a skewed quantity to a standard normal one, and back."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from geokrig.epc.model.tables import bilinear

MOST_KNOTS = 201
LENT, ENOUGH = 8, 100  # in plots
FAR = 9.0  # the score of the last knot of a tail
MEANS, SDS = np.linspace(-7, 7, 561), np.linspace(0, 3, 121)


@dataclass(frozen=True)
class NormalScores:
    """Piecewise linear through its knots, and flat beyond them."""

    values: tuple[float, ...]
    scores: tuple[float, ...]

    @classmethod
    def fit(cls, values: ArrayLike, weights: ArrayLike | None = None) -> "NormalScores":
        """By mid-ranks, since years and consumptions have heavy ties. NaN is left out."""
        values = np.asarray(values, float)
        known = np.isfinite(values)
        if not known.any():
            return cls((0.0,), (0.0,))
        distinct, index = np.unique(values[known], return_inverse=True)
        mass = np.bincount(index, None if weights is None else np.asarray(weights)[known])
        scores = ndtri((mass.cumsum() - mass / 2) / mass.sum())
        if len(scores) > MOST_KNOTS:
            after = np.searchsorted(scores, np.linspace(scores[0], scores[-1], MOST_KNOTS))
            kept = np.unique(np.r_[after, after - 1].clip(0, len(scores) - 1))
            distinct, scores = distinct[kept], scores[kept]
        return cls(tuple(distinct.tolist()), tuple(scores.tolist()))

    @classmethod
    def fit_lognormal(cls, values: np.ndarray, weights: np.ndarray) -> "NormalScores":
        """A standardised logarithm. Ranks would blow up the rounding between near ties."""
        known = np.isfinite(values)
        if not known.any():
            return cls((0.0,), (0.0,))
        logs = np.log(values[known].clip(1e-6))
        mean = np.average(logs, weights=weights[known])
        sd = np.sqrt(np.average((logs - mean) ** 2, weights=weights[known]))
        scores = np.linspace(-3, 3, 25) if sd > 0.02 else np.zeros(1)
        return cls(tuple(np.exp(mean + max(sd, 0.2) * scores).tolist()), tuple(scores.tolist()))

    @classmethod
    def fit_positive(cls, values: np.ndarray, weights: np.ndarray, spread: float) -> "NormalScores":
        """With tails. A few values say little of their spread, so under a total weight of
        ENOUGH, some weight goes to a lognormal law whose logarithm has this `spread`."""
        if (lent := LENT * (1 - weights.sum() / ENOUGH)) > 0:
            usual = np.exp(spread * ndtri((np.arange(40) + 0.5) / 40))
            values = np.r_[values, usual * np.exp(np.average(np.log(values), weights=weights))]
            weights = np.r_[weights, np.full(len(usual), lent / len(usual))]
        return cls.fit(values, weights).with_tails()

    def with_tails(self) -> "NormalScores":
        """For a positive quantity: what was not seen yet, such as a G, keeps some probability."""
        quartiles = self.from_scores([-1, 1])
        rate = max(np.log(quartiles[1] / quartiles[0]) / 2, 0.02)
        below = np.linspace(-FAR, self.scores[0], 8)[:-1]
        lowest = self.values[0] * np.exp(rate * (below - self.scores[0]))
        highest = self.values[-1] * (1 + rate * (FAR - self.scores[-1]))
        return NormalScores(
            (*lowest.tolist(), *self.values, float(highest)), (*below.tolist(), *self.scores, FAR)
        )

    def to_scores(self, values: ArrayLike) -> np.ndarray:
        values = np.asarray(values, float)
        return np.where(np.isnan(values), np.nan, np.interp(values, self.values, self.scores))

    def from_scores(self, scores: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(scores, float), self.scores, self.values)

    def mean(self, score: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """The quantity's mean where its score is normal. (The score's mean gives the median.)"""
        return _look_up(_moments(self)[0], score, sd)

    def sd(self, score: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return _look_up(_moments(self)[1], score, sd)


@lru_cache(maxsize=16)
def _moments(scores: NormalScores) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation for each of SDS and MEANS, by fine quadrature."""
    step, reach = (MEANS[1] - MEANS[0]) / 2, 1200
    offsets = np.arange(-reach, reach + 1) * step
    bounds = np.r_[offsets - step / 2, offsets[-1] + step / 2]
    weights = np.diff(ndtr(bounds / SDS.clip(1e-9)[:, None]))
    weights /= weights.sum(axis=1, keepdims=True)
    values = scores.from_scores(offsets[:, None] + MEANS)
    shifts = values - values[reach]
    bias = weights @ shifts
    return values[reach] + bias, np.sqrt((weights @ shifts**2 - bias**2).clip(0))


def _look_up(table: np.ndarray, score: np.ndarray, sd: np.ndarray) -> np.ndarray:
    rows, columns = np.broadcast_arrays(sd / SDS[1], (score - MEANS[0]) / (MEANS[1] - MEANS[0]))
    values = bilinear(table, rows.flatten(), columns.flatten()).reshape(rows.shape)
    return np.where(np.isnan(rows + columns), np.nan, values)
