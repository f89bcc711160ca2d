"""`geokrig krige`: any variable, from points or polygons."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterVectorDestination,
)

from ..job import Job
from ..results import load_styled
from .base import POINTS, POLYGONS, EngineAlgorithm, length, optional_file

# Saved models hold positions in these lists, so new entries go at the end.
SUPPORTS = {
    "mixture": "The value at one unknown point of the polygon",
    "average": "The average over the polygon",
}
KERNELS = {
    "exponential": "Exponential",
    "matern32": "Matérn 3/2",
    "matern52": "Matérn 5/2",
    "gaussian": "Gaussian",
    "spherical": "Spherical",
    "cubic": "Cubic",
    "truncated-power": "Truncated power",
}
MEANS = {"constant": "Constant (ordinary Kriging)", "linear": "Linear (universal Kriging)"}
OBJECTIVES = {
    "attribute": "The variable",
    "signal": "The variable without measurement error",
    "drift": "The drift alone",
}
METHODS = {"kriging": "Kriging", "tin": "Triangulation (TIN)", "bilinear": "Bilinear"}


class Krige(EngineAlgorithm):
    NAME = "krige"
    TITLE = "Krige any variable"
    SUMMARY = "Interpolates a variable from points or polygons, with its error variance."
    HELP = (
        "Predicts at <b>Targets</b> (points or polygons), on a <b>Raster</b>, or both.",
        "A polygon's value is either its average, or a measurement made somewhere in it, such as "
        "a record whose exact address is withheld. The two have different uncertainties.",
        "Sill, length and nugget are fitted by maximum likelihood, unless you give them under the "
        "advanced parameters. Check the fit on the <b>Variogram plot</b>.",
        "The result has <i>pred_mean</i>, <i>pred_sd</i>, and a 90% interval from "
        "<i>pred_q05</i> to <i>pred_q95</i>.",
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        def field(name: str, label: str, optional: bool) -> QgsProcessingParameterField:
            return QgsProcessingParameterField(name, label, None, "OBSERVATIONS", optional=optional)

        def choice(name: str, label: str, options: dict[str, str]) -> QgsProcessingParameterEnum:
            return QgsProcessingParameterEnum(name, label, list(options.values()), defaultValue=0)

        shapes = [POINTS, POLYGONS]
        self.declare(QgsProcessingParameterFeatureSource("OBSERVATIONS", "Observations", shapes))
        self.declare(field("VALUE", "Value", optional=False))
        self.declare(choice("SUPPORT", "What a polygon's value is", SUPPORTS))
        self.declare(
            QgsProcessingParameterFeatureSource("TARGETS", "Targets", shapes, optional=True)
        )
        self.declare(choice("KERNEL", "Covariance", KERNELS))
        self.declare(length("RESOLUTION", "Pixel size (m)"), "Needed for the raster.")
        real = QgsProcessingParameterNumber.Type.Double
        fitted = "Fitted, unless sill and length are both given."
        for parameter, tip in (
            (length("SILL", "Sill"), fitted),
            (length("LENGTH", "Length (m)"), fitted),
            (length("NUGGET", "Nugget"), fitted),
            (choice("MEAN", "Mean", MEANS), ""),
            (
                QgsProcessingParameterNumber("KNOWN_MEAN", "Known mean", real, optional=True),
                "For simple Kriging. Replaces “Mean”.",
            ),
            (field("VARIANCE", "Error variance of each observation", optional=True), ""),
            (choice("OBJECTIVE", "What to predict", OBJECTIVES), ""),
            (choice("METHOD", "Interpolator", METHODS), ""),
            (QgsProcessingParameterCrs("CRS", "CRS of inputs that have none", optional=True), ""),
        ):
            self.declare(parameter, tip, advanced=True)
        self.declare(
            QgsProcessingParameterVectorDestination("OUTPUT", "Predictions", optional=True),
            "Written if there are targets.",
        )
        self.declare(QgsProcessingParameterRasterDestination("RASTER", "Raster", None, True, False))
        pictures = "PNG (*.png);;PDF (*.pdf);;SVG (*.svg)"
        self.declare(optional_file("VARIOGRAM", "Variogram plot", pictures))

    def work(self, job: Job) -> dict[str, Any]:
        job.add_layer("--observations", "OBSERVATIONS", [job.text("VALUE"), job.text("VARIANCE")])
        has_targets = job.add_layer("--targets", "TARGETS")
        for name in ("VALUE", "VARIANCE", "SILL", "LENGTH", "NUGGET"):
            job.add_text(f"--{name.lower()}", name)
        for name, options in (
            ("SUPPORT", SUPPORTS),
            ("KERNEL", KERNELS),
            ("OBJECTIVE", OBJECTIVES),
            ("METHOD", METHODS),
        ):
            job.add_choice(f"--{name.lower()}", name, list(options))
        if job.text("KNOWN_MEAN"):
            job.add_text("--mean", "KNOWN_MEAN")
        else:
            job.add_choice("--mean", "MEAN", list(MEANS))
        job.add_crs("--crs", "CRS")

        if has_targets:
            job.add_output("--output", "OUTPUT")
        if job.add_output("--raster", "RASTER"):
            job.add_text("--resolution", "RESOLUTION")
        if not job.outputs:
            raise QgsProcessingException(
                "There is nothing to write. Choose “Targets” and “Predictions”, or a “Raster”."
            )
        job.add_output("--variogram", "VARIOGRAM")
        job.log(job.run("krige"))
        outputs = job.finish()
        load_styled(job.context, outputs.get("OUTPUT"), outputs.get("RASTER"))
        return outputs
