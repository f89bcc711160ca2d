"""One run of the command line, assembled from an algorithm's parameters."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameters,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QThread

from . import settings, sources
from .destinations import check_destination, publish
from .engine.command import EngineCrash, run_command
from .engine.locate import find_engine
from .rewording import Rewording, quoted
from .words import tr


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Make a folder for one run of the engine."""
    folder = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)  # Windows may not have let go of it yet


class Job:
    """One run of the engine, whose command line is built from an algorithm's parameters.

    Each `add_*` method passes the parameter `name`, if it is set, as the option `flag`. The engine
    writes only into `scratch`, so killing it leaves nothing behind.
    """

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        scratch: Path,
    ) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.feedback = feedback
        self.scratch = scratch
        self.engine = find_engine(
            settings.installation(), settings.plugin_version(), feedback.isCanceled
        )
        self.arguments: list[str] = []
        self.outputs: dict[str, str] = {}
        self._inputs: list[Path] = []
        self._staged: dict[Path, Path] = {}
        self.reword = Rewording()
        self._stage = ""

    def text(self, name: str) -> str:
        return self.algorithm.parameterAsString(self.parameters, name, self.context).strip()

    def fields(self, name: str) -> list[str]:
        # QGIS 3.32 renamed it.
        read = getattr(self.algorithm, "parameterAsStrings", self.algorithm.parameterAsFields)
        return read(self.parameters, name, self.context)

    def is_ticked(self, name: str) -> bool:
        return self.algorithm.parameterAsBoolean(self.parameters, name, self.context)

    def label(self, name: str) -> str:
        return quoted(self.algorithm.parameterDefinition(name).description())

    def add(self, flag: str, value: object) -> None:
        # In one argument, so that a value that starts with a dash stays a value.
        self.arguments.append(f"{flag}={value}")

    def call(self, flag: str, name: str) -> None:
        """Where the engine's messages say `flag`, name the parameter instead."""
        self.reword.say(flag, self.label(name))

    def add_text(self, flag: str, name: str) -> None:
        self.call(flag, name)
        if self.text(name):
            self.add(flag, self.text(name))

    def add_flag(self, flag: str, name: str) -> None:
        self.call(flag, name)
        if self.is_ticked(name):
            self.arguments.append(flag)

    def add_integer(self, flag: str, name: str) -> None:
        self.call(flag, name)
        if self.text(name):
            self.add(flag, self.algorithm.parameterAsInt(self.parameters, name, self.context))

    def add_choice(self, flag: str, name: str, values: Sequence[str]) -> None:
        self.call(flag, name)
        value = values[self.algorithm.parameterAsEnum(self.parameters, name, self.context)]
        if value:
            self.add(flag, value)

    def add_change(self, flag: str, name: str, values: Sequence[str]) -> None:
        """Pass a choice unless it is the default: an earlier engine may lack the option."""
        self.add_choice(flag, name, ["", *values[1:]])

    def add_crs(self, flag: str, name: str) -> None:
        self.call(flag, name)
        crs = self.algorithm.parameterAsCrs(self.parameters, name, self.context)
        if crs.isValid():
            self.add(flag, sources.crs_text(crs))

    def add_file(self, flag: str, name: str) -> None:
        self.add_text(flag, name)
        if self.text(name):
            self.protect(Path(self.text(name)))

    def protect(self, path: Path) -> None:
        """Let no output replace this input."""
        self._inputs.append(path)

    def add_layer(self, flag: str, name: str, needed: Collection[str] = ()) -> bool:
        """Pass a layer, and return whether there is one. `needed` are fields that options name."""
        self.call(flag, name)
        self.reword.say_crs(f"{flag}-crs", self.label(name))
        value = self.parameters.get(name)
        source = self.algorithm.parameterAsSource(self.parameters, name, self.context)
        if source is None:
            if value:
                raise QgsProcessingException(
                    self.algorithm.invalidSourceError(self.parameters, name)
                )
            return False

        layer = self._layer(name)
        whole = not isinstance(value, (QgsProcessingFeatureSourceDefinition, QgsProperty))
        file = sources.in_place(layer, needed) if layer is not None and whole else None
        if file is None:
            self.feedback.setProgressText(tr("Copying layer “{name}”", name=source.sourceName()))
            copy = self.scratch / f"{name.lower()}-layer.gpkg"
            file = sources.write_copy(source, copy, self.context, self.feedback)
            for spelling in (copy, copy.name):
                self.reword.say(spelling, quoted(source.sourceName()))
        if layer is not None:
            self.protect(sources.file_of(layer) or file.path)

        self.add(flag, file.path)
        if file.layer:
            self.add(f"{flag}-layer", file.layer)
        if file.crs:
            self.add(f"{flag}-crs", file.crs)
        return True

    def add_output(self, flag: str, name: str) -> bool:
        """Pass an output, and return whether it is wanted. Add inputs first, to protect them."""
        self.call(flag, name)
        staged = self.stage(name)
        if staged:
            self.add(flag, staged)
        return staged is not None

    def stage(self, name: str) -> Path | None:
        """Where to write an output, which `finish` then moves to its destination."""
        definition, value = self.algorithm.parameterDefinition(name), self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition) and value.sink.staticValue() == "":
            return None  # an empty cell of batch mode, which QGIS would then try to load
        if isinstance(definition, QgsProcessingParameterFileDestination):
            chosen = self.algorithm.parameterAsFileOutput(self.parameters, name, self.context)
        else:
            chosen = self.algorithm.parameterAsOutputLayer(self.parameters, name, self.context)
        if not chosen:
            return None
        destination = Path(chosen).absolute()
        if re.match(r"\w{2,}:", chosen):
            raise QgsProcessingException(
                tr("{parameter} must be a file.", parameter=self.label(name))
            )
        check_destination(destination, self._inputs, self.context.project())
        staged = self.scratch / name / destination.name
        staged.parent.mkdir()
        self._staged[staged.parent] = destination.parent
        self.reword.say(staged, str(destination))
        self.outputs[name] = chosen
        return staged

    def run(
        self,
        command: str,
        *operands: object,
        options: Sequence[str] = (),
        variables: Mapping[str, str] | None = None,
    ) -> str:
        """Run the engine, and return what it printed. `options` are for this run alone."""
        try:
            return run_command(
                self.engine,
                command,
                [*self.arguments, *options],
                operands,
                scratch=self.scratch,
                reword=self.reword,
                cancelled=self._cancelled,
                on_warning=self.feedback.pushWarning,
                on_progress=self._show_progress,
                variables=variables,
            )
        except EngineCrash as crash:
            self.feedback.pushDebugInfo(crash.trace)
            raise

    def log(self, text: str) -> None:
        if text.strip():
            self.feedback.pushConsoleInfo(self.reword(text))

    def finish(self) -> dict[str, Any]:
        """Publish every staged file, side files included, and return the outputs' paths."""
        publish(
            {
                file: destination / file.name
                for folder, destination in self._staged.items()
                for file in folder.iterdir()
            }
        )
        return dict(self.outputs)

    def _cancelled(self) -> bool:
        # Batch mode runs in the main thread, where Cancel could not otherwise be pressed.
        if QThread.currentThread() == QCoreApplication.instance().thread():
            QCoreApplication.processEvents()
        return self.feedback.isCanceled()

    def _layer(self, name: str) -> QgsVectorLayer | None:
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        definition = self.algorithm.parameterDefinition(name)
        return QgsProcessingParameters.parameterAsVectorLayer(definition, value, self.context)

    def _show_progress(self, event: Mapping[str, Any]) -> None:
        if event["stage"] != self._stage:
            self._stage = event["stage"]
            self.feedback.setProgressText(event.get("title", self._stage))
        self.feedback.setProgress(100 * event["done"] / event["total"] if event["total"] else 0)
