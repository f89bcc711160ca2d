"""The part of a certificate's score that is due to its own area, type and date, not to its plot.

It is subtracted from the observations. The field then describes a dwelling of the size that is
usual in its building, as of the latest certificates. `dwelling_sizes` adds the effect of area back.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.stock.dwellings.links import is_type, of_part
from geokrig.stock.stock import Stock

N_SLOPES = 4
SLOPE_PRIOR_SD = np.array([0.5, 0.5, 0.2, 0.3])
FEWEST_BLOCKS = 20
DATE_KNOTS = 9
# Candidate standard deviations of the random walk's step between knots, equally likely a priori.
STEP_SDS = np.array([1e-3, 0.02, 0.05, 0.12, 0.3, 0.8])
NOISE_PRIOR, NOISE_PRIOR_WEIGHT = 0.3, 3  # a variance, and the observations that it is worth
SITE_CORRELATION = 0.5  # between the residuals of two certificates of one site
MOST_PER_SITE = 8  # certificates that count: those of a block copy one another
LATEST_SHARE = 0.2  # of the certificates, whose dates are "the latest"
# Other kinds of dwelling come to be certified as time goes by, so a trend of this size, in normal
# score, may be no change in any of them. A trend d is shrunk to d³ / (d² + SELECTION_TREND²).
SELECTION_TREND = 0.12


@dataclass(frozen=True)
class CertificateEffects:
    # On the four columns of `_regressors`: the areas of a house and of a flat, then for a block.
    slopes: tuple[float, ...] = (0.0,) * N_SLOPES
    days: tuple[float, ...] = (0.0,)  # the knots, in days since 1970
    by_day: tuple[float, ...] = (0.0,)  # the effect of the date at each knot
    undated: float = 0.0  # the effect on a certificate that has no date
    trend_variance: float = 0.0  # of the error in the level as of the latest certificates

    @classmethod
    def fit(
        cls, stock: Stock, scores: np.ndarray, sites: np.ndarray, controls: np.ndarray
    ) -> "CertificateEffects":
        """Regress the certificates' scores on their area, type and date.

        Each site has a random effect. `controls` has a row for each part: it holds what must not be
        mistaken for these effects. The effect of the date is a random walk between knots.
        """
        certificates = stock.certificates
        regressors, days = _regressors(stock), _days(certificates)
        weight, part = certificates["weight"].to_numpy(), certificates["part"].to_numpy()
        used = np.isfinite(scores) & (part >= 0) & (weight > 0)
        # The effect of a few blocks' certificates could not be told from those blocks' own levels.
        regressors[:, 2:] *= len(np.unique(sites[used & (regressors[:, 2] > 0)])) >= FEWEST_BLOCKS
        dated, knots = days[used & np.isfinite(days)], np.zeros(1)
        if len(dated):
            knots = np.unique(np.quantile(dated, np.linspace(0, 1, DATE_KNOTS)))
        if not used.any() or (len(knots) < 2 and not regressors[used].any()):
            return cls()

        # How much of each step has passed at the mean date, and from there to the latest dates.
        at_mean_date = to_latest = np.zeros(0)
        if len(knots) > 1:
            latest = dated[dated >= np.quantile(dated, 1 - LATEST_SHARE)]
            at_mean_date = _ramps(dated, knots).mean(axis=0)
            to_latest = _ramps(latest, knots).mean(axis=0) - at_mean_date
        ramps = np.nan_to_num(_ramps(days[used], knots) - at_mean_date)
        table = np.column_stack([regressors[used], ramps, controls[part[used]], scores[used]])
        steps = slice(N_SLOPES, N_SLOPES + len(knots) - 1)
        mean, covariance = _averaged_posterior(*_gram(table, sites[used], weight[used]), steps)

        trend = to_latest @ mean[steps]
        shrunk = trend**3 / (trend**2 + SELECTION_TREND**2)
        by_day = np.r_[0, mean[steps].cumsum()] - (at_mean_date @ mean[steps] + shrunk)
        return cls(
            tuple(mean[:N_SLOPES].tolist()),
            tuple(knots.tolist()),
            tuple(by_day.tolist()),
            float(-shrunk),
            float(to_latest @ covariance[steps, steps] @ to_latest + (trend - shrunk) ** 2),
        )

    def on_certificates(self, stock: Stock, *, with_area: bool = True) -> np.ndarray:
        """Return the effect on each certificate's score, with or without a dwelling's area."""
        first = 0 if with_area else 2
        return (
            self.of_dates(stock.certificates) + _regressors(stock)[:, first:] @ self.slopes[first:]
        )

    def of_dates(self, certificates: pd.DataFrame) -> np.ndarray:
        """Return the effect of each certificate's date. It is about 0 for the latest."""
        days = _days(certificates)
        return np.where(np.isnan(days), self.undated, np.interp(days, self.days, self.by_day))


def _days(certificates: pd.DataFrame) -> np.ndarray:
    return ((certificates["date"] - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy(float)


def _ramps(days: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Return, for each day and each step between knots, the share of the step that has passed."""
    return ((days[:, None] - knots[:-1]) / np.diff(knots)).clip(0, 1)


def _regressors(stock: Stock) -> np.ndarray:
    """Return four columns: the log of a house's area over the usual for its building; the same for
    a flat; 1 for the certificate of a whole block; and the same log ratio for that block."""
    parts, certificates = stock.parts, stock.certificates
    area, block = np.log(certificates["dwelling_area"].to_numpy()), is_type(certificates, "block")
    usual, single, count = (
        of_part(parts, certificates, name)
        for name in ("predicted_log_area", "is_single_dwelling", "dwellings")
    )
    dwelling = np.nan_to_num(area - usual).clip(-2, 2) * ~is_type(certificates, "block", "mean")
    whole = np.nan_to_num(area - usual - np.log(count)).clip(-2, 2)
    by_type = dwelling * (single == 1), dwelling * (single == 0)
    return np.column_stack([*by_type, block, whole * block])


def _gram(table: np.ndarray, sites: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, float]:
    """Return TᵀV⁻¹T for a table T whose rows have the correlation V, and the rows that count.

    With the correlation ρ within a site and n rows in a site, that is the products of the
    deviations from the site's mean, plus those of the mean over ρ / (1 − ρ) + 1 / n.
    """
    site = np.unique(sites, return_inverse=True)[1]
    counts = np.bincount(site, weight)
    means = np.column_stack([np.bincount(site, weight * column) / counts for column in table.T])
    capped = np.minimum(counts, MOST_PER_SITE)
    within = (table - means[site]) * np.sqrt(weight * (capped / counts)[site])[:, None]
    between = means / np.sqrt(SITE_CORRELATION / (1 - SITE_CORRELATION) + 1 / capped)[:, None]
    return within.T @ within + between.T @ between, float(capped.sum())


def _averaged_posterior(
    gram: np.ndarray, count: float, steps: slice
) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients' posterior mean and covariance, averaged over STEP_SDS.

    `gram` is that of [X, y]. With the prior β ~ N(0, D) and the noise variance σ², the precision is
    A = XᵀX / σ² + D⁻¹ and the mean A⁻¹Xᵀy / σ². Each step size weighs as its marginal likelihood,
    whose logarithm is −½ (n log σ² + log det A + log det D).
    """
    means, covariances, log_evidence = [], [], []
    for step_sd in STEP_SDS:
        sd = np.ones(len(gram) - 1)
        sd[:N_SLOPES], sd[steps] = SLOPE_PRIOR_SD, step_sd
        noise = NOISE_PRIOR
        for _ in range(3):
            precision = gram[:-1, :-1] / noise + np.diag(sd**-2.0)
            mean = np.linalg.solve(precision, gram[-1, :-1] / noise)
            squares = gram[-1, -1] - mean @ gram[-1, :-1]
            noise = (squares + NOISE_PRIOR_WEIGHT * NOISE_PRIOR) / (count + NOISE_PRIOR_WEIGHT)
        log_determinants = np.linalg.slogdet(precision)[1] + 2 * np.log(sd).sum()
        log_evidence.append(-((count + NOISE_PRIOR_WEIGHT) * np.log(noise) + log_determinants) / 2)
        means.append(mean)
        covariances.append(np.linalg.inv(precision))
    weights = np.exp(log_evidence - np.max(log_evidence))
    return np.average(means, 0, weights), np.average(covariances, 0, weights)
