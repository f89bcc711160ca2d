"""The one error and the one warning that geokrig raises on purpose."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Result = TypeVar("Result")
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class GeokrigWarning(UserWarning):
    """A result was produced, but rests on something that the user should know."""


def warn(message: str) -> None:
    if (listener := _listener.get()) is not None:
        listener(message)
    else:
        warnings.warn(message, GeokrigWarning, stacklevel=3)


@contextmanager
def warnings_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Hand over this thread's warnings, past Python's filters, which any other thread can upset."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings, which are then not given. Other threads are unaffected."""
    held: list[str] = []
    with warnings_to(held.append):
        yield held


def deferred(work: Callable[[], Result]) -> Callable[[], Callable[[], Result]]:
    """For a thread: `deferred(work)()` does the work, and returns a function that gives its
    warnings and then its result or error. So their order does not depend on the threads' speed."""

    def run() -> Callable[[], Result]:
        results, errors = [], []
        with held_warnings() as held:
            try:
                results.append(work())
            except Exception as error:
                errors.append(error)

        def conclude() -> Result:
            while held:
                warn(held.pop(0))
            if errors:
                raise errors[0]
            return results[0]

        return conclude

    return run
