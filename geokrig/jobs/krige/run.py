"""From observations to a layer of predictions, a raster and a plot."""

from contextlib import ExitStack
from dataclasses import asdict

import numpy as np
import shapely

from geokrig.errors import warn
from geokrig.jobs.krige import pixels
from geokrig.jobs.krige.inputs.features import Features
from geokrig.jobs.krige.inputs.survey import read_survey
from geokrig.jobs.krige.model.surface import Surface
from geokrig.jobs.krige.model.tally import Tally
from geokrig.jobs.krige.options import Options
from geokrig.jobs.krige.summary import summary, to_json, warn_of_a_poor_model
from geokrig.output import kriged
from geokrig.output.raster import claim_raster
from geokrig.output.run import describe_run
from geokrig.progress import stage
from geokrig.staging import Staging
from geokrig.stock.ledger import all_issues


def krige(options: Options) -> str:
    """Write every output, or none. Returns a description of the model."""
    with Staging(options.inputs.values(), options.overwrite) as staging, ExitStack() as rasters:
        if options.output:
            kriged.claim_predictions(staging, options.output)
        if options.raster:
            claim_raster(staging, options.raster)
        if options.variogram:
            staging.claim(options.variogram, ".png", ".pdf", ".svg")
        with stage("Reading the inputs"):
            survey = read_survey(options, rasters)
        grid = pixels.grid_over(survey, options.resolution) if options.resolution else None
        with stage("Fitting the model"):
            surface = Surface(survey, options)
            is_wild = warn_of_a_poor_model(surface)
        for features in filter(None, (survey.targets, survey.mask)):
            _check_distance(surface, features)

        if options.variogram:
            from geokrig.jobs.krige.plot import draw_sheet  # matplotlib is slow to import

            with stage("Drawing the plot"), staging.writing(options.variogram) as path:
                draw_sheet(surface).savefig(path)
        if options.output and survey.targets:
            tally = Tally("targets", has_intervals=True)
            figures = _on_targets(surface, survey.targets, tally)
            tally.tell(survey, options, is_wild)
            inputs = filter(None, (survey.observations, survey.targets, survey.mask))
            kriged.write_predictions(
                staging,
                options.output,
                survey.targets.layer.frame,
                np.where(survey.targets.ledger.kept, "ok", survey.targets.ledger.reasons),
                figures,
                issues=all_issues([features.ledger for features in inputs]),
                run=describe_run(asdict(options), options.inputs, to_json(surface)),
            )
        if options.raster and grid:
            tally = Tally("pixels", has_intervals=False)
            with stage("Predicting the raster", grid.width * grid.height) as advance:
                blocks = pixels.blocks(surface, grid, tally, advance)
                kriged.write_surface(staging, options.raster, grid, survey.sites.space.crs, blocks)
            tally.tell(survey, options, is_wild)
        return summary(surface)


def _on_targets(surface: Surface, targets: Features, tally: Tally) -> np.ndarray:
    """The figures for every row, NaN where it is set aside."""
    ledger, rows = targets.ledger, np.flatnonzero(targets.ledger.kept)
    figures = np.full((len(kriged.FIGURES), len(ledger.rows)), np.nan)
    with stage("Predicting", len(rows)) as advance:
        for some in surface.batches(targets.shapes):
            figures[:, rows[some]] = surface.on_rows(targets, rows[some], tally)
            advance(some.stop - some.start)
    missing = np.isnan(figures[0]) & ledger.kept
    if missing.any() and surface.interpolator:
        ledger.set_aside(missing, "outside_data", "No observations surround it.")
        warn(
            f"{targets.title}: {missing.sum():,} targets are not surrounded by observations and "
            "get no figures. --method kriging reaches them."
        )
    elif missing.any():
        ledger.set_aside(missing, "no_drift", "Its drift is unknown, or of an unobserved class.")
        names = " or ".join(repr(drift.name) for drift in surface.survey.sites.drifts)
        warn(
            f"{targets.title}: {missing.sum():,} targets have no value of {names}, or a class that "
            f"no observation has, and get no figures. The first is row {ledger.rows[missing][0]}."
        )
    return figures


def _check_distance(surface: Surface, wanted: Features) -> None:
    extents = [shapely.total_bounds(f.shapes) for f in (surface.survey.observations, wanted)]
    observed, other = (shapely.box(*extent) for extent in extents)
    gap = observed.distance(other)
    if gap > max(observed.length, 5 * surface.model.kernel.lengths):
        warn(
            f"{wanted.title} lies {gap / 1000:,.1f} km from the observations, which say little "
            "of it. Check the CRS of both."
        )
