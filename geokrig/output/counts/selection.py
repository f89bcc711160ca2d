"""Which parts of a result a question is about, and the columns that group them.

In a result that has no parts, the plots stand in for them.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geokrig.columns.clashes import INPUT_SUFFIX, OUR_SUFFIX, building_names
from geokrig.counting.selection import Attributes, names_in, satisfies
from geokrig.errors import warn
from geokrig.output.result import StoredResult
from geokrig.output.result.upgrade import why_no_parts

OWN_GROUPS = ("type", "period")  # which `--by` takes for geokrig's, whatever the user's columns
OF_PLOTS = "plots."  # before the name of a column of the plots that the buildings have too
PLOT_ROW = "plot_row"


def attributes(result: StoredResult) -> Attributes:
    """Return the columns of the buildings, and then of the plots, by their names in those layers.

    They have a row for each part or, in a result with no parts, for each plot. `plot_id` is that
    of the plot on which each part lies, and `plot_row` is that plot's position in its layer, from
    1, which tells apart those that have one id.
    """
    plots, buildings, parts = result.plots, result.buildings, result.parts
    ours, of_parts, of_buildings = building_names(result.columns("buildings")), {}, []
    if parts is None:
        plot_row = pd.Series(np.arange(len(plots)) + 1)
        lack = f"{why_no_parts(result)}: for the buildings' columns, run `geokrig predict` again."
    else:
        plot_row = parts.table["plot_row"]
        of_parts = {ours.get(name, name): parts.table[name] for name in (*OWN_GROUPS, "year")}
        of_buildings = [*of_parts, *result.columns("buildings")]
        lack = "This result has lost its layer `buildings`." if buildings is None else ""
    taken = {name.lower() for name in of_buildings} - {"plot_id"}
    of_plots = {OF_PLOTS * (n.lower() in taken) + n: n for n in result.columns("plots")}
    of_parts[PLOT_ROW + OUR_SUFFIX * (PLOT_ROW in {*taken, *map(str.lower, of_plots)})] = plot_row

    def values(name: str) -> pd.Series:
        if name in of_parts:
            return of_parts[name]
        if name in of_plots:
            return plots[of_plots[name]].iloc[plot_row - 1]
        assert parts is not None and buildings is not None
        rows = pd.Index(buildings[ours["building_row"]]).get_indexer(parts.table["building_row"])
        return buildings[name].iloc[rows]

    return Attributes(list(dict.fromkeys([*of_buildings, *of_plots, *of_parts])), values, lack)


def columns_named(by: Sequence[str], where: str | None) -> list[str]:
    """Return the names of the columns that a question may need."""
    return [name.lower().removeprefix(OF_PLOTS) for name in (*by, *names_in(where or ""))] + [*by]


def selection(
    result: StoredResult, by: Sequence[str], where: str | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the parts' columns `by`, and a mask of those that meet the condition."""
    kept = meets(result, where)
    if where and not kept.any():
        warn(no_match(result, where))
    if result.parts is None and "area_m2" in result.plots:  # or empty plots would make groups
        kept = kept & result.plots["area_m2"].notna().to_numpy()
    return _keys(result, attributes(result), by), kept


def part_count(result: StoredResult) -> int:
    return len(result.plots if result.parts is None else result.parts.table)


def meets(result: StoredResult, where: str | None) -> np.ndarray:
    """Tell which parts meet a condition in SQL. With none, all do."""
    count = part_count(result)
    return satisfies(attributes(result), where, count) if where else np.ones(count, bool)


def no_match(result: StoredResult, where: str) -> str:
    """Say that nothing meets a condition, and if it names a user's column in place of ours."""
    named = {name.lower() + OUR_SUFFIX for name in names_in(where)}
    ours = [name for name in attributes(result).names if name in named]
    hint = f" geokrig's own column is called {ours[0]} here." if ours else ""
    return f"No building meets the condition {where!r}.{hint}"


def _keys(result: StoredResult, columns: Attributes, by: Sequence[str]) -> pd.DataFrame:
    """Return the columns to group by. A user's own `type` is asked for as `type_input`."""
    assert result.scale is not None
    keys = {}
    for name in by:
        plain = name.lower().removesuffix(INPUT_SUFFIX)
        is_shadowed = plain in OWN_GROUPS and plain + OUR_SUFFIX in columns.names
        if name.lower() in OWN_GROUPS:
            if is_shadowed:
                warn(
                    f"--by {plain} groups by geokrig's column. For the buildings' own, give "
                    f"--by {plain}{INPUT_SUFFIX}."
                )
            shown, found = plain, columns.find(plain + OUR_SUFFIX * is_shadowed, "--by")
        elif is_shadowed:
            shown, found = name.lower(), columns.find(plain, "--by")
        else:
            shown = found = columns.find(name, "--by")
        keys[shown] = columns.values(found).array
    if "period" in keys and result.parts is not None:  # in the order of time
        keys["period"] = pd.Categorical(keys["period"], result.scale.all_periods)
    return pd.DataFrame(keys, pd.RangeIndex(part_count(result)))
