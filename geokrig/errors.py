"""The one error and the one warning that geokrig raises on purpose."""

import errno
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Result = TypeVar("Result")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


class InputError(ValueError):
    """Raised for input that cannot be used. The message names the cause and the remedy.

    It is a `ValueError`.

    Examples
    --------
    >>> import geokrig as gk
    >>> try:
    ...     gk.Grains.from_points([])
    ... except gk.InputError as error:
    ...     print(error)
    There are no grains. Give at least one array of points.
    """


class GeokrigWarning(UserWarning):
    """Warns that a result was produced, but rests on something that the user should know.

    It is a `UserWarning`, so Python's filters can silence it or make it an error.

    Examples
    --------
    >>> import warnings
    >>> import geokrig as gk
    >>> twice = gk.Grains.from_coordinates([[0], [0], [1]])
    >>> kriging = gk.MixtureKriging(gk.kernels.Exponential(), noise=0.1).fit(twice, [1, 1, 2])
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     prediction = kriging.leave_out()
    >>> isinstance(caught[0].message, gk.GeokrigWarning)
    True
    """


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error, then all that led to it, the nearest first."""
    waiting, seen = [error], set()
    while waiting:
        if isinstance(each := waiting.pop(0), BaseException) and id(each) not in seen:
            seen.add(id(each))
            yield each
            waiting += [each.__cause__, each.__context__, getattr(each, "reason", None), *each.args]


def lack_of_room(error: BaseException) -> str | None:
    """Return the system's words for the full disk or quota that led to an error, if one did."""
    for cause in causes(error):
        if isinstance(cause, OSError) and cause.errno in _NO_ROOM:
            return os.strerror(cause.errno)
    return None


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
