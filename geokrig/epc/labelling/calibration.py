"""The probit regression of official labels on forecasts that did not see them.

Let x be the probit of a forecast P(label ≤ L), s the logarithm of the building's dwellings, and o
that of the odds against its being certified, each less its mean among the forecasts. Then

    Φ⁻¹ P′(label ≤ L) = Φ⁻¹ P(label ≤ L) + a_L + b x + c_L s + d o.

The slope b is 0 where the labels follow the scale. It would be learnt at the middle limits, and
would then spoil the rare labels.

A count is made of dwellings, and most of those are in a few large blocks. Weights in proportion to
dwellings would leave little of the sample, so the fit has two stages. All the coefficients are
fitted with the root of the dwellings as weights, and the a_L are then moved with the full weights.
"""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from geokrig.labels.letters import N_LIMITS

# Prior standard deviations, as probits: of a_L in each stage, and of d.
SHIFT_SD, SECOND_SHIFT_SD, ODDS_SD = 0.25, 0.12, 0.07
# Of a_L and b, where the official labels do not follow the scale.
WIDE_SHIFT_SD, SLOPE_SD = 2.0, 0.15
# Large blocks may do better or worse at every limit; vary less, which moves the limits apart;
# or differ at one limit.
SIZE_SD, SIZE_SPREAD_SD, SIZE_LIMIT_SD = 0.3, 0.15, 0.15
N_TERMS = 4
FARTHEST_PROBIT = 6.0
SHIFTS = slice(0, N_LIMITS)


@dataclass(frozen=True)
class LabelSample:
    """Forecasts beside labels, with a row for each certified site."""

    forecast: np.ndarray  # P(label ≤ L) for L from A to F
    observed: np.ndarray  # the share of its certified dwellings with such a label
    traits: np.ndarray  # (sites, 2): s and o, before their means are subtracted
    dwellings: np.ndarray  # that it has
    weights: np.ndarray  # how many sites it stands for

    @classmethod
    def stacked(cls, samples: Iterable["LabelSample"]) -> "LabelSample":
        return cls(*map(np.concatenate, zip(*map(astuple, samples), strict=True)))


@dataclass(frozen=True)
class Calibration:
    coefficients: np.ndarray  # (terms, limits): a_L, b, c_L and d
    mean_probits: np.ndarray
    trait_spans: np.ndarray  # the least, mean and greatest of s and o
    # A building's own certificates make its forecast sharper, and it then gets only these shifts.
    certified_shifts: np.ndarray
    # The share of the correction that suits the forecast of one plot. A count needs all of it to be
    # unbiased, but for one plot the correction's own noise may outweigh the bias.
    plot_share: float = 1.0

    @classmethod
    def fit(
        cls, sample: LabelSample, follows_scale: bool = True
    ) -> tuple["Calibration", np.ndarray]:
        """Fit the regression, and return it with each site's influence on its `coefficients`.

        The influence is the first-order change if that site counted twice. A refit on a resample
        that has each site n times therefore moves them by Σ (n − 1) influence. After the sites'
        come those of the prior's means, each moved by its standard deviation: a resample cannot
        show how little a sample says of a label that it lacks.
        """
        first = _effective(np.sqrt(sample.dwellings) * sample.weights)
        second = _effective(sample.dwellings * sample.weights)
        probits, traits = probit(sample.forecast), sample.traits
        means = np.average(probits.clip(-FARTHEST_PROBIT, FARTHEST_PROBIT), 0, first)
        spans = np.array([traits.min(axis=0), np.average(traits, 0, first), traits.max(axis=0)])
        start = cls(np.zeros((N_TERMS, N_LIMITS)), means, spans, np.zeros(N_LIMITS))
        regression = _Regression(probits, start.regressors(probits, traits), sample.observed)

        values, influence = regression.updated(None, first, _prior_factor(means, follows_scale))
        values, influence = regression.updated(
            (values, influence), second, _shifts_factor(SECOND_SHIFT_SD)
        )
        share = regression.best_share(values - influence[: len(first)]) if follows_scale else 1.0
        fitted = replace(start, coefficients=values.reshape(N_TERMS, -1), plot_share=share)
        return fitted, influence.reshape(-1, N_TERMS, N_LIMITS)

    @property
    def for_plots(self) -> "Calibration":
        return replace(self, coefficients=self.plot_share * self.coefficients)

    def with_certified_shifts(self, sample: LabelSample, follows_scale: bool) -> "Calibration":
        """Fit `certified_shifts` on forecasts that did see the labels.

        Such a forecast is of the building's other dwellings, which are on average labelled as the
        certified ones are. So its mean must still be theirs.
        """
        probits = probit(sample.forecast)
        regressors = self.regressors(probits, sample.traits)
        weights = _effective(sample.dwellings * sample.weights)
        regression = _Regression(probits, regressors, sample.observed)
        factor = _shifts_factor(SHIFT_SD if follows_scale else WIDE_SHIFT_SD)
        values = regression.updated(None, weights, factor)[0]
        return replace(self, certified_shifts=values[SHIFTS])

    def regressors(self, probits: np.ndarray, traits: np.ndarray) -> np.ndarray:
        """Return 1, x, s and o, as (units, terms, limits). None leaves the range of the sample."""
        least, mean, greatest = self.trait_spans
        x = probits.clip(-FARTHEST_PROBIT, FARTHEST_PROBIT) - self.mean_probits
        s, o = (traits.clip(least, greatest) - mean).T[:, :, None]
        return np.stack(np.broadcast_arrays(1.0, x, s, o), axis=1)

    def __call__(
        self, cumulative: np.ndarray, traits: np.ndarray, certified: np.ndarray
    ) -> np.ndarray:
        """Calibrate P(label ≤ L). `certified` is each unit's share in certified buildings."""
        probits = probit(cumulative)
        shifts = (self.regressors(probits, traits) * self.coefficients).sum(axis=1)
        shifts += certified[:, None] * (self.certified_shifts - shifts)
        return np.maximum.accumulate(ndtr(probits + shifts), axis=1)


@dataclass(frozen=True)
class _Regression:
    offsets: np.ndarray  # (sites, limits)
    regressors: np.ndarray  # (sites, terms, limits)
    observed: np.ndarray

    def updated(
        self, earlier: tuple[np.ndarray, np.ndarray] | None, weights: np.ndarray, factor: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the posterior mode and the sites' influences, by Fisher scoring.

        The prior is normal about the `earlier` values, with the covariance D = A Aᵀ for the
        `factor` A. With the gradient g and the information H,
        a step solves (I + D H) step = D g − (values − earlier).
        """
        size, prior = len(factor), factor @ factor.T
        start, influence = earlier or (np.zeros(size), np.zeros((len(weights), size)))
        values = start
        for _ in range(50):
            gradients, information = self._derivatives(values, weights)
            system = np.eye(size) + prior @ information
            step = np.linalg.solve(system, prior @ gradients.sum(axis=0) - (values - start))
            values = values + step / max(1, abs(step).max())
            if abs(step).max() < 1e-7:
                break
        influence = influence.copy()
        influence[: len(gradients)] += gradients @ prior
        if earlier is None:
            influence = np.vstack([influence, factor.T])
        return values, np.linalg.solve(system, influence.T).T

    def best_share(self, left_out: np.ndarray) -> float:
        """Return the share of the correction that gives the least ranked probability score.

        `left_out` has, for each site, the coefficients that the others give.
        """
        shifts = (self.regressors * left_out.reshape(self.regressors.shape)).sum(axis=1)
        shares = np.linspace(0, 1, 11)
        losses = [np.sum((ndtr(self.offsets + s * shifts) - self.observed) ** 2) for s in shares]
        return float(shares[np.argmin(losses)])

    def _derivatives(self, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return each site's gradient of the log likelihood, and the Fisher information."""
        terms = self.regressors
        probits = self.offsets + np.einsum("ikl,kl->il", terms, values.reshape(N_TERMS, -1))
        # A label that was thought impossible pulls no harder than one at this distance.
        probits = probits.clip(-4, 4)
        chance, density = ndtr(probits), np.exp(-(probits**2) / 2) / np.sqrt(2 * np.pi)
        ratio = weights[:, None] * density / (chance * (1 - chance))
        blocks = np.einsum("ikl,iml->lkm", terms * (ratio * density)[:, None], terms)
        information = np.einsum("lkm,ln->klmn", blocks, np.eye(N_LIMITS))
        gradients = terms * (ratio * (self.observed - chance))[:, None]
        return gradients.reshape(len(terms), -1), information.reshape(len(values), -1)


def _prior_factor(mean_probits: np.ndarray, follows_scale: bool) -> np.ndarray:
    """Return A, such that the coefficients are a priori A times standard normal numbers."""
    shift, slope, size, odds = range(N_TERMS)

    def factor(term: int, columns: np.ndarray) -> np.ndarray:
        """Place columns of a value for each limit among the coefficients of one term."""
        return np.kron(np.eye(N_TERMS)[:, [term]], columns)

    each_limit, all_limits = np.eye(N_LIMITS), np.ones((N_LIMITS, 1))
    return np.hstack(
        [
            factor(shift, (SHIFT_SD if follows_scale else WIDE_SHIFT_SD) * each_limit),
            factor(size, SIZE_LIMIT_SD * each_limit),
            factor(slope, (0 if follows_scale else SLOPE_SD) * all_limits),
            factor(odds, ODDS_SD * all_limits),
            factor(size, SIZE_SD * all_limits),
            factor(size, SIZE_SPREAD_SD * mean_probits[:, None]),
        ]
    )


def _shifts_factor(sd: float) -> np.ndarray:
    return sd * np.eye(N_TERMS * N_LIMITS, N_LIMITS)


def _effective(weights: np.ndarray) -> np.ndarray:
    """Scale weights so that they add up to Kish's effective size of the sample."""
    return weights * weights.sum() / (weights @ weights)


def probit(probabilities: np.ndarray) -> np.ndarray:
    return ndtri(probabilities.clip(1e-15, 1 - 1e-15))
