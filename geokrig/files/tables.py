"""CSV and Excel files as spreadsheets save them, read as text and indexed by row number."""

import codecs
import csv
import io
import itertools
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from geokrig.errors import InputError, warn
from geokrig.files.values import TEXT, fold

HEADER_SEARCH_ROWS = 60
_DELIMITERS = ",;\t|"
_STRAY_BYTES = "geokrig.windows-1252"
_BLOCK = 1 << 24
_END = "\x1fend of file"

Rows = Sequence[Sequence[str]]
Selector = Callable[[list[str]], list[str]]


def _blocks(path: Path) -> Iterable[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(_BLOCK), b"")


def detect_encoding(path: Path) -> str:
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
    for text in codecs.iterdecode(_blocks(path), "utf-8", "replace"):
        if not text.isascii():
            stray += text.count("\ufffd")
            utf8 += len(text) - len(text.encode("ascii", "ignore")) - text.count("\ufffd")
    return "utf-8-sig" if utf8 >= stray or head.startswith(codecs.BOM_UTF8) else "cp1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Files that were pasted together hold a few Windows letters among UTF-8."""
    if not isinstance(error, UnicodeDecodeError) or error.encoding not in ("utf-8", "charmap"):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_windows_1252)


def read_text(path: Path) -> str:
    return path.read_bytes().decode(detect_encoding(path), _STRAY_BYTES)


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _find_header(rows: Rows, expected: frozenset[str]) -> tuple[int, int]:
    """The header's position under any title rows, and how many expected names it holds."""
    hits = [len({fold(cell) for cell in row} & expected) for row in rows]
    if max(hits):
        return hits.index(max(hits)), max(hits)
    widest = max(map(_filled, rows))
    return next(i for i, row in enumerate(rows) if _filled(row) > 0.6 * widest or not widest), 0


def _split(lines: Iterable[str], delimiter: str) -> Iterable[list[str]]:
    csv.field_size_limit(2**31 - 1)  # WKT outlines exceed the default.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_delimiter(lines: list[str], expected: frozenset[str]) -> str:
    def merit(delimiter: str) -> tuple[int, bool, float, int]:
        rows = list(_split(lines, delimiter))
        header, hits = _find_header(rows, expected)
        width = len(rows[header])
        widths = [len(row) for row in rows[header:] if _filled(row)] or [0]
        regular = np.mean([count in (width, width + 1) for count in widths])
        return hits, width > 1, float(regular), width

    return max(_DELIMITERS, key=merit)


def _has_row_names(header: Sequence[str], body: Rows, quoted: bool) -> bool:
    """R leaves its row names, which are distinct and quoted or numbers, out of the header."""
    rows = [row for row in body if _filled(row)]
    if len(header) < 2 or any(len(row) != len(header) + 1 for row in rows):
        return False
    first = {row[0] for row in rows}
    numbered = all(name.isdigit() and not name.startswith("0") for name in first)
    # A stray delimiter also adds a field, but an empty one at the end.
    return (quoted or numbered) and len(first) == len(rows) and any(row[-1] for row in rows)


def _names(header: Sequence[str]) -> list[str]:
    names = [name.strip().lstrip("\ufeff") for name in header]
    seen: Counter[str] = Counter()
    for position, name in enumerate(names):
        name = name or f"column_{position + 1}"
        # A repeated name keeps its fold, so that asking for it is found to be ambiguous.
        names[position] = name + "_" * seen[name]
        seen[name] += 1
    return names


def _framed(
    body: Iterable[Sequence[str]], names: list[str], first: int, title: str
) -> pd.DataFrame:
    rows = []
    for number, row in enumerate(body, first):
        if _filled(row[len(names) :]):
            raise InputError(
                f"{title}, row {number}: {len(row)} fields under a header of {len(names)}. Quote "
                "values that hold the delimiter (decimal commas, addresses), or name the column."
            )
        rows.append([*row[: len(names)], *[""] * (len(names) - len(row))])
    return pd.DataFrame(rows, columns=names, dtype=TEXT)


def _finished(frame: pd.DataFrame, first: int, filled: np.ndarray | None = None) -> pd.DataFrame:
    frame.index = pd.RangeIndex(first, first + len(frame))
    return frame[_has_content(frame) if filled is None else filled]


def _has_content(frame: pd.DataFrame) -> np.ndarray:
    filled = np.zeros(len(frame), bool)
    for name in frame:
        if not filled.all():
            filled |= (frame[name].str.strip() != "").to_numpy(bool)
    return filled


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
        path,
        pyarrow.csv.ReadOptions(
            column_names=names,
            skip_rows=skip,
            encoding="utf8" if encoding == "utf-8-sig" else encoding,
            block_size=_BLOCK,
        ),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    pieces = [pd.DataFrame(columns=wanted, dtype=TEXT)]
    filled, swallowing = [np.zeros(0, bool)], [np.zeros(0, bool)]
    with reader:
        for batch in reader:
            piece = batch.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
            filled.append(_has_content(piece))
            swallowing.append(_swallowing_rows(piece, delimiter))
            pieces.append(piece[wanted])
    return pd.concat(pieces), np.concatenate(filled), np.concatenate(swallowing)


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


def read_csv(path: Path, title: str, expected: frozenset[str], select: Selector) -> pd.DataFrame:
    """`expected` folded names help to find the header; `select` picks the columns to keep."""
    encoding = detect_encoding(path)
    with path.open(encoding=encoding, errors=_STRAY_BYTES, newline="") as file:
        lines = list(itertools.islice(file, HEADER_SEARCH_ROWS))
    if not "".join(lines).strip():
        raise InputError(f"{title} is empty. Export it again.")
    if "\0" in lines[0] or any("\x01" in line for line in lines):
        raise InputError(f"{title} is not a text table. Export it again as CSV.")
    delimiter = _find_delimiter(lines, expected)
    rows = list(_split(lines, delimiter))
    header, _ = _find_header(rows, expected)
    names, first = _names(rows[header]), header + 2
    if _has_row_names(names, rows[header + 1 :], lines[header].startswith('"')):
        names = _names(["row_name", *names])
    wanted = select(names)

    one_line_each = len(list(_split(lines[: header + 2], delimiter))) == len(lines[: header + 2])
    padded_quotes = any(f'{delimiter} "' in line for line in lines)
    quotes = sum(block.count(b'"') for block in _blocks(path))
    table = None
    if one_line_each and not padded_quotes and quotes % 2 == 0:
        # On failure the slow reader mends ragged rows, or says what is wrong with them.
        with suppress(pa.ArrowInvalid, UnicodeDecodeError):
            table = _read_regular(path, encoding, delimiter, header + 1, names, wanted)
    if table is None:
        text = read_text(path).rstrip("\x1a")
        body = _read_irregular(text, delimiter, header, len(names), title)
        whole = _framed(body, names, first, title)
        table = whole[wanted], _has_content(whole), _swallowing_rows(whole, delimiter)
    frame, filled, swallowing = table
    if swallowing.any():
        warn(
            f"{title}, row {first + swallowing.argmax()}: a quoted cell holds what look like "
            "further rows, which are not read as such. Check that row for a stray quote."
        )
    return _finished(frame, first, filled)


def sheet_names(path: Path, expected: frozenset[str]) -> tuple[list[str], list[str]]:
    """The visible sheets that hold something, and those of them with two expected names."""
    import openpyxl

    filled, likely = [], []
    with path.open("rb") as file:
        for sheet in openpyxl.load_workbook(file, read_only=True).worksheets:
            sheet.reset_dimensions()
            top = itertools.islice(sheet.values, HEADER_SEARCH_ROWS)
            rows = [[_cell_text(value) for value in row] for row in top]
            if sheet.sheet_state == "visible" and any(map(_filled, rows)):
                filled.append(sheet.title)
                if _find_header(rows, expected)[1] >= 2:
                    likely.append(sheet.title)
    return filled, likely


def _cell_text(value: object) -> str:
    if isinstance(value, float) and not value.is_integer():
        # Four decimals or more, so that a true number never looks like thousands.
        return np.format_float_positional(value, min_digits=4 if round(value, 3) == value else 0)
    return "" if value is None else str(value)


def read_sheet(path: Path, title: str, sheet: str, expected: frozenset[str]) -> pd.DataFrame:
    import openpyxl

    with path.open("rb") as file:
        cells = openpyxl.load_workbook(file, read_only=True, data_only=True)[sheet]
        cells.reset_dimensions()  # Some writers declare a wrong size.
        rows = [[_cell_text(value) for value in row] for row in cells.values]
    header, _ = _find_header(rows[:HEADER_SEARCH_ROWS], expected)
    width = max(max((i + 1 for i, cell in enumerate(row) if cell), default=0) for row in rows)
    names = _names([*rows[header], *[""] * width][:width])
    return _finished(_framed(rows[header + 1 :], names, header + 2, title), header + 2)


def is_workbook(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
