"""Refuse at once a job that cannot fit in memory."""

import os

from geokrig.errors import InputError

_ASSUMED_BYTES = 16e9  # where the system does not tell, as on Windows


def require_memory(needed: float, what: str, remedy: str) -> None:
    try:
        total = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        total = _ASSUMED_BYTES
    if needed > 0.8 * total:
        raise InputError(
            f"{what} needs about {needed / 1e9:,.0f} GB of memory, and this machine has about "
            f"{total / 1e9:,.0f} GB. {remedy}"
        )
