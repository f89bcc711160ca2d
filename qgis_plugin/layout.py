"""An A4 print layout made of ordinary items, which the user can edit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLayoutUtils,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsUnitTypes,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor, QFont

# Places on the sheet, in millimetres.
WIDTH, MARGIN = 297, 12
MAP_TOP, MAP_WIDTH, MAP_BOTTOM = 30, 207, 188
PANEL = MARGIN + MAP_WIDTH + 6
PANEL_WIDTH = WIDTH - MARGIN - PANEL
INK, MUTED, RULE = "#1f2933", "#52606d", "#cbd2d9"
DETAIL_SCALE = 12_000  # beyond it, dots and outlines only dull the colours and swell the file
MOST_LABELS = 60
NORTH_ARROW = ":/images/north_arrows/layout_default_north_arrow.svg"


@dataclass(frozen=True)
class Texts:
    title: str
    subtitle: str
    legend: str
    explanation: str
    caution: str
    credit: str


def fill_frame(extent: QgsRectangle) -> QgsRectangle:
    """Widen an extent to the shape of the sheet's map."""
    shape = MAP_WIDTH / (MAP_BOTTOM - MAP_TOP)
    width = max(extent.width(), shape * extent.height())
    return QgsRectangle.fromCenterAndSize(extent.center(), width, width / shape)


def drop_rule(layer: QgsVectorLayer, words: str) -> None:
    """Take the rules whose filter has these words off the map and its legend."""
    root = layer.renderer().rootRule()
    for position, rule in reversed(list(enumerate(root.children()))):
        if words in rule.filterExpression():
            root.removeChildAt(position)


def label_zones(zones: QgsVectorLayer, percent: str) -> None:
    """Write each zone's name and share on it, unless they are too many, as in a grid."""
    if zones.featureCount() > MOST_LABELS:
        return
    lines = [f"round(100 * share_fg) || {QgsExpression.quotedString(percent)}"]
    name = zones.displayField()  # QGIS's guess, which is a number if nothing looks like a name
    if name and not zones.fields().field(name).isNumeric():
        lines.insert(0, f"{QgsExpression.quotedColumnRef(name)} || '\\n'")
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.7)
    text = QgsTextFormat.fromQFont(_font(8, bold=True))
    text.setColor(QColor(INK))
    text.setBuffer(halo)
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.isExpression = f"concat({', '.join(lines)})", True
    labels.centroidInside = True
    labels.setFormat(text)
    labels.dataDefinedProperties().setProperty(
        QgsPalLayerSettings.Property.MultiLineAlignment, "Center"
    )
    zones.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    zones.setLabelsEnabled(True)


def make_layout(
    project: QgsProject,
    layer: QgsVectorLayer,
    background: Sequence[QgsMapLayer],
    crs: QgsCoordinateReferenceSystem,
    extent: QgsRectangle,
    texts: Texts,
) -> QgsPrintLayout:
    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    view = _add_map(layout, [layer, *background], crs, extent)
    if view.scale() > DETAIL_SCALE and "n_certs" in layer.fields().names():  # plots, not zones
        _drop_details(layer)
    _add_scale_bar(layout, view)
    _add_north_arrow(layout, view)
    _add_line(layout, "Title", texts.title, 10, _font(19, bold=True), INK)
    _add_line(layout, "Subtitle", texts.subtitle, 21, _font(10), MUTED)
    _add_line(layout, "Caution", texts.caution, MAP_BOTTOM + 3, _font(8.5, bold=True), INK)
    _add_line(layout, "Credit", texts.credit, MAP_BOTTOM + 8, _font(8), MUTED)
    legend = _add_legend(layout, view, layer, texts.legend)
    top = (
        MAP_TOP
        + QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize().height()
        + 6
    )
    note = _label(layout, texts.explanation, _font(9), MUTED)
    _place(note, "Explanation", PANEL, top, PANEL_WIDTH, MAP_BOTTOM - top)
    return layout


def _drop_details(layer: QgsVectorLayer) -> None:
    drop_rule(layer, "n_certs")
    for rule in layer.renderer().rootRule().children():
        rule.symbol().symbolLayer(0).setStrokeStyle(Qt.PenStyle.NoPen)


def _font(size: float, bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSizeF(size)
    font.setBold(bold)
    return font


def _place(item: QgsLayoutItem, name: str, x: float, y: float, *size: float) -> None:
    item.setId(name)
    item.layout().addLayoutItem(item)
    if size:
        item.attemptResize(QgsLayoutSize(*size))
    item.attemptMove(QgsLayoutPoint(x, y))


def _label(layout: QgsPrintLayout, text: str, font: QFont, colour: str) -> QgsLayoutItemLabel:
    label = QgsLayoutItemLabel(layout)
    # A label would evaluate "[% ... %]" and "$CURRENT_DATE" in a user's text.
    label.setText(text.replace("[%", "[% '[' %]%").replace("$CURRENT", "[% '$' %]CURRENT"))
    label.setFont(font)
    label.setFontColor(QColor(colour))
    label.setMargin(0)
    label.setHAlign(Qt.AlignmentFlag.AlignLeft)
    return label


def _add_line(
    layout: QgsPrintLayout, name: str, text: str, top: float, font: QFont, colour: str
) -> None:
    """One line across the sheet, in smaller type if it is too long."""
    text, room, size = " ".join(text.split()), WIDTH - 2 * MARGIN, font.pointSizeF()
    font.setPointSizeF(size * min(1, 0.97 * room / max(1, QgsLayoutUtils.textWidthMM(font, text))))
    _place(_label(layout, text, font, colour), name, MARGIN, top, room, size / 2)


def _add_map(
    layout: QgsPrintLayout,
    layers: list[QgsMapLayer],
    crs: QgsCoordinateReferenceSystem,
    extent: QgsRectangle,
) -> QgsLayoutItemMap:
    view = QgsLayoutItemMap(layout)
    _place(view, "Map", MARGIN, MAP_TOP, MAP_WIDTH, MAP_BOTTOM - MAP_TOP)
    view.setCrs(crs)
    view.setLayers(layers)
    view.setKeepLayerSet(True)
    view.zoomToExtent(extent)
    view.setFrameEnabled(True)
    view.setFrameStrokeColor(QColor(RULE))
    view.setFrameStrokeWidth(QgsLayoutMeasurement(0.2))
    layout.setReferenceMap(view)
    return view


def _add_scale_bar(layout: QgsPrintLayout, view: QgsLayoutItemMap) -> None:
    """In the side panel, where it hides no plot."""
    most = view.scale() * 0.018  # metres in 18 mm of paper
    power = 10 ** math.floor(math.log10(most))
    metres = max(step * power for step in (1, 2, 2.5, 5) if step * power <= most)
    bar = QgsLayoutItemScaleBar(layout)
    bar.setLinkedMap(view)
    bar.setStyle("Line Ticks Up")
    in_km = metres >= 1000
    units = QgsUnitTypes.DistanceUnit
    bar.setUnits(units.DistanceKilometers if in_km else units.DistanceMeters)
    bar.setUnitLabel("km" if in_km else "m")
    bar.setUnitsPerSegment(metres / 1000 if in_km else metres)
    bar.setNumberOfSegments(2)
    bar.setNumberOfSegmentsLeft(0)
    bar.setHeight(1.5)
    bar.setLabelBarSpace(1)
    bar.setBoxContentSpace(0)
    text = QgsTextFormat.fromQFont(_font(8))
    text.setColor(QColor(INK))
    bar.setTextFormat(text)
    _place(bar, "Scale bar", PANEL + 12, MAP_BOTTOM - 6)
    bar.resizeToMinimumWidth()


def _add_north_arrow(layout: QgsPrintLayout, view: QgsLayoutItemMap) -> None:
    arrow = QgsLayoutItemPicture(layout)
    arrow.setPicturePath(NORTH_ARROW)
    arrow.setLinkedMap(view)
    _place(arrow, "North arrow", PANEL, MAP_BOTTOM - 9, 7, 9)
    _place(
        _label(layout, "N", _font(8, bold=True), INK), "North", PANEL + 2.2, MAP_BOTTOM - 13, 4, 4
    )


def _add_legend(
    layout: QgsPrintLayout, view: QgsLayoutItemMap, layer: QgsVectorLayer, title: str
) -> QgsLayoutItemLegend:
    legend = QgsLayoutItemLegend(layout)
    legend.setLinkedMap(view)
    legend.setAutoUpdateModel(False)
    root = legend.model().rootGroup()
    root.clear()
    node = root.addLayer(layer)
    QgsLegendRenderer.setNodeLegendStyle(node, QgsLegendStyle.Style.Hidden)
    for position, rule in enumerate(layer.renderer().rootRule().children()):
        # Plots that are points can be too small on the map for their colour to be read here.
        if isinstance(rule.symbol(), QgsMarkerSymbol) and "n_certs" not in rule.filterExpression():
            look = {"color": rule.symbol().color().name(), "size": "4", "outline_style": "no"}
            swatch = QgsMarkerSymbol.createSimple(look)
            QgsMapLayerLegendUtils.setLegendNodeCustomSymbol(node, position, swatch)
    legend.model().refreshLayerLegend(node)
    legend.setTitle(title.replace(" (", "\n("))
    legend.setStyleFont(QgsLegendStyle.Style.Title, _font(10, bold=True))
    legend.setStyleFont(QgsLegendStyle.Style.SymbolLabel, _font(9.5))
    legend.setStyleMargin(QgsLegendStyle.Style.Symbol, QgsLegendStyle.Side.Top, 1.3)
    legend.setFontColor(QColor(INK))
    legend.setBoxSpace(0)
    legend.setSymbolWidth(9)
    legend.setSymbolHeight(5.4)
    _place(legend, "Legend", PANEL, MAP_TOP)
    return legend
