"""`geokrig explore`."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterFileDestination

from ..job import Job
from ..words import tr
from . import presentation
from .base import HTML, EngineAlgorithm, choice


class Explore(EngineAlgorithm):
    NAME = "explore"
    TITLE = tr("Make an interactive map")
    SUMMARY = tr("Writes one web page that a colleague opens with no server, QGIS or network.")
    HELP = (
        tr(
            "Its reader can zoom, change theme, search for an address, and click a plot to see its "
            "certificates and why it is estimated so."
        ),
        tr("<b>Prediction</b> is any layer that <i>Predict energy performance</i> loaded."),
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        presentation.declare_result(self)
        presentation.declare_words(self)
        self.declare(choice("LANGUAGE", tr("Language"), presentation.OWN_LANGUAGES.values()))
        self.declare(choice("PALETTE", tr("Palette"), presentation.OWN_PALETTES.values()))
        self.declare(QgsProcessingParameterFileDestination("OUTPUT", tr("Interactive map"), HTML))

    def work(self, job: Job) -> dict[str, Any]:
        result = presentation.result_path(job)
        presentation.add_words(job)
        job.add_choice("--language", "LANGUAGE", list(presentation.OWN_LANGUAGES))
        job.add_choice("--palette", "PALETTE", list(presentation.OWN_PALETTES))
        job.add_output("--output", "OUTPUT")
        job.log(job.run("explore", result))
        return job.finish()
