"""Output files: checked before the work, and put in place only when complete."""

from __future__ import annotations

import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from qgis.core import QgsProcessingException, QgsProject

from .engine.system import is_held_open
from .sources import file_of
from .words import tr

# Left beside a file by SQLite and GDAL. They would corrupt or misdescribe its replacement.
RESIDUES = ("-wal", "-shm", "-journal", ".aux.xml", ".ovr")


def check_destination(path: Path, inputs: Iterable[Path], project: QgsProject | None) -> None:
    if not path.parent.is_dir():
        raise QgsProcessingException(
            tr("The folder {folder} does not exist. Choose another.", folder=path.parent)
        )
    if path.is_dir():
        raise QgsProcessingException(tr("{path} is a folder. Choose a file name.", path=path))
    if path.exists():
        if any(source.exists() and path.samefile(source) for source in inputs):
            raise QgsProcessingException(
                tr("{path} holds an input. Choose another output file.", path=path)
            )
        refuse_if_in_project(path, project)
        _refuse_if_open(path)
    with _explained(path), _folder_beside(path):
        pass  # only a real write tells of permissions


def refuse_if_in_project(path: Path, project: QgsProject | None) -> None:
    """Refuse to replace a file of the project, which QGIS would go on reading as it was."""
    for layer in project.mapLayers().values() if project and path.exists() else ():
        source = file_of(layer)
        if source and path.samefile(source):
            raise QgsProcessingException(
                tr(
                    "{path} is open in this project, as “{name}”. "
                    "Remove its layers, or choose another output file.",
                    path=path,
                    name=layer.name(),
                )
            )


def publish(destinations: Mapping[Path, Path]) -> None:
    """Put finished files in their destinations: all of them, or none."""
    with ExitStack() as folders, ExitStack() as undo:
        ready = {}
        for finished, destination in destinations.items():
            with _explained(destination):
                ready[destination] = folders.enter_context(_folder_beside(destination))
                # A copy takes the permissions of its folder; a moved file keeps its own.
                shutil.copyfile(finished, ready[destination] / "new")
        for destination, folder in ready.items():
            _refuse_if_open(destination)  # it may have been opened during the work
            with _explained(destination):
                for ending in (*RESIDUES, ""):
                    earlier = Path(f"{destination}{ending}")
                    if earlier.exists():
                        _move(earlier, folder / f"earlier{ending}", undo)
                _move(folder / "new", destination, undo)
        undo.pop_all()


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    def move_back() -> None:
        with suppress(OSError):
            target.replace(source)

    source.replace(target)
    undo.callback(move_back)


def _refuse_if_open(path: Path) -> None:
    if path.is_file() and is_held_open(path):
        raise QgsProcessingException(
            tr(
                "{path} is open in another program. Close it there, or choose another output file.",
                path=path,
            )
        )


@contextmanager
def _folder_beside(path: Path) -> Iterator[Path]:
    """Create a working folder beside a file.

    `tempfile`'s would not do: on Windows, files from there stay their owner's alone.
    """
    folder = path.with_name(f".geokrig-{secrets.token_hex(4)}")
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise QgsProcessingException(
            tr(
                "{path} cannot be written: {cause}. Check that the disk has room, that you may "
                "write in the folder, and that no other program holds the file open.",
                path=path,
                cause=error.strerror,
            )
        ) from None
