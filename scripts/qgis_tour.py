"""Runs inside the QGIS desktop, started by qgis_screenshots.py. Fails if any step does."""

import os
import shutil
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path

from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QEventLoop, QPoint, Qt, QTimer
from qgis.PyQt.QtGui import QCursor
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QDialog, QDockWidget, QTextEdit, QWidget
from qgis.utils import iface

WORK = Path(os.environ["TOUR_FOLDER"])
WINDOW = iface.mainWindow()
PROJECT = QgsProject.instance()


def pause(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def wait_until(condition: Callable[[], object], what: str) -> None:
    start = time.monotonic()
    while not condition():
        if time.monotonic() > start + 900:
            raise TimeoutError(what)
        pause(0.2)
    print(f"Done in {time.monotonic() - start:.0f} s: {what}", file=sys.stderr, flush=True)


def photograph(widget: QWidget, name: str) -> None:
    """From the screen, which also shows a map tip."""
    pause(1)
    corner = widget.mapToGlobal(QPoint(0, 0))
    area = (corner.x(), corner.y(), widget.width(), widget.height())
    QApplication.primaryScreen().grabWindow(0, *area).save(str(WORK / f"qgis-{name}.png"))


def guarded(step: Callable[[], None]) -> Callable[[], None]:
    def run() -> None:
        try:
            step()
        except BaseException:
            traceback.print_exc(file=sys.__stderr__)
            os._exit(1)

    return run


def click(action: str, then: Callable[[QDialog], None]) -> None:
    """Trigger one of the plugin's actions, which returns once `then` has closed its dialog."""

    def use_dialog() -> None:
        (dialog,) = [
            widget
            for widget in QApplication.topLevelWidgets()
            if isinstance(widget, QDialog) and widget.isVisible()
        ]
        then(dialog)
        dialog.close()

    QTimer.singleShot(1500, guarded(use_dialog))
    WINDOW.findChild(QAction, action).trigger()


def set_up_engine(dialog: QDialog) -> None:
    wait_until(lambda: dialog.worker is None, "looking for the engine")
    photograph(dialog, "setup")
    dialog.go.click()
    wait_until(lambda: dialog.worker is None, "installing the engine")
    assert "ready" in dialog.status.text(), dialog.status.text() + dialog.log.toPlainText()
    assert "geokrig works." in dialog.report()


def run_dialog(dialog: QgsProcessingAlgorithmDialogBase) -> None:
    dialog.runButton().click()
    wait_until(dialog.runButton().isEnabled, dialog.windowTitle())
    assert dialog.wasExecuted(), dialog.findChild(QTextEdit, "txtLog").toPlainText()


def predict(dialog: QgsProcessingAlgorithmDialogBase) -> None:
    def layer(name: str) -> str:
        return PROJECT.mapLayersByName(name)[0].id()

    chosen = {name.upper(): layer(name) for name in ("buildings", "certificates", "plots")}
    dialog.setParameters({**chosen, "ZONES": layer("districts"), "SCALE": 1})
    dialog.setGeometry(100, 20, 900, 860)
    photograph(dialog, "predict")
    dialog.setParameters({"TITLE": "A simulated town", "REPORT": "TEMPORARY_OUTPUT"})
    run_dialog(dialog)


def show_result() -> None:
    for dock in WINDOW.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    root, canvas = PROJECT.layerTreeRoot(), iface.mapCanvas()
    group, *inputs = root.children()
    for node in inputs:
        node.setItemVisibilityChecked(False)
    labels = group.children()[0].layer()
    iface.setActiveLayer(labels)
    plots = labels.getFeatures("n_certs > 1 AND area($geometry) > 1500")
    middle = labels.extent().center()
    spot = min((plot.geometry().pointOnSurface().asPoint() for plot in plots), key=middle.distance)
    canvas.setCenter(middle)
    canvas.zoomScale(3600)
    iface.actionMapTips().setChecked(True)
    iface.messageBar().clearWidgets()
    pause(2)
    wait_until(lambda: not canvas.isDrawing(), "drawing the map")
    pixel = canvas.getCoordinateTransform().transform(spot).toQPointF().toPoint()
    for offset in (2, 0):
        QCursor.setPos(canvas.mapToGlobal(pixel + QPoint(offset, 0)))
        pause(1)
    photograph(WINDOW, "result")


def draw_polygon() -> None:
    iface.actionMapTips().setChecked(False)
    WINDOW.findChild(QAction, "geokrigPanel").trigger()
    panel, view = WINDOW.findChild(QDockWidget, "geokrigFigures"), iface.mapCanvas().viewport()
    pause(1)
    panel.labels.setEditText("EFG")
    panel.draw.click()
    for corner in (QPoint(110, 160), QPoint(420, 110), QPoint(480, 470), QPoint(190, 560)):
        QTest.mouseClick(view, Qt.MouseButton.LeftButton, pos=corner)
    QTest.mouseClick(view, Qt.MouseButton.RightButton, pos=corner)
    wait_until(panel.busy.isHidden, "counting in a polygon")
    assert panel.table.rows(), panel.message.text()
    photograph(WINDOW, "panel")
    panel.close()


def export_map() -> None:
    import processing

    parameters = {
        "INPUT": iface.activeLayer().id(),
        "ATLAS": True,
        "TITLE": "A simulated town",
        "CREDIT": "Simulated data",
        "OUTPUT": str(WORK / "map.pdf"),
    }
    dialog = processing.createAlgorithmDialog("geokrig:exportmap", parameters)
    dialog.show()
    run_dialog(dialog)
    dialog.close()
    (layout,) = PROJECT.layoutManager().printLayouts()
    assert iface.openLayoutDesigner(layout) is not None


def tour() -> None:
    import pyplugin_installer

    WINDOW.setGeometry(0, 0, 1280, 820)
    pyplugin_installer.instance().installFromZipFile(os.environ["TOUR_PLUGIN"])
    assert QgsApplication.processingRegistry().providerById("geokrig") is not None
    click("geokrigSetup", set_up_engine)

    demo = Path(shutil.copytree(os.environ["TOUR_DATA"], WORK / "demo"))
    for name in ("districts.gpkg", "plots.gpkg", "buildings.gpkg", "certificates.csv"):
        PROJECT.addMapLayer(QgsVectorLayer(str(demo / name), Path(name).stem))
    click("geokrigPredict", predict)
    show_result()
    draw_polygon()
    export_map()
    os._exit(0)


QTimer.singleShot(1000, guarded(tour))
