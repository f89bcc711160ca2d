"""Under `ulimit -v` or `-d`, a command runs in a child process, which this one watches.

Such a limit makes allocations fail, and compiled libraries then abort, crash or retry for ever.
Only another process can still tell the user why. This is for Linux alone.
"""

import os
import re
import signal
import sys
import time
from typing import Any

from geokrig import memory, system

_POLL_SECONDS = 0.02
_PATIENCE_SECONDS = 5  # at the limit, after which the child is taken to be stuck
_COMPLAINT = re.compile(rb"(?i)alloc|out of memory")
_STDERR = 2


def continue_in_child(own_exit_codes: tuple[int, ...]) -> None:
    """Fork, and return in the child. The parent exits as the child does, or raises `MemoryError`.

    A child that ends with one of `own_exit_codes` has already said all that there is to say.
    """
    system.spare_address_space()
    awaited = {signal.SIGINT, signal.SIGTERM, signal.SIGCHLD}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it is ignored, the exit code is lost
    mask, parent = signal.pthread_sigmask(signal.SIG_BLOCK, awaited), os.getpid()
    with open(os.memfd_create("stderr"), "w+b") as held:  # noqa: PTH123
        try:
            if not (child := os.fork()):
                system.end_with_parent(parent)
                _hold_back_libraries_stderr(held.fileno())
                sys.excepthook = _report_uncaught
                return
            code, least_room = _watch(child, awaited)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        held.seek(0)
        said = held.read()
    has_crashed = code not in own_exit_codes and (code != 1 or said)
    if has_crashed and (least_room < memory.LARGE_ALLOCATION or _COMPLAINT.search(said)):
        raise MemoryError
    if code in (0, 1) or has_crashed:
        os.write(_STDERR, said)
    sys.exit(code if code >= 0 else 128 - code)


def _hold_back_libraries_stderr(held: int) -> None:
    """Send what compiled code writes on stderr to a file. Python's own messages still show."""
    sys.stderr = os.fdopen(
        os.dup(_STDERR), "w", buffering=1, encoding=sys.stderr.encoding, errors="backslashreplace"
    )
    os.dup2(held, _STDERR)


def _report_uncaught(kind: type[BaseException], error: BaseException, traceback: Any) -> None:
    """Leave a lack of memory to the parent, if the child had too little even to word it."""
    if isinstance(error, MemoryError):
        os.write(_STDERR, b"out of memory")
    else:
        sys.__excepthook__(kind, error, traceback)


def _watch(child: int, awaited: set[signal.Signals]) -> tuple[int, float]:
    """Wait for the child. Return its exit code, and the fewest bytes that it had left."""
    least_room, last_had_room = float("inf"), time.monotonic()
    while True:
        room = system.room_under_ulimit(child)
        least_room = min(least_room, room)
        if room > memory.SMALL_ALLOCATION:
            last_had_room = time.monotonic()
        elif time.monotonic() - last_had_room > _PATIENCE_SECONDS:
            os.kill(child, signal.SIGKILL)
        received = signal.sigtimedwait(awaited, _POLL_SECONDS)
        # Ctrl-C comes from no process, and the terminal sends it to the child too.
        if received and received.si_signo != signal.SIGCHLD and received.si_code <= 0:
            os.kill(child, received.si_signo)
        ended, status = os.waitpid(child, os.WNOHANG)
        if ended:
            return os.waitstatus_to_exitcode(status), least_room
