"""`geokrig validate`."""

from __future__ import annotations

import json
from html import escape
from typing import Any

from qgis.core import (
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
)

from ..columns import LETTERS
from ..job import Job
from ..pages import table, write_page
from ..words import tr
from . import stock
from .base import HTML, EngineAlgorithm, optional_file

METHODS = {
    "loo": tr("One plot at a time (loo)"),
    "kfold": tr("Random folds of plots (kfold)"),
    "blocks": tr("Whole areas, the hardest test (blocks)"),
}
PREDICTORS = {
    "geokrig": "geokrig",
    "constant": tr("One value for all"),
    "period_means": tr("Mean of each period"),
    "centroid_kriging": tr("Kriging on centroids"),
    "block_kriging": tr("Block Kriging"),
    "boosting": tr("Gradient boosting"),
}
SCORES = {
    "rmse": (tr("Typical error (RMSE, kWh/m²/year)"), ".1f"),
    "mae": (tr("Mean absolute error (kWh/m²/year)"), ".1f"),
    "accuracy": (tr("Right label"), ".0%"),
    "within_one": (tr("Within one label"), ".0%"),
    "balanced_accuracy": (tr("Balanced accuracy"), ".0%"),
    "rps": (tr("Ranked probability score (lower is better)"), ".3f"),
    "fg_found": (tr("F and G plots found in the top tenth (chance is 10%)"), ".0%"),
    "coverage_90": (tr("Inside the 90% interval"), ".0%"),
}


class Validate(EngineAlgorithm):
    NAME = "validate"
    TITLE = tr("Validate predictions")
    SUMMARY = tr("Predicts certificates that are hidden from the model, and measures the errors.")
    HELP = (
        tr(
            "Simpler methods take the same test. If geokrig is hardly better than one value for "
            "all plots, differences between plots on its maps mean little."
        ),
        *stock.INPUTS_HELP,
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        stock.declare_inputs(self)
        stock.declare_model(self)
        methods = list(METHODS.values())
        self.declare(QgsProcessingParameterEnum("METHOD", tr("What is hidden"), methods, False, 0))
        for name, label, least in (
            ("FOLDS", tr("Number of folds"), 2),
            ("SEED", tr("Random seed"), 0),
        ):
            number = QgsProcessingParameterNumber(name, label, optional=True, minValue=least)
            self.declare(number, advanced=True)
        self.declare(
            QgsProcessingParameterFileDestination("OUTPUT", tr("Validation"), HTML, None, True)
        )
        self.declare(optional_file("SCORES", tr("All scores"), "JSON (*.json)"))
        self.addOutput(QgsProcessingOutputNumber("RMSE", tr("Typical error")))
        self.addOutput(
            QgsProcessingOutputNumber("CONSTANT_RMSE", tr("Typical error of a constant"))
        )
        self.addOutput(QgsProcessingOutputNumber("COVERAGE", tr("Share inside the 90% interval")))
        self.addOutput(
            QgsProcessingOutputBoolean("HARDLY_BETTER", tr("Hardly better than a constant"))
        )

    def work(self, job: Job) -> dict[str, Any]:
        stock.add_inputs(job)
        stock.add_model(job)
        job.add_choice("--method", "METHOD", list(METHODS))
        job.add_integer("--folds", "FOLDS")
        job.add_integer("--seed", "SEED")
        page, scores_file = job.stage("OUTPUT"), job.stage("SCORES")
        job.arguments.append("--json")
        printed = job.run("validate")
        validation = json.loads(printed)
        job.feedback.pushInfo(validation["verdict"])
        if page:
            write_page(page, tr("How good are the estimates?"), _describe(validation))
        if scores_file:
            scores_file.write_text(printed + "\n", encoding="utf-8")
        scores = validation["scores"]
        return {
            **job.finish(),
            "RMSE": scores["geokrig"]["rmse"],
            "CONSTANT_RMSE": scores["constant"]["rmse"],
            "COVERAGE": scores["geokrig"]["coverage_90"],
            "HARDLY_BETTER": validation["hardly_better"],
        }


def _score(scores: dict[str, float | None], name: str) -> str:
    return "–" if scores.get(name) is None else format(scores[name], SCORES[name][1])


def _describe(validation: dict[str, Any]) -> str:
    scores = validation["scores"]
    comparison = table(
        ["", *(PREDICTORS.get(predictor, predictor) for predictor in scores)],
        (
            [label, *(_score(row, name) for row in scores.values())]
            for name, (label, _) in SCORES.items()
        ),
    )
    counts = ([f"{count:.0f}" for count in row] for row in validation["confusion"])
    confusion = table(
        [tr("Certified ↓ Estimated →"), *LETTERS],
        ([letter, *row] for letter, row in zip(LETTERS, counts)),
    )
    notes = "".join(f"<p>{escape(note)}</p>" for note in validation["notes"])
    verdict = escape(validation["verdict"])
    return f"<p><b>{verdict}</b></p>{comparison}{notes}<h2>Plots by label</h2>{confusion}"
