"""Run `geokrig count` in the background, and deliver the answer to the latest question alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from qgis.PyQt.QtCore import QObject, QThread, pyqtSignal

from .. import settings
from ..counts import read_counts
from ..engine.command import run_command
from ..engine.locate import Engine, Installation, find_engine
from ..engine.process import Cancelled, EngineError
from ..job import scratch_folder
from ..labels import LabelSet
from ..result_file import ResultFile
from ..rewording import Rewording
from ..words import tr
from .subjects import Subject


@dataclass(frozen=True)
class Question:
    result: ResultFile
    subject: Subject
    labels: LabelSet


@dataclass(frozen=True)
class Answer:
    question: Question
    figures: Mapping[str, float] = field(default_factory=dict)  # by column, without the empty ones
    warnings: Sequence[str] = ()
    error: str = ""


class Counter(QObject):
    answered = pyqtSignal(Answer)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._workers: list[_Worker] = []  # a cancelled one takes a moment to stop
        self._engines: dict[Installation, Engine] = {}  # those that have worked

    def ask(self, question: Question) -> None:
        self.cancel()
        worker = _Worker(question, self._engines, self)
        worker.finished.connect(self._deliver)
        self._workers.append(worker)
        worker.start()

    def cancel(self) -> None:
        for worker in self._workers:
            worker.is_cancelled = True

    def stop(self) -> None:
        """Cancel, and wait until no thread or process is left."""
        self.cancel()
        for worker in self._workers:
            worker.wait()

    def _deliver(self) -> None:
        worker = self.sender()
        worker.wait()
        self._workers.remove(worker)
        worker.deleteLater()
        if not worker.is_cancelled:
            self.answered.emit(worker.answer)


class _Worker(QThread):
    def __init__(
        self, question: Question, engines: dict[Installation, Engine], parent: QObject
    ) -> None:
        super().__init__(parent)
        self.question, self.engines = question, engines
        self.installation = settings.installation()
        self.answer = Answer(question)
        # Not Qt's own request, which a thread forgets as it ends, before its answer is delivered.
        self.is_cancelled = False

    def run(self) -> None:
        try:
            self.answer = self._count()
        except Cancelled:
            pass
        except Exception as error:  # from a thread, QGIS would show nothing, and the panel wait
            self.engines.pop(self.installation, None)
            self.answer = Answer(self.question, error=_in_words(error))

    def _count(self) -> Answer:
        def cancelled() -> bool:
            return self.is_cancelled

        question, warnings = self.question, list[str]()
        engine = self.engines.get(self.installation) or find_engine(
            self.installation, settings.plugin_version(), cancelled
        )
        self.engines[self.installation] = engine
        with scratch_folder() as scratch:
            table = scratch / "count.csv"
            options = question.subject.options(question.result, scratch, cancelled)
            run_command(
                engine,
                "count",
                [*options, f"--labels={question.labels.letters}", f"--output={table}"],
                [question.result.path.absolute()],
                scratch=scratch,
                reword=Rewording(),
                cancelled=cancelled,
                on_warning=warnings.append,
            )
            return Answer(question, read_counts(table)[0], warnings)


def _in_words(error: Exception) -> str:
    if isinstance(error, EngineError):
        return str(error)
    return tr("The figures could not be counted: {cause}", cause=error)
