"""The headings of a count's columns and rows, and the notes that go with it."""

import pandas as pd

from geokrig.columns.table import AMENDMENT_COUNTS, BUILDINGS, area_columns, count_columns
from geokrig.output.counts.table import OWN_GROUPS, Count
from geokrig.output.language import Language


def aliases(found: Count, say: Language) -> dict[str, str]:
    """Return the headings of our columns in the count."""
    groups = {name: BUILDINGS[name] for name in OWN_GROUPS if name in found.keys}
    columns = groups | count_columns(found.sets) | area_columns(found.sets)
    columns |= {name: BUILDINGS[name] for name in AMENDMENT_COUNTS}
    held = {*found.keys, *found.figures}
    return {name: column.alias(say.code) for name, column in columns.items() if name in held}


def translated(keys: pd.DataFrame, say: Language) -> pd.DataFrame:
    """Return a table with its types and periods in words."""
    words = say.words["count_groups"]

    def in_words(code: str) -> str:
        first, space, rest = code.partition(" ")
        return words.get(first, first) + space + rest

    own = [name for name in OWN_GROUPS if name in keys]
    return keys.assign(**{name: keys[name].map(in_words, na_action="ignore") for name in own})


def notes(found: Count, say: Language) -> list[tuple[str, str]]:
    """Return what a reader must know of the figures, as subjects and their texts."""
    figures = found.figures
    due = {
        "where": found.where is not None,
        "edited": found.is_edited,
        "amended": "n_amended" in figures,
        "dwellings": figures["n_dwellings"].notna().any(),
        "intervals": figures.filter(like="_q05").notna().any(axis=None),
        "energy": figures.filter(regex="_mwh$|^co2_t$").notna().any(axis=None),
        "zones": found.zones is not None and not found.is_of_plots,
        "plots": found.zones is not None and found.is_of_plots,
    }
    return [
        (say(f"count.{key}"), say(f"count.{key}_note", condition=found.where))
        for key, is_due in due.items()
        if is_due
    ]
