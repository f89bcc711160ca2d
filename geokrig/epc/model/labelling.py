"""Label probabilities, by the limits for each size and altitude, held to the official labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import log_ndtr, ndtr, ndtri

from geokrig.epc.model.distribution import take
from geokrig.epc.model.fit import Fit
from geokrig.epc.model.mix import Mix
from geokrig.kriging.system import Prediction
from geokrig.labels import france
from geokrig.labels.scale import Scale
from geokrig.threads import one_blas_thread

LEAST_CLASS = 0.004  # a class of size that weighs less is left out
NEIGHBOURS = 3  # certified plots, which tell whether a place is high


@dataclass(frozen=True)
class Scores:
    """The laws of some units' two normal scores, for a dwelling of usual size."""

    energy: Prediction
    carbon: Prediction | None  # what carbon intensity does not owe to consumption
    high: np.ndarray  # whether the limits for altitude apply
    direct: np.ndarray  # as `Axes.direct` gives it

    def __getitem__(self, rows: np.ndarray) -> "Scores":
        carbon = self.carbon and take(self.carbon, rows)
        return Scores(take(self.energy, rows), carbon, self.high[rows], self.direct[rows])

    def of(self, mix: Mix, fit: Fit) -> "Scores":
        """For those dwellings."""
        carbon = self.carbon
        if carbon and fit.emissions:
            carbon = mix.moved(carbon, fit.emissions.own)
        return Scores(mix.moved(self.energy, fit.energy.own), carbon, self.high, self.direct)


@dataclass(frozen=True)
class HighGround:
    """Where the limits for altitude apply, as the nearest certificates tell."""

    xy: np.ndarray
    share: np.ndarray

    def at(self, xy: np.ndarray) -> np.ndarray:
        if len(np.unique(self.share)) < 2:
            return np.full(len(xy), self.share.sum() > 0)
        nearest = range(1, min(NEIGHBOURS, len(self.xy)) + 1)
        distance, found = KDTree(self.xy).query(xy, nearest)
        return ((self.share[found] - 0.5) / (distance + 1)).sum(axis=1) > 0


@dataclass(frozen=True)
class Calibration:
    """P′(label ≤ L) = Φ(slope Φ⁻¹(P(label ≤ L)) + shift_L)."""

    slope: float
    shifts: np.ndarray

    @classmethod
    def fit(
        cls, cumulative: np.ndarray, labels: np.ndarray, weights: np.ndarray, freedom: float
    ) -> "Calibration":
        """A probit regression of the labels on forecasts that did not see them. `freedom` is the
        prior standard deviation of each shift."""
        probits, signs = _probit(cumulative), np.where(labels[:, None] <= np.arange(6), 1, -1)
        # The six limits' events are far from independent, and all bear on the slope.
        sd = np.r_[min(freedom, 0.3) / 2, np.full(6, freedom)]

        def misfit(steps: np.ndarray) -> tuple[float, np.ndarray]:
            slope, shifts = np.exp(sd[0] * steps[0]), sd[1:] * steps[1:]
            margins = signs * (slope * probits + shifts)
            logs = log_ndtr(margins)
            pull = -signs * weights[:, None] * np.exp(-(margins**2) / 2 - logs) / np.sqrt(2 * np.pi)
            gradient = np.r_[slope * (pull * probits).sum(), pull.sum(axis=0)]
            return steps @ steps / 2 - weights @ logs.sum(axis=1), steps + sd * gradient

        with one_blas_thread:
            found = sd * minimize(misfit, np.zeros(7), jac=True, method="BFGS", tol=1e-5).x
        return cls(float(np.exp(found[0]).round(5)), found[1:].round(5))

    def __call__(self, cumulative: np.ndarray) -> np.ndarray:
        return np.maximum.accumulate(ndtr(self.slope * _probit(cumulative) + self.shifts), axis=1)


def _probit(chances: np.ndarray) -> np.ndarray:
    return ndtri(chances.clip(1e-15, 1 - 1e-15))


@dataclass(frozen=True)
class Labelling:
    fit: Fit
    scale: Scale  # the fit's, unless the official labels are far from it
    high_ground: HighGround
    by_size: bool  # whether anything is known of the dwellings' sizes
    calibration: Calibration | None = None

    def cumulative(self, scores: Scores, mix: Mix) -> np.ndarray:
        """The probability of A or better, and so on to F or better."""
        unit, weight, sizes = (mix if self.scale.by_dwelling else mix.whole).classes(LEAST_CLASS)
        each = self._by_law(scores[unit].of(sizes, self.fit), sizes.area, range(6))
        table = np.column_stack([np.bincount(unit, weight * p, len(scores.high)) for p in each.T])
        return self.calibration(table) if self.calibration else table

    def steepness(self, scores: Scores, label: int) -> np.ndarray:
        """How fast the probit of being worse than `label` grows with the mean of each score."""
        step, area = 0.05, np.full(len(scores.high), np.nan)

        def probit(moved: Scores) -> np.ndarray:
            return -_probit(self._by_law(moved, area, [label])[:, 0])

        def raised(z: Prediction) -> Prediction:
            return replace(z, mean=z.mean + step)

        here = probit(scores)
        energy = probit(replace(scores, energy=raised(scores.energy)))
        carbon = probit(replace(scores, carbon=raised(scores.carbon))) if scores.carbon else here
        slope = self.calibration.slope if self.calibration else 1
        return slope * np.column_stack([energy - here, carbon - here]) / step

    def _by_law(self, scores: Scores, area: np.ndarray, labels: Sequence[int]) -> np.ndarray:
        fit, table = self.fit, np.empty((len(area), len(labels)))
        area = np.fmin(area, france.SMALL_AREA).round()
        kinds = (2 * area + scores.high) * bool(self.scale.by_dwelling)
        for kind in np.unique(kinds):
            rows = np.flatnonzero(kinds == kind)
            scale, some = self.scale.for_dwelling(area[rows[0]], scores.high[rows[0]]), scores[rows]
            if fit.carbon and some.carbon and scale.emission_limits:
                laws = fit.consumption, some.energy, some.carbon
                table[rows] = fit.carbon.cumulative(*laws, scale, labels)
            else:
                table[rows] = fit.consumption.cumulative(some.energy, scale)[:, labels]
        return table
