"""The probability that a building of unknown use is residential, inferred from certificates.

This is an occupancy model with imperfect detection. A residential building of n dwellings has a
certificate with probability r = 1 − exp(−λ nᵏ), with one rate λ for certificates that name their
building and another for those that only fall on its plot. A building is residential with
probability p, whose logit is piecewise linear in the logarithm of its ground area, plus a term for
its nature and one for sharing a plot with a known home.

So a certificate names a building with probability p r, and falls on a plot with probability 1 − Π
(1 − p r). Buildings known to be residential, with p = 1, identify λ.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from geokrig.stock.cleaning import HOME, UNKNOWN

KNOTS = np.log([15, 40, 100, 250, 700, 2500])  # m² on the ground
# Prior means and standard deviations of the logits at the knots. Where a register records the use
# of other buildings, most of the unknown ones are sheds and works. Where it records none, only
# differences between sizes are identifiable, so a tight prior makes house-sized buildings homes.
PRIOR_WITH_USE = np.array([-4, -2, -1, -1, -2, -3.0]), np.full(6, 1.5)
PRIOR_WITHOUT_USE = np.array([-3, 0.5, 4, 3.5, 2, 0]), np.array([1.5, 1.5, 0.3, 1.5, 1.5, 1.5])
PRIOR_OTHER_NATURE = -2.0  # the logit that the nature "other" adds
FALSE_DETECTION_RATE = 0.003  # the probability that a certificate is placed where there is no home
MAX_NATURES, SAMPLE_SIZE = 8, 40_000


@dataclass(frozen=True)
class Detections:
    """For each part, whether a certificate was found on its building or on its plot."""

    plot: np.ndarray  # numbered from 0
    by_building: np.ndarray  # whether a certificate names its building by id
    on_plot: np.ndarray  # whether a certificate that names no building is on its plot

    @classmethod
    def of(cls, parts: pd.DataFrame, certificates: pd.DataFrame) -> "Detections":
        by_id = certificates["building_row"] >= 0
        by_building = np.isin(np.arange(len(parts)), certificates["part"][by_id])
        on_plot = np.isin(parts["plot"], certificates["plot"][~by_id])
        return cls(np.unique(parts["plot"], return_inverse=True)[1], by_building, on_plot)


@dataclass(frozen=True)
class ResidentialUseModel:
    """The fitted occupancy model: the coefficients of logit p, and the parameters of r."""

    natures: tuple[str, ...]
    coefficients: np.ndarray
    detection_parameters: np.ndarray  # log λ by id, log λ by plot, and k

    @classmethod
    def fit(
        cls, parts: pd.DataFrame, certificates: pd.DataFrame, counts: np.ndarray
    ) -> "ResidentialUseModel":
        """Find the posterior mode under normal priors, on a sample of the plots if they are many.

        `counts` is each part's number of dwellings, if it is residential.
        """
        unknown_use = parts[parts["use"] != HOME]
        common = unknown_use["nature"][unknown_use["nature"] != ""].value_counts().sort_index()
        common = common.sort_values(ascending=False, kind="stable").index[:MAX_NATURES]
        natures = tuple(sorted(name for name in common if name != "ordinary"))
        logits, sds = PRIOR_WITH_USE if records_use(parts) else PRIOR_WITHOUT_USE
        prior_mean = np.r_[
            -2, -2, 0.8, logits, 0, [PRIOR_OTHER_NATURE * (n == "other") for n in natures]
        ]
        prior_sd = np.r_[3, 3, 0.3, sds, np.full(1 + len(natures), 1.5)]

        detections, design = Detections.of(parts, certificates), _design_matrix(parts, natures)
        sample = detections.plot % (1 + len(parts) // SAMPLE_SIZE) == 0
        plot = np.unique(detections.plot[sample], return_inverse=True)[1]
        by_building, design, counts = detections.by_building[sample], design[sample], counts[sample]
        on_plot = np.bincount(plot, detections.on_plot[sample]) > 0
        known = (parts["use"] == HOME).to_numpy()[sample]

        def negative_log_posterior(standardised: np.ndarray) -> tuple[float, np.ndarray]:
            values = prior_mean + prior_sd * standardised
            probability = np.where(known, 1, expit(design @ values[3:]))
            detection = _detection_probabilities(values[:3], counts)
            log_missed = np.log1p(-probability * detection)
            id_loss, id_slope = _bernoulli_loss(log_missed[0], by_building)
            plot_loss, plot_slope = _bernoulli_loss(np.bincount(plot, log_missed[1]), on_plot)
            d_product = -np.array([id_slope, plot_slope[plot]]) / (1 - probability * detection)
            d_log_rate = d_product * probability * (detection - 1) * np.log1p(-detection)
            d_logit = (d_product * detection).sum(axis=0) * probability * (1 - probability)
            d_power = d_log_rate.sum(axis=0) @ np.log(counts.clip(1e-9))
            gradient = np.r_[d_log_rate.sum(axis=1), d_power, d_logit @ design]
            loss = id_loss + plot_loss + standardised @ standardised / 2
            return loss, gradient * prior_sd + standardised

        optimum = minimize(
            negative_log_posterior, np.zeros(len(prior_sd)), jac=True, method="BFGS", tol=1e-4
        )
        values = prior_mean + prior_sd * optimum.x
        return cls(natures, values[3:], values[:3])

    def probabilities(
        self, parts: pd.DataFrame, certificates: pd.DataFrame, counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each part's prior and posterior probabilities of being residential.

        The prior uses the building's attributes alone. The posterior also uses whether the building
        or its plot has a certificate.
        """
        known, detections = (parts["use"] == HOME).to_numpy(), Detections.of(parts, certificates)
        prior = np.where(known, 1, expit(_design_matrix(parts, self.natures) @ self.coefficients))
        by_id, by_plot = _detection_probabilities(self.detection_parameters, counts)
        log_missed = np.log1p(-np.where(detections.by_building, 1, prior) * by_plot)
        plot_log_missed = np.bincount(detections.plot, log_missed)[detections.plot]
        # The probability that no other part of the plot has a certificate.
        others = np.exp(plot_log_missed - log_missed) * (1 - 1e-6)
        ratio = np.where(
            detections.on_plot, (1 - (1 - by_plot) * others) / (1 - others), 1 - by_plot
        )
        # Bayes' rule, with `ratio` the likelihood ratio of what was seen on the plot.
        odds = prior * (1 - by_id) * ratio
        return prior, np.where(known | detections.by_building, 1, odds / (odds + 1 - prior))


def records_use(parts: pd.DataFrame) -> bool:
    """Tell whether the register marks enough homes for an unknown use to suggest another use."""
    known = parts["use"] == HOME
    return bool((parts["use"] == UNKNOWN).any() and known.sum() >= min(20, len(parts) / 4))


def _design_matrix(parts: pd.DataFrame, natures: tuple[str, ...]) -> np.ndarray:
    """Return the regressors of logit p: log ground area, a known home on the plot, and nature."""
    ground = np.log(parts["ground_area"].where(parts["ground_area"] > 0, 100).to_numpy())
    linear_splines = [np.interp(ground, KNOTS, peak) for peak in np.eye(len(KNOTS))]
    shares_plot = np.isin(parts["plot"], parts["plot"][(parts["use"] == HOME) & parts["is_main"]])
    kinds = [(parts["nature"] == name).to_numpy(bool) for name in natures]
    return np.column_stack([*linear_splines, shares_plot, *kinds])


def _detection_probabilities(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return r = 1 − exp(−λ nᵏ) for n = `counts`: a row by id, and a row by plot.

    `values` holds the two log λ, then k.
    """
    expected = np.exp(values[:2, None].clip(-30, 5)) * counts ** values[2].clip(0.05, 2)
    return -np.expm1(-expected.clip(0, 12))


def _bernoulli_loss(log_missed: np.ndarray, seen: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the negative log likelihood of the detections `seen`, and its gradient.

    `log_missed` is the log probability of no detection, in which the gradient is taken.
    """
    log_missed = log_missed + np.log1p(-FALSE_DETECTION_RATE)
    probability = -np.expm1(log_missed)
    value = -np.where(seen, np.log(probability), log_missed).sum()
    return value, np.where(seen, (1 - probability) / probability, -1)
