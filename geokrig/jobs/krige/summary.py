"""The model and its cross-validation, in words and as JSON."""

import json
from typing import Any

import numpy as np

from geokrig.errors import warn
from geokrig.files.crs import crs_name
from geokrig.geostat.normal_scores import NormalScores
from geokrig.geostat.transforms import Log
from geokrig.jobs.krige.model.fitting import LeftOut
from geokrig.jobs.krige.model.surface import Surface
from geokrig.kriging.internals import is_ill_conditioned

LEVEL = 0.9


def summary(surface: Surface) -> str:
    survey, options, model = surface.survey, surface.options, surface.model
    flags = (
        f"--kernel {model.name} --sill {model.kernel.variance:.6g} "
        f"--length {model.kernel.lengths:.6g} --nugget {model.nugget:.6g}"
    )
    if turn := model.kernel.anisotropy:
        flags += f" --anisotropy {turn[0]:.6g},{turn[1]:.6g}"
    if options.transform != "none":
        flags += f" --transform {options.transform}"
    lines = [
        f"Observations: {len(survey.values):,} of {len(survey.observations.mapped):,} rows, "
        f"measured {survey.sites.space.description}",
        f"{'Fitted' if options.fitted else 'Given'} model: {flags}",
    ]
    if options.transform != "none":
        lines.append(f"The sill, nugget and drift are those of the {scores_name(surface)}.")
    if trials := surface.fitter.trials:
        ranked = ", ".join(f"{x} {trials[x]:.4g}" for x in sorted(trials, key=trials.__getitem__))
        lines.append(f"Kernels by leave-one-out error: {ranked}")
        if model.name == "exponential":
            lines.append("No kernel predicts clearly better than the exponential, which is kept.")
    if options.anisotropy == "auto" and not turn:
        lines.append("The data do not support an anisotropy, so none is used.")
    if options.fitted and model.shortest_length > 2 * survey.extent:
        lines.append("The model does not level off within the data: its sill is notional.")
    lines += [f"Drift: {name} {value:.6g} ± {sd:.2g}" for name, value, sd in _drift(surface)]
    if surface.left_out:
        error, spread, coverage = _validation(surface, surface.left_out)
        lines.append(f"Leave-one-out RMSE: {error:.4g}; standard deviation: {spread:.4g}")
        lines.append(f"Left-out observations within their {LEVEL:.0%} interval: {coverage:.0%}")
    return "\n".join(lines)


def scores_name(surface: Surface) -> str:
    transform, name = surface.scores.transform, surface.options.value
    if isinstance(transform, Log):
        return f"logarithm of {name}" + (f" + {transform.shift:g}" if transform.shift else "")
    return f"normal score of {name}" if isinstance(transform, NormalScores) else name


def _validation(surface: Surface, left_out: LeftOut) -> tuple[float, float, float]:
    """The error and the values' spread, in their own units, and the intervals' coverage."""
    survey = surface.survey
    errors = surface.as_values(left_out.means, left_out.variances) - survey.values
    errors[survey.sides * errors > 0] = 0  # on the right side of a limit
    coverage = surface.model.observed.coverage(left_out.means, left_out.variances, LEVEL)
    return float(np.sqrt(np.nanmean(errors**2))), float(survey.values.std(ddof=1)), coverage


def warn_of_a_poor_model(surface: Surface) -> bool:
    """Returns whether its predictions may be wild."""
    model, left_out = surface.model, surface.left_out
    observed, fitted = model.observed, surface.options.fitted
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
    """Each estimated coefficient's name, value and standard error."""
    if surface.interpolator:
        return []
    values, names = surface.kriging.coefficients_.copy(), ["mean"]
    values[:1] += surface.scores.level
    for term in surface.trend.terms:
        names.append(f"{term.name} ({len(names)})" if term.name in names else term.name)
    errors = np.sqrt(surface.kriging.coefficient_covariance_.diagonal())
    return list(zip(names, values, errors, strict=False))


def to_json(surface: Surface) -> str:
    model, sites, transform = surface.model, surface.survey.sites, surface.scores.transform
    turn = model.kernel.anisotropy
    facts: dict[str, Any] = {
        "kernel": model.name,
        "sill": model.kernel.variance,
        "length": model.kernel.lengths,
        "nugget": model.nugget,
        "anisotropy": turn and {"azimuth": turn[0], "ratio": turn[1]},
        "transform": surface.options.transform,
        "fitted": surface.options.fitted,
        "crs": crs_name(sites.space.crs),
        "globe_around": sites.space.middle,
        "origin": sites.origin.tolist(),
        "drift": {name: {"value": value, "sd": sd} for name, value, sd in _drift(surface)},
        "drift_centres": {term.name: term.centre for term in surface.trend.terms if term.centre},
    }
    if isinstance(transform, Log):
        facts["shift"] = transform.shift
    if surface.left_out:
        error, _, coverage = _validation(surface, surface.left_out)
        facts["leave_one_out"] = {"rmse": error, "coverage_90": coverage}
    return json.dumps(facts)
