"""Area, centre and spread of a polygon, or of its overlap with another, cell by cell.

A polygon is a signed sum of the regions under its edges, so an overlap is a signed sum of the
regions under pairs of edges. No overlap is ever built, and shared borders need no special care.
"""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import shapely

from geokrig.compiling import cached_njit
from geokrig.threads import in_threads, slices

_HELPER: Any = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
_GAUSS = 0.5 / 3**0.5
_ROUNDING_AREA = 1e-7  # m²: what cancelling sums leave in an empty cell


@dataclass(frozen=True)
class Outlines:
    """The edges of valid polygons. Other shapes have none."""

    xy: np.ndarray  # (n, 2) vertices
    orientation: np.ndarray  # (n,) 1 if the inside is left of the edge to the next vertex, -1, or 0
    offsets: np.ndarray  # (shapes + 1,)
    bounds: np.ndarray  # (shapes, 4)

    @classmethod
    def of(cls, shapes: np.ndarray) -> "Outlines":
        bounds = shapely.bounds(shapes)
        shapes = shapes.copy()
        shapes[shapely.get_dimensions(shapes) != 2] = None
        xy = shapely.get_coordinates(shapes)
        offsets = np.append(0, np.cumsum(shapely.get_num_coordinates(shapes), dtype=np.int64))
        orientation = np.zeros(len(xy), np.int8)
        # Taking shapes apart is slow, so only those that may have several rings are.
        several = np.flatnonzero(~_orient_single_rings(xy, offsets, orientation))
        polygons = shapely.get_parts(shapes[several])
        rings, polygon = shapely.get_rings(polygons, return_index=True)
        is_shell = np.diff(polygon, prepend=-1) > 0
        sizes = shapely.get_num_coordinates(rings)
        orientations = np.repeat(np.where(shapely.is_ccw(rings) == is_shell, 1, -1), sizes)
        orientations[np.cumsum(sizes[sizes > 0]) - 1] = 0
        orientation[ranges(offsets[several], np.diff(offsets)[several])] = orientations
        return cls(xy, orientation, offsets, bounds)


@dataclass(frozen=True)
class Grids:
    """One grid of equal cells for each shape."""

    corner: np.ndarray  # (n, 2) south-west
    step: np.ndarray  # (n, 2) width and height of a cell
    count: np.ndarray  # (n, 2) columns and rows

    @classmethod
    def over(cls, bounds: np.ndarray, count: np.ndarray | None = None) -> "Grids":
        count = np.ones((len(bounds), 2), np.int64) if count is None else count
        return cls(bounds[:, :2], np.maximum(bounds[:, 2:] - bounds[:, :2], 1e-9) / count, count)


@dataclass(frozen=True)
class Cells:
    """The cells that hold some of their shape, sorted by shape."""

    owner: np.ndarray  # (n,) position among the grids
    place: np.ndarray  # (n, 2) column from the west, row from the south
    area: np.ndarray
    centre: np.ndarray  # (n, 2)
    spread: np.ndarray  # (n, 3) variance of x, covariance, variance of y


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The concatenation of `arange(start, start + size)`."""
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())


@cached_njit(nogil=True)
def _orient_single_rings(
    xy: np.ndarray, offsets: np.ndarray, orientation: np.ndarray
) -> np.ndarray:
    single = np.ones(len(offsets) - 1, np.bool_)
    for shape in range(len(single)):
        first, last = offsets[shape], offsets[shape + 1] - 1
        area = 0.0
        for i in range(first + 1, last + 1):
            x, y = xy[i, 0] - xy[first, 0], xy[i, 1] - xy[first, 1]
            if (x == 0 and y == 0) != (i == last):
                single[shape] = False
            area += (xy[i - 1, 0] - xy[first, 0]) * y - (xy[i - 1, 1] - xy[first, 1]) * x
        for i in range(first, last):
            orientation[i] = 1 if area > 0 else -1
    return single


@numba.njit(**_HELPER)
def _add_trapezoid(
    x0: float, y0: float, x1: float, y1: float, sign: float, sums: np.ndarray, cell: int
) -> None:
    """Add the integrals of 1, x, y, x², xy and y² between y = 0 and a segment above it."""
    # The integrands are cubic, so two Gauss nodes are exact.
    xa, ya = x0 + (0.5 - _GAUSS) * (x1 - x0), y0 + (0.5 - _GAUSS) * (y1 - y0)
    xb, yb = x0 + (0.5 + _GAUSS) * (x1 - x0), y0 + (0.5 + _GAUSS) * (y1 - y0)
    a, b = 0.5 * sign * (x1 - x0) * ya, 0.5 * sign * (x1 - x0) * yb
    sums[cell, 0] += a + b
    sums[cell, 1] += a * xa + b * xb
    sums[cell, 2] += (a * ya + b * yb) / 2
    sums[cell, 3] += a * xa * xa + b * xb * xb
    sums[cell, 4] += (a * xa * ya + b * xb * yb) / 2
    sums[cell, 5] += (a * ya * ya + b * yb * yb) * (1 / 3)


@numba.njit(**_HELPER)
def _add_under(
    segment: tuple[float, float, float, float],
    sign: float,
    grid: tuple[float, float, int, int],
    sums: np.ndarray,
    first_cell: int,
) -> None:
    """Add to each cell what it holds of the region under a rightward segment."""
    x0, y0, x1, y1 = segment
    width, height, columns, rows = grid
    first, last = (int(x0 / width), min(columns, int(x1 / width) + 1)) if columns > 1 else (0, 1)
    for column in range(first, last):
        west = column * width
        left, right = max(x0, west), min(x1, west + width)
        if right <= left:
            continue
        start, end = y0, y1
        if columns > 1:
            slope = (y1 - y0) / (x1 - x0)
            start, end = y0 + slope * (left - x0), y0 + slope * (right - x0)
        left, right = left - west, right - west
        for row in range(rows):
            low, high = start - row * height, end - row * height
            if max(low, high) <= 0:
                break
            cell = first_cell + row * columns + column
            enters, leaves = min(max(low, 0.0), height), min(max(high, 0.0), height)
            # The segment is level where it lies below the cell or above it.
            xa, xb = left, right
            if enters != leaves and (enters != low or leaves != high):
                run = (right - left) / (high - low)
                xa, xb = left + (enters - low) * run, right + (leaves - high) * run
                _add_trapezoid(left, enters, xa, enters, sign, sums, cell)
                _add_trapezoid(xb, leaves, right, leaves, sign, sums, cell)
            _add_trapezoid(xa, enters, xb, leaves, sign, sums, cell)


@cached_njit(nogil=True, error_model="numpy")
def _integrate(
    shapes: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    clips: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    grids: np.ndarray,
    starts: np.ndarray,
    sums: np.ndarray,
) -> None:
    xy, orientation, offsets, shape = shapes
    clip_xy, clip_turn, clip_offsets, clip = clips
    for k in range(len(shape)):
        west, south = grids[k, 0], grids[k, 1]
        grid = (grids[k, 2], grids[k, 3], int(grids[k, 4]), int(grids[k, 5]))
        east, north = grid[0] * grid[2], grid[1] * grid[3]
        first, last = (
            (clip_offsets[clip[k]], clip_offsets[clip[k] + 1] - 1) if clip[k] >= 0 else (0, 1)
        )
        for j in range(first, last):
            # With no clip, the top of the grid stands for one.
            u0, v0, u1, v1, clip_sign = east, north, 0.0, north, 1.0
            if clip[k] >= 0:
                u0, v0 = clip_xy[j, 0] - west, clip_xy[j, 1] - south
                u1, v1 = clip_xy[j + 1, 0] - west, clip_xy[j + 1, 1] - south
                clip_sign = float(clip_turn[j])
            low, high = max(min(u0, u1), 0.0), min(max(u0, u1), east)
            if clip_sign == 0 or high <= low or max(v0, v1) <= 0:
                continue
            clip_slope = (v1 - v0) / (u1 - u0)
            for i in range(offsets[shape[k]], offsets[shape[k] + 1] - 1):
                x0, x1 = xy[i, 0] - west, xy[i + 1, 0] - west
                left, right = max(min(x0, x1), low), min(max(x0, x1), high)
                if right <= left or orientation[i] == 0:
                    continue
                y0, y1 = xy[i, 1] - south, xy[i + 1, 1] - south
                slope = (y1 - y0) / (x1 - x0)
                sign = clip_sign * orientation[i] * (1.0 if (x1 < x0) == (u1 < u0) else -1.0)
                a0, a1 = y0 + slope * (left - x0), y0 + slope * (right - x0)
                b0, b1 = v0 + clip_slope * (left - u0), v0 + clip_slope * (right - u0)
                lower = min(a0, b0)
                if (a0 - b0) * (a1 - b1) < 0:
                    t = (a0 - b0) / (a0 - b0 - a1 + b1)
                    crossing, level = left + t * (right - left), a0 + t * (a1 - a0)
                    _add_under((left, lower, crossing, level), sign, grid, sums, starts[k])
                    left, lower = crossing, level
                _add_under((left, lower, right, min(a1, b1)), sign, grid, sums, starts[k])


def measure(
    outlines: Outlines,
    shape: np.ndarray,
    grids: Grids,
    clips: Outlines | None = None,
    clip: np.ndarray | None = None,
) -> Cells:
    """Measure `outlines[shape[k]]` in each cell of grid k, within `clips[clip[k]]` unless -1."""
    clips = clips or outlines
    shape = np.ascontiguousarray(shape, np.int64)
    within = np.full(len(shape), -1) if clip is None else np.ascontiguousarray(clip, np.int64)

    def integrate(some: slice) -> tuple[np.ndarray, ...]:
        own = Grids(grids.corner[some], grids.step[some], grids.count[some])
        starts = np.append(0, np.cumsum(own.count[:, 0] * own.count[:, 1], dtype=np.int64))
        sums = np.zeros((starts[-1], 6))
        _integrate(
            (outlines.xy, outlines.orientation, outlines.offsets, shape[some]),
            (clips.xy, clips.orientation, clips.offsets, within[some]),
            np.ascontiguousarray(np.hstack([own.corner, own.step, own.count]), float),
            starts,
            sums,
        )
        owner, *rest = _cells(own, starts, sums)
        return owner + some.start, *rest

    found = in_threads(integrate, slices(len(shape), 10_000) or [slice(0, 0)])
    return Cells(*map(np.concatenate, zip(*found, strict=True)))


def _cells(grids: Grids, starts: np.ndarray, sums: np.ndarray) -> tuple[np.ndarray, ...]:
    """The fields of `Cells`, from the integrals."""
    cell = np.flatnonzero(sums[:, 0] > _ROUNDING_AREA)
    owner = np.searchsorted(starts, cell, side="right") - 1
    place = np.column_stack(np.divmod(cell - starts[owner], grids.count[owner, 0])[::-1])
    area, step = sums[cell, 0], grids.step[owner]
    x, y, xx, xy, yy = (sums[cell, 1:] / area[:, None]).T
    centre = grids.corner[owner] + place * step + np.column_stack([x, y]).clip(0, step)
    return owner, place, area, centre, np.column_stack([xx - x * x, xy - x * y, yy - y * y])
