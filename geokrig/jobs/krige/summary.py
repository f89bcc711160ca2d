"""The model and its cross-validation, in words and as JSON."""

import json
from typing import Any

import numpy as np

from geokrig.errors import warn
from geokrig.files.crs import crs_name
from geokrig.geostat.normal_scores import NormalScores
from geokrig.geostat.surface.fitting import LeaveOneOut
from geokrig.geostat.surface.prediction import Surface
from geokrig.geostat.transforms import Log
from geokrig.jobs.krige.inputs.assemble import KrigeInputs
from geokrig.jobs.krige.inputs.space import Space
from geokrig.kriging.internals import is_ill_conditioned

LEVEL = 0.9


def summary(surface: Surface, inputs: KrigeInputs, as_flags: bool = True) -> str:
    """Describe the model, as flags or as Python arguments, and its leave-one-out validation."""
    sample, settings, model = surface.sample, surface.settings, surface.model
    given = {
        "kernel": model.name,
        "sill": model.kernel.variance,
        "length": model.kernel.lengths,
        "nugget": model.nugget,
        "anisotropy": model.kernel.anisotropy,
        "transform": None if settings.transform == "none" else settings.transform,
    }
    words = [_spelled(name, value, as_flags) for name, value in given.items() if value is not None]
    flags = (" " if as_flags else ", ").join(words)
    lines = [
        f"Observations: {len(sample.values):,} of {len(inputs.observations.mapped):,} rows, "
        f"measured {inputs.space.description}",
        f"{'Fitted' if settings.fitted else 'Given'} model: {flags}",
    ]
    if settings.transform != "none":
        lines.append(f"The sill, nugget and drift are those of the {scores_name(surface)}.")
    if trials := surface.fitter.kernel_errors:
        ranked = ", ".join(f"{x} {trials[x]:.4g}" for x in sorted(trials, key=trials.__getitem__))
        lines.append(f"Kernels by leave-one-out error: {ranked}")
        if model.name == "exponential":
            lines.append("No kernel predicts clearly better than the exponential, which is kept.")
    if settings.anisotropy == "auto" and not model.kernel.anisotropy:
        lines.append("The data do not support an anisotropy, so none is used.")
    if settings.fitted and model.shortest_length > 2 * sample.extent:
        lines.append("The model does not level off within the data: its sill is notional.")
    lines += [f"Drift: {name} {value:.6g} ± {sd:.2g}" for name, value, sd in _drift(surface)]
    if surface.left_out:
        error, spread, coverage = _validation(surface, surface.left_out)
        lines.append(f"Leave-one-out RMSE: {error:.4g}; standard deviation: {spread:.4g}")
        lines.append(f"Left-out observations within their {LEVEL:.0%} interval: {coverage:.0%}")
    return "\n".join(lines)


def _spelled(name: str, value: Any, as_flag: bool) -> str:
    if isinstance(value, str):
        return f"--{name} {value}" if as_flag else f'{name}="{value}"'
    numbers = [f"{number:.6g}" for number in np.atleast_1d(value)]
    if as_flag:
        return f"--{name} {','.join(numbers)}"
    return f"{name}={numbers[0]}" if len(numbers) == 1 else f"{name}=({', '.join(numbers)})"


def scores_name(surface: Surface) -> str:
    transform, name = surface.scores.transform, surface.sample.variable
    if isinstance(transform, Log):
        return f"logarithm of {name}" + (f" + {transform.shift:g}" if transform.shift else "")
    return f"normal score of {name}" if isinstance(transform, NormalScores) else name


def _validation(surface: Surface, left_out: LeaveOneOut) -> tuple[float, float, float]:
    """Return the RMSE and the values' standard deviation, and the intervals' coverage."""
    sample = surface.sample
    errors = surface.expected_values(left_out.means, left_out.variances) - sample.values
    errors[sample.sides * errors > 0] = 0  # on the right side of a limit
    coverage = surface.model.observed.coverage(left_out.means, left_out.variances, LEVEL)
    return float(np.sqrt(np.nanmean(errors**2))), float(sample.values.std(ddof=1)), coverage


def warn_of_a_poor_model(surface: Surface) -> bool:
    """Warn of an ill-conditioned or poorly validated model. Return whether it is the first."""
    model, left_out = surface.model, surface.left_out
    observed, fitted = model.observed, surface.settings.fitted
    refit = "" if fitted else ", or leave out --sill, --length and --nugget to have them fitted"
    if not surface.interpolator and is_ill_conditioned(surface.kriging):
        warn(
            f"The system is ill-conditioned: --kernel {model.name} with a nugget of "
            f"{model.nugget:.3g} is too smooth for these values. Predictions may swing far beyond "
            "them, and their variances are too small. Give a larger --nugget, such as "
            f"{0.1 * observed.nominal.var():.1g}, or a rougher --kernel{refit}."
        )
        return True
    if not left_out:
        return False
    error = np.sqrt(np.nanmean(observed.errors(left_out.means) ** 2))
    spread = observed.nominal.std(ddof=1)
    if error > 0.98 * spread > 0:
        warn("The model predicts left-out observations hardly better than their mean does.")
    coverage = observed.coverage(left_out.means, left_out.variances, LEVEL)
    if coverage < LEVEL - 0.03 - 3 * np.sqrt(LEVEL * (1 - LEVEL) / len(observed.nominal)):
        remedy = "Try --transform or --kernel auto" if fitted else "Raise --sill or --nugget"
        warn(
            f"Only {coverage:.0%} of left-out observations lie within their {LEVEL:.0%} interval, "
            f"so the variances are too small. {remedy}{refit}."
        )
    return False


def _drift(surface: Surface) -> list[tuple[str, float, float]]:
    """Return each estimated coefficient's name, value and standard error."""
    if surface.interpolator:
        return []
    values, names = surface.kriging.coefficients_.copy(), ["mean"]
    values[:1] += surface.scores.offset
    for term in surface.trend.terms:
        names.append(f"{term.name} ({len(names)})" if term.name in names else term.name)
    errors = np.sqrt(surface.kriging.coefficient_covariance_.diagonal())
    return list(zip(names, values, errors, strict=False))


def to_json(surface: Surface, space: Space) -> str:
    model, domain, transform = surface.model, surface.sample.domain, surface.scores.transform
    anisotropy = model.kernel.anisotropy
    facts: dict[str, Any] = {
        "kernel": model.name,
        "sill": model.kernel.variance,
        "length": model.kernel.lengths,
        "nugget": model.nugget,
        "anisotropy": anisotropy and {"azimuth": anisotropy[0], "ratio": anisotropy[1]},
        "transform": surface.settings.transform,
        "fitted": surface.settings.fitted,
        "crs": crs_name(space.crs),
        "globe_around": space.middle,
        "origin": domain.origin.tolist(),
        "drift": {name: {"value": value, "sd": sd} for name, value, sd in _drift(surface)},
        "drift_centres": {term.name: term.centre for term in surface.trend.terms if term.centre},
    }
    if isinstance(transform, Log):
        facts["shift"] = transform.shift
    if surface.left_out:
        error, _, coverage = _validation(surface, surface.left_out)
        facts["leave_one_out"] = {"rmse": error, "coverage_90": coverage}
    return json.dumps(facts)
