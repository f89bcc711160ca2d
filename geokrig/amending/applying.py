"""A result, with the changes of a table applied to the parts that they name."""

import datetime
import json
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.amending.lookup import own_names
from geokrig.amending.matching import match
from geokrig.amending.reading import KIND, Changes, read_changes
from geokrig.amending.values import completed, scale_of
from geokrig.columns.changes import INTENSITIES
from geokrig.columns.clashes import join_user_columns, plot_names
from geokrig.columns.table import AMENDMENT_COUNTS, PLOTS, PROBABILITIES
from geokrig.counting.amendments import NEW_INTENSITIES, UNCHANGED, is_changed
from geokrig.counting.parts import Parts
from geokrig.epc.plot_layer import label_figures
from geokrig.errors import InputError, warn
from geokrig.files.input import Input
from geokrig.labels.letters import N_LABELS, NO_LABEL, to_letters
from geokrig.output import details
from geokrig.output.result import StoredResult
from geokrig.output.result.edits import summed_again
from geokrig.output.result.files import LAYERS
from geokrig.output.result.upgrade import why_no_parts
from geokrig.output.run import checksum
from geokrig.stock.ledger import Ledger

AMENDMENTS = "amendments"  # the line of `run` that lists the tables of changes, oldest first
MOST_TOLD = 10  # rows that have a warning of their own


@dataclass(frozen=True)
class Amendment:
    """An amended result, and what the latest table of changes did to it."""

    result: StoredResult
    changes: Changes
    ledger: Ledger
    # For each part that the table changed: its position `part`, the position of its `row`, and
    # the columns of `Changes.values` with no gap.
    applied: pd.DataFrame


def amend(result: StoredResult, given: Input, label: str | None = None) -> Amendment:
    """Apply a table of changes to a result that is whole in memory, and warn of doubtful rows."""
    parts = result.parts
    if parts is None:
        raise InputError(
            f"{why_no_parts(result)}, so it has no figures of buildings to amend. Run "
            "`geokrig predict` again, and amend what it writes."
        )
    crs = result.plots.crs if result.plots.crs and result.plots.crs.is_projected else parts.crs
    changes = read_changes(given, own_names(result), crs, label)
    scale, ledger = scale_of(result), Ledger.open(KIND, changes.values.index.to_numpy())
    if not scale.has_limits:
        _require_labels(changes)
    pairs = match(changes, result, ledger)
    given_values = changes.values.iloc[pairs["row"]].reset_index(drop=True)
    estimated = parts.as_estimated().table.iloc[pairs["part"]]
    applied = pairs.join(completed(given_values, estimated, scale))
    too_good = applied["row"][applied["label"].between(0, applied["least_label"] - 1)]
    detail = "its label is better than its figures allow. Both are taken as they are."
    ledger.note(
        np.isin(np.arange(len(ledger.rows)), too_good), "repaired", "label_too_good", detail
    )
    issues = ledger.issues()
    _tell(issues, changes.title, is_any_found=len(applied) > 0)

    plots, new_parts = _with_changes(result.plots, parts, applied)
    amended = replace(
        result,
        plots=plots,
        details={**result.details, details.CHANGES: _record(result, parts, applied, changes)},
        issues=pd.concat([result.issues, issues], ignore_index=True),
        run=result.run | {AMENDMENTS: _history(result, changes)},
    )
    if not parts.is_amended:
        amended = replace(amended, **{n: _with_counts(getattr(amended, n)) for n in LAYERS})
    return Amendment(summed_again(amended, new_parts), changes, ledger, applied)


def _require_labels(changes: Changes) -> None:
    values = changes.values
    if len(rows := values.index[(values["label"] == NO_LABEL) & ~values["exclude"]]):
        raise InputError(
            f"{changes.title}, row {rows[0]}, gives a consumption and no label, but this result's "
            "scale has no limits that would tell one. Give a label too."
        )


def _tell(issues: pd.DataFrame, title: str, *, is_any_found: bool) -> None:
    """Warn of the rows that changed nothing, and then of the doubtful ones."""
    for action, outcome in (("set_aside", " changes nothing"), ("repaired", "")):
        rows = issues[issues["action"] == action]
        lines = [f"{title}, row {each.row}{outcome}: {each.detail}" for each in rows.itertuples()]
        if not is_any_found:
            raise InputError(f"No row of the changes matches this result. {lines[0]}")
        for line in lines[:MOST_TOLD]:
            warn(line)
        if more := len(lines[MOST_TOLD:]):
            what = "match nothing" if outcome else "are doubtful"
            warn(f"{title}: {more:,} more rows {what}. The result's table `issues` lists them all.")


def _with_changes(
    plots: gpd.GeoDataFrame, parts: Parts, applied: pd.DataFrame
) -> tuple[gpd.GeoDataFrame, Parts]:
    """Return the plots and the parts with the changes. The plots' sums are not yet made again."""
    table = parts.table if parts.is_amended else parts.table.assign(**UNCHANGED)
    stored = dict(zip(UNCHANGED, ("label", "exclude", *INTENSITIES), strict=True))
    columns = {name: table[name].to_numpy(copy=True) for name in stored}
    for name, source in stored.items():
        columns[name][applied["part"]] = applied[source]
    table = table.assign(**columns, area_m2=parts.as_estimated().table["area_m2"])

    figures, names = _plot_figures(table), plot_names(plots.columns)
    plots = plots.copy()
    for name in filter(names.__contains__, figures):
        plots.iloc[figures.index - 1, plots.columns.get_loc(names[name])] = figures[name].array
    for name in ("epc_mean", "p_fg"):
        table[name] = table["plot_row"].map(figures[name]).fillna(table[name])
    return plots, Parts.of(list(replace(parts, table=table).encoded()))


def _plot_figures(table: pd.DataFrame) -> pd.DataFrame:
    """Return what one more certificate would show, on the plots where every part has a change.

    Other plots keep the model's estimate, which still describes some of their buildings.
    """
    is_whole = pd.Series(is_changed(table), table.index).groupby(table["plot_row"]).transform("all")
    table = table[is_whole & ~table["is_excluded"]]
    plot, area = table["plot_row"], table["area_m2"].clip(lower=1e-9)
    weight = area / area.groupby(plot).transform("sum")

    def mean(values: pd.Series) -> pd.Series:
        return (weight * values).groupby(plot).sum(min_count=1)

    kwh, _, ghg = (table[name] for name in NEW_INTENSITIES)
    chances = np.column_stack([mean(table["new_label"] == rank) for rank in range(N_LABELS)])
    variance = mean((kwh - plot.map(mean(kwh))) ** 2)
    figures = label_figures(chances.cumsum(axis=1)[:, :-1], (1.0,) * len(PROBABILITIES)) | {
        "epc_mean": mean(kwh),
        "epc_median": kwh.groupby(plot).median(),
        "epc_q05": kwh.groupby(plot).min(),
        "epc_q95": kwh.groupby(plot).max(),
        "epc_var": variance,
        "epc_sd": np.sqrt(variance),
        "avg_sd": 0.0,
        "ghg_mean": mean(ghg),
    }
    return pd.DataFrame(figures, variance.index)


def _with_counts(layer: gpd.GeoDataFrame | None) -> Any:
    """Give a layer the columns of an amended result, under names that the user's leave free."""
    if layer is None:
        return None
    zeros = pd.DataFrame(0.0, layer.index, list(AMENDMENT_COUNTS))
    return join_user_columns(layer, zeros, PLOTS)


def _record(
    result: StoredResult, parts: Parts, applied: pd.DataFrame, changes: Changes
) -> pd.DataFrame:
    """Return the table of the changes in force, with a row for each building on each plot."""
    keys = ["plot_id", "plot_row", "building_row"]
    table = parts.table[keys].iloc[applied["part"]].reset_index(drop=True)
    table = table.assign(
        label=to_letters(applied["label"].to_numpy()),
        **applied[[*INTENSITIES, "exclude"]],
        note=applied["note"].replace("", pd.NA),
        file=pd.array([changes.path and _file_name(changes)] * len(table), "string"),
        row=changes.values.index[applied["row"]],
    )
    if (earlier := result.details.get(details.CHANGES)) is not None:
        table = pd.concat([earlier, table]).drop_duplicates(keys[1:], keep="last")
    return table.sort_values(keys[1:], ignore_index=True)


def _file_name(changes: Changes) -> str:
    assert changes.path is not None
    return changes.path.name.encode(errors="replace").decode()  # it need not be valid Unicode


def _history(result: StoredResult, changes: Changes) -> str:
    entry = {"date": datetime.date.today().isoformat()}
    if changes.path is not None and changes.path.is_file():
        entry |= {"file": _file_name(changes), "sha256": checksum(changes.path)}
    return json.dumps([*json.loads(result.run.get(AMENDMENTS, "[]")), entry], ensure_ascii=False)
