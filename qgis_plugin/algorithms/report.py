"""`geokrig report`."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterFileDestination

from ..job import Job
from ..words import tr
from . import presentation
from .base import HTML, EngineAlgorithm


class Report(EngineAlgorithm):
    NAME = "report"
    TITLE = tr("Make a report")
    SUMMARY = tr("Writes the report of a prediction, as one web page, without predicting again.")
    HELP = (
        tr(
            "It gives the dwellings in each label with their intervals, by zone, type and period, "
            "the conventional energy, and how good the estimates are."
        ),
        presentation.RESULT_HELP,
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        presentation.declare_page(self)
        self.declare(QgsProcessingParameterFileDestination("OUTPUT", tr("Report"), HTML))

    def work(self, job: Job) -> dict[str, Any]:
        return presentation.write_page(job, "report")
