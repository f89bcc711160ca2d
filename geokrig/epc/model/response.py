"""How a plot's figures respond to the errors in its mean scores."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, owens_t, roots_hermitenorm

from geokrig.epc.model.fit import Fit
from geokrig.epc.model.labelling import Scores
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

    def of_sum(self, chance: np.ndarray, amounts: np.ndarray, squares: np.ndarray) -> "Response":
        """From that of a share S with this mean, that of the sum of an amount a over the dwellings
        that fall in it: Var = (Σ a)² Var S + Σ a² E[S (1 − S)]."""
        luck = squares * (chance * (1 - chance) - self.variance).clip(0)
        scaled = self.slopes * amounts[:, None], *(amounts**2 * [self.remainder, self.variance])
        return Response(*scaled).widened(luck)


def consumption_response(fit: Fit, z: Prediction) -> Response:
    """With U the standardised error of the plot's level, and by Gauss-Hermite quadrature, the
    slope is E[f U] / sd and the remainder Var f − E[f U]²."""
    sd = np.sqrt(z.average_variance.clip(1e-12))
    within = np.sqrt((z.variance - z.average_variance).clip(1e-12))
    table = fit.consumption.mean(z.mean[:, None] + sd[:, None] * NODES, within[:, None])
    table -= (table @ WEIGHTS)[:, None]
    linear, variance = table @ (WEIGHTS * NODES), table**2 @ WEIGHTS
    slopes = np.column_stack([linear / sd, np.zeros(len(sd))])
    return Response(slopes, (variance - linear**2).clip(0), variance)


def share_response(chance: np.ndarray, steepness: np.ndarray, scores: Scores) -> Response:
    """For the share of a plot's dwellings that each have this chance, p = Φ(m).

    By Stein's lemma a slope is the derivative of p in that mean score: φ(m) × steepness. Two
    dwellings' latent values correlate by ρ, the part of their variance that is the plot's level's.
    """
    laws = scores.energy, scores.carbon or scores.energy
    level, whole = (
        np.column_stack([getattr(z, name) for z in laws])
        for name in ("average_variance", "variance")
    )
    # A probit is as steep as one standard deviation allows, and no steeper.
    steepness = steepness / np.sqrt((steepness**2 * whole).sum(axis=1, keepdims=True)).clip(1)
    tie = (steepness**2 * level).sum(axis=1).clip(0, 1)
    probit = ndtri(chance.clip(1e-12, 1 - 1e-12))
    slopes = steepness * np.exp(-(probit[:, None] ** 2) / 2) / np.sqrt(2 * np.pi)
    variance = _share_variance(chance, tie)
    return Response(slopes, (variance - (slopes**2 * level).sum(axis=1)).clip(0), variance)


def _share_variance(share: np.ndarray, tie: np.ndarray) -> np.ndarray:
    """S = Φ((m + √ρ U) / √(1 − ρ)) has the mean p = Φ(m) and, with Owen's T, the variance
    p (1 − p) − 2 T(m, √((1 − ρ) / (1 + ρ)))."""
    probit = ndtri(share.clip(1e-12, 1 - 1e-12))
    return (share * (1 - share) - 2 * owens_t(probit, np.sqrt((1 - tie) / (1 + tie)))).clip(0)
