"""Buildings that a GIS cut into pieces, each with the id and the values of the whole."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.errors import warn
from geokrig.files import values
from geokrig.files.crs import metres_per_unit
from geokrig.geometry.shapes import repair
from geokrig.stock.cleaning import Cleaned
from geokrig.stock.joins import best_of

VALUES = ["first_year", "last_year", "living_area", "floors", "height", "dwellings"]
# How far a piece may lie from the largest, in m: if they repeat a size, and if they have none.
MAX_DISTANCES = 200.0, 20.0


def building_ids(buildings: Cleaned) -> pd.Series:
    """Return each row's own id, or "" if it has none or is set aside."""
    table = buildings.table
    ids = table.get("building_id", table.get("rnb_id", pd.Series("", table.index, values.TEXT)))
    return ids.where(buildings.ledger.kept, "")


def shares_id(buildings: Cleaned) -> np.ndarray:
    """Tell, for each row, whether another building has its id."""
    ids = building_ids(buildings)
    return (ids.duplicated(keep=False) & (ids != "")).to_numpy(bool)


def join_pieces(buildings: Cleaned) -> Cleaned:
    """Make one building of the rows that share an id, if they agree in values and lie together.

    The largest piece takes the shape of them all, and the others are set aside. Rows that do not
    agree stay buildings of their own, with a warning.
    """
    chosen = np.flatnonzero(shares_id(buildings))
    if not len(chosen):
        return buildings
    ids, table = building_ids(buildings), buildings.table.iloc[chosen]
    group, shapes = pd.factorize(ids.iloc[chosen])[0], buildings.shapes[chosen]
    west, south = shapely.bounds(shapes)[:, :2].T
    main = best_of(group, -shapely.area(shapes), west, south)[group]

    def everywhere(holds: np.ndarray) -> np.ndarray:
        return (np.bincount(group, ~holds) == 0)[group]

    numbers = table[VALUES].fillna(-1).to_numpy()
    alike = everywhere((numbers == numbers[main]).all(axis=1))
    distance = shapely.distance(shapes, shapes[main]) * metres_per_unit(buildings.layer.frame.crs)
    is_sized = table[["living_area", "dwellings"]].notna().any(axis=1).to_numpy()
    near = everywhere(distance <= np.where(is_sized, *MAX_DISTANCES))
    # Points of one dwelling each may be the flats of a block.
    is_point = shapely.get_dimensions(shapes) == 0
    are_flats = everywhere(is_point & ~(table["dwellings"].to_numpy() > 1))
    joined = alike & near & ~are_flats
    doubtful = ~joined & ~(are_flats & ~alike & near)
    if doubtful.any():
        warn(
            f"{buildings.layer.title}: {doubtful.sum():,} rows repeat a building's id, such as "
            f"{ids.iloc[chosen[doubtful]].min()!r}, and each counts in full. If they are pieces or "
            "copies of one building, dissolve them by that id."
        )
    is_piece, host = np.zeros(len(ids), bool), np.zeros(len(ids), np.int64)
    is_piece[chosen], host[chosen] = joined & (main != np.arange(len(chosen))), chosen[main]
    detail = "Row {} has the same id and values, and counts for the whole building."
    buildings.ledger.set_aside(is_piece, "repeated_building", detail, buildings.ledger.rows[host])
    cut = joined & ~everywhere(shapely.equals(shapes, shapes[main]))
    if not cut.any():
        return buildings
    warn(
        f"{buildings.layer.title}: {cut.sum():,} rows repeat a building's id and values, such as "
        f"{ids.iloc[chosen[cut]].min()!r}. They are taken for the pieces of "
        f"{len(np.unique(group[cut])):,} buildings, which count once. If each is a whole building, "
        "give --keep repeated_building."
    )
    wide = chosen[cut & ~is_point]
    return _with_unions(buildings, wide, host[wide]) if len(wide) else buildings


def _with_unions(buildings: Cleaned, pieces: np.ndarray, hosts: np.ndarray) -> Cleaned:
    """Give each host row the union of its pieces' polygons, in the layer as well."""
    rows, owner = np.unique(hosts, return_inverse=True)
    polygons, piece = shapely.get_parts(buildings.shapes[pieces], return_index=True)
    order = np.argsort(owner[piece], kind="stable")
    unions = repair(shapely.multipolygons(polygons[order], indices=owner[piece][order]))[0]
    frame, given, shapes = buildings.layer.frame, buildings.layer.shapes.copy(), buildings.shapes
    given[rows] = shapes[rows] = unions
    frame = frame.set_geometry(gpd.array.GeometryArray(given, crs=frame.crs))
    return replace(buildings, layer=replace(buildings.layer, frame=frame))
