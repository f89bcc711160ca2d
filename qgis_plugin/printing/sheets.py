"""What an atlas has a sheet for, and what each sheet says."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable
from urllib.parse import quote

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)

from ..columns import ADDRESS, AMENDED, AREA, BASIS, N_DWELLINGS, PLOT_ID, interval_names
from ..labels import FG
from ..result_file import ResultFile, field_name, figure_expression
from ..words.maps import Language
from .captions import DOT, without_town
from .layout import MAP_BOX
from .styling import name_field
from .zone_counts import ZoneCounts

LISTED = 10
AMENDED_SIGN = "◇ "
FEWEST_DWELLINGS = 0.5  # a plot expected to hold fewer probably has none: a shed, say
GRID_SCALE = 4000
MOST_SQUARES = 100


@dataclass(frozen=True)
class Plot:
    id: int
    point: QgsGeometry
    name: str
    size: float  # dwellings; or living area, in a result that does not count them
    expected: float  # how much of that is expected in the target labels

    @property
    def is_listed(self) -> bool:
        return self.size >= FEWEST_DWELLINGS


@dataclass(frozen=True)
class Sheet:
    id: int
    name: str
    figures: str
    homes: Sequence[Plot]  # in the order of the worklist

    @cached_property
    def top(self) -> list[Plot]:
        """The plots to list: those with most in the target labels, if they have any."""
        some = (plot for plot in self.homes if plot.expected > 0)
        return sorted(some, key=lambda plot: -plot.expected)[:LISTED]


def read_plots(
    layer: QgsVectorLayer,
    counted: bool,
    crs: QgsCoordinateReferenceSystem,
    project: QgsProject,
    say: Language,
) -> list[Plot]:
    """Read the plots that have an estimate, in the order of the worklist."""
    to_map, plots = QgsCoordinateTransform(layer.crs(), crs, project), []
    size = field_name(layer, N_DWELLINGS) if counted else AREA
    labels, address = say.labels, field_name(layer, ADDRESS)
    basis = field_name(layer, BASIS)
    chance = _reader(layer, say, labels.probability)
    dwellings = _reader(layer, say, labels.dwellings) if counted else None
    has_address = address in layer.fields().names()
    for row in layer.getFeatures(f"{FG.probability} IS NOT NULL AND {size} IS NOT NULL"):
        point = row.geometry().pointOnSurface()
        if not point.isEmpty():
            point.transform(to_map)
            street = without_town(str(row[address] or "")) if has_address else ""
            name = " ".join((street or say("tips.plot", plot=row[PLOT_ID])).split())
            name = AMENDED_SIGN + name if counted and row[basis] == AMENDED else name
            probability = chance(row) or 0
            expected = (dwellings(row) or 0) if dwellings else probability * row[size]
            key = (-round(expected, 9), -probability, str(row[PLOT_ID]))
            plots.append((key, Plot(row.id(), point, name, row[size], expected)))
    return [plot for _, plot in sorted(plots, key=lambda pair: pair[0])]


def zone_sheets(
    result: ResultFile,
    plots: Sequence[Plot],
    crs: QgsCoordinateReferenceSystem,
    project: QgsProject,
    say: Language,
    counts: ZoneCounts,
) -> tuple[QgsVectorLayer, list[Sheet]]:
    """Return the zones, and a sheet with the whole zone's figures for each that has a home.

    The engine's `counts` take the place of the zones' own figures, and of those of whole plots.
    """
    zones, sheets = result.table("zones", say("zones.title")), []
    field = name_field(zones, result.run.get("zone_names", ""))
    homes = [plot for plot in plots if plot.is_listed]
    points = [home.point.asPoint() for home in homes]
    request = QgsFeatureRequest().setDestinationCrs(crs, project.transformContext())
    for number, zone in enumerate(zones.getFeatures(request), start=1):
        shape = zone.geometry().makeValid()
        if shape.isEmpty():
            continue
        if counts.plots:
            own = counts.plots.get(number, {})
            held = [replace(home, expected=own[home.id]) for home in homes if home.id in own]
        else:
            box, inside = shape.boundingBox(), QgsGeometry.createGeometryEngine(shape.constGet())
            inside.prepareGeometry()
            near = (home for home, point in zip(homes, points) if box.contains(point))
            held = [home for home in near if inside.intersects(home.point.constGet())]
        if held:
            name = str((field and zone[field]) or say("zones.unnamed", number=number))
            row = counts.zones[number - 1] if counts.zones else _stored_figures(zone, zones, say)
            figures = _zone_figures(row, result.counts_dwellings, say)
            sheets.append(Sheet(zone.id(), " ".join(name.split()), figures, held))
    return zones, sheets


def grid_sheets(
    plots: Sequence[Plot], counted: bool, crs: QgsCoordinateReferenceSystem, say: Language
) -> tuple[QgsVectorLayer, list[Sheet]]:
    """Return a grid of rectangles and their sheets, for a result that has no zones."""
    points = [plot.point.asPoint() for plot in plots]
    xs, ys = [point.x() for point in points], [point.y() for point in points]
    west, north = min(xs) - 20, max(ys) + 20
    spans, scale = (max(xs) + 20 - west, north + 20 - min(ys)), GRID_SCALE
    while True:
        # Equal parts of the whole, each of which fits the frame at this scale.
        width, height = (
            span / math.ceil(1000 * span / (scale * side)) for span, side in zip(spans, MAP_BOX[2:])
        )
        cells: dict[tuple[int, int], list[Plot]] = defaultdict(list)
        for plot, point in zip(plots, points):
            row, column = (north - point.y()) / height, (point.x() - west) / width
            cells[math.floor(row), math.floor(column)].append(plot)
        if len(cells) <= MOST_SQUARES:
            break
        scale *= 2

    sheets, rows = [], []
    for number, ((row, column), held) in enumerate(sorted(cells.items()), start=1):
        left, top = west + column * width, north - row * height
        rows.append(
            f"({number}, '{QgsRectangle(left, top - height, left + width, top).asWktPolygon()}')"
        )
        name = say("atlas.square", name=f"{row + 1}-{column + 1}")
        if listed := [plot for plot in held if plot.is_listed]:
            sheets.append(Sheet(number, name, _sums(held, counted, say), listed))
    # A virtual layer is saved whole in the project, which a layer in memory is not. Its query
    # holds only numbers.
    columns = "column1 AS id, ST_GeomFromText(column2) AS shape"
    query = f"SELECT {columns} FROM (VALUES {', '.join(rows)})"  # nosec
    grid = QgsVectorLayer(f"?query={quote(query)}&uid=id&geometry=shape", "Grid", "virtual")
    grid.setCrs(crs)
    return grid, sheets


def _reader(
    layer: QgsVectorLayer, say: Language, name: str
) -> Callable[[QgsFeature], float | None]:
    """Return a function that gives one of the labels' figures for a feature of the layer."""
    expression = QgsExpression(figure_expression(layer, say.labels, name))
    context = QgsExpressionContext()

    def read(feature: QgsFeature) -> float | None:
        context.setFeature(feature)
        value = expression.evaluate(context)
        return value if isinstance(value, (int, float)) else None

    return read


def _stored_figures(zone: QgsFeature, zones: QgsVectorLayer, say: Language) -> dict[str, float]:
    """Return a zone's figures, under the engine's names. It has intervals for F and G alone."""
    names = [N_DWELLINGS, FG.area_share]
    names += [*interval_names(FG.area_share), *interval_names(FG.dwellings)]
    row = dict(zip(zones.fields().names(), zone.attributes()))
    values = {name: row.get(field_name(zones, name)) for name in names}
    values[say.labels.dwellings] = _reader(zones, say, say.labels.dwellings)(zone)
    return {name: value for name, value in values.items() if isinstance(value, (int, float))}


def _zone_figures(row: Mapping[str, float], counted: bool, say: Language) -> str:
    labels = say.labels
    name, shown = (labels.dwellings, say.number) if counted else (labels.area_share, say.percent)
    if name not in row:
        return say("map.no_estimate")
    parts = [_lead(shown(row[name]), row.get(N_DWELLINGS, 0), counted, say)]
    low, high = interval_names(name)
    if low in row and high in row:
        span = say("units.range", low=shown(row[low]), high=shown(row[high]))
        parts.append(say("map.interval", range=span))
    return DOT.join(parts)


def _sums(plots: Iterable[Plot], counted: bool, say: Language) -> str:
    size, expected = map(sum, zip(*((plot.size, plot.expected) for plot in plots)))
    return _lead(
        say.number(expected) if counted else say.percent(expected / (size or 1)), size, counted, say
    )


def _lead(figure: str, size: float, counted: bool, say: Language) -> str:
    if not counted:
        return f"{figure} {say('atlas.lead_area')}"
    dwellings = say("atlas.dwellings", count=say.number(size))
    return DOT.join([dwellings, f"{figure} {say('atlas.lead_dwellings')}"])
