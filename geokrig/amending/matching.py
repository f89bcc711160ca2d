"""The parts that each row of a table of changes names.

A row that names a building changes all of it, on whichever plots it stands. One that names a plot
changes what stands on that plot, and a polygon what has its centre inside. Every table of `pairs`
here has the position of a `row` among the changes, and that of a `part`.
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.amending.addresses import find_addresses
from geokrig.amending.reading import IDS, Changes
from geokrig.columns.changes import INTENSITIES
from geokrig.columns.clashes import building_names
from geokrig.counting.parts import Parts
from geokrig.counting.zones import Zones, zone_members
from geokrig.errors import InputError
from geokrig.files import values
from geokrig.files.crs import project
from geokrig.geometry.shapes import repair
from geokrig.output import details
from geokrig.output.own_columns import our_plots
from geokrig.output.result import StoredResult
from geokrig.output.run import BUILDING_COLUMNS
from geokrig.stock.joins import Places, join
from geokrig.stock.ledger import Ledger

SNAP_DISTANCE = 10.0  # m: from a point in the street to the plot that it is taken to name
FAR = 50.0  # m: from a row's point to the plot that its id names, beyond which that is reported
_ON_A_POINT = 0.5  # m: how near a point must be to a building that is itself drawn as one
_ROUNDED = r"\d([.,]\d+)?[eE]\+\d+"  # as a spreadsheet shows a long id


class Level(IntEnum):
    """What a row names. Of two rows for one part, that of the lower level holds."""

    BUILDING = 0
    PLOT = 1
    POLYGON = 2


def own_names(result: StoredResult) -> dict[str, str]:
    """Return the columns of a result's buildings that hold their ids and addresses, by role."""
    columns = result.columns("buildings")
    names = {"building_id": "building_id"} | json.loads(result.run.get(BUILDING_COLUMNS, "{}"))
    if row := building_names(columns).get("building_row"):
        names["building_row"] = row
    return {role: name for role, name in names.items() if name in columns}


def match(changes: Changes, result: StoredResult, ledger: Ledger) -> pd.DataFrame:
    """Return pairs with one row for each part that is named, and that row's `level`.

    Rows that name nothing are set aside in the ledger. Rows that disagree are refused.
    """
    assert result.parts is not None
    finder, pending, found = _Finder(changes, result, result.parts), ledger.kept.copy(), []
    for way in finder.ways():
        if not (rows := np.flatnonzero(pending & way.is_for)).size:
            continue
        row, target = way.find(rows)
        pending[row] = False
        pair, part = join(target, finder.targets(way.level))
        found.append(pd.DataFrame({"row": row[pair], "part": part, "level": int(way.level)}))
        finder.note_outcomes(way, row, row[pair], ledger)
    finder.set_aside(pending, ledger)
    pairs = pd.concat(found, ignore_index=True).drop_duplicates()
    finder.note_distant_points(pairs, ledger)
    return _one_for_each_part(pairs, changes, result.parts)


Found = tuple[np.ndarray, np.ndarray]  # rows, and the position of what each names at some level


@dataclass(frozen=True)
class _Way:
    """One way of finding what rows name."""

    by: str  # "id", "address" or "position"
    level: Level
    is_for: np.ndarray  # a mask of the rows that may be found in this way
    find: Callable[[np.ndarray], Found]


@dataclass(frozen=True)
class _Finder:
    changes: Changes
    result: StoredResult
    parts: Parts

    def ways(self) -> Iterator[_Way]:
        """Yield the ways in the order of trust. An id of a building never leads to a whole plot."""
        has = {name: (cells != "").to_numpy(bool) for name, cells in self.changes.names.items()}
        of_building = has["building_id"] | has["rnb_id"] | has["building_row"]
        of_plot, own = has["plot_id"] & ~of_building, own_names(self.result)
        size = shapely.get_dimensions(self.changes.shapes.to_numpy())
        for role in IDS[:2]:
            if role in own:
                yield _Way("id", Level.BUILDING, has[role], partial(self._by_building_id, role))
        if "building_row" in own:  # which another run numbers otherwise, so any id comes first
            has_id = np.any([has[role] & (role in own) for role in IDS[:2]], axis=0)
            by_row = partial(self._by_building_id, "building_row")
            yield _Way("id", Level.BUILDING, has["building_row"] & ~has_id, by_row)
        yield _Way("id", Level.PLOT, of_plot & (size == 0), self._by_plot_id_and_point)
        yield _Way("id", Level.PLOT, of_plot, self._by_plot_id)
        if "address" in own:
            yield _Way("address", Level.BUILDING, has["address"] & ~of_plot, self._by_own_address)
        yield _Way("address", Level.PLOT, has["address"] & ~of_building, self._by_plot_address)
        if self.result.buildings is not None:
            yield _Way("position", Level.BUILDING, (size == 0) & ~of_plot, self._by_footprint)
        yield _Way("position", Level.PLOT, (size == 0) & ~of_building, self._by_plot_shape)
        yield _Way("position", Level.POLYGON, (size == 2) & ~of_building, self._by_polygon)

    def targets(self, level: Level) -> np.ndarray:
        """Return each part's position among the buildings, among the plots, or among the parts."""
        table = self.parts.table
        if level is Level.BUILDING:
            rows = self._buildings[own_names(self.result)["building_row"]]
            return pd.Index(rows).get_indexer(table["building_row"])
        return table["plot_row"].to_numpy() - 1 if level is Level.PLOT else np.arange(len(table))

    @property
    def _buildings(self) -> gpd.GeoDataFrame:
        assert self.result.buildings is not None
        return self.result.buildings

    @cached_property
    def _plots(self) -> gpd.GeoDataFrame:
        return our_plots(self.result.plots)

    @cached_property
    def _points(self) -> np.ndarray:
        """Each row's point in metres, or None."""
        shapes = self.changes.shapes
        points = shapes.where(shapely.get_dimensions(shapes.to_numpy()) == 0)
        return shapely.centroid(self._in_metres(points))

    @cached_property
    def _plot_places(self) -> Places:
        plots = self._plots
        is_built = np.isin(np.arange(len(plots)), self.targets(Level.PLOT)).astype(float)
        return Places(self._in_metres(plots.geometry), is_built, plots["plot_id"].to_numpy(object))

    def _in_metres(self, shapes: gpd.GeoSeries) -> np.ndarray:
        return repair(project(shapes.to_numpy(), shapes.crs, self.parts.crs))[0]

    def _named(self, role: str, rows: np.ndarray) -> pd.Series:
        return self.changes.names[role].iloc[rows].set_axis(rows)

    def _by_building_id(self, role: str, rows: np.ndarray) -> Found:
        given = self._named(role, rows)
        known = values.parse_ids(self._buildings[own_names(self.result)[role]])
        known = known.reset_index(drop=True)
        if role == "rnb_id":  # of which a building may have several
            given, known = (ids.str.split("/").explode() for ids in (given, known))
        given = given.str.split("; ").explode()  # as a worklist joins those of one plot
        pairs = _unambiguous(_loosely_equal(given, known))
        found = pairs.groupby("row")["given"].nunique().reindex(rows)
        is_whole = (found == given.groupby(level=0).nunique()) | (role == "rnb_id")
        return _found(pairs[pairs["row"].map(is_whole).astype(bool)])

    def _by_plot_id(self, rows: np.ndarray) -> Found:
        pairs = _loosely_equal(self._named("plot_id", rows), self._plots["plot_id"])
        return _found(_unambiguous(pairs))

    def _by_plot_id_and_point(self, rows: np.ndarray) -> Found:
        """Of several plots whose ids a spreadsheet cannot tell apart, take the point's."""
        pairs = _loosely_equal(self._named("plot_id", rows), self._plots["plot_id"])
        row, plot = _found(pairs[pairs.duplicated("row", keep=False)])
        if not len(row):
            return row, plot
        holds = shapely.dwithin(self._points[row], self._plot_places.shapes[plot], _ON_A_POINT)
        return row[holds], plot[holds]

    def _by_own_address(self, rows: np.ndarray) -> Found:
        known = values.parse_text(self._buildings[own_names(self.result)["address"]])
        pairs = find_addresses(self._named("address", rows), known.reset_index(drop=True))
        row, building = np.array(pairs, np.int64).reshape(-1, 2).T
        # Several buildings may share an address, but not across towns.
        towns = pd.Series(known.iloc[building].str.extract(r"(\d{5})")[0].array).groupby(row)
        is_sure = (towns.transform("nunique") <= 1).to_numpy(bool)
        return row[is_sure], building[is_sure]

    def _by_plot_address(self, rows: np.ndarray) -> Found:
        pairs = self._address_pairs[self._address_pairs["row"].isin(rows)]
        row, plot = pairs.drop_duplicates("row", keep=False).to_numpy().T
        return row, plot

    @cached_property
    def _address_pairs(self) -> pd.DataFrame:
        """Each `row`, and the built plots at its address, from the surest source that has it."""
        sources = [self._plots["address"]]
        for name in (details.ADDRESSES, details.CERTIFICATES):
            if (table := self.result.details.get(name)) is not None and "address" in table:
                plot = details.plot_rows(table, self._plots["plot_id"])
                sources.append(values.parse_text(table["address"]).set_axis(plot))
        given, pairs = self.changes.names["address"].reset_index(drop=True), []
        for known in sources:
            pairs += find_addresses(given, known[known.index.isin(self.targets(Level.PLOT))])
            given = given[~given.index.isin([row for row, _ in pairs])]
        return pd.DataFrame(pairs, columns=["row", "plot"], dtype=np.int64).drop_duplicates()

    def _by_footprint(self, rows: np.ndarray) -> Found:
        shapes = self._in_metres(self._buildings.geometry)
        reach = np.where(shapely.get_dimensions(shapes) == 2, 0, _ON_A_POINT)
        point, building = shapely.STRtree(shapes).query(self._points[rows], "dwithin", _ON_A_POINT)
        holds = shapely.dwithin(self._points[rows[point]], shapes[building], reach[building])
        return rows[point[holds]], building[holds]

    def _by_plot_shape(self, rows: np.ndarray) -> Found:
        plot = self._plot_places.nearest(self._points[rows], SNAP_DISTANCE)[0]
        return rows[plot >= 0], plot[plot >= 0]

    def _by_polygon(self, rows: np.ndarray) -> Found:
        polygons = Zones.of(gpd.GeoDataFrame(geometry=self.changes.shapes.iloc[rows]))
        held = zone_members(polygons, self.parts).tocoo()
        return rows[held.row], held.col

    def note_outcomes(
        self, way: _Way, found: np.ndarray, built: np.ndarray, ledger: Ledger
    ) -> None:
        """Record the rows that were `found` on no building, or not by what they first give."""
        every = np.arange(len(ledger.rows))
        is_found = np.isin(every, found)
        detail = "its plot has no residential building."
        ledger.set_aside(is_found & ~np.isin(every, built), "no_building", detail)
        if way.by != "id":
            detail = f"the id '{{}}' is not in the result, so the row went by its {way.by}."
            ledger.note(is_found & (self._ids != ""), "repaired", "unknown_id", detail, self._ids)
        if (way.by, way.level) == ("position", Level.PLOT):
            is_outside = is_found & (self._plot_places.nearest(self._points, 0)[0] < 0)
            detail = "the point lies on no plot, so the nearest one is changed."
            ledger.note(is_outside, "repaired", "snapped", detail)

    @cached_property
    def _ids(self) -> np.ndarray:
        """Each row's first id, or ""."""
        ids = self.changes.names[list(IDS)].to_numpy(object)
        return ids[np.arange(len(ids)), (ids != "").argmax(axis=1)]

    def set_aside(self, pending: np.ndarray, ledger: Ledger) -> None:
        """Record why each of the rows that are left was not found."""
        ids, address = self._ids, self.changes.names["address"]
        detail = "a spreadsheet rounded the id to '{}'. Keep ids as text, or use a .xlsx."
        is_rounded = values.matches(pd.Series(ids), _ROUNDED)
        ledger.set_aside(pending & is_rounded, "damaged_id", detail, ids)
        detail = "no plot or residential building of the result has the id '{}'."
        if not own_names(self.result).keys() & set(IDS[:2]):
            detail += " Its buildings have no ids: name them by building_row."
        ledger.set_aside(pending & (ids != ""), "unknown_id", detail, ids)
        if (has_address := pending & ledger.kept & (address != "").to_numpy(bool)).any():
            is_shared = np.isin(np.arange(len(ids)), self._address_pairs["row"])
            detail = "several plots have the address '{}'. Give a plot_id or a point."
            ledger.set_aside(has_address & is_shared, "ambiguous_address", detail, address)
            detail = "no built plot of the result has the address '{}'."
            ledger.set_aside(has_address, "unknown_address", detail, address)
        detail = "nothing of the result is at its position. If that is wrong, give --changes-crs."
        ledger.set_aside(pending & self.changes.shapes.notna().to_numpy(), "no_plot_nearby", detail)
        ledger.set_aside(pending, "no_position", "it has no id, address or position.")

    def note_distant_points(self, pairs: pd.DataFrame, ledger: Ledger) -> None:
        """Record the rows whose point is not where their id or address is, as after a bad sort."""
        pairs = pairs[~shapely.is_missing(self._points[pairs["row"]])]
        if len(pairs):
            plots = self._plot_places.shapes[self.targets(Level.PLOT)[pairs["part"]]]
            gaps = pd.Series(shapely.distance(self._points[pairs["row"]], plots))
            gaps = gaps.groupby(pairs["row"].to_numpy()).min().reindex(range(len(ledger.rows)))
            detail = "its point is {} m from what its id or address names, which is changed."
            ledger.note(
                (gaps > FAR).to_numpy(), "repaired", "far_from_its_id", detail, gaps.round()
            )


def _loosely_equal(given: pd.Series, known: pd.Series) -> pd.DataFrame:
    """Return each `row` and `target` whose ids are equal but for case, spaces and leading zeros."""

    def keyed(ids: pd.Series, position: str, text: str) -> pd.DataFrame:
        ids = ids[ids != ""].astype(values.TEXT)
        key = values.loosened(values.replaced(ids, r"[\s\x{a0}\x{202f}]|^'", ""))
        return pd.DataFrame({position: ids.index, text: ids.array, "key": key.array})

    return keyed(given, "row", "given").merge(keyed(known, "target", "known"), on="key")


def _unambiguous(pairs: pd.DataFrame) -> pd.DataFrame:
    """Keep the ids that are equal as written, and the others where only one id fits."""
    is_only = pairs.groupby(["row", "key"])["known"].transform("nunique") == 1
    return pairs[(pairs["given"] == pairs["known"]) | is_only]


def _found(pairs: pd.DataFrame) -> Found:
    return pairs["row"].to_numpy(np.int64), pairs["target"].to_numpy(np.int64)


def _one_for_each_part(pairs: pd.DataFrame, changes: Changes, parts: Parts) -> pd.DataFrame:
    pairs = pairs[pairs["level"] == pairs.groupby("part")["level"].transform("min")]
    what = ["label", *INTENSITIES, "exclude"]
    change = changes.values.groupby(what, dropna=False).ngroup().to_numpy()
    pairs = pairs.assign(change=change[pairs["row"]]).sort_values(["part", "row"])
    pairs = pairs.drop_duplicates(["part", "change"])
    if len(clashing := pairs[pairs.duplicated("part", keep=False)]):
        first, second = changes.values.index[clashing["row"].iloc[:2]]
        plot = parts.table["plot_id"].iloc[clashing["part"].iloc[0]]
        count = clashing["row"].nunique()
        others = f" In all, {count:,} rows disagree with another." * (count > 2)
        raise InputError(
            f"{changes.title}, rows {first} and {second}, give different changes to one building, "
            f"on plot {plot}. Keep one of them, or name each building by its own id.{others}"
        )
    return pairs.drop(columns="change").reset_index(drop=True)
