"""A comparison as a CSV file, a workbook with its chart, or a styled layer of a GeoPackage."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from openpyxl.drawing.image import Image

from geokrig.columns.table import ENERGY, dwellings_name
from geokrig.comparing import words
from geokrig.comparing.chart import write_chart
from geokrig.comparing.table import CHANGE, Comparison, column_name
from geokrig.output import places, themes
from geokrig.output.facts import Facts
from geokrig.output.language import Language
from geokrig.output.layers import sheets
from geokrig.output.layers.tables import write_spreadsheet_csv, write_table
from geokrig.output.qgis.qml import Style, class_rules, save_styles

SUFFIXES = (".csv", ".xlsx", ".gpkg")
LAYER, TERRITORY_TABLE = "comparison", "territory"
# From the greatest fall to the greatest rise.
_DIVERGING = ("#2a4a9c", "#5590cc", "#aed6ec", "#d9d9d9", "#f6c98a", "#dd7a2e", "#8c2d12")
_CHART_PIXELS = 1120, 792


def write_comparison(path: Path, found: Comparison, facts: Facts) -> None:
    table, heads = found.frame(), words.aliases(found, facts.say)
    plain = table if found.zones is None else pd.DataFrame(table.drop(columns=table.geometry.name))
    if path.suffix.lower() == ".gpkg":
        # The territory has a table of its own, or a sum over the layer would count it twice.
        layers = {LAYER: plain}
        if found.zones is not None:
            layers = {LAYER: table[1:], TERRITORY_TABLE: plain[:1].filter(list(heads))}
        for name, layer in layers.items():
            write_table(path, layer, name, heads)
        styles = {name: [Style(name, facts.say("compare.title"), [])] for name in layers}
        if found.zones is not None:
            styles[LAYER] = _styles(found, table[1:], heads, facts.say)
        save_styles(path, styles, dict.fromkeys(layers, heads))
    elif path.suffix.lower() == ".xlsx":
        _write_workbook(path, found, plain, facts)
    else:
        write_spreadsheet_csv(path, plain.round(dict.fromkeys(heads, 6)), LAYER, heads)


def _write_workbook(path: Path, found: Comparison, table: pd.DataFrame, facts: Facts) -> None:
    """Write the territory with a row for each figure, the chart, the zones, and the notes."""
    sheets.check_length(table, "comparison")
    say, title = facts.say, facts.title or facts.say("compare.title")
    book = sheets.new_workbook(title)

    whole = pd.DataFrame({name: values.iloc[0] for name, values in found.measures.items()})
    whole = whole.loc[found.figures].dropna(axis=1, how="all")
    heads = [say("map.whole"), *(say(f"compare.{name}") for name in whole)]
    whole = whole.rename(index=words.figure_names(found, say)).reset_index()
    formats = dict.fromkeys(whole, "#,##0.0")
    sheets.add_table(book.create_sheet(say("compare.territory")), whole, heads, formats, 1)

    write_chart(picture := io.BytesIO(), found, facts)
    image, sheet = Image(picture), book.create_sheet(say("compare.chart"))
    image.width, image.height = _CHART_PIXELS
    sheet.add_image(image, "A1")
    sheets.set_page(sheet, "landscape")

    if found.zones is not None:
        aliases = words.aliases(found, say)
        theirs = [name for name in table if name not in aliases]
        figures = dict.fromkeys([*_main_figures(found, say), *found.figures])
        ours = [column_name(figure, name) for figure in figures for name in found.measures]
        zones = table[theirs].join(table.filter(ours).dropna(axis=1, how="all"))[1:]
        formats = {name: "#,##0.0" if name in aliases else "General" for name in zones}
        heads = [aliases.get(name, str(name)) for name in zones]
        frozen = min(len(theirs), 2)
        sheets.add_table(book.create_sheet(say("worklist.zones")), zones, heads, formats, frozen)

    notes: list[tuple[str, str | None]] = [(title, None), *words.notes(found, say)]
    for key, side in (("before", found.before), ("after", found.after)):
        own = Facts(side.result.run, side.result.scale, say)
        told = [own.origin(), *own.verdict()]
        notes.append((say(f"compare.{key}"), " ".join(filter(None, told))))
    sheets.add_notes(book.create_sheet(say("worklist.notes")), notes)
    book.save(path)


def _styles(
    found: Comparison, zones: pd.DataFrame, heads: dict[str, str], say: Language
) -> list[Style]:
    """Return a map of the change in each set of labels, the last first, and in each energy."""
    assert found.zones is not None
    name, styles = places.name_column(found.zones), []
    title = name if isinstance(name, str) and name in zones and name not in heads else None
    for figure, unit in _main_figures(found, say).items():
        column = column_name(figure, CHANGE)
        classes = _diverging(column, zones[column])
        rules = zip(class_rules(classes), _class_names(classes.breaks, say), strict=False)
        named = [replace(rule, name=f"{name} ({unit})") for rule, name in rules]
        styles.append(Style(column, heads[column], named, title))
    return styles


def _main_figures(found: Comparison, say: Language) -> dict[str, str]:
    """Return the names of the sets' and the energy's figures, each with a few words for it."""
    units = {dwellings_name(each): each.in_words(say("labels.or")) for each in found.sets[::-1]}
    return units | {name: say(f"count.{name}") for name in ENERGY if name in found.figures}


def _diverging(column: str, changes: pd.Series) -> themes.Classes:
    """Return seven classes of round limits, alike on both sides of 0."""
    largest = max(changes.abs().quantile(0.98), 1.0)
    steps = 10 ** np.floor(np.log10(largest / 2)) * np.array([1, 2, 5])
    step = steps[steps <= largest / 2 + 1e-9][-1]
    limits = [float(f"{step * share:.6g}") for share in (0.1, 0.5, 1)]
    return themes.Classes(column, (*(-limit for limit in reversed(limits)), *limits), _DIVERGING)


def _class_names(breaks: tuple[float, ...], say: Language) -> list[str]:
    edges = [("−" if edge < 0 else "+") + say.localised(f"{abs(edge):,.10g}") for edge in breaks]
    return [f"< {edges[0]}", *map(say.span, edges, edges[1:]), f"≥ {edges[-1]}"]
