"""The driver: survey, match by tiles, fit once, predict by tiles, and write."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokrig.epc import saved
from geokrig.epc.model_state import ModelState
from geokrig.epc.zones.totals import facts_of
from geokrig.errors import InputError
from geokrig.files.paths import local_path
from geokrig.jobs.models import record_model
from geokrig.jobs.options import Options, input_files
from geokrig.jobs.summary import summarise
from geokrig.jobs.tiles import plan as planning
from geokrig.jobs.tiles import plots, raster, survey
from geokrig.jobs.tiles.cluster import connect, require_dask
from geokrig.jobs.tiles.matching import match
from geokrig.jobs.tiles.reader import Reader, row_numbers, sample
from geokrig.jobs.tiles.shared_predictor import SharedPredictor, clearing, share
from geokrig.jobs.tiles.store import Store, checkpoints
from geokrig.output.layers.cog import Grid
from geokrig.output.raster import write_bands
from geokrig.output.result import ResultWriter
from geokrig.output.run import checksum, describe_run
from geokrig.progress import stage
from geokrig.staging import Staging
from geokrig.stock.inputs import Inputs
from geokrig.stock.read import Cleaner, check_shared_columns
from geokrig.stock.stock import Stock

_SUMMARISED = {"label": "string", "n_certs": np.int32, "p_fg": float, "area_m2": float}


def run_tiled(inputs: Inputs, options: Options, model: ModelState, staging: Staging) -> str:
    """Do `run_predict`'s job on Dask workers, once its outputs are claimed."""
    _refuse_options(options, model)
    cleaner = Cleaner.of(inputs)
    kinds = [kind for kind in cleaner.sources if kind != "certificates"]
    rows = {kind: row_numbers(cleaner.sources[kind]) for kind in kinds}
    with stage("Reading certificates"):
        certificates = cleaner.clean("certificates")
        samples = {kind: sample(cleaner, kind, numbers) for kind, numbers in rows.items()}
    cleaner = replace(cleaner, choice=samples["buildings"].choice)
    reader = Reader.of(cleaner, rows, samples)
    check_shared_columns(cleaner, [certificates, *samples.values()])
    sought = planning.directories(samples, certificates)
    roles = planning.linking_roles(samples, sought)

    with checkpoints(options.output, _identity(inputs, options)) as store:
        with connect(str(options.scheduler)) as workers, clearing(workers, store):
            reader, indexes = survey.survey(reader, rows, samples, roles, workers, store)
            plan = planning.Plan(reader, indexes, certificates, sought)
            matched, observed = match(reader, plan, samples, workers, store)
            if options.raster:
                grid = raster.raster_grid(observed, matched.tiles, store, options.resolution)
            else:
                del plan, indexes, certificates  # the fit has a better use for their memory
            model, shared = _condition(model, observed, store)
            facts, unused = facts_of(observed), dict(observed.choice.unused)
            del observed
            tiles, reused = plots.predict_plots(matched, shared, reader.crs, workers, store)
            if options.raster:
                rectangles = raster.predict_raster(
                    reader, plan, matched, grid, shared, workers, store
                )

        run, figures = record_model(staging, inputs, options, model.fitted), []
        totals = plots.tally(store, tiles).totals(model.fitted) | facts
        with ResultWriter(staging, options.output) as writer:
            for chunk in plots.in_order(store, tiles, samples[reader.home].layer.frame.crs):
                writer.append(chunk)
                figures.append(chunk[list(_SUMMARISED)].astype(_SUMMARISED))
            with stage("Writing the plots"):
                writer.finish(issues=matched.issues, run=run | totals)
        if options.raster:
            with stage("Writing the raster"):
                blocks = raster.raster_blocks(store, rectangles)
                write_bands(staging, options.raster, grid, reader.crs, blocks, options.palette)
    figured = pd.concat(figures, ignore_index=True)
    figured.attrs = {"totals": totals, "unused_columns": unused}
    summary = summarise(figured, len(matched.certificates), matched.issues, model.fitted, options)
    resumed = f"Resumed an earlier run, which had finished {reused} of {len(tiles)} tiles.\n"
    return resumed + summary if reused else summary


def _refuse_options(options: Options, model: ModelState) -> None:
    require_dask()
    if model.preset is not None:
        raise InputError(f"The preset {model.preset} runs in one process. Leave out --scheduler.")
    for flag, asked in (("--zones", options.zones), ("--report", options.report)):
        if asked:
            raise InputError(
                f"{flag} needs every plot in one process. Leave out {flag} or --scheduler. For a "
                "part of a large territory, save the model here (--save-model) and give it "
                f"(--model) to a run on that part with {flag}."
            )
    if options.raster:
        Grid.over((0, 0, 0, 0), options.resolution)  # refuses one that is no length


def _identity(inputs: Inputs, options: Options) -> dict[str, object]:
    """All that the checkpoints depend on."""
    sizes = (planning.SMALLEST_TILE, planning.LARGEST_TILE, survey.CHUNK, plots.CHUNK)
    files = {name: local_path(path) for name, path in input_files(inputs, options).items() if path}
    settings = {name: value for name, value in inputs.as_options().items() if name not in files}
    with stage("Checking for an earlier run"):
        identity = describe_run(settings | {"scale": options.scale, "sizes": sizes}, files, "")
    for name, path in files.items():
        # A GeoPackage that a GIS holds open keeps its latest edits in a second file.
        if (edits := Path(f"{os.fspath(path)}-wal")).is_file() and edits.stat().st_size:
            identity[f"{name}_wal_sha256"] = checksum(edits)
    return dict(identity)


def _condition(
    model: ModelState, observed: Stock, store: Store
) -> tuple[ModelState, SharedPredictor]:
    """Fit, unless an earlier run did. The model that is returned holds no certificates."""
    path = store.folder / "model.json"
    if model.fit is None:
        with suppress(InputError):
            model = ModelState.load(path)
    if model.fit is None:
        model = model.fitted_on(observed)
        with store.writing(path.name) as file:
            file.write(saved.to_json(model.fitted).encode())
    return model.without_certificates(), share(model.predictor(observed), store)
