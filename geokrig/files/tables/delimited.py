"""Delimited text as spreadsheets and programs save it, read as text and indexed by row number."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from geokrig.errors import InputError, warn
from geokrig.files import limits
from geokrig.files.abandoning import while_wanted
from geokrig.files.request import Request
from geokrig.files.tables import headers
from geokrig.files.tables.headers import Rows, filled, find_header, has_content
from geokrig.files.text import (
    BLOCK,
    STRAY_BYTES,
    blocks,
    checked_encoding,
    detect_encoding,
    read_text,
)
from geokrig.files.values import TEXT

_DELIMITERS = ",;\t| "
_END = "\x02end"
# The memory taken by a row with its point, by a cell and by a character: through Arrow, and as
# Python's strings.
_BYTES, _IRREGULAR_BYTES = (300, 16, 4), (400, 70, 7)


def _split(lines: Iterable[str], delimiter: str) -> Iterable[list[str]]:
    csv.field_size_limit(2**31 - 1)  # WKT outlines exceed the default.
    if delimiter == " ":
        # NumPy and gnuplot put the header in a comment.
        lines = (re.sub(r"^#+\s+", "", line.strip()).replace("\t", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _top_lines(path: Path, title: str) -> list[str]:
    """Read before the whole file is, so that what is no table is refused at once."""
    with path.open("rb") as file:
        head = file.read(4096)
    if head.count(0) > 0.8 * len(head):
        raise InputError(f"{title} is not a text table. Export it again as CSV.")
    lines: list[str] = []
    with path.open(encoding=detect_encoding(path, BLOCK), errors=STRAY_BYTES, newline="") as file:
        while len(lines) < headers.SEARCH_ROWS and sum(map(len, lines[3:])) < BLOCK:
            if not (line := file.readline(limits.LINE_BYTES)):
                break
            if len(line) == limits.LINE_BYTES:
                raise InputError(
                    f"{title}, line {len(lines) + 1}, is longer than the limit of "
                    f"{limits.LINE_BYTES / 1e6:g} MB. Give a table with one line for each record."
                )
            lines.append(line)
    if not "".join(lines).strip():
        raise InputError(f"{title} is empty, or starts with empty lines only. Export it again.")
    if "\0" in lines[0] or any("\x01" in line for line in lines):
        raise InputError(f"{title} is not a text table. Export it again as CSV.")
    if '"' not in lines[0]:
        limits.check_columns(max(map(lines[0].count, _DELIMITERS[:-1])) + 1, title)
    return lines


def _find_delimiter(lines: list[str], expected: frozenset[str]) -> str:
    def merit(delimiter: str) -> tuple[int, bool, float, int]:
        rows = list(_split(lines, delimiter))
        header, hits = find_header(rows, expected)
        width = len(rows[header])
        widths = [len(row) for row in rows[header:] if filled(row)] or [0]
        regular = float(np.mean([count in (width, width + 1) for count in widths]))
        if delimiter == " ":
            # Names and values hold spaces too, so these serve only where no other mark could.
            marked = any(re.search(r"[;|]|,\D", cell) for cell in rows[header])
            if marked or regular < 0.8 or len(widths) < 2:
                return -1, False, 0, 0
            return hits, width > 1, regular / 2, 0
        return hits, width > 1, regular, width

    return max(_DELIMITERS, key=merit)


def _has_row_names(width: int, body: Rows, header_line: str, title: str) -> bool:
    """R and pandas leave row names, which are distinct and quoted or numbers, out of the header."""
    rows = [row for row in body if filled(row)]
    if width < 2 or any(len(row) != width + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    quoted = header_line.startswith('"')
    numbered = all(re.fullmatch(r"0|[1-9]\d*", name) for name in names)
    # A stray delimiter also adds a field, but an empty one at the end.
    if not (quoted or numbered) or len(set(names)) < len(names) or not any(r[-1] for r in rows):
        return False
    counted = names in ([str(n) for n in range(k, k + len(names))] for k in (0, 1))
    may_be_decimals = "," in header_line and all(re.fullmatch(r"\d\d?", row[-1]) for row in rows)
    if not quoted and (may_be_decimals or not counted):
        warn(
            f"{title}: each row has one more field than the header, and the first is taken for "
            "a row name. If a decimal comma or an unnamed column is the cause, mend the file."
        )
    return True


def _swallowing_rows(frame: pd.DataFrame, delimiter: str) -> np.ndarray:
    """Rows with a cell that holds a line as wide as a row: the mark of two stray quotes."""
    fields = min(max(frame.shape[1] - 1, 1), 20)
    line = rf"\n(?:[^\n{delimiter}]*[{delimiter}]){{{fields}}}"
    found = np.zeros(len(frame), bool)
    for name in frame:
        if frame[name].str.contains("\n", regex=False).any():
            found |= frame[name].str.contains(line).to_numpy(bool)
    return found


def _read_regular(
    path: Path, encoding: str, delimiter: str, skip: int, names: list[str], wanted: list[str]
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Stream the file through Arrow, so that only the wanted columns are ever held whole."""
    reader = pyarrow.csv.open_csv(
        pa.input_stream(path, compression=None),
        pyarrow.csv.ReadOptions(
            column_names=names,
            skip_rows=skip,
            encoding="utf8" if encoding == "utf-8-sig" else encoding,
            block_size=BLOCK,
        ),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    pieces = [pd.DataFrame(columns=wanted, dtype=TEXT)]
    kept, swallowing = [np.zeros(0, bool)], [np.zeros(0, bool)]
    with reader:
        for batch in while_wanted(reader):
            piece = batch.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
            kept.append(has_content(piece))
            swallowing.append(_swallowing_rows(piece, delimiter))
            pieces.append(piece[wanted])
    return pd.concat(pieces), np.concatenate(kept), np.concatenate(swallowing)


def _read_irregular(text: str, delimiter: str, header: int, width: int, title: str) -> Rows:
    *rows, last = _split(itertools.chain(io.StringIO(text, newline=""), [_END]), delimiter)
    if last != [_END]:
        raise InputError(
            f"{title}, row {len(rows) + 1}: a quote is opened and never closed. Mend that row, "
            "or fetch the file again if it was cut short."
        )
    body = rows[header + 1 :]
    full = [len(row) >= width for row in body if row]
    if full and not full[-1] and all(full[:-1]) and not text.endswith(("\n", "\r")):
        raise InputError(
            f"{title}, row {len(rows)}: the file ends in the middle of a row, so it seems "
            "truncated. Fetch or export it again, or delete that row."
        )
    return body


def _extent(path: Path, lines: list[str], body: Rows, kept: Sequence[int]) -> np.ndarray:
    """The rows, cells and characters of the whole file's kept columns, judging by its top."""
    characters = sum(len(row[column]) for row in body for column in kept if column < len(row))
    scale = path.stat().st_size / sum(map(len, lines))
    return np.array([len(body), len(body) * len(kept), characters]) * scale


def read_csv(path: Path, request: Request) -> pd.DataFrame:
    title = request.title
    lines = _top_lines(path, title)
    delimiter = _find_delimiter(lines, request.expected)
    rows = list(_split(lines, delimiter))
    header, _ = find_header(rows, request.expected)
    top, first = rows[header + 1 :], header + 2
    names = list(rows[header])
    if _has_row_names(len(names), top, lines[header], title):
        names.insert(0, "row_name")
    names = headers.column_names(names, title)
    wanted = request.select(names)
    size = _extent(path, lines, top, np.flatnonzero(pd.Index(names).isin(wanted)).tolist())
    limits.require_room(size @ _BYTES, title)

    one_line_each = len(list(_split(lines[: header + 2], delimiter))) == len(lines[: header + 2])
    padded_quotes = any(f'{delimiter} "' in line for line in lines)
    quotes = sum(block.count(b'"') for block in blocks(path))
    table, encoding = None, checked_encoding(path, title)
    if one_line_each and not padded_quotes and quotes % 2 == 0 and delimiter != " ":
        # On failure the slow reader mends ragged rows, or says what is wrong with them.
        with suppress(pa.ArrowInvalid, UnicodeDecodeError):
            table = _read_regular(path, encoding, delimiter, header + 1, names, wanted)
    if table is None:
        size = _extent(path, lines, top, range(len(names)))
        limits.require_room(size @ _IRREGULAR_BYTES, f"{title}, whose rows are irregular,")
        text = read_text(path, encoding).rstrip("\x1a")
        body = _read_irregular(text, delimiter, header, len(names), title)
        whole = headers.framed(body, names, first, title)
        table = whole[wanted], has_content(whole), _swallowing_rows(whole, delimiter)
    frame, kept, swallowing = table
    if swallowing.any():
        warn(
            f"{title}, row {first + swallowing.argmax()}: a quoted cell holds what look like "
            "further rows, which are not read as such. Check that row for a stray quote."
        )
    return headers.numbered(frame, first, kept)
