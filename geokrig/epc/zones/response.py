"""How a plot's figures respond to the errors in its mean scores."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, owens_t, roots_hermitenorm

from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.model.label_model import PredictedScores
from geokrig.kriging.system import Prediction

NODES, _MASSES = roots_hermitenorm(9)
WEIGHTS = _MASSES / _MASSES.sum()


@dataclass(frozen=True)
class Response:
    """A figure's error is its slopes times the errors in the two scores, plus a remainder that
    is uncorrelated with them, and nearly so from one plot to the next."""

    slopes: np.ndarray  # (plots, 2): for consumption, and for carbon intensity
    remainder: np.ndarray  # a variance
    variance: np.ndarray  # of the whole error

    def widened(self, variance: np.ndarray) -> "Response":
        return replace(self, remainder=self.remainder + variance, variance=self.variance + variance)

    def of_sum(
        self, probability: np.ndarray, amounts: np.ndarray, squares: np.ndarray
    ) -> "Response":
        """From that of a share S with this mean, that of the sum of an amount a over the dwellings
        that fall in it: Var = (Σ a)² Var S + Σ a² E[S (1 − S)]."""
        sampling = squares * (probability * (1 - probability) - self.variance).clip(0)
        scaled = self.slopes * amounts[:, None], *(amounts**2 * [self.remainder, self.variance])
        return Response(*scaled).widened(sampling)


def consumption_response(model: FittedModel, z: Prediction) -> Response:
    """With U the standardised error of the plot's level, and by Gauss-Hermite quadrature, the
    slope is E[f U] / sd and the remainder Var f − E[f U]²."""
    sd = np.sqrt(z.average_variance.clip(1e-12))
    within = np.sqrt((z.variance - z.average_variance).clip(1e-12))
    table = model.consumption.mean(z.mean[:, None] + sd[:, None] * NODES, within[:, None])
    table -= (table @ WEIGHTS)[:, None]
    linear, variance = table @ (WEIGHTS * NODES), table**2 @ WEIGHTS
    slopes = np.column_stack([linear / sd, np.zeros(len(sd))])
    return Response(slopes, (variance - linear**2).clip(0), variance)


def share_response(
    probability: np.ndarray, probit_slopes: np.ndarray, scores: PredictedScores
) -> Response:
    """For the share of a plot's dwellings that each have this probability, p = Φ(m).

    By Stein's lemma a slope is the derivative of p in that mean score: φ(m) × probit_slopes. Two
    dwellings' latent values correlate by ρ, the part of their variance that is the plot's level's.
    """
    fields = scores.consumption, scores.intensity or scores.consumption
    level, whole = (
        np.column_stack([getattr(z, name) for z in fields])
        for name in ("average_variance", "variance")
    )
    # A probit is as steep as one standard deviation allows, and no steeper.
    probit_slopes = probit_slopes / np.sqrt(
        (probit_slopes**2 * whole).sum(axis=1, keepdims=True)
    ).clip(1)
    correlation = (probit_slopes**2 * level).sum(axis=1).clip(0, 1)
    probit = ndtri(probability.clip(1e-12, 1 - 1e-12))
    slopes = probit_slopes * np.exp(-(probit[:, None] ** 2) / 2) / np.sqrt(2 * np.pi)
    variance = _share_variance(probability, correlation)
    return Response(slopes, (variance - (slopes**2 * level).sum(axis=1)).clip(0), variance)


def _share_variance(share: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """S = Φ((m + √ρ U) / √(1 − ρ)) has the mean p = Φ(m) and, with Owen's T, the variance
    p (1 − p) − 2 T(m, √((1 − ρ) / (1 + ρ)))."""
    probit = ndtri(share.clip(1e-12, 1 - 1e-12))
    return (
        share * (1 - share) - 2 * owens_t(probit, np.sqrt((1 - correlation) / (1 + correlation)))
    ).clip(0)
