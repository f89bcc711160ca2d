"""The main job: plots, buildings and certificates in; layers, raster and report out."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd

from geokrig.epc.zones.figures import plots_and_zones, refuse_preset
from geokrig.epc.zones.overlay import read_zones
from geokrig.epc.zones.totals import predict_plots
from geokrig.errors import InputError
from geokrig.jobs.models import choose_model, record_model
from geokrig.jobs.options import Options, input_files
from geokrig.jobs.summary import summarise
from geokrig.output import details
from geokrig.output.columns import plot_names
from geokrig.output.facts import record_sources
from geokrig.output.result import Result, claim_result, write_result
from geokrig.progress import stage
from geokrig.staging import Staging
from geokrig.stock.addresses import PlotAddresses, match_addresses, read_addresses
from geokrig.stock.inputs import Inputs
from geokrig.stock.read import read
from geokrig.stock.stock import Stock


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
    if options.addresses and options.scheduler:
        raise InputError(
            "--addresses needs every plot in one process. Leave out --addresses or --scheduler: "
            "addresses that the certificates or the buildings give are kept either way."
        )
    with Staging(input_files(inputs, options).values(), options.overwrite) as staging:
        claim_outputs(staging, options)
        if options.scheduler:
            from geokrig.jobs.tiles.run import run_tiled  # slow to import

            return run_tiled(inputs, options, model, staging)
        zones = None
        if options.zones:
            refuse_preset(model.preset)
            zones = read_zones(options.zones, inputs.crs)
        points = None
        if options.addresses:
            with stage("Reading addresses"):
                points = read_addresses(options.addresses, options.addresses_columns, inputs.crs)
        stock = read(inputs)
        if options.raster:
            from geokrig.output.raster import check_raster, write_raster

            check_raster(stock, options.resolution)
        if model.fit is None:
            model = model.fitted_on(stock)
        predictor = model.predictor(stock)
        if zones is None:
            plots = predict_plots(predictor)
        else:
            plots, zones = plots_and_zones(predictor, zones)
        scale, tables = model.fitted.scale, details.explain(predictor, plots)
        if points is not None:
            with stage("Matching addresses to plots"):
                found = match_addresses(points, stock, inputs.rules.snap_distance)
            plots, stock = _with_addresses(plots, stock, found)
            pairs = found.pairs
            tables[details.ADDRESSES] = details.by_plot(
                stock, pairs["plot"].to_numpy(), pairs[["address"]]
            )
        run = record_model(staging, inputs, options, model.fitted)
        run |= record_sources(stock.accounts) | plots.attrs.get("totals", {})
        if options.report:
            from geokrig.jobs.report import check_and_report  # slow to import

            with staging.writing(options.report) as path:
                run |= check_and_report(path, Result(plots, zones, run, scale), predictor, stock)
        write_result(
            staging,
            options.output,
            plots,
            issues=stock.issues,
            run=run,
            zones=zones,
            details=tables,
        )
        if options.raster:
            write_raster(
                staging,
                options.raster,
                stock,
                predictor.predict,
                options.resolution,
                options.palette,
            )
    return summarise(plots, len(stock.certificates), stock.issues, model.fitted, options)


def _with_addresses(
    plots: gpd.GeoDataFrame, stock: Stock, found: PlotAddresses
) -> tuple[gpd.GeoDataFrame, Stock]:
    """The plots with their addresses, and the stock with the account of one more input."""
    column = plot_names(plots.columns)["address"]
    issues = pd.concat([stock.issues, found.issues], ignore_index=True)
    return (
        plots.assign(**{column: found.merged(plots[column]).array}),
        replace(stock, issues=issues, accounts=(*stock.accounts, found.account)),
    )
