"""The areas of a building's dwellings: a lognormal law, learnt from the certified ones.

With x the log of a building's area for each dwelling, the log area of a certified dwelling is
x, plus a linear function of x and of the other columns, plus a term of the building and a term of
the dwelling. If a flat of
area a is certified with a chance in proportion to a^γ, the log areas of certified flats lie γ s²
above those of all flats, where s² is the variance within a building.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.stock.dwellings.areas import Estimate
from geokrig.stock.dwellings.links import is_type

USUAL_WITHIN, USUAL_BETWEEN, LENT = 0.35**2, 0.25**2, 4  # variances, and their degrees of freedom
SAME_DWELLING = 0.03**2  # between two surveys of a house
SELECTION_SD = 0.5  # of γ about 0, before the data
MOST_COUNTED = 20  # flats of one plot, in learning γ: they are certified in waves
HIGHEST_RATE = 0.7
CLUE_RIDGE = 60.0  # buildings that it takes to half believe a clue
REACH = np.log(5), np.log(1e6)


@dataclass(frozen=True)
class Law:
    offset: float
    slopes: np.ndarray  # of x, then of each clue
    between: float
    within: float

    @classmethod
    def fit(cls, x: np.ndarray, clues: np.ndarray, seen: pd.DataFrame, within: float) -> "Law":
        """A ridge regression. `seen` has the `mean` and `size` of the log areas in some parts."""
        design = np.column_stack([x[seen.index], clues[seen.index]])
        if seen.empty:
            return cls(-within / 2, np.zeros(design.shape[1]), USUAL_BETWEEN, within)
        y, noise = seen["mean"].to_numpy() - design[:, 0], within / seen["size"].to_numpy()
        y = y.clip(np.median(y) - 1.5, np.median(y) + 1.5)
        level, centre = (y.sum() - within / 2) / (len(y) + 1), design.mean(axis=0)
        design = design - centre
        ridge = np.diag(np.r_[0.5, np.full(clues.shape[1], CLUE_RIDGE)])
        slopes = np.linalg.solve(design.T @ design + ridge, design.T @ y)
        squares = np.sum((y - level - design @ slopes) ** 2 - noise)
        between = max((squares + LENT * USUAL_BETWEEN) / (len(y) + LENT), SAME_DWELLING)
        return cls(level - centre @ slopes, slopes, between, within)

    def usual(self, x: np.ndarray, clues: np.ndarray) -> np.ndarray:
        return (x + self.offset + self.slopes[0] * x + clues @ self.slopes[1:]).clip(*REACH)


@dataclass(frozen=True)
class Sizes:
    houses: Law
    flats: Law
    selection: float  # γ
    rate: float  # the share of flats that are certified
    is_informed: bool  # whether any area or any number of dwellings was given

    @classmethod
    def learn(
        cls, parts: pd.DataFrame, certificates: pd.DataFrame, estimate: Estimate, clues: np.ndarray
    ) -> "Sizes":
        x, seen = np.log(estimate.dwelling_area), _seen(certificates)
        houses, flats = seen[estimate.single[seen.index]], seen[~estimate.single[seen.index]]
        freedom = flats["size"].clip(upper=MOST_COUNTED) - 1
        within = ((flats["var"] * freedom).sum() + LENT * USUAL_WITHIN) / (freedom.sum() + LENT)
        law = Law.fit(x, clues, flats, within)
        selection, rate = _selection(parts, certificates, law.usual(x, clues))
        informed = len(seen) > 0 or parts["dwellings"].notna().any()
        return cls(Law.fit(x, clues, houses, SAME_DWELLING), law, selection, rate, bool(informed))

    @property
    def shortfall(self) -> float:
        """The mean area of all flats, over that of the certified ones."""
        return float(np.exp(-self.selection * self.flats.within))

    def columns(
        self, certificates: pd.DataFrame, estimate: Estimate, clues: np.ndarray
    ) -> dict[str, np.ndarray]:
        """For each part, in log m²: what a certified dwelling usually has in such a building, what
        all its dwellings and its uncertified ones have by its certificates; and two variances."""
        x, single = np.log(estimate.dwelling_area), estimate.single
        usual = np.where(single, self.houses.usual(x, clues), self.flats.usual(x, clues))
        between = np.where(single, self.houses.between, self.flats.between)
        within = np.where(single, self.houses.within, self.flats.within)
        seen = _seen(certificates).reindex(range(len(x)))
        count = seen["size"].fillna(0).to_numpy()
        trust = count * between / (count * between + within)
        own = usual + trust * np.nan_to_num(seen["mean"].to_numpy() - usual)
        bias = np.where(single, 0, self.selection * within)
        return {
            "usual_size": usual,
            "log_size": own - bias,
            "uncertified_size": own - bias / (1 - self.rate),
            "size_spread": within,
            "size_doubt": between * (1 - trust),
        }


def _seen(certificates: pd.DataFrame) -> pd.DataFrame:
    own = certificates[(certificates["part"] >= 0) & ~is_type(certificates, "block", "mean")]
    own = own[own["dwelling_area"].notna()]
    return np.log(own["dwelling_area"]).groupby(own["part"]).agg(["mean", "var", "size"])


def _selection(
    parts: pd.DataFrame, certificates: pd.DataFrame, usual: np.ndarray
) -> tuple[float, float]:
    """γ, by a Poisson regression of the certificates of each block's plot on its flats' size."""
    whole = is_type(certificates, "block") | certificates["from_block"].to_numpy(bool)
    flats = parts["registered"].where(parts["dwellings"] > 1, 0).to_numpy()
    certified = np.bincount(certificates["part"][~whole] + 1, minlength=len(parts) + 1)[1:]
    table = pd.DataFrame({"flats": flats, "size": flats * usual, "seen": certified * (flats > 0)})
    table = table.groupby(parts["plot"].to_numpy()).sum()
    table = table[(table["flats"] > 0) & ~table.index.isin(certificates["plot"][whole])]
    if not table["seen"].sum():
        return 0.0, 0.0
    flats, size, seen = table.to_numpy(float).T
    x, rates = size / flats, np.minimum(seen / flats, 1)
    weights, selection = np.minimum(flats, MOST_COUNTED), 0.0
    for _ in range(12):
        expected = weights * np.exp(selection * (x - x.mean()))
        expected *= weights @ rates / expected.sum()
        centred = x - expected @ x / expected.sum()
        slope = (weights * rates) @ centred - selection / SELECTION_SD**2
        selection += slope / (expected @ centred**2 + SELECTION_SD**-2)
    rate = min(flats @ rates / flats.sum(), HIGHEST_RATE)
    return float(np.clip(selection, -1.5, 0.5)), float(rate)
