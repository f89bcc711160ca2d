"""`geokrig predict`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterVectorDestination,
)

from ..job import Job
from ..map_words import LANGUAGES
from ..results import load_as_group
from ..words import tr
from . import stock
from .base import HTML, POLYGONS, EngineAlgorithm, length, optional_file


class Predict(EngineAlgorithm):
    NAME = "predict"
    TITLE = tr("Predict energy performance")
    SUMMARY = tr(
        "Estimates the energy label and consumption of every plot, with their uncertainty."
    )
    HELP = (
        *stock.INPUTS_HELP,
        tr("<b>Zones</b>, such as districts, each get a mean consumption and a share in F or G."),
        tr(
            "The result loads as a group of themes. A dot marks a plot that has a certificate, and "
            "View &gt; Show Map Tips gives a plot's probabilities."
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
        stock.declare_model(self)
        languages = [words.name for words in LANGUAGES.values()]
        for parameter in (
            length("RESOLUTION", tr("Pixel size of the raster (m)"), 10),
            QgsProcessingParameterEnum(
                "LANGUAGE", tr("Language of the report"), languages, False, 0
            ),
        ):
            self.declare(parameter, advanced=True)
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
        job.add_output("--output", "OUTPUT")
        if not job.outputs.get("OUTPUT", "").lower().endswith(".gpkg"):
            raise QgsProcessingException(
                tr("“EPC estimates” must be a GeoPackage, ending in .gpkg.")
            )
        if job.add_output("--raster", "RASTER"):
            job.add_text("--resolution", "RESOLUTION")
        if job.add_output("--report", "REPORT"):
            job.add_choice("--language", "LANGUAGE", list(LANGUAGES))
        job.add_output("--save-model", "SAVE_MODEL")
        job.log(job.run("predict"))
        outputs = job.finish()
        load_as_group(job.context, outputs["OUTPUT"], outputs.get("RASTER"))
        return outputs
