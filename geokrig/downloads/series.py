"""A series of pages: its counts of rows, and new passes until they agree with the total."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import urlsplit

from geokrig.downloads.client import Client
from geokrig.downloads.failures import LATER, InconsistentAnswer

T = TypeVar("T")
Row = dict[str, Any]

PASSES = 3
SMALLEST_PAGE = 100


@dataclass
class RowCounts:
    """The rows of one download, for the manifest: received = repeated + elsewhere + kept."""

    url: str
    total: int | None = None  # as the service counts; a file comes with none
    received: int = 0
    repeated: int = 0
    elsewhere: int = 0  # rows of another commune

    @property
    def kept(self) -> int:
        return self.received - self.repeated - self.elsewhere


class Miscount(InconsistentAnswer):
    def __init__(self, counts: RowCounts) -> None:
        super().__init__(
            f"{urlsplit(counts.url).hostname} counts {counts.total:,} rows but sent "
            f"{counts.received - counts.repeated:,} different ones, and a part would give a wrong "
            f"map. It may be in the middle of an update. {LATER}"
        )


def read_complete(client: Client, read: Callable[[int], T], page: int) -> T:
    """Call `read` with a size of page, and with smaller ones if its count is wrong."""
    passes = 0
    while True:
        passes += 1
        try:
            with client.together():
                return read(page)
        except Miscount:
            if passes == PASSES:
                raise
            page = smaller(page)


def smaller(page: int) -> int:
    """Return the size of page to try after this one has failed; the same if it is the least."""
    return min(page, max(page // 3, SMALLEST_PAGE))


def code_of(cell: object) -> str:
    """An INSEE code, which a service may send as a number."""
    return str(cell or "").strip().upper().zfill(5)


def as_count(value: object) -> int:
    if not isinstance(value, int) or value < 0:
        raise ValueError(f"{value!r} is not a count")
    return value
