"""Boosted trees on the buildings' attributes, which find what several columns say together.

The trees never see a position, and their forecast is only an input of the Kriging. They are
cross-fitted: a certified plot gets the forecast of trees that did not see it, so that Kriging
learns how good the forecast is on new buildings.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.epc.model.buildings import (
    STRUCTURE,
    as_numbers,
    building_table,
    informative_covariates,
)
from geokrig.epc.model.forest import FOLDS, Forest, fold_of
from geokrig.errors import warn
from geokrig.progress import stage
from geokrig.stock.dwellings.regressors import as_text, commonest
from geokrig.stock.stock import Stock

FEWEST_PLOTS = 300  # with fewer, smooth functions of single columns do better
MOST_INDICATORS = 12  # for one column of categories
N_BUILT_IN = 12  # columns of a design matrix that come before the user's
# Of the variance of one certificate about the trees' forecast, the share that is its plot's.
PLOT_VARIANCE_SHARE = 0.6


@dataclass(frozen=True)
class TreeDesign:
    """How a building table becomes numbers: built-in columns and ratios, then the user's."""

    numbers: tuple[str, ...]
    indicators: tuple[tuple[str, str], ...]  # a column, and one of its categories

    @classmethod
    def of(cls, table: pd.DataFrame) -> "TreeDesign":
        numbers, indicators = [], []
        for name in informative_covariates(table):
            if pd.api.types.is_numeric_dtype(table[name]):
                numbers.append(name)
            else:
                indicators += [(name, kind) for kind in commonest(table[name], MOST_INDICATORS)]
        return cls(tuple(numbers), tuple(indicators))

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys([*self.numbers, *(name for name, _ in self.indicators)]))

    @property
    def width(self) -> int:
        return N_BUILT_IN + len(self.numbers) + len(self.indicators)

    def matrix(self, table: pd.DataFrame) -> np.ndarray:
        area, dwellings, floors = (table[name] for name in ("area", "dwellings", "floors"))
        floors = floors.where(floors > 0)
        columns = [table[name] for name in ("year", "undated", *STRUCTURE, "buildings")]
        columns += [area.round(), table["ground_area"].round(), (area / dwellings).round()]
        columns += [dwellings / floors, table["height"] / floors]
        columns += [(table["perimeter"] / np.sqrt(table["footprint"])).round(2)]
        columns += [as_numbers(table[name], name) for name in self.numbers]
        columns += [(as_text(table[n]) == kind).fillna(False) for n, kind in self.indicators]
        return np.column_stack([np.asarray(column, float) for column in columns])


@dataclass(frozen=True)
class Trees:
    design: TreeDesign
    of_score: Forest
    of_log_mean: Forest | None = None  # of consumption in kWh, where most certificates have one

    def forecasts(self, table: pd.DataFrame, stock: Stock | None) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's forecast normal score, and its forecast mean consumption or 0.

        If the table is of a `stock`, its certified plots get trees that never saw them.
        """
        matrix, folds = self.design.matrix(table), np.full(len(table), -1)
        if stock is not None:
            certified = np.isin(stock.parts["plot"], stock.certificates["plot"])
            folds[certified] = _plot_folds(matrix[certified], stock.parts[certified])
        kwh = np.exp(self.of_log_mean.predict(matrix, folds)) if self.of_log_mean else 0 * folds
        return self.of_score.predict(matrix, folds), kwh


def fit_trees(
    stock: Stock, scores: np.ndarray, kwh_m2: np.ndarray
) -> tuple[Trees, np.ndarray, int] | None:
    """Fit trees to the plots' means of two values that are given for each certificate.

    Returns the trees, their out-of-fold forecasts of the score, and the number of plots that they
    learnt from. Returns None where trees would have nothing to add.
    """
    certificates, parts = stock.certificates, stock.parts
    weight = certificates["weight"].where(certificates["plot"] >= 0, 0)
    sums = pd.DataFrame({"score": weight * scores, "kwh": weight * kwh_m2, "count": weight})
    sums = sums.groupby(certificates["plot"]).sum().query("count > 0")
    certified = parts["plot"].isin(sums.index).to_numpy()
    table, parts = building_table(stock)[certified], parts[certified]
    design = TreeDesign.of(table)
    has_more_than_size = design.covariates or any(table[name].nunique() > 1 for name in STRUCTURE)
    score, kwh, count = sums.loc[parts["plot"]].to_numpy().T
    if len(sums) < FEWEST_PLOTS or not has_more_than_size or np.ptp(score / count) == 0:
        return None

    # A plot weighs as the precision of its mean, and its parts share that by living area.
    share = parts["living_area"] / parts.groupby("plot")["living_area"].transform("sum")
    weights = share.to_numpy() / (PLOT_VARIANCE_SHARE + (1 - PLOT_VARIANCE_SHARE) / count)
    matrix = design.matrix(table)
    folds = _plot_folds(matrix, parts)
    if np.bincount(folds, minlength=FOLDS).max() > len(folds) / 2:
        warn(
            "Over half of the certified buildings have the same columns, so no trees were fitted: "
            "their dwellings, floors and height are not used. Give more columns, if you have some."
        )
        return None
    with stage("Learning from the buildings' columns"):
        of_score, of_log_mean = Forest.fit(matrix, score / count, weights, folds), None
        if certificates["kwh_m2"].notna().mean() > 0.5:
            level = np.mean(kwh / count).round(6)  # the trees start from a forecast of 1
            of_log_mean = Forest.fit(matrix, kwh / count / level, weights, folds, log=True)
            of_log_mean.leaves[:, 0] += np.log(level).round(5)
    return Trees(design, of_score, of_log_mean), of_score.predict(matrix, folds), len(sums)


def _plot_folds(matrix: np.ndarray, parts: pd.DataFrame) -> np.ndarray:
    """Give all the parts of a plot one fold."""
    sums = pd.Series(fold_of(matrix)).groupby(parts["plot"].to_numpy()).transform("sum")
    return sums.to_numpy() % FOLDS
