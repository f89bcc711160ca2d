"""`geokrig worklist`."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterFileDestination, QgsProcessingParameterNumber

from ..job import Job
from ..words import tr
from . import presentation
from .base import TABLES, EngineAlgorithm


class Worklist(EngineAlgorithm):
    NAME = "worklist"
    TITLE = tr("Make a worklist")
    SUMMARY = tr("Ranks the plots by their dwellings that are expected in F or G, or other labels.")
    HELP = (
        tr(
            "Each row has an address, a zone, what is certified and what is estimated, and "
            "coordinates. A workbook also has a sheet for the zones, and one of notes."
        ),
        presentation.RESULT_HELP,
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        presentation.declare_result(self)
        presentation.declare_labels(self)
        presentation.declare_condition(self)
        self.declare(
            QgsProcessingParameterNumber("TOP", tr("Number of plots"), optional=True, minValue=1),
            tr("All, if left empty."),
        )
        presentation.declare_language(self)
        self.declare(QgsProcessingParameterFileDestination("OUTPUT", tr("Worklist"), TABLES))

    def work(self, job: Job) -> dict[str, Any]:
        result = presentation.result_path(job)
        presentation.add_labels(job)
        job.add_text("--where", "WHERE")
        job.add_integer("--top", "TOP")
        presentation.add_language(job)
        job.add_output("--output", "OUTPUT")
        job.log(job.run("worklist", result))
        return job.finish()
