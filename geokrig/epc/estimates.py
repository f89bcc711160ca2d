"""A stock's plots, estimated: one more certificate on each, and the dwellings that are there."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns.table import COUNTED_SETS, certified_name, dwellings_name
from geokrig.epc.model.dwelling_sizes import DwellingSizes
from geokrig.epc.model.label_model import PredictedScores
from geokrig.epc.official import certificate_labels
from geokrig.epc.plot_layer import label_probabilities, plots_layer
from geokrig.epc.predictor import Predictor
from geokrig.kriging.grains import Grains
from geokrig.labels.letters import N_LABELS, to_letters
from geokrig.threads import one_blas_thread


@dataclass(frozen=True)
class Estimates:
    """Every array has a row for each plot with living area, and `figures` is indexed by those."""

    predictor: Predictor
    figures: pd.DataFrame  # the predicted columns of the plots
    grains: Grains
    scores: PredictedScores  # of a dwelling drawn in proportion to living area
    multipliers: np.ndarray  # (plots, 2), as `Predictor.scores` returns them
    probabilities: np.ndarray  # (plots, labels), for a dwelling that has no certificate

    @classmethod
    @one_blas_thread
    def of(cls, predictor: Predictor) -> "Estimates":
        stock, labels, parts = predictor.stock, predictor.labels, predictor.stock.parts
        plots, grains = predictor.parts.grains(stock.living_area)
        scores, multipliers = predictor.scores(grains)
        row = np.searchsorted(plots, parts["plot"])
        sizes = of_uncertified = DwellingSizes.unknown(len(plots))
        if labels.uses_sizes and len(plots):
            every, area = np.arange(len(parts)), parts["living_area"].to_numpy()
            sizes = DwellingSizes.of_parts(parts, labels.scale).pooled(row, every, area)
            of_uncertified = DwellingSizes.of_parts(parts, labels.scale, uncertified=True)
            weights = parts["uncertified"].to_numpy() + 1e-9 * area
            of_uncertified = of_uncertified.pooled(row, every, weights)
        probabilities = label_probabilities(labels.cumulative(scores, of_uncertified))
        uncertified = np.bincount(row, parts["uncertified"], len(plots)).astype(float)
        posterior = predictor.fields.consumption
        figures = predictor.figures(scores, sizes).assign(
            **_dwelling_figures(_certified_by_label(predictor, plots), uncertified, probabilities),
            information=posterior.information(grains, scores.consumption, multipliers[:, 0]),
        )
        scores = scores.for_sizes(sizes, predictor.model)
        return cls(predictor, figures.set_axis(plots), grains, scores, multipliers, probabilities)

    def sum_by_plot(self, of_parts: pd.Series | np.ndarray) -> np.ndarray:
        row = np.searchsorted(self.figures.index, self.predictor.stock.parts["plot"])
        return np.bincount(row, of_parts, len(self.figures)).astype(float)

    def layer(self) -> gpd.GeoDataFrame:
        return plots_layer(self.predictor.stock, self.figures, self.predictor.model.scale)


def _certified_by_label(predictor: Predictor, plots: np.ndarray) -> np.ndarray:
    """Count the certified dwellings, with a row for each plot and a column for each label."""
    placed = predictor.stock.certificates.query("plot >= 0")
    labels = certificate_labels(placed, predictor.model.scale)
    cell = N_LABELS * np.searchsorted(plots, placed["plot"]) + labels
    counts = np.bincount(cell, placed["covers"], N_LABELS * len(plots))
    return counts.reshape(-1, N_LABELS).astype(float)


def _dwelling_figures(
    certified: np.ndarray, uncertified: np.ndarray, probabilities: np.ndarray
) -> dict[str, object]:
    """Count certified dwellings by their labels, and the others by their probabilities."""
    known = certified.sum(axis=1).round(9)
    expected = certified + uncertified[:, None] * probabilities
    # A plot that has no dwelling still gets a label.
    cumulative = (expected + 1e-12 * (known == 0)[:, None] * probabilities).cumsum(axis=1)
    basis = np.select([known == 0, uncertified > 0], ["estimated", "partly_certified"], "certified")
    return {
        "n_dwellings": known + uncertified,
        "n_certified": known,
        **{certified_name(labels): labels.total(certified) for labels in COUNTED_SETS},
        **{dwellings_name(labels): labels.total(expected) for labels in COUNTED_SETS},
        # The median label, or of two middle ones the worse.
        "best_label": to_letters((cumulative <= cumulative[:, -1:] * (0.5 + 1e-9)).sum(axis=1)),
        "basis": pd.array(basis, "string"),
    }
