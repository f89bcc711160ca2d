"""Which CRS coordinates are in, what is wrong with it, and which one to measure in."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geokrig.errors import InputError, warn

WGS84 = pyproj.CRS(4326)
# Plain metres that are tied to no place, such as those of a field trial.
LOCAL = pyproj.CRS(
    'ENGCRS["Local metres",EDATUM["Local"],CS[Cartesian,2],AXIS["x",east],AXIS["y",north],'
    'LENGTHUNIT["metre",1]]'
)
LARGEST_SCALE_ERROR = 0.01
_SAMPLE = 2000
_FAR_DEGREES = 20
_MARGIN_DEGREES = 0.5
_BESIDE_A_RESULT = ("zones", "changes", "background")  # inputs of commands that have no --crs
_WORLD = (-180.0, -90.0, 180.0, 90.0)


def parse_crs(crs: Any) -> pyproj.CRS:
    if crs is LOCAL:
        return LOCAL
    try:
        parsed = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"{crs!r} is not a known CRS. Give a code such as EPSG:2154.") from error
    if not is_on_earth(parsed):
        raise InputError(f"{crs!r} is not the CRS of a map. Give a code such as EPSG:2154.")
    return parsed


def is_on_earth(crs: pyproj.CRS | None) -> bool:
    """False also for the placeholders that a GeoPackage holds in place of no CRS."""
    if crs is None or crs.name.lower().startswith("undefined"):
        return False
    return crs.is_projected or crs.is_geographic


def metres_per_unit(crs: pyproj.CRS) -> float:
    """Return the length of the CRS's unit; roughly, if that is the degree."""
    return 111_000.0 if crs.is_geographic else crs.axis_info[0].unit_conversion_factor


def crs_name(crs: pyproj.CRS) -> str:
    authority = crs.to_authority()
    return ":".join(authority) if authority else crs.name


def sample_bounds(shapes: np.ndarray) -> np.ndarray:
    """Bounds of shapes from all over the layer, without those that are missing or at (0, 0)."""
    for step in (max(1, len(shapes) // _SAMPLE), 1):
        bounds = shapely.bounds(shapes[::step])
        bounds = bounds[np.isfinite(bounds).all(1) & bounds.any(1)]
        if len(bounds):
            break
    return bounds


def _are_degrees(x: float, y: float) -> bool:
    return abs(x) <= 360 and abs(y) <= 90


def _suggestion(x: float, y: float) -> str:
    if _are_degrees(x, y):
        return "EPSG:4326 if they are longitudes and latitudes"
    if 0 < x < 1.3e6 and 6e6 < y < 7.2e6:
        return "EPSG:2154 if they are in France's Lambert-93"
    return "EPSG:NUMBER, with the code that the data's provider states"


def _or_local(kind: str, option: str) -> str:
    may_be_local = kind in ("observations", "targets", "mask")
    return f", or {option} local if they are plain metres" * may_be_local


def _area_of_use(crs: pyproj.CRS) -> tuple[float, float, float, float]:
    known = pyproj.CRS(code) if (code := crs.to_epsg()) else crs
    return known.area_of_use.bounds if known.area_of_use else _WORLD


def _degrees_outside(crs: pyproj.CRS, longitude: Any, latitude: Any) -> Any:
    """How far positions lie from the region that the CRS is meant for; negative within it."""
    west, south, east, north = _area_of_use(crs)
    half_width = (east - west + (360 if east < west else 0)) / 2
    beside = np.abs((longitude - west - half_width + 180) % 360 - 180) - half_width
    return np.maximum(beside, np.maximum(south - latitude, latitude - north))


def _resembles_degrees(bounds: np.ndarray, crs: pyproj.CRS) -> tuple[bool, bool]:
    """Whether coordinates in a projected CRS may be degrees, and whether they surely are.

    A field's grid may borrow a code. It has round coordinates, or reaches to near its origin.
    """
    x, y = np.median(bounds[:, :2], axis=0)
    if not (_are_degrees(x, y) or _are_degrees(y, x)):
        return False, False
    if size := np.median(bounds[:, 2] - bounds[:, 0]):
        return (size < 0.005,) * 2
    xy = np.unique(bounds[:, :2], axis=0)
    low, high = np.quantile(xy, [0.05, 0.95], axis=0, method="nearest")
    span, fine = (high - low).max(), np.mean(np.abs(xy - xy.round(2)) > 1e-9) > 0.5
    if np.hypot(*low) < span / 3:
        return False, False
    west, _, east, _ = _area_of_use(crs)
    at_home = (east - west) % 360 < 90 and (west, east) != (-180, 180)
    at_home &= any(np.mean(_degrees_outside(crs, *way) < 1) > 0.9 for way in (xy.T, xy.T[::-1]))
    huddled = len(xy) >= 3 and span < min(2, np.hypot(x, y) / 3)
    surely = (at_home or huddled) and (fine or (at_home and huddled))
    return surely or (fine and len(xy) >= 10 and span < np.hypot(x, y) / 2), surely


def settle_crs(
    shapes: np.ndarray, candidates: list[tuple[Any, str]], title: str, kind: str
) -> tuple[pyproj.CRS | None, str]:
    """The first of the (CRS, where it came from) that the coordinates can be in."""
    known = [(parse_crs(crs), origin) for crs, origin in candidates if crs is not None]
    bounds = sample_bounds(shapes)
    if not len(bounds):
        return known[0] if known else (None, "")
    x, y = np.median(bounds[:, :2], axis=0)
    for crs, origin in known:
        if crs is LOCAL:
            return crs, origin
        may_be, surely = _resembles_degrees(bounds, crs) if crs.is_projected else (False, False)
        if may_be:
            message = (
                f"{title} is said to be in {crs_name(crs)}, but coordinates such as "
                f"({x:.5f}, {y:.5f}) look like degrees. Give --{kind}-crs EPSG:4326 if they are "
                f"longitudes and latitudes{_or_local(kind, f'--{kind}-crs')}."
            )
            if surely:
                raise InputError(message)
            warn(message)
        if crs.is_projected or _are_degrees(x, y):
            return crs, origin
        if abs(y) <= 180 and abs(x) <= 90:
            raise InputError(
                f"{title} has latitudes such as {y:.4f}, beyond the pole: longitude and latitude "
                "seem swapped. Exchange the two."
            )
    example = f"coordinates such as ({x:.7g}, {y:.7g})"
    option = f"--{kind}-crs" if kind in _BESIDE_A_RESULT else "--crs"
    if known:
        raise InputError(
            f"{title} should be in longitude and latitude (GeoJSON is, unless it declares a CRS), "
            f"but has projected {example}. Give {option} {_suggestion(x, y)}."
        )
    raise InputError(
        f"{title} declares no CRS for its {example}. "
        f"Give {option} {_suggestion(x, y)}{_or_local(kind, option)}."
    )


def regions_of(shapes: np.ndarray, systems: Sequence[pyproj.CRS]) -> np.ndarray:
    """For each shape, the first CRS that puts it in the region that it is meant for, else -1."""
    corners, found = shapely.bounds(shapes)[:, :2], np.full(len(shapes), -1)
    for number, crs in enumerate(systems):
        sought = np.flatnonzero((found < 0) & np.isfinite(corners).all(1) & corners.any(1))
        if len(sought):
            to_degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
            with np.errstate(invalid="ignore"):
                outside = _degrees_outside(crs, *to_degrees.transform(*corners[sought].T))
            found[sought[outside < _MARGIN_DEGREES]] = number
    return found


def in_commonest_crs(
    shapes: np.ndarray, systems: Sequence[pyproj.CRS], which: np.ndarray
) -> tuple[np.ndarray, pyproj.CRS]:
    """Shapes that each have a CRS, all in one. Those whose number in `which` is -1 stay."""
    counts = np.bincount(which[which >= 0], minlength=1)
    commonest, shapes = systems[int(counts.argmax())], shapes.copy()
    for number in np.flatnonzero(counts).tolist():
        shapes[which == number] = project(shapes[which == number], systems[number], commonest)
    return shapes, commonest


def project(shapes: np.ndarray, source: pyproj.CRS | None, target: pyproj.CRS) -> np.ndarray:
    """The shapes in the target CRS; those that it cannot show become None."""
    if source is None or source.equals(target, ignore_axis_order=True):
        return shapes
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    moved = np.column_stack(transformer.transform(*xy.T))
    lost = ~np.isfinite(moved).all(1)
    moved[lost] = 0
    projected = shapely.set_coordinates(shapes.copy(), moved)
    projected[owner[lost]] = None
    return projected


def is_far_outside(crs: pyproj.CRS, longitude: Any, latitude: Any) -> Any:
    """Whether positions lie far from the region that the CRS is meant for."""
    return _degrees_outside(crs, longitude, latitude) > _FAR_DEGREES


def _is_in_metres(crs: pyproj.CRS) -> bool:
    is_web_mercator = "pseudo" in crs.name.lower() or crs.to_epsg() == 3857
    in_metres = all(axis.unit_conversion_factor == 1 for axis in crs.axis_info)
    return crs.is_projected and in_metres and not is_web_mercator


def scale_errors(crs: pyproj.CRS, degrees: np.ndarray) -> np.ndarray:
    """Return the map's largest relative error of scale at each longitude and latitude."""
    steps = np.tile([[0, 0], [90, 1], [0, 1]], (len(degrees), 1))
    ends = pyproj.Geod(ellps="WGS84").fwd(*np.repeat(degrees, 3, axis=0).T, *steps.T)[:2]
    xy = np.column_stack(pyproj.Transformer.from_crs(WGS84, crs, always_xy=True).transform(*ends))
    xy = np.where(np.isfinite(xy), xy, 0).reshape(-1, 3, 2)
    return abs(np.linalg.svd(xy[:, 1:] - xy[:, :1], compute_uv=False) - 1).max(axis=1)


def metric_crs(*layers: gpd.GeoDataFrame | gpd.GeoSeries) -> pyproj.CRS:
    """The first layer's CRS that gives true metres at the first's middle, else the UTM zone."""
    first = layers[0]
    corners = shapely.bounds(first.geometry.to_numpy())[:, :2]
    corners = corners[np.isfinite(corners).all(1)]
    if not len(corners):
        raise InputError("No row has a geometry or coordinates. Check the layer.")
    to_degrees = pyproj.Transformer.from_crs(first.crs, WGS84, always_xy=True)
    longitude, latitude = to_degrees.transform(*np.median(corners, axis=0))
    middle = np.array([[longitude, latitude]])
    if not np.isfinite(middle).all():
        raise InputError(
            f"The coordinates are impossible in {crs_name(first.crs)}. Give the right CRS."
        )
    for crs in (layer.crs.to_2d() for layer in layers if layer.crs is not None):
        # A local drawing may borrow a code: then only its metres mean something.
        is_drawing = crs == first.crs and is_far_outside(crs, longitude, latitude)
        if _is_in_metres(crs) and (is_drawing or scale_errors(crs, middle) <= LARGEST_SCALE_ERROR):
            return crs
    zone = int((longitude + 180) % 360 // 6) + 1
    return pyproj.CRS((32600 if latitude >= 0 else 32700) + zone)
