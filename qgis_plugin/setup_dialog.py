"""The dialog that installs the engine, or points to an installation, once the user agrees."""

from __future__ import annotations

import os
import shutil
from pathlib import Path
from typing import Callable

from qgis.core import Qgis
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt, QThread, pyqtSignal
from qgis.PyQt.QtGui import QFontDatabase
from qgis.PyQt.QtWidgets import (
    QApplication,
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QPlainTextEdit,
    QProgressBar,
    QRadioButton,
    QVBoxLayout,
    QWidget,
)

from . import settings
from .engine.install import install
from .engine.locate import REMEDY, Installation, find_engine, self_test
from .engine.process import Cancelled, EngineError
from .engine.system import candidate_pythons
from .network import proxy_variables
from .widgets import plain_label
from .words import tr

CONSENT = tr(
    "The plugin carries geokrig itself. The libraries that it needs (NumPy, SciPy, GeoPandas and "
    "others) will be downloaded with pip, through QGIS's proxy if it has one, and take about 1.2 "
    "GB on this computer. QGIS's own Python is not changed."
)


class _Worker(QThread):
    """Keeps the dialog alive while a job runs. The job returns the status to show."""

    logged = pyqtSignal(str)

    def __init__(self, job: Callable[[_Worker], str], parent: QWidget) -> None:
        super().__init__(parent)
        self.job = job
        self.status = ""
        self.succeeded = False

    def run(self) -> None:
        try:
            self.status = self.job(self)
            self.succeeded = True
        except EngineError as error:
            self.status = str(error).replace(REMEDY, "").strip()
        except Cancelled:
            self.status = tr("Cancelled. Nothing was changed.")


def _check(installation: Installation, worker: _Worker, tested: bool = False) -> str:
    engine = find_engine(installation, settings.plugin_version(), worker.isInterruptionRequested)
    if not tested:
        self_test(engine, worker.logged.emit, worker.isInterruptionRequested)
    return tr("The engine is ready: geokrig {version}.", version=engine.version)


def _file_picker(placeholder: str, path: str = "") -> QgsFileWidget:
    picker = QgsFileWidget()
    picker.lineEdit().setPlaceholderText(placeholder)
    picker.setFilePath(path)
    return picker


class SetupDialog(QDialog):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Set up the geokrig engine"))
        self.resize(700, 540)
        self.worker: _Worker | None = None
        self.setting_on_success: str | None = None

        self.status = plain_label("")
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.status.setStyleSheet("font-weight: bold")
        self.private = QRadioButton(tr("Install a private engine (recommended)"))
        self.python = _file_picker(tr("3.11 or later; found automatically if empty"))
        self.fetch = QCheckBox(tr("If none will do, download one with the tool uv (100 MB more)"))
        self.existing = QRadioButton(tr("Use an existing installation of geokrig"))
        self.program = _file_picker(
            tr("Its Python, or the geokrig program"), settings.existing_engine()
        )
        self.log = QPlainTextEdit()
        self.log.setReadOnly(True)
        self.log.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.bar = QProgressBar()
        self.bar.setRange(0, 0)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.close_button = buttons.button(QDialogButtonBox.StandardButton.Close)
        self.copy = buttons.addButton(tr("Copy the report"), QDialogButtonBox.ButtonRole.HelpRole)
        self.go = buttons.addButton("", QDialogButtonBox.ButtonRole.ActionRole)

        page = QVBoxLayout(self)
        page.addWidget(self.status)
        for choice, note, name, picker in (
            (self.private, CONSENT, "Python", self.python),
            (self.existing, tr("Nothing will be downloaded."), tr("Program"), self.program),
        ):
            details = QFormLayout()
            details.setContentsMargins(24, 0, 0, 6)
            details.addRow(plain_label(note))
            details.addRow(name, picker)
            if choice is self.private:
                details.addRow("", self.fetch)
            page.addWidget(choice)
            page.addLayout(details)
        for widget in (self.log, self.bar, buttons):
            page.addWidget(widget)

        (self.existing if settings.existing_engine() else self.private).setChecked(True)
        if os.environ.get(settings.ENGINE_VARIABLE):
            self.log.setPlainText(
                tr("{name} is set, and overrides this dialog.", name=settings.ENGINE_VARIABLE)
            )
        self.private.toggled.connect(lambda: self._refresh())
        self.go.clicked.connect(lambda: self._set_up())
        self.copy.clicked.connect(lambda: QApplication.clipboard().setText(self.report()))
        buttons.rejected.connect(self.reject)
        current = settings.installation()
        self._start(tr("Testing the engine…"), lambda worker: _check(current, worker))

    def reject(self) -> None:
        """While a job runs, Cancel, Escape and the close box stop it and keep the dialog."""
        if self.worker is None:
            super().reject()
        else:
            self.worker.requestInterruption()

    def report(self) -> str:
        """What to paste when asking for help."""
        versions = f"QGIS {Qgis.version()}, plugin {settings.plugin_version()}"
        text = "\n".join([versions, self.log.toPlainText(), self.status.text()])
        return text.replace(str(Path.home()), "~")

    def _set_up(self) -> None:
        self.log.clear()
        if self.private.isChecked():
            self._install()
        elif self.program.filePath():
            chosen = Installation(Path(self.program.filePath()).expanduser(), private=False)
            self.setting_on_success = str(chosen.path)
            self._start(tr("Testing the engine…"), lambda worker: _check(chosen, worker))
        else:
            self.status.setText(tr("Choose the program first."))

    def _install(self) -> None:
        chosen = self.python.filePath()
        pythons = [Path(chosen).expanduser()] if chosen else list(candidate_pythons())
        folder, *earlier = settings.private_folders()
        fetch, proxy = self.fetch.isChecked(), proxy_variables(self.log.appendPlainText)

        def job(worker: _Worker) -> str:
            log, cancelled = worker.logged.emit, worker.isInterruptionRequested
            wheel = settings.wheel()
            install(wheel, folder, pythons, log, cancelled, may_fetch_python=fetch, proxy=proxy)
            for replaced in earlier:
                shutil.rmtree(replaced, ignore_errors=True)
            return _check(Installation(folder, private=True), worker, tested=True)

        self.setting_on_success = ""
        self._start(tr("Installing. This takes a few minutes…"), job)

    def _start(self, status: str, job: Callable[[_Worker], str]) -> None:
        self.status.setText(status)
        self.worker = _Worker(job, self)
        self.worker.logged.connect(self.log.appendPlainText)
        self.worker.finished.connect(self._finish)
        self.worker.start()
        self._refresh()

    def _finish(self) -> None:
        if self.worker is not None:
            self.status.setText(self.worker.status)
            if self.worker.succeeded and self.setting_on_success is not None:
                settings.set_existing_engine(self.setting_on_success)
        self.worker = self.setting_on_success = None
        self._refresh()

    def _refresh(self) -> None:
        idle, private = self.worker is None, self.private.isChecked()
        for widget in (self.private, self.existing, self.go):
            widget.setEnabled(idle)
        self.python.setEnabled(idle and private)
        self.fetch.setEnabled(idle and private)
        self.program.setEnabled(idle and not private)
        self.bar.setVisible(not idle)
        self.go.setText(tr("Download and install") if private else tr("Use this installation"))
        self.close_button.setText(tr("Close") if idle else tr("Cancel"))
