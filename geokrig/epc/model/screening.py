"""The choice of the covariates that get an axis and a component of their own.

Each costs time, memory and parameters. The trees see them all in any case.
"""

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from geokrig.stock.dwellings.regressors import as_text
from geokrig.stock.stock import Stock

MOST_AXES = 12
CLASSES = 5  # into which a column of numbers is cut
FALSE_ALARM = 0.05  # the chance that any column of mere noise is kept


def screened_covariates(stock: Stock, scores: np.ndarray) -> list[str]:
    """Return all the covariates if they are few, and else those on which the scores depend most.

    The test is a one-way analysis of the variance of the plots' mean scores, with Bonferroni's
    correction: the best of many columns of noise would seem to explain something.
    """
    names = list(stock.covariates)
    if len(names) <= MOST_AXES:
        return names
    placed = stock.certificates.assign(score=scores).query("plot >= 0")
    plots = placed.groupby("plot").agg(score=("score", "mean"), part=("part", "min"))
    columns = stock.covariates.iloc[plots["part"]].set_axis(plots.index)
    p_values = pd.Series({name: _p_value(columns[name], plots["score"]) for name in names})
    kept = p_values[p_values < FALSE_ALARM / len(names)].nsmallest(MOST_AXES)
    return [name for name in names if name in kept]


def _p_value(column: pd.Series, scores: pd.Series) -> float:
    is_number = pd.api.types.is_numeric_dtype(column)
    classes = np.ceil(column.rank(pct=True) * CLASSES) if is_number else as_text(column)
    groups = scores.groupby(classes, dropna=False)
    means, between, within = (
        groups.transform("mean"),
        groups.ngroups - 1,
        len(scores) - groups.ngroups,
    )
    if min(between, within) < 1:
        return 1.0
    explained, left = ((means - scores.mean()) ** 2).sum(), ((scores - means) ** 2).sum()
    return float(fdtrc(between, within, explained / between / max(left / within, 1e-12)))
