"""The probit regression of official labels on forecasts that did not see them.

With x the probit of a forecast P(label ≤ L), and s the logarithm of the building's dwellings, both
less their means among the forecasts,

    Φ⁻¹ P′(label ≤ L) = Φ⁻¹ P(label ≤ L) + a_L + b x + c_L s.

A count is made of dwellings, and most of those are in a few large blocks. Weights in proportion to
dwellings would leave little of the sample, so the fit has two stages. All the coefficients are
fitted with the root of the dwellings as weights, and the a_L are then moved with the full weights.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from geokrig.labels.letters import N_LIMITS

# Prior standard deviations, as probits. A limit's shift is wide where the official labels do not
# follow the scale.
SHIFT_SD, WIDE_SHIFT_SD, SECOND_SHIFT_SD, SLOPE_SD = 0.25, 2.0, 0.2, 0.1
# c_L is the sum of a common term, one in proportion to the mean probit (blocks vary less than
# houses), and one of its own.
SIZE_SD, SIZE_SPREAD_SD, SIZE_LIMIT_SD = 0.3, 0.15, 0.15
FARTHEST_PROBIT = 6.0
SHIFTS = slice(0, N_LIMITS)


@dataclass(frozen=True)
class LabelSample:
    """Forecasts beside labels, with a row for each certified site."""

    forecast: np.ndarray  # P(label ≤ L) for L from A to F
    observed: np.ndarray  # the share of its certified dwellings with such a label
    log_dwellings: np.ndarray  # of its buildings
    dwellings: np.ndarray  # that it has
    weights: np.ndarray  # how many sites it stands for


@dataclass(frozen=True)
class Calibration:
    coefficients: np.ndarray  # (3, limits): a_L, b and c_L
    mean_probits: np.ndarray
    log_dwellings: tuple[float, float, float]  # least, mean and greatest
    # A building's own certificates make its forecast sharper, and it then gets only these shifts.
    certified_shifts: np.ndarray

    @classmethod
    def fit(
        cls, sample: LabelSample, shift_sd: float = SHIFT_SD
    ) -> tuple["Calibration", np.ndarray]:
        """Fit the regression, and return it with each site's influence on its `coefficients`.

        The influence is the first-order change if that site counted twice. A refit on a resample
        that has each site n times therefore moves them by Σ (n − 1) influence.
        """
        first = _effective(np.sqrt(sample.dwellings) * sample.weights)
        second = _effective(sample.dwellings * sample.weights)
        probits, logs = probit(sample.forecast), sample.log_dwellings
        means = np.average(probits.clip(-FARTHEST_PROBIT, FARTHEST_PROBIT), 0, first)
        span = logs.min(), np.average(logs, weights=first), logs.max()
        start = cls(np.zeros((3, N_LIMITS)), means, span, np.zeros(N_LIMITS))
        regression = _Regression(probits, start.regressors(probits, logs), sample.observed)

        prior = np.zeros((3, N_LIMITS, 3, N_LIMITS))
        prior[0, :, 0], prior[1, :, 1] = shift_sd**2 * np.eye(N_LIMITS), SLOPE_SD**2
        prior[2, :, 2] = SIZE_SD**2 + SIZE_SPREAD_SD**2 * np.outer(means, means)
        prior[2, :, 2] += SIZE_LIMIT_SD**2 * np.eye(N_LIMITS)
        values, influence = regression.updated(None, first, prior.reshape(3 * N_LIMITS, -1))
        shifts_only = _shifts_prior(SECOND_SHIFT_SD)
        values, influence = regression.updated((values, influence), second, shifts_only)
        fitted = replace(start, coefficients=values.reshape(3, -1))
        return fitted, influence.reshape(-1, 3, N_LIMITS)

    def with_certified_shifts(self, sample: LabelSample, shift_sd: float) -> "Calibration":
        """Fit `certified_shifts` on forecasts that did see the labels.

        Such a forecast is of the building's other dwellings, which are on average labelled as the
        certified ones are. So its mean must still be theirs.
        """
        probits = probit(sample.forecast)
        regressors = self.regressors(probits, sample.log_dwellings)
        weights = _effective(sample.dwellings * sample.weights)
        regression = _Regression(probits, regressors, sample.observed)
        values = regression.updated(None, weights, _shifts_prior(shift_sd))[0]
        return replace(self, certified_shifts=values[SHIFTS])

    def regressors(self, probits: np.ndarray, log_dwellings: np.ndarray) -> np.ndarray:
        """Return 1, x and s, in an array of (units, 3, limits). s is held within its range."""
        least, mean, greatest = self.log_dwellings
        x = probits.clip(-FARTHEST_PROBIT, FARTHEST_PROBIT) - self.mean_probits
        s = log_dwellings.clip(least, greatest)[:, None] - mean
        return np.stack(np.broadcast_arrays(1.0, x, s), axis=1)

    def __call__(
        self, cumulative: np.ndarray, log_dwellings: np.ndarray, certified: np.ndarray
    ) -> np.ndarray:
        """Calibrate P(label ≤ L). `certified` is each unit's share in certified buildings."""
        probits = probit(cumulative)
        shifts = (self.regressors(probits, log_dwellings) * self.coefficients).sum(axis=1)
        shifts += certified[:, None] * (self.certified_shifts - shifts)
        return np.maximum.accumulate(ndtr(probits + shifts), axis=1)


@dataclass(frozen=True)
class _Regression:
    offsets: np.ndarray  # (sites, limits)
    regressors: np.ndarray  # (sites, 3, limits)
    observed: np.ndarray

    def updated(
        self, earlier: tuple[np.ndarray, np.ndarray] | None, weights: np.ndarray, prior: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the posterior mode and the sites' influences, by Fisher scoring.

        The prior is normal about the `earlier` values, with the covariance D. With the gradient g
        and the information H, a step solves (I + D H) step = D g − (values − earlier).
        """
        size = len(prior)
        start, influence = earlier or (np.zeros(size), np.zeros((len(weights), size)))
        values = start
        for _ in range(50):
            gradients, information = self._derivatives(values, weights)
            system = np.eye(size) + prior @ information
            step = np.linalg.solve(system, prior @ gradients.sum(axis=0) - (values - start))
            values = values + step / max(1, abs(step).max())
            if abs(step).max() < 1e-7:
                break
        return values, np.linalg.solve(system, prior @ gradients.T + influence.T).T

    def _derivatives(self, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return each site's gradient of the log likelihood, and the Fisher information."""
        terms = self.regressors
        probits = self.offsets + np.einsum("ikl,kl->il", terms, values.reshape(3, -1))
        # A label that was thought impossible pulls no harder than one at this distance.
        probits = probits.clip(-4, 4)
        chance, density = ndtr(probits), np.exp(-(probits**2) / 2) / np.sqrt(2 * np.pi)
        ratio = weights[:, None] * density / (chance * (1 - chance))
        blocks = np.einsum("ikl,iml->lkm", terms * (ratio * density)[:, None], terms)
        information = np.einsum("lkm,ln->klmn", blocks, np.eye(N_LIMITS))
        gradients = terms * (ratio * (self.observed - chance))[:, None]
        return gradients.reshape(len(terms), -1), information.reshape(len(values), -1)


def _shifts_prior(sd: float) -> np.ndarray:
    return np.diag(sd**2 * (np.arange(3 * N_LIMITS) < N_LIMITS))


def _effective(weights: np.ndarray) -> np.ndarray:
    """Scale weights so that they add up to Kish's effective size of the sample."""
    return weights * weights.sum() / (weights @ weights)


def probit(probabilities: np.ndarray) -> np.ndarray:
    return ndtri(probabilities.clip(1e-15, 1 - 1e-15))
