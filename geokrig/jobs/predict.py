"""The main job: plots, buildings and certificates in; layers, raster and report out."""

from contextlib import AbstractContextManager, nullcontext
from functools import partial

import pandas as pd

from geokrig.epc.pipeline import ModelChoice, refuse_zones
from geokrig.files.paths import local_path
from geokrig.jobs.models import choose_model, record_model
from geokrig.jobs.options import Options, input_files
from geokrig.jobs.report import SUFFIXES, ReportLayers
from geokrig.jobs.results import Outcome, estimate_territory
from geokrig.jobs.summary import summarise, to_summarise
from geokrig.jobs.territory import Territory, Whole
from geokrig.output.result import ResultWriter, claim_result
from geokrig.progress import stage
from geokrig.staging import Staging
from geokrig.stock.addresses.points import read_addresses
from geokrig.stock.inputs import Inputs


def claim_outputs(staging: Staging, options: Options) -> None:
    claim_result(staging, options.output)
    if options.raster:
        from geokrig.output.raster import claim_raster

        claim_raster(staging, options.raster)
    if options.report:
        staging.claim(options.report, *SUFFIXES)
    if options.save_model:
        staging.claim(options.save_model, ".json")


def run_predict(inputs: Inputs, options: Options) -> str:
    """Do the job, and return its summary."""
    choice, inputs = choose_model(inputs, options.scale, options.model, options.preset)
    with Staging(input_files(inputs, options).values(), options.overwrite) as staging:
        claim_outputs(staging, options)
        if options.zones:
            refuse_zones(choice.preset)
            if not isinstance(options.zones.data, pd.DataFrame):
                local_path(options.zones.data)  # a slip in the name is told before any reading
        points = None
        if options.addresses:
            with stage("Reading addresses"):
                points = read_addresses(options.addresses, options.addresses_columns, inputs.crs)
        with _open_territory(inputs, options, choice) as territory:
            predictor_of, reach = partial(territory.predictor, choice), inputs.rules.snap_distance
            outcome = estimate_territory(territory, predictor_of, points, reach, options.seed)
            del points
            return outcome.note + _write(staging, territory, outcome, inputs, options)


def _open_territory(
    inputs: Inputs, options: Options, choice: ModelChoice
) -> AbstractContextManager[Territory]:
    if not options.scheduler:
        return nullcontext(Whole.read(inputs, options))
    from geokrig.jobs.tiles.territory import open_tiled  # slow to import

    return open_tiled(inputs, options, choice)


def _write(
    staging: Staging, territory: Territory, outcome: Outcome, inputs: Inputs, options: Options
) -> str:
    model, count = outcome.model, len(territory.plot_index.plot_ids)
    run = record_model(staging, inputs, options, model) | outcome.record
    issues = outcome.inventory.issues
    figures, drawn = [], ReportLayers(count, outcome.parts)
    with ResultWriter(staging, options.output) as writer:
        for plots in outcome.plots:
            writer.append(plots)
            figures.append(to_summarise(plots, options))
            if options.report:
                drawn.append_plots(plots)
        for buildings in outcome.buildings:
            writer.append_buildings(buildings)
        for zones in outcome.zones:
            writer.append_zones(zones)
            if options.report:
                drawn.append_zones(zones)
        if options.report:
            with staging.writing(options.report) as path:
                drawn.write(path, run, model.scale, issues)
        with stage("Writing the result"):
            writer.finish(issues=issues, run=run, details=outcome.details, parts=outcome.parts)
    if options.raster:
        territory.write_raster(staging, options)
    return summarise(pd.concat(figures, ignore_index=True), outcome, options)
