"""A result that was edited after it was written, brought back into agreement as it is read.

Rows are the user's to delete, and zones theirs to redraw. Figures are not: each is a sum over the
parts that remain, whatever the layers say. The file is never changed.
"""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from geokrig.columns.clashes import OUR_SUFFIX, PLOT_MARKERS, names_in_layer
from geokrig.columns.table import AMENDED, BUILDINGS, PLOTS, ZONES, Aggregate, names_with
from geokrig.counting.buildings import building_figures, part_totals, sums_by
from geokrig.counting.parts import Parts
from geokrig.counting.zones import Zones, zones_layer
from geokrig.errors import InputError, warn
from geokrig.output import details
from geokrig.output.result.matching import current_rows
from geokrig.output.result.plot_sums import plot_members, plot_sums, zones_fit
from geokrig.output.result.stored import EDITED, SUFFIXED, StoredResult
from geokrig.output.result.upgrade import RELEASES

KEYS = ("plot_id", "epc_mean", "building_row")  # the columns that tie the layers to the parts
_LAYERS = {"plots": PLOTS, "buildings": BUILDINGS, "zones": ZONES}
_SUMS = (*names_with(Aggregate.SUM), "best_label", "basis")
_NOT_ESTIMATED = ("plot_id", "status", "address", "n_certs", "obs_mean", "obs_label")
# The lines of `run` that count some of the territory's dwellings.
_TOTAL = re.compile(
    r"([a-g]+|n)_(dwellings|certified|outside|older|amended|excluded)|\w+_mwh|co2_t|guessed_"
)
_NEEDED = {
    "issues": ("source", "action", "reason"),
    details.CERTIFICATES: ("plot_id", "plot_row", "label"),
    details.REASONS: ("plot_id", "plot_row"),
    details.ADDRESSES: ("plot_id", "plot_row", "address"),
    details.CHANGES: ("plot_id", "plot_row", "building_row"),
}
_AGAIN = "Give the file as it was written, or run `geokrig predict` again."
_MOST_NAMED = 4


def reconciled(result: StoredResult, title: str) -> StoredResult:
    """Return the result with figures that agree, and warn of what had to change."""
    result = _without_broken_tables(result, title)
    edits = _Edits(result, title)
    if result.parts is None:
        result, remedy = edits.from_plots(), "from the plots, and have lost their intervals"
    else:
        result, remedy = edits.from_parts(result.parts), "over the buildings that remain"
    if not edits.found:
        return result
    warn(
        f"{title} was edited: {'; '.join(edits.found)}. Its figures are summed again {remedy}. "
        "The file itself is left as it is."
    )
    return replace(result, run=result.run | {EDITED: "; ".join(edits.found)})


def summed_again(result: StoredResult, parts: Parts) -> StoredResult:
    """Return a result that is whole in memory with other parts, and every figure their sum."""
    layers = {name: frame for name in _LAYERS if (frame := getattr(result, name)) is not None}
    numbered = replace(result, **{n: frame.reset_index(drop=True) for n, frame in layers.items()})
    summed = _Edits(numbered, "The result", has_new_parts=True).from_parts(parts)
    # The user's own index aligns a layer with the frame that it came from.
    return replace(summed, **{n: getattr(summed, n).set_axis(f.index) for n, f in layers.items()})


def _without_broken_tables(result: StoredResult, title: str) -> StoredResult:
    """Leave out the tables of details, and of issues, that have lost a column which is needed."""
    tables = {**result.details, "issues": result.issues}
    for name, needed in _NEEDED.items():
        if (table := tables.get(name)) is not None and (
            lost := [n for n in needed if n not in table]
        ):
            warn(f"{title}: the table {name} has lost the column {lost[0]}, and is left out.")
            del tables[name]
    return replace(result, issues=tables.pop("issues", None), details=tables)


@dataclass
class _Edits:
    result: StoredResult
    title: str
    found: list[str] = field(default_factory=list)  # what was edited, in words
    has_new_parts: bool = False  # which then explains any figure that differs

    def from_parts(self, parts: Parts) -> StoredResult:
        result, table = self.result, parts.table
        plots, buildings = result.plots, self._linked_buildings()
        row = self._plot_rows(table)
        kept = row >= 0
        self._note(table["plot_row"][~kept].nunique(), "estimated plots were removed")
        if buildings is not None:
            rows = buildings[self._names("buildings")["building_row"]]
            is_gone = ~table["building_row"].isin(rows).to_numpy()
            self._note(table["building_row"][is_gone & kept].nunique(), "buildings were removed")
            kept &= ~is_gone
        if not kept.any():
            raise InputError(f"{self.title} has no estimated plot left. {_AGAIN}")
        self.has_new_parts |= not kept.all()

        ids = (
            plots["plot_id"].astype("string").array.take(row)
            if "plot_id" in plots
            else table["plot_id"]
        )
        moved = pd.Series(row + 1, table["plot_row"])
        parts = replace(parts, table=table.assign(plot_row=row + 1, plot_id=ids))
        parts = parts if kept.all() else parts.keeping(kept)
        plots = self._plots(parts, row[row >= 0])
        return replace(
            result,
            plots=plots,
            buildings=None if buildings is None else self._buildings(buildings, parts),
            zones=self._zones(parts),
            run=self._run(parts),
            parts=parts,
            details={
                name: _renumbered(_of_buildings(detail, parts), moved, plots["plot_id"])
                for name, detail in result.details.items()
            },
        )

    def from_plots(self) -> StoredResult:
        """Check a result that has no parts, whose plots are then all that there is to go by."""
        result, plots, zones = self.result, self.result.plots, self.result.zones
        present = names_in_layer(result.columns("plots"), PLOTS)
        if "n_dwellings" in result.run and (lost := [n for n in PLOT_MARKERS if n not in present]):
            raise InputError(f"The plots of {self.title} have lost the column {lost[0]}. {_AGAIN}")
        totals = plot_sums(plots, sparse.csr_array(np.ones((1, len(plots))))).iloc[0]
        totals = totals[
            [name for name in totals.index if _TOTAL.match(name) and name in result.run]
        ]
        run = result.run
        if _differ(run, totals):
            self.found.append("its plots no longer add up to its totals")
            run = _with_totals(run, totals)
        elif zones is not None and (lost := self._lost_by_earlier_zones(zones)):
            self.found.append(f"its zones have lost {lost[0]}")
        elif zones is not None and not zones_fit(zones, plots):
            self.found.append("its zones' figures are not those of their plots")
        if zones is not None and self.found:
            names, sums = (
                self._names("zones"),
                plot_sums(plots, plot_members(zones.geometry, plots)),
            )
            stale = [names[name] for name in ZONES if name not in sums]
            zones = zones.drop(columns=stale, errors="ignore")
            zones = zones.assign(**{names[name]: sums[name] for name in ZONES if name in sums})
        return replace(result, zones=zones, run=run)

    def _lost_by_earlier_zones(self, zones: gpd.GeoDataFrame) -> list[str]:
        """Return the columns that an earlier release wrote in its zones, and that are gone."""
        names, version = self._names("zones"), int(self.result.run["format_version"])
        written = [names[name] for name, column in ZONES.items() if column.since <= version]
        return [name for name in written if name not in zones] if version in RELEASES else []

    def _note(self, count: int, what: str) -> None:
        if count:
            self.found.append(f"{count:,} of its {what}")

    def _names(self, layer: str) -> dict[str, str]:
        """Map each of our columns to the name that it has in a layer, or had when written."""
        written = json.loads(self.result.run.get(SUFFIXED, "{}")).get(layer, ())
        names = {name: name for name in _LAYERS[layer]}
        names |= names_in_layer(self.result.columns(layer), _LAYERS[layer])
        return names | {name: name + OUR_SUFFIX for name in written}

    def _plot_rows(self, table: pd.DataFrame) -> np.ndarray:
        """Return the position among the plots of each part's plot, or -1."""
        plots = self.result.plots
        if not {"plot_id", "epc_mean"} & set(plots):
            raise InputError(
                f"The plots of {self.title} have lost the column plot_id, which ties them to "
                f"their buildings. {_AGAIN}"
            )
        rows, first, plot = np.unique(table["plot_row"], return_index=True, return_inverse=True)
        written = table[["plot_id", "epc_mean"]].iloc[first].set_axis(rows - 1)
        return current_rows(written, plots)[plot]

    def _linked_buildings(self) -> gpd.GeoDataFrame | None:
        buildings = self.result.buildings
        if buildings is None or self._names("buildings")["building_row"] in buildings:
            return buildings
        self.found.append("its buildings have lost the column building_row, and are left out")
        self.result = replace(self.result, unread={**self.result.unread, "buildings": ()})
        return None

    def _plots(self, parts: Parts, matched: np.ndarray) -> gpd.GeoDataFrame:
        plots, names, table = self.result.plots, self._names("plots"), parts.table
        rows = plots.index + 1
        ours = [n for n, column in PLOTS.items() if parts.is_amended or not column.is_optional]
        estimates = [names[n] for n in ours if n not in _NOT_ESTIMATED and names[n] in plots]
        is_built = rows.isin(table["plot_row"])
        stale = ~is_built & plots[estimates].notna().any(axis=1).to_numpy()
        if stale.any():
            strangers = stale & ~np.isin(np.arange(len(plots)), matched)
            self._note(strangers.sum(), "plots were added or copied, and get no figures")
            plots = plots.assign(**{name: plots[name].mask(stale) for name in estimates})

        own = table[["plot_row", "plot_id", "epc_mean", "p_fg"]].drop_duplicates("plot_row")
        figures = own.set_index("plot_row").reindex(rows).set_axis(plots.index)
        if "plot_id" in plots:
            figures = figures.drop(columns="plot_id")
        if self._has_read("plots", _SUMS):
            sums = sums_by(table, "plot_row").reindex(rows).set_axis(plots.index)
            # Only the model can give a label to a plot that has no dwelling.
            stored = plots.get(names["best_label"], pd.NA)
            is_empty = (sums["n_dwellings"] < 1e-6) & ~sums["basis"].isin([AMENDED])
            sums["best_label"] = sums["best_label"].mask(is_empty, stored)
            figures = figures.join(sums)
        return self._restored("plots", plots, figures)

    def _buildings(self, buildings: gpd.GeoDataFrame, parts: Parts) -> gpd.GeoDataFrame:
        rows = buildings[self._names("buildings")["building_row"]]
        kept = rows.isin(parts.table["building_row"]) & ~rows.duplicated()
        if not kept.all():
            if not self.has_new_parts:
                self._note((~kept).sum(), "buildings were added or copied, and are left out")
            buildings = buildings[kept].reset_index(drop=True)
        if not self._has_read("buildings", [name for name in BUILDINGS if name not in KEYS]):
            return buildings
        figures = building_figures(parts).loc[rows[kept]].set_axis(buildings.index)
        return self._restored("buildings", buildings, figures, quiet=("plot_id",))

    def _zones(self, parts: Parts) -> gpd.GeoDataFrame | None:
        zones = self.result.zones
        if not isinstance(zones, gpd.GeoDataFrame) or zones.empty:
            return None
        figures = zones_layer(Zones.of(zones[[zones.geometry.name]]), parts)
        return self._restored("zones", zones, figures.filter(list(ZONES)))

    def _run(self, parts: Parts) -> dict[str, str]:
        run = self.result.run
        if not self.has_new_parts:
            if not _differ(run, sums_by(parts.table, np.zeros(len(parts.table))).iloc[0]):
                return run
            self.found.append("its totals are not those of its buildings")
        return _with_totals(run, part_totals(parts))

    def _has_read(self, layer: str, columns: Iterable[str]) -> bool:
        """Whether any of our columns was read, or would have been had it not been dropped."""
        names = self._names(layer)
        usual = {names[name] for name in columns if not _LAYERS[layer][name].is_optional}
        return not usual <= set(self.result.unread.get(layer, ()))

    def _restored(
        self, layer: str, frame: gpd.GeoDataFrame, figures: pd.DataFrame, quiet: Iterable[str] = ()
    ) -> gpd.GeoDataFrame:
        """Return a layer with these figures, wherever it has others or none."""
        names, unread = self._names(layer), self.result.unread.get(layer, ())
        figures = figures.rename(columns=names).drop(columns=list(unread), errors="ignore")
        dropped = [name for name in figures if name not in frame]
        changed = [n for n in figures if n in frame and not _is_same(frame[n], figures[n])]
        told = [] if self.has_new_parts else [n for n in changed if n not in map(names.get, quiet)]
        if self.has_new_parts:  # a change too small to be an edit must still add up
            changed = [name for name in figures if name in frame]
        for columns, what in ((dropped, "lost"), (told, "other values in")):
            if columns:
                more = f" and {len(columns) - _MOST_NAMED} more" * (len(columns) > _MOST_NAMED)
                listed = ", ".join(columns[:_MOST_NAMED]) + more
                self.found.append(f"its {layer} have {what} {listed}")
        return frame.assign(**figures[dropped + changed]) if dropped + changed else frame


def _is_same(stored: pd.Series, computed: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(computed):
        if not pd.api.types.is_numeric_dtype(stored):
            return bool(stored.isna().all() and computed.isna().all())
        pair = (each.to_numpy(float, na_value=np.nan) for each in (stored, computed))
        return np.allclose(next(pair), next(pair), rtol=1e-5, atol=1e-6, equal_nan=True)
    return stored.astype("string").fillna("").equals(computed.astype("string").fillna(""))


def _differ(run: Mapping[str, str], totals: pd.Series) -> bool:
    """Whether a total of `run`, which is rounded to a tenth, is not the sum that it stands for."""
    names = [name for name in totals.index if _TOTAL.match(name) and name in run]
    recorded = pd.to_numeric(pd.Series([run[name] for name in names]), errors="coerce")
    return not np.allclose(recorded, totals[names].to_numpy(float), rtol=1e-6, atol=0.051)


def _with_totals(run: Mapping[str, str], totals: pd.Series) -> dict[str, str]:
    """Replace the totals. Those that cannot be summed again are dropped."""
    kept = {name: value for name, value in run.items() if not _TOTAL.match(name)}
    return kept | {name: str(round(float(value), 1)) for name, value in totals.items()}


def _of_buildings(detail: pd.DataFrame, parts: Parts) -> pd.DataFrame:
    """Drop the lines of a table of details that are about buildings which are gone."""
    if "building_row" not in detail:
        return detail
    return detail[detail["building_row"].isin(parts.table["building_row"])]


def _renumbered(detail: pd.DataFrame, moved: pd.Series, ids: pd.Series) -> pd.DataFrame:
    """Give a table of details the rows and ids that its plots now have, or drop its lines.

    `moved` is indexed by the rows that plots with parts had, and is 0 for those that are gone.
    """
    rows = detail["plot_row"].map(moved[~moved.index.duplicated()])
    detail, rows = detail[rows != 0], rows[rows != 0]
    now = pd.Series(ids.astype("string").array, ids.index + 1)
    return detail.assign(
        plot_row=rows.fillna(detail["plot_row"]).astype("int64"),
        plot_id=detail["plot_id"].mask(rows.notna(), rows.map(now)),
    ).reset_index(drop=True)
