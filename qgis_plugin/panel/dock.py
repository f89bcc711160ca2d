"""The panel's controls, and what it follows in QGIS."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsGeometry, QgsProject, QgsVectorLayer
from qgis.gui import QgsDockWidget
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QHideEvent, QShowEvent
from qgis.PyQt.QtWidgets import (
    QApplication,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..columns import N_DWELLINGS
from ..engine.process import EngineError
from ..labels import USUAL_SETS, LabelSet
from ..printing.captions import verdict
from ..result_file import ResultFile, result_files
from ..sources import file_of
from ..widgets import plain_label
from ..words import tr
from .counter import Answer, Counter, Question
from .drawing import PolygonTool
from .subjects import DrawnPolygon, selected_in
from .table import HEADS, FigureTable

TITLE = tr("Figures of the selection")
PAUSE_MS = 200  # a selection that is still changing starts no count


class FiguresPanel(QgsDockWidget):
    """Counts again whenever its question changes, and does nothing while it is hidden."""

    def __init__(self, iface: Any) -> None:
        super().__init__(TITLE, iface.mainWindow())
        self.setObjectName("geokrigFigures")
        self.iface = iface
        self.layer: QgsVectorLayer | None = None  # the active one, whose selection is followed
        self.polygon: DrawnPolygon | None = None
        self.results: dict[Path, ResultFile] = {}
        self.tool = PolygonTool(iface.mapCanvas())
        self.counter = Counter(self)
        self.timer = QTimer(self)
        self.timer.setSingleShot(True)
        self.timer.setInterval(PAUSE_MS)
        self._build()

        self.timer.timeout.connect(self._ask)
        self.counter.answered.connect(self._show_answer)
        self.tool.drawn.connect(self._use_polygon)
        self.tool.setButton(self.draw)
        self.draw.clicked.connect(self._toggle_drawing)
        self.erase.clicked.connect(self._use_selection)
        self.copy.clicked.connect(self._copy)
        self.prediction.activated.connect(self._refresh)
        self.labels.currentTextChanged.connect(self._refresh)
        self._signals = (
            (iface.currentLayerChanged, self._follow),
            (QgsProject.instance().layersAdded, self._list_results),
            (QgsProject.instance().layersRemoved, self._list_results),
            (QgsProject.instance().cleared, self._use_selection),
        )
        for signal, slot in self._signals:
            signal.connect(slot)

    def _build(self) -> None:
        self.prediction, self.labels = QComboBox(), QComboBox()
        self.prediction.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.labels.setEditable(True)
        self.labels.setCompleter(None)  # or E could not be typed without its F and G
        self.labels.addItems(USUAL_SETS)
        self.draw, self.erase = QPushButton(tr("Draw a polygon")), QPushButton(tr("Erase it"))
        self.draw.setCheckable(True)
        self.draw.setToolTip(tr("Click each corner on the map, then right-click."))
        self.erase.setEnabled(False)
        self.copy = QPushButton(tr("Copy"))
        self.subject, self.message, self.verdict = (plain_label("") for _ in range(3))
        self.subject.setStyleSheet("font-weight: bold")
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.busy = QProgressBar()
        self.busy.setRange(0, 0)
        self.busy.setFixedHeight(6)
        self.table = FigureTable()

        form, buttons, body = QFormLayout(), QHBoxLayout(), QWidget()
        form.addRow(tr("Prediction"), self.prediction)
        form.addRow(tr("Labels"), self.labels)
        for button in (self.draw, self.erase, self.copy):
            buttons.addWidget(button)
        layout = QVBoxLayout(body)
        layout.addLayout(form)
        layout.addLayout(buttons)
        for widget in (self.subject, self.busy, self.table, self.message, self.verdict):
            layout.addWidget(widget)
        self.setWidget(body)

    def unload(self) -> None:
        for signal, slot in self._signals:
            signal.disconnect(slot)
        self.hide()
        self.counter.stop()
        self.tool.remove()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._list_results()
        self._follow()
        self._refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        self.timer.stop()
        self.counter.cancel()
        self._watch(None)
        if self.isHidden():  # closed, and not just behind another tab
            self.iface.mapCanvas().unsetMapTool(self.tool)
            self._erase_polygon()

    def _result(self) -> ResultFile | None:
        return self.results.get(Path(self.prediction.currentData() or ""))

    def _list_results(self, *_: object) -> None:
        if not self.isVisible():
            return
        chosen = self._result()
        self.results = result_files(QgsProject.instance().mapLayers().values(), self.results)
        self.prediction.clear()
        for position, (path, result) in enumerate(self.results.items()):
            name = " · ".join(filter(None, (result.run.get("title"), path.name)))
            self.prediction.addItem(name, str(path))
            self.prediction.setItemData(position, str(path), Qt.ItemDataRole.ToolTipRole)
        self._choose(chosen.path if chosen else None, chosen)

    def _choose(self, path: Path | None, earlier: ResultFile | None) -> None:
        if path in self.results:
            self.prediction.setCurrentIndex(self.prediction.findData(str(path)))
        if (result := self._result()) is not earlier:
            if result and earlier is None:
                self.labels.setEditText(result.labels.letters)
            self._refresh()

    def _follow(self, *_: object) -> None:
        """Follow the active layer: its selection, and the prediction that it belongs to."""
        if not self.isVisible():
            return
        layer = self.iface.activeLayer()
        self._watch(layer if isinstance(layer, QgsVectorLayer) else None)
        self._choose(None if self.layer is None else file_of(self.layer), self._result())
        if self.polygon is None:
            self._refresh()

    def _watch(self, layer: QgsVectorLayer | None) -> None:
        if self.layer is not None and not sip.isdeleted(self.layer):
            for signal, slot in self._layer_signals(self.layer):
                signal.disconnect(slot)
        self.layer = layer
        if layer is not None:
            for signal, slot in self._layer_signals(layer):
                signal.connect(slot)

    def _layer_signals(self, layer: QgsVectorLayer) -> tuple[tuple[Any, Any], ...]:
        return (
            (layer.selectionChanged, self._use_selection),
            (layer.afterCommitChanges, self._refresh),
            (layer.willBeDeleted, self._forget_layer),
        )

    def _forget_layer(self) -> None:
        self._watch(None)
        self._refresh()

    def _toggle_drawing(self, is_on: bool) -> None:
        canvas = self.iface.mapCanvas()
        (canvas.setMapTool if is_on else canvas.unsetMapTool)(self.tool)

    def _use_polygon(self, polygon: QgsGeometry) -> None:
        self.polygon = DrawnPolygon(polygon, self.iface.mapCanvas().mapSettings().destinationCrs())
        self.erase.setEnabled(True)
        self._refresh()

    def _use_selection(self, *_: object) -> None:
        self._erase_polygon()
        self._refresh()

    def _erase_polygon(self) -> None:
        self.polygon = None
        self.tool.erase()
        self.erase.setEnabled(False)

    def _refresh(self, *_: object) -> None:
        """Drop the figures at once, as they are another question's, and ask again soon."""
        self.counter.cancel()
        self.table.clear()
        self.copy.setEnabled(False)
        self.verdict.clear()
        self.subject.setText(tr("Counting…"))
        self._tell("", is_busy=True)
        if self.isVisible():
            self.timer.start()

    def _ask(self) -> None:
        if (result := self._result()) is None:
            self.subject.clear()
            self._tell(tr("Add a prediction to the project, then select plots or draw a polygon."))
            return
        subject = self.polygon or selected_in(self.layer, result)
        self.subject.setText(subject.title)
        try:
            self.counter.ask(Question(result, subject, LabelSet.parse(self.labels.currentText())))
        except EngineError as error:
            self._tell(str(error))

    def _show_answer(self, answer: Answer) -> None:
        result, say = answer.question.result, self.table.say
        if answer.error:
            self._tell(answer.error)
        elif answer.figures.get(N_DWELLINGS) == 0:  # the engine's warning would name our files
            self._tell(tr("There is no dwelling here."))
        else:
            self.table.fill(answer.figures, answer.question.labels, result.label_colours())
            self.copy.setEnabled(True)
            self.verdict.setText(f"{verdict(say, result.run)[0]} {say('map.caution')}")
            layer, notes = self.layer, list(answer.warnings)
            if layer is not None and layer.isModified() and file_of(layer) == result.path:
                notes.append(tr("Edits count once they are saved."))
            self._tell("\n".join(notes))

    def _tell(self, message: str, is_busy: bool = False) -> None:
        self.message.setText(message)
        self.message.setVisible(bool(message))
        self.busy.setVisible(is_busy)

    def _copy(self) -> None:
        rows = [[" ".join(self.subject.text().split()), *HEADS[1:]], *self.table.rows()]
        QApplication.clipboard().setText("\n".join("\t".join(row) for row in rows))
