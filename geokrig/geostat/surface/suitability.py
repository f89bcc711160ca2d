"""Settings that do not suit the observations, refused before any fit."""

import numpy as np

from geokrig.errors import InputError, warn
from geokrig.geostat.surface.fitting import MAX_PLANE_RADIUS, PLANE_KERNEL
from geokrig.geostat.surface.sample import Sample
from geokrig.geostat.surface.settings import Settings

MIN_TO_FIT, SMALL_SAMPLE = 8, 30
MAX_AZIMUTH_RADIUS = 30  # degrees from the middle: further out, no one azimuth means anything


def require_kriging(title: str, settings: Settings) -> None:
    """Refuse an interpolation method for the input `title`, which holds polygons."""
    if settings.method != "kriging":
        raise InputError(
            f"{title} holds polygons, and --method {settings.method} takes only points. "
            "Use --method kriging."
        )


def check_suitability(sample: Sample, settings: Settings) -> None:
    title, count = sample.title, len(sample.values)
    if sample.has_polygons:
        require_kriging(title, settings)
    radius = sample.domain.angular_radius
    too_wide = (
        f"{title} reaches {radius * 111:,.0f} km from its middle, too far round the globe for"
    )
    if settings.anisotropy and radius > MAX_AZIMUTH_RADIUS:
        raise InputError(f"{too_wide} one azimuth. Leave out --anisotropy, or krige each region.")
    if settings.kernel == PLANE_KERNEL and radius > MAX_PLANE_RADIUS:
        raise InputError(f"{too_wide} --kernel {PLANE_KERNEL}. Use spherical.")
    if not settings.fitted:
        return
    remedy = "Give --sill, --length and --nugget."
    if count < MIN_TO_FIT:
        raise InputError(
            f"{title} has {count} usable rows, and fitting needs {MIN_TO_FIT}. {remedy}"
        )
    if not np.ptp(sample.values) or np.isinf(sample.extent):
        raise InputError(
            f"{title}: all rows have the same {sample.variable!r} or the same position, so no "
            f"model can be fitted. {remedy}"
        )
    if count < SMALL_SAMPLE:
        warn(f"The model is fitted on only {count} observations, so its variances are rough.")
