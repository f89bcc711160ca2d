"""Changes to a layer's style that paper needs."""

from __future__ import annotations

from qgis.core import (
    QgsExpression,
    QgsFillSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsTextBackgroundSettings,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor, QFont

from .. import columns
from ..result_file import figure_expression
from ..words.maps import Language

INK, MUTED, RULE = "#1f2933", "#52606d", "#cbd2d9"
RING = "#00b8d4"  # of listed plots: in no theme, and unlike the edge of a certified plot
MOST_LABELS, MOST_RINGS = 60, 12
OBSERVED = f'"{columns.N_CERTS}"'  # in the filter of the rule that puts dots on plots


def text_format(size: float, colour: str = INK, bold: bool = False) -> QgsTextFormat:
    font = QFont()
    font.setPointSizeF(size)
    font.setBold(bold)
    text = QgsTextFormat.fromQFont(font)
    text.setColor(QColor(colour))
    return text


def drop_rule(layer: QgsVectorLayer, words: str) -> None:
    """Take the rules whose filter has these words off the map and its legend."""
    root = layer.renderer().rootRule()
    for position, rule in reversed(list(enumerate(root.children()))):
        if words in rule.filterExpression():
            root.removeChildAt(position)


def is_veil(rule: QgsRuleBasedRenderer.Rule) -> bool:
    """Tell whether a rule pales or outlines the plots of one basis."""
    condition = rule.filterExpression()
    is_of_basis = condition.startswith(f'"{columns.BASIS}')  # whose name may have a suffix
    return is_of_basis and f"'{columns.AMENDED}'" not in condition


def drop_details(layer: QgsVectorLayer) -> None:
    drop_rule(layer, OBSERVED)
    for rule in layer.renderer().rootRule().children():
        if not (fill := rule.symbol().symbolLayer(0)).renderingPass():  # else it lies over others
            fill.setStrokeStyle(Qt.PenStyle.NoPen)


def write_on(layer: QgsVectorLayer, expression: str, badges: bool = False) -> None:
    """Label each shape. `badges` are on discs, and are all shown even where they collide."""
    text = text_format(8, bold=True)
    if badges:
        disc = QgsTextBackgroundSettings()
        disc.setEnabled(True)
        disc.setType(QgsTextBackgroundSettings.ShapeType.ShapeCircle)
        disc.setFillSymbol(outline(0.3, "#ffffff", RING))
        text.setBackground(disc)
    else:
        halo = QgsTextBufferSettings()
        halo.setEnabled(True)
        halo.setSize(0.8)
        text.setBuffer(halo)
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.isExpression = expression, True
    labels.centroidInside = True
    labels.displayAll = badges
    labels.setFormat(text)
    labels.dataDefinedProperties().setProperty(
        QgsPalLayerSettings.Property.MultiLineAlignment, "Center"
    )
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def name_field(zones: QgsVectorLayer, recorded: str) -> str:
    """The `recorded` field, else QGIS's guess, which is a number if nothing looks like a name."""
    if recorded in zones.fields().names():
        return recorded
    guess = zones.displayField()
    return guess if guess and not zones.fields().field(guess).isNumeric() else ""


def outline(width: float, inside: str = "0,0,0,0", colour: str = INK) -> QgsFillSymbol:
    look = {"color": inside, "outline_color": colour, "outline_width": str(width)}
    return QgsFillSymbol.createSimple(look)


def zone_outline(width: float, inside: str = "0,0,0,0") -> QgsFillSymbol:
    """Return an outline that is left off a zone dissolved from plots: it would hide the map."""
    symbol = outline(width, inside)
    symbol.symbolLayer(0).setDataDefinedProperty(
        QgsSymbolLayer.Property.PropertyStrokeStyle,
        QgsProperty.fromExpression(f"if(num_rings($geometry) > {MOST_RINGS}, 'no', 'solid')"),
    )
    return symbol


def outline_zones(zones: QgsVectorLayer, name: str) -> None:
    zones.setRenderer(QgsSingleSymbolRenderer(zone_outline(0.25)))
    if name:
        write_on(zones, QgsExpression.quotedColumnRef(name))


def label_zones(zones: QgsVectorLayer, name: str, theme: str, say: Language) -> None:
    """Write each zone's name and figure on it, unless they are too many, as in a grid."""
    value = figure_expression(zones, say.labels, theme)
    figure = f"round(100 * {value}) || {QgsExpression.quotedString(say('numbers.percent'))}"
    if theme == say.labels.zone_dwellings:
        figure = f"round({value})"
    heading = f"{QgsExpression.quotedColumnRef(name)} || '\\n', " if name else ""
    write_on(zones, f"concat({heading}{figure})")
    zones.setLabelsEnabled(zones.featureCount() <= MOST_LABELS)
