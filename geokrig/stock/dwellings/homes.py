"""The chance that a building of unknown use is a home, from how often its like are certified.

A home of n dwellings has a certificate with the chance r = 1 − exp(−λ nᵏ), where λ is one rate for
certificates that name their building and another for those that only fall on its plot. A building
is a home with the chance p, whose logit is piecewise linear in the logarithm of its ground area,
plus a term for its nature and one for sharing a plot with a known home. So a building is named with
the chance p r, and a plot is hit with the chance 1 − Π (1 − p r). Known homes, with p = 1, give λ.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from geokrig.stock.cleaning import HOME, UNKNOWN

KNOTS = np.log([15, 40, 100, 250, 700, 2500])  # m² on the ground
# The usual logits, and their standard deviations. Where a register tells the use of other
# buildings, most of the unknown ones are sheds and works. Where it tells none, only differences
# between sizes can be learnt, so buildings of a house's size are held to be homes.
AMONG_KNOWN = np.array([-4, -2, -1, -1, -2, -3.0]), np.full(6, 1.5)
ALL_UNKNOWN = np.array([-3, 0.5, 4, 3.5, 2, 0]), np.array([1.5, 1.5, 0.3, 1.5, 1.5, 1.5])
OTHER_NATURE = -2.0  # the usual logit that the nature "other" adds
STRAY = 0.003  # the chance that a certificate is placed where there is no home
MOST_NATURES, MOST_PLOTS = 8, 40_000


@dataclass(frozen=True)
class Signs:
    """What the certificates show of each part."""

    plot: np.ndarray  # numbered from 0
    named: np.ndarray
    hit: np.ndarray  # whether a certificate that names no building is on its plot

    @classmethod
    def of(cls, parts: pd.DataFrame, certificates: pd.DataFrame) -> "Signs":
        by_id = certificates["building_row"] >= 0
        named = np.isin(np.arange(len(parts)), certificates["part"][by_id])
        hit = np.isin(parts["plot"], certificates["plot"][~by_id])
        return cls(np.unique(parts["plot"], return_inverse=True)[1], named, hit)


@dataclass(frozen=True)
class Homes:
    natures: tuple[str, ...]
    coefficients: np.ndarray
    rates: np.ndarray  # log λ by id, log λ by plot, and k

    @classmethod
    def learn(cls, parts: pd.DataFrame, certificates: pd.DataFrame, counts: np.ndarray) -> "Homes":
        """`counts` are the dwellings of each part, if it is a home."""
        doubtful = parts[parts["use"] != HOME]
        common = doubtful["nature"][doubtful["nature"] != ""].value_counts().sort_index()
        common = common.sort_values(ascending=False, kind="stable").index[:MOST_NATURES]
        natures = tuple(sorted(name for name in common if name != "ordinary"))
        logits, sds = AMONG_KNOWN if tells_use(parts) else ALL_UNKNOWN
        usual = np.r_[-2, -2, 0.8, logits, 0, [OTHER_NATURE * (n == "other") for n in natures]]
        sd = np.r_[3, 3, 0.3, sds, np.full(1 + len(natures), 1.5)]

        signs, features = Signs.of(parts, certificates), _features(parts, natures)
        some = signs.plot % (1 + len(parts) // MOST_PLOTS) == 0
        plot = np.unique(signs.plot[some], return_inverse=True)[1]
        named, features, counts = signs.named[some], features[some], counts[some]
        hit, known = np.bincount(plot, signs.hit[some]) > 0, (parts["use"] == HOME).to_numpy()[some]

        def misfit(steps: np.ndarray) -> tuple[float, np.ndarray]:
            values = usual + sd * steps
            chance = np.where(known, 1, expit(features @ values[3:]))
            rates = _rates(values[:3], counts)
            missed = np.log1p(-chance * rates)
            by_id, slope = _surprise(missed[0], named)
            by_plot, pull = _surprise(np.bincount(plot, missed[1]), hit)
            by_product = -np.array([slope, pull[plot]]) / (1 - chance * rates)
            by_rate = by_product * chance * (rates - 1) * np.log1p(-rates)
            by_logit = (by_product * rates).sum(axis=0) * chance * (1 - chance)
            by_power = by_rate.sum(axis=0) @ np.log(counts.clip(1e-9))
            gradient = np.r_[by_rate.sum(axis=1), by_power, by_logit @ features]
            return by_id + by_plot + steps @ steps / 2, gradient * sd + steps

        found = minimize(misfit, np.zeros(len(sd)), jac=True, method="BFGS", tol=1e-4)
        values = usual + sd * found.x
        return cls(natures, values[3:], values[:3])

    def chances(
        self, parts: pd.DataFrame, certificates: pd.DataFrame, counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each part's chance of being a home: before, and after, a look at its own plot."""
        known, signs = (parts["use"] == HOME).to_numpy(), Signs.of(parts, certificates)
        before = np.where(known, 1, expit(_features(parts, self.natures) @ self.coefficients))
        by_id, by_plot = _rates(self.rates, counts)
        missed = np.log1p(-np.where(signs.named, 1, before) * by_plot)
        others = np.exp(np.bincount(signs.plot, missed)[signs.plot] - missed) * (1 - 1e-6)
        ratio = np.where(signs.hit, (1 - (1 - by_plot) * others) / (1 - others), 1 - by_plot)
        odds = before * (1 - by_id) * ratio
        return before, np.where(known | signs.named, 1, odds / (odds + 1 - before))


def tells_use(parts: pd.DataFrame) -> bool:
    """Whether a register knows some homes, and so has a reason not to know the other buildings."""
    known = parts["use"] == HOME
    return bool((parts["use"] == UNKNOWN).any() and known.sum() >= min(20, len(parts) / 4))


def _features(parts: pd.DataFrame, natures: tuple[str, ...]) -> np.ndarray:
    ground = np.log(parts["ground_area"].where(parts["ground_area"] > 0, 100).to_numpy())
    hats = [np.interp(ground, KNOTS, peak) for peak in np.eye(len(KNOTS))]
    beside = np.isin(parts["plot"], parts["plot"][(parts["use"] == HOME) & parts["is_main"]])
    kinds = [(parts["nature"] == name).to_numpy(bool) for name in natures]
    return np.column_stack([*hats, beside, *kinds])


def _rates(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    expected = np.exp(values[:2, None].clip(-30, 5)) * counts ** values[2].clip(0.05, 2)
    return -np.expm1(-expected.clip(0, 12))


def _surprise(log_missed: np.ndarray, seen: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus the log likelihood of events that fail with these chances, and its derivatives."""
    log_missed = log_missed + np.log1p(-STRAY)
    chance = -np.expm1(log_missed)
    value = -np.where(seen, np.log(chance), log_missed).sum()
    return value, np.where(seen, (1 - chance) / chance, -1)
