"""The values as the model sees them: transformed to scores, and centred."""

from dataclasses import dataclass

import numpy as np

from geokrig.errors import InputError, warn
from geokrig.geostat.censoring import CensoredValues
from geokrig.geostat.normal_scores import NormalScores
from geokrig.geostat.surface.sample import Sample
from geokrig.geostat.surface.settings import Settings
from geokrig.geostat.transforms import Log, Transform

MIN_DISTINCT = 3
OUTLIER_DISTANCE = 20  # times the spread of the middle 80%


@dataclass(frozen=True)
class TransformedSample:
    """The centred scores of a sample, and the transform that leads back to its values."""

    transform: Transform
    offset: float  # the mean score, which is subtracted from each
    observed: CensoredValues
    variances: np.ndarray  # of the known errors

    @classmethod
    def of(cls, sample: Sample, settings: Settings) -> "TransformedSample":
        transform, sides = _transform(sample, settings), sample.sides
        if settings.method == "kriging":
            sides = np.where(sample.values <= transform.floor, -1, sides)
        scores = transform.to_scores(sample.values)
        _warn_of_outliers(sample, scores)
        offset, spread = float(scores.mean()), np.ptp(scores)
        known = None if isinstance(settings.mean, str) else settings.mean
        if (
            settings.transform != "none"
            and known is not None
            and abs(known - offset) > 2 * spread > 0
        ):
            raise InputError(
                f"With --transform, --mean is that of the transformed values, which run from "
                f"{scores.min():.3g} to {scores.max():.3g}. Give it so, or use --mean constant."
            )
        variances = transform.score_variances(sample.values, sample.variances)
        return cls(transform, offset, CensoredValues.from_limits(scores - offset, sides), variances)


def _transform(sample: Sample, settings: Settings) -> Transform:
    values, sides, title = sample.values, sample.sides, sample.title
    exact = len(np.unique(values[sides == 0]))
    if sides.any() and exact < (MIN_DISTINCT if settings.fitted else 1):
        raise InputError(
            f"{title}: nearly every {sample.variable!r} is only a limit, so no level can be "
            f"estimated. It needs {MIN_DISTINCT} different measured values."
        )
    if settings.transform == "none":
        return Transform()
    if settings.support == "average" and sample.has_polygons:
        raise InputError(
            "A polygon's mean does not give the mean of its transformed values, so --transform "
            "cannot go with --support average. Leave out one of them."
        )
    if settings.transform == "log" and values.min() < 0:
        raise InputError(
            f"{title}, row {sample.rows[values < 0][0]}: {values[values < 0][0]:g} "
            "has no logarithm. Use --transform normal, or name it with --nodata if it is a code."
        )
    if settings.transform == "log" and values.min() > 0:
        return Log(0.0)
    if exact < MIN_DISTINCT:
        raise InputError(
            f"{title}: {sample.variable!r} takes only {exact} different values, too few to fit a "
            "transform on. Leave out --transform."
        )
    return (Log.fit if settings.transform == "log" else NormalScores.fit_censored)(values, sides)


def _warn_of_outliers(sample: Sample, scores: np.ndarray) -> None:
    low, high = np.quantile(scores, (0.1, 0.9), method="nearest")
    beyond = np.maximum(low - scores, scores - high)
    if len(scores) >= 10 and beyond.max() > OUTLIER_DISTANCE * (high - low) > 0:
        warn(
            f"{sample.title}, row {sample.rows[beyond.argmax()]}: "
            f"{sample.values[beyond.argmax()]:g} lies far from the other values. It is used: name "
            "it with --nodata if it is a code, or try --transform if it is real."
        )
