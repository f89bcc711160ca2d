"""What the algorithms share: identity, parameter shorthands, errors and cancelling."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
)
from qgis.PyQt.QtGui import QIcon

from .. import settings
from ..engine.process import Cancelled, EngineError
from ..job import Job, scratch_folder
from ..words import LANGUAGES, qgis_language, tr

POINTS = QgsProcessing.SourceType.TypeVectorPoint
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
ANY_TABLE = QgsProcessing.SourceType.TypeVector
HTML = "HTML (*.html)"
TABLES = "Excel (*.xlsx);;CSV (*.csv)"


def length(name: str, label: str, default: float | None = None) -> QgsProcessingParameterNumber:
    """Return a parameter for a non-negative real number; optional if it has no default."""
    kind = QgsProcessingParameterNumber.Type.Double
    return QgsProcessingParameterNumber(name, label, kind, default, default is None, minValue=0)


def choice(name: str, label: str, options: Iterable[str]) -> QgsProcessingParameterEnum:
    """Return a parameter for one of the options, the first by default.

    Saved models hold positions, so new options go at the end.
    """
    return QgsProcessingParameterEnum(name, label, list(options), defaultValue=0)


def language(label: str) -> QgsProcessingParameterEnum:
    """Return a parameter for the language: QGIS's own in a dialog, and English in a script."""
    parameter = choice("LANGUAGE", label, LANGUAGES.values())
    parameter.setGuiDefaultValueOverride(list(LANGUAGES).index(qgis_language()))
    return parameter


def optional_file(name: str, label: str, formats: str) -> QgsProcessingParameterFileDestination:
    """Return a parameter for an output file that is written only on request."""
    return QgsProcessingParameterFileDestination(
        name, label, formats, optional=True, createByDefault=False
    )


class Algorithm(QgsProcessingAlgorithm):
    NAME: str
    TITLE: str
    SUMMARY: str
    HELP: Sequence[str]  # paragraphs

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return self.TITLE

    def shortDescription(self) -> str:
        return self.SUMMARY

    def shortHelpString(self) -> str:
        return "\n".join([self.SUMMARY, *self.HELP])

    def tags(self) -> list[str]:
        return ["epc", "dpe", "energy", "kriging"]

    def icon(self) -> QIcon:
        return QIcon(settings.ICON)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def declare(
        self, parameter: QgsProcessingParameterDefinition, tip: str = "", advanced: bool = False
    ) -> None:
        parameter.setHelp(tip)
        if advanced:
            folded = QgsProcessingParameterDefinition.Flag.FlagAdvanced
            parameter.setFlags(parameter.flags() | folded)
        self.addParameter(parameter)


class EngineAlgorithm(Algorithm):
    """An algorithm that runs a command of the engine."""

    CANCELLED = tr("Cancelled. Nothing was written.")

    def work(self, job: Job) -> dict[str, Any]:
        raise NotImplementedError

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> dict[str, Any]:
        try:
            with scratch_folder() as scratch:
                return self.work(Job(self, parameters, context, feedback, scratch))
        except Cancelled:
            message = self.CANCELLED
        except EngineError as error:
            message = str(error)
        raise QgsProcessingException(message)
