"""From observations to a layer of predictions, a raster and a variogram plot."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import shapely
from rasterio.windows import Window

from geokrig.errors import InputError, warn
from geokrig.jobs.krige.features import Features, Survey, read_survey
from geokrig.jobs.krige.options import Options
from geokrig.jobs.krige.surface import POINTS_AT_ONCE, Surface
from geokrig.output import kriged
from geokrig.output.layers import cog
from geokrig.output.raster import claim_raster
from geokrig.output.run import describe_run
from geokrig.progress import Advance, stage
from geokrig.staging import Staging
from geokrig.stock.ledger import all_issues
from geokrig.threads import slices

MOST_PIXELS = 1e8


def krige(options: Options) -> str:
    """Write every output, or none. Returns a description of the model."""
    inputs = {"observations": options.observations, "targets": options.targets}
    with Staging(inputs.values(), options.overwrite) as staging:
        if options.output:
            kriged.claim_predictions(staging, options.output)
        if options.raster:
            claim_raster(staging, options.raster)
        if options.variogram:
            staging.claim(options.variogram, ".png", ".pdf", ".svg")
        with stage("Reading the inputs"):
            survey = read_survey(options)
        grid = _grid(survey, options.resolution) if options.resolution else None
        with stage("Fitting the model"):
            surface = Surface(survey, options)
            summary = surface.summary()

        if options.variogram:
            _plot(staging, options.variogram, surface)
        if options.output and survey.targets:
            figures = _on_targets(surface, survey.targets)
            kriged.write_predictions(
                staging,
                options.output,
                survey.targets.frame,
                np.where(survey.targets.ledger.kept, "ok", survey.targets.ledger.reasons),
                figures,
                issues=all_issues([survey.observations.ledger, survey.targets.ledger]),
                run=describe_run(asdict(options), inputs, surface.to_json()),
            )
        if options.raster and grid:
            with stage("Predicting the raster", grid.width * grid.height) as advance:
                blocks = _on_pixels(surface, grid, advance)
                kriged.write_surface(staging, options.raster, grid, survey.crs, blocks)
    return summary


def _grid(survey: Survey, resolution: float) -> cog.Grid:
    features = survey.targets or survey.observations
    grid = cog.Grid.over(shapely.total_bounds(features.shapes), resolution)
    if (pixels := grid.width * grid.height) > MOST_PIXELS:
        enough = np.ceil(1.05 * resolution * (pixels / MOST_PIXELS) ** 0.5)
        raise InputError(
            f"A raster over {features.title} with pixels of {resolution:g} m would be "
            f"{grid.width:,} by {grid.height:,}, over the limit of {MOST_PIXELS:,.0f} pixels. "
            f"Use --resolution {enough:g} or more, or smaller --targets."
        )
    return grid


def _plot(staging: Staging, target: Path, surface: Surface) -> None:
    from matplotlib.figure import Figure  # slow to import

    from geokrig.geostat.variogram_plot import draw_variogram

    title = surface.options.value
    if surface.survey.observations.has_polygons:
        title += " (data between polygon centres, model between points)"
    noise = surface.nugget + surface.survey.variances.mean()
    figure = Figure(dpi=150)
    draw_variogram(figure.add_subplot(), surface.variogram(), surface.kernel, noise, title)
    figure.axes[0].set_xlabel("Distance (m)")
    with staging.writing(target) as path:
        figure.savefig(path)


def _on_targets(surface: Surface, targets: Features) -> np.ndarray:
    """The bands for every row, NaN where it is set aside."""
    rows, shapes = np.flatnonzero(targets.ledger.kept), targets.shapes
    _check_distance(surface, targets)
    figures = np.full((len(kriged.BANDS), len(targets.frame)), np.nan)
    with stage("Predicting", len(rows)) as advance:
        for some in surface.batches(shapes):
            figures[:, rows[some]] = kriged.bands(surface.on_shapes(shapes[some]))
            advance(some.stop - some.start)
    outside = np.isnan(figures[0]) & targets.ledger.kept
    if outside.any():
        targets.ledger.set_aside(outside, "outside_data", "No observations surround it.")
        warn(
            f"{targets.title}: {outside.sum():,} targets are not surrounded by observations and "
            "get no figures. --method kriging reaches them."
        )
    return figures


def _check_distance(surface: Surface, targets: Features) -> None:
    extents = [shapely.total_bounds(f.shapes) for f in (surface.survey.observations, targets)]
    observed, wanted = (shapely.box(*extent) for extent in extents)
    gap = observed.distance(wanted)
    if gap > max(observed.length, 5 * surface.kernel.lengths):
        warn(
            f"{targets.title} lies {gap / 1000:,.1f} km from the observations, which say little "
            "of it. Check the CRS of both."
        )


def _on_pixels(
    surface: Surface, grid: cog.Grid, advance: Advance
) -> Iterator[tuple[Window, np.ndarray]]:
    points = surface.pixel_points(grid.resolution)
    for window in grid.windows():
        row, column = np.indices((window.height, window.width)).reshape(2, -1) + 0.5
        x = grid.west + (window.col_off + column) * grid.resolution
        y = grid.north - (window.row_off + row) * grid.resolution
        centres, bands = np.column_stack([x, y]), np.empty((len(kriged.BANDS), len(x)), np.float32)
        for some in slices(len(x), POINTS_AT_ONCE // len(points)):
            bands[:, some] = kriged.bands(surface.on_pixels(centres[some], points))
            advance(some.stop - some.start)
        yield window, bands.reshape(-1, window.height, window.width)
