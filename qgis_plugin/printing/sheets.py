"""What an atlas has a sheet for, and what each sheet says."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from urllib.parse import quote

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)

from ..columns import (
    ADDRESS,
    AREA,
    N_DWELLINGS,
    PLOT_ID,
    TARGET_AREA_SHARE,
    TARGET_DWELLINGS,
    TARGET_PROBABILITY,
    interval_names,
)
from ..result_file import ResultFile, field_name
from ..words.maps import Language
from .captions import DOT
from .layout import MAP_BOX
from .styling import name_field

LISTED = 10
GRID_SCALE = 4000
MOST_SQUARES = 100
TOWN = re.compile(r"(?:,\s*|\s+)\d{4,5}\s+\D.*$")


@dataclass(frozen=True)
class Plot:
    id: int
    point: QgsGeometry
    name: str
    size: float  # dwellings; or living area, in a result that does not count them
    expected: float  # how much of that is expected in the target labels


@dataclass(frozen=True)
class Sheet:
    id: int
    name: str
    figures: str
    top: Sequence[Plot]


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
    target, address = field_name(layer, TARGET_DWELLINGS), field_name(layer, ADDRESS)
    has_address = address in layer.fields().names()
    for row in layer.getFeatures(f"{TARGET_PROBABILITY} IS NOT NULL AND {size} IS NOT NULL"):
        point = row.geometry().pointOnSurface()
        if not point.isEmpty():
            point.transform(to_map)
            street = TOWN.sub("", str(row[address] or "")) if has_address else ""
            name = " ".join((street or say("tips.plot", plot=row[PLOT_ID])).split())
            probability = row[TARGET_PROBABILITY]
            expected = (row[target] or 0) if counted else probability * row[size]
            key = (-round(expected, 9), -probability, str(row[PLOT_ID]))
            plots.append((key, Plot(row.id(), point, name, row[size], expected)))
    return [plot for _, plot in sorted(plots, key=lambda pair: pair[0])]


def zone_sheets(
    result: ResultFile,
    plots: Sequence[Plot],
    crs: QgsCoordinateReferenceSystem,
    project: QgsProject,
    say: Language,
) -> tuple[QgsVectorLayer, list[Sheet]]:
    """Return the zones, and a sheet with the whole zone's figures for each that holds a plot."""
    zones, sheets = result.table("zones", say("zones.title")), []
    field = name_field(zones, result.run.get("zone_names", ""))
    points = [plot.point.asPoint() for plot in plots]
    request = QgsFeatureRequest().setDestinationCrs(crs, project.transformContext())
    for number, zone in enumerate(zones.getFeatures(request), start=1):
        shape = zone.geometry().makeValid()
        if shape.isEmpty():
            continue
        box, inside = shape.boundingBox(), QgsGeometry.createGeometryEngine(shape.constGet())
        inside.prepareGeometry()
        near = (plot for plot, point in zip(plots, points) if box.contains(point))
        held = [plot for plot in near if inside.intersects(plot.point.constGet())]
        if held:
            name = str((field and zone[field]) or say("zones.unnamed", number=number))
            figures = _zone_figures(zone, zones, result.counts_dwellings, say)
            sheets.append(Sheet(zone.id(), " ".join(name.split()), figures, held[:LISTED]))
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
        sheets.append(Sheet(number, name, _sums(held, counted, say), held[:LISTED]))
    # A virtual layer is saved whole in the project, which a layer in memory is not. Its query
    # holds only numbers.
    columns = "column1 AS id, ST_GeomFromText(column2) AS shape"
    query = f"SELECT {columns} FROM (VALUES {', '.join(rows)})"  # nosec
    grid = QgsVectorLayer(f"?query={quote(query)}&uid=id&geometry=shape", "Grid", "virtual")
    grid.setCrs(crs)
    return grid, sheets


def _zone_figures(zone: QgsFeature, zones: QgsVectorLayer, counted: bool, say: Language) -> str:
    stem, shown = (TARGET_DWELLINGS, say.number) if counted else (TARGET_AREA_SHARE, say.percent)
    values = [zone[field_name(zones, name)] for name in (stem, *interval_names(stem))]
    if not all(isinstance(value, (int, float)) for value in values):
        return say("map.no_estimate")
    low, high = map(shown, values[1:])
    interval = say("map.interval", range=say("units.range", low=low, high=high))
    size = zone[field_name(zones, N_DWELLINGS)] if counted else 0
    return DOT.join([_lead(shown(values[0]), size, counted, say), interval])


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
