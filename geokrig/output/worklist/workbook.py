"""The worklist as an Excel workbook: plots, zones and notes."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl.formatting.rule import CellIsRule
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation

from geokrig.columns.changes import CHANGES
from geokrig.columns.table import (
    area_share_name,
    dwellings_name,
    interval_names,
    probability_name,
    share_name,
)
from geokrig.labels.letters import LETTERS, LabelSet
from geokrig.output.language import Language
from geokrig.output.layers.sheets import add_notes, add_table, check_length, fill, new_workbook
from geokrig.output.themes import text_colour
from geokrig.output.view import View, sentences
from geokrig.output.view.stock import amended_name
from geokrig.output.view.tables import reach_table
from geokrig.output.worklist.rows import estimated_name, to_fill_in

_LABELS = ("best_label", "label", "obs_label")


def _number_formats(labels: LabelSet, say: Language) -> dict[str, str]:
    """Return Excel's format of each column that is not shown as a whole number."""
    shares = [probability_name(labels), "information"]
    for share in (area_share_name(labels), share_name(labels)):
        shares += [share, *interval_names(share)]
    counts = dwellings_name(labels), estimated_name(labels), amended_name(labels)
    return {
        **dict.fromkeys(counts, f'[=0]0;[<0.05]"{say.count(0.01)}";#,##0.0'),  # never a false 0
        **dict.fromkeys(shares, "0%"),
        **dict.fromkeys(("longitude", "latitude"), "0.000000"),
        "reached": "0.0%",
    }


def write_workbook(
    path: Path, view: View, plots: pd.DataFrame, zones: pd.DataFrame | None, carried: pd.DataFrame
) -> None:
    """Write the list, with the user's `carried` columns after its own, its zones and its notes."""
    check_length(plots, "list", "Shorten it with --top, or write a .csv.")
    say, book = view.say, new_workbook(_title(view))
    count, plots = plots["rank"].nunique(), plots.reset_index(drop=True)
    for name in plots.columns.intersection(["basis", "reliability"]):
        plots[name] = plots[name].astype(object).map(say.words[name])
    own = say.words["worklist_fields"] | {n: CHANGES[n].alias(say.code) for n in to_fill_in(view)}
    heads = [own.get(name) or say(f"plot_fields.{name}") for name in plots]
    formats = _number_formats(view.labels, say)
    sheet, as_given = book.create_sheet(say("worklist.plots")), dict.fromkeys(carried, "General")
    if to_fill_in(view):
        _offer_choices(sheet, plots, {"label": list(LETTERS), "exclude": [say("amend.yes")]})
    _add_table(sheet, view, plots.join(carried), [*heads, *carried], formats | as_given, 2)
    if zones is not None:
        zone_heads = [say.words["zone_fields"].get(name) or own[name] for name in zones]
        formats |= {dwellings_name(view.labels): "#,##0"}
        _add_table(book.create_sheet(say("worklist.zones")), view, zones, zone_heads, formats, 1)
    notes = _notes(view, dict(zip(plots, heads, strict=True)), count)
    add_notes(book.create_sheet(say("worklist.notes")), notes)
    book.save(path)


def _title(view: View) -> str:
    return view.facts.title or view.say("report.title")


def _offer_choices(sheet: Any, table: pd.DataFrame, choices: dict[str, list[str]]) -> None:
    """Give the cells of some columns a drop-down list."""
    for name, offered in choices.items():
        letter = get_column_letter(table.columns.get_loc(name) + 1)
        menu = DataValidation(type="list", formula1=f'"{",".join(offered)}"', allow_blank=True)
        menu.add(f"{letter}2:{letter}{max(len(table) + 1, 2)}")
        sheet.data_validations.append(menu)


def _add_table(
    sheet: Any,
    view: View,
    table: pd.DataFrame,
    heads: Sequence[str],
    formats: dict[str, str],
    frozen: int,
) -> None:
    """Write a table whose labels have their colours."""
    last = len(table) + 1
    letters = [get_column_letter(at + 1) for at in table.columns.isin(_LABELS).nonzero()[0]]
    for letter in letters:
        for label, colour in zip(LETTERS, view.palette.colours, strict=True):
            font = Font(bold=True, color=text_colour(colour)[1:])
            rule = CellIsRule("equal", [f'"{label}"'], fill=fill(colour), font=font)
            sheet.conditional_formatting.add(f"{letter}2:{letter}{max(last, 2)}", rule)
    if printed := letters[:-1] if to_fill_in(view) else letters:  # or the print would be tiny
        sheet.print_area = f"A1:{printed[-1]}{last}"
    sheet.oddFooter.left.text = view.facts.verdict()[0]
    add_table(sheet, table, heads, formats, frozen, _LABELS)


def _notes(view: View, heads: dict[str, str], count: int) -> Iterable[tuple[str, str | None]]:
    """Yield the rows of the Notes sheet, as a subject and its text. A heading has no text."""
    say, facts = view.say, view.facts
    yield _title(view), None
    cut = say("worklist.length", count=say.number(count), total=say.number(len(view.order)))
    yield (
        say("worklist.what"),
        facts.advised(f"{say(f'worklist.text_{view.unit}')} {cut}", "worklist"),
    )
    if view.where:
        yield say("count.where"), say("worklist.where", where=view.where)
    yield (
        say("worklist.meeting" if view.where else "map.whole"),
        f"{sentences.headline(view)}. {sentences.breakdown(view)}",
    )
    if to_fill_in(view):
        yield say("amend.fill_in"), say("amend.fill_in_note")
    yield from facts.notes(view.cautions())
    names, rows = reach_table(view)
    yield say("reach.title"), None
    for subject, *figures in [names, *rows]:
        yield subject, "  ·  ".join(figures)
    yield say("worklist.columns"), None
    for name, head in heads.items():
        if meaning := say.words["worklist_notes"].get(name):
            yield head, meaning
    yield say("limits.title"), None
    yield from say.words["limits"]["points"]
