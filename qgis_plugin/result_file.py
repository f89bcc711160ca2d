"""Read the engine's GeoPackage, of any version: its layers, styles and facts."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsFeature, QgsProcessingException, QgsVectorLayer
from qgis.PyQt.QtXml import QDomDocument

from .columns import OUR_SUFFIX, TARGET_AREA_SHARE, TARGET_DWELLINGS, THEMES
from .sources import file_of
from .words import LANGUAGES, tr
from .words.maps import Language


class ResultFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.styles = {row["styleName"]: row["styleQML"] for row in self._rows("layer_styles")}
        self.run = {row["name"]: row["value"] for row in self._rows("run", "name") if row["value"]}
        code = self.run.get("language", "en")
        self.language = Language(code if code in LANGUAGES else "en")

    @classmethod
    def of(cls, layer: QgsVectorLayer) -> ResultFile:
        path = file_of(layer)
        result = cls(path) if path and path.suffix.lower() == ".gpkg" else None
        if result is None or "label" not in result.styles:
            raise QgsProcessingException(
                tr(
                    "“{name}” is not a prediction. "
                    "Choose a layer of the GeoPackage that “Predict energy performance” wrote.",
                    name=layer.name(),
                )
            )
        return result

    def table(self, name: str, title: str = "", subset: str = "") -> QgsVectorLayer:
        # A filter set on a layer makes QGIS write to the file, which breaks the connections that
        # it has opened with no lock. So ours lock, and come already filtered.
        source = f"{self.path}|layername={name}|option:NOLOCK=NO"
        source += f"|subset={subset}" if subset else ""
        options = QgsVectorLayer.LayerOptions(False)  # styles are applied by name
        return QgsVectorLayer(source, title or name, "ogr", options)

    def themes(self) -> list[str]:
        return [theme for theme in THEMES if theme in self.styles]

    @property
    def counts_dwellings(self) -> bool:
        return TARGET_DWELLINGS in self.styles

    @property
    def has_zones(self) -> bool:
        return TARGET_AREA_SHARE in self.styles

    def themed(self, theme: str, title: str, subset: str = "") -> QgsVectorLayer:
        layer = self.table(THEMES[theme], title, subset)
        self.apply(theme, layer)
        return layer

    def apply(self, theme: str, layer: QgsVectorLayer) -> None:
        document = QDomDocument()
        document.setContent(self.styles[theme])
        layer.importNamedStyle(document)

    def _rows(self, name: str, column: str = "styleName") -> list[QgsFeature]:
        table = self.table(name)
        return list(table.getFeatures()) if column in table.fields().names() else []


def field_name(layer: QgsVectorLayer, column: str) -> str:
    """Return the name that a column of geokrig's has in a layer, where it may have a suffix."""
    return column + OUR_SUFFIX if column + OUR_SUFFIX in layer.fields().names() else column
