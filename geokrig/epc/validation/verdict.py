"""What a validation found: its scores, its verdict, and how they are shown."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from geokrig.epc import metrics
from geokrig.epc.metrics import Truth
from geokrig.labels.letters import FG, LETTERS

METHODS = {
    "loo": "Each plot was hidden in turn. This closed form reuses the parameters, normal scores "
    "and outlier weights fitted with it, so it can flatter; kfold and blocks do not.",
    "kfold": "Plots were hidden in {folds} random folds, and everything was fitted anew for each.",
    "blocks": "Plots were hidden in {folds} whole areas, and everything was fitted anew for each.",
}
NAMES = {
    "geokrig": "geokrig",
    "constant": "Constant",
    "period_means": "Periods",
    "centroid_kriging": "Centroid",
    "block_kriging": "Block",
    "boosting": "Boosting",
}
SCORES = {
    "rmse": ("RMSE, kWh/m²/year", ".1f"),
    "mae": ("MAE, kWh/m²/year", ".1f"),
    "label_rmse": ("RMSE in labels", ".3f"),
    "label_mae": ("MAE in labels", ".3f"),
    "accuracy": ("Right label", ".1%"),
    "balanced_accuracy": ("Balanced accuracy of label", ".1%"),
    "balanced_accuracy_bal": ("Balanced accuracy of label_bal", ".1%"),
    "within_one": ("Within one label", ".1%"),
    "prediction_variance": ("Variance of the predictions", ",.0f"),
    "rps": ("Ranked probability score", ".3f"),
    "coverage_90": ("Inside the 90% interval", ".1%"),
    "fg_found": ("F and G found in the top tenth", ".1%"),
}
WORTHWHILE_GAIN = 0.05  # of the constant's error
SURE_GAIN = 2.0  # standard errors of the gain, paired by plot
FAIR_COVERAGE = 0.85
MOST_OUTSIDE = 0.25  # of the dwellings, that may be unlike the certified ones under a good verdict


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """The scores of a model on hidden certificates, in which every plot weighs the same.

    Attributes
    ----------
    method : str
        "loo", "kfold" or "blocks".
    scores : pandas.DataFrame
        A row for the model, "geokrig", and one for each baseline. `validate` names the columns.
    confusion : pandas.DataFrame
        Plots by certified label (row) and by the model's `label` (column).
    hardly_better : bool
        Whether the model is not clearly better than one value for all plots.
    verdict : str
        That finding, in a sentence.
    notes : tuple of str
        How the test was made, and its caveats.
    plots, certificates : int
        How many were tested.
    """

    method: str
    scores: pd.DataFrame
    confusion: pd.DataFrame
    hardly_better: bool
    verdict: str
    notes: tuple[str, ...]
    plots: int
    certificates: int

    def summary(self) -> str:
        """Return the verdict, the scores and the confusion matrix, as text."""
        blocks = [
            textwrap.fill(self.verdict, 88),
            self._table().to_string(col_space=9),
            "Plots by certified label (row) and predicted label (column):\n"
            + self.confusion.rename_axis(index=None, columns=None).to_string(
                float_format="{:.0f}".format, col_space=5
            ),
            "\n".join(textwrap.fill(note, 88) for note in self.notes),
        ]
        return "\n\n".join(blocks)

    def to_json(self) -> str:
        """Return everything as JSON. A score that cannot be had is null."""
        scores = self.scores.astype(object).where(self.scores.notna(), None)
        document = {
            "method": self.method,
            "plots": self.plots,
            "certificates": self.certificates,
            "hardly_better": self.hardly_better,
            "verdict": self.verdict,
            "scores": scores.to_dict("index"),
            "confusion": self.confusion.round(2).to_numpy().tolist(),
            "notes": self.notes,
        }
        return json.dumps(document, indent=2, allow_nan=False)

    def plot(self) -> Any:
        """Draw the errors and the confusion matrix on two Matplotlib axes, which are returned."""
        from matplotlib import pyplot

        figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
        measure = "rmse" if self.scores["rmse"].notna().all() else "rps"
        errors, (title, style) = self.scores[measure].rename(NAMES), SCORES[measure]
        colours = ["#2f62a8"] + ["#9aa5b1"] * (len(errors) - 1)
        left.bar_label(left.barh(errors.index, errors, color=colours), fmt=f"%{style}", padding=3)
        left.invert_yaxis()
        left.margins(x=0.15)
        left.set(title="Error on hidden plots: shorter is better", xlabel=title)
        counts = self.confusion.to_numpy()
        right.imshow(counts, cmap="Blues")
        for row, column in np.argwhere(counts >= 0.5):
            count = counts[row, column]
            colour = "white" if count > 0.6 * counts.max() else "black"
            right.text(column, row, f"{count:.0f}", ha="center", va="center", color=colour, size=8)
        right.set_xticks(range(len(LETTERS)), list(LETTERS))
        right.set_yticks(range(len(LETTERS)), list(LETTERS))
        right.set(title="Plots by label", xlabel="Predicted", ylabel="Certified")
        return figure.axes

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return (
            f"<p><b>{escape(self.verdict)}</b></p>{self._table().to_html()}"
            f"{self.confusion.to_html(float_format='{:.0f}'.format)}{notes}"
        )

    def _table(self) -> pd.DataFrame:
        rows = {
            title: self.scores[name].map(f"{{:{style}}}".format, na_action="ignore")
            for name, (title, style) in SCORES.items()
        }
        return pd.DataFrame(rows, dtype=object).fillna("-").rename(NAMES).T


def given_outside(validation: Validation, share: float) -> Validation:
    """Qualify a verdict by the share of dwellings that lie outside what the certificates cover."""
    caution = (
        f"{share:.0%} of the dwellings are unlike every certified one in year, size, type or "
        "place, and this test says nothing of them."
    )
    if share < 0.01:
        return validation
    if share < MOST_OUTSIDE:
        return replace(validation, notes=(*validation.notes, caution))
    verdict = f"The estimates cannot be trusted for this territory: {caution} Of the others: "
    return replace(validation, verdict=verdict + validation.verdict, hardly_better=True)


def assess(
    truth: Truth,
    forecasts: Mapping[str, pd.DataFrame],
    method: str,
    folds: pd.Series | None = None,
    unplaced: int = 0,
    caveats: Sequence[str] = (),
) -> Validation:
    """Score each named forecast.

    Without `folds`, each plot was hidden alone. `unplaced` counts certificates that had no plot.
    """
    folds = pd.Series(0, truth.plots) if folds is None else folds
    rows = {name: metrics.score(truth, forecast, folds) for name, forecast in forecasts.items()}
    scores = pd.DataFrame(rows).T[list(SCORES)]
    counts = pd.DataFrame(
        metrics.confusion(truth, forecasts["geokrig"]["label"]),
        pd.Index(list(LETTERS), name="certified"),
        pd.Index(list(LETTERS), name="predicted"),
    )
    hardly_better, verdict = _verdict(truth, forecasts["geokrig"], forecasts["constant"])
    notes = (
        f"{len(truth.plot):,} certificates on {len(truth.plots):,} plots were tested, and every "
        f"plot weighs the same. {METHODS[method].format(folds=folds.nunique())}",
        *caveats,
        *_remarks(truth, scores, unplaced),
    )
    return Validation(
        method, scores, counts, hardly_better, verdict, notes, len(truth.plots), len(truth.plot)
    )


def _verdict(truth: Truth, *forecasts: pd.DataFrame) -> tuple[bool, str]:
    """Compare our forecast with the constant's: on values, unless most plots have only labels.

    Returns whether ours is hardly better, and the sentence that says so.
    """
    if len(truth.with_values.plots) > len(truth.plots) / 2:
        losses = [metrics.squared_errors(truth.with_values, forecast) for forecast in forecasts]
        ours, constant = (loss.mean() ** 0.5 for loss in losses)
        figures = f"their typical error is {ours:.0f} kWh/m²/year, against {constant:.0f}"
    else:
        losses = [metrics.ranked_probability_scores(truth, forecast) for forecast in forecasts]
        ours, constant = (loss.mean() for loss in losses)
        figures = f"their ranked probability score is {ours:.3f}, against {constant:.3f}"
    gains = losses[1] - losses[0]
    if ours >= (1 - WORTHWHILE_GAIN) * constant:
        degree = "hardly better" if ours < constant else "no better"
        advice = "Differences between plots on the map mean little."
    elif gains.mean() < SURE_GAIN * gains.std(ddof=1) / len(gains) ** 0.5:
        degree, advice = "hardly better", "On these few plots, such a gain may be luck."
    else:
        return False, f"The estimates are better than one value for all plots: {figures}."
    return True, f"The estimates are {degree} than one value for all plots: {figures}. {advice}"


def _remarks(truth: Truth, scores: pd.DataFrame, unplaced: int) -> list[str]:
    ours, remarks = scores.loc["geokrig"], []
    if in_fg := truth.by_plot(FG.contains(truth.label)).sum():
        remarks.append(
            f"The tenth of plots with the highest p_fg holds {ours['fg_found'] * in_fg:,.0f} of "
            f"the {in_fg:,.0f} F and G plots; chance would give {metrics.TOP_SHARE * in_fg:,.0f}."
        )
    if ours["coverage_90"] < FAIR_COVERAGE:
        remarks.append("The intervals are too narrow here: the real uncertainty is larger.")
    if labelled := np.isnan(truth.kwh_m2).sum():
        remarks.append(f"Certificates with only a label ({labelled:,}) count in label scores only.")
    if unplaced:
        remarks.append(
            f"Certificates known only by street or district ({unplaced:,}) played no part, since "
            "any of them may be on a hidden plot."
        )
    if "block_kriging" in scores.index:
        remarks.append(
            "Periods: the mean of each construction period. Centroid and Block: the default "
            "model, fitted with plots as points and as averages. Boosting: gradient-boosted trees "
            "on position and on the model's columns; under loo, in five folds."
        )
    return remarks
