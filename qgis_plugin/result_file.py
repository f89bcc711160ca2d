"""Read the engine's GeoPackage: its layers, and the styles that it carries."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsFeature, QgsVectorLayer
from qgis.PyQt.QtXml import QDomDocument

# Each style's name in the file, and the layer that it draws.
THEMES = {
    "label": "plots",
    "consumption": "plots",
    "uncertainty": "plots",
    "p_fg": "plots",
    "share_fg": "zones",
}


class ResultFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.styles = {row["styleName"]: row["styleQML"] for row in self._rows("layer_styles")}

    def table(self, name: str, title: str = "") -> QgsVectorLayer:
        options = QgsVectorLayer.LayerOptions(False)  # styles are applied by name
        return QgsVectorLayer(f"{self.path}|layername={name}", title or name, "ogr", options)

    def themes(self) -> list[str]:
        return [theme for theme in THEMES if theme in self.styles]

    def themed(self, theme: str, title: str) -> QgsVectorLayer:
        layer = self.table(THEMES[theme], title)
        self.apply(theme, layer)
        return layer

    def apply(self, theme: str, layer: QgsVectorLayer) -> None:
        document = QDomDocument()
        document.setContent(self.styles[theme])
        layer.importNamedStyle(document)

    def _rows(self, name: str) -> list[QgsFeature]:
        table = self.table(name)
        return list(table.getFeatures()) if table.isValid() else []
