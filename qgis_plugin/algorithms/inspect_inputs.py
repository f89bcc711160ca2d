"""`geokrig inspect`."""

from __future__ import annotations

from html import escape
from typing import Any

from qgis.core import QgsProcessingOutputString, QgsProcessingParameterFileDestination

from ..job import Job
from ..pages import write_page
from ..words import tr
from . import stock
from .base import HTML, EngineAlgorithm


class InspectInputs(EngineAlgorithm):
    NAME = "inspect"
    TITLE = tr("Inspect inputs")
    SUMMARY = tr("Shows what is read, matched and set aside, and why, without fitting a model.")
    HELP = (
        tr("Run it first on new data: it is quick, and tells which field plays which role."),
        *stock.INPUTS_HELP,
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        stock.declare_inputs(self)
        self.declare(
            QgsProcessingParameterFileDestination("OUTPUT", tr("Inspection"), HTML, None, True)
        )
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def work(self, job: Job) -> dict[str, Any]:
        stock.add_inputs(job)
        page = job.stage("OUTPUT")
        summary = job.reword(job.run("inspect"))
        job.log(summary)
        if page:
            write_page(page, tr("What geokrig read"), f"<pre>{escape(summary)}</pre>")
        return {**job.finish(), "SUMMARY": summary}
