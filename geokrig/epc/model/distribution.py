"""From a normal law on scores to consumption, emissions and label probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, roots_hermitenorm

from geokrig.epc.model.normal_scores import NormalScores
from geokrig.epc.model.tables import bin_masses, masses_under
from geokrig.kriging.system import Prediction
from geokrig.labels.scale import Scale
from geokrig.threads import in_threads, slices

Q95 = float(ndtri(0.95))
TAIL_SCORE = 1.8  # the highest 3.6% of certificates
TAIL_PRIOR, TAIL_PRIOR_SD = 0.25, 0.5
BLEND_PRIOR, BLEND_PRIOR_SD = 0.35, 0.2
SCORE_BINS = np.linspace(-4, 4, 65)


@dataclass(frozen=True)
class Consumption:
    """Consumption in kWh/m²/year, where its normal score is normal.

    Extreme certificates are often slips, which may befall any building. So of the excess beyond
    TAIL_SCORE, only `tail_share` follows the prediction in the mean; the rest is spread evenly.
    """

    scores: NormalScores
    tail_share: float = 1.0
    blend: float = 0.0  # the weight, in the mean, of the trees' own forecast of it
    usual_doubt: float = 1.0  # the share of a plot's variance that is its level's, if uncertified

    @cached_property
    def _excess(self) -> NormalScores:
        start = self.scores.from_scores(TAIL_SCORE)
        knots = np.union1d(self.scores.scores, TAIL_SCORE)
        return NormalScores(tuple((self.scores.from_scores(knots) - start).clip(0)), tuple(knots))

    def _surplus(self, score: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """E[e(Z)] − E[e(N)], with Z ~ N(score, sd²), N standard normal, and the excess
        e(z) = max(kWh(z) − kWh(TAIL_SCORE), 0). It fades as P(Z > TAIL_SCORE) goes from 0.2 to 0.5.
        """
        surplus = self._excess.mean(score, sd) - self._excess.mean(np.zeros(1), np.ones(1))
        # Where an extreme value is to be expected, it is no slip.
        return surplus * np.interp(ndtr((score - TAIL_SCORE) / sd.clip(1e-9)), (0.2, 0.5), (1, 0))

    def mean(self, score: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return self.scores.mean(score, sd) - (1 - self.tail_share) * self._surplus(score, sd)

    def calibrated(
        self, score: np.ndarray, sd: np.ndarray, kwh_m2: np.ndarray, weights: np.ndarray
    ) -> "Consumption":
        """With the `tail_share` that held-out predictions of these certificates support."""
        errors = kwh_m2 - replace(self, tail_share=TAIL_PRIOR).mean(score, sd)
        shift = _ridge(self._surplus(score, sd), errors, weights, TAIL_PRIOR_SD)
        return replace(self, tail_share=float(np.clip(TAIL_PRIOR + shift, 0, 1)))

    def pull(self, z: Prediction, direct: np.ndarray) -> np.ndarray:
        """The factor by which the `direct` forecast moves the mean.

        Trees fitted to kWh see where rare, very high values fall, which normal scores flatten. They
        know nothing of a plot's own certificates, and count less as those remove the doubt.
        """
        trust = self.blend * (z.average_variance / z.variance.clip(1e-12) / self.usual_doubt).clip(
            0, 1
        )
        return 1 + trust * np.nan_to_num(direct / self.mean(z.mean, np.sqrt(z.variance)) - 1)

    def blended(
        self,
        z: Prediction,
        own: np.ndarray,
        direct: np.ndarray,
        kwh_m2: np.ndarray,
        weights: np.ndarray,
    ) -> "Consumption":
        """With the `blend` that held-out predictions of these certificates support."""
        full = replace(self, blend=1, usual_doubt=float(np.median(z.average_variance / z.variance)))
        mean = self.mean(z.mean + own, np.sqrt(z.variance))
        steps = mean * (full.pull(z, direct) - 1)
        shift = _ridge(steps, kwh_m2 - mean - BLEND_PRIOR * steps, weights, BLEND_PRIOR_SD)
        return replace(full, blend=float(np.clip(BLEND_PRIOR + shift, 0, 1)))

    def figures(self, z: Prediction, pull: np.ndarray | float = 1) -> dict[str, np.ndarray]:
        sd = np.sqrt(z.variance)
        spread = self.scores.sd(z.mean, sd)
        return {
            "epc_mean": self.mean(z.mean, sd) * pull,
            "epc_median": self.scores.from_scores(z.mean),
            "epc_var": spread**2,
            "epc_sd": spread,
            "epc_q05": self.scores.from_scores(z.mean - Q95 * sd),
            "epc_q95": self.scores.from_scores(z.mean + Q95 * sd),
            "avg_sd": np.minimum(self._average_sd(z), spread),
            "z_mean": z.mean,
            "z_var": z.variance,
        }

    def _average_sd(self, z: Prediction) -> np.ndarray:
        """How the mean over a plot's dwellings varies with the unknown mean of their scores."""
        nodes, weights = roots_hermitenorm(9)
        weights /= weights.sum()
        levels = z.mean + nodes[:, None] * np.sqrt(z.average_variance)
        means = self.scores.mean(levels, np.sqrt(z.variance - z.average_variance))
        return np.sqrt(weights @ (means - weights @ means) ** 2)

    def cumulative(self, z: Prediction, scale: Scale) -> np.ndarray:
        """The probability of A or better, and so on to F or better, by consumption alone."""
        return ndtr(_standardised(self.scores.to_scores(scale.edges), z))


@dataclass(frozen=True)
class Carbon:
    """Emissions are consumption times a carbon intensity, whose normal score is `coupling` times
    that of consumption, plus a field of its own: a triangular model of coregionalisation."""

    scores: NormalScores
    coupling: float

    def emitted(
        self, consumption: Consumption, z: Prediction, own: Prediction, scale: Scale
    ) -> np.ndarray:
        """Mean emissions."""
        cuts, middles = _bins(consumption.scores.to_scores(scale.edges))
        kwh, shifts = consumption.scores.from_scores(middles), self.coupling * middles

        def work(chunk: slice) -> np.ndarray:
            sd = np.sqrt(own.variance[chunk])[:, None]
            intensity = self.scores.mean(own.mean[chunk, None] + shifts, sd)
            return _masses(cuts, take(z, chunk)) * intensity @ kwh

        return np.concatenate([[], *in_threads(work, slices(len(z.mean), 2000))])

    def cumulative(
        self,
        consumption: Consumption,
        z: Prediction,
        own: Prediction,
        scale: Scale,
        labels: Sequence[int] = range(6),
    ) -> np.ndarray:
        """The probability of each of `labels` or better, where the worse of two decides.

        Over narrow bins b of consumption's score, with middle z_b and value k_b:
        P(label ≤ L) = Σ_{k_b < limit_L} P(b) Φ((score(ghg_L / k_b) − coupling z_b − μ) / σ),
        where μ and σ are those of the intensity's own field.
        """
        assert scale.emission_limits
        edges, limits = consumption.scores.to_scores(scale.edges), scale.emission_limits
        cuts, middles = _bins(edges)
        kwh, shifts = consumption.scores.from_scores(middles), self.coupling * middles

        def work(chunk: slice) -> np.ndarray:
            masses, carbon, columns = _masses(cuts, take(z, chunk)), take(own, chunk), []
            for label in labels:
                below = middles < edges[label]
                most = self.scores.to_scores(limits[label] / kwh[below]) - shifts[below]
                columns.append(masses_under(masses, most, *_laws(carbon)))
            return np.column_stack(columns)

        return np.vstack(list(in_threads(work, slices(len(z.mean), 2000))))


def _ridge(steps: np.ndarray, errors: np.ndarray, weights: np.ndarray, sd: float) -> float:
    """The regression of the errors r on the steps s: Σ w s r / (Σ w s² + σ² / sd²), where σ² is
    the larger of the errors' variance and its sandwich estimate Σ (w s r)² / Σ w s²."""
    doubt = np.sum((weights * steps * errors) ** 2) / max(weights @ steps**2, 1e-12)
    stiffness = max(doubt, weights @ errors**2 / max(weights.sum(), 1)) / sd**2
    return (weights * steps) @ errors / (weights @ steps**2 + stiffness + 1e-12)


def _bins(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    cuts = np.union1d(SCORE_BINS, edges)
    return cuts, np.r_[cuts[0] - 0.2, (cuts[1:] + cuts[:-1]) / 2, cuts[-1] + 0.2]


def _masses(cuts: np.ndarray, z: Prediction) -> np.ndarray:
    return bin_masses(cuts, *_laws(z))


def _laws(z: Prediction) -> tuple[np.ndarray, np.ndarray]:
    return np.array(z.mean, float), np.sqrt(z.variance.clip(1e-18))


def take(z: Prediction, rows: slice | np.ndarray) -> Prediction:
    return Prediction(z.mean[rows], z.variance[rows], z.average_variance[rows])


def _standardised(scores: np.ndarray, z: Prediction) -> np.ndarray:
    return (scores - z.mean[:, None]) / np.sqrt(z.variance.clip(1e-18))[:, None]
