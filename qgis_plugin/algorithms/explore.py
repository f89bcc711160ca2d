"""`geokrig explore`."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterFileDestination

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
            "Its reader can zoom, change theme, search for an address, and click a plot to see its "
            "certificates and why it is estimated so."
        ),
        presentation.RESULT_HELP,
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        presentation.declare_page(self)
        self.declare(QgsProcessingParameterFileDestination("OUTPUT", tr("Interactive map"), HTML))

    def work(self, job: Job) -> dict[str, Any]:
        return presentation.write_page(job, "explore")
