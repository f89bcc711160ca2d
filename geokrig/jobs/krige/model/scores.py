"""The values as the model sees them: transformed, and taken from their mean."""

from dataclasses import dataclass

import numpy as np

from geokrig.errors import InputError, warn
from geokrig.geostat.censoring import CensoredValues
from geokrig.geostat.normal_scores import NormalScores
from geokrig.geostat.transforms import Log, Transform
from geokrig.jobs.krige.inputs.survey import Survey
from geokrig.jobs.krige.options import Options

FEWEST_DISTINCT = 3
FAR_OUT = 20  # times the spread of the middle 80%


@dataclass(frozen=True)
class Scores:
    transform: Transform
    level: float  # what is taken from each
    start: CensoredValues
    variances: np.ndarray  # of the known errors

    @classmethod
    def of(cls, survey: Survey, options: Options) -> "Scores":
        transform, sides = _transform(survey, options), survey.sides
        if options.method == "kriging":
            sides = np.where(survey.values <= transform.floor, -1, sides)
        scores = transform.to_scores(survey.values)
        _point_out_outliers(survey, scores)
        level, spread = float(scores.mean()), np.ptp(scores)
        known = None if isinstance(options.mean, str) else options.mean
        if (
            options.transform != "none"
            and known is not None
            and abs(known - level) > 2 * spread > 0
        ):
            raise InputError(
                f"With --transform, --mean is that of the transformed values, which run from "
                f"{scores.min():.3g} to {scores.max():.3g}. Give it so, or use --mean constant."
            )
        variances = transform.score_variances(survey.values, survey.variances)
        return cls(transform, level, CensoredValues.from_limits(scores - level, sides), variances)


def _transform(survey: Survey, options: Options) -> Transform:
    values, sides, title = survey.values, survey.sides, survey.observations.title
    exact = len(np.unique(values[sides == 0]))
    if sides.any() and exact < (FEWEST_DISTINCT if options.fitted else 1):
        raise InputError(
            f"{title}: nearly every {options.value!r} is only a limit, so no level can be "
            f"estimated. It needs {FEWEST_DISTINCT} different measured values."
        )
    if options.transform == "none":
        return Transform()
    if options.support == "average" and survey.observations.has_polygons:
        raise InputError(
            "A polygon's mean does not give the mean of its transformed values, so --transform "
            "cannot go with --support average. Leave out one of them."
        )
    if options.transform == "log" and values.min() < 0:
        raise InputError(
            f"{title}, row {survey.observations.first_row(values < 0)}: {values[values < 0][0]:g} "
            "has no logarithm. Use --transform normal, or name it with --nodata if it is a code."
        )
    if options.transform == "log" and values.min() > 0:
        return Log(0.0)
    if exact < FEWEST_DISTINCT:
        raise InputError(
            f"{title}: {options.value!r} takes only {exact} different values, too few to fit a "
            "transform on. Leave out --transform."
        )
    return (Log.fit if options.transform == "log" else NormalScores.fit_censored)(values, sides)


def _point_out_outliers(survey: Survey, scores: np.ndarray) -> None:
    low, high = np.quantile(scores, (0.1, 0.9), method="nearest")
    beyond = np.maximum(low - scores, scores - high)
    if len(scores) >= 10 and beyond.max() > FAR_OUT * (high - low) > 0:
        warn(
            f"{survey.observations.title}, row {survey.observations.first_row(beyond)}: "
            f"{survey.values[beyond.argmax()]:g} lies far from the other values. It is used: name "
            "it with --nodata if it is a code, or try --transform if it is real."
        )
