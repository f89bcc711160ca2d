"""Options that these observations cannot bear, refused before any fit."""

import numpy as np

from geokrig.errors import InputError, warn
from geokrig.jobs.krige.inputs.survey import Survey
from geokrig.jobs.krige.model.fitting import PLANE_KERNEL, WIDEST_PLANE
from geokrig.jobs.krige.options import Options

FEWEST_TO_FIT, FEW_TO_FIT = 8, 30
WIDEST_DIRECTION = 30  # degrees from the middle: further out, no one azimuth means anything


def check_suitability(survey: Survey, options: Options) -> None:
    title, count = survey.observations.title, len(survey.values)
    for features in (survey.observations, survey.targets if options.output else None):
        if options.method != "kriging" and features and features.has_polygons:
            raise InputError(
                f"{features.title} holds polygons, and --method {options.method} takes only "
                "points. Use --method kriging."
            )
    reach = survey.sites.space.reach
    too_wide = f"{title} reaches {reach * 111:,.0f} km from its middle, too far round the globe for"
    if options.anisotropy and reach > WIDEST_DIRECTION:
        raise InputError(f"{too_wide} one azimuth. Leave out --anisotropy, or krige each region.")
    if options.kernel == PLANE_KERNEL and reach > WIDEST_PLANE:
        raise InputError(f"{too_wide} --kernel {PLANE_KERNEL}. Use spherical.")
    if not options.fitted:
        return
    remedy = "Give --sill, --length and --nugget."
    if count < FEWEST_TO_FIT:
        raise InputError(
            f"{title} has {count} usable rows, and fitting needs {FEWEST_TO_FIT}. {remedy}"
        )
    if not np.ptp(survey.values) or np.isinf(survey.extent):
        raise InputError(
            f"{title}: all rows have the same {options.value!r} or the same position, so no "
            f"model can be fitted. {remedy}"
        )
    if count < FEW_TO_FIT:
        warn(f"The model is fitted on only {count} observations, so its variances are rough.")
