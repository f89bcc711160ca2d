"""Gradient boosting on position and on every column that the model has: the rival to beat."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from geokrig.epc.labelling.calibration import Calibration, LabelSample
from geokrig.epc.metrics import Truth
from geokrig.epc.model.buildings import building_table
from geokrig.epc.model.consumption import Consumption
from geokrig.epc.model.fitting import label_shares
from geokrig.epc.model.forest import FOLDS, Forest
from geokrig.epc.model.observations import consumption_scores, fit_consumption_scores
from geokrig.epc.model.sites import equal_group_weights
from geokrig.epc.model.trees import TreeDesign
from geokrig.epc.plot_layer import label_figures
from geokrig.epc.validation.folds import plot_centres
from geokrig.kriging.system import Prediction
from geokrig.labels.letters import N_LABELS, N_LIMITS
from geokrig.labels.scale import Scale
from geokrig.stock.stock import Stock


def boosting(stock: Stock, scale: Scale, plots: np.ndarray) -> pd.DataFrame:
    """Forecast `plots`. One that has certificates is forecast by trees that never saw it.

    The forecast is a normal distribution of the score, as wide as the errors out of fold.
    """
    truth, scores = Truth.of(stock.certificates, scale), fit_consumption_scores(stock, scale)
    values, error_variances = consumption_scores(stock.certificates, scores, scale)
    values /= 1 + error_variances  # a label's mean score
    every = np.union1d(truth.plots, plots)
    seen = stock.parts["plot"].isin(every).to_numpy()
    table, parts = building_table(stock)[seen], stock.parts[seen]
    row = np.searchsorted(every, parts["plot"])
    share = (parts["living_area"] / np.bincount(row, parts["living_area"])[row]).to_numpy()
    xy = plot_centres(stock, every)
    xy = (xy - xy.min(axis=0)).round()
    features = np.column_stack([TreeDesign.of(table).matrix(table), xy[row]])

    known = np.searchsorted(every, truth.plots)
    target, folds = np.zeros(len(every)), np.full(len(every), -1)
    target[known] = truth.by_plot(values)
    folds[known[np.lexsort(xy[known].T)]] = np.random.default_rng(0).permutation(len(known)) % FOLDS
    training = folds[row] >= 0
    forest = Forest.fit(
        features[training], target[row][training], share[training], folds[row][training]
    )
    mean = np.bincount(row, share * forest.predict(features, folds[row]))

    out_of_fold, weights = mean[np.searchsorted(every, truth.plot)], equal_group_weights(truth.plot)
    variance = (
        np.average(
            (values - out_of_fold) ** 2 + error_variances / (1 + error_variances), weights=weights
        )
        + 1e-6
    )
    # Each label begins at the score that gives it its share, as emissions may have a say too.
    shares = np.bincount(truth.label, weights, N_LABELS).cumsum()[:-1] / weights.sum()
    edges = ndtri(shares.clip(0.5 / len(known) ** 2, 1 - 0.5 / len(known) ** 2))

    def cumulative(score: np.ndarray) -> np.ndarray:
        return ndtr((edges - score[:, None]) / np.sqrt(variance))

    below = [truth.by_plot(truth.label <= rank) for rank in range(N_LIMITS)]
    ones = np.ones(len(known))
    sample = LabelSample(
        cumulative(mean[known]), np.column_stack(below), np.zeros((len(ones), 2)), ones, ones
    )
    calibration = Calibration.fit(sample)[0]
    mean = mean[np.searchsorted(every, plots)]
    figures = Consumption(scores).figures(Prediction(mean, np.full(len(mean), variance), 0 * mean))
    labels = label_figures(
        calibration(cumulative(mean), np.zeros((len(mean), 2)), 0 * mean),
        label_shares(stock, scale),
    )
    return pd.DataFrame(figures | labels, plots)
