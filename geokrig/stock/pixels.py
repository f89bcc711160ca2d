"""Living area by pixel, for rasters."""

from dataclasses import dataclass

import numpy as np
import shapely

from geokrig.geometry.moments import Grids
from geokrig.geometry.shapes import corner_points
from geokrig.stock.stock import LivingArea, Stock

FINE_RESOLUTION = 5.0  # m: up to this, one point stands for a part's piece of a pixel


@dataclass(frozen=True)
class Window:
    """Rows (from the north) and columns (from the west) of a grid."""

    row: int
    column: int
    height: int
    width: int


class PixelGrid:
    """A north-up grid in the stock's CRS. Build it once; its windows may be read in threads."""

    def __init__(self, stock: Stock, west: float, north: float, resolution: float) -> None:
        self._shapes = stock.part_shapes
        self._area = stock.parts["living_area"].to_numpy()
        self._origin, self._resolution = np.array([west, north]), float(resolution)
        west_south, east_north = self._shapes.bounds[:, :2], self._shapes.bounds[:, 2:]
        corners = [self._pixel(west_south), self._pixel(east_north)]
        # Each part's first and last (column, row).
        self._first, self._last = np.minimum(*corners), np.maximum(*corners)
        self._tree = shapely.STRtree(shapely.box(*self._first.T, *self._last.T))

    def _pixel(self, xy: np.ndarray) -> np.ndarray:
        return np.floor((xy - self._origin) * [1, -1] / self._resolution).astype(np.int64)

    def living_area(self, window: Window) -> LivingArea:
        """The window's living area, with `unit` = row in it × its width + column in it."""
        start = np.array([window.column, window.row])
        end = start + np.array([window.width, window.height]) - 1
        parts = np.sort(self._tree.query(shapely.box(*start, *end)))
        is_point = np.isnan(self._shapes.area[parts])
        points, polygons = parts[is_point], parts[~is_point]

        first, last = (
            np.maximum(self._first[polygons], start),
            np.minimum(self._last[polygons], end),
        )
        south_west = np.column_stack([first[:, 0], -last[:, 1] - 1]) * self._resolution
        step = np.full((len(polygons), 2), self._resolution)
        cells = self._shapes.measure(
            polygons, Grids(self._origin + south_west, step, last - first + 1)
        )
        part = polygons[cells.owner]
        column = first[cells.owner, 0] + cells.place[:, 0]
        pixel = np.column_stack([column, last[cells.owner, 1] - cells.place[:, 1]])
        area, xy = self._area[part] * cells.area / self._shapes.area[part], cells.centre
        if self._resolution > FINE_RESOLUTION:
            part, pixel, area = (np.repeat(each, 4, axis=0) for each in (part, pixel, area / 4))
            xy = corner_points(cells)

        pixel = np.concatenate([pixel, self._first[points]]) - start
        unit = pixel[:, 1] * window.width + pixel[:, 0]
        order = np.argsort(unit, kind="stable")
        return LivingArea(
            unit[order],
            np.concatenate([part, points])[order],
            np.concatenate([xy, self._shapes.bounds[points, :2]])[order],
            np.concatenate([area, self._area[points]])[order],
        )


def built_bounds(stock: Stock) -> tuple[float, float, float, float]:
    """West, south, east and north of all living area, in the stock's CRS."""
    bounds = stock.part_shapes.bounds
    (west, south), (east, north) = bounds[:, :2].min(0).tolist(), bounds[:, 2:].max(0).tolist()
    return west, south, east, north
