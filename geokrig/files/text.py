"""Text files in whatever encoding they have."""

import codecs
import itertools
import re
from collections.abc import Iterable
from pathlib import Path

from geokrig.errors import warn
from geokrig.files.abandoning import while_wanted

STRAY_BYTES = "geokrig.windows-1252"  # an error handler for decoding
BLOCK = 1 << 24
_PIECE = 1 << 18  # fits in the processor's cache
_JUDGED_WORDS = 1000
# What other code pages look like in Windows-1252, and Western languages do not.
_ACCENTED, _RARE = r"[^\0-\x7f\xa0«»‘’“”–—…•°²€]", "[‚ƒ„†‡ˆ‰‹˜›¡¢£¤¥¦§¨©¬¯±³¶¸¹¼½¾¿×÷]"
_GARBLED = re.compile(
    rf"{_ACCENTED}{{3}}|[^\0-\x7f\xa0]{{4}}|\ufffd|[A-Za-z]{_RARE}[A-Za-z]|[a-z][ŠŒŽŸÀ-Þ]"
    rf"|{_RARE}{_ACCENTED}|{_ACCENTED}{_RARE}"
)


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


def warn_of_code_page(pieces: Iterable[bytes], title: str) -> None:
    """Warn if text that is taken for Windows-1252 seems to be in another code page.

    No file says which it is in, and a guess could turn one name into another unseen.
    """
    found = (
        word
        for piece in pieces
        for line in piece.splitlines()
        if not line.isascii()
        for word in re.split(rb"""[\0- ,;"']""", line)
        if not word.isascii()
    )
    words = [word.decode("cp1252", "replace") for word in itertools.islice(found, _JUDGED_WORDS)]
    garbled = list(filter(_GARBLED.search, words))
    if len(garbled) > len(words) / 4:
        warn(
            f"{title} is not in UTF-8, and read as Windows-1252 it has words such as "
            f"{garbled[0][:30]!r}. If its names come out garbled, save it as UTF-8."
        )


def checked_encoding(path: Path, title: str) -> str:
    if (encoding := detect_encoding(path)) == "cp1252":
        warn_of_code_page(blocks(path), title)
    return encoding


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Files that were pasted together hold a few Windows letters among UTF-8."""
    if not isinstance(error, UnicodeDecodeError) or error.encoding not in ("utf-8", "charmap"):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_windows_1252)


def read_text(path: Path, encoding: str | None = None) -> str:
    return path.read_bytes().decode(encoding or detect_encoding(path), STRAY_BYTES)
