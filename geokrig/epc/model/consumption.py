"""The back-transform, from a normally distributed score to consumption in kWh/m²/year."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, roots_hermitenorm

from geokrig.geostat.normal_scores import NormalScores
from geokrig.kriging.system import Prediction
from geokrig.labels.scale import Scale

Q95 = float(ndtri(0.95))
TAIL_SCORE = 1.8  # where the highest 3.6% of certificates begin
# The means and standard deviations of the priors of `tail_share` and of `tree_weight`.
TAIL_PRIOR, TAIL_PRIOR_SD = 0.25, 0.5
BLEND_PRIOR, BLEND_PRIOR_SD = 0.35, 0.2


@dataclass(frozen=True)
class Consumption:
    """The distribution of consumption, given that of its normal score.

    Quantiles and label probabilities follow from the transform alone. The mean has two corrections.
    Extreme certificates are often errors, which may befall any building: so only `tail_share` of
    the excess beyond TAIL_SCORE follows the prediction, and the rest is spread evenly. And trees
    fitted in kWh see where high values fall, which scores flatten: the mean moves towards theirs.
    """

    transform: NormalScores
    tail_share: float = 1.0
    tree_weight: float = 0.0  # of the trees' mean, on a plot that has no certificate
    level_share: float = 1.0  # the usual average_variance / variance of such a plot

    @cached_property
    def _excess(self) -> NormalScores:
        """The function e(z) = max(kWh(z) − kWh(TAIL_SCORE), 0)."""
        knots = np.union1d(self.transform.scores, TAIL_SCORE)
        excess = self.transform.from_scores(knots) - self.transform.from_scores(TAIL_SCORE)
        return NormalScores(tuple(excess.clip(0)), tuple(knots))

    @property
    def log_slope(self) -> float:
        """By how much the logarithm of a usual consumption grows with its score."""
        low, high = self.transform.from_scores([-1, 1])
        return max(np.log(high / low) / 2, 0.02)

    def _tail_surplus(self, score: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Return E[e(Z)] − E[e(N)], for Z ~ N(score, sd²) and a standard normal N.

        It fades as P(Z > TAIL_SCORE) goes from 0.2 to 0.5: an expected value is no error.
        """
        surplus = self._excess.mean(score, sd) - self._excess.mean(np.zeros(1), np.ones(1))
        return surplus * np.interp(ndtr((score - TAIL_SCORE) / sd.clip(1e-9)), (0.2, 0.5), (1, 0))

    def mean(self, score: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Return the mean consumption where the score is N(score, sd²), without the trees."""
        removed = (1 - self.tail_share) * self._tail_surplus(score, sd)
        return self.transform.mean(score, sd) - removed

    def tree_factor(self, z: Prediction, tree_means: np.ndarray) -> np.ndarray:
        """Return the factor that moves each mean towards the trees'.

        Trees know nothing of a plot's own certificates, and weigh less as those fix its level.
        """
        unknown = (z.average_variance / z.variance.clip(1e-12) / self.level_share).clip(0, 1)
        ratio = tree_means / self.mean(z.mean, np.sqrt(z.variance))
        return 1 + self.tree_weight * unknown * np.nan_to_num(ratio - 1)

    def with_corrected_mean(
        self,
        z: Prediction,
        effects: np.ndarray,
        tree_means: np.ndarray,
        kwh_m2: np.ndarray,
        weights: np.ndarray,
    ) -> "Consumption":
        """Fit both corrections in one regression of certificates on their held-out forecasts.

        `effects` are the certificates' own, and `tree_means` is NaN where there are no trees.
        """
        level_share = float(np.median(z.average_variance / z.variance))
        prior = replace(self, tail_share=TAIL_PRIOR, tree_weight=1, level_share=level_share)
        score, sd = z.mean + effects, np.sqrt(z.variance)
        mean = prior.mean(score, sd)
        to_trees = mean * (prior.tree_factor(z, tree_means) - 1)
        terms = np.column_stack([self._tail_surplus(score, sd), to_trees])
        errors = kwh_m2 - mean - BLEND_PRIOR * to_trees
        shifts = _ridge(terms, errors, weights, np.array([TAIL_PRIOR_SD, BLEND_PRIOR_SD]))
        tail, blend = (np.array([TAIL_PRIOR, BLEND_PRIOR]) + shifts).clip(0, 1).tolist()
        return replace(prior, tail_share=tail, tree_weight=blend * bool(to_trees.any()))

    def figures(self, z: Prediction, mean_factor: np.ndarray | float = 1) -> dict[str, np.ndarray]:
        """Return the output columns that describe the consumption of one more certificate."""
        sd = np.sqrt(z.variance)
        kwh_sd = self.transform.sd(z.mean, sd)
        return {
            "epc_mean": self.mean(z.mean, sd) * mean_factor,
            "epc_median": self.transform.from_scores(z.mean),
            "epc_var": kwh_sd**2,
            "epc_sd": kwh_sd,
            "epc_q05": self.transform.from_scores(z.mean - Q95 * sd),
            "epc_q95": self.transform.from_scores(z.mean + Q95 * sd),
            "avg_sd": np.minimum(self._average_sd(z), kwh_sd),
            "z_mean": z.mean,
            "z_var": z.variance,
        }

    def _average_sd(self, z: Prediction) -> np.ndarray:
        """Return the standard deviation of a plot's mean consumption, by quadrature."""
        nodes, weights = roots_hermitenorm(9)
        weights /= weights.sum()
        levels = z.mean + nodes[:, None] * np.sqrt(z.average_variance)
        means = self.transform.mean(levels, np.sqrt(z.variance - z.average_variance))
        return np.sqrt(weights @ (means - weights @ means) ** 2)

    def cumulative(self, z: Prediction, scale: Scale) -> np.ndarray:
        """Return P(label ≤ L) for L from A to F, where consumption alone decides the label."""
        edges = self.transform.to_scores(scale.edges)
        return ndtr((edges - z.mean[:, None]) / np.sqrt(z.variance.clip(1e-18))[:, None])


def _ridge(x: np.ndarray, y: np.ndarray, weights: np.ndarray, prior_sd: np.ndarray) -> np.ndarray:
    """Return (XᵀWX + σ² / prior_sd²)⁻¹ XᵀWy, the slopes of y on X shrunk towards 0.

    For a column x, σ² is the larger of the variance of y and its sandwich estimate
    Σ (w x y)² / Σ w x².
    """
    gram = (x.T * weights) @ x
    sandwich = (weights * y) ** 2 @ x**2 / gram.diagonal().clip(1e-12)
    penalty = sandwich.clip(weights @ y**2 / max(weights.sum(), 1)) / prior_sd**2
    return np.linalg.solve(gram + np.diag(penalty + 1e-12), (weights * y) @ x)
