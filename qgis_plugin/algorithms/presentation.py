"""The parameters of whatever shows a result: which result, its words and its colours."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorLayer,
)

from ..job import Job
from ..result_file import ResultFile
from ..words import LANGUAGES, tr
from .base import POINTS, POLYGONS, Algorithm

PALETTES = {
    "standard": tr("The labels' usual colours"),
    "colour-blind": tr("For colour-blind readers"),
}
OWN = {"": tr("That of the prediction")}
OWN_LANGUAGES, OWN_PALETTES = {**OWN, **LANGUAGES}, {**OWN, **PALETTES}


def declare_result(algorithm: Algorithm) -> None:
    algorithm.declare(
        QgsProcessingParameterVectorLayer("INPUT", tr("Prediction"), [POLYGONS, POINTS])
    )


def result_path(job: Job) -> Path:
    """The file of the chosen layer, which the engine reads whole."""
    layer = job.algorithm.parameterAsVectorLayer(job.parameters, "INPUT", job.context)
    if layer is None:
        raise QgsProcessingException(job.algorithm.invalidSourceError(job.parameters, "INPUT"))
    path = ResultFile.of(layer).path.absolute()
    if layer.subsetString() or layer.isModified():
        job.feedback.pushWarning(
            tr("The whole file is used: the layer's filter and unsaved edits do not apply.")
        )
    job.protect(path)
    return path


def declare_words(algorithm: Algorithm, advanced: bool = False) -> None:
    title = QgsProcessingParameterString("TITLE", tr("Title"), optional=True)
    credit = QgsProcessingParameterString("CREDIT", tr("Credit"), optional=True)
    algorithm.declare(title, tr("Such as the name of the town."), advanced)
    algorithm.declare(credit, tr("Who made the map, and from whose data."), advanced)


def add_words(job: Job) -> None:
    job.add_text("--title", "TITLE")
    job.add_text("--credit", "CREDIT")
