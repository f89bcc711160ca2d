"""An A4 page made of ordinary items, which the user can edit."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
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
    QgsPrintLayout,
    QgsRectangle,
    QgsScaleBarSettings,
    QgsSymbol,
    QgsTextFormat,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from .captions import Texts
from .styling import INK, MUTED, OBSERVED, RULE, is_veil, text_format

# Places on the sheet, in millimetres.
WIDTH, MARGIN = 297, 12
MAP_TOP, MAP_WIDTH, MAP_BOTTOM = 28, 207, 184
MAP_BOX = (MARGIN, MAP_TOP, MAP_WIDTH, MAP_BOTTOM - MAP_TOP)
PANEL = MARGIN + MAP_WIDTH + 6
PANEL_WIDTH = WIDTH - MARGIN - PANEL
NORTH_ARROW = ":/images/north_arrows/layout_default_north_arrow.svg"


def fill_frame(extent: QgsRectangle) -> QgsRectangle:
    """Widen an extent to the shape of the sheet's map."""
    shape = MAP_WIDTH / (MAP_BOTTOM - MAP_TOP)
    width = max(extent.width(), shape * extent.height())
    return QgsRectangle.fromCenterAndSize(extent.center(), width, width / shape)


def width_of(text: str, look: QgsTextFormat) -> float:
    return QgsLayoutUtils.textWidthMM(look.toQFont(), text)


def literally(text: str) -> str:
    """Escape a user's text for a label, which would evaluate "[% ... %]" and "$CURRENT_DATE"."""
    return text.replace("[%", "[% '[' %]%").replace("$CURRENT", "[% '$' %]CURRENT")


@dataclass(frozen=True)
class Page:
    layout: QgsPrintLayout
    number: int = 0

    def place(self, item: QgsLayoutItem, name: str, x: float, y: float, *size: float) -> None:
        item.setId(f"Sheet: {name}" if self.number else name)
        self.layout.addLayoutItem(item)
        if size:
            item.attemptResize(QgsLayoutSize(*size))
        item.attemptMove(QgsLayoutPoint(x, y), True, False, self.number)

    def add_label(
        self, name: str, template: str, look: QgsTextFormat, *box: float
    ) -> QgsLayoutItemLabel:
        label = QgsLayoutItemLabel(self.layout)
        label.setText(template)
        if hasattr(label, "setTextFormat"):  # QGIS 3.24
            label.setTextFormat(look)
        else:
            label.setFont(look.toQFont())
            label.setFontColor(look.color())
        label.setMargin(0)
        label.setHAlign(Qt.AlignmentFlag.AlignLeft)
        self.place(label, name, *box)
        return label

    def add_line(
        self, name: str, text: str, top: float, look: QgsTextFormat, template: str = ""
    ) -> None:
        """One line across the sheet, in smaller type if `text` is too long.

        A `template` is shown in place of `text`, which is then the longest that it gives.
        """
        text, room, size = " ".join(text.split()), WIDTH - 2 * MARGIN, look.size()
        look.setSize(size * min(1, 0.95 * room / max(1, width_of(text, look))))
        self.add_label(name, template or literally(text), look, MARGIN, top, room, size / 2)

    def add_footer(self, texts: Texts) -> None:
        self.add_line("Verdict", texts.verdict, MAP_BOTTOM + 2.5, text_format(8, bold=True))
        self.add_line("Caution", texts.caution, MAP_BOTTOM + 6.7, text_format(8))
        self.add_line("Provenance", texts.provenance, MAP_BOTTOM + 11, text_format(7.5, MUTED))
        self.add_line("Credit", texts.credit, MAP_BOTTOM + 14.7, text_format(7.5, MUTED))

    def add_map(
        self,
        name: str,
        layers: Sequence[QgsMapLayer],
        crs: QgsCoordinateReferenceSystem,
        extent: QgsRectangle,
        box: Sequence[float] = MAP_BOX,
    ) -> QgsLayoutItemMap:
        view = QgsLayoutItemMap(self.layout)
        self.place(view, name, *box)
        view.setCrs(crs)
        view.setLayers(layers)
        view.setKeepLayerSet(True)
        view.zoomToExtent(extent)
        view.setFrameEnabled(True)
        view.setFrameStrokeColor(QColor(RULE))
        view.setFrameStrokeWidth(QgsLayoutMeasurement(0.2))
        return view

    def add_bearings(self, view: QgsLayoutItemMap) -> None:
        """A north arrow and a scale bar, in the side panel, where they hide no plot."""
        arrow = QgsLayoutItemPicture(self.layout)
        arrow.setPicturePath(NORTH_ARROW)
        arrow.setLinkedMap(view)
        self.place(arrow, "North arrow", PANEL, MAP_BOTTOM - 8, 6, 8)
        self.add_label("North", "N", text_format(8, bold=True), PANEL + 1.8, MAP_BOTTOM - 12, 4, 4)

        most = view.scale() * 0.018  # metres in 18 mm of paper
        power = 10 ** math.floor(math.log10(most))
        metres = max(step * power for step in (1, 2, 2.5, 5) if step * power <= most)
        bar = QgsLayoutItemScaleBar(self.layout)
        bar.setLinkedMap(view)
        bar.setStyle("Line Ticks Up")
        in_km = metres >= 1000 and not view.atlasDriven()
        units = QgsUnitTypes.DistanceUnit
        bar.setUnits(units.DistanceKilometers if in_km else units.DistanceMeters)
        bar.setUnitLabel("km" if in_km else "m")
        bar.setUnitsPerSegment(metres / 1000 if in_km else metres)
        bar.setNumberOfSegments(2)
        bar.setNumberOfSegmentsLeft(0)
        if view.atlasDriven():  # each sheet has a scale of its own
            bar.setMinimumBarWidth(20)
            bar.setMaximumBarWidth(40)
            bar.setSegmentSizeMode(QgsScaleBarSettings.SegmentSizeMode.SegmentSizeFitWidth)
        bar.setHeight(1.5)
        bar.setLabelBarSpace(1)
        bar.setBoxContentSpace(0)
        bar.setTextFormat(text_format(8))
        self.place(bar, "Scale bar", PANEL + 11, MAP_BOTTOM - 6)
        bar.resizeToMinimumWidth()

    def add_legend(
        self, view: QgsLayoutItemMap, layer: QgsVectorLayer, title: str, top: float, size: float
    ) -> float:
        """Add a legend in type of `size` points, and return the y at which it ends."""
        legend = QgsLayoutItemLegend(self.layout)
        legend.setLinkedMap(view)
        if hasattr(legend, "setSyncMode"):  # QGIS 4
            legend.setSyncMode(Qgis.LegendSyncMode.Manual)
        else:
            legend.setAutoUpdateModel(False)
        root = legend.model().rootGroup()
        root.clear()
        node = root.addLayer(layer)
        styles = QgsLegendStyle.Style
        QgsLegendRenderer.setNodeLegendStyle(node, styles.Hidden)
        for position, swatch in _swatches(layer, 0.42 * size).items():
            QgsMapLayerLegendUtils.setLegendNodeCustomSymbol(node, position, swatch)
        legend.model().refreshLayerLegend(node)
        parts = title.replace(" (", "\n(").split("\n")
        legend.setTitle("\n".join(textwrap.fill(part, int(255 / size)) for part in parts))
        for style, bold in ((styles.Title, True), (styles.SymbolLabel, False)):
            look = text_format(size, bold=bold)
            if hasattr(QgsLegendStyle, "setTextFormat"):  # QGIS 3.30
                legend.rstyle(style).setTextFormat(look)
            else:
                legend.setStyleFont(style, look.toQFont())
                legend.setFontColor(QColor(INK))
        legend.setStyleMargin(styles.Symbol, QgsLegendStyle.Side.Top, 0.12 * size)
        legend.setBoxSpace(0)
        legend.setSymbolWidth(0.95 * size)
        legend.setSymbolHeight(0.06 * size**2)
        self.place(legend, "Legend", PANEL, top)
        return (
            top + QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize().height()
        )


def _swatches(layer: QgsVectorLayer, millimetres: float) -> dict[int, QgsSymbol]:
    """Return legend symbols for the rules whose own symbol would say little there."""
    rules, swatches = layer.renderer().rootRule().children(), {}
    for position, rule in enumerate(rules):
        points = isinstance(rule.symbol(), QgsMarkerSymbol)
        covers = is_veil(rule)
        if covers or (points and OBSERVED not in rule.filterExpression()):
            # A veil shows only over a colour, and a point can be too small for its own to be read.
            swatch = swatches[position] = (rules[4] if covers else rule).symbol().clone()
            if covers:
                swatch.appendSymbolLayer(rule.symbol().symbolLayer(0).clone())
            for part in swatch.symbolLayers():
                part.dataDefinedProperties().clear()
                if points:
                    part.setSize(millimetres)
    return swatches


def add_main_page(
    layout: QgsPrintLayout,
    layers: Sequence[QgsMapLayer],
    crs: QgsCoordinateReferenceSystem,
    extent: QgsRectangle,
    texts: Texts,
    themed: QgsVectorLayer,
) -> None:
    """Add the page of the whole map. `themed` is the layer that the legend explains."""
    page = Page(layout)
    view = page.add_map("Map", layers, crs, extent)
    layout.setReferenceMap(view)
    page.add_bearings(view)
    page.add_line("Title", texts.title, 9, text_format(19, bold=True))
    page.add_line("Subtitle", texts.subtitle, 20, text_format(10, MUTED))
    page.add_footer(texts)
    top = page.add_legend(view, themed, texts.legend, MAP_TOP, 9.5) + 6
    box = (PANEL, top, PANEL_WIDTH, MAP_BOTTOM - 13 - top)
    page.add_label("Explanation", texts.explanation, text_format(9, MUTED), *box)
