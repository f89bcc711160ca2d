"""Rising functions that make skewed values Gaussian, and their inverses."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtri

KNOT_STEP = 0.25  # between normal scores: finer knots would follow the sample's accidents
TAIL = 1.0  # the span of scores whose slope carries on past the data


class Transform:
    """The identity. In the others, every score below that of `floor` stands for `floor`.

    A value at the floor, such as a day without rain, then tells only that its score is low.
    """

    floor: float = -np.inf

    def forward(self, values: np.ndarray) -> np.ndarray:
        return values

    def back(self, scores: np.ndarray) -> np.ndarray:
        return scores

    def variances(self, values: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Error variances of values as those of their scores, by the slope at each."""
        return variances


@dataclass(frozen=True)
class Log(Transform):
    """log(value + shift), with a shift only where there are zeros."""

    shift: float
    floor: float = 0.0

    @classmethod
    def fitted(cls, values: np.ndarray, sides: np.ndarray) -> "Log":
        """The shift under which the values are likeliest as a Gaussian sample, cut off at zero.

        `sides` is −1 or 1 where the truth lies below or above the value, and else 0.
        """
        if values.min() > 0:
            return cls(0.0)
        sides = np.where(values == 0, -1, sides)
        exact, positive = sides == 0, values[values > 0]
        # A smaller shift spreads the scores of a few traces so far that the means explode.
        bounds = np.log([np.mean(values == 0) * positive.mean(), positive.max()])

        def misfit(parameters: np.ndarray) -> float:
            log_shift, mean, log_sd = parameters
            scores = np.log(values + np.exp(log_shift))
            standard = (scores - mean) / np.exp(log_sd)
            densities = -0.5 * standard**2 - log_sd - scores
            return -np.where(exact, densities, log_ndtr(-sides * standard)).mean()

        middle = positive.mean()
        scores = np.log(values + middle)
        start = [np.log(middle), scores.mean(), np.log(scores.std() or 1)]
        best = minimize(misfit, start, bounds=[bounds, (None, None), (-9, 9)]).x
        return cls(float(f"{np.exp(best[0]):.2g}"))

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.log(values + self.shift)

    def back(self, scores: np.ndarray) -> np.ndarray:
        return (np.exp(scores.clip(max=300)) - self.shift).clip(0)

    def variances(self, values: np.ndarray, variances: np.ndarray) -> np.ndarray:
        return np.log1p(variances / (values + self.shift) ** 2)


@dataclass(frozen=True)
class NormalScores(Transform):
    """Straight lines between knots, at which a value has the Gaussian quantile of its rank."""

    values: np.ndarray
    scores: np.ndarray
    floor: float = -np.inf

    @classmethod
    def fitted(cls, values: np.ndarray, sides: np.ndarray) -> "NormalScores":
        """It needs two distinct values whose `sides` are 0."""
        ranked = np.sort(np.where(sides, np.nextafter(values, np.copysign(np.inf, sides)), values))
        knots = np.unique(values[sides == 0])
        below, up_to = (np.searchsorted(ranked, knots, side) for side in ("left", "right"))
        ranks = (below + up_to) / 2
        floor = 0.0 if ranked[0] >= 0 else -np.inf
        if knots[0] == floor:
            ranks[0] = up_to[0]
        scores = ndtri(ranks / len(values))
        steps = np.linspace(scores[0], scores[-1], 2 + int(np.ptp(scores) / KNOT_STEP))
        kept = np.unique(np.interp(steps, scores, np.arange(len(scores))).round().astype(int))
        knots, scores = knots[kept], scores[kept]

        # Beyond the data, one distant knot at each end, or several on the way down to a floor.
        inner = np.interp([scores[0] + TAIL, scores[-1] - TAIL], scores, knots)
        slopes = abs(inner - knots[[0, -1]]) / min(TAIL, np.ptp(scores))
        drops = np.array([1e3])
        lower = knots[0] - slopes[0] * drops
        if knots[0] == floor:
            drops = lower = np.zeros(0)
        elif floor == 0:
            shares = np.r_[0, np.geomspace(1e-3, 1, 12)[:-1]]
            drops, lower = -np.log(shares.clip(1e-6)) * knots[0] / slopes[0], knots[0] * shares
        return cls(
            np.r_[lower, knots, knots[-1] + slopes[1] * 1e3],
            np.r_[scores[0] - drops, scores, scores[-1] + 1e3],
            floor,
        )

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, self.values, self.scores)

    def back(self, scores: np.ndarray) -> np.ndarray:
        return np.interp(scores, self.scores, self.values)

    def variances(self, values: np.ndarray, variances: np.ndarray) -> np.ndarray:
        ends = values + np.sqrt(variances) * np.array([[-1], [1]])
        ends = ends.clip(min(self.values[1], values.min()))
        spans = np.diff(ends, axis=0)[0].clip(1e-300)
        return variances * (np.diff(self.forward(ends), axis=0)[0] / spans) ** 2
