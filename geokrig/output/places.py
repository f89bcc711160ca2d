"""What tells a reader where a plot is: its zone, its street, and the nearest address."""

import re
from collections.abc import Hashable

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy.spatial import KDTree

from geokrig.columns.clashes import zone_names
from geokrig.files.crs import project
from geokrig.geometry.shapes import batches, repair
from geokrig.output.language import Language
from geokrig.threads import in_threads

ADDRESS_COLUMNS = ("address", "adresse", "adresse_ban", "full_address")
NEARBY = 60.0  # m
_MOST_RINGS, _STREET = 12, 45.0  # m: half the widest gap that is closed
_ZONE_NAMES = ("name", "nom", "libelle", "nom_iris", "nom_com", "label")
_NAME_LIKE = r"(^|[\W_])(nom|lib|libelle|naam|naziv|ime)($|[\W_])|name$|^name|\dnm$"
_NUMBER = r"^\d+(?:[-/]\d+)?\s?(?i:bis|ter|quater|[a-z])?[\s,]+"
_TOWN = r"(?:,\s*\d{4,5}|\s+\d{5})\s+\D.*$"  # four digits with no comma may be a year


def name_column(zones: gpd.GeoDataFrame) -> Hashable | None:
    """Return the column that names the zones: the one that best tells them apart in words.

    That is a unique `name` or the like, else unique words, else a name that few zones share, else a
    unique code.
    """
    ours = (*zone_names(zones.columns).values(), zones.geometry.name)
    own = [name for name in zones if name not in ours and zones[name].notna().any()]
    named = [name for known in _ZONE_NAMES for name in own if str(name).lower() == known]
    texts = [name for name in own if pd.api.types.is_string_dtype(zones[name].dropna())]
    named += [name for name in texts if re.search(_NAME_LIKE, str(name).lower())]
    distinct = {name: zones[name].nunique(dropna=False) / len(zones) for name in {*named, *texts}}
    named.sort(key=distinct.__getitem__, reverse=True)
    unique = [name for name in named + texts if distinct[name] == 1]
    words = [n for n in unique if n in named or zones[n].dropna().str.contains(r"\d").mean() < 0.5]
    return next(iter(words + [n for n in named if distinct[n] > 0.5] + unique + named), None)


def name_zones(zones: gpd.GeoDataFrame, say: Language) -> list[str]:
    column = name_column(zones)
    return [
        say("zones.unnamed", number=row + 1) if pd.isna(value) or value == "" else str(value)
        for row, value in enumerate([None] * len(zones) if column is None else zones[column])
    ]


def inner_points(geometry: gpd.GeoSeries) -> np.ndarray:
    """Return an (n, 2) array of a point on each shape, in its CRS, with NaN for no shape."""
    return shapely.bounds(shapely.point_on_surface(geometry.to_numpy()))[:, :2]


def moved(xy: np.ndarray, source: pyproj.CRS | None, target: pyproj.CRS | int | None) -> np.ndarray:
    """Reproject (n, 2) coordinates, with NaN where that fails. With no CRS, they are unchanged."""
    if source is None or target is None:
        return xy
    found = np.column_stack(
        pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*xy.T)
    )
    return np.where(np.isfinite(found), found, np.nan)


def local_crs(crs: pyproj.CRS | None, centre: np.ndarray) -> pyproj.CRS | None:
    """Return a projection in which north is up and lengths are true at the centre."""
    if crs is None or crs.geodetic_crs is None:
        return None
    longitude, latitude = moved(centre[None], crs, 4326)[0]
    return pyproj.CRS(proj="sterea", lon_0=longitude, lat_0=latitude, datum="WGS84")


def members(zones: gpd.GeoSeries, xy: np.ndarray, crs: pyproj.CRS | None) -> np.ndarray:
    """Return a (2, n) array of the positions of a zone and of a point in it, small zones first."""
    shapes = repair(zones.to_numpy())[0]
    placed = np.flatnonzero(np.isfinite(xy).all(axis=1))
    points = shapely.points(xy[placed])
    points = points if zones.crs is None else project(points, crs, zones.crs)
    zone, point = shapely.STRtree(points).query(shapes, "intersects")
    return small_zones_first(shapes, np.array([zone, placed[point]]))


def small_zones_first(shapes: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Sort a (2, n) array of the positions of a zone and of something in it."""
    return pairs[:, np.lexsort((pairs[1], pairs[0], shapely.area(shapes)[pairs[0]]))]


def outlines(zones: gpd.GeoSeries, local: pyproj.CRS | None) -> gpd.GeoSeries:
    """Return the zones' outlines for drawing, in the CRS `local`.

    A zone that was dissolved from plots has an island for each block, whose edges would hide the
    map. A morphological closing fills its streets.
    """
    given = zones.to_numpy()

    def outline(some: slice) -> np.ndarray:
        shapes = repair(project(given[some], zones.crs, local) if local else given[some])[0]
        crowded = shapely.get_num_geometries(shapely.boundary(shapes)) > _MOST_RINGS
        shapes[crowded] = [_closed(shape) for shape in shapes[crowded]]
        return shapes

    # A few at a time: a region's zones may have the vertices of all its plots.
    return gpd.GeoSeries(np.concatenate([*in_threads(outline, batches(given))]), crs=local)


def _closed(shape: shapely.Geometry) -> shapely.Geometry:
    grown = shapely.buffer(shapely.get_parts(shape.simplify(3)), _STREET, quad_segs=2)
    closed = shapely.get_parts(shapely.union_all(grown).buffer(2 - _STREET, quad_segs=2))
    large = closed[shapely.area(closed) >= 0.05 * shapely.area(closed).max(initial=0)]
    filled = shapely.polygons(shapely.get_exterior_ring(large))
    return shapely.union_all(filled).simplify(2) if len(large) else shape


def without_town(addresses: pd.Series) -> pd.Series:
    """Return the addresses without their postcode and town.

    If over 1% of them would then be found in two towns, all stay whole.
    """
    short = addresses.str.replace(_TOWN, "", regex=True)
    towns = (
        addresses.str.extract(f"({_TOWN})")[0].str.lower().str.replace(r"[^a-z]", "", regex=True)
    )
    shared = towns.groupby(short.str.lower()).nunique() > 1
    return addresses if shared.sum() > 0.01 * len(shared) else short


def split_town(addresses: pd.Series) -> pd.DataFrame:
    """Return each address as its `street`, number included, and its postcode and `town` or ""."""
    return addresses.str.extract(f"(?s)^(?P<street>.*?)(?P<town>{_TOWN}|$)").fillna("")


def streets(addresses: pd.Series) -> pd.Series:
    """Return each address without its town and its number, which may stand first or last."""
    short = addresses.str.replace(_TOWN, "", regex=True)
    street = short.str.replace(_NUMBER, "", regex=True)
    numbered = street != short
    street = street.str.replace(r",.*$", "", regex=True)
    return street.where(numbered, street.str.replace(r"\s\d+\s?[a-z]?$", "", regex=True))


def nearest_address(addresses: pd.Series, xy: np.ndarray) -> np.ndarray:
    """Return for each plot with no address the row of one within `NEARBY` that has one, or -1.

    `xy` is in metres.
    """
    placed, known = np.isfinite(xy).all(axis=1), (addresses != "").to_numpy(bool)
    sources, targets = np.flatnonzero(placed & known), np.flatnonzero(placed & ~known)
    found = np.full(len(xy), -1)
    if len(sources) and len(targets):
        nearest = KDTree(xy[sources]).query(xy[targets], distance_upper_bound=NEARBY)[1]
        found[targets] = np.append(sources, -1)[nearest]
    return found
