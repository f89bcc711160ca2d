"""`geokrig survey`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterNumber,
    QgsProcessingParameterVectorDestination,
)

from ..job import Job
from ..words import tr
from . import presentation
from .base import POINTS, TABLES, EngineAlgorithm, optional_file


class Survey(EngineAlgorithm):
    NAME = "survey"
    TITLE = tr("Plan a survey")
    SUMMARY = tr("Chooses the buildings whose certificates would most narrow the count.")
    HELP = (
        tr(
            "It allows for what one visit tells of its neighbours and of buildings like it. The "
            "log says what interval to expect once they are certified, and the prediction run "
            "again."
        ),
        presentation.RESULT_HELP,
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        presentation.declare_result(self)
        self.declare(
            QgsProcessingParameterNumber(
                "VISITS", tr("Number of buildings"), defaultValue=100, minValue=1
            )
        )
        presentation.declare_zones(self, tr("Those of the prediction, if left empty."))
        self.declare(
            QgsProcessingParameterBoolean(
                "TERRITORY", tr("Narrow the territory's count, and not the zones'"), False
            )
        )
        presentation.declare_labels(self)
        presentation.declare_condition(self)
        presentation.declare_language(self, advanced=True)
        self.declare(QgsProcessingParameterVectorDestination("OUTPUT", tr("Visits"), POINTS))
        self.declare(optional_file("TABLE", tr("Spreadsheet"), TABLES))

    def work(self, job: Job) -> dict[str, Any]:
        result = presentation.result_path(job)
        job.add_integer("--visits", "VISITS")
        job.add_layer("--zones", "ZONES")
        job.add_flag("--territory", "TERRITORY")
        presentation.add_labels(job)
        job.add_text("--where", "WHERE")
        presentation.add_language(job)
        return presentation.write_layer_and_table(job, "survey", result)
