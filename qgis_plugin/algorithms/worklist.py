"""`geokrig worklist`."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterFileDestination, QgsProcessingParameterNumber

from ..job import Job
from ..words import tr
from . import presentation
from .base import EngineAlgorithm, choice


class Worklist(EngineAlgorithm):
    NAME = "worklist"
    TITLE = tr("Make a worklist")
    SUMMARY = tr("Ranks the plots by the number of their dwellings that are expected in F or G.")
    HELP = (
        tr(
            "Each row has an address, a zone, what is certified and what is estimated, and "
            "coordinates. A workbook also has a sheet for the zones, and one of notes."
        ),
        tr("<b>Prediction</b> is any layer that <i>Predict energy performance</i> loaded."),
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        presentation.declare_result(self)
        self.declare(
            QgsProcessingParameterNumber("TOP", tr("Number of plots"), optional=True, minValue=1),
            tr("All, if left empty."),
        )
        self.declare(choice("LANGUAGE", tr("Language"), presentation.OWN_LANGUAGES.values()))
        formats = "Excel (*.xlsx);;CSV (*.csv)"
        self.declare(QgsProcessingParameterFileDestination("OUTPUT", tr("Worklist"), formats))

    def work(self, job: Job) -> dict[str, Any]:
        result = presentation.result_path(job)
        job.add_integer("--top", "TOP")
        job.add_choice("--language", "LANGUAGE", list(presentation.OWN_LANGUAGES))
        job.add_output("--output", "OUTPUT")
        job.log(job.run("worklist", result))
        return job.finish()
