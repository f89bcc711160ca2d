"""A count as a CSV file, a workbook, or a styled layer of a GeoPackage."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokrig.columns.table import area_share_name, dwellings_name, share_name
from geokrig.output import places, themes
from geokrig.output.counts import words
from geokrig.output.counts.table import MASKED, Count
from geokrig.output.facts import Facts
from geokrig.output.language import Language
from geokrig.output.layers.tables import write_spreadsheet_csv, write_table
from geokrig.output.qgis.qml import Style, class_rules, literal, quoted, save_styles

SUFFIXES = (".csv", ".xlsx", ".gpkg")
LAYER = "counts"
MOST_STYLED_GROUPS = 24


def write_count(path: Path, found: Count, say: Language) -> None:
    table = found.frame().reset_index(drop=True)
    if path.suffix.lower() == ".gpkg":
        write_table(path, table, LAYER, found.figures.columns)
        save_styles(path, {LAYER: _styles(found, table, say)}, {LAYER: words.aliases(found, say)})
        return
    if found.zones is not None:
        table = pd.DataFrame(table.drop(columns=table.geometry.name))
    if path.suffix.lower() == ".xlsx":
        _write_workbook(path, found, table, say)
    else:
        write_spreadsheet_csv(
            path, table.round(dict.fromkeys(found.figures, 6)), LAYER, found.figures.columns
        )


def _write_workbook(path: Path, found: Count, table: pd.DataFrame, say: Language) -> None:
    from geokrig.output.layers import sheets  # slow to import

    sheets.check_length(table, "count")
    aliases, facts = words.aliases(found, say), Facts(found.run, found.scale, say)
    title, table = facts.title or say("count.title"), words.translated(table, found, say)
    formats = dict.fromkeys(table, "General") | {
        name: "0.0%" if "share" in name else "#,##0.0" for name in found.figures
    }
    if found.masked is not None:
        table[MASKED] = np.where(found.masked, say("map.masked"), "")
    book = sheets.new_workbook(title)
    heads = [aliases.get(name, str(name)) for name in table]
    named = min(table.columns.get_loc(found.figures.columns[0]), 3)
    sheets.add_table(book.create_sheet(say("count.sheet")), table, heads, formats, named)
    notes = [(title, None), *words.notes(found, say), *facts.notes()]
    sheets.add_notes(book.create_sheet(say("worklist.notes")), notes)
    book.save(path)


def _styles(found: Count, table: pd.DataFrame, say: Language) -> list[Style]:
    """Return maps of the share and of the dwellings of each set, the last that was asked first.

    A zone's groups lie on top of one another, so each group has maps of its own.
    """
    if found.zones is None:
        return [Style(LAYER, say("count.title"), [])]
    aliases, styles = words.aliases(found, say), []
    first = found.zones.shape[1] - 1
    renamed = dict(zip(found.zones.columns.drop(found.zones.geometry.name), table, strict=False))
    title = renamed.get(places.name_column(found.zones))
    groups = _groups(table.iloc[:, first : first + found.keys.shape[1]], found, say)
    drawn = found.figures.dropna(axis=1, how="all")
    for labels in reversed(found.sets):
        for column in (share_name(labels), dwellings_name(labels), area_share_name(labels)):
            if column not in drawn:
                continue
            factor = 1 if column == dwellings_name(labels) else 100
            classes = themes.graduated(column, factor * table[column], themes.PURPLE)
            breaks = tuple(edge / factor for edge in classes.breaks)
            rules = class_rules(replace(classes, breaks=breaks, percent=factor > 1), "", say.code)
            if found.masked is not None:
                rules[-1] = replace(rules[-1], name=say("map.masked"))
            for (group, in_words), only in groups.items():
                styles.append(
                    Style(
                        f"{column} {group}".strip(),
                        f"{aliases[column]} {in_words}".strip(),
                        [replace(rule, filter=rule.filter + only) for rule in rules],
                        title if isinstance(title, str) and not only else None,
                    )
                )
    return styles


def _groups(keys: pd.DataFrame, found: Count, say: Language) -> Mapping[tuple[str, str], str]:
    """Map the commonest groups, as codes and in words, to the end of a filter that keeps each."""
    if not keys.shape[1]:
        return {("", ""): ""}
    commonest = keys.value_counts(dropna=False).index[:MOST_STYLED_GROUPS].to_frame(index=False)
    rows, worded = (
        list(each.itertuples(index=False))
        for each in (commonest, words.translated(commonest, found, say))
    )
    return {
        (_listed(values), _listed(texts)): "".join(map(_equality, keys.columns, values))
        for values, texts in zip(rows, worded, strict=True)
    }


def _listed(values: Iterable[object]) -> str:
    return f"({', '.join(map(str, values))})"


def _equality(column: str, value: object) -> str:
    if pd.isna(value):
        return f" AND {quoted(column)} IS NULL"
    if isinstance(value, bool | np.bool_):
        return f" AND {'' if value else 'NOT '}{quoted(column)}"
    return f" AND {quoted(column)} = {literal(str(value))}"
