"""All that differs between Linux, macOS and Windows. Uses the standard library only."""

import ctypes
import errno
import math
import os
import re
import select
import shlex
import signal
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

WINDOWS = sys.platform == "win32"
# Ctrl-C, a request to end, and Windows's Ctrl-Break.
STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
]
_PROC = Path("/proc")
_SHARING_VIOLATIONS = (32, 33)  # Windows's codes for a file that is open, or locked
_DATABASES = (".gpkg", ".sqlite")
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # of GNU's malloc.h
_PR_SET_PDEATHSIG = 1  # of Linux's prctl.h


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("size", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def _kernel32() -> Any:
    return ctypes.WinDLL("kernel32")  # type: ignore[attr-defined]


def expand_home(path: str | os.PathLike[str]) -> Path:
    """Return a path with a leading `~` replaced by the home folder. Never raises.

    On Windows, Python would take any name such as `~epc.csv` for the home of a user `epc.csv`.
    """
    text = os.fspath(path)
    if WINDOWS and not re.match(r"~([/\\]|$)", text):
        return Path(text)
    return Path(os.path.expanduser(text))  # noqa: PTH111


def quote_for_shell(word: str) -> str:
    """Return a word of a command as the user must type it, in cmd or PowerShell on Windows."""
    if not WINDOWS:
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w+=:./\\~-]+", word) else '"{}"'.format(word.replace('"', '""'))


def memory_on_windows() -> int | None:
    """Return the machine's physical memory in bytes on Windows, and None elsewhere."""
    status = _MemoryStatus(ctypes.sizeof(_MemoryStatus))
    told = WINDOWS and _kernel32().GlobalMemoryStatusEx(ctypes.pointer(status))
    return status.physical if told else None


def trim_heap() -> None:
    """Ask GNU's C library to give freed memory back to the system. Others do so unasked."""
    if not WINDOWS and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def memory_quota() -> int | None:
    """Return the least limit, in bytes, that a container or `ulimit` sets on this process."""
    limits = list(ulimits().values())
    for file in _quota_files():
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(file.read_text()))
    # No limit is written as -1, or as nearly 2^63.
    return min((limit for limit in limits if 0 < limit < 2**62), default=None)


def ulimits() -> dict[str, int]:
    """Return the bytes that `ulimit -v` and `-d` allow, by the name of what Linux counts."""
    if WINDOWS or sys.platform != "linux":
        return {}
    import resource

    kinds = {"VmSize": resource.RLIMIT_AS, "VmData": resource.RLIMIT_DATA}
    limits = {name: resource.getrlimit(kind)[0] for name, kind in kinds.items()}
    return {name: limit for name, limit in limits.items() if 0 < limit < 2**62}


def room_under_ulimit(process: int | str = "self", at_peak: bool = False) -> float:
    """Return the bytes that a process with our `ulimits` may still allocate, or infinity."""
    try:
        status = (_PROC / str(process) / "status").read_text(errors="replace")
    except OSError:
        return math.inf
    used = {name: 1024 * int(size) for name, size in re.findall(r"(Vm\w+):\s*(\d+) kB", status)}
    freed = used.get("VmPeak", 0) - used.get("VmSize", 0) if at_peak else 0
    rooms = (limit - used[name] - freed for name, limit in ulimits().items() if name in used)
    return min(rooms, default=math.inf)


def spare_address_space() -> None:
    """Keep libraries that are not yet loaded from reserving gigabytes that they would not use."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _set_malloc_option(_M_ARENA_MAX, 1)


def reuse_freed_memory() -> None:
    """Have GNU's C library keep freed arrays for the next ones: new pages are slow to come by."""
    if _set_malloc_option(_M_MMAP_MAX, 0) and _set_malloc_option(_M_TRIM_THRESHOLD, 2**30):
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def _set_malloc_option(option: int, value: int) -> bool:
    mallopt = sys.platform == "linux" and getattr(ctypes.CDLL(None), "mallopt", None)
    return bool(mallopt and mallopt(option, value))


def end_with_parent(parent: int) -> None:
    """Have Linux kill this process as soon as its parent, whose id is given, has ended."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)


def _quota_files() -> Iterator[Path]:
    """Yield the files of memory limits of this process's control group and of each above it."""
    try:
        memberships, mounts = (
            (_PROC / "self" / name).read_text(errors="replace").splitlines()
            for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    groups = {
        controller: Path(group)
        for _, controllers, group in (line.split(":", 2) for line in memberships)
        for controller in controllers.split(",")
    }
    for line in mounts:
        place, _, described = line.partition(" - ")
        kind, options = described.split(" ")[0], described.split(" ")[-1].split(",")
        if kind == "cgroup2":
            group, name = groups.get(""), "memory.max"
        elif kind == "cgroup" and "memory" in options:
            group, name = groups.get("memory"), "memory.limit_in_bytes"
        else:
            continue
        # A container may see its group under the host's name, but mounted as the root.
        root, mount = place.split(" ")[3:5]
        inner = group.relative_to(root) if group and group.is_relative_to(root) else Path()
        yield from (Path(mount, folder, name) for folder in (inner, *inner.parents))


def stdin_has_ended() -> bool:
    """Discard what has arrived on stdin, and tell whether it is closed. Never waits.

    On Windows, NumPy and SciPy cannot be imported while any thread waits on a stdin pipe.
    """
    try:
        if sys.__stdin__ is None:
            return True
        ready = _ready_on_windows() if WINDOWS else select.select([0], [], [], 0)[0]
        return bool(ready) and not os.read(0, 1 << 16)
    except OSError:
        return True


def _ready_on_windows() -> bool:
    """Whether a read of stdin would return at once, with data or at its end."""
    kernel = _kernel32()
    kernel.GetStdHandle.restype = ctypes.c_void_p
    handle, answer = ctypes.c_void_p(kernel.GetStdHandle(-10)), ctypes.c_uint32()
    if stat.S_ISFIFO(os.fstat(0).st_mode):
        is_open = kernel.PeekNamedPipe(handle, None, 0, None, ctypes.pointer(answer), None)
        return not is_open or answer.value > 0
    return not kernel.GetConsoleMode(handle, ctypes.pointer(answer))  # a file, or NUL


def interrupt_main_thread() -> None:
    """Send the main thread a SIGINT. `_thread.interrupt_main` ends neither sleep nor download."""
    if WINDOWS:
        signal.raise_signal(signal.SIGINT)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


@contextmanager
def children_ignoring_interrupts() -> Iterator[None]:
    """Keep Ctrl-C, which a terminal sends to them all, from the processes started in this context.

    This process gets it when the context ends, except on Windows, where it must be pressed again.
    """
    if WINDOWS:
        _kernel32().SetConsoleCtrlHandler(None, True)  # children inherit this
        try:
            yield
        finally:
            _kernel32().SetConsoleCtrlHandler(None, False)
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # or starting it would undo the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def hold_open(path: Path) -> BinaryIO:
    """Open or create a file, for which `is_held_open` is true until it is closed or we end."""
    file = path.open("ab")
    if not WINDOWS:
        import fcntl

        with suppress(OSError):  # some network drives know no locks
            fcntl.flock(file, fcntl.LOCK_EX)
    return file


def is_held_open(path: Path) -> bool:
    """Whether another program has an existing file open, so that replacing it fails or harms."""
    if WINDOWS:
        try:
            path.rename(path)  # needs what a replacement needs, and changes nothing
        except OSError as error:
            return getattr(error, "winerror", None) in _SHARING_VIOLATIONS
        return False
    # A database's reader would later write its journal beside the replacement, and corrupt it.
    return _is_locked(path) or (path.suffix.lower() in _DATABASES and _has_reader(path))


def _is_locked(path: Path) -> bool:
    import fcntl

    for lock in (fcntl.lockf, fcntl.flock):
        try:
            with path.open("rb+") as file:
                lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Some network drives know no locks. A file that cannot be opened has a name here.
            if error.errno in (errno.EAGAIN, errno.EACCES) and error.filename is None:
                return True
    return False


def _has_reader(path: Path) -> bool:
    """Return whether another process has the file open, which only Linux tells."""
    for process in _PROC.glob("[0-9]*"):
        if process.name != str(os.getpid()):
            with suppress(OSError):  # it has ended, or is another user's
                if any(_target(link) == path for link in (process / "fd").iterdir()):
                    return True
    return False


def _target(link: Path) -> Path | None:
    try:
        return link.readlink()
    except OSError:
        return None
