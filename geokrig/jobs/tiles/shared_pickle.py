"""A large object handed to workers through the shared folder, and not through the scheduler."""

import hashlib
import io
import mmap
import pickle  # nosec B403
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import shapely

from geokrig.jobs.tiles.store import TEMPORARY, Store, unreadable

Content = TypeVar("Content")
_LARGE, _ALIGNMENT = 65_536, 64  # bytes


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: object) -> Any:
        """Pickle an array of geometries as WKB in one call, which is quicker than one by one."""
        if type(value) is not np.ndarray or value.dtype != object:
            return NotImplemented
        if shapely.is_geometry(value).any() and shapely.is_valid_input(value).all():
            return shapely.from_wkb, (shapely.to_wkb(value),)
        return NotImplemented


@dataclass(frozen=True)
class SharedPickle(Generic[Content]):
    """A reference to a pickled object in the shared folder.

    Large arrays lie out of band in the same file, which is memory-mapped, so a worker reads only
    the pages that it needs. The pickle's digest travels with the task and never touches the disk,
    so a worker runs nothing but what this very run wrote.
    """

    path: Path
    digest: str
    spans: tuple[tuple[int, int], ...]  # the byte ranges of the large arrays, then of the pickle

    @classmethod
    def of(cls, content: Content, store: Store) -> "SharedPickle[Content]":
        pieces: list[memoryview] = []

        def is_small(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes >= _LARGE:
                pieces.append(buffer.raw())
            return buffer.raw().nbytes < _LARGE

        _Pickler(pickled := io.BytesIO(), 5, buffer_callback=is_small).dump(content)
        rest = pickled.getbuffer()
        name, spans = f"{TEMPORARY}{uuid.uuid4().hex}", []
        with store.writing(name) as file:
            for piece in (*pieces, rest):
                file.write(bytes(-file.tell() % _ALIGNMENT))
                spans.append((file.tell(), file.tell() + piece.nbytes))
                file.write(piece)
        return cls(store.folder / name, hashlib.sha256(rest).hexdigest(), tuple(spans))

    def open(self) -> Content:
        """Load a new copy of the object, so that no cache in it grows from task to task."""
        try:
            with self.path.open("rb") as file:
                data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
        except (OSError, ValueError) as error:
            raise unreadable(self.path) from error
        *arrays, last = (data[start:end] for start, end in self.spans)
        if hashlib.sha256(rest := bytes(last)).hexdigest() != self.digest:
            raise unreadable(self.path)
        return pickle.loads(rest, buffers=arrays)  # nosec B301

    def discard(self) -> None:
        with suppress(OSError):  # it goes with the folder in any case
            self.path.unlink()
