"""The chance that a building has a certificate, by its year, size and place.

A logistic regression, fitted on the whole territory. Its odds tell how many uncertified buildings a
certified one stands for.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

MOST_ROWS = 100_000
PENALTY = 4.0  # the precision of each coefficient's prior
KNOTS = {"year": 4, "x": 3, "y": 3}  # of a linear spline in each column's quantiles
LEVELS = np.linspace(0, 1, 41)


@dataclass(frozen=True)
class PropensityModel:
    quantiles: dict[str, np.ndarray]
    coefficients: np.ndarray

    @classmethod
    def fit(
        cls, parts: pd.DataFrame, dwellings: np.ndarray, home: np.ndarray, certified: np.ndarray
    ) -> "PropensityModel":
        """Fit by Newton's method. Each part counts by its chance of being a `home`."""
        known = {name: parts[name].dropna() for name in KNOTS if name in parts}
        quantiles = {name: np.quantile(each, LEVELS) for name, each in known.items() if len(each)}
        rows = np.lexsort(parts[["x", "y"]].to_numpy().round(2).T)[:: 1 + len(parts) // MOST_ROWS]
        design = _design(quantiles, parts.iloc[rows], dwellings[rows])
        weights, certified = (
            (np.maximum(home, certified) * parts["share"].to_numpy())[rows],
            certified[rows],
        )
        penalty, values = (
            np.r_[0.01, np.full(design.shape[1] - 1, PENALTY)],
            np.zeros(design.shape[1]),
        )
        for _ in range(8):
            chance = expit(design @ values)
            hessian = (design.T * (weights * chance * (1 - chance))) @ design + np.diag(penalty)
            gradient = (weights * (certified - chance)) @ design - penalty * values
            values += np.linalg.solve(hessian, gradient)
        return cls(quantiles, values)

    def uncertified_odds(self, parts: pd.DataFrame, dwellings: np.ndarray) -> np.ndarray:
        return np.exp(-_design(self.quantiles, parts, dwellings) @ self.coefficients)


def _design(
    quantiles: dict[str, np.ndarray], parts: pd.DataFrame, dwellings: np.ndarray
) -> np.ndarray:
    columns = [np.ones(len(parts)), (2 - dwellings).clip(0, 1), np.log(dwellings.clip(1))]
    for name in quantiles:
        count = KNOTS[name]
        rank = np.nan_to_num(np.interp(parts[name], quantiles[name], LEVELS), nan=0.5)
        columns += [np.interp(rank, np.linspace(0, 1, count), hat) for hat in np.eye(count)]
    return np.column_stack(columns)
