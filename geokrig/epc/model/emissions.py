"""Emissions, as consumption times a carbon intensity.

The normal score of the intensity is `slope` times that of consumption, plus an independent field:
the *intensity field*. In such a triangular model of coregionalisation, co-Kriging splits into two
single solves, and emissions never change the estimate of consumption.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from geokrig.epc.model.posterior import take
from geokrig.epc.model.sites import FEWEST_PLACES, equal_plot_weights, places_of
from geokrig.geostat.normal_scores import NormalScores
from geokrig.kriging.compiled.lanes import compiled, inlined
from geokrig.kriging.system import Prediction
from geokrig.labels.letters import N_LIMITS
from geokrig.labels.scale import Scale
from geokrig.stock.stock import Stock
from geokrig.threads import in_threads, slices

TYPICAL_LOG_SD = 0.8  # of carbon intensity in a town, as a prior for small samples
LEAST_EMISSIONS = 0.1  # kg CO2e/m²/year: registers round a clean dwelling's to 0
SCORE_BINS = np.linspace(-4, 4, 65)  # over which consumption is integrated out
CHUNK = 2000


def has_emissions(stock: Stock) -> bool:
    """Tell whether enough sites have both values to model emissions."""
    return len(np.unique(places_of(stock)[np.isfinite(_intensities(stock))])) >= FEWEST_PLACES


def _intensities(stock: Stock) -> np.ndarray:
    certificates = stock.certificates
    return (certificates["ghg_kg_m2"].clip(LEAST_EMISSIONS) / certificates["kwh_m2"]).to_numpy()


@dataclass(frozen=True)
class CarbonIntensity:
    """Its methods take `kwh`, the transform of consumption, and the predictions of both fields."""

    transform: NormalScores
    slope: float

    @classmethod
    def fit(cls, stock: Stock, kwh: NormalScores) -> "CarbonIntensity":
        intensities = _intensities(stock)
        known = np.isfinite(intensities)
        weights = equal_plot_weights(stock)[known]
        transform = NormalScores.fit_positive(intensities[known], weights, TYPICAL_LOG_SD)
        consumption = kwh.to_scores(stock.certificates["kwh_m2"][known])
        moments = np.cov([consumption, transform.to_scores(intensities[known])], aweights=weights)
        return cls(transform, float(moments[0, 1] / max(moments[0, 0], 1e-9)))

    def residual_scores(self, stock: Stock, kwh: NormalScores) -> np.ndarray:
        """Return each certificate's value of the intensity field, or NaN if it lacks a figure."""
        consumption = kwh.to_scores(stock.certificates["kwh_m2"])
        return self.transform.to_scores(_intensities(stock)) - self.slope * consumption

    def mean_emissions(
        self, kwh: NormalScores, consumption: Prediction, intensity: Prediction, scale: Scale
    ) -> np.ndarray:
        """Return Σ P(b) k_b E[intensity | b], over bins b of the score whose consumption is k_b."""
        cuts, middles = _bins(kwh.to_scores(scale.edges))
        values, shifts = kwh.from_scores(middles), self.slope * middles

        def work(chunk: slice) -> np.ndarray:
            sd = np.sqrt(intensity.variance[chunk])[:, None]
            means = self.transform.mean(intensity.mean[chunk, None] + shifts, sd)
            return _bin_masses(cuts, *_mean_and_sd(take(consumption, chunk))) * means @ values

        return np.concatenate([[], *in_threads(work, slices(len(consumption.mean), CHUNK))])

    def cumulative(
        self,
        kwh: NormalScores,
        consumption: Prediction,
        intensity: Prediction,
        scale: Scale,
    ) -> np.ndarray:
        """Return P(label ≤ L) for L from A to F, where the worse of two values decides.

        Over narrow bins b of consumption's score, with middle z_b and value k_b:
        P(label ≤ L) = Σ_{k_b < limit_L} P(b) Φ((score(ghg_L / k_b) − slope z_b − μ) / σ),
        where μ and σ are those of the intensity field.
        """
        assert scale.emission_limits
        edges, limits = kwh.to_scores(scale.edges), scale.emission_limits
        cuts, middles = _bins(edges)
        values, shifts = kwh.from_scores(middles), self.slope * middles

        def work(chunk: slice) -> np.ndarray:
            masses = _bin_masses(cuts, *_mean_and_sd(take(consumption, chunk)))
            field, columns = _mean_and_sd(take(intensity, chunk)), []
            for rank in range(N_LIMITS):
                below = middles < edges[rank]
                highest = self.transform.to_scores(limits[rank] / values[below]) - shifts[below]
                columns.append(_masses_under(masses, highest, *field))
            return np.column_stack(columns)

        return np.vstack(list(in_threads(work, slices(len(consumption.mean), CHUNK))))


def _bins(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the cuts and middles of bins that do not straddle a label's edge."""
    cuts = np.union1d(SCORE_BINS, edges)
    return cuts, np.r_[cuts[0] - 0.2, (cuts[1:] + cuts[:-1]) / 2, cuts[-1] + 0.2]


def _mean_and_sd(z: Prediction) -> tuple[np.ndarray, np.ndarray]:
    return np.array(z.mean, float), np.sqrt(z.variance.clip(1e-18))


_LAST_SCORE, _STEPS = 8.5, 512  # of the table of Φ, and its steps in a unit
_NORMAL = ndtr(np.arange(-_LAST_SCORE * _STEPS, _LAST_SCORE * _STEPS + 2) / _STEPS)
_NORMAL[0] = 0


@inlined
def _normal_cdf(score: float) -> float:
    """Return Φ within 2e-7, from a table: every plot needs it hundreds of times."""
    place = (min(max(score, -_LAST_SCORE), _LAST_SCORE) + _LAST_SCORE) * _STEPS
    below = np.uint64(np.int64(place))
    return _NORMAL[below] + (place - np.int64(below)) * (
        _NORMAL[below + np.uint64(1)] - _NORMAL[below]
    )


@compiled
def _bin_masses(cuts: np.ndarray, means: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """Return the mass of each normal distribution under, between and over the cuts."""
    masses = np.empty((len(means), len(cuts) + 1))
    for i in range(len(means)):
        before, scale = 0.0, 1 / sds[i]
        for b in range(len(cuts)):
            under = _normal_cdf((cuts[b] - means[i]) * scale)
            masses[i, b], before = under - before, under
        masses[i, -1] = 1 - before
    return masses


@compiled
def _masses_under(
    masses: np.ndarray, limits: np.ndarray, means: np.ndarray, sds: np.ndarray
) -> np.ndarray:
    """Return Σ_b masses[i, b] Φ((limits[b] − means[i]) / sds[i]), over the first bins."""
    sums = np.zeros(len(means))
    for i in range(len(means)):
        total, scale = 0.0, 1 / sds[i]
        for b in range(len(limits)):
            total += masses[i, b] * _normal_cdf((limits[b] - means[i]) * scale)
        sums[i] = total
    return sums
