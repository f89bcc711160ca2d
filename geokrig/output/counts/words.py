"""The headings of a count's columns and rows, and the notes that go with it."""

import pandas as pd

from geokrig.columns.table import AMENDMENT_COUNTS, BUILDINGS, area_columns, count_columns
from geokrig.counting.disclosure import FEWEST_DWELLINGS
from geokrig.output.counts.table import MASKED, Count
from geokrig.output.facts import Facts
from geokrig.output.language import Language
from geokrig.output.result.stored import EDITED


def aliases(found: Count, say: Language) -> dict[str, str]:
    """Return the headings of our columns in the count."""
    groups = {name: BUILDINGS[name] for name in found.own_groups}
    columns = groups | count_columns(found.sets) | area_columns(found.sets)
    columns |= {name: BUILDINGS[name] for name in AMENDMENT_COUNTS}
    held = {*found.keys, *found.figures}
    heads = {name: column.alias(say.code) for name, column in columns.items() if name in held}
    return heads if found.masked is None else heads | {MASKED: say("map.masked")}


def translated(table: pd.DataFrame, found: Count, say: Language) -> pd.DataFrame:
    """Return a table that has a count's keys, with geokrig's types and periods in words."""
    return table.assign(**{n: table[n].map(say.kind, na_action="ignore") for n in found.own_groups})


def notes(found: Count, say: Language) -> list[tuple[str, str]]:
    """Return what a reader must know of the figures, as subjects and their texts."""
    figures, has_zones = found.figures, found.zones is not None
    due = {
        "where": bool(found.where),
        "selected": found.where == "",
        "edited": EDITED in found.run,
        "amended": "n_amended" in found.run,
        "dwellings": figures["n_dwellings"].notna().any(),
        "intervals": figures.filter(like="_q05").notna().any(axis=None),
        "energy": figures.filter(regex="_mwh$|^co2_t$").notna().any(axis=None),
        "zones": has_zones and not found.is_of_plots,
        "plots": has_zones and found.is_of_plots,
        "outside": found.outside >= 0.5,
        "shared": found.shared >= 0.5,
    }
    blanks = {"outside": say.number(found.outside), "shared": say.number(found.shared)}
    listed = [
        (say(f"count.{key}"), say(f"count.{key}_note", condition=found.where, **blanks))
        for key, is_due in due.items()
        if is_due
    ]
    return listed + [(say("public.edition"), masking(say))] * (found.masked is not None)


def masking(say: Language) -> str:
    """Return the rule by which a public edition withholds figures."""
    return say("public.rule", dwellings=FEWEST_DWELLINGS)


def caution(found: Count, say: Language) -> list[str]:
    """Return the verdict of the checks, unless they bore the estimates out."""
    facts = Facts(found.run, found.scale, say)
    return [] if facts.trusted else [" ".join(filter(None, facts.verdict()))]
