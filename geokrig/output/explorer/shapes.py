"""Shapes on the explorer's plane: the Mercator of web maps, in metres from their middle."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geokrig.errors import InputError
from geokrig.output.explorer.packing import Pack
from geokrig.output.places import moved

STEPS_IN_A_METRE = 10
_WEB_MERCATOR, _RADIUS = 3857, 6_378_137
_MOST_VERTICES = 1_000_000  # past this, outlines are simplified
_TOLERANCE = 0.4  # m


@dataclass(frozen=True)
class Plane:
    """The explorer's coordinates: metres from an origin, with x east and y south as on a screen."""

    origin: np.ndarray  # in Web Mercator
    stretch: float  # Mercator's units in a metre
    on_earth: bool

    @classmethod
    def around(cls, xy: np.ndarray, crs: pyproj.CRS | None) -> "Plane":
        placed = xy[np.isfinite(xy).all(axis=1)]
        if not len(placed):
            raise InputError("There is nothing to draw: no row has a geometry.")
        origin = moved(np.median(placed, axis=0)[None], crs, _WEB_MERCATOR)[0]
        return cls(origin, float(np.cosh(origin[1] / _RADIUS)) if crs else 1.0, bool(crs))

    def place(self, xy: np.ndarray, crs: pyproj.CRS | None) -> np.ndarray:
        projected = moved(xy, crs if self.on_earth else None, _WEB_MERCATOR)
        return (projected - self.origin) * (1, -1) / self.stretch

    def described(self) -> dict[str, object]:
        """Return what the page needs to tell longitudes and latitudes."""
        return {"origin": self.origin.tolist(), "stretch": self.stretch, "onEarth": self.on_earth}


def pack_outlines(pack: Pack, prefix: str, geometry: gpd.GeoSeries, plane: Plane) -> None:
    """Pack the polygons' vertices, with counts of each shape's `rings` and each ring's `corners`.

    A shape that is no polygon has no ring.
    """
    parts, owner = geometry.to_numpy(), np.arange(len(geometry))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owner = owner[index]
    kept = (shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)
    # A hole shows only if it winds against its shell.
    rings, part = shapely.get_rings(shapely.orient_polygons(parts[kept]), return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    xy = np.nan_to_num(plane.place(xy, geometry.crs))
    if len(xy) > _MOST_VERTICES:
        lines = shapely.simplify(shapely.linestrings(xy, indices=ring), _TOLERANCE, False)
        xy, ring = shapely.get_coordinates(lines, return_index=True)
    opened = np.diff(ring, append=-1) == 0  # all but each ring's last point, which is its first
    pack.numbers(f"{prefix}.rings", np.bincount(owner[kept][part], minlength=len(geometry)))
    pack.numbers(f"{prefix}.corners", np.bincount(ring[opened], minlength=len(rings)))
    for axis, values in zip("xy", xy[opened].T, strict=True):
        pack.numbers(f"{prefix}.corner_{axis}", values, STEPS_IN_A_METRE, steps=True)


def pack_points(pack: Pack, prefix: str, xy: np.ndarray) -> None:
    for axis, values in zip("xy", xy.T, strict=True):
        pack.numbers(f"{prefix}.{axis}", values, STEPS_IN_A_METRE)
