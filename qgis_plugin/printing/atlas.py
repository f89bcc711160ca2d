"""QGIS's own atlas, as a second page of the layout: a sheet for each zone, after the overview."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence

from qgis.core import (
    QgsCoordinateTransform,
    QgsExpressionContextUtils,
    QgsInvertedPolygonRenderer,
    QgsLayoutItemMap,
    QgsLayoutItemPage,
    QgsLayoutObject,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPrintLayout,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt

from ..words.maps import Language
from .captions import DOT, Texts
from .layout import MAP_BOTTOM, MAP_TOP, PANEL, PANEL_WIDTH, Page, width_of
from .sheets import Sheet
from .styling import (
    INK,
    MOST_LABELS,
    MUTED,
    RING,
    RULE,
    outline,
    text_format,
    write_on,
    zone_outline,
)

CURRENT = "$id = @atlas_featureid"
LOCATOR_HEIGHT = 34
LIST_TYPE = 7.5


class Atlas:
    """The atlas of a layout, with a sheet for each zone.

    Its texts are variables of the layout, as JSON by feature, so that users' text stays text.
    """

    def __init__(
        self, layout: QgsPrintLayout, zones: QgsVectorLayer, sheets: Sequence[Sheet], say: Language
    ) -> None:
        self.layout, self.zones, self.sheets, self.say = layout, zones, sheets, say
        self.layers = [zones]  # those that the project must hold for the layout to work
        named = {
            sheet.id: say("atlas.named", name=sheet.name, page=page)
            for page, sheet in enumerate(sheets, start=2)
        }
        locator = "@map_id = 'Sheet: Locator'"
        fills = {"": "0,0,0,0", locator: RULE, f"{locator} AND {CURRENT}": INK}
        zones.setRenderer(_rules({rule: zone_outline(0.3, fill) for rule, fill in fills.items()}))
        if len(sheets) <= MOST_LABELS:
            write_on(zones, f"if(@map_id = 'Map', {self._look_up('names', named, '$id')}, NULL)")

    def add_sheets(
        self,
        themed: QgsVectorLayer,
        plots: QgsVectorLayer,
        background: Sequence[QgsMapLayer],
        texts: Texts,
        counted: bool,
    ) -> None:
        """Add the page that is repeated for each zone. `plots` holds those that the sheets list."""
        paper = QgsLayoutItemPage(self.layout)
        paper.setPageSize("A4", QgsLayoutItemPage.Orientation.Landscape)
        self.layout.pageCollection().addPage(paper)
        self.layout.pageCollection().page(0).dataDefinedProperties().setProperty(
            QgsLayoutObject.DataDefinedProperty.ExcludeFromExports,
            QgsProperty.fromExpression("@atlas_featurenumber > 1"),
        )
        page, overview = Page(self.layout, 1), self.layout.referenceMap()
        crs, whole = overview.crs(), overview.extent()
        view = page.add_map(
            "Map", [self._numbered(plots), self._mask(), themed, *background], crs, whole
        )
        view.setAtlasDriven(True)
        view.setAtlasScalingMode(QgsLayoutItemMap.AtlasScalingMode.Auto)
        view.setAtlasMargin(0.06)
        to_map = QgsCoordinateTransform(self.zones.crs(), crs, self.layout.project())
        around = to_map.transformBoundingBox(self.zones.extent())
        built = whole.scaled(1.5)  # zones may reach far beyond it
        for sheet in self.sheets:
            built.combineExtentWith(sheet.homes[0].point.boundingBox().buffered(200))
        around = around.intersect(built).scaled(1.05)
        box = (PANEL, MAP_TOP, PANEL_WIDTH, LOCATOR_HEIGHT)
        page.add_map("Locator", [self.zones], crs, around, box)
        page.add_bearings(view)
        page.add_footer(texts)
        titles = {sheet.id: DOT.join([sheet.name, texts.title]) for sheet in self.sheets}
        figures = {sheet.id: sheet.figures for sheet in self.sheets}
        for name, lines, y, look in (
            ("Title", titles, 10, text_format(16, bold=True)),
            ("Figures", figures, 20, text_format(10, MUTED)),
        ):
            template = f"[% {self._look_up(name.lower(), lines)} %]"
            page.add_line(name, max(lines.values(), key=len), y, look, template)
        top = page.add_legend(view, themed, texts.legend, MAP_TOP + LOCATOR_HEIGHT + 3, 7.5)
        self._add_list(page, top + 3, counted)

        atlas = self.layout.atlas()
        atlas.setCoverageLayer(self.zones)
        atlas.setFilterFeatures(True)
        atlas.setFilterExpression(f"$id IN ({', '.join(str(sheet.id) for sheet in self.sheets)})")
        atlas.setPageNameExpression(self._look_up("names", None, "$id"))
        atlas.setEnabled(True)

    def _add_list(self, page: Page, top: float, counted: bool) -> None:
        say, look = self.say, text_format(LIST_TYPE)
        heading = say("atlas.top_dwellings" if counted else "atlas.top_area")
        page.add_label(
            "Heading", heading, text_format(LIST_TYPE, bold=True), PANEL, top, PANEL_WIDTH, 8
        )
        names, amounts = {}, {}
        for sheet in self.sheets:
            lines = (f"{rank} · {plot.name}" for rank, plot in enumerate(sheet.top, start=1))
            names[sheet.id] = "\n".join(_shortened(line, PANEL_WIDTH - 14) for line in lines)
            amounts[sheet.id] = "\n".join(
                say.count(plot.expected) if counted else f"{say.number(plot.expected)} m²"
                for plot in sheet.top
            )
        box = (PANEL, top + 7.5, PANEL_WIDTH, MAP_BOTTOM - 19.5 - top)
        page.add_label("Places", f"[% {self._look_up('places', names)} %]", look, *box)
        template = f"[% {self._look_up('stakes', amounts)} %]"
        figures = page.add_label("Stakes", template, look, *box)
        figures.setHAlign(Qt.AlignmentFlag.AlignRight)

    def _numbered(self, plots: QgsVectorLayer) -> QgsVectorLayer:
        ranks = {
            f"{sheet.id}:{plot.id}": str(rank)
            for sheet in self.sheets
            for rank, plot in enumerate(sheet.top, start=1)
        }
        rank = self._look_up("ranks", ranks, "@atlas_featureid || ':' || $id")
        symbol = outline(0.7, colour=RING)
        if isinstance(QgsSymbol.defaultSymbol(plots.geometryType()), QgsMarkerSymbol):
            look = {"color": "0,0,0,0", "outline_color": RING, "outline_width": "0.5", "size": "4"}
            symbol = QgsMarkerSymbol.createSimple(look)
        plots.setRenderer(_rules({f"{rank} IS NOT NULL": symbol}))
        write_on(plots, rank, badges=True)
        self.layers.append(plots)
        return plots

    def _mask(self) -> QgsVectorLayer:
        """Return a layer that pales all that lies outside the sheet's zone."""
        mask, pale = self.zones.clone(), zone_outline(0.5, "255,255,255,170")
        mask.setLabelsEnabled(False)
        mask.setRenderer(QgsInvertedPolygonRenderer(_rules({CURRENT: pale})))
        self.layers.append(mask)
        return mask

    def _look_up(self, name: str, texts: Mapping | None, key: str = "@atlas_featureid") -> str:
        """An expression for one of the texts, which are stored if they are given."""
        if texts is not None:
            QgsExpressionContextUtils.setLayoutVariable(
                self.layout, f"sheet_{name}", json.dumps(texts)
            )
        return f"map_get(from_json(@sheet_{name}), to_string({key}))"


def _shortened(line: str, room: float) -> str:
    look, line = text_format(LIST_TYPE), line[:120]
    while width_of(line, look) > room:
        line = line[:-2] + "…"
    return line


def _rules(symbols: Mapping[str, QgsSymbol]) -> QgsRuleBasedRenderer:
    root = QgsRuleBasedRenderer.Rule(None)
    for condition, symbol in symbols.items():
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, filterExp=condition))
    return QgsRuleBasedRenderer(root)
