"""What a certificate's score owes to its own area, type and date, and not to its plot.

It is taken out of the observations, and put back for the dwellings that are predicted: of their own
sizes, as dwellings and not as whole blocks, and as of the latest certificates.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.stock.dwellings.links import is_type, of_part
from geokrig.stock.stock import Stock

LATEST = 0.2  # the share of the certificates whose dates are "the latest"
DATE_KNOTS = 9
PRIOR_SD = np.array([0.5, 0.5, 0.2, 0.3])  # of the four slopes
DRIFTS = np.array([1e-3, 0.02, 0.05, 0.12, 0.3, 0.8])  # how far the level may move between knots
SHARED = 0.5  # of the residual variance, by the certificates of one plot
MOST_DRAWS = 8
# Other dwellings come to be certified as time goes by, so a drift this small may not be a change in
# any of them. Of a drift d between the mean date and the latest, d³ / (d² + COHORTS²) is followed.
COHORTS = 0.12


@dataclass(frozen=True)
class OwnEffects:
    # For the log area of a house and of a flat, each about what is usual in such a building; for
    # being a block's certificate; and for the log of such a certificate's area.
    slopes: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    days: tuple[float, ...] = (0.0,)  # since 1970
    by_day: tuple[float, ...] = (0.0,)
    undated: float = 0.0
    doubt: float = 0.0  # the variance of the level as of the latest, about the mean level

    @classmethod
    def fit(
        cls, stock: Stock, scores: np.ndarray, sites: np.ndarray, controls: np.ndarray
    ) -> "OwnEffects":
        """Bayesian linear regression, with an effect for each site and `controls` that have a row
        for each part. The level is a random walk over the dates, whose step the evidence weighs."""
        traits, days = _traits(stock), _days(stock.certificates)
        weight = stock.certificates["weight"].to_numpy()
        used = np.isfinite(scores) & (stock.certificates["part"] >= 0).to_numpy() & (weight > 0)
        dated = days[used & np.isfinite(days)]
        knots = (
            np.unique(np.quantile(dated, np.linspace(0, 1, DATE_KNOTS))) if len(dated) else [0.0]
        )
        if not used.any() or (len(knots) < 2 and not traits[used].any()):
            return cls()
        ramps = _ramps(days[used], knots)
        usual = np.nanmean(ramps, axis=0) if len(knots) > 1 else np.zeros(0)
        ramps = np.nan_to_num(ramps - usual)
        table = np.column_stack(
            [traits[used], ramps, controls[stock.certificates["part"][used]], scores[used]]
        )
        gram, count = _products(table, sites[used], weight[used])

        steps, means, variances, evidence = slice(4, 4 + len(usual)), [], [], []
        onward = usual
        if len(usual):
            onward = _ramps(dated[dated >= np.quantile(dated, 1 - LATEST)], knots).mean(0) - usual
        for step in DRIFTS:
            sd = np.r_[PRIOR_SD, np.full(len(usual), step), np.ones(controls.shape[1])]
            noise = 0.3
            for _ in range(3):
                precision = gram[:-1, :-1] / noise + np.diag(sd**-2.0)
                mean = np.linalg.solve(precision, gram[-1, :-1] / noise)
                misfit = gram[-1, -1] - mean @ gram[-1, :-1]
                noise = (misfit + 3 * 0.3) / (count + 3)
            spread = np.linalg.slogdet(precision)[1] + 2 * np.log(sd).sum()
            evidence.append(-0.5 * ((count + 3) * np.log(noise) + spread))
            means.append(mean)
            variances.append(onward @ np.linalg.inv(precision)[steps, steps] @ onward)
        chances = np.exp(evidence - np.max(evidence))
        chances /= chances.sum()
        mean = chances @ np.array(means)
        drift = onward @ mean[steps]
        followed = drift**3 / (drift**2 + COHORTS**2)
        now = usual @ mean[steps] + followed
        return cls(
            tuple(mean[:4].tolist()),
            tuple(map(float, knots)),
            tuple((np.r_[0, mean[steps].cumsum()] - now).tolist()),
            float(-followed),
            float(chances @ variances + (drift - followed) ** 2),
        )

    def of(self, stock: Stock, *, with_area: bool = True) -> np.ndarray:
        """The effect on each certificate's score."""
        days = _days(stock.certificates)
        by_date = np.where(np.isnan(days), self.undated, np.interp(days, self.days, self.by_day))
        first = 0 if with_area else 2
        return by_date + _traits(stock)[:, first:] @ self.slopes[first:]


def _days(certificates: pd.DataFrame) -> np.ndarray:
    return ((certificates["date"] - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy(float)


def _ramps(days: np.ndarray, knots: np.ndarray | list[float]) -> np.ndarray:
    """For each step between knots, how much of it has passed."""
    return ((days[:, None] - knots[:-1]) / np.diff(knots)).clip(0, 1)


def _traits(stock: Stock) -> np.ndarray:
    parts, certificates = stock.parts, stock.certificates
    area, block = np.log(certificates["dwelling_area"].to_numpy()), is_type(certificates, "block")
    usual, single, count = (
        of_part(parts, certificates, name) for name in ("usual_size", "single", "dwellings")
    )
    own = np.nan_to_num(area - usual).clip(-2, 2) * ~is_type(certificates, "block", "mean")
    whole = np.nan_to_num(area - usual - np.log(count)).clip(-2, 2)
    return np.column_stack([own * (single == 1), own * (single == 0), block, whole * block])


def _products(table: np.ndarray, sites: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, float]:
    """Generalised least squares' products: about each site's mean, and of those means."""
    site = np.unique(sites, return_inverse=True)[1]
    counts = np.bincount(site, weight)
    means = np.column_stack([np.bincount(site, weight * column) / counts for column in table.T])
    draws = np.minimum(counts, MOST_DRAWS)
    within = (table - means[site]) * np.sqrt(weight * (draws / counts)[site])[:, None]
    between = means / np.sqrt(SHARED / (1 - SHARED) + 1 / draws)[:, None]
    return within.T @ within + between.T @ between, float(draws.sum())
