"""The raster's grid, and its pixels block by block."""

from collections.abc import Iterator

import numpy as np
import shapely
from rasterio.features import geometry_mask
from rasterio.transform import Affine
from rasterio.windows import Window

from geokrig.errors import InputError, warn
from geokrig.jobs.krige.inputs.survey import Survey
from geokrig.jobs.krige.model.surface import POINTS_AT_ONCE, Surface
from geokrig.jobs.krige.model.tally import Tally
from geokrig.output.kriged import BANDS
from geokrig.output.layers import cog
from geokrig.progress import Advance
from geokrig.threads import slices

MOST_PIXELS = 1e8


def grid_over(survey: Survey, resolution: float) -> cog.Grid:
    features = survey.mask or survey.targets or survey.observations
    grid = cog.Grid.over(shapely.total_bounds(features.shapes), resolution)
    if (pixels := grid.width * grid.height) > MOST_PIXELS:
        enough = np.ceil(1.05 * resolution * (pixels / MOST_PIXELS) ** 0.5)
        raise InputError(
            f"A raster over {features.title} with pixels of {resolution:g} m would be "
            f"{grid.width:,} by {grid.height:,}, over the limit of {MOST_PIXELS:,.0f} pixels. "
            f"Use --resolution {enough:g} or more, or a smaller --mask."
        )
    return grid


def blocks(
    surface: Surface, grid: cog.Grid, tally: Tally, advance: Advance
) -> Iterator[tuple[Window, np.ndarray]]:
    size, mask = grid.resolution, surface.survey.mask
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
            figures = surface.on_pixels(centres[some], offsets, tally)[: len(BANDS)]
            bands[:, rows[some], columns[some]] = figures.clip(-3e38, 3e38)
            advance(some.stop - some.start)
        yield window, bands
    _account_for_pixels(surface.survey, tally)


def _inside(
    polygons: shapely.STRtree | None,
    corner: tuple[float, float],
    size: float,
    shape: tuple[int, int],
) -> np.ndarray:
    """Which pixels have their centre in the mask."""
    if polygons is None:
        return np.ones(shape, bool)
    west, north = corner
    box = shapely.box(west, north - shape[0] * size, west + shape[1] * size, north)
    if not len(near := polygons.geometries[polygons.query(box)]):
        return np.zeros(shape, bool)
    return geometry_mask(near, shape, Affine(size, 0, west, 0, -size, north), invert=True)


def _account_for_pixels(survey: Survey, tally: Tally) -> None:
    total = tally.count + tally.missing
    if survey.mask and not total:
        raise InputError(
            f"No pixel has its centre in {survey.mask.title}. Use a finer --resolution."
        )
    names = " or ".join(drift.raster.name for drift in survey.sites.drifts if drift.raster)
    if names and not tally.count:
        raise InputError(f"No pixel has a value in {names}. Check the extents and their CRSs.")
    if names and tally.missing:
        warn(f"{tally.missing:,} of {total:,} pixels have no value in {names}, and get no figures.")
