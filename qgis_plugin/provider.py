"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import settings
from .algorithms.amend import Amend
from .algorithms.commune import Commune
from .algorithms.compare import Compare
from .algorithms.count import Count
from .algorithms.explore import Explore
from .algorithms.export_map import ExportMap
from .algorithms.inspect_inputs import InspectInputs
from .algorithms.krige import Krige
from .algorithms.predict import Predict
from .algorithms.report import Report
from .algorithms.survey import Survey
from .algorithms.validate import Validate
from .algorithms.worklist import Worklist

ALGORITHMS = (
    *(Commune, Predict, Validate, InspectInputs),
    *(Count, Report, Worklist, Explore, ExportMap, Amend, Compare, Survey, Krige),
)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geokrig"

    def name(self) -> str:
        return "geokrig"

    def icon(self) -> QIcon:
        return QIcon(settings.ICON)

    def svgIconPath(self) -> str:
        return settings.ICON

    def versionInfo(self) -> str:
        return settings.plugin_version()

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg"]

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif"]

    def defaultVectorFileExtension(self, hasGeometry: bool = True) -> str:
        return "gpkg"

    def defaultRasterFileExtension(self) -> str:
        return "tif"
