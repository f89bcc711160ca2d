"""A count as tables for the terminal."""

import textwrap
from collections.abc import Callable, Sequence

import pandas as pd

from geokrig.columns.table import (
    AMENDMENT_COUNTS,
    DWELLINGS,
    ENERGY,
    area_columns,
    area_share_name,
    dwellings_name,
    interval_names,
    share_name,
)
from geokrig.labels.letters import EACH_LABEL
from geokrig.output import places
from geokrig.output.counts import words
from geokrig.output.counts.table import Count
from geokrig.output.language import Language
from geokrig.text import printable
from geokrig.translation import translated

WIDTH, LONGEST_NAME = 100, 40
Cells = list[str]  # of a column, from its heading


def as_text(found: Count, say: Language) -> str:
    """Return the tables of a count, and then its notes."""
    names = _row_names(found, say)
    is_masked = found.masked is not None and found.masked.all()
    tables = _by_row(found, names, say) if names or is_masked else _one_row(found, say)
    notes = [*words.caution(found, say), *(text for _, text in words.notes(found, say))]
    return "\n\n".join([*tables, "\n".join(textwrap.fill(printable(n), WIDTH) for n in notes)])


def summary(found: Count, say: Language) -> str:
    """Return what to print of a count that was written to a file."""
    rows = len(found.figures)
    masked = "" if found.masked is None else f", of which {found.masked.sum():,} masked"
    counted = translated(f"Counted {rows:,} row{'s' * (rows != 1)}{masked}.", say.code)
    return "\n".join([counted, *words.caution(found, say)])


def _row_names(found: Count, say: Language) -> list[Cells]:
    columns, heads = [], words.aliases(found, say)
    if found.zones is not None:
        named = places.name_zones(found.zones, say)
        columns.append([say("count.zone"), *(named[zone] for zone in found.zone)])
    for name, values in words.translated(found.keys, found, say).items():
        head = name if name in found.figures else heads.get(name, name)
        columns.append([head, *(_key(value) for value in values)])
    return [[shortened(cell) for cell in column] for column in columns]


def _key(value: object) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def shortened(name: str) -> str:
    """Return a user's name for a zone or a group as a table in the terminal can hold it."""
    text = printable(name)
    return text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 1] + "…"


def _figure(found: Count, name: str, shown: Callable[[float], str]) -> list[str]:
    return [shown(value) for value in found.figures[name]]


def _interval(found: Count, name: str, shown: Callable[[float], str], say: Language) -> list[str]:
    """Return the intervals as text, with "" for one that is unknown or whose ends read alike."""
    ends = found.figures.reindex(columns=interval_names(name)).to_numpy()
    pairs = ((shown(low), shown(high)) for low, high in ends)
    return ["" if low == high else say.span(low, high) for low, high in pairs]


def _has(found: Count, name: str) -> bool:
    return name in found.figures and bool(found.figures[name].notna().any())


def _one_row(found: Count, say: Language) -> list[str]:
    names, *figures = map(list, zip(*territory_lines(found, say), strict=True))
    return [aligned_table([names], figures)]


def territory_lines(found: Count, say: Language) -> list[Cells]:
    """Return the headings, and then a line for each figure of a count that has one row."""
    heads, interval = words.aliases(found, say), say("count.interval")
    lines = [["", say("count.estimate"), interval, say("count.share"), interval]]
    shares = {dwellings_name(each): share_name(each) for each in (*EACH_LABEL, *found.sets)}
    for name in ("n_dwellings", "n_certified", *AMENDMENT_COUNTS, *shares, *ENERGY):
        if _has(found, name):
            line = [heads[name], *_figure(found, name, say.count)]
            line += _interval(found, name, say.count, say)
            if share := shares.get(name):
                line += _figure(found, share, say.percent)
                line += _interval(found, share, say.percent, say)
            lines.append([*line, "", ""][: len(lines[0])])
    for name in filter(found.figures.__contains__, area_columns(found.sets)):
        shown = say.number if name == "area_m2" else say.percent
        lines.append([heads[name], *_figure(found, name, shown), "", "", ""])
    return lines


def _by_row(found: Count, names: list[Cells], say: Language) -> list[str]:
    """Return a table of the sets of labels, one of each label, and one of the energy."""

    def with_interval(head: str, name: str) -> list[Cells]:
        return [
            [head, *_figure(found, name, say.count)],
            [say("count.interval"), *_interval(found, name, say.count, say)],
        ]

    dwellings = _figure(found, "n_dwellings", say.count)
    for row in () if found.masked is None else found.masked.nonzero()[0]:
        dwellings[row] = say("map.masked").lower()
    sizes = [[say("count.dwellings"), *dwellings]]
    for name, key in {"n_certified": "certified", **{n: n for n in AMENDMENT_COUNTS}}.items():
        if _has(found, name):
            sizes.append([say(f"count.{key}"), *_figure(found, name, say.count)])
    counted = [sizes] + [
        [
            *with_interval(labels.in_words(say("labels.or")), dwellings_name(labels)),
            [say("count.share"), *_figure(found, share_name(labels), say.percent)],
        ]
        for labels in found.sets
        if _has(found, dwellings_name(labels))
    ]
    letters = [
        [[label.letters, *_figure(found, name, say.count)]]
        for label, name in zip(EACH_LABEL, DWELLINGS, strict=True)
        if _has(found, name)
    ]
    if "area_m2" in found.figures:
        heads = words.aliases(found, say)
        counted = [[[heads["area_m2"], *_figure(found, "area_m2", say.number)]]]
        for name in map(area_share_name, found.sets):
            counted.append([[heads[name], *_figure(found, name, say.percent)]])
    energy = [with_interval(say(f"count.{name}"), name) for name in ENERGY if _has(found, name)]
    return [
        f"{say(f'count.{key}_title')}\n{_folded(names, blocks)}"
        for key, blocks in {"sets": counted, "letters": letters, "energy": energy}.items()
        if blocks
    ]


def _folded(names: Sequence[Cells], blocks: Sequence[list[Cells]]) -> str:
    """Return a table, continued below where the next block of columns would make it too wide."""
    tables = [list(blocks[0])]
    for block in blocks[1:]:
        if sum(max(map(len, cells)) + 2 for cells in (*names, *tables[-1], *block)) > WIDTH + 2:
            tables.append([])
        tables[-1] += block
    return "\n\n".join(aligned_table(names, columns) for columns in tables)


def aligned_table(names: Sequence[Cells], figures: Sequence[Cells]) -> str:
    """Align the columns under a rule, and leave out those of figures that have only a heading."""
    aligned = []
    for number, cells in enumerate([*names, *(cells for cells in figures if any(cells[1:]))]):
        pad, width = str.ljust if number < len(names) else str.rjust, max(map(len, cells))
        aligned.append([pad(cell, width) for cell in (cells[0], "-" * width, *cells[1:])])
    return "\n".join("  ".join(line).rstrip() for line in zip(*aligned, strict=True))
