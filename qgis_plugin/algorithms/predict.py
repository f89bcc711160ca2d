"""`geokrig predict`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterVectorDestination,
)

from ..job import Job
from ..labels import FG
from ..results import load_as_group
from ..words import LANGUAGES, tr
from . import presentation, stock
from .base import (
    ANY_TABLE,
    HTML,
    POLYGONS,
    EngineAlgorithm,
    choice,
    language,
    length,
    optional_file,
)


class Predict(EngineAlgorithm):
    NAME = "predict"
    TITLE = tr("Predict energy performance")
    SUMMARY = tr(
        "Estimates the energy label and consumption of every plot, with their uncertainty."
    )
    HELP = (
        *stock.INPUTS_HELP,
        tr("<b>Zones</b>, such as districts, each get their dwellings by label."),
        tr(
            "<b>Addresses</b> are any points with text, such as the Base Adresse Nationale. They "
            "name the plots that certificates and buildings leave without one."
        ),
        tr(
            "The result loads as a group of themes. In the first, certified plots are outlined and "
            "estimated ones are paler. View &gt; Show Map Tips gives a plot's dwellings."
        ),
        tr(
            "The values are estimates, not certificates. <i>Validate predictions</i> tells how "
            "good they are, and <i>Export map</i> prints them."
        ),
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        stock.declare_inputs(self)
        self.declare(
            QgsProcessingParameterFeatureSource("ZONES", tr("Zones"), [POLYGONS], None, True)
        )
        self.declare(
            QgsProcessingParameterFeatureSource(
                "ADDRESSES", tr("Addresses"), [ANY_TABLE], None, True
            )
        )
        self.declare(
            QgsProcessingParameterField(
                "ADDRESS_FIELDS",
                tr("Fields that make an address"),
                parentLayerParameterName="ADDRESSES",
                allowMultiple=True,
                optional=True,
            ),
            tr("Joined by spaces. Found by their names if left empty."),
            advanced=True,
        )
        stock.declare_model(self)
        presentation.declare_new_labels(self)
        presentation.declare_words(self, advanced=True)
        for parameter in (
            language(tr("Language of the results")),
            choice("PALETTE", tr("Palette"), presentation.PALETTES.values()),
            length("RESOLUTION", tr("Pixel size of the raster (m)"), 10),
        ):
            self.declare(parameter, advanced=True)
        presentation.declare_details(self)
        presentation.declare_all_layers(self)
        self.declare(QgsProcessingParameterVectorDestination("OUTPUT", tr("EPC estimates")))
        self.declare(
            QgsProcessingParameterRasterDestination("RASTER", tr("Raster"), None, True, False)
        )
        self.declare(optional_file("REPORT", tr("Report"), HTML))
        self.declare(
            optional_file("SAVE_MODEL", tr("Fitted model"), "JSON (*.json)"), advanced=True
        )

    def work(self, job: Job) -> dict[str, Any]:
        stock.add_inputs(job)
        stock.add_model(job)
        job.add_layer("--zones", "ZONES")
        job.call("--addresses-column", "ADDRESS_FIELDS")
        if job.add_layer("--addresses", "ADDRESSES", job.fields("ADDRESS_FIELDS")):
            for name in job.fields("ADDRESS_FIELDS"):
                job.add("--addresses-column", name)
        presentation.add_labels(job, FG)
        presentation.add_words(job)
        job.add_choice("--language", "LANGUAGE", list(LANGUAGES))
        job.add_change("--palette", "PALETTE", list(presentation.PALETTES))
        presentation.add_geopackage(job)
        if job.add_output("--raster", "RASTER"):
            job.add_text("--resolution", "RESOLUTION")
        job.add_output("--report", "REPORT")
        job.add_output("--save-model", "SAVE_MODEL")
        job.add_flag("--details", "DETAILS")
        job.log(job.run("predict"))
        outputs = job.finish()
        load_as_group(
            job.context, outputs["OUTPUT"], outputs.get("RASTER"), job.is_ticked("ALL_LAYERS")
        )
        return outputs
