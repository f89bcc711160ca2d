"""Workbooks, read as text and indexed by row number."""

import io
import itertools
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from geokrig.errors import InputError
from geokrig.files import archives, limits
from geokrig.files.layers.gml import scan_xml
from geokrig.files.request import Dataset, Request, choose_layer
from geokrig.files.tables import headers
from geokrig.files.values import cell_text

_OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # .xls, and any workbook with a password
_XLSX, _ODS = "xl/workbook.xml", b"application/vnd.oasis.opendocument.spreadsheet"
_CELL_BYTES = 100
_WIDE = 256  # columns

Cells = Iterable[Sequence[object]]
# The sheets that are not hidden, and a way to the rows of any sheet.
Book = tuple[list[str], Callable[[str], Cells]]


def is_workbook(path: Path, head: bytes) -> bool:
    if not head.startswith(b"PK\x03\x04"):
        return head.startswith(_OLE)
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if {"mimetype", "content.xml"} <= set(names):
            with archive.open("mimetype") as file:
                return file.read(len(_ODS)) == _ODS
        return _XLSX in names


def _check_cells(count: int, title: str) -> None:
    if count > limits.SHEET_CELLS:
        raise InputError(
            f"{title} has a sheet that spans more than {limits.SHEET_CELLS:,} cells, which is the "
            "limit. Delete stray cells far from the table, or save it as CSV."
        )
    limits.require_room(count * _CELL_BYTES, title)


def _check_ods(archive: zipfile.ZipFile, title: str) -> None:
    """A few bytes can repeat a cell a billion times, and the reader would hold them all."""
    last_row = column = width = cells = 0

    def visit(name: str, attributes: dict[str, str]) -> None:
        nonlocal last_row, column, width, cells
        if name == "table:table":
            last_row = width = 0
        elif name == "table:table-row":
            last_row, column = last_row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif name.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                width = max(width, column)
                cells = max(cells, last_row * width)

    with archive.open("content.xml") as file:
        scan_xml(file, title, visit)
    _check_cells(cells, title)


@contextmanager
def _as_damage() -> Iterator[None]:
    """Both libraries raise anything on a damaged file, and Rust's panics are no Exception."""
    try:
        yield
    except (InputError, MemoryError, PermissionError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        raise ValueError(str(error)) from error


def _open_xlsx(path: Path) -> Book:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)

    def rows(name: str) -> Cells:
        book[name].reset_dimensions()  # Some writers declare a wrong size.
        return book[name].values

    return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"], rows


def _open_other(path: Path, title: str) -> Book:
    import python_calamine as calamine

    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError as error:
        locked = "EncryptedPackage".encode("utf-16-le") in path.read_bytes()
        if locked or isinstance(error, calamine.PasswordError):
            raise InputError(f"{title} is protected by a password. Save it without.") from error
        raise
    visible = calamine.SheetVisibleEnum.Visible
    names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == visible]
    return names, lambda name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)


def _open(path: Path, title: str) -> Book:
    with path.open("rb") as file:
        if file.read(len(_OLE)) == _OLE:
            return _open_other(path, title)
    with zipfile.ZipFile(path) as archive:
        archives.check_size(archive, archive.namelist(), title)
        if _XLSX in archive.namelist():
            return _open_xlsx(path)
        _check_ods(archive, title)
    return _open_other(path, title)


def _texts(cells: Cells, title: str) -> list[list[str]]:
    rows, width, checked = [], 1, 0
    for row in cells:
        texts = list(map(cell_text, row))
        while texts and not texts[-1]:
            texts.pop()
        rows.append(texts)
        width = max(width, len(texts))
        if len(rows) > limits.SHEET_ROWS:
            raise ValueError("it has more rows than a sheet can")
        if texts and len(rows) * width > checked:
            _check_cells(len(rows) * width, title)
            checked = len(rows) * width + 10**6
    while rows and not rows[-1]:
        rows.pop()
    return rows


def open_workbook(path: Path, request: Request) -> Dataset:
    """Of several sheets, the one whose header has two expected names is chosen."""
    with _as_damage():
        names, cells_of = _open(path, request.title)
        tops = {
            name: _texts(itertools.islice(cells_of(name), headers.SEARCH_ROWS), request.title)
            for name in names
        }
    sheets = [name for name, top in tops.items() if any(map(headers.filled, top))]
    likely = [name for name in sheets if headers.find_header(tops[name], request.expected)[1] >= 2]

    def read(sheet: str, request: Request) -> pd.DataFrame:
        with _as_damage():
            rows = _texts(cells_of(sheet), request.title)
        header, _ = headers.find_header(rows[: headers.SEARCH_ROWS], request.expected)
        width = max(map(len, rows))
        if width > _WIDE:  # A stray cell far to the right would bring thousands of empty columns.
            used = sorted({n for row in rows for n, cell in enumerate(row) if cell})
            rows, width = [[row[n] for n in used if n < len(row)] for row in rows], len(used)
        names = headers.column_names([*rows[header], *[""] * width][:width], request.title)
        frame = headers.framed(rows[header + 1 :], names, header + 2, request.title)
        return headers.numbered(frame, header + 2)[request.select(names)]

    if not sheets:
        raise InputError(f"{request.title} has only empty or hidden sheets. Check the export.")
    return Dataset(
        sheets, choose_layer(sheets if request.layer else likely or sheets, request), read
    )
