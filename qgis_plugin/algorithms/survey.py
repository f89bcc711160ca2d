"""`geokrig survey`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterNumber,
    QgsProcessingParameterVectorDestination,
)

from ..job import Job
from ..results import load_styled
from ..words import tr
from . import presentation
from .base import POINTS, POLYGONS, TABLES, EngineAlgorithm, choice, optional_file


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
        self.declare(
            QgsProcessingParameterFeatureSource("ZONES", tr("Zones"), [POLYGONS], None, True),
            tr("Those of the prediction, if left empty."),
        )
        self.declare(
            QgsProcessingParameterBoolean(
                "TERRITORY", tr("Narrow the territory's count, and not the zones'"), False
            )
        )
        presentation.declare_labels(self)
        presentation.declare_condition(self)
        self.declare(
            choice("LANGUAGE", tr("Language"), presentation.OWN_LANGUAGES.values()), advanced=True
        )
        self.declare(QgsProcessingParameterVectorDestination("OUTPUT", tr("Visits"), POINTS))
        self.declare(optional_file("TABLE", tr("Spreadsheet"), TABLES))

    def work(self, job: Job) -> dict[str, Any]:
        result = presentation.result_path(job)
        job.add_integer("--visits", "VISITS")
        job.add_layer("--zones", "ZONES")
        job.add_flag("--territory", "TERRITORY")
        presentation.add_labels(job)
        job.add_text("--where", "WHERE")
        job.add_choice("--language", "LANGUAGE", list(presentation.OWN_LANGUAGES))
        job.call("--output", "OUTPUT")
        # The command writes one file, so it runs for each.
        for staged in filter(None, [job.stage("OUTPUT"), job.stage("TABLE")]):
            job.log(job.run("survey", result, options=[f"--output={staged}"]))
        outputs = job.finish()
        load_styled(job.context, outputs.get("OUTPUT"))
        return outputs
