"""What the plugin adds to QGIS: a provider, a menu, a toolbar button and a panel."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from . import settings
from .algorithms.commune import Commune
from .algorithms.predict import Predict
from .engine.locate import is_present
from .panel.dock import FiguresPanel
from .provider import Provider
from .setup_dialog import SetupDialog
from .words import tr

MENU = "&geokrig"


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface  # None under qgis_process
        self.provider: Provider | None = None
        self.actions: list[QAction] = []
        self.panel: FiguresPanel | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        window = self.iface.mainWindow()
        icon = QIcon(settings.ICON)
        commune = QAction(icon, f"{Commune.TITLE}…", window)
        commune.setObjectName("geokrigCommune")
        commune.triggered.connect(lambda: self.open_algorithm(Commune.NAME))
        predict = QAction(icon, f"{Predict.TITLE}…", window)
        predict.setObjectName("geokrigPredict")
        predict.triggered.connect(lambda: self.open_algorithm(Predict.NAME))
        setup = QAction(tr("Set up the engine…"), window)
        setup.setObjectName("geokrigSetup")
        setup.triggered.connect(lambda: self.open_setup())
        self.panel = FiguresPanel(self.iface)
        self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.panel.hide()
        figures = QAction(icon, self.panel.windowTitle(), window)
        figures.setObjectName("geokrigPanel")
        self.panel.setToggleVisibilityAction(figures)
        self.actions = [commune, predict, figures, setup]
        self.iface.addToolBarIcon(predict)
        for action in self.actions:
            self.iface.addPluginToMenu(MENU, action)

    def unload(self) -> None:
        for action in self.actions:
            self.iface.removePluginMenu(MENU, action)
            self.iface.removeToolBarIcon(action)
            action.deleteLater()
        self.actions = []
        if self.panel is not None:
            self.panel.unload()
            self.iface.removeDockWidget(self.panel)
            self.panel.deleteLater()
            self.panel = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None

    def open_setup(self) -> None:
        dialog = SetupDialog(self.iface.mainWindow())
        dialog.exec()
        dialog.deleteLater()

    def open_algorithm(self, name: str) -> None:
        import processing

        if not is_present(settings.installation()):
            self.open_setup()
        if is_present(settings.installation()):
            processing.execAlgorithmDialog(f"geokrig:{name}")
