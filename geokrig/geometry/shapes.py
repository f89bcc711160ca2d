"""Any geometry as a valid polygon or a point, and then as a few weighted points."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import shapely

from geokrig.threads import in_threads

if TYPE_CHECKING:  # Numba is slow to import, and repairing shapes does not need it
    from geokrig.geometry.moments import Cells, Grids

CELL_SIZE = 30.0  # m
MOST_CELLS = 4  # along each axis
SMALLEST_POLYGON = 1e-3  # m²: anything smaller stands as a point
_CORNERS = np.array([[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]])
_POINT, _POLYGON, _MULTIPOLYGON = 0, 3, 6
_BATCH_VERTICES = 100_000


@dataclass(frozen=True)
class WeightedPoints:
    """Points sorted by the shape that they stand for."""

    owner: np.ndarray  # (n,)
    xy: np.ndarray  # (n, 2)
    share: np.ndarray  # (n,) of the owner: sums to 1 over each


def only(shapes: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """A copy with None in place of the other shapes."""
    return np.where(kept, shapes, np.array(None))


def batches(shapes: np.ndarray) -> list[slice]:
    """At least one, each with about as many vertices: a zone may have those of a thousand plots."""
    batch = np.cumsum(shapely.get_num_coordinates(shapes), dtype=np.int64) // _BATCH_VERTICES
    ends = [0, *(np.flatnonzero(np.diff(batch)) + 1).tolist(), len(shapes)]
    return [slice(*pair) for pair in itertools.pairwise(ends)]


def repair(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Valid polygons, points or None, and which shapes had to be changed to get there."""
    # `shapely.is_valid` is the same, but silences the warnings of every thread while it runs.
    is_valid = shapely.lib.is_valid
    valid = np.concatenate([*in_threads(lambda some: is_valid(shapes[some]), batches(shapes))])
    plain = np.isin(shapely.get_type_id(shapes), (_POINT, _POLYGON, _MULTIPOLYGON))
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    odd = np.flatnonzero(~absent & ~(valid & plain))
    xy, owner = shapely.get_coordinates(shapes[odd], return_index=True)
    absent[odd[owner[~np.isfinite(xy).all(1)]]] = True
    odd = odd[~absent[odd]]

    mended = shapely.make_valid(shapes[odd], method="structure", keep_collapsed=False)
    mixed = ~np.isin(shapely.get_type_id(mended), (_POLYGON, _MULTIPOLYGON))
    mended[mixed] = shapely.buffer(mended[mixed], 0)
    flat = shapely.is_empty(mended)
    mended[flat] = shapely.centroid(shapes[odd[flat]])
    result = only(shapes, ~absent)
    result[odd] = mended
    changed = np.zeros(len(shapes), bool)
    changed[odd] = shapely.get_num_coordinates(shapes[odd]) > 1
    return result, changed


def corner_points(cells: "Cells") -> np.ndarray:
    """(4 n, 2): four equal points for each cell that have its centre and covariance."""
    xx, xy, yy = cells.spread.T
    xx, yy = np.maximum(xx, 0), np.maximum(yy, 0)
    xy = xy.clip(-np.sqrt(xx * yy), np.sqrt(xx * yy))
    # The symmetric square root, unlike eigenvectors, does not jump when a square is nudged.
    root = np.sqrt(np.maximum(xx * yy - xy * xy, 0))
    scale = np.sqrt(np.maximum(xx + yy + 2 * root, 1e-30))
    matrices = np.column_stack([xx + root, xy, xy, yy + root]) / scale[:, None]
    return (cells.centre[:, None] + _CORNERS @ matrices.reshape(-1, 2, 2)).reshape(-1, 2)


def grids_for(
    bounds: np.ndarray, cell_size: float = CELL_SIZE, most_cells: int = MOST_CELLS
) -> "Grids":
    from geokrig.geometry.moments import Grids

    # The odd offset keeps round sizes away from the step, where a shift's rounding would decide.
    count = np.floor((bounds[:, 2:] - bounds[:, :2]) / cell_size + 0.4999)
    return Grids.over(bounds, count.clip(1, most_cells).astype(np.int64))


def weighted_points(
    cells: "Cells", polygons: np.ndarray, points: np.ndarray, xy: np.ndarray
) -> WeightedPoints:
    """Merge the `cells` of the owners `polygons` with the owners `points`, which lie at `xy`."""
    share = cells.area / np.bincount(cells.owner, cells.area)[cells.owner] / 4
    owner = np.concatenate([np.repeat(polygons[cells.owner], 4), points])
    order = np.argsort(owner, kind="stable")
    return WeightedPoints(
        owner[order],
        np.concatenate([corner_points(cells), xy])[order],
        np.concatenate([np.repeat(share, 4), np.ones(len(points))])[order],
    )


def discretise(
    shapes: np.ndarray, cell_size: float = CELL_SIZE, most_cells: int = MOST_CELLS
) -> WeightedPoints:
    """Points that keep the mean and covariance of each shape, which must be in metres.

    A polygon is cut into cells of about `cell_size`, at most `most_cells` along each axis, and
    each cell gives four points. A point gives itself, and a missing shape nothing.
    """
    from geokrig.geometry.moments import Outlines, measure

    shapes, _ = repair(np.asarray(shapes, object))
    wide = shapely.area(shapes) >= SMALLEST_POLYGON
    polygons, points = np.flatnonzero(wide), np.flatnonzero(~wide & ~shapely.is_missing(shapes))
    outlines = Outlines.of(shapes)
    cells = measure(outlines, polygons, grids_for(outlines.bounds[polygons], cell_size, most_cells))
    xy = shapely.get_coordinates(shapely.centroid(shapes[points]))
    return weighted_points(cells, polygons, points, xy)
