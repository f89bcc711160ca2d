"""What the panel counts, and the options of `geokrig count` that say so.

A subject is made in the main thread, at once. Its `options` may be slow, and run in another.
"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)

from ..columns import BUILDING_ROW
from ..engine.process import Cancelled, EngineError
from ..result_file import ResultFile, field_name, table_of
from ..sources import file_of
from ..words import tr

IsCancelled = Callable[[], bool]


class Subject:
    """The whole territory, of which the other subjects are parts."""

    def __init__(self) -> None:
        self.title = tr("Whole territory")

    def options(self, result: ResultFile, scratch: Path, cancelled: IsCancelled) -> list[str]:
        return []


class SelectedPlots(Subject):
    """Plots are named by their positions in the file, since several may have one id."""

    def __init__(self, layer: QgsVectorLayer) -> None:
        self.ids = set(layer.selectedFeatureIds())
        self.title = tr("Selected plots: {count}", count=len(self.ids))

    def options(self, result: ResultFile, scratch: Path, cancelled: IsCancelled) -> list[str]:
        ordered = enumerate(sorted(result.table("plots").allFeatureIds()), start=1)
        rows = (row for row, feature_id in ordered if feature_id in self.ids)
        return _where(result.plot_row_column(), rows, scratch)


class SelectedBuildings(Subject):
    def __init__(self, layer: QgsVectorLayer) -> None:
        self.ids = layer.selectedFeatureIds()
        self.title = tr("Selected buildings: {count}", count=len(self.ids))

    def options(self, result: ResultFile, scratch: Path, cancelled: IsCancelled) -> list[str]:
        buildings = result.table("buildings")
        column = field_name(buildings, BUILDING_ROW)
        if column not in buildings.fields().names():
            raise EngineError(
                tr("The buildings have lost their field {name}. Predict again.", name=column)
            )
        selected = buildings.getFeatures(QgsFeatureRequest().setFilterFids(self.ids))
        rows = (row[column] for row in selected)
        return _where(column, (row for row in rows if isinstance(row, (int, float))), scratch)


class DrawnPolygon(Subject):
    def __init__(self, polygon: QgsGeometry, crs: QgsCoordinateReferenceSystem) -> None:
        self.polygon, self.crs = QgsGeometry(polygon), crs
        self.title = tr("Drawn polygon")

    def options(self, result: ResultFile, scratch: Path, cancelled: IsCancelled) -> list[str]:
        return _zone([self.polygon], self.crs, scratch, cancelled)


class SelectedPolygons(Subject):
    """Those of any other layer, as one perimeter."""

    def __init__(self, layer: QgsVectorLayer) -> None:
        self.source, self.crs = QgsVectorLayerFeatureSource(layer), layer.crs()
        self.ids = layer.selectedFeatureIds()
        self.title = tr(
            "Selected polygons of “{name}”: {count}", name=layer.name(), count=len(self.ids)
        )

    def options(self, result: ResultFile, scratch: Path, cancelled: IsCancelled) -> list[str]:
        selected = self.source.getFeatures(QgsFeatureRequest().setFilterFids(self.ids))
        return _zone((row.geometry() for row in selected), self.crs, scratch, cancelled)


def selected_in(layer: QgsVectorLayer | None, result: ResultFile) -> Subject:
    """Return what a layer's selection stands for in a result."""
    if layer is None or not layer.selectedFeatureCount():
        return Subject()
    own = {"plots": SelectedPlots, "buildings": SelectedBuildings}
    if file_of(layer) == result.path and table_of(layer) in own:
        return own[table_of(layer)](layer)
    is_polygonal = layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry
    return SelectedPolygons(layer) if is_polygonal else Subject()


def _where(column: str, rows: Iterable[float], scratch: Path) -> list[str]:
    """Pass the condition in a file, since it may be too long for a command line."""
    path = scratch / "condition.sql"
    path.write_text(f'"{column}" IN ({", ".join(str(int(row)) for row in rows)})', encoding="utf-8")
    return [f"--where=@{path}"]


def _zone(
    shapes: Iterable[QgsGeometry],
    crs: QgsCoordinateReferenceSystem,
    scratch: Path,
    cancelled: IsCancelled,
) -> list[str]:
    if not crs.isValid():
        raise EngineError(tr("The polygon has no CRS. Set that of its layer, or of the project."))
    kind, polygons = QgsWkbTypes.Type.MultiPolygon, list[QgsGeometry]()
    for shape in shapes:
        if cancelled():
            raise Cancelled
        polygons += [] if shape.isEmpty() else shape.coerceToType(kind)
    if not polygons:
        raise EngineError(tr("The selected polygons have no outline."))
    # The engine unites those that overlap: that is slow, and here it could not be cancelled.
    zone, path = QgsFeature(), scratch / "perimeter.gpkg"
    zone.setGeometry(QgsGeometry.collectGeometry(polygons))
    options, context = QgsVectorFileWriter.SaveVectorOptions(), QgsCoordinateTransformContext()
    writer = QgsVectorFileWriter.create(str(path), QgsFields(), kind, crs, context, options)
    try:
        if writer.hasError() or not writer.addFeature(zone):
            raise OSError(writer.errorMessage())
    finally:
        del writer  # the only way to close the file
    return [f"--zones={path}"]
