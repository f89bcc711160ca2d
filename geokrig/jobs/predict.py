"""The main job: plots, buildings and certificates in; layers, raster and report out."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geokrig.epc import saved
from geokrig.epc.model import EPCModel
from geokrig.epc.predictor import Predictor
from geokrig.epc.scales import LETTERS, parse_scale
from geokrig.epc.zones.figures import plots_and_zones, refuse_preset
from geokrig.epc.zones.overlay import read_zones
from geokrig.errors import InputError
from geokrig.output.result import claim_result, write_result
from geokrig.output.run import describe_run
from geokrig.progress import stage
from geokrig.staging import Staging
from geokrig.stock.read import read_stock


@dataclass(frozen=True)
class Options:
    """The flags of `geokrig predict`, apart from those that describe the inputs."""

    output: Path
    scale: str | None = None
    raster: Path | None = None
    resolution: float = 10.0
    report: Path | None = None
    language: str = "en"
    zones: str | None = None
    zones_layer: str | None = None
    zones_crs: str | None = None
    model: Path | None = None
    save_model: Path | None = None
    preset: str | None = None
    scheduler: str | None = None
    overwrite: bool = False
    simulated: bool = False  # for the demo, whose report says so


def choose_model(
    inputs: Mapping[str, Any], scale: str | None, path: Path | None, preset: str | None
) -> tuple[EPCModel, dict[str, Any]]:
    """A model to fit, or a saved one; and the inputs, with the covariates that it needs."""
    if scale is not None:
        scale = parse_scale(scale).name
    if path is None:
        return EPCModel(scale, preset=preset), dict(inputs)
    model = EPCModel.load(path)
    if scale not in (None, model.scale_):
        raise InputError(f"{path} was fitted on the scale {model.scale_}. Leave out --scale.")
    if preset not in (None, model.preset):
        raise InputError(f"{path} does not hold the preset {preset}. Leave out --preset.")
    needed = model._fitted.axes.covariates
    if extra := [name for name in inputs.get("covariates", ()) if name not in needed]:
        raise InputError(f"{path} was fitted without {extra[0]!r}. Leave out that --covariate.")
    return model, {**inputs, "covariates": needed}


def input_files(inputs: Mapping[str, Any], options: Options) -> dict[str, Any]:
    names = ("buildings", "certificates", "plots", "register")
    return {name: inputs.get(name) for name in names} | {
        "zones": options.zones,
        "model": options.model,
    }


def claim_outputs(staging: Staging, options: Options) -> None:
    claim_result(staging, options.output)
    if options.raster:
        from geokrig.output.raster import claim_raster

        claim_raster(staging, options.raster)
    if options.report:
        staging.claim(options.report, ".html", ".htm")
    if options.save_model:
        staging.claim(options.save_model, ".json")


def record_model(
    staging: Staging, inputs: Mapping[str, Any], options: Options, model: EPCModel
) -> dict[str, str]:
    """Save the model if that is asked, and return the `run` table."""
    text = saved.to_json(model._fitted)
    if options.save_model:
        with staging.writing(options.save_model) as path:
            path.write_text(text, encoding="utf-8")
    files = input_files(inputs, options)
    return describe_run({**inputs, **asdict(options)}, files, text, model._fitted.scale)


def run_predict(inputs: Mapping[str, Any], options: Options) -> str:
    """Do the job, and return its summary. `inputs` are the arguments of `read_stock`."""
    model, inputs = choose_model(inputs, options.scale, options.model, options.preset)
    with Staging(input_files(inputs, options).values(), options.overwrite) as staging:
        claim_outputs(staging, options)
        if options.scheduler:
            from geokrig.jobs.tiles.run import run_tiled

            return run_tiled(inputs, options, model, staging)
        zones = None
        if options.zones:
            refuse_preset(model.preset)
            zones = read_zones(
                options.zones,
                layer=options.zones_layer,
                crs=options.zones_crs,
                default_crs=inputs.get("crs"),
            )
        stock = read_stock(**inputs)
        if options.raster:
            from geokrig.output.raster import check_raster, write_raster

            check_raster(stock, options.resolution)
        if options.model is None:
            model.fit(stock)
        predictor = model._predictor(stock)
        if zones is None:
            plots = predictor.plots()
        else:
            plots, zones = plots_and_zones(predictor, zones)
        run = record_model(staging, inputs, options, model)
        write_result(staging, options.output, plots, issues=stock.issues, run=run, zones=zones)
        if options.raster:
            write_raster(staging, options.raster, stock, predictor.predict, options.resolution)
        if options.report:
            write_checked_report(staging, options, predictor, plots, zones)
    return summarise(plots, len(stock.certificates), stock.issues, model, options)


def write_checked_report(
    staging: Staging,
    options: Options,
    predictor: Predictor,
    plots: gpd.GeoDataFrame,
    zones: gpd.GeoDataFrame | None,
) -> None:
    from geokrig.epc.validation import check
    from geokrig.output.report import write_report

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


def summarise(
    plots: pd.DataFrame, certificates: int, issues: pd.DataFrame, model: EPCModel, options: Options
) -> str:
    """`plots` needs only the columns `label`, `n_certs`, `p_fg` and `area_m2`."""
    estimated = plots[plots["label"].notna()]
    counts = estimated["label"].value_counts()
    share = estimated["p_fg"] @ estimated["area_m2"] / estimated["area_m2"].sum()
    actions = issues["action"].value_counts()
    written = (options.output, options.raster, options.report, options.save_model)
    return "\n".join(
        [
            model.summary(),
            "",
            f"Estimated {len(estimated):,} of {len(plots):,} plots from {certificates:,} "
            f"certificates on {(plots['n_certs'] > 0).sum():,} plots.",
            "Plots by label: " + ", ".join(f"{k} {counts.get(k, 0):,}" for k in LETTERS) + ".",
            f"Expected share of living area in F or G: {share:.0%}.",
            f"Input rows listed in `issues`: {actions.get('set_aside', 0):,} set aside, "
            f"{actions.get('repaired', 0):,} repaired, {actions.get('imputed', 0):,} imputed.",
            "These are estimates, not certificates. Check them with `geokrig validate`.",
            "Wrote " + ", ".join(str(path) for path in written if path),
        ]
    )
