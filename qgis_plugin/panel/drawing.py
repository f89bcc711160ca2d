"""A map tool that draws one polygon, which stays on the map until it is erased."""

from __future__ import annotations

from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QKeyEvent

from ..printing.styling import RING


class PolygonTool(QgsMapTool):
    """A click adds a corner. A right click or Enter closes the polygon."""

    drawn = pyqtSignal(QgsGeometry)  # in the map's CRS

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._corners: list[QgsPointXY] = []
        self._sketch, self._outline = _rubber_band(canvas), _rubber_band(canvas)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.RightButton:
            self._close()
        elif event.button() == Qt.MouseButton.LeftButton:
            self._corners.append(event.snapPoint())
            self._show(self._corners)

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if self._corners:
            self._show([*self._corners, event.snapPoint()])

    def keyPressEvent(self, event: QKeyEvent) -> None:
        event.ignore()  # which tells the map that the key is used
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._close()
        elif event.key() in (Qt.Key.Key_Backspace, Qt.Key.Key_Escape):
            self._corners = self._corners[:-1] if event.key() == Qt.Key.Key_Backspace else []
            self._show(self._corners)
        else:
            event.accept()

    def deactivate(self) -> None:
        self._corners = []
        self._show([])
        super().deactivate()

    def erase(self) -> None:
        self._outline.setToGeometry(QgsGeometry(), None)

    def remove(self) -> None:
        """Leave the map as it was before the tool was made."""
        self.canvas().unsetMapTool(self)
        for band in (self._sketch, self._outline):
            self.canvas().scene().removeItem(band)
        self.deleteLater()

    def _show(self, corners: list[QgsPointXY]) -> None:
        self._sketch.reset(QgsWkbTypes.GeometryType.PolygonGeometry)
        for corner in corners:
            self._sketch.addPoint(corner)

    def _close(self) -> None:
        polygon = QgsGeometry.fromPolygonXY([self._corners])
        if len(self._corners) >= 3 and polygon.convexHull().area() > 0:
            self._corners = []
            self._show([])
            self._outline.setToGeometry(polygon, None)
            self.drawn.emit(polygon)


def _rubber_band(canvas: QgsMapCanvas) -> QgsRubberBand:
    band, fill = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.PolygonGeometry), QColor(RING)
    fill.setAlpha(20)
    band.setStrokeColor(QColor(RING))
    band.setFillColor(fill)
    band.setWidth(2)
    return band
