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
from geokrig.registers.columns import find_columns
from geokrig.registers.guesses import column_option
from geokrig.stock.cleaning import Cleaned
from geokrig.stock.joins import best_of

VALUES = ["first_year", "last_year", "living_area", "floors", "height", "dwellings"]
# How far a piece may lie from the largest, in m: if they repeat a size, and if they have none.
MAX_DISTANCES = 200.0, 20.0
# What exports call a feature's own id, which each piece keeps.
_ID_NAMES = (
    *("id", "osm_id", "osm_way_id", "full_id", "gml_id", "toid", "uuid", "globalid", "objectid"),
    *("fid", "gid", "orig_fid", "bldg_id", "id_building", "id_batiment", "batiment_id", "id_bat"),
)


def building_ids(buildings: Cleaned) -> pd.Series:
    """Return each row's own id, or "" if it has none or is set aside.

    If no column has that role, they are those of one that has an id's name and repeats some. The
    series then has that column's name.
    """
    table, layer = buildings.table, buildings.layer
    ids = table.get("building_id", table.get("rnb_id"))
    if ids is None:
        found = (column for name in _ID_NAMES for column in find_columns(layer.frame.columns, name))
        free = (layer.frame[name] for name in found if name not in layer.columns.values())
        cells = next((cells for cells in free if not cells.dropna().is_unique), None)
        ids = pd.Series("", table.index, values.TEXT) if cells is None else values.parse_ids(cells)
    return ids.set_axis(table.index).where(buildings.ledger.kept, "")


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
    cut = joined & ~everywhere(shapely.equals(shapes, shapes[main]))
    if ids.name not in table:  # It may be an estate's id, so the user decides.
        _warn_of_unnamed_id(buildings, ids.iloc[chosen[cut]])
        return buildings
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


def _warn_of_unnamed_id(buildings: Cleaned, ids: pd.Series) -> None:
    if len(ids):
        warn(
            f"{buildings.layer.title}: {len(ids):,} rows repeat the {ids.name} and the values of a "
            f"row nearby, such as {ids.min()!r}, and each counts in full. If they are pieces of "
            f"one building, give {column_option('buildings.building_id', str(ids.name))}."
        )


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
