"""Ctrl-C reaches only the main thread, so a reader in another asks whether it is still wanted."""

import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Piece = TypeVar("Piece")
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


@contextmanager
def until(abandoned: threading.Event) -> Iterator[None]:
    """Let this thread's reading end in an error once the event is set."""
    token = _abandoned.set(abandoned)
    try:
        yield
    finally:
        _abandoned.reset(token)


def while_wanted(pieces: Iterable[Piece]) -> Iterator[Piece]:
    abandoned = _abandoned.get()
    for piece in pieces:
        if abandoned and abandoned.is_set():
            raise CancelledError
        yield piece
