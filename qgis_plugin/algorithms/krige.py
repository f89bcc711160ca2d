"""`geokrig krige`: any variable, from points or polygons."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorDestination,
)

from ..job import Job
from ..results import load_styled
from ..sources import file_of
from ..words import tr
from .base import POINTS, POLYGONS, EngineAlgorithm, choice, length, optional_file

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
    "auto": tr("The best by cross-validation"),
}
MEANS = {"constant": tr("Constant (ordinary Kriging)"), "linear": tr("Linear (universal Kriging)")}
OBJECTIVES = {
    "attribute": tr("The variable"),
    "signal": tr("The variable without measurement error"),
    "drift": tr("The drift alone"),
}
METHODS = {"kriging": tr("Kriging"), "tin": tr("Triangulation (TIN)"), "bilinear": tr("Bilinear")}

TRANSFORMS = {
    "none": tr("None"),
    "log": tr("Logarithm, for skewed values that cannot be negative"),
    "normal": tr("Normal scores, for any distribution"),
}
ANISOTROPIES = {"": tr("None"), "auto": tr("Fitted, and kept if the data support it")}
# The parameters for drifts, and what the engine wants before each of their fields and rasters.
DRIFTS = {"DRIFT": "", "CLASS_DRIFT": "classes:"}
RASTERS = QgsProcessing.SourceType.TypeRaster
REAL = QgsProcessingParameterNumber.Type.Double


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
            "A <b>drift</b> is another variable that explains this one, such as altitude. A field "
            "must be in the targets too; a raster serves targets and pixels alike."
        ),
        tr(
            "The result has <i>pred_mean</i>, <i>pred_sd</i>, and a 90% interval from "
            "<i>pred_q05</i> to <i>pred_q95</i>."
        ),
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        def field(name: str, label: str, optional: bool) -> QgsProcessingParameterField:
            return QgsProcessingParameterField(name, label, None, "OBSERVATIONS", optional=optional)

        shapes = [POINTS, POLYGONS]
        self.declare(
            QgsProcessingParameterFeatureSource("OBSERVATIONS", tr("Observations"), shapes)
        )
        self.declare(field("VALUE", tr("Value"), optional=False))
        self.declare(choice("SUPPORT", tr("What a polygon's value is"), SUPPORTS.values()))
        self.declare(
            QgsProcessingParameterFeatureSource("TARGETS", tr("Targets"), shapes, optional=True)
        )
        self.declare(choice("KERNEL", tr("Covariance"), KERNELS.values()))
        self.declare(choice("TRANSFORM", tr("Transform"), TRANSFORMS.values()))
        self.declare(length("RESOLUTION", tr("Pixel size (m)")), tr("Needed for the raster."))
        self.declare(
            QgsProcessingParameterFeatureSource("MASK", tr("Mask"), [POLYGONS], optional=True),
            tr("The raster covers these polygons, and has no data outside them."),
        )
        self._declare_drift_and_anisotropy()
        fitted = tr("Fitted, unless sill and length are both given.")
        for parameter, tip in (
            (length("SILL", tr("Sill")), fitted),
            (length("LENGTH", tr("Length (m)")), fitted),
            (length("NUGGET", tr("Nugget")), fitted),
            (choice("MEAN", tr("Mean"), MEANS.values()), ""),
            (
                QgsProcessingParameterNumber("KNOWN_MEAN", tr("Known mean"), REAL, optional=True),
                tr("For simple Kriging. Replaces “Mean”."),
            ),
            (field("VARIANCE", tr("Error variance of each observation"), optional=True), ""),
            (choice("OBJECTIVE", tr("What to predict"), OBJECTIVES.values()), ""),
            (choice("METHOD", tr("Interpolator"), METHODS.values()), ""),
            (
                QgsProcessingParameterCrs("CRS", tr("CRS of inputs that have none"), optional=True),
                "",
            ),
            (
                QgsProcessingParameterBoolean("LOCAL", tr("Coordinates are plain metres"), False),
                tr("For a site's own grid. Any CRS of the layers is then ignored."),
            ),
            (
                QgsProcessingParameterString("NODATA", tr("Codes for no data"), optional=True),
                tr("Separated by spaces, such as: -9999 999."),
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

    def _declare_drift_and_anisotropy(self) -> None:
        given = tr("Give both, in place of “Anisotropy”.")
        azimuth = tr("Azimuth of the long axis (degrees clockwise from north)")
        ratio = tr("Short length over long length")
        codes = tr("Their numbers name classes, such as soils, and are not quantities.")
        for parameter, tip in (
            (
                QgsProcessingParameterField(
                    "DRIFT",
                    tr("Drift fields"),
                    parentLayerParameterName="OBSERVATIONS",
                    allowMultiple=True,
                    optional=True,
                ),
                "",
            ),
            (
                QgsProcessingParameterMultipleLayers(
                    "DRIFT_RASTERS", tr("Drift rasters"), RASTERS, optional=True
                ),
                tr("The first band of each is used."),
            ),
            (
                QgsProcessingParameterField(
                    "CLASS_DRIFT",
                    tr("Drift fields that hold codes of classes"),
                    parentLayerParameterName="OBSERVATIONS",
                    allowMultiple=True,
                    optional=True,
                ),
                codes,
            ),
            (
                QgsProcessingParameterMultipleLayers(
                    "CLASS_DRIFT_RASTERS",
                    tr("Drift rasters that hold codes of classes"),
                    RASTERS,
                    optional=True,
                ),
                codes,
            ),
            (choice("ANISOTROPY", tr("Anisotropy"), ANISOTROPIES.values()), ""),
            (QgsProcessingParameterNumber("AZIMUTH", azimuth, REAL, None, True, -360, 360), given),
            (QgsProcessingParameterNumber("RATIO", ratio, REAL, None, True, 0, 1), given),
        ):
            self.declare(parameter, tip, advanced=True)

    def work(self, job: Job) -> dict[str, Any]:
        drift_fields = [name for parameter in DRIFTS for name in job.fields(parameter)]
        needed = [job.text("VALUE"), job.text("VARIANCE"), *drift_fields]
        names = ("OBSERVATIONS", "TARGETS", "MASK")
        layers = [name for name in names if job.add_layer(f"--{name.lower()}", name, needed)]
        _add_drift(job)
        _add_anisotropy(job)
        job.add_change("--transform", "TRANSFORM", list(TRANSFORMS))
        job.call("--nodata", "NODATA")
        for code in job.text("NODATA").replace(";", " ").split():
            job.add("--nodata", code.rstrip(","))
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
        for flag in ("--crs", *(f"--{name.lower()}-crs" for name in names)):
            job.call(f"{flag} local", "LOCAL")
        for name in layers if job.is_ticked("LOCAL") else ():
            job.add(f"--{name.lower()}-crs", "local")

        if "TARGETS" in layers:
            job.add_output("--output", "OUTPUT")
        if job.add_output("--raster", "RASTER"):
            job.add_text("--resolution", "RESOLUTION")
            if drift_fields:
                raise QgsProcessingException(
                    tr("A field has no value at the pixels. For a “Raster”, use “Drift rasters”.")
                )
        if not job.outputs:
            raise QgsProcessingException(
                tr("There is nothing to write. Choose “Targets” and “Predictions”, or a “Raster”.")
            )
        job.add_output("--variogram", "VARIOGRAM")
        job.log(job.run("krige"))
        outputs = job.finish()
        load_styled(job.context, outputs.get("OUTPUT"), outputs.get("RASTER"))
        return outputs


def _add_drift(job: Job) -> None:
    job.reword.say("--drift", f"{job.label('DRIFT')} or {job.label('DRIFT_RASTERS')}")
    for name, prefix in DRIFTS.items():
        layers = job.algorithm.parameterAsLayerList(job.parameters, f"{name}_RASTERS", job.context)
        for source in (*job.fields(name), *(_raster_file(job, layer) for layer in layers)):
            job.add("--drift", f"{prefix}{source}")


def _raster_file(job: Job, layer: QgsMapLayer) -> Path:
    path = file_of(layer)
    # The engine reads the file itself, which must hold just what QGIS shows.
    if path is None or Path(layer.source()) != path or layer.crs() != layer.dataProvider().crs():
        raise QgsProcessingException(
            tr("Export “{name}” as a GeoTIFF, and use that as the drift.", name=layer.name())
        )
    job.protect(path)
    return path


def _add_anisotropy(job: Job) -> None:
    given = [job.text(name) for name in ("AZIMUTH", "RATIO")]
    if not any(given):
        job.add_choice("--anisotropy", "ANISOTROPY", list(ANISOTROPIES))
    elif all(given):
        job.call("--anisotropy", "ANISOTROPY")
        job.add("--anisotropy", ",".join(given))
    else:
        raise QgsProcessingException(tr("An anisotropy needs both its azimuth and its ratio."))
