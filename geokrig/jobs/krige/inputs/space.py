"""Where distances are measured: on a map if it is true to scale, else through the globe."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion

from geokrig.files.crs import (
    LARGEST_SCALE_ERROR,
    LOCAL,
    WGS84,
    crs_name,
    is_far_outside,
    metric_crs,
    project,
    scale_errors,
)

WORLD_MAP = pyproj.CRS(6933)  # equal-area and rectangular
USABLE_SCALE_ERROR = 0.1  # of the user's own CRS, as a map for polygons and pixels alone
WIDEST_MAP = 60  # degrees from the middle
SAMPLE = 500
_RADIUS, _SQUARED_ECCENTRICITY = 6_378_137.0, 0.00669437999014


@dataclass(frozen=True)
class Space:
    """The map `crs` of shapes and pixels, and the coordinates `embed` that the kernel sees."""

    crs: pyproj.CRS
    middle: tuple[float, float] | None = None  # longitude and latitude, if the globe is needed
    angular_radius: float = 0.0  # degrees from there, within which most observations lie

    @property
    def axes(self) -> tuple[int, ...]:
        return (0, 1, 2) if self.middle else (0, 1)

    @property
    def description(self) -> str:
        if self.middle:
            return f"on the globe, mapped in {crs_name(self.crs)}"
        return "in plain metres" if self.crs == LOCAL else f"in {crs_name(self.crs)}"

    @cached_property
    def _to_degrees(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs(self.crs, WGS84, always_xy=True)

    def embed(self, xy: np.ndarray) -> np.ndarray:
        """Return (x, y) on a map, or metres east, north and up at `middle`; NaN off the globe."""
        if not self.middle:
            return xy
        degrees = np.column_stack(self._to_degrees.transform(*xy.T))
        degrees[~np.isfinite(degrees)] = np.nan
        longitude, latitude = self.middle
        directions = _normals(
            np.array([[longitude + 90, 0], [longitude, latitude + 90], self.middle])
        )
        normals = _normals(degrees)
        radii = _RADIUS / np.sqrt(1 - _SQUARED_ECCENTRICITY * normals[:, 2:] ** 2)
        return (normals * radii * [1, 1, 1 - _SQUARED_ECCENTRICITY]) @ directions.T

    def mapped(self, shapes: np.ndarray, source: pyproj.CRS) -> np.ndarray:
        """Project shapes onto the map, with None for those that it cannot show."""
        if not self.middle:
            return project(shapes, source, self.crs)
        shapes, step = shapes.copy(), 0.5 if source.is_geographic else 50_000
        bounds = shapely.bounds(shapes)
        sizes = (bounds[:, 2:] - bounds[:, :2]).max(axis=1)
        polygons = (shapely.get_dimensions(shapes) == 2) & (sizes < 1000 * step)
        if source.is_geographic and self.crs == WORLD_MAP:
            across = polygons & (bounds[:, 2] > 180)
            shapes[across] = _cut_at_the_date_line(shapes[across])
        long = polygons & (sizes > step)  # their edges bend
        shapes[long] = shapely.segmentize(shapes[long], step)
        shapes = project(shapes, source, self.crs)
        shapes[np.isnan(self.embed(shapely.bounds(shapely.centroid(shapes))[:, :2])[:, 0])] = None
        return shapes


def choose_space(frames: list[gpd.GeoDataFrame]) -> Space:
    """Choose the map, and whether to use the globe. The first frame is the observations."""
    if frames[0].crs == LOCAL:
        return Space(LOCAL)
    crs, samples = metric_crs(*frames), [_sample(frame) for frame in frames]
    degrees = np.concatenate(samples)
    if not len(samples[0]):
        return Space(crs)
    x, y, z = _normals(samples[0]).mean(axis=0)
    middle = (
        round(np.degrees(np.arctan2(y, x)), 1),
        round(np.degrees(np.arctan2(z, np.hypot(x, y))), 1),
    )
    angles = np.degrees(
        np.arccos((_normals(degrees) @ _normals(np.array([middle]))[0]).clip(-1, 1))
    )
    errors = scale_errors(crs, degrees)
    # A local drawing may borrow a code: then only its metres mean something.
    is_drawing = crs == frames[0].crs and is_far_outside(crs, *samples[0].T).mean() > 0.9
    if is_drawing or (errors.max() <= LARGEST_SCALE_ERROR and angles.max() <= WIDEST_MAP):
        return Space(crs)
    is_given = any(frame.crs.to_2d() == crs for frame in frames)
    if not is_given or np.mean(errors > USABLE_SCALE_ERROR) > 0.05:
        crs = WORLD_MAP if angles.max() > WIDEST_MAP else _equal_area_around(*middle)
    return Space(crs, middle, float(np.quantile(angles[: len(samples[0])], 0.95, method="higher")))


def _normals(degrees: np.ndarray) -> np.ndarray:
    longitude, latitude = np.radians(degrees).T
    level = np.cos(latitude)
    return np.column_stack([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)])


def _sample(frame: gpd.GeoDataFrame) -> np.ndarray:
    """Return longitudes and latitudes from all over a layer, with its extremes."""
    bounds = shapely.bounds(frame.geometry.to_numpy())
    bounds = bounds[np.isfinite(bounds).all(axis=1)]
    if len(bounds) > 10:
        bounds = bounds[bounds.any(axis=1)]  # (0, 0) is most often a missing position
    if not len(bounds):
        return np.zeros((0, 2))
    rows = np.r_[: len(bounds) : 1 + len(bounds) // SAMPLE, bounds.argmin(0), bounds.argmax(0)]
    corners = bounds[np.unique(rows)][:, [0, 1, 0, 3, 2, 1, 2, 3]].reshape(-1, 2)
    to_degrees = pyproj.Transformer.from_crs(frame.crs, WGS84, always_xy=True)
    degrees = np.column_stack(to_degrees.transform(*corners.T))
    return degrees[(abs(degrees) <= (360, 90)).all(axis=1)]


def _equal_area_around(longitude: float, latitude: float) -> pyproj.CRS:
    name = f"Lambert equal-area around longitude {longitude:g}, latitude {latitude:g}"
    conversion = LambertAzimuthalEqualAreaConversion(latitude, longitude)
    return pyproj.CRS(ProjectedCRS(conversion, name, geodetic_crs=WGS84).to_wkt())


def _cut_at_the_date_line(polygons: np.ndarray) -> np.ndarray:
    valid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    west, east = (shapely.clip_by_rect(valid, x, -90, x + 360, 90) for x in (-180, 180))
    east = shapely.transform(east, lambda xy: xy - (360, 0))
    return shapely.union(shapely.make_valid(west), shapely.make_valid(east))
