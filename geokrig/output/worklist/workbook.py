"""The worklist as an Excel workbook: plots, zones and notes."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.formatting.rule import CellIsRule
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from geokrig.colours import INK
from geokrig.columns.table import area_share_name, dwellings_name, interval_names, probability_name
from geokrig.errors import InputError
from geokrig.labels.letters import LETTERS, LabelSet
from geokrig.output.tables import reach_table
from geokrig.output.themes import BASES, text_colour
from geokrig.output.view import View
from geokrig.output.worklist.rows import estimated_name

MOST_ROWS = 1_048_575
_LONGEST = 32_767  # characters in a cell
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # which Excel would read as a character's code
_LABELS = ("best_label", "label", "obs_label")


def _number_formats(labels: LabelSet) -> dict[str, str]:
    """Return Excel's format of each column that is not shown as a whole number."""
    share = area_share_name(labels)
    shares = probability_name(labels), "information", share, *interval_names(share)
    return {
        **dict.fromkeys((dwellings_name(labels), estimated_name(labels)), "#,##0.0"),
        **dict.fromkeys(shares, "0%"),
        **dict.fromkeys(("longitude", "latitude"), "0.000000"),
        "reached": "0.0%",
    }


def write_workbook(path: Path, view: View, plots: pd.DataFrame, zones: pd.DataFrame | None) -> None:
    if len(plots) > MOST_ROWS:
        raise InputError(
            f"A workbook holds {MOST_ROWS:,} rows, and the list has {len(plots):,}. Shorten it "
            "with --top, or write a .csv."
        )
    say, book = view.say, Workbook(write_only=True)
    book.properties.creator, book.properties.title = "geokrig", _clean(_title(view))
    if "basis" in plots:
        plots = plots.assign(basis=plots["basis"].map({b: say(f"basis.{b}") for b in BASES}))
    own = say.words["worklist_fields"]
    heads = [own.get(name) or say(f"plot_fields.{name}") for name in plots]
    formats = _number_formats(view.labels)
    _add_table(book.create_sheet(say("worklist.plots")), view, plots, heads, formats, "C2")
    if zones is not None:
        zone_heads = [say.words["zone_fields"].get(name) or own[name] for name in zones]
        formats |= {dwellings_name(view.labels): "#,##0"}
        _add_table(book.create_sheet(say("worklist.zones")), view, zones, zone_heads, formats, "B2")
    _add_notes(
        book.create_sheet(say("worklist.notes")),
        view,
        dict(zip(plots, heads, strict=True)),
        len(plots),
    )
    book.save(path)


def _title(view: View) -> str:
    return view.facts.title or view.say("report.title")


def _clean(text: str) -> str:
    return _UNWRITABLE.sub(" ", text)


def _bold(size: int = 11, color: str | None = None) -> Font:
    return Font("Calibri", size, bold=True, color=color)


def _fill(colour: str) -> PatternFill:
    return PatternFill("solid", start_color=colour[1:], end_color=colour[1:])


def _cell(sheet: Any, text: str | None = None, **style: Any) -> Any:
    cell = WriteOnlyCell(sheet)
    for name, value in style.items():
        setattr(cell, name, value)
    return _put(cell, text)


def _put(cell: Any, value: object) -> Any:
    if isinstance(value, str):
        cell.value = _ESCAPE.sub("_x005F_", _clean(value))[:_LONGEST] or None
        cell.data_type = "s" if value else "n"  # or openpyxl would take "=1+1" for a formula
    else:
        cell.value = value
    return cell


def _add_table(
    sheet: Any,
    view: View,
    table: pd.DataFrame,
    heads: Sequence[str],
    formats: dict[str, str],
    frozen: str,
) -> None:
    cells, last = [], len(table) + 1
    for number, (name, head) in enumerate(zip(table, heads, strict=True), start=1):
        letter, numeric = get_column_letter(number), pd.api.types.is_numeric_dtype(table[name])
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
        sheet.column_dimensions[letter].width = min(width, 50) + 2.5
        side = "center" if name in _LABELS else "right" if numeric else "left"
        shown = formats.get(name, "#,##0") if numeric else "@"
        cells.append(
            _cell(
                sheet, number_format=shown, alignment=Alignment(side, indent=int(side != "center"))
            )
        )
        for label, colour in zip(LETTERS * (name in _LABELS), view.palette.colours, strict=False):
            font = Font(bold=True, color=text_colour(colour)[1:])
            rule = CellIsRule("equal", [f'"{label}"'], fill=_fill(colour), font=font)
            sheet.conditional_formatting.add(f"{letter}2:{letter}{max(last, 2)}", rule)
    sheet.freeze_panes, sheet.print_title_rows = frozen, "1:1"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(heads))}{last}"
    if labels := table.columns.isin(_LABELS).nonzero()[0].tolist():  # or the print would be tiny
        sheet.print_area = f"A1:{get_column_letter(labels[-1] + 1)}{last}"
    sheet.row_dimensions[1].height = 64
    _set_page(sheet, "landscape")
    sheet.oddFooter.left.text = view.facts.verdict()[0]
    look = {"font": _bold(color="FFFFFF"), "fill": _fill(INK)}
    look["alignment"] = Alignment("center", "top", wrap_text=True)
    sheet.append([_cell(sheet, head, **look) for head in heads])
    # Each row is written as it comes, so one row of styled cells serves them all.
    for values in table.round(6).astype(object).where(table.notna(), None).itertuples(index=False):
        sheet.append([_put(cell, value) for cell, value in zip(cells, values, strict=True)])


def _set_page(sheet: Any, orientation: str) -> None:
    sheet.page_setup.orientation, sheet.page_setup.paperSize = orientation, 9  # A4
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    sheet.page_margins.left = sheet.page_margins.right = 0.4
    sheet.oddFooter.right.text = "&P / &N"


def _notes(view: View, heads: dict[str, str], count: int) -> Iterable[tuple[str, str | None]]:
    """Yield the rows of the Notes sheet, as a subject and its text. A heading has no text."""
    say, facts = view.say, view.facts
    yield _title(view), None
    cut = say("worklist.length", count=say.number(count), total=say.number(len(view.order)))
    yield (
        say("worklist.what"),
        facts.advised(f"{say(f'worklist.text_{view.unit}')} {cut}", "worklist"),
    )
    yield say("map.whole"), f"{view.figures()}. {view.breakdown()}"
    yield say("checks.title"), " ".join([*filter(None, facts.verdict()), *view.cautions()])
    yield say("inputs.source"), ". ".join([*facts.provenance(), *facts.credits()])
    (names, rows), text = reach_table(view)
    yield say("reach.title"), None
    for part, *figures in rows:
        yield (
            part,
            "  ·  ".join(
                say("reach.pair", name=n, figure=f) for n, f in zip(names[1:], figures, strict=True)
            ),
        )
    yield "", text
    yield say("worklist.columns"), None
    for name, head in heads.items():
        if meaning := say.words["worklist_notes"].get(name):
            yield head, meaning
    yield say("limits.title"), None
    yield from say.words["limits"]["points"]


def _add_notes(sheet: Any, view: View, heads: dict[str, str], count: int) -> None:
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 36, 100
    sheet.sheet_view.showGridLines = False
    _set_page(sheet, "portrait")
    wrapped = Alignment(vertical="top", wrap_text=True)
    for number, (subject, text) in enumerate(_notes(view, heads, count), start=1):
        if text is None:
            sheet.row_dimensions[number].height = 32
            sheet.append([_cell(sheet, subject, font=_bold(14, color=INK[1:]))])
            continue
        # Excel does not fit a row to its text when it opens a file.
        sheet.row_dimensions[number].height = 15 * max(len(subject) // 34, len(text) // 100) + 20
        lead = _cell(sheet, subject, font=_bold(), alignment=wrapped)
        sheet.append([lead, _cell(sheet, text, alignment=wrapped)])
