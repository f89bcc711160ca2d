"""The areas of a building's dwellings: a lognormal model, fitted to the certified ones.

Let x be the log of a building's estimated area per dwelling. The log area of a certified dwelling
is x, plus a linear function of x and of the other columns, plus a random effect of the building and
a residual of variance s².

Certified flats are a biased sample. If a flat of area a is certified with a probability
proportional to a^γ, the log areas of certified flats lie γ s² above those of all flats.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.stock.dwellings.areas import BuildingEstimate
from geokrig.stock.dwellings.links import is_type

# Prior variances of log area within and between buildings, and their degrees of freedom.
PRIOR_WITHIN, PRIOR_BETWEEN, PRIOR_DF = 0.35**2, 0.25**2, 4
SURVEY_VARIANCE = 0.03**2  # of log area, between two surveys of one house
SELECTION_SD = 0.5  # of the normal prior of γ, whose mean is 0
MAX_FLATS_COUNTED = 20  # caps one plot's weight, as its flats are not certified independently
MAX_CERTIFIED_FRACTION = 0.7
RIDGE_PENALTY = 60.0  # with this many buildings, a coefficient is shrunk by half
LOG_AREA_RANGE = np.log(5), np.log(1e6)


@dataclass(frozen=True)
class LogAreaRegression:
    """A linear model of certified dwellings' log areas, with a random effect for each building."""

    offset: float
    slopes: np.ndarray  # of x, then of each regressor
    between: float  # the variance of the buildings' random effects
    within: float  # the variance among the dwellings of one building

    @classmethod
    def fit(
        cls, x: np.ndarray, regressors: np.ndarray, observed: pd.DataFrame, within: float
    ) -> "LogAreaRegression":
        """Fit by ridge regression. `observed` is a result of `_log_area_statistics`."""
        design = np.column_stack([x[observed.index], regressors[observed.index]])
        if observed.empty:
            return cls(-within / 2, np.zeros(design.shape[1]), PRIOR_BETWEEN, within)
        y, noise = observed["mean"].to_numpy() - design[:, 0], within / observed["size"].to_numpy()
        y = y.clip(np.median(y) - 1.5, np.median(y) + 1.5)
        level, centre = (y.sum() - within / 2) / (len(y) + 1), design.mean(axis=0)
        design = design - centre
        ridge = np.diag(np.r_[0.5, np.full(regressors.shape[1], RIDGE_PENALTY)])
        slopes = np.linalg.solve(design.T @ design + ridge, design.T @ y)
        squares = np.sum((y - level - design @ slopes) ** 2 - noise)
        between = max((squares + PRIOR_DF * PRIOR_BETWEEN) / (len(y) + PRIOR_DF), SURVEY_VARIANCE)
        return cls(level - centre @ slopes, slopes, between, within)

    def predict(self, x: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        """Return the expected log area of a certified dwelling, without its building's effect."""
        return (x + self.offset + self.slopes[0] * x + regressors @ self.slopes[1:]).clip(
            *LOG_AREA_RANGE
        )


@dataclass(frozen=True)
class SizeModel:
    """The regressions of log area for houses and for flats, and the flats' selection bias."""

    houses: LogAreaRegression
    flats: LogAreaRegression
    selection: float  # γ
    rate: float  # the share of flats that are certified
    has_size_data: bool  # whether any area or any number of dwellings was given

    @classmethod
    def fit(
        cls,
        parts: pd.DataFrame,
        certificates: pd.DataFrame,
        estimate: BuildingEstimate,
        regressors: np.ndarray,
    ) -> "SizeModel":
        """Fit both regressions, the pooled variance within buildings, and γ."""
        x, observed = np.log(estimate.dwelling_area), _log_area_statistics(certificates)
        is_house = estimate.single[observed.index]
        houses, flats = observed[is_house], observed[~is_house]
        df = flats["size"].clip(upper=MAX_FLATS_COUNTED) - 1
        within = ((flats["var"] * df).sum() + PRIOR_DF * PRIOR_WITHIN) / (df.sum() + PRIOR_DF)
        flat_regression = LogAreaRegression.fit(x, regressors, flats, within)
        selection, rate = _fit_selection(
            parts, certificates, flat_regression.predict(x, regressors)
        )
        informed = len(observed) > 0 or parts["dwellings"].notna().any()
        return cls(
            LogAreaRegression.fit(x, regressors, houses, SURVEY_VARIANCE),
            flat_regression,
            selection,
            rate,
            bool(informed),
        )

    @property
    def mean_area_ratio(self) -> float:
        """The mean area of all flats, over that of the certified ones."""
        return float(np.exp(-self.selection * self.flats.within))

    def columns(
        self, certificates: pd.DataFrame, estimate: BuildingEstimate, regressors: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Return the distribution of each part's dwelling areas, in log m², as six columns.

        - `predicted_log_area`: the regression's mean for a certified dwelling of such a building.
        - `mean_log_area`: the mean of all its dwellings, given its own certificates.
        - `certified_log_area`, `uncertified_log_area`: the same for those two kinds of dwelling.
        - `log_area_within_variance`: the variance among its dwellings.
        - `log_area_effect_variance`: the posterior variance of the building's random effect.
        """
        x, single = np.log(estimate.dwelling_area), estimate.single
        predicted = np.where(
            single, self.houses.predict(x, regressors), self.flats.predict(x, regressors)
        )
        between = np.where(single, self.houses.between, self.flats.between)
        within = np.where(single, self.houses.within, self.flats.within)
        observed = _log_area_statistics(certificates).reindex(range(len(x)))
        count = observed["size"].fillna(0).to_numpy()
        reliability = count * between / (count * between + within)
        posterior = predicted + reliability * np.nan_to_num(observed["mean"].to_numpy() - predicted)
        bias = np.where(single, 0, self.selection * within)
        return {
            "predicted_log_area": predicted,
            "mean_log_area": posterior - bias,
            "certified_log_area": posterior,
            "uncertified_log_area": posterior - bias / (1 - self.rate),
            "log_area_within_variance": within,
            "log_area_effect_variance": between * (1 - reliability),
        }


def _log_area_statistics(certificates: pd.DataFrame) -> pd.DataFrame:
    """Return the `mean`, `var` and count (`size`) of certified dwellings' log areas, by part."""
    own = certificates[(certificates["part"] >= 0) & ~is_type(certificates, "block", "mean")]
    own = own[own["dwelling_area"].notna()]
    return np.log(own["dwelling_area"]).groupby(own["part"]).agg(["mean", "var", "size"])


def _fit_selection(
    parts: pd.DataFrame, certificates: pd.DataFrame, log_area: np.ndarray
) -> tuple[float, float]:
    """Return γ and the fraction of flats that are certified.

    γ is the slope of a Poisson regression of each plot's number of certified flats on their mean
    `log_area`, found by Newton's method.
    """
    whole = is_type(certificates, "block") | certificates["from_block"].to_numpy(bool)
    flats = parts["registered"].where(parts["dwellings"] > 1, 0).to_numpy()
    certified = np.bincount(certificates["part"][~whole] + 1, minlength=len(parts) + 1)[1:]
    table = pd.DataFrame(
        {"flats": flats, "size": flats * log_area, "seen": certified * (flats > 0)}
    )
    table = table.groupby(parts["plot"].to_numpy()).sum()
    table = table[(table["flats"] > 0) & ~table.index.isin(certificates["plot"][whole])]
    if not table["seen"].sum():
        return 0.0, 0.0
    flats, size, observed = table.to_numpy(float).T
    x, rates = size / flats, np.minimum(observed / flats, 1)
    weights, selection = np.minimum(flats, MAX_FLATS_COUNTED), 0.0
    for _ in range(12):
        expected = weights * np.exp(selection * (x - x.mean()))
        expected *= weights @ rates / expected.sum()
        centred = x - expected @ x / expected.sum()
        slope = (weights * rates) @ centred - selection / SELECTION_SD**2
        selection += slope / (expected @ centred**2 + SELECTION_SD**-2)
    rate = min(flats @ rates / flats.sum(), MAX_CERTIFIED_FRACTION)
    return float(np.clip(selection, -1.5, 0.5)), float(rate)
