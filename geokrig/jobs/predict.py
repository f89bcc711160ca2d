"""The main job: plots, buildings and certificates in; layers, raster and report out."""

import geopandas as gpd

from geokrig.epc.predictor import Predictor
from geokrig.epc.zones.figures import plots_and_zones, refuse_preset
from geokrig.epc.zones.overlay import read_zones
from geokrig.errors import InputError
from geokrig.jobs.models import choose_model, record_model
from geokrig.jobs.options import Options, input_files
from geokrig.jobs.summary import summarise
from geokrig.output.result import claim_result, write_result
from geokrig.progress import stage
from geokrig.staging import Staging
from geokrig.stock.inputs import Inputs
from geokrig.stock.read import read


def claim_outputs(staging: Staging, options: Options) -> None:
    claim_result(staging, options.output)
    if options.raster:
        from geokrig.output.raster import claim_raster

        claim_raster(staging, options.raster)
    if options.report:
        staging.claim(options.report, ".html", ".htm")
    if options.save_model:
        staging.claim(options.save_model, ".json")


def run_predict(inputs: Inputs, options: Options) -> str:
    """Do the job, and return its summary."""
    model, inputs = choose_model(inputs, options.scale, options.model, options.preset)
    with Staging(input_files(inputs, options).values(), options.overwrite) as staging:
        claim_outputs(staging, options)
        if options.scheduler:
            from geokrig.jobs.tiles.run import run_tiled  # slow to import

            return run_tiled(inputs, options, model, staging)
        zones = None
        if options.zones:
            refuse_preset(model.preset)
            zones = read_zones(options.zones, inputs.crs)
        stock = read(inputs)
        if options.raster:
            from geokrig.output.raster import check_raster, write_raster

            check_raster(stock, options.resolution)
        if model.fit is None:
            model = model.fitted_on(stock)
        predictor = model.predictor(stock)
        if zones is None:
            plots = predictor.plots()
        else:
            plots, zones = plots_and_zones(predictor, zones)
        run = record_model(staging, inputs, options, model.fitted)
        write_result(staging, options.output, plots, issues=stock.issues, run=run, zones=zones)
        if options.raster:
            write_raster(staging, options.raster, stock, predictor.predict, options.resolution)
        if options.report:
            write_checked_report(staging, options, predictor, plots, zones)
    return summarise(plots, len(stock.certificates), stock.issues, model.fitted, options)


def write_checked_report(
    staging: Staging,
    options: Options,
    predictor: Predictor,
    plots: gpd.GeoDataFrame,
    zones: gpd.GeoDataFrame | None,
) -> None:
    from geokrig.epc.validation.cross_validation import check
    from geokrig.output.report.page import write_report

    try:
        validation = check(predictor)
    except InputError:  # too few plots, which the report says
        validation = None
    assert options.report
    with stage("Writing the report"), staging.writing(options.report) as path:
        write_report(
            path,
            plots,
            predictor.stock,
            predictor.fit.scale,
            validation,
            zones=zones,
            language=options.language,
            simulated=options.simulated,
        )
