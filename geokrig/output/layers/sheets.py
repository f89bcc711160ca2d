"""Tables and notes as the sheets of an Excel workbook, in which text stays text."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from geokrig.colours import INK
from geokrig.errors import InputError

MOST_ROWS = 1_048_575
_LONGEST = 32_767  # characters in a cell
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # which Excel would read as a character's code


def new_workbook(title: str) -> Workbook:
    book = Workbook(write_only=True)
    book.properties.creator, book.properties.title = "geokrig", _clean(title)
    return book


def check_length(table: pd.DataFrame, what: str, remedy: str = "Write a .csv.") -> None:
    """Refuse a table that a sheet cannot hold. `what` names it in the message."""
    if len(table) > MOST_ROWS:
        raise InputError(
            f"A workbook holds {MOST_ROWS:,} rows, and the {what} has {len(table):,}. {remedy}"
        )


def fill(colour: str) -> PatternFill:
    return PatternFill("solid", start_color=colour[1:], end_color=colour[1:])


def _clean(text: str) -> str:
    return _UNWRITABLE.sub(" ", text)


def _bold(size: int = 11, color: str | None = None) -> Font:
    return Font("Calibri", size, bold=True, color=color)


def _cell(sheet: Any, text: str | None = None, **style: Any) -> Any:
    cell = WriteOnlyCell(sheet)
    for name, value in style.items():
        setattr(cell, name, value)
    return _put(cell, text)


def _put(cell: Any, value: object) -> Any:
    if value is None or isinstance(value, int | float):
        cell.value = value
        return cell
    text = value.isoformat(" ") if isinstance(value, datetime.datetime) else str(value)
    cell.value = _ESCAPE.sub("_x005F_", _clean(text))[:_LONGEST] or None
    cell.data_type = "s" if text else "n"  # or openpyxl would take "=1+1" for a formula
    return cell


def add_table(
    sheet: Any,
    table: pd.DataFrame,
    heads: Sequence[str],
    formats: Mapping[str, str],
    frozen: int,
    centred: Sequence[str] = (),
) -> None:
    """Write a table under its headings, with a filter and the first `frozen` columns kept in view.

    `formats` are Excel's, of the columns of numbers that are not shown as whole ones.
    """
    cells = []
    for number, (name, head) in enumerate(zip(table, heads, strict=True), start=1):
        numeric = pd.api.types.is_numeric_dtype(table[name])
        longest = (
            6
            if numeric or table.empty
            else table[name].astype("string").str.len().fillna(0).quantile(0.98)
        )
        width = max(
            longest,
            len(head) / 3 + 3,
            *(len(word) + 1 for word in head.split()),
            9 * (name in formats),
        )
        sheet.column_dimensions[get_column_letter(number)].width = min(width, 50) + 2.5
        side = "center" if name in centred else "right" if numeric else "left"
        shown = formats.get(name, "#,##0") if numeric else "@"
        alignment = Alignment(side, indent=int(side != "center"))
        cells.append(_cell(sheet, number_format=shown, alignment=alignment))
    sheet.freeze_panes, sheet.print_title_rows = f"{get_column_letter(frozen + 1)}2", "1:1"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(heads))}{len(table) + 1}"
    sheet.row_dimensions[1].height = 64
    set_page(sheet, "landscape")
    look = {"font": _bold(color="FFFFFF"), "fill": fill(INK)}
    look["alignment"] = Alignment("center", "top", wrap_text=True)
    sheet.append([_cell(sheet, head, **look) for head in heads])
    # Each row is written as it comes, so one row of styled cells serves them all.
    rounded = table.round(dict.fromkeys(table.select_dtypes("floating"), 6))
    for values in rounded.astype(object).where(table.notna(), None).itertuples(index=False):
        sheet.append([_put(cell, value) for cell, value in zip(cells, values, strict=True)])


def add_notes(sheet: Any, notes: Iterable[tuple[str, str | None]]) -> None:
    """Write subjects and their texts. A subject with no text is a heading."""
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 36, 100
    sheet.sheet_view.showGridLines = False
    set_page(sheet, "portrait")
    wrapped = Alignment(vertical="top", wrap_text=True)
    for number, (subject, text) in enumerate(notes, start=1):
        if text is None:
            sheet.row_dimensions[number].height = 32
            sheet.append([_cell(sheet, subject, font=_bold(14, color=INK[1:]))])
            continue
        # Excel does not fit a row to its text when it opens a file.
        sheet.row_dimensions[number].height = 15 * max(len(subject) // 34, len(text) // 100) + 20
        lead = _cell(sheet, subject, font=_bold(), alignment=wrapped)
        sheet.append([lead, _cell(sheet, text, alignment=wrapped)])


def set_page(sheet: Any, orientation: str) -> None:
    sheet.page_setup.orientation, sheet.page_setup.paperSize = orientation, 9  # A4
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    sheet.page_margins.left = sheet.page_margins.right = 0.4
    sheet.oddFooter.right.text = "&P / &N"
