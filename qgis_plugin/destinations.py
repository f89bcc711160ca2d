"""Output files: checked before the work, and put in place only when complete."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from qgis.core import QgsProcessingException, QgsProject

from .sources import file_of


def check_destination(path: Path, inputs: Iterable[Path], project: QgsProject | None) -> None:
    if not path.parent.is_dir():
        raise QgsProcessingException(f"The folder {path.parent} does not exist. Choose another.")
    if path.is_dir():
        raise QgsProcessingException(f"{path} is a folder. Choose a file name.")
    if not path.exists():
        return
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise QgsProcessingException(f"{path} holds an input. Choose another output file.")
    # QGIS would go on reading the old file through the handles that it keeps open.
    for layer in project.mapLayers().values() if project else ():
        source = file_of(layer)
        if source and path.samefile(source):
            raise QgsProcessingException(
                f"{path} is open in this project, as “{layer.name()}”. "
                "Remove its layers, or choose another output file."
            )


def publish(destinations: Mapping[Path, Path]) -> None:
    """Move finished files to their destinations: all are copied before any is replaced."""
    try:
        with ExitStack() as stack:
            ready = {}
            for finished, destination in destinations.items():
                beside = tempfile.TemporaryDirectory(prefix=".geokrig-", dir=destination.parent)
                ready[destination] = Path(stack.enter_context(beside)) / destination.name
                shutil.move(str(finished), str(ready[destination]))
            for destination, path in ready.items():
                path.replace(destination)
                # These describe the file that was just replaced.
                for suffix in ("-wal", "-shm", ".aux.xml"):
                    Path(f"{destination}{suffix}").unlink(missing_ok=True)
    except OSError as error:
        raise QgsProcessingException(
            f"{destination} cannot be written: {error.strerror}. "
            "Close it in other programs, or choose another output file."
        ) from None
