"""Answers kept on disk until the download is whole, so that an interrupted run resumes."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path

from geokrig.downloads.failures import InconsistentAnswer, Refused
from geokrig.errors import InputError

FOLDER = ".download"
LIFE = timedelta(days=7)
_REFRESHING = "refreshing"


class Answers:
    def __init__(self, folder: Path, refresh: bool = False) -> None:
        self._folder = folder / FOLDER
        self._used: list[Path] = []
        self._traced: Exception | None = None
        now, dates = datetime.now(), list(map(_date, self._folder.glob("*.answer")))
        # ADEME rewrites its figures when the law changes, which is on 1 January.
        is_stale = any(now - date > LIFE or date.year != now.year for date in dates)
        if is_stale or (refresh and not (self._folder / _REFRESHING).exists()):
            self.clear()
        if refresh:
            self._write(self._folder / _REFRESHING, b"")

    def find(self, address: str) -> bytes | None:
        path = self._path(address)
        self._used.append(path)
        try:
            digest, _, body = path.read_bytes().partition(b"\n")
        except OSError:
            return None
        return body if digest == _digest(body) else None

    def keep(self, address: str, body: bytes) -> None:
        # The checksum tells a file that a killed run left half written.
        self._write(self._path(address), _digest(body) + b"\n" + body)

    def drop(self, address: str) -> None:
        self._path(address).unlink(missing_ok=True)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Discard the answers used in this block if it fails, or each run would replay them."""
        first = len(self._used)
        try:
            yield
        except (InconsistentAnswer, Refused) as failure:
            if failure is not self._traced:  # The innermost group alone is to blame.
                for path in self._used[first:]:
                    path.unlink(missing_ok=True)
            self._traced = failure
            raise

    @property
    def date(self) -> datetime:
        """The date of the oldest answer in use."""
        return min((_date(path) for path in self._used if path.exists()), default=datetime.now())

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _path(self, address: str) -> Path:
        return self._folder / f"{_digest(address.encode()).decode()[:24]}.answer"

    def _write(self, path: Path, content: bytes) -> None:
        try:
            self._folder.mkdir(exist_ok=True)
            path.write_bytes(content)
        except OSError as error:
            with suppress(OSError):
                path.unlink()
            raise InputError(
                f"Cannot write in {self._folder}: {error.strerror}. Check that the disk has room, "
                "and that you may write in the folder."
            ) from error


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _date(path: Path) -> datetime:
    return datetime.fromtimestamp(path.stat().st_mtime)
