"""A job's outputs: checked before the work, written aside, and published together."""

import errno
import glob
import os
import secrets
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from pyogrio.errors import DataLayerError, DataSourceError

from geokrig import system
from geokrig.errors import InputError, lack_of_room

PathLike = str | os.PathLike[str]

# Left beside a file by SQLite and GDAL. They would corrupt or misdescribe its replacement.
_SIDECARS = ("-wal", "-shm", "-journal", ".aux.xml", ".ovr")
_DISK_ERRORS = (OSError, sqlite3.OperationalError, DataLayerError, DataSourceError)
_NEARLY_FULL = 1_000_000  # bytes; a failed write may have given some back
_LOCK = ".in-use"  # in a folder, held open for as long as its run lives


class Staging:
    """A context in which a job claims each output file, then writes it to a temporary folder.

    A clean exit moves them all into place, and an error none.
    """

    def __init__(self, inputs: Iterable[object] = (), overwrite: bool = False) -> None:
        self._inputs = [_real(path) for path in inputs if isinstance(path, str | os.PathLike)]
        self._overwrite = overwrite
        self._claimed: list[Path] = []
        self._folders: dict[Path, Path] = {}
        self._cleanup = ExitStack()
        self._written: dict[Path, Path | None] = {}  # None: to be removed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._cleanup:
            if kind is None:
                self._publish()

    def claim(self, target: PathLike, *suffixes: str) -> None:
        """Refuse now a target that could not, or must not, be written later."""
        if suffixes and Path(target).suffix.lower() not in suffixes:
            raise InputError(f"Cannot write {target}: end its name with {' or '.join(suffixes)}.")
        with _as_input_errors(target):
            path = _real(target)
            if any(_same(path, source) for source in self._inputs):
                raise InputError(f"{target} is an input. Choose another name for the output.")
            if any(_same(path, other) for other in self._claimed):
                raise InputError(f"{target} is the name of two outputs. Give each its own.")
            if not path.parent.is_dir():
                raise InputError(f"Cannot write {target}: create the folder {path.parent} first.")
            if path.exists() and not path.is_file():
                raise InputError(f"Cannot write {target}: it is not a file. Choose another name.")
            self._refuse_existing(path, target)
            if path.exists() and not os.access(path, os.W_OK):
                raise InputError(f"{target} is read-only. Choose another name for the output.")
            # Only a real write tells of permissions, quotas, full disks and overlong names.
            _remove_abandoned_folders(path)  # they may be what fills the disk
            with _working_folder(path) as folder:
                (folder / path.name).write_bytes(b"\0")
        self._claimed.append(path)

    @contextmanager
    def scratch(self, target: PathLike) -> Iterator[Path]:
        """Yield a folder for a claimed target's working files, on the target's own disk."""
        path = _real(target)
        if path not in self._claimed:
            raise ValueError(f"{target} was not claimed.")
        with _as_input_errors(target):
            if path not in self._folders:
                self._folders[path] = self._cleanup.enter_context(_working_folder(path))
            yield self._folders[path]

    @contextmanager
    def writing(self, target: PathLike) -> Iterator[Path]:
        """Yield the temporary path of a claimed target. Disk errors become an `InputError`."""
        with self.scratch(target) as folder:
            staged = folder / Path(target).name
            yield staged
            with staged.open("rb+") as file:
                os.fsync(file.fileno())
        self._written[_real(target)] = staged

    def remove(self, target: PathLike) -> None:
        """On publishing, remove a claimed target that only an earlier run produced."""
        if _real(target).exists():
            with self.scratch(target):
                self._written[_real(target)] = None

    def _refuse_existing(self, path: Path, shown: PathLike) -> None:
        if not path.exists():
            return
        if not self._overwrite:
            raise InputError(f"{shown} exists. Choose another name, or add --overwrite.")
        remedy = "Close it there, or choose another name for the output."
        if system.is_held_open(path):
            raise InputError(f"{shown} is open in another program, such as QGIS or Excel. {remedy}")
        # LibreOffice and Excel say so in a file, which also shows from another computer.
        for note in (f".~lock.{path.name}#", f"~${path.name}"):
            if os.path.lexists(path.with_name(note)):
                raise InputError(
                    f"{shown} is open in another program, such as LibreOffice or Excel. {remedy} "
                    f"If nobody has it open, delete {note} beside it."
                )

    def _publish(self) -> None:
        for path in self._written:  # it may have appeared, or been opened, during the work
            if path.exists() and not self._overwrite:
                raise InputError(
                    f"{path} exists now: another run or program wrote it meanwhile. Choose "
                    "another name, or add --overwrite."
                )
            self._refuse_existing(path, path)
        undo: list[tuple[Path, Path | None]] = []
        try:
            for path, staged in self._written.items():
                with _as_input_errors(path):
                    self._swap(path, staged, undo)
        except BaseException:
            for path, earlier in reversed(undo):
                with suppress(OSError):
                    if earlier is None:
                        path.unlink()
                    else:
                        earlier.replace(path)
            raise

    def _swap(self, path: Path, staged: Path | None, undo: list[tuple[Path, Path | None]]) -> None:
        """Put `staged` in the place of `path`, and note in `undo` how to go back."""
        aside = self._folders[path]
        for ending in _SIDECARS:
            if (sidecar := path.with_name(path.name + ending)).is_file():
                undo.append((sidecar, aside / f"earlier{ending}"))
                sidecar.replace(aside / f"earlier{ending}")
        if path.exists():
            undo.append((path, aside / "earlier"))
            try:
                os.link(path, aside / "earlier")  # the name is never without a whole file
            except OSError:
                path.replace(aside / "earlier")
        else:
            undo.append((path, None))
        if staged is None:
            path.unlink(missing_ok=True)
        else:
            staged.replace(path)


@contextmanager
def sole_use(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. One that this creates is removed if it stays empty."""
    with ExitStack() as stack:
        with suppress(OSError):  # whatever writes there will say why it cannot
            if system.is_held_open(folder / _LOCK):
                raise InputError(
                    f"Another run of geokrig is working in {folder}. Wait for it to end, or choose "
                    "another folder."
                )
            for new in reversed([path for path in (folder, *folder.parents) if not path.exists()]):
                new.mkdir(exist_ok=True)
                stack.callback(_if_possible, new.rmdir)
            stack.callback(_if_possible, (folder / _LOCK).unlink)
            stack.enter_context(system.hold_open(folder / _LOCK))
        yield


def _if_possible(remove: Callable[[], None]) -> None:
    with suppress(OSError):
        remove()


@contextmanager
def _working_folder(target: Path) -> Iterator[Path]:
    """Yield a new hidden folder beside a target, marked as in use, and remove it afterwards."""
    # On Windows, files from `tempfile`'s folders stay their owner's alone wherever they are moved.
    folder = target.with_name(f"{_prefix(target)}{secrets.token_hex(4)}")
    folder.mkdir()
    try:
        with system.hold_open(folder / _LOCK) as lock:
            lock.truncate(1)  # tells that the lock has been taken
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _remove_abandoned_folders(target: Path) -> None:
    """Remove the working folders that killed runs left beside a target, and none of a live run."""
    for folder in target.parent.glob(glob.escape(_prefix(target)) + "?" * 8):
        with suppress(OSError):
            has_begun = any(file.stat().st_size for file in folder.iterdir())
            if has_begun and not system.is_held_open(folder / _LOCK):
                shutil.rmtree(folder)


def _real(path: PathLike) -> Path:
    return Path(os.path.realpath(system.expand_home(path)))


def _prefix(path: Path) -> str:
    return f".{path.name}.partial-"


def _same(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:
        return os.path.normcase(path) == os.path.normcase(other)


@contextmanager
def _as_input_errors(target: PathLike) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # A writer that meets a full disk may fail again as it tidies up, with any error.
        cause = None if isinstance(error, InputError) else lack_of_room(error)
        if not (cause or isinstance(error, _DISK_ERRORS)):
            raise
        cause = cause or getattr(error, "strerror", None) or _cause_for_gdal(error, target)
        raise InputError(
            f"Cannot write {target}: {cause.rstrip('. ')}. Check that its disk and that of the "
            "temporary folder have room, that you may write there, and that no other program "
            "holds the file open."
        ) from error


def _cause_for_gdal(error: Exception, target: PathLike) -> str:
    """Return why GDAL failed. On a full disk it names only a consequence, such as a lost table."""
    with suppress(OSError):
        if shutil.disk_usage(_real(target).parent).free < _NEARLY_FULL:
            return os.strerror(errno.ENOSPC)
    return str(error).rpartition("failed: ")[2]  # it quotes a whole SQL statement first
