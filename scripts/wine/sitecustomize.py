"""Run at the start of each Python under Wine, to undo two ways in which Wine is unlike Windows."""

import errno
import os
import time

_PRIVILEGE_NOT_HELD = 1314
_TICK_SECONDS = 0.015625  # of Windows's clock
_wine_time = time.time


def _refuse_link(*_: object, **__: object) -> None:
    """Fail as Windows does outside its developer mode. Wine reports a link, and creates nothing."""
    raise OSError(errno.EPERM, "This user may not create links", None, _PRIVILEGE_NOT_HELD)


def _time_in_ticks() -> float:
    """Return the time as coarsely as Windows does. With Wine's finer clock, Dask never starts."""
    now = _wine_time()
    return now - now % _TICK_SECONDS


os.symlink = _refuse_link
time.time = _time_in_ticks
