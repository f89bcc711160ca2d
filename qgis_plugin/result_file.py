"""Read the engine's GeoPackage, of any version: its layers, styles and facts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Callable

from qgis.core import QgsFeature, QgsMapLayer, QgsProcessingException, QgsVectorLayer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from .columns import AREA, LETTERS, N_DWELLINGS, OUR_SUFFIX, PLOT_ROW
from .labels import FG, LabelSet
from .sources import file_of, uri_parts
from .words import LANGUAGES, tr
from .words.maps import Language


class ResultFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.styles = {
            (row["f_table_name"], row["styleName"]): row["styleQML"]
            for row in self._rows("layer_styles")
        }
        self.run = {row["name"]: row["value"] for row in self._rows("run", "name") if row["value"]}
        self.labels = LabelSet.parse(self.run.get("labels", FG.letters))
        code = self.run.get("language", "en")
        self.language = Language(code if code in LANGUAGES else "en", self.labels)

    @classmethod
    def at(cls, path: Path | None) -> ResultFile | None:
        """Return the result that a file holds, if it holds one."""
        result = cls(path) if path and path.suffix.lower() == ".gpkg" else None
        return result if result and result.has_theme("label") else None

    @classmethod
    def of(cls, layer: QgsVectorLayer) -> ResultFile:
        if (result := cls.at(file_of(layer))) is None:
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

    def has_theme(self, theme: str, table: str = "plots") -> bool:
        return (table, theme) in self.styles

    def themes(self) -> dict[str, str]:
        """Map the themes that the file has for its own labels to the tables that they draw."""
        listed = self.labels.themes().items()
        return {theme: table for theme, table in listed if self.has_theme(theme, table)}

    def main_themes(self) -> dict[str, str]:
        """Return those of `themes` that a reader needs first: a label, a count, and their worth.

        The file of an earlier release gives the nearest that it has.
        """
        labels, themes = self.labels, self.themes()
        choices = (
            ("best_label", "label"),
            (labels.dwellings, labels.probability),
            ("reliability", "information", "uncertainty"),
            (labels.share, labels.zone_dwellings, labels.area_share),
        )
        found = (next((name for name in names if name in themes), None) for names in choices)
        return {name: themes[name] for name in found if name}

    @property
    def counts_dwellings(self) -> bool:
        return self.has_theme(FG.dwellings)

    @property
    def counts_any_labels(self) -> bool:
        """Whether it has the dwellings of each label, which came with format 3."""
        return int(self.run.get("format_version", 1)) >= 3

    @property
    def has_zones(self) -> bool:
        return self.has_theme(FG.area_share, "zones")

    def plot_row_column(self) -> str:
        """Return the name under which a count knows the plots' positions, from 1."""
        names = (
            name for table in ("plots", "buildings") for name in self.table(table).fields().names()
        )
        return PLOT_ROW + OUR_SUFFIX * (PLOT_ROW in map(str.lower, names))

    def themed(self, table: str, theme: str, title: str, subset: str = "") -> QgsVectorLayer:
        layer = self.table(table, title, subset)
        self.apply(table, theme, layer)
        return layer

    def apply(self, table: str, theme: str, layer: QgsVectorLayer) -> None:
        document = QDomDocument()
        document.setContent(self.styles[table, theme])
        layer.importNamedStyle(document)

    def label_colours(self) -> dict[str, QColor]:
        layer = self.themed("plots", "label", "")
        rules = layer.renderer().rootRule().children()
        return {rule.label(): rule.symbol().color() for rule in rules if rule.label() in LETTERS}

    def _rows(self, name: str, column: str = "styleName") -> list[QgsFeature]:
        table = self.table(name)
        return list(table.getFeatures()) if column in table.fields().names() else []


def result_files(
    layers: Iterable[QgsMapLayer], known: Mapping[Path, ResultFile]
) -> dict[Path, ResultFile]:
    """Return the results that layers belong to. Those that are `known` are not read again."""
    # Every layer of a result has this field, so most other files need not be opened.
    vectors = (layer for layer in layers if isinstance(layer, QgsVectorLayer))
    paths = {file_of(layer) for layer in vectors if AREA in layer.fields().names()}
    found = (known.get(path) or ResultFile.at(path) for path in sorted(filter(None, paths)))
    return {result.path: result for result in found if result}


def table_of(layer: QgsVectorLayer) -> str:
    """Return which table of a result a layer shows."""
    return uri_parts(layer).get("layerName") or "plots"


def field_name(layer: QgsVectorLayer, column: str) -> str:
    """Return the name that a column of geokrig's has in a layer, where it may have a suffix."""
    return column + OUR_SUFFIX if column + OUR_SUFFIX in layer.fields().names() else column


def figure_expression(layer: QgsVectorLayer, labels: LabelSet, name: str) -> str:
    """Return an expression for the set's figure, or the theme's, that has this name.

    Only F and G together have fields of their own. Another set's figures are sums over its letters.
    """

    def total(name_for: Callable[[LabelSet], str]) -> str:
        terms = [labels] if labels == FG else labels.each
        quoted = [f'"{field_name(layer, name_for(term))}"' for term in terms]
        return quoted[0] if len(quoted) == 1 else f"({' + '.join(quoted)})"

    dwellings = total(lambda each: each.dwellings)
    share = f'({dwellings} / nullif("{field_name(layer, N_DWELLINGS)}", 0))'
    return {
        labels.dwellings: dwellings,
        labels.zone_dwellings: dwellings,
        labels.share: share,
        labels.plot_share: share,
        labels.probability: total(lambda each: each.probability),
        labels.area_share: f'"{labels.area_share}"',
    }[name]
