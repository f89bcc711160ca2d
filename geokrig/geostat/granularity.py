"""Granularities: finite sets of polygons (Grossouvre and Rullière 2022, appendix A).

Polygons that only touch do not overlap, and slivers as thin as rounding error count as empty.
"""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geokrig.errors import InputError

# The width of a sliver, as a share of the size of its coordinates.
ROUNDING = 1e-12
POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def is_thinner(fine: Any, coarse: Any) -> bool:
    """Tell whether each polygon of `fine` lies in one of `coarse`, and partly overlaps none.

    Parameters
    ----------
    fine, coarse : list of polygons, GeoSeries or GeoDataFrame
        Two granularities, in one CRS.

    Returns
    -------
    bool

    Examples
    --------
    >>> halves, whole = shapely.box([0, 1], 0, [1, 2], 1), [shapely.box(0, 0, 2, 1)]
    >>> is_thinner(halves, whole), is_thinner(whole, halves)
    (True, False)
    """
    _common_crs(fine, coarse)
    small, large = _polygons(fine, "fine"), _polygons(coarse, "coarse")
    inner, _, shared = _overlaps(small, large)
    inside = shared >= shapely.area(small[inner]) - _sliver_area(small[inner])
    return bool(inside.all()) and len(np.unique(inner)) == len(small)


def insert_polygon(granularity: Any, polygon: shapely.Geometry) -> gpd.GeoSeries:
    """Cut non-overlapping polygons along one more, and add what is left of that one.

    Parameters
    ----------
    granularity : list of polygons, GeoSeries or GeoDataFrame
        Polygons that do not overlap.
    polygon : Polygon or MultiPolygon
        The one to insert, in the same CRS.

    Returns
    -------
    GeoSeries
        Non-overlapping polygons that cover both inputs, the untouched ones first.

    Examples
    --------
    >>> insert_polygon([shapely.box(0, 0, 3, 1)], shapely.box(2, 0, 6, 1)).area.tolist()
    [1.0, 2.0, 3.0]
    """
    grains, new = _polygons(granularity, "granularity"), _polygons([polygon], "polygon")
    first, second, _ = _overlaps(grains, grains)
    if (clash := np.flatnonzero(first != second)).size:
        raise InputError(
            f"Polygons {first[clash[0]]} and {second[clash[0]]} of the granularity overlap. "
            "Pass them through non_overlapping first."
        )
    met = shapely.intersects(grains, new)
    pieces = np.concatenate(
        [
            shapely.intersection(grains[met], new),
            shapely.difference(grains[met], new),
            shapely.difference(new, shapely.union_all(grains[met])),
        ]
    )
    parts, owners = shapely.get_parts(pieces, return_index=True)
    kept = np.concatenate([grains[~met], _gather(parts, owners)])
    return gpd.GeoSeries(kept, crs=_common_crs(granularity))


def non_overlapping(*granularities: Any) -> gpd.GeoSeries:
    """Return the coarsest non-overlapping granularity that is thinner than all those given.

    This equals inserting the polygons one by one, in any order.

    Parameters
    ----------
    *granularities : list of polygons, GeoSeries or GeoDataFrame
        Sets of polygons, in one CRS. They may overlap.

    Returns
    -------
    GeoSeries
        Each item is the set of places that exactly the same inputs cover, so it may have
        several parts.

    Examples
    --------
    >>> sorted(non_overlapping([shapely.box(0, 0, 3, 1)], [shapely.box(2, 0, 6, 1)]).area)
    [1.0, 2.0, 3.0]
    """
    crs = _common_crs(*granularities)
    checked = (_polygons(granularity, "granularity") for granularity in granularities)
    grains = np.concatenate([np.zeros(0, object), *checked])
    edges = shapely.get_parts(shapely.union_all(shapely.boundary(grains)))
    faces = shapely.get_parts(shapely.polygonize(edges))
    grain, face = shapely.STRtree(shapely.point_on_surface(faces)).query(grains, "contains")

    # Sums of random 128-bit keys tell sets of grains apart without a faces x grains table.
    keys = np.random.default_rng(0).integers(2**64, size=(len(grains), 2), dtype=np.uint64)
    signatures = np.zeros((len(faces), 2), dtype=np.uint64)
    np.add.at(signatures, face, keys[grain])
    covered = np.unique(face)
    _, owners = np.unique(signatures[covered], axis=0, return_inverse=True)
    return gpd.GeoSeries(_gather(faces[covered], owners.ravel()), crs=crs)


def _polygons(granularity: Any, name: str) -> np.ndarray:
    source = getattr(granularity, "geometry", granularity)
    grains = np.atleast_1d(np.asarray(source, dtype=object))
    if np.ma.isMaskedArray(source):
        grains = np.where(np.ma.getmaskarray(source), np.array(None), grains)
    if not shapely.is_valid_input(grains).all():
        raise InputError(f"`{name}` must hold Shapely polygons, or be a GeoSeries of them.")
    unusable = ~np.isin(shapely.get_type_id(grains), POLYGONAL) | shapely.is_empty(grains)
    if unusable.any():
        raise InputError(f"Item {unusable.argmax()} of `{name}` is not a polygon. Remove it.")
    if not (valid := shapely.is_valid(grains)).all():
        row = valid.argmin()
        raise InputError(
            f"Item {row} of `{name}` is invalid: {shapely.is_valid_reason(grains[row])}. "
            "Repair it with shapely.make_valid."
        )
    return grains


def _common_crs(*granularities: Any) -> Any:
    declared = [g.crs for g in granularities if getattr(g, "crs", None) is not None]
    if any(crs != declared[0] for crs in declared):
        raise InputError("The granularities are in different CRSs. Bring them to one with to_crs.")
    return declared[0] if declared else None


def _sliver_area(polygons: np.ndarray) -> np.ndarray:
    return ROUNDING * np.abs(shapely.bounds(polygons)).max(axis=1) * shapely.length(polygons)


def _overlaps(these: np.ndarray, those: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the pairs that share more than a sliver, and the area that they share."""
    first, second = shapely.STRtree(those).query(these, "intersects")
    shared = shapely.area(shapely.intersection(these[first], those[second]))
    real = shared > _sliver_area(these[first])
    return first[real], second[real], shared[real]


def _gather(parts: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Collect each owner's parts into one geometry, without lines, points and slivers."""
    solid = np.flatnonzero(shapely.area(parts) > _sliver_area(parts))
    if not solid.size:
        return parts[solid]
    solid = solid[np.argsort(owners[solid], kind="stable")]
    _, index, counts = np.unique(owners[solid], return_inverse=True, return_counts=True)
    gathered = np.asarray(shapely.multipolygons(parts[solid], indices=index))
    return np.where(counts == 1, shapely.get_geometry(gathered, 0), gathered)
