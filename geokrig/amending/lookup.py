"""The buildings, plots or parts of a result that the rows of a table of changes name."""

import json
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.amending.addresses import find_addresses
from geokrig.amending.reading import Changes
from geokrig.columns.clashes import building_names
from geokrig.counting.parts import Parts
from geokrig.counting.zones import Zones, zone_members
from geokrig.files import values
from geokrig.files.crs import project
from geokrig.geometry.shapes import repair
from geokrig.output import details
from geokrig.output.own_columns import our_plots
from geokrig.output.result import StoredResult
from geokrig.output.run import BUILDING_COLUMNS
from geokrig.stock.joins import Places

SNAP_DISTANCE = 10.0  # m: from a point in the street to the plot that it is taken to name
_ON_A_POINT = 0.5  # m: how near a point must be to a building that is itself drawn as one

Found = tuple[np.ndarray, np.ndarray]  # positions of rows, and of what each names at some level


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


@dataclass(frozen=True)
class Lookup:
    """Finds in a result what the rows of a table of changes name.

    Each `by_` method takes the positions of some rows, and returns what it finds for them.
    """

    changes: Changes
    result: StoredResult
    parts: Parts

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

    def by_building_id(self, role: str, rows: np.ndarray) -> Found:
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

    def by_plot_id(self, rows: np.ndarray) -> Found:
        pairs = _loosely_equal(self._named("plot_id", rows), self._plots["plot_id"])
        return _found(_unambiguous(pairs))

    def by_plot_id_and_point(self, rows: np.ndarray) -> Found:
        """Of several plots whose ids a spreadsheet cannot tell apart, take the point's."""
        pairs = _loosely_equal(self._named("plot_id", rows), self._plots["plot_id"])
        row, plot = _found(pairs[pairs.duplicated("row", keep=False)])
        if not len(row):
            return row, plot
        holds = shapely.dwithin(self._points[row], self._plot_places.shapes[plot], _ON_A_POINT)
        return row[holds], plot[holds]

    def by_own_address(self, rows: np.ndarray) -> Found:
        known = values.parse_text(self._buildings[own_names(self.result)["address"]])
        pairs = find_addresses(self._named("address", rows), known.reset_index(drop=True))
        row, building = np.array(pairs, np.int64).reshape(-1, 2).T
        # Several buildings may share an address, but not across towns.
        towns = pd.Series(known.iloc[building].str.extract(r"(\d{5})")[0].array).groupby(row)
        is_sure = (towns.transform("nunique") <= 1).to_numpy(bool)
        return row[is_sure], building[is_sure]

    def by_plot_address(self, rows: np.ndarray) -> Found:
        pairs = self.address_pairs[self.address_pairs["row"].isin(rows)]
        row, plot = pairs.drop_duplicates("row", keep=False).to_numpy().T
        return row, plot

    @cached_property
    def address_pairs(self) -> pd.DataFrame:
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

    def by_footprint(self, rows: np.ndarray) -> Found:
        shapes = self._in_metres(self._buildings.geometry)
        reach = np.where(shapely.get_dimensions(shapes) == 2, 0, _ON_A_POINT)
        point, building = shapely.STRtree(shapes).query(self._points[rows], "dwithin", _ON_A_POINT)
        holds = shapely.dwithin(self._points[rows[point]], shapes[building], reach[building])
        return rows[point[holds]], building[holds]

    def by_plot_shape(self, rows: np.ndarray) -> Found:
        plot = self._plot_places.nearest(self._points[rows], SNAP_DISTANCE)[0]
        return rows[plot >= 0], plot[plot >= 0]

    def by_polygon(self, rows: np.ndarray) -> Found:
        polygons = Zones.of(gpd.GeoDataFrame(geometry=self.changes.shapes.iloc[rows]))
        held = zone_members(polygons, self.parts).tocoo()
        return rows[held.row], held.col

    def is_on_no_plot(self) -> np.ndarray:
        """Tell which rows have no point on a plot."""
        return self._plot_places.nearest(self._points, 0)[0] < 0

    def distances(self, row: np.ndarray, part: np.ndarray) -> pd.Series:
        """Return by row the metres from its point to the nearest plot of its parts, or NaN."""
        gaps = np.full(len(row), np.nan)
        if not shapely.is_missing(self._points).all():
            plots = self._plot_places.shapes[self.targets(Level.PLOT)[part]]
            gaps = shapely.distance(self._points[row], plots)
        return pd.Series(gaps).groupby(row).min().reindex(range(len(self._points)))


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
