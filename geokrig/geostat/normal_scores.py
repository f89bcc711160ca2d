"""Normal scores: a monotone map from a skewed quantity to a standard normal one, and back."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from geokrig.geostat.transforms import Transform
from geokrig.kriging.compiled.lanes import compiled

MOST_KNOTS = 201
# A lognormal prior weighs this many observations, fading to none at that size of sample.
PRIOR_WEIGHT, LARGE_SAMPLE = 8, 100
FAR = 9.0  # the score of the last knot of a tail
KNOT_STEP = 0.25  # in scores, for `fit_censored`: finer knots would follow sampling noise
TAIL_SPAN = 1.0  # the span of scores whose slope `fit_censored` extrapolates
# The grid of scores' means and standard deviations on which `mean` and `sd` are tabulated.
MEANS, SDS = np.linspace(-7, 7, 561), np.linspace(0, 3, 121)


@dataclass(frozen=True)
class NormalScores(Transform):
    """A normal-score transform: linear between the knots (`values`, `scores`), flat beyond."""

    values: tuple[float, ...]
    scores: tuple[float, ...]

    @classmethod
    def fit(cls, values: ArrayLike, weights: ArrayLike | None = None) -> "NormalScores":
        """Give each value the normal quantile of its weighted mid-rank. NaN is left out."""
        values = np.asarray(values, float)
        known = np.isfinite(values)
        if not known.any():
            return cls((0.0,), (0.0,))
        distinct, index = np.unique(values[known], return_inverse=True)
        mass = np.bincount(index, None if weights is None else np.asarray(weights)[known])
        scores = ndtri(_mid_ranks(mass))
        if len(scores) > MOST_KNOTS:
            after = np.searchsorted(scores, np.linspace(scores[0], scores[-1], MOST_KNOTS))
            kept = np.unique(np.r_[after, after - 1].clip(0, len(scores) - 1))
            distinct, scores = distinct[kept], scores[kept]
        return cls(tuple(distinct.tolist()), tuple(scores.tolist()))

    @classmethod
    def fit_lognormal(cls, values: np.ndarray, weights: np.ndarray) -> "NormalScores":
        """Fit a standardised logarithm, for values whose ranks would magnify near ties."""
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
        """Fit positive values by their ranks, with tails, and with a prior for small samples.

        Under a total weight of LARGE_SAMPLE, the sample is mixed with a lognormal distribution
        that has its geometric mean, and whose logarithm has the standard deviation `spread`.
        """
        if (prior_weight := PRIOR_WEIGHT * (1 - weights.sum() / LARGE_SAMPLE)) > 0:
            prior = np.exp(spread * ndtri((np.arange(40) + 0.5) / 40))
            values = np.r_[values, prior * np.exp(np.average(np.log(values), weights=weights))]
            weights = np.r_[weights, np.full(len(prior), prior_weight / len(prior))]
        return cls.fit(values, weights).with_tails()

    @classmethod
    def fit_censored(cls, values: np.ndarray, sides: np.ndarray) -> "NormalScores":
        """Fit values of any sign, some of them limits, by their ranks, with linear tails.

        `sides` is −1 or 1 where the truth lies below or above the value, and else 0. Two distinct
        values must be exact. If no value is negative, no score maps back to a negative one.
        """
        ranked = np.where(sides, np.nextafter(values, np.copysign(np.inf, sides)), values)
        distinct, counts = np.unique(ranked, return_counts=True)
        # A zero is a censored score, so its knot lies at the top of its ties.
        at_floor = (distinct == 0) & (distinct[0] == 0)
        ranks = np.where(at_floor, counts / len(values), _mid_ranks(counts))
        exact = np.isin(distinct, values[sides == 0])
        knots, scores = distinct[exact], ndtri(ranks[exact])
        steps = np.linspace(scores[0], scores[-1], 2 + int(np.ptp(scores) / KNOT_STEP))
        kept = np.unique(np.interp(steps, scores, np.arange(len(scores))).round().astype(int))
        knots, scores = _with_linear_tails(knots[kept], scores[kept], distinct[0] >= 0)
        return cls(tuple(knots.tolist()), tuple(scores.tolist()))

    def with_tails(self) -> "NormalScores":
        """Extend a positive quantity to the scores ±FAR, so that unseen values stay possible."""
        quartiles = self.from_scores([-1, 1])
        rate = max(np.log(quartiles[1] / quartiles[0]) / 2, 0.02)
        below = np.linspace(-FAR, self.scores[0], 8)[:-1]
        lowest = self.values[0] * np.exp(rate * (below - self.scores[0]))
        highest = self.values[-1] * (1 + rate * (FAR - self.scores[-1]))
        return NormalScores(
            (*lowest.tolist(), *self.values, float(highest)), (*below.tolist(), *self.scores, FAR)
        )

    @property
    def floor(self) -> float:
        return self.values[0]

    def to_scores(self, values: ArrayLike) -> np.ndarray:
        values = np.asarray(values, float)
        return np.where(np.isnan(values), np.nan, np.interp(values, self.values, self.scores))

    def from_scores(self, scores: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(scores, float), self.scores, self.values)

    def score_variances(self, values: np.ndarray, variances: np.ndarray) -> np.ndarray:
        ends = values + np.sqrt(variances) * np.array([[-1], [1]])
        ends = ends.clip(min(self.values[1], values.min()))
        spans = np.diff(ends, axis=0)[0].clip(1e-300)
        return variances * (np.diff(self.to_scores(ends), axis=0)[0] / spans) ** 2

    def mean(self, score: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Return the quantity's mean when its score is N(score, sd²)."""
        return _look_up(_moments(self)[0], score, sd)

    def sd(self, score: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Return the quantity's standard deviation when its score is N(score, sd²)."""
        return _look_up(_moments(self)[1], score, sd)


def _mid_ranks(mass: np.ndarray) -> np.ndarray:
    """Return the cumulative share at the middle of each distinct value's mass."""
    return (mass.cumsum() - mass / 2) / mass.sum()


def _with_linear_tails(
    knots: np.ndarray, scores: np.ndarray, non_negative: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Add a distant knot at each end, or for a non-negative quantity an exponential decay to 0."""
    inner = np.interp([scores[0] + TAIL_SPAN, scores[-1] - TAIL_SPAN], scores, knots)
    slopes = abs(inner - knots[[0, -1]]) / min(TAIL_SPAN, np.ptp(scores))
    drops = np.array([1e3])
    lower = knots[0] - slopes[0] * drops
    if non_negative and knots[0] == 0:
        drops = lower = np.zeros(0)
    elif non_negative:
        shares = np.r_[0, np.geomspace(1e-3, 1, 12)[:-1]]
        drops, lower = -np.log(shares.clip(1e-6)) * knots[0] / slopes[0], knots[0] * shares
    return (
        np.r_[lower, knots, knots[-1] + slopes[1] * 1e3],
        np.r_[scores[0] - drops, scores, scores[-1] + 1e3],
    )


@lru_cache(maxsize=16)
def _moments(scores: NormalScores) -> tuple[np.ndarray, np.ndarray]:
    """Tabulate the quantity's mean and standard deviation over SDS and MEANS, by quadrature."""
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
    score, sd = np.broadcast_arrays(score, sd)
    values = _bilinear(table, *(np.array(each, float, order="C").ravel() for each in (score, sd)))
    values = values.reshape(score.shape)
    values[np.isnan(score) | np.isnan(sd)] = np.nan
    return values


@compiled
def _bilinear(table: np.ndarray, scores: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """Interpolate a table over SDS and MEANS at finite values. It is flat beyond its edges."""
    values, (height, width) = np.empty(len(scores)), table.shape
    per_sd, per_score = 1 / SDS[1], 1 / (MEANS[1] - MEANS[0])
    for k in range(len(scores)):
        row = min(max(sds[k] * per_sd, 0.0), height - 1.0)
        column = min(max((scores[k] - MEANS[0]) * per_score, 0.0), width - 1.0)
        i, j = max(min(int(row), height - 2), 0), max(min(int(column), width - 2), 0)
        upper = table[i, j] + (column - j) * (table[i, j + 1] - table[i, j])
        lower = table[i + 1, j] + (column - j) * (table[i + 1, j + 1] - table[i + 1, j])
        values[k] = upper + (row - i) * (lower - upper)
    return values
