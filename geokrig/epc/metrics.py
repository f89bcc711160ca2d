"""Scores of forecasts against hidden certificates. Every plot weighs the same.

A forecast is a frame indexed by plot, with the columns that `Predictor.figures` gives.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geokrig.columns.table import PROBABILITIES
from geokrig.epc.model.sites import equal_group_weights
from geokrig.epc.official import certificate_labels
from geokrig.labels.letters import FG, N_LABELS, to_ranks
from geokrig.labels.scale import Scale

TOP_SHARE = 0.1
VALUE_SCORES = ("rmse", "mae", "prediction_variance", "coverage_90")


@dataclass(frozen=True)
class Truth:
    """The certificates that forecasts are scored against, with an entry for each."""

    plot: np.ndarray
    kwh_m2: np.ndarray  # NaN where it has only a label
    label: np.ndarray

    @classmethod
    def of(cls, certificates: pd.DataFrame, scale: Scale) -> "Truth":
        plot, kwh_m2 = (certificates[name].to_numpy() for name in ("plot", "kwh_m2"))
        return cls(plot, kwh_m2, certificate_labels(certificates, scale))

    @cached_property
    def plots(self) -> np.ndarray:
        return np.unique(self.plot)

    @cached_property
    def with_values(self) -> "Truth":
        """Those that have a consumption, and not only a label."""
        return self._keeping(np.isfinite(self.kwh_m2))

    def on(self, plots: pd.Index) -> "Truth":
        """Return those that are on some plots."""
        return self._keeping(plots.get_indexer(self.plot) >= 0)

    def _keeping(self, kept: np.ndarray) -> "Truth":
        return Truth(self.plot[kept], self.kwh_m2[kept], self.label[kept])

    def by_plot(self, values: np.ndarray) -> np.ndarray:
        """Average the certificates' values over each of `plots`."""
        return np.bincount(self._positions, values) / np.bincount(self._positions)

    @cached_property
    def _positions(self) -> np.ndarray:
        return np.searchsorted(self.plots, self.plot)

    def for_certificates(self, figures: pd.Series | pd.DataFrame) -> np.ndarray:
        """Return each certificate's row of a table that is indexed by plot."""
        return figures.loc[self.plot].to_numpy(float)


def squared_errors(valued: Truth, forecast: pd.DataFrame) -> np.ndarray:
    return valued.by_plot((valued.for_certificates(forecast["epc_mean"]) - valued.kwh_m2) ** 2)


def ranked_probability_scores(truth: Truth, forecast: pd.DataFrame) -> np.ndarray:
    """Return each plot's ranked probability score, summed over the six limits."""
    cumulative = truth.for_certificates(forecast[list(PROBABILITIES)]).cumsum(axis=1)
    return truth.by_plot(
        ((cumulative - (truth.label[:, None] <= np.arange(N_LABELS))) ** 2).sum(axis=1)
    )


def confusion(truth: Truth, labels: pd.Series) -> np.ndarray:
    """Count plots by certified label (row) and predicted one. Certificates share their plot."""
    cell = N_LABELS * truth.label + to_ranks(labels.loc[truth.plot])
    return np.bincount(cell, equal_group_weights(truth.plot), N_LABELS**2).reshape(N_LABELS, -1)


def balanced_accuracy(counts: np.ndarray) -> float:
    """Return the mean share of each certified label that is predicted right."""
    totals = counts.sum(axis=1)
    return float((counts.diagonal()[totals > 0] / totals[totals > 0]).mean())


def accuracy(counts: np.ndarray) -> float:
    return float(counts.trace() / counts.sum())


def label_scores(counts: np.ndarray) -> dict[str, float]:
    gaps, shares = abs(np.subtract.outer(range(N_LABELS), range(N_LABELS))), counts / counts.sum()
    return {
        "label_rmse": (shares * gaps**2).sum() ** 0.5,
        "label_mae": (shares * gaps).sum(),
        "accuracy": accuracy(counts),
        "balanced_accuracy": balanced_accuracy(counts),
        "within_one": shares[gaps <= 1].sum(),
    }


def value_scores(valued: Truth, forecast: pd.DataFrame) -> dict[str, float]:
    if not len(valued.plot):
        return dict.fromkeys(VALUE_SCORES, np.nan)
    mean, low, high = valued.for_certificates(forecast[["epc_mean", "epc_q05", "epc_q95"]]).T
    inside = (low <= valued.kwh_m2) & (valued.kwh_m2 <= high)
    return {
        "rmse": squared_errors(valued, forecast).mean() ** 0.5,
        "mae": valued.by_plot(abs(mean - valued.kwh_m2)).mean(),
        "prediction_variance": valued.by_plot(mean).var(),
        "coverage_90": valued.by_plot(inside).mean(),
    }


def fg_found(truth: Truth, p_fg: pd.Series, folds: pd.Series) -> float:
    """Return the share of F and G plots in their fold's top tenth. Ties share what is left."""
    fg_share = truth.by_plot(FG.contains(truth.label))
    ranked = p_fg.loc[truth.plots].groupby(folds)
    first, last = (ranked.rank(method=end, ascending=False) for end in ("min", "max"))
    places = TOP_SHARE * ranked.transform("size") - (first - 1)
    chosen = (places / (last - first + 1)).clip(0, 1).to_numpy()
    return chosen @ fg_share / fg_share.sum() if fg_share.any() else np.nan


def score(truth: Truth, forecast: pd.DataFrame, folds: pd.Series) -> dict[str, float]:
    return {
        **value_scores(truth.with_values, forecast),
        **label_scores(confusion(truth, forecast["label"])),
        "balanced_accuracy_bal": balanced_accuracy(confusion(truth, forecast["label_bal"])),
        "rps": ranked_probability_scores(truth, forecast).mean(),
        "fg_found": fg_found(truth, forecast["p_fg"], folds),
    }
