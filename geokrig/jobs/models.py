"""The model of a job: chosen from the flags, and recorded with the result."""

from dataclasses import replace
from pathlib import Path

from geokrig.epc import saved
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.pipeline import ModelChoice
from geokrig.errors import InputError
from geokrig.jobs.options import Options, input_files
from geokrig.labels.catalogue import parse_scale
from geokrig.output.run import describe_run
from geokrig.staging import Staging
from geokrig.stock.inputs import Inputs


def choose_model(
    inputs: Inputs, scale: str | None, path: Path | None, preset: str | None
) -> tuple[ModelChoice, Inputs]:
    """Return a model to fit or a saved one, and the inputs with the covariates that it needs."""
    if scale is not None:
        scale = parse_scale(scale).name
    if path is None:
        return ModelChoice(scale, preset), inputs
    model = ModelChoice.of(fitted := saved.load(path))
    if scale not in (None, model.scale):
        raise InputError(f"{path} was fitted on the scale {model.scale}. Leave out --scale.")
    if preset not in (None, model.preset):
        raise InputError(f"{path} does not hold the preset {preset}. Leave out --preset.")
    needed = fitted.axes.covariates
    if extra := [name for name in inputs.covariates if name not in needed]:
        raise InputError(f"{path} was fitted without {extra[0]!r}. Leave out that --covariate.")
    return model, replace(inputs, covariates=tuple(needed))


def record_model(
    staging: Staging, inputs: Inputs, options: Options, model: FittedModel
) -> dict[str, str]:
    """Save the model if that is asked, and return the `run` table."""
    text = saved.to_json(model)
    if options.save_model:
        with staging.writing(options.save_model) as path:
            path.write_text(text, encoding="utf-8")
    flags = inputs.as_options() | options.as_options()
    return describe_run(flags, input_files(inputs, options), text, model.scale)
