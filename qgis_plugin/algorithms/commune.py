"""`geokrig commune`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterString,
)

from ..destinations import refuse_if_in_project
from ..job import Job
from ..labels import FG
from ..network import proxy_variables
from ..results import load_as_group
from ..words import LANGUAGES, tr
from . import presentation
from .base import EngineAlgorithm, language

RESULTS = {
    "ESTIMATES": ("epc.gpkg", QgsProcessingOutputVectorLayer, tr("EPC estimates")),
    "REPORT": ("report.html", QgsProcessingOutputHtml, tr("Report")),
    "EXPLORER": ("map.html", QgsProcessingOutputHtml, tr("Interactive map")),
    "WORKLIST": ("worklist.xlsx", QgsProcessingOutputFile, tr("Worklist")),
}
FLAGS = {
    "DOWNLOAD_ONLY": ("--download-only", tr("Only download")),
    "REFRESH": ("--refresh", tr("Download again what the folder already holds")),
    "OVERWRITE": ("--overwrite", tr("Replace files that were changed, or are another commune's")),
}


class Commune(EngineAlgorithm):
    NAME = "commune"
    TITLE = tr("Map a French commune")
    SUMMARY = tr("Downloads a commune's open data, and estimates the label of every plot.")
    HELP = (
        tr(
            "Type a name or an INSEE code, or several with commas between them. Plots, buildings, "
            "certificates, districts and addresses come from the public services, through QGIS's "
            "proxy if it has one."
        ),
        tr(
            "The <b>Folder</b> receives them, with the estimates, a report, an interactive map and "
            "a worklist. Choose a lasting one: an interrupted run then resumes, and a second run "
            "needs no network."
        ),
        tr(
            "This was built from the services' documentation, and has never been run against the "
            "live ones. If it fails, download the files by hand and use <i>Predict energy "
            "performance</i>."
        ),
    )
    CANCELLED = tr("Cancelled. A run in the same folder will resume the downloads.")

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        self.declare(QgsProcessingParameterString("PLACE", tr("Commune (name or INSEE code)")))
        presentation.declare_new_labels(self)
        self.declare(language(tr("Language")), advanced=True)
        self.declare(
            QgsProcessingParameterString("TITLE", tr("Title"), optional=True), advanced=True
        )
        for name, (_, label) in FLAGS.items():
            self.declare(QgsProcessingParameterBoolean(name, label, False), advanced=True)
        presentation.declare_details(self)
        presentation.declare_all_layers(self)
        self.declare(QgsProcessingParameterFolderDestination("OUTPUT", tr("Folder")))
        for name, (_, kind, label) in RESULTS.items():
            self.addOutput(kind(name, label))

    def prepareAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> bool:
        self.proxy = proxy_variables(feedback.pushWarning)
        return True

    def work(self, job: Job) -> dict[str, Any]:
        if not job.text("PLACE"):
            raise QgsProcessingException(tr("Type the name or the INSEE code of a commune."))
        # Not through a scratch folder: what was downloaded must outlive a run that is cancelled.
        folder = Path(self.parameterAsFileOutput(job.parameters, "OUTPUT", job.context)).absolute()
        predicts = not job.is_ticked("DOWNLOAD_ONLY")
        results = {name: folder / file for name, (file, _, _) in RESULTS.items() if predicts}
        renewed = folder.glob("*.*") if job.is_ticked("REFRESH") else ()
        for path in (*results.values(), *renewed):
            refuse_if_in_project(path, job.context.project())

        job.add("--output", folder)
        job.call("-o", "OUTPUT")
        presentation.add_labels(job, FG)
        job.add_choice("--language", "LANGUAGE", list(LANGUAGES))
        job.add_text("--title", "TITLE")
        for name, (flag, _) in FLAGS.items():
            job.add_flag(flag, name)
        job.add_flag("--details", "DETAILS")
        job.log(job.run("commune", job.text("PLACE"), variables=self.proxy))

        outputs = {name: str(path) for name, path in results.items() if path.exists()}
        if "ESTIMATES" in outputs and job.context.project():
            details = QgsProcessingContext.LayerDetails(
                folder.name, job.context.project(), "ESTIMATES"
            )
            job.context.addLayerToLoadOnCompletion(outputs["ESTIMATES"], details)
            load_as_group(job.context, outputs["ESTIMATES"], None, job.is_ticked("ALL_LAYERS"))
        return {"OUTPUT": str(folder), **outputs}
