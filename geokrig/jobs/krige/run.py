"""From observations to predictions on targets and pixels, for the command and for `gk.krige`."""

from contextlib import ExitStack
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.errors import warn
from geokrig.geostat.surface.checks import PredictionChecks
from geokrig.geostat.surface.prediction import FIGURES, Surface
from geokrig.jobs.krige import pixels
from geokrig.jobs.krige.inputs.assemble import KrigeInputs, read_inputs
from geokrig.jobs.krige.inputs.layers import InputLayer
from geokrig.jobs.krige.options import Options
from geokrig.jobs.krige.summary import to_json, warn_of_a_poor_model
from geokrig.output import kriged
from geokrig.output.layers.cog import Grid
from geokrig.output.raster import claim_raster
from geokrig.output.run import describe_run
from geokrig.progress import stage
from geokrig.staging import Staging
from geokrig.stock.ledger import all_issues


@dataclass(frozen=True)
class Outcome:
    """What a run leaves in memory."""

    inputs: KrigeInputs
    surface: Surface
    issues: pd.DataFrame
    predictions: gpd.GeoDataFrame | None  # indexed by row number
    raster: pixels.Raster | None  # only with `Options.in_memory`


def run_krige(options: Options) -> Outcome:
    """Fit the model and predict. Either every file that is asked for is written, or none."""
    with Staging(options.inputs.values(), options.overwrite) as staging, ExitStack() as rasters:
        _claim(staging, options)
        with stage("Reading the inputs"):
            inputs = read_inputs(options, rasters)
        grid = pixels.grid_over(inputs, options.resolution) if options.resolution else None
        with stage("Fitting the model"):
            surface = Surface(inputs.sample, options)
            ill_conditioned = warn_of_a_poor_model(surface)
        for layer in filter(None, (inputs.targets, inputs.mask)):
            _check_distance(surface, layer)

        if options.variogram:
            from geokrig.jobs.krige.plot import draw_sheet  # matplotlib is slow to import

            with stage("Drawing the plot"), staging.writing(options.variogram) as path:
                draw_sheet(surface).savefig(path)
        predictions = raster = None
        if options.predicts_targets and inputs.targets:
            checks = PredictionChecks("targets", has_intervals=True)
            predictions = _predict_targets(surface, inputs.targets, inputs.target_drifts, checks)
            checks.report(inputs.sample, options, ill_conditioned)
        layers = filter(None, (inputs.observations, inputs.targets, inputs.mask))
        issues = all_issues([layer.ledger for layer in layers])
        if options.output and predictions is not None:
            run = describe_run(options.flags, options.inputs, to_json(surface, inputs.space))
            kriged.write_predictions(staging, options.output, predictions, issues=issues, run=run)
        if grid:
            checks = PredictionChecks("pixels", has_intervals=False)
            raster = _predict_raster(surface, inputs, grid, checks, staging, options)
            checks.report(inputs.sample, options, ill_conditioned)
        return Outcome(inputs, surface, issues, predictions, raster)


def _claim(staging: Staging, options: Options) -> None:
    if options.output:
        kriged.claim_predictions(staging, options.output)
    if options.raster:
        claim_raster(staging, options.raster)
    if options.variogram:
        staging.claim(options.variogram, ".png", ".pdf", ".svg")


def _predict_targets(
    surface: Surface, targets: InputLayer, drift_values: np.ndarray, checks: PredictionChecks
) -> gpd.GeoDataFrame:
    """Return every row of the targets with its status and figures, NaN where it is set aside."""
    ledger, rows = targets.ledger, np.flatnonzero(targets.ledger.kept)
    figures = np.full((len(FIGURES), len(ledger.rows)), np.nan)
    with stage("Predicting", len(rows)) as advance:
        for batch, found in surface.predict_shapes(targets.shapes, drift_values[rows], checks):
            figures[:, rows[batch]] = found
            advance(batch.stop - batch.start)
    missing = np.isnan(figures[0]) & ledger.kept
    if missing.any() and surface.interpolator:
        ledger.set_aside(missing, "outside_data", "No observations surround it.")
        warn(
            f"{targets.title}: {missing.sum():,} targets are not surrounded by observations and "
            "get no figures. --method kriging reaches them."
        )
    elif missing.any():
        ledger.set_aside(missing, "no_drift", "Its drift is unknown, or of an unobserved class.")
        names = " or ".join(repr(drift.name) for drift in surface.sample.domain.drifts)
        warn(
            f"{targets.title}: {missing.sum():,} targets have no value of {names}, or a class that "
            f"no observation has, and get no figures. The first is row {ledger.rows[missing][0]}."
        )
    status = np.where(ledger.kept, "ok", ledger.reasons)
    return kriged.with_predictions(targets.layer.frame, status, figures)


def _predict_raster(
    surface: Surface,
    inputs: KrigeInputs,
    grid: Grid,
    checks: PredictionChecks,
    staging: Staging,
    options: Options,
) -> pixels.Raster | None:
    """Predict block by block, into memory or a file or both, as the options ask."""
    raster = None
    with stage("Predicting the raster", grid.width * grid.height) as advance:
        blocks = pixels.predict_blocks(surface, grid, inputs.mask, checks, advance)
        if options.in_memory:
            raster = pixels.Raster.from_blocks(grid, inputs.space.crs, blocks)
            blocks = pixels.blocks_of(raster, grid)
        if options.raster:
            kriged.write_surface(staging, options.raster, grid, inputs.space.crs, blocks)
    return raster


def _check_distance(surface: Surface, wanted: InputLayer) -> None:
    extents = [shapely.total_bounds(each.shapes) for each in (surface.sample, wanted)]
    observed, other = (shapely.box(*extent) for extent in extents)
    gap = observed.distance(other)
    if gap > max(observed.length, 5 * surface.model.kernel.lengths):
        warn(
            f"{wanted.title} lies {gap / 1000:,.1f} km from the observations, which say little "
            "of it. Check the CRS of both."
        )
