"""The raster's grid, and its pixels block by block."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyproj
import shapely
from rasterio.features import geometry_mask
from rasterio.transform import Affine
from rasterio.windows import Window

from geokrig.errors import InputError, warn
from geokrig.geostat.surface.checks import PredictionChecks
from geokrig.geostat.surface.prediction import POINTS_AT_ONCE, Surface
from geokrig.jobs.krige.inputs.assemble import KrigeInputs
from geokrig.jobs.krige.inputs.layers import InputLayer
from geokrig.output.kriged import BANDS
from geokrig.output.layers import cog
from geokrig.progress import Advance
from geokrig.threads import slices

MAX_PIXELS = 1e8


Block = tuple[Window, np.ndarray]  # with a layer for each of `BANDS`


@dataclass(frozen=True, eq=False)
class Raster:
    """The predicted bands as 2-D arrays, north up, with NaN for no data."""

    pred_mean: np.ndarray
    pred_var: np.ndarray
    avg_sd: np.ndarray
    extent: tuple[float, float, float, float]  # west, east, south, north, as `imshow` takes it
    crs: pyproj.CRS

    @classmethod
    def from_blocks(cls, grid: cog.Grid, crs: pyproj.CRS, blocks: Iterable[Block]) -> "Raster":
        bands = np.empty((len(BANDS), grid.height, grid.width), np.float32)
        for window, values in blocks:
            bands[:, *window.toslices()] = values
        east = grid.west + grid.width * grid.resolution
        south = grid.north - grid.height * grid.resolution
        return cls(bands[0], bands[1], bands[2], (grid.west, east, south, grid.north), crs)


def blocks_of(raster: Raster, grid: cog.Grid) -> Iterator[Block]:
    for window in grid.windows():
        yield window, np.stack([getattr(raster, band)[window.toslices()] for band in BANDS])


def grid_over(inputs: KrigeInputs, resolution: float) -> cog.Grid:
    layer = inputs.mask or inputs.targets or inputs.observations
    grid = cog.Grid.over(shapely.total_bounds(layer.shapes), resolution)
    if (pixels := grid.width * grid.height) > MAX_PIXELS:
        enough = np.ceil(1.05 * resolution * (pixels / MAX_PIXELS) ** 0.5)
        raise InputError(
            f"A raster over {layer.title} with pixels of {resolution:g} m would be "
            f"{grid.width:,} by {grid.height:,}, over the limit of {MAX_PIXELS:,.0f} pixels. "
            f"Use --resolution {enough:g} or more, or a smaller --mask."
        )
    return grid


def predict_blocks(
    surface: Surface,
    grid: cog.Grid,
    mask: InputLayer | None,
    checks: PredictionChecks,
    advance: Advance,
) -> Iterator[Block]:
    size = grid.resolution
    offsets = surface.pixel_points(size, grid.width * grid.height)
    polygons = shapely.STRtree(mask.shapes) if mask else None
    for window in grid.windows():
        shape = window.height, window.width
        corner = grid.west + window.col_off * size, grid.north - window.row_off * size
        rows, columns = np.nonzero(_inside(polygons, corner, size, shape))
        centres = corner + np.column_stack([columns + 0.5, -0.5 - rows]) * size
        bands = np.full((len(BANDS), *shape), np.nan, np.float32)
        advance(window.height * window.width - len(rows))
        for some in slices(len(rows), POINTS_AT_ONCE // len(offsets)):
            figures = surface.predict_pixels(centres[some], offsets, checks)[: len(BANDS)]
            bands[:, rows[some], columns[some]] = figures.clip(-3e38, 3e38)
            advance(some.stop - some.start)
        yield window, bands
    _report_empty_pixels(surface, mask, checks)


def _inside(
    polygons: shapely.STRtree | None,
    corner: tuple[float, float],
    size: float,
    shape: tuple[int, int],
) -> np.ndarray:
    """Flag the pixels whose centre is in the mask."""
    if polygons is None:
        return np.ones(shape, bool)
    west, north = corner
    box = shapely.box(west, north - shape[0] * size, west + shape[1] * size, north)
    if not len(near := polygons.geometries[polygons.query(box)]):
        return np.zeros(shape, bool)
    return geometry_mask(near, shape, Affine(size, 0, west, 0, -size, north), invert=True)


def _report_empty_pixels(
    surface: Surface, mask: InputLayer | None, checks: PredictionChecks
) -> None:
    total = checks.count + checks.missing
    if mask and not total:
        raise InputError(f"No pixel has its centre in {mask.title}. Use a finer --resolution.")
    names = " or ".join(drift.raster.name for drift in surface.sample.domain.drifts if drift.raster)
    if names and not checks.count:
        raise InputError(f"No pixel has a value in {names}. Check the extents and their CRSs.")
    if names and checks.missing:
        warn(
            f"{checks.missing:,} of {total:,} pixels have no value in {names}, and get no figures."
        )
