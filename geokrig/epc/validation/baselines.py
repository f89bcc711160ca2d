"""The simple rules that a model has to beat: one mean for all, and one for each period."""

import numpy as np
import pandas as pd

from geokrig.epc.metrics import Truth
from geokrig.epc.model.consumption import Q95
from geokrig.epc.model.observations import fit_consumption_scores
from geokrig.epc.plot_layer import label_figures
from geokrig.labels.letters import FG, N_LABELS, to_letters
from geokrig.labels.scale import Scale
from geokrig.stock.stock import Stock


def periods(stock: Stock, scale: Scale) -> np.ndarray:
    """Number each plot's period, by the mean year of its dated living area. The last is undated."""
    parts, count = stock.parts, len(stock.plot_ids)
    area = parts["living_area"] * parts["year_known"]
    years = np.nan_to_num(stock.years.mean(axis=1))
    dated, sums = (np.bincount(parts["plot"], weights, count) for weights in (area, area * years))
    mean = (sums / np.where(dated > 0, dated, 1)).round(6)
    return np.where(
        dated > 0, np.searchsorted(scale.periods, mean, "right"), len(scale.periods) + 1
    )


def one_group(stock: Stock, scale: Scale) -> np.ndarray:
    return np.zeros(len(stock.plot_ids), int)


RULES = {"constant": one_group, "period_means": periods}


def group_means(stock: Stock, scale: Scale, groups: np.ndarray, plots: np.ndarray) -> pd.DataFrame:
    """Forecast each of `plots` from the other certified plots of its group."""
    truth, scores = Truth.of(stock.certificates, scale), fit_consumption_scores(stock, scale)
    labels = np.column_stack([truth.by_plot(truth.label == label) for label in range(N_LABELS)])
    probabilities = _mean_of_others(labels, truth.plots, groups, plots)
    figures = label_figures(probabilities.cumsum(axis=1)[:, :-1], (1.0,) * N_LABELS)
    # The shares leave the plot out too, or its own label would be the one never chosen.
    shares = _mean_of_others(labels, truth.plots, one_group(stock, scale), plots) + 0.5 / len(
        labels
    )
    figures["label_bal"] = to_letters((probabilities / shares).argmax(axis=1))
    # Leaving a plot out would rank it below its group just because it is F or G.
    in_fg = _sums(np.c_[FG.total(labels), np.ones(len(labels))], groups, truth.plots)
    figures["p_fg"] = (in_fg[:, 0] / in_fg[:, 1].clip(1))[groups[plots]]

    valued = truth.with_values
    z = scores.to_scores(valued.kwh_m2)
    moments = np.column_stack([valued.by_plot(values) for values in (valued.kwh_m2, z, z**2)])
    mean, score, square = _mean_of_others(moments, valued.plots, groups, plots).T
    margin = Q95 * np.sqrt((square - score**2).clip(0))
    low, high = scores.from_scores([score - margin, score + margin])
    return pd.DataFrame({"epc_mean": mean, "epc_q05": low, "epc_q95": high, **figures}, plots)


def _sums(values: np.ndarray, groups: np.ndarray, plots: np.ndarray) -> np.ndarray:
    """Sum values that have a row for each of `plots`, by the group of the plot."""
    return np.column_stack(
        [np.bincount(groups[plots], each, groups.max() + 1) for each in values.T]
    )


def _mean_of_others(
    values: np.ndarray, known: np.ndarray, groups: np.ndarray, plots: np.ndarray
) -> np.ndarray:
    """Average `values`, a row for each `known` plot, over the others in each plot's group.

    Every group gets the overall mean as one more plot, so that none is empty.
    """
    counted = np.c_[values, np.ones(len(known))]
    own = pd.DataFrame(counted, known).reindex(plots, fill_value=0).to_numpy()
    everyone = counted.sum(axis=0) - own
    overall = everyone / np.where(everyone[:, -1:] > 0, everyone[:, -1:], np.nan)
    group = _sums(counted, groups, known)[groups[plots]] - own + overall
    return group[:, :-1] / group[:, -1:]
