"""Hand a QGIS layer to the engine as a file."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsFields,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from .engine.process import Cancelled
from .words import tr

# Formats that the engine reads just as QGIS does, or better.
READ_IN_PLACE = (".gpkg", ".shp", ".geojson", ".fgb", ".csv")


@dataclass(frozen=True)
class SourceFile:
    path: Path
    layer: str = ""
    crs: str = ""  # set where the user has given the layer another CRS than its file's


def uri_parts(layer: QgsMapLayer) -> dict[str, Any]:
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())


def file_of(layer: QgsMapLayer) -> Path | None:
    path = uri_parts(layer).get("path")
    return Path(path) if path and Path(path).is_file() else None


def crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    if crs.authid().startswith("EPSG:"):
        return crs.authid()
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)


def in_place(layer: QgsVectorLayer, needed: Collection[str]) -> SourceFile | None:
    """The layer's own file, if it holds exactly what QGIS shows.

    Nothing is then copied, and messages and checksums refer to the user's file.
    """
    path, parts, provider = file_of(layer), uri_parts(layer), layer.dataProvider()
    if path is None or layer.providerType() != "ogr" or path.suffix.lower() not in READ_IN_PLACE:
        return None
    fields = layer.fields()
    row_ids = {fields[index].name() for index in provider.pkAttributeIndexes()}
    if (
        layer.subsetString()
        or layer.isModified()
        or fields.names() != provider.fields().names()  # joined or virtual fields
        or any(parts.get(key) for key in ("geometryType", "openOptions", "layerId"))
        or row_ids.intersection(needed)  # which are no column to the engine
    ):
        return None
    name = parts.get("layerName") or ""
    if path.suffix.lower() != ".gpkg":
        name = ""
    elif not name:
        layers = QgsProviderRegistry.instance().providerMetadata("ogr").querySublayers(str(path))
        name = layers[0].name()
    overridden = layer.crs().isValid() and layer.crs() != provider.crs()
    return SourceFile(path, name, crs_text(layer.crs()) if overridden else "")


def write_copy(
    source: QgsProcessingFeatureSource,
    path: Path,
    context: QgsProcessingContext,
    feedback: QgsProcessingFeedback,
) -> SourceFile:
    """Write the features to a GeoPackage, in their order, invalid geometries included."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    options.fileEncoding = "UTF-8"
    # With the usual key, "fid", a field of that name would reorder the rows or collide.
    options.layerOptions = ["FID=geokrig_row", "GEOMETRY_NAME=geokrig_shape", "SPATIAL_INDEX=NO"]
    writer = QgsVectorFileWriter.create(
        str(path),
        QgsFields(source.fields()),
        source.wkbType(),
        source.sourceCrs(),
        context.transformContext(),
        options,
    )
    try:
        total = max(source.featureCount(), 1)
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for done, feature in enumerate(source.getFeatures(QgsFeatureRequest(), unchecked)):
            if feedback.isCanceled():
                raise Cancelled
            if writer.hasError() or not writer.addFeature(feature):
                break
            feedback.setProgress(100 * done / total)
        if writer.hasError():
            raise QgsProcessingException(
                tr(
                    "Layer “{name}” cannot be copied: {cause}",
                    name=source.sourceName(),
                    cause=writer.errorMessage(),
                )
            )
    finally:
        del writer  # the only way to close the file
    return SourceFile(path)
