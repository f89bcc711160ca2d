"""The one error and the one warning that geokrig raises on purpose."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Result = TypeVar("Result")
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class GeokrigWarning(UserWarning):
    """A result was produced, but rests on something that the user should know."""


def warn(message: str) -> None:
    if (held := _held.get()) is not None:
        held.append(message)
    else:
        warnings.warn(message, GeokrigWarning, stacklevel=3)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings, which are then not given. Other threads are unaffected."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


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
