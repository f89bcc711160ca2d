"""Refuse at once a job that cannot fit in memory, and give back what one no longer needs."""

import errno
import gc
import os

from geokrig import system
from geokrig.errors import InputError, causes

_ASSUMED_BYTES = 16e9  # where the system does not tell
# A failed allocation leaves no trace, so it is inferred from how little room there was.
SMALL_ALLOCATION = 70e6  # covers a thread's stack, and a buffer of BLAS
LARGE_ALLOCATION = 400e6  # covers the largest library


def memory_limit() -> float:
    """Return the bytes that this process may use: the machine's, or its quota if less."""
    try:
        physical = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        physical = system.memory_on_windows() or _ASSUMED_BYTES
    return float(min(physical, system.memory_quota() or physical))


def describe_memory() -> str:
    limit = memory_limit()
    if limit == system.memory_quota():
        return f"this process is limited to {_gigabytes(limit)} by its container or by ulimit"
    return f"this machine has about {_gigabytes(limit)}"


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Raise an `InputError` if the `needed` bytes are over 80% of the limit."""
    if needed > 0.8 * memory_limit():
        raise InputError(
            f"{what} needs about {_gigabytes(needed)} of memory, and {describe_memory()}. {remedy}"
        )


def is_lack_of_memory(error: Exception) -> bool:
    """Whether an error comes of a failed allocation, which libraries report under many names."""
    chain = list(causes(error))
    if any(isinstance(e, MemoryError) or getattr(e, "errno", 0) == errno.ENOMEM for e in chain):
        return True
    if all(isinstance(each, InputError) for each in chain):
        return False
    allocation = SMALL_ALLOCATION if isinstance(error, InputError) else LARGE_ALLOCATION
    return system.room_under_ulimit(at_peak=True) < allocation


def release_memory() -> None:
    """Return freed memory to the system. Allocators would keep it from other processes."""
    import pyarrow

    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    system.trim_heap()


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.{int(size < 9.95e9)}f} GB"
