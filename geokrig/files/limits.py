"""How large an input may be. Each limit is far above what a department's registers need."""

from geokrig.errors import InputError
from geokrig.memory import require_memory

UNPACKED_BYTES = 50 * 10**9
EXPANSION = 100  # times an archive's size
FREE_BYTES = 200 * 10**6  # that any archive may unpack to, whatever its expansion
ARCHIVE_DEPTH = 3
NESTING = 64  # levels of XML or geometry collections
LINE_BYTES = 50 * 10**6
COLUMNS = 20_000
SHEET_ROWS = 1 << 21  # twice what Excel allows
SHEET_CELLS = 100 * 10**6

SMALLER = "Export only the communes and columns that you need, at best as a GeoPackage."


def require_room(size: float, title: str) -> None:
    """Refuse a file whose reading would take `size` bytes of memory that are not there."""
    require_memory(size, f"Reading {title}", SMALLER)


def check_expansion(unpacked: int, packed: int, title: str) -> None:
    if unpacked > UNPACKED_BYTES:
        limit = f"{UNPACKED_BYTES / 1e9:g} GB"
    elif unpacked > max(FREE_BYTES, EXPANSION * packed):
        limit = f"{EXPANSION} times its size"
    else:
        return
    raise InputError(
        f"{title} expands to more than {limit}, which is the limit for an archive. If you trust "
        "it, unpack it yourself and give the file that it holds."
    )


def check_columns(count: int, title: str) -> None:
    if count > COLUMNS:
        raise InputError(
            f"{title} has {count:,} columns, and the limit is {COLUMNS:,}. Give a table with one "
            "row for each record."
        )


def too_deep(title: str) -> InputError:
    return InputError(
        f"{title} nests its content past the limit of {NESTING} levels deep. Export "
        "it again as a flat table or layer."
    )
