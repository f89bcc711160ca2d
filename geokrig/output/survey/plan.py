"""The tables of a survey, under column names that programs can rely on."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from geokrig.columns.clashes import building_names, with_input_suffix
from geokrig.columns.table import dwellings_name, interval_names
from geokrig.counting.buildings import sums_by
from geokrig.counting.visits import Visits, choose_visits, visited_rows
from geokrig.counting.zones import Zones, warn_of_empty_zones
from geokrig.errors import InputError, warn
from geokrig.output import places
from geokrig.output.result import StoredResult
from geokrig.output.result.upgrade import why_no_parts
from geokrig.output.view import View
from geokrig.stock.joins import best_of

MOST_VISITS = 5000


@dataclass(frozen=True)
class Survey:
    """The buildings to visit, and the intervals before and after.

    A *margin* is half the width of a 90% interval, in dwellings.
    """

    view: View
    for_zones: bool  # whether the zones' counts were the aim, and not the territory's
    visits: gpd.GeoDataFrame  # a point on each building, in the order of choice
    theirs: pd.DataFrame  # the buildings' own columns, for the same rows
    intervals: pd.DataFrame  # a row for the territory, then one for each zone

    def frame(self) -> gpd.GeoDataFrame:
        """Return the visits with the buildings' own columns."""
        table = pd.DataFrame(self.visits.drop(columns="geometry")).join(self.theirs)
        return gpd.GeoDataFrame(table, geometry=self.visits.geometry)


def plan_survey(
    result: StoredResult,
    count: int,
    *,
    zones: Zones | None = None,
    territory: bool = False,
    labels: str | None = None,
    where: str | None = None,
    language: str | None = None,
) -> Survey:
    """Choose buildings for the counts of `zones`, else of the result's, else of the territory."""
    _check(result, count)
    result = replace(result, zones=zones.frame) if zones else result
    view = View.of(result, labels=labels, where=where, language=language)
    stock = view.stock
    assert stock is not None
    members = stock.members
    if members is None:
        members = sparse.csr_array((0, len(stock.plot)))
    elif not members.nnz:
        warn_of_empty_zones()
    for_zones = bool(members.nnz) and not territory
    chosen = choose_visits(stock.parts, view.labels, count, members, for_zones)
    if not len(chosen.building_rows):
        raise InputError(
            "Every dwelling that is counted has a certificate or a change, so no visit would "
            "narrow the count. Choose other zones or another condition."
        )
    if len(chosen.building_rows) < count:
        warn(f"Only {len(chosen.building_rows):,} buildings lack a certificate. All are listed.")

    intervals = _intervals(view, chosen)
    visits, zone = _visits(view, chosen, members, intervals["margin"].to_numpy())
    theirs = _own_columns(result, chosen.building_rows)
    if address := next((n for n in theirs if str(n).lower() in places.ADDRESS_COLUMNS), None):
        own = theirs.pop(address).astype("string").replace("", pd.NA)
        visits["address"] = own.fillna(visits["address"])
    intervals.insert(1, "visits", np.r_[len(visits), zone.sum(axis=1)].astype(int))
    return Survey(view, for_zones, visits, with_input_suffix(theirs, visits), intervals)


def _check(result: StoredResult, count: int) -> None:
    if not (isinstance(count, int | np.integer) and 1 <= count <= MOST_VISITS):
        raise InputError(f"{count!r} visits cannot be planned. Give from 1 to {MOST_VISITS:,}.")
    if result.parts is None:
        raise InputError(
            f"{why_no_parts(result)}, and a survey needs draws. Run `geokrig predict` again."
        )
    if not result.parts.has_draws:
        raise InputError(
            "This result is of a preset, which gives no intervals to narrow. Run `geokrig "
            "predict` again with the default model."
        )


def _intervals(view: View, chosen: Visits) -> pd.DataFrame:
    assert view.stock is not None
    name = dwellings_name(view.labels)
    low, high = interval_names(name)
    whole = view.stock.totals.to_frame().T.assign(name=view.say("map.whole"))
    table = pd.concat([whole, view.zones], ignore_index=True)[["name", name, low, high]]
    margin = (table[high] - table[low]) / 2
    return table.assign(margin=margin, margin_after=margin * np.sqrt(chosen.variance_left[-1]))


def _visits(
    view: View, chosen: Visits, members: sparse.csr_array, margins: np.ndarray
) -> tuple[gpd.GeoDataFrame, sparse.csr_array]:
    """Return the list, and a matrix of zones by visits. A building goes by its largest part."""
    assert view.stock is not None
    parts, name = view.stock.parts, dwellings_name(view.labels)
    visit = pd.Index(chosen.building_rows).get_indexer(visited_rows(parts.table))
    rows = np.flatnonzero(visit >= 0)
    sums = sums_by(parts.table.iloc[rows], visit[rows])
    main = rows[best_of(visit[rows], -parts.table["area_m2"].to_numpy()[rows])]
    part, plot = parts.table.iloc[main].reset_index(drop=True), view.stock.plot[main]
    left = margins * np.sqrt(chosen.variance_left[1:])

    table = pd.DataFrame({"rank": np.arange(1, len(main) + 1)})
    table["address"] = view.plots["address"].to_numpy(object)[plot]
    table["address_nearby"] = np.append(view.plots["address"].to_numpy(object), "")[
        view.nearby[plot]
    ]
    table[["plot_id", "type", "year"]] = part[["plot_id", "type", "year"]]
    table[["n_dwellings", "n_certified"]] = sums[["n_dwellings", "n_certified"]].to_numpy()
    table[name] = np.bincount(visit[rows], parts.dwellings(view.labels)[rows])
    table["margin_after"] = left[:, 0]
    if view.zones is not None:
        pairs = members[:, main].tocoo()
        shapes = view.zones.geometry.to_numpy()
        zone, held = places.small_zones_first(shapes, np.array([pairs.row, pairs.col]))
        smallest = pd.Series(zone, held).groupby(level=0).first()
        table.insert(3, "zone", smallest.map(view.zones["name"]))
        table.loc[smallest.index, "zone_margin_after"] = left[smallest.index, 1 + smallest]
    xy = part[["x", "y"]].to_numpy()
    table[["longitude", "latitude"]] = places.moved(xy, parts.crs, 4326)
    table["building_row"] = chosen.building_rows
    if not table["address_nearby"].any():
        del table["address_nearby"]
    points = gpd.points_from_xy(*xy.T, crs=parts.crs).to_crs(view.plots.crs or parts.crs)
    return gpd.GeoDataFrame(table, geometry=points), members[:, main]


def _own_columns(result: StoredResult, building_rows: np.ndarray) -> pd.DataFrame:
    """Return the user's columns of some buildings, less those that the list has too."""
    if (buildings := result.buildings) is None:
        return pd.DataFrame(index=range(len(building_rows)))
    ours = building_names(buildings.columns)
    rows = pd.Index(buildings[ours["building_row"]]).get_indexer(building_rows)
    repeated = [name for name in ("year", "plot_id") if ours.get(name, name) != name]
    dropped = [*ours.values(), *repeated, *buildings.select_dtypes("geometry")]
    table = buildings.drop(columns=dropped, errors="ignore")
    return pd.DataFrame(table).iloc[rows].reset_index(drop=True)
