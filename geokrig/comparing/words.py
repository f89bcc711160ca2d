"""A comparison in words: its headings, its notes, and the tables that are printed."""

import textwrap

import numpy as np

from geokrig.columns.table import ENERGY, count_columns, dwellings_name
from geokrig.comparing.table import AFTER, BEFORE, CHANGE, ENDS, SCOPE, Comparison, column_name
from geokrig.output import places
from geokrig.output.counts.text import WIDTH, aligned_table, shortened
from geokrig.output.language import Language


def figure_names(found: Comparison, say: Language) -> dict[str, str]:
    """Return the heading of each figure."""
    columns = count_columns(found.sets)
    return {figure: columns[figure].alias(say.code) for figure in found.measures[CHANGE]}


def aliases(found: Comparison, say: Language) -> dict[str, str]:
    """Return the headings of our columns in `Comparison.frame`."""
    return {SCOPE: say("compare.scope")} | {
        column_name(figure, measure): say(
            "compare.heading", figure=name, measure=say(f"compare.{measure}")
        )
        for figure, name in figure_names(found, say).items()
        for measure in found.measures
    }


def zone_names(found: Comparison, say: Language) -> list[str]:
    return [] if found.zones is None else places.name_zones(found.zones, say)


def interval(found: Comparison, figure: str, row: int, say: Language) -> str:
    """Return the 90% interval of a change, or "" if it has none or is sure."""
    if figure not in found.measures[ENDS[0]]:
        return ""
    low, high = (found.measures[end][figure][row] for end in ENDS)
    if np.isnan(low + high) or high - low < 0.05:
        return ""
    return say.span(say.signed(low), say.signed(high))


def notes(found: Comparison, say: Language) -> list[tuple[str, str]]:
    """Return what a reader must know of the figures, as subjects and their texts."""
    sides = found.before, found.after
    factors = [say.localised(f"{side.electricity_factor or '–'}") for side in sides]
    dates = [say.date(side.result.run.get("certificates_until", "–")) for side in sides]
    old, new = (np.sum(side.parts.table.get("n_excluded", 0)) for side in sides)
    blanks = {
        "factors": say.span(*factors),
        "dates": say("compare.dates", before=dates[0], after=dates[1]),
        "excluded": say.count(abs(new - old)),
    }
    has_interval = found.measures[ENDS[0]].notna().any(axis=None)
    due = {
        "compare.one_run": has_interval,
        "compare.two_runs": not found.is_of_one_run,
        **{f"compare.{cause}": True for cause in found.causes},
        "compare.excluded": abs(new - old) >= 0.05,
        "count.amended": any(side.parts.is_amended for side in sides),
        "count.energy": not set(ENERGY).isdisjoint(found.figures),
        "count.zones": found.zones is not None,
    }
    return [(say(key), say(f"{key}_note", **blanks)) for key, is_due in due.items() if is_due]


def as_text(found: Comparison, say: Language, *, with_zones: bool = True) -> str:
    """Return tables of the territory and perhaps of the zones, and then the notes."""
    names = figure_names(found, say)
    cells = [(figure, 0) for figure in found.figures]
    heads = ["", *(names[figure] for figure in found.figures)]
    tables = [f"{say('map.whole')}\n{aligned_table([heads], _columns(found, cells, say))}"]
    if with_zones and found.zones is not None:
        zones = [shortened(name) for name in zone_names(found, say)]
        energy = [name for name in ENERGY if name in found.figures][-2:]
        for figure in (*map(dwellings_name, found.sets), *energy):
            columns = _columns(found, [(figure, row + 1) for row in range(len(zones))], say)
            tables.append(
                f"{names[figure]}\n{aligned_table([[say('count.zone'), *zones]], columns)}"
            )
    told = (textwrap.fill(text, WIDTH) for _, text in notes(found, say))
    return "\n\n".join([*tables, "\n".join(told)])


def _columns(found: Comparison, cells: list[tuple[str, int]], say: Language) -> list[list[str]]:
    """Return a table's columns, from their headings. `cells` give each line's figure and row."""
    columns = []
    for measure in (BEFORE, AFTER, CHANGE, *found.causes):
        values = [found.measures[measure][figure][row] for figure, row in cells]
        shown = [say.count(v) if measure in (BEFORE, AFTER) else say.signed(v) for v in values]
        columns.append([say(f"compare.{measure}"), *shown])
    return [*columns, [say("count.interval"), *(interval(found, *cell, say) for cell in cells)]]
