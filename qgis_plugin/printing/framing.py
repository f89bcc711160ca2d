"""Where a printed map looks, and in which projection."""

from __future__ import annotations

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
    QgsVectorLayerUtils,
)

STRAY_SHARE = 0.02  # of the plots, on each side


def printing_crs(layer: QgsVectorLayer, project: QgsProject) -> QgsCoordinateReferenceSystem:
    """The layer's CRS, or its UTM zone if that would distort shapes or the scale bar."""
    crs = layer.crs()
    if not crs.isGeographic() and crs.projectionAcronym() != "merc":
        return crs
    degrees = QgsCoordinateTransform(crs, QgsCoordinateReferenceSystem("EPSG:4326"), project)
    centre = degrees.transform(main_extent(layer).center())
    zone = int((centre.x() + 180) // 6) % 60 + 1
    return QgsCoordinateReferenceSystem(f"EPSG:{(32600 if centre.y() >= 0 else 32700) + zone}")


def main_extent(layer: QgsVectorLayer) -> QgsRectangle:
    """The layer's extent, less any far side where a few strays would shrink all the rest."""

    def ends(axis: str) -> tuple[float, float]:
        lows, highs = (
            sorted(QgsVectorLayerUtils.getDoubleValues(layer, f"{axis}_{end}($geometry)")[0])
            for end in ("min", "max")
        )
        strays = int(STRAY_SHARE * len(lows))
        low, high = lows[strays], highs[-1 - strays]
        far, margin = 0.3 * (high - low), 0.1 * (high - low)
        return (
            lows[0] if lows[0] >= low - far else low - margin,
            highs[-1] if highs[-1] <= high + far else high + margin,
        )

    (west, east), (south, north) = ends("x"), ends("y")
    return QgsRectangle(west, south, east, north)


def total(layer: QgsVectorLayer, expression: str) -> float:
    return sum(QgsVectorLayerUtils.getDoubleValues(layer, expression)[0])


def count(layer: QgsVectorLayer, condition: str) -> int:
    return int(total(layer, f"if({condition}, 1, 0)"))


def holds(extent: QgsGeometry) -> str:
    """Return the condition that a shape's inner point lies in an extent."""
    return f"intersects(point_on_surface($geometry), geom_from_wkt('{extent.asWkt()}'))"


def count_outside(layer: QgsVectorLayer, extent: QgsRectangle) -> int:
    frame = f"geom_from_wkt('{extent.asWktPolygon()}')"
    return count(layer, f"NOT is_empty($geometry) AND NOT intersects_bbox($geometry, {frame})")
