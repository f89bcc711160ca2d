"""`geokrig compare`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterString,
    QgsProcessingParameterVectorDestination,
    QgsProcessingParameterVectorLayer,
)

from ..job import Job
from ..results import load_styled
from ..words import tr
from . import presentation
from .base import POINTS, POLYGONS, TABLES, EngineAlgorithm, optional_file

CHARTS = "PNG (*.png);;PDF (*.pdf);;SVG (*.svg)"


class Compare(EngineAlgorithm):
    NAME = "compare"
    TITLE = tr("Compare before and after")
    SUMMARY = tr("Gives the change in dwellings by label, energy and CO₂, in all and by zone.")
    HELP = (
        tr(
            "If <b>After</b> comes from <i>Enter works or visits</i>, each change has a 90% "
            "interval. If it is another prediction, the change is split between new certificates "
            "and what was only estimated anew."
        ),
        tr("<b>Before</b> and <b>After</b> are any layers of the two predictions."),
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        for name, label in (("BEFORE", tr("Before")), ("AFTER", tr("After"))):
            self.declare(QgsProcessingParameterVectorLayer(name, label, [POLYGONS, POINTS]))
        presentation.declare_labels(self)
        presentation.declare_zones(self, tr("Those of the predictions, if left empty."))
        self.declare(QgsProcessingParameterString("TITLE", tr("Title"), optional=True))
        presentation.declare_language(self, advanced=True)
        self.declare(QgsProcessingParameterVectorDestination("OUTPUT", tr("Comparison")))
        self.declare(optional_file("TABLE", tr("Spreadsheet"), TABLES))
        self.declare(optional_file("CHART", tr("Chart"), CHARTS))

    def work(self, job: Job) -> dict[str, Any]:
        results = [presentation.result_path(job, name) for name in ("BEFORE", "AFTER")]
        job.add_text("--labels", "LABELS")
        job.add_layer("--zones", "ZONES")
        job.add_text("--title", "TITLE")
        presentation.add_language(job)
        job.call("--output", "OUTPUT")
        job.call("--chart", "CHART")
        layer, table, chart = map(job.stage, ("OUTPUT", "TABLE", "CHART"))
        files = [f"--{flag}={path}" for flag, path in (("output", layer), ("chart", chart)) if path]
        job.log(job.run("compare", *results, options=files))
        if table:  # the command writes one table, so it runs again
            job.run("compare", *results, options=[f"--output={table}"])
        outputs = job.finish()
        load_styled(job.context, outputs.get("OUTPUT"))
        return outputs
