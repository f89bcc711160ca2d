"""Text files in whatever encoding they have."""

import codecs
import itertools
from collections.abc import Iterable
from pathlib import Path

from geokrig.files.abandoning import while_wanted

STRAY_BYTES = "geokrig.windows-1252"  # an error handler for decoding
BLOCK = 1 << 24
_PIECE = 1 << 18  # fits in the processor's cache


def blocks(path: Path) -> Iterable[bytes]:
    with path.open("rb") as file:
        yield from while_wanted(iter(lambda: file.read(_PIECE), b""))


def detect_encoding(path: Path, first_bytes: int | None = None) -> str:
    """What the file marks, else UTF-8 if most of its accents are, else Windows-1252."""
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    utf8 = stray = 0
    chunks = itertools.islice(blocks(path), first_bytes and -(-first_bytes // _PIECE))
    for text in codecs.iterdecode(chunks, "utf-8", "replace"):
        if not text.isascii():
            stray += (unreadable := text.count("\ufffd"))
            utf8 += len(text) - len(text.encode("ascii", "ignore")) - unreadable
    return "utf-8-sig" if utf8 >= stray or head.startswith(codecs.BOM_UTF8) else "cp1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Files that were pasted together hold a few Windows letters among UTF-8."""
    if not isinstance(error, UnicodeDecodeError) or error.encoding not in ("utf-8", "charmap"):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_windows_1252)


def read_text(path: Path) -> str:
    return path.read_bytes().decode(detect_encoding(path), STRAY_BYTES)
