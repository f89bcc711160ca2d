"""The simple rules that a model has to beat: one mean for all, and one for each period."""

import numpy as np
import pandas as pd

from geokrig.epc.columns import label_figures
from geokrig.epc.metrics import Truth
from geokrig.epc.model.distribution import Q95
from geokrig.epc.model.observations import consumption_scores
from geokrig.labels.letters import FG, to_letters
from geokrig.labels.scale import Scale
from geokrig.stock.stock import Stock

# The first year of each period: the two wars' ends, then the French thermal regulations.
PERIODS = (1919, 1948, 1975, 1983, 1989, 2001, 2006, 2013)
GROUPS = len(PERIODS) + 2  # with the oldest plots and the undated ones


def periods(stock: Stock) -> np.ndarray:
    """Each plot's period, by the mean year of its dated living area. The last is for no date."""
    parts, count = stock.parts, len(stock.plot_ids)
    area = parts["living_area"] * parts["year_known"]
    years = np.nan_to_num(stock.years.mean(axis=1))
    dated, sums = (np.bincount(parts["plot"], weights, count) for weights in (area, area * years))
    mean = (sums / np.where(dated > 0, dated, 1)).round(6)
    return np.where(dated > 0, np.searchsorted(PERIODS, mean, side="right"), GROUPS - 1)


def one_group(stock: Stock) -> np.ndarray:
    return np.zeros(len(stock.plot_ids), int)


RULES = {"constant": one_group, "period_means": periods}


def group_means(stock: Stock, scale: Scale, groups: np.ndarray, plots: np.ndarray) -> pd.DataFrame:
    """Forecast each of `plots` from the other certified plots of its group."""
    truth, scores = Truth.of(stock.certificates, scale), consumption_scores(stock, scale)
    labels = np.column_stack([truth.by_plot(truth.label == label) for label in range(7)])
    chances = _mean_of_others(labels, truth.plots, groups, plots)
    figures = label_figures(chances.cumsum(axis=1)[:, :-1], (1.0,) * 7)
    # The shares leave the plot out too, or its own label would be the one never chosen.
    shares = _mean_of_others(labels, truth.plots, one_group(stock), plots) + 0.5 / len(labels)
    figures["label_bal"] = to_letters((chances / shares).argmax(axis=1))
    # Leaving a plot out would rank it below its group just because it is F or G.
    poor = _sums(labels[:, FG.ranks], groups[truth.plots]).sum(axis=1)
    figures["p_fg"] = (poor / np.bincount(groups[truth.plots], None, GROUPS).clip(1))[groups[plots]]

    valued = truth.valued
    z = scores.to_scores(valued.kwh_m2)
    moments = np.column_stack([valued.by_plot(values) for values in (valued.kwh_m2, z, z**2)])
    mean, score, square = _mean_of_others(moments, valued.plots, groups, plots).T
    reach = Q95 * np.sqrt((square - score**2).clip(0))
    low, high = scores.from_scores([score - reach, score + reach])
    return pd.DataFrame({"epc_mean": mean, "epc_q05": low, "epc_q95": high, **figures}, plots)


def _sums(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(groups, column, GROUPS) for column in values.T])


def _mean_of_others(
    values: np.ndarray, known: np.ndarray, groups: np.ndarray, plots: np.ndarray
) -> np.ndarray:
    """`values` has a row for each `known` plot. Every group gets the overall mean as one more
    plot, so that none is empty."""
    counted = np.c_[values, np.ones(len(known))]
    own = pd.DataFrame(counted, known).reindex(plots, fill_value=0).to_numpy()
    everyone = counted.sum(axis=0) - own
    overall = everyone / np.where(everyone[:, -1:] > 0, everyone[:, -1:], np.nan)
    group = _sums(counted, groups[known])[groups[plots]] - own + overall
    return group[:, :-1] / group[:, -1:]
