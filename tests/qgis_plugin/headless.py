"""Runs in QGIS's own Python: starts QGIS with the plugin, then calls the functions it is sent."""

import json
import os
import sys
import traceback
import warnings
from pathlib import Path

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


class App:
    """The first argument of every function that a test sends."""

    def __init__(self):
        self.project = QgsProject.instance()
        self.project.clear()
        self.feedback = Feedback()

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
