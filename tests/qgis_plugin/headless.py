"""Runs in QGIS's own Python: starts QGIS with the plugin, then calls the functions it is sent."""

import json
import os
import sys
import time
import traceback
import warnings
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QEvent, QObject, pyqtSignal
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QMainWindow


class Feedback(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.stages, self.warnings, self.errors, self.console = [], [], [], []
        self.on_stage = lambda stage: None

    def setProgressText(self, text):
        self.stages.append(text)
        self.on_stage(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatal=False):
        self.errors.append(text)

    def pushConsoleInfo(self, text):
        self.console.append(text)


class Desktop(QObject):
    """As much of QGIS's window as the plugin uses, with a real map. The plugin is loaded in it."""

    currentLayerChanged = pyqtSignal(object)

    def __init__(self):
        import geokrig_qgis

        super().__init__()
        self.window, self.canvas = QMainWindow(), QgsMapCanvas()
        self.layer, self.menu = None, []
        self.canvas.freeze()
        self.window.setCentralWidget(self.canvas)
        self.window.resize(1000, 700)
        self.window.show()
        self.plugin = geokrig_qgis.classFactory(self)
        with mock.patch.object(self.plugin, "initProcessing"):  # the provider is there already
            self.plugin.initGui()
        self.panel = self.plugin.panel
        self.window.findChild(QAction, "geokrigPanel").trigger()

    def mainWindow(self):
        return self.window

    def mapCanvas(self):
        return self.canvas

    def activeLayer(self):
        return self.layer

    def addDockWidget(self, area, dock):
        self.window.addDockWidget(area, dock)

    def removeDockWidget(self, dock):
        self.window.removeDockWidget(dock)

    def addPluginToMenu(self, menu, action):
        self.menu.append(action)

    def removePluginMenu(self, menu, action):
        self.menu.remove(action)

    addToolBarIcon = removeToolBarIcon = staticmethod(lambda action: None)

    def select(self, layer, ids):
        self.layer = layer
        self.currentLayerChanged.emit(layer)
        layer.selectByIds(list(ids))

    def wait_until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            QTest.qWait(10)

    def read(self):
        """The panel's subject, rows and message, once it has counted."""
        panel = self.panel
        self.wait_until(panel.busy.isHidden)
        rows = {name: cells for name, *cells in panel.table.rows()}
        return panel.subject.text(), rows, panel.message.text()


class App:
    """The first argument of every function that a test sends."""

    def __init__(self):
        self.project = QgsProject.instance()
        self.project.clear()
        self.feedback = Feedback()

    @contextmanager
    def desktop(self):
        """A window with the plugin's panel open. A slot's exception fails the test."""
        failures = []
        with mock.patch.object(sys, "excepthook", lambda *raised: failures.append(raised[1])):
            desktop = Desktop()
            try:
                yield desktop
            finally:
                desktop.plugin.unload()
                desktop.window.close()
                QgsApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        if failures:
            raise failures[0]

    def layer(self, source, name, provider="ogr"):
        layer = QgsVectorLayer(source, name, provider)
        assert layer.isValid(), source
        return self.project.addMapLayer(layer)

    def run(self, algorithm, parameters, load=()):
        """Run as the dialog does, loading the outputs named in `load`."""
        import processing
        from processing.gui.Postprocessing import handleAlgorithmResults

        context = QgsProcessingContext()
        context.setProject(self.project)
        loaded = {
            name: QgsProcessingOutputLayerDefinition(parameters[name], self.project)
            for name in load
        }
        return processing.run(
            algorithm, {**parameters, **loaded}, handleAlgorithmResults, self.feedback, context
        )

    def error(self, algorithm, parameters):
        """The message of a run that must fail."""
        try:
            self.run(algorithm, parameters)
        except QgsProcessingException as error:
            return str(error)
        raise AssertionError(f"{algorithm} did not fail")


def main():
    # Libraries print too, so replies get a stream of their own.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    application = QgsApplication([], True)
    application.initQgis()
    sys.path.append(str(Path(application.pkgDataPath()) / "python" / "plugins"))
    sys.path.append(str(Path(application.qgisSettingsDirPath()) / "python" / "plugins"))
    from processing.core.Processing import Processing

    Processing.initialize()
    qgis.utils.uninstallErrorHook()
    warnings.filterwarnings("error", category=DeprecationWarning, module="geokrig_qgis")
    import geokrig_qgis

    plugin = geokrig_qgis.classFactory(None)
    plugin.initProcessing()
    for line in sys.stdin:
        source, name, arguments = json.loads(line)
        environment = dict(os.environ)
        try:
            namespace = {}
            exec(source, namespace)
            reply = json.dumps({"value": namespace[name](App(), *arguments)})
        except Exception:
            reply = json.dumps({"failure": traceback.format_exc()})
        os.environ.clear()
        os.environ.update(environment)
        print(reply, file=replies, flush=True)
    os._exit(0)  # PyQGIS often crashes while Python tears its objects down


if __name__ == "__main__":
    main()
