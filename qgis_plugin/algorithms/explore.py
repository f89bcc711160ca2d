"""`geokrig explore`."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterBoolean, QgsProcessingParameterFileDestination

from ..job import Job
from ..words import tr
from . import presentation
from .base import HTML, EngineAlgorithm


class Explore(EngineAlgorithm):
    NAME = "explore"
    TITLE = tr("Make an interactive map")
    SUMMARY = tr("Writes one web page that a colleague opens with no server, QGIS or network.")
    HELP = (
        tr(
            "Its reader can search for an address, open a plot's sheet, filter the buildings, and "
            "draw a perimeter to count its dwellings by label."
        ),
        presentation.RESULT_HELP,
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        presentation.declare_page(self)
        self.declare(
            QgsProcessingParameterBoolean("NO_COLUMNS", tr("Leave out my own fields"), False),
            tr("Otherwise the page holds those of measures and categories, for its filter."),
        )
        self.declare(QgsProcessingParameterFileDestination("OUTPUT", tr("Interactive map"), HTML))

    def work(self, job: Job) -> dict[str, Any]:
        job.add_flag("--no-columns", "NO_COLUMNS")
        return presentation.write_page(job, "explore")
