"""Boosted trees on the buildings' attributes, which find what several columns say together.

The trees never see a position, and their forecast is only an input of the Kriging. They are
cross-fitted: a certified plot gets the forecast of trees that did not see it, so that Kriging
learns how good the forecast is on new buildings.
"""

from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
import pandas as pd

from geokrig.epc.model.buildings import (
    STRUCTURE,
    as_numbers,
    building_codes,
    building_table,
    informative_covariates,
)
from geokrig.epc.model.forest import FOLDS, Forest
from geokrig.epc.model.sites import site_parts, sites_of
from geokrig.errors import warn
from geokrig.progress import stage
from geokrig.stock.dwellings.regressors import as_text, commonest
from geokrig.stock.joins import ROW_NAME
from geokrig.stock.stock import Stock
from geokrig.threads import in_background

FEWEST_PLOTS = 300  # with fewer, smooth functions of single columns do better
MOST_INDICATORS = 12  # for one column of categories
N_BUILT_IN = 12  # columns of a design matrix that come before the user's
# Of the variance of one certificate about the trees' forecast, the share that is its site's.
SITE_VARIANCE_SHARE = 0.6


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
        columns = self.built_in(table)
        columns += [as_numbers(table[name], name) for name in self.numbers]
        columns += [(as_text(table[n]) == kind).fillna(False) for n, kind in self.indicators]
        return np.column_stack([np.asarray(column, float) for column in columns])

    def built_in(self, table: pd.DataFrame) -> list[pd.Series]:
        size, dwellings, floors = (table[name] for name in ("size", "dwellings", "floors"))
        floors = floors.where(floors > 0)
        columns = [table[name] for name in ("year", "undated", *STRUCTURE, "buildings")]
        columns += [size, table["ground_area"], size / dwellings, dwellings / floors]
        return [*columns, table["height"] / floors, table["perimeter"] / table["footprint"] ** 0.5]


@dataclass(frozen=True)
class Trees:
    design: TreeDesign
    of_score: Forest
    of_log_mean: Forest | None = None  # of consumption in kWh, where most certificates have one

    def forecasts(self, table: pd.DataFrame, stock: Stock | None) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's forecast normal score, and its forecast mean consumption or 0.

        If the table is of a `stock`, its certified plots get trees that never saw them.
        """
        matrix = self.design.matrix(table)
        folds = np.full(len(table), -1) if stock is None else self.folds(stock, matrix)
        kwh = np.exp(self.of_log_mean.predict(matrix, folds)) if self.of_log_mean else 0 * folds
        return self.of_score.predict(matrix, folds), kwh

    def folds(self, stock: Stock, matrix: np.ndarray) -> np.ndarray:
        return plot_folds(stock)


def fit_trees(
    stock: Stock, scores: np.ndarray, kwh_m2: np.ndarray
) -> tuple[Trees, np.ndarray, int] | None:
    """Fit trees to the sites' means of two values that are given for each certificate.

    Returns the trees, their out-of-fold forecasts of the score, and the number of plots that they
    learnt from. Returns None where trees would have nothing to add.
    """
    certificates, codes = stock.certificates, building_codes(stock)
    weight = certificates["weight"].where(certificates["plot"] >= 0, 0)
    sums = pd.DataFrame({"score": weight * scores, "kwh": weight * kwh_m2, "count": weight})
    sums = sums.groupby(sites_of(stock, codes)).sum().query("count > 0")
    site, part = site_parts(stock, sums.index.to_numpy(), codes)
    table, parts = building_table(stock).iloc[part], stock.parts.iloc[part]
    design, n_plots = TreeDesign.of(table), parts["plot"].nunique()
    has_more_than_size = design.covariates or any(table[name].nunique() > 1 for name in STRUCTURE)
    score, kwh, count = sums.loc[site].to_numpy().T
    if n_plots < FEWEST_PLOTS or not has_more_than_size or np.ptp(score / count) == 0:
        return None

    # A site weighs as the precision of its mean, and its parts share that by living area.
    share = parts["living_area"] / parts["living_area"].groupby(site).transform("sum")
    weights = share.to_numpy() / (SITE_VARIANCE_SHARE + (1 - SITE_VARIANCE_SHARE) / count)
    matrix, folds = design.matrix(table), plot_folds(stock)[part]
    if np.bincount(folds, minlength=FOLDS).max() > len(folds) / 2:
        warn(
            "Over half of the certified buildings cannot be told apart, so no trees were fitted: "
            "their dwellings, floors and height are not used. Give them a building_id."
        )
        return None

    def fit_log_mean() -> Forest | None:
        has_values = certificates["kwh_m2"].notna().mean() > 0.5
        return Forest.fit(matrix, kwh / count, weights, folds, log=True) if has_values else None

    with stage("Learning from the buildings' columns"), in_background(fit_log_mean) as of_log_mean:
        of_score = Forest.fit(matrix, score / count, weights, folds)
        trees = Trees(design, of_score, of_log_mean())
    return trees, of_score.predict(matrix, folds), n_plots


def plot_folds(stock: Stock) -> np.ndarray:
    """Return the fold of each part on a certified plot, or else -1.

    A tile or a saved model must find it again, so it is a hash of the plot's id. Without ids it is
    one of what the order of rows, the CRS and the measure of areas all leave alone: the register's
    numbers, and the plot's certificates.
    """
    parts, certificates = stock.parts, stock.certificates
    plot = parts["plot"].to_numpy()
    certified = np.intersect1d(plot, certificates["plot"])
    ids = pd.Series(stock.plot_ids[certified], dtype="string")
    keys = ids.to_numpy(object)
    if (unnamed := ids.str.startswith(ROW_NAME).to_numpy(bool)).any():
        numbers = parts[list(STRUCTURE)].assign(
            year=np.where(parts["year_known"], stock.years[:, 0], 0)
        )
        table = (
            numbers.groupby(plot).max().join(certificates.groupby("plot")[["kwh_m2", "date"]].max())
        )
        rows = table.reindex(certified[unnamed]).itertuples(index=False, name=None)
        keys[unnamed] = [" ".join(map(str, row)) for row in rows]
    digests = [blake2b(key.encode(errors="replace"), digest_size=4).digest() for key in keys]
    folds = np.full(len(stock.plot_ids), -1)
    folds[certified] = np.frombuffer(b"".join(digests), "<u4") % FOLDS
    return folds[plot]
