"""From a result's layer to a finished layout."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsMapLayer,
    QgsPrintLayout,
    QgsProcessingException,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)

from ..columns import LABEL, N_CERTIFIED, N_CERTS, N_DWELLINGS, interval_names
from ..result_file import ResultFile, field_name, figure_expression, table_of
from ..words import tr
from ..words.maps import Language
from . import styling
from .atlas import Atlas
from .captions import DOT, caption, subject
from .framing import count, count_outside, holds, main_extent, total
from .layout import MAP_WIDTH, add_main_page, fill_frame
from .sheets import grid_sheets, read_plots, zone_sheets
from .themes import themed_layer
from .zone_counts import ZoneCounts

DETAIL_SCALE = 12_000  # beyond it, dots and outlines only dull the colours and swell the file


@dataclass(frozen=True)
class Request:
    result: ResultFile
    chosen: QgsVectorLayer  # the user's layer, whose filter applies
    theme: str
    say: Language  # which also holds the labels that are counted
    title: str
    credit: str
    crs: QgsCoordinateReferenceSystem
    extent: QgsGeometry | None  # in that CRS, if only a part is asked for
    background: Sequence[QgsMapLayer]
    atlas: bool
    zone_counts: ZoneCounts

    @property
    def table(self) -> str:
        return self.say.labels.themes()[self.theme]


def compose(request: Request, project: QgsProject) -> tuple[QgsPrintLayout, list[QgsVectorLayer]]:
    """The layout, named for its title, and the layers of its own that it draws."""
    result, theme, say, crs = request.result, request.theme, request.say, request.crs
    layer = _printable_layer(request)
    if request.extent is not None:
        extent = request.extent.boundingBox()
    else:
        extent = QgsCoordinateTransform(layer.crs(), crs, project).transformBoundingBox(
            main_extent(layer)
        )
        extent.grow(max(0.02 * extent.width(), 0.02 * extent.height(), 20))
    extent = fill_frame(extent)
    of_plots = request.table == "plots"
    plots = layer if of_plots else result.table("plots")
    given = {name: text for name in ("title", "credit") if (text := getattr(request, name))}
    texts = caption(say, {**result.run, **given}, theme, _facts(request, plots, extent, project))

    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.setName(texts.title)
    atlas = _atlas(request, layout, plots, project) if request.atlas else None
    overview = layer.clone() if atlas else layer
    if of_plots and 1000 * extent.width() / MAP_WIDTH > DETAIL_SCALE:
        styling.drop_details(overview)
    above = []
    if atlas:
        overview.setLabelsEnabled(False)
        above = [atlas.zones]
    elif of_plots and result.has_zones:
        above = _named_zones(result, say)
    add_main_page(layout, [*above, overview, *request.background], crs, extent, texts, overview)
    if atlas is None:
        return layout, [layer, *above]
    key = plots.fields()[plots.primaryKeyAttributes()[0]].name()
    ids = ", ".join(str(plot.id) for sheet in atlas.sheets for plot in sheet.top) or "NULL"
    listed = result.table("plots", say("worklist.what"), f'"{key}" IN ({ids})')
    atlas.add_sheets(layer, listed, request.background, texts, result.counts_dwellings)
    return layout, [layer, overview, *atlas.layers]


def _printable_layer(request: Request) -> QgsVectorLayer:
    """A layer of the map's own, whose legend can change language without changing the user's."""
    result, theme, say, chosen = request.result, request.theme, request.say, request.chosen
    subset = chosen.subsetString() if table_of(chosen) == request.table else ""
    layer = themed_layer(result, theme, say, say(f"titles.{subject(theme)}"), subset)
    if not count(layer, "NOT is_empty($geometry)"):
        raise QgsProcessingException(
            tr("“{name}” shows nothing. Change its filter.", name=chosen.name())
        )
    filters = [rule.filterExpression() for rule in layer.renderer().rootRule().children()]
    if not any(count(layer, condition) for condition in filters if "IS NULL" in condition):
        styling.drop_rule(layer, "IS NULL")
    if request.table == "zones":
        name = styling.name_field(layer, result.run.get("zone_names", ""))
        styling.label_zones(layer, name, theme, say)
    return layer


def _named_zones(result: ResultFile, say: Language) -> list[QgsVectorLayer]:
    """Outlines and names that tell the reader where a plot is, unless they would hide it."""
    zones = result.table("zones", say("zones.title"))
    if zones.featureCount() > styling.MOST_LABELS:
        return []
    styling.outline_zones(zones, styling.name_field(zones, result.run.get("zone_names", "")))
    return [zones]


def _atlas(
    request: Request, layout: QgsPrintLayout, layer: QgsVectorLayer, project: QgsProject
) -> Atlas:
    result, say, crs = request.result, request.say, request.crs
    plots = read_plots(layer, result.counts_dwellings, crs, project, say)
    asked = [
        plot for plot in plots if request.extent is None or request.extent.contains(plot.point)
    ]
    if not any(plot.is_listed for plot in asked):
        raise QgsProcessingException(
            tr("The atlas would show no estimate. Change the extent, or the layer's filter.")
        )
    sheets: list = []
    if result.has_zones:
        zones, sheets = zone_sheets(result, plots, crs, project, say, request.zone_counts)
        ids = {plot.id for plot in asked}
        sheets = [sheet for sheet in sheets if any(home.id in ids for home in sheet.homes)]
    if not sheets:
        zones, sheets = grid_sheets(asked, result.counts_dwellings, crs, say)
    return Atlas(layout, zones, sheets, say)


def _facts(
    request: Request, plots: QgsVectorLayer, frame: QgsRectangle, project: QgsProject
) -> str:
    """Return the figures of the plots in the user's extent, or else of all, and those left out."""
    say, to_plots = request.say, QgsCoordinateTransform(request.crs, plots.crs(), project)
    if request.extent is not None:
        extent = QgsGeometry(request.extent)
        extent.transform(to_plots)
        return _figures(request, plots, holds(extent))
    outside = count_outside(plots, to_plots.transformBoundingBox(frame))
    left_out = [say("map.left_out", count=say.number(outside))] if outside else []
    return DOT.join([_figures(request, plots, "TRUE"), *left_out])


def _figures(request: Request, plots: QgsVectorLayer, condition: str) -> str:
    say, run, name = request.say, request.result.run, request.say.labels.dwellings
    if not request.result.counts_dwellings:
        estimated, observed = (
            say.number(count(plots, f"{each} AND {condition}"))
            for each in (f"{LABEL} IS NOT NULL", f"{N_CERTS} > 0")
        )
        return say("map.facts", estimated=estimated, observed=observed)
    fields = (f'"{field_name(plots, column)}"' for column in (N_DWELLINGS, N_CERTIFIED))
    dwellings, certified, target = (
        total(plots, f"if({condition}, {value}, 0)")
        for value in (*fields, figure_expression(plots, say.labels, name))
    )
    shown, ends = say.number(target), [run.get(end) for end in interval_names(name)]
    # The stored interval is that of the whole territory, unfiltered and unedited.
    if all(ends) and abs(target - float(run[name])) <= 0.051:
        low, high = (say.number(float(end or 0)) for end in ends)
        shown += f" ({say('map.interval', range=say('units.range', low=low, high=high))})"
    counts = {"dwellings": say.number(dwellings), "certified": say.number(certified)}
    return say("map.dwellings", target=shown, **counts)
