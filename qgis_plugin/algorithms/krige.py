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
from ..words import tr
from .base import POINTS, POLYGONS, EngineAlgorithm, length, optional_file

# Saved models hold positions in these lists, so new entries go at the end.
SUPPORTS = {
    "mixture": tr("The value at one unknown point of the polygon"),
    "average": tr("The average over the polygon"),
}
KERNELS = {
    "exponential": tr("Exponential"),
    "matern32": "Matérn 3/2",
    "matern52": "Matérn 5/2",
    "gaussian": tr("Gaussian"),
    "spherical": tr("Spherical"),
    "cubic": tr("Cubic"),
    "truncated-power": tr("Truncated power"),
}
MEANS = {"constant": tr("Constant (ordinary Kriging)"), "linear": tr("Linear (universal Kriging)")}
OBJECTIVES = {
    "attribute": tr("The variable"),
    "signal": tr("The variable without measurement error"),
    "drift": tr("The drift alone"),
}
METHODS = {"kriging": tr("Kriging"), "tin": tr("Triangulation (TIN)"), "bilinear": tr("Bilinear")}


class Krige(EngineAlgorithm):
    NAME = "krige"
    TITLE = tr("Krige any variable")
    SUMMARY = tr("Interpolates a variable from points or polygons, with its error variance.")
    HELP = (
        tr("Predicts at <b>Targets</b> (points or polygons), on a <b>Raster</b>, or both."),
        tr(
            "A polygon's value is either its average, or a measurement made somewhere in it, such "
            "as a record whose exact address is withheld. The two have different uncertainties."
        ),
        tr(
            "Sill, length and nugget are fitted by maximum likelihood, unless you give them under "
            "the advanced parameters. Check the fit on the <b>Variogram plot</b>."
        ),
        tr(
            "The result has <i>pred_mean</i>, <i>pred_sd</i>, and a 90% interval from "
            "<i>pred_q05</i> to <i>pred_q95</i>."
        ),
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        def field(name: str, label: str, optional: bool) -> QgsProcessingParameterField:
            return QgsProcessingParameterField(name, label, None, "OBSERVATIONS", optional=optional)

        def choice(name: str, label: str, options: dict[str, str]) -> QgsProcessingParameterEnum:
            return QgsProcessingParameterEnum(name, label, list(options.values()), defaultValue=0)

        shapes = [POINTS, POLYGONS]
        self.declare(
            QgsProcessingParameterFeatureSource("OBSERVATIONS", tr("Observations"), shapes)
        )
        self.declare(field("VALUE", tr("Value"), optional=False))
        self.declare(choice("SUPPORT", tr("What a polygon's value is"), SUPPORTS))
        self.declare(
            QgsProcessingParameterFeatureSource("TARGETS", tr("Targets"), shapes, optional=True)
        )
        self.declare(choice("KERNEL", tr("Covariance"), KERNELS))
        self.declare(length("RESOLUTION", tr("Pixel size (m)")), tr("Needed for the raster."))
        real = QgsProcessingParameterNumber.Type.Double
        fitted = tr("Fitted, unless sill and length are both given.")
        for parameter, tip in (
            (length("SILL", tr("Sill")), fitted),
            (length("LENGTH", tr("Length (m)")), fitted),
            (length("NUGGET", tr("Nugget")), fitted),
            (choice("MEAN", tr("Mean"), MEANS), ""),
            (
                QgsProcessingParameterNumber("KNOWN_MEAN", tr("Known mean"), real, optional=True),
                tr("For simple Kriging. Replaces “Mean”."),
            ),
            (field("VARIANCE", tr("Error variance of each observation"), optional=True), ""),
            (choice("OBJECTIVE", tr("What to predict"), OBJECTIVES), ""),
            (choice("METHOD", tr("Interpolator"), METHODS), ""),
            (
                QgsProcessingParameterCrs("CRS", tr("CRS of inputs that have none"), optional=True),
                "",
            ),
        ):
            self.declare(parameter, tip, advanced=True)
        self.declare(
            QgsProcessingParameterVectorDestination("OUTPUT", tr("Predictions"), optional=True),
            tr("Written if there are targets."),
        )
        self.declare(
            QgsProcessingParameterRasterDestination("RASTER", tr("Raster"), None, True, False)
        )
        pictures = "PNG (*.png);;PDF (*.pdf);;SVG (*.svg)"
        self.declare(optional_file("VARIOGRAM", tr("Variogram plot"), pictures))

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
                tr("There is nothing to write. Choose “Targets” and “Predictions”, or a “Raster”.")
            )
        job.add_output("--variogram", "VARIOGRAM")
        job.log(job.run("krige"))
        outputs = job.finish()
        load_styled(job.context, outputs.get("OUTPUT"), outputs.get("RASTER"))
        return outputs
