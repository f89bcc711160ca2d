"""`geokrig amend`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorDestination,
)

from ..columns import LETTERS
from ..job import Job
from ..results import load_as_group
from ..words import tr
from . import presentation
from .base import ANY_TABLE, EngineAlgorithm, choice


class Amend(EngineAlgorithm):
    NAME = "amend"
    TITLE = tr("Enter works or visits")
    SUMMARY = tr("Gives some buildings a new label or consumption, or leaves them out.")
    HELP = (
        tr(
            "Give a worklist that you have filled in as the <b>File of changes</b>. Or select "
            "plots, buildings or a perimeter, tick <i>Selected features only</i> under the "
            "<b>Layer of changes</b>, and choose their <b>New label</b>."
        ),
        tr(
            "Each row names a plot or a building, by <i>plot_id</i>, <i>building_id</i>, "
            "<i>address</i> or its shape, and may give <i>new_label</i>, <i>kwh_m2</i> or "
            "<i>exclude</i>. Only those buildings change, and they never count as certified."
        ),
        presentation.RESULT_HELP,
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        presentation.declare_result(self)
        # The engine reads a spreadsheet's headings and accents better than QGIS does.
        self.declare(
            QgsProcessingParameterFile("CHANGES_FILE", tr("File of changes"), optional=True)
        )
        self.declare(
            QgsProcessingParameterFeatureSource(
                "CHANGES", tr("Layer of changes"), [ANY_TABLE], None, True
            )
        )
        self.declare(
            choice("LABEL", tr("New label"), [tr("That of each row"), *LETTERS]),
            tr("For the rows that give no change of their own."),
        )
        self.declare(
            QgsProcessingParameterString("TITLE", tr("Title"), optional=True),
            tr("Such as the name of the scenario."),
        )
        presentation.declare_language(self, advanced=True)
        presentation.declare_all_layers(self)
        self.declare(QgsProcessingParameterVectorDestination("OUTPUT", tr("Amended estimates")))

    def work(self, job: Job) -> dict[str, Any]:
        result = presentation.result_path(job)
        if job.add_layer("--changes", "CHANGES") == bool(job.text("CHANGES_FILE")):
            raise QgsProcessingException(
                tr(
                    "Give either {file} or {layer}.",
                    file=job.label("CHANGES_FILE"),
                    layer=job.label("CHANGES"),
                )
            )
        if job.text("CHANGES_FILE"):
            job.add_file("--changes", "CHANGES_FILE")
        job.add_choice("--label", "LABEL", ["", *LETTERS])
        job.add_text("--title", "TITLE")
        presentation.add_language(job)
        presentation.add_geopackage(job)
        job.log(job.run("amend", result))
        outputs = job.finish()
        load_as_group(job.context, outputs["OUTPUT"], all_layers=job.is_ticked("ALL_LAYERS"))
        return outputs
