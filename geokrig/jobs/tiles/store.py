"""Checkpoints: each finished task's tables, in a folder that the driver and workers share."""

import hashlib
import io
import json
import os
import shutil
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.feather

from geokrig.errors import InputError
from geokrig.system import expand_home

Tables = Iterable[tuple[str, pd.DataFrame | pa.Table]]
_UNFINISHED = ".unfinished"
TEMPORARY = "passing-"  # the prefix of temporary files, which go even if the run fails


class ClusterError(InputError):
    """A failure that is no fault of the inputs, so that the checkpoints remain of use."""


@dataclass(frozen=True)
class Store:
    """A folder of checkpoints. Each is a zip of Arrow tables: data only, with checksums."""

    folder: Path

    @contextmanager
    def writing(self, name: str) -> Iterator[BinaryIO]:
        """Yield a file that appears whole or not at all, even if two workers write it."""
        draft = self.folder / f"{uuid.uuid4().hex}{_UNFINISHED}"
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.folder / name)
        except OSError as error:
            raise unwritable(self.folder, error) from error
        finally:
            draft.unlink(missing_ok=True)

    def save(self, name: str, tables: Tables) -> None:
        with self.writing(name) as file, zipfile.ZipFile(file, "w") as archive:
            for member, table in tables:
                if isinstance(table, pd.DataFrame):
                    table = pa.Table.from_pandas(table, preserve_index=False)
                content = io.BytesIO()
                pyarrow.feather.write_feather(table, content)
                archive.writestr(member, content.getbuffer())

    def holds(self, name: str) -> bool:
        """Return whether a checkpoint exists and is undamaged."""
        try:
            with zipfile.ZipFile(self.folder / name) as archive:
                return archive.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False

    def members(self, name: str) -> list[str]:
        with self._archive(name) as archive:
            return archive.namelist()

    def table(self, name: str, member: str) -> pa.Table:
        with self._archive(name) as archive:
            return pyarrow.feather.read_table(pa.BufferReader(archive.read(member)))

    def frame(self, name: str, member: str) -> pd.DataFrame:
        return self.table(name, member).to_pandas()

    def gather(self, names: Iterable[str], member: str) -> pd.DataFrame:
        return pd.concat([self.frame(name, member) for name in names], ignore_index=True)

    @contextmanager
    def _archive(self, name: str) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.folder / name) as archive:
                yield archive
        except (OSError, zipfile.BadZipFile) as error:
            raise unreadable(self.folder / name) from error


def unreadable(path: Path) -> ClusterError:
    return ClusterError(
        f"{path} was removed or damaged during the run. Run the command again, and only once at a "
        "time for one output."
    )


def unwritable(folder: Path, error: OSError) -> ClusterError:
    return ClusterError(
        f"Cannot write checkpoints in {folder}: {error.strerror}. Check that the disk has room "
        "and that every worker may write there, then run the command again."
    )


@contextmanager
def checkpoints(output: Path, identity: Mapping[str, object]) -> Iterator[Store]:
    """Yield a store in a hidden folder beside the output.

    The folder outlives a failed run, so that a job of the same `identity` can resume.
    """
    output = expand_home(output).resolve()
    root = output.with_name(f".{output.name}.tiles")
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    folder = root / digest[:32]
    try:
        if root.is_symlink():
            root.unlink()
        if root.exists() and not folder.is_dir():
            shutil.rmtree(root)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(root, error) from error
    try:
        yield Store(folder)
    except BaseException as error:
        for path in folder.glob(f"{TEMPORARY}*"):
            with suppress(OSError):  # on Windows, a worker may still have it open
                path.unlink()
        # Inputs that are refused before the first prediction will have to change.
        refused = isinstance(error, InputError) and not isinstance(error, ClusterError)
        if all(path.suffix == _UNFINISHED for path in folder.glob("plots-*" if refused else "*")):
            shutil.rmtree(root, ignore_errors=True)
        raise
    shutil.rmtree(root, ignore_errors=True)
