"""The scales that have a name, and the reading of a user's `--scale`."""

import numpy as np
from numpy.typing import ArrayLike

from geokrig.errors import InputError
from geokrig.labels import france
from geokrig.labels.letters import N_LIMITS
from geokrig.labels.scale import Scale

# Its limits stand in until certificates that have both a value and a label give better ones.
LABELS_ONLY = Scale("labels", (70, 110, 180, 250, 330, 420), has_limits=False)
NAMED = {scale.name: scale for scale in (france.SINCE_2021, france.BEFORE_2021, LABELS_ONLY)}
_CHOICES = (
    f"{', '.join(name for name, scale in NAMED.items() if scale.has_limits)}, the six upper limits "
    "of A to F such as 50,90,150,230,330,450, or labels to learn them from the certificates"
)


def parse_scale(scale: Scale | str | ArrayLike) -> Scale:
    """Return the scale of that name, or that of six limits given as text or as numbers."""
    if isinstance(scale, Scale):
        return scale
    if isinstance(scale, str) and scale.strip().lower() in NAMED:
        return NAMED[scale.strip().lower()]
    try:
        limits = np.array(scale.split(",") if isinstance(scale, str) else scale, float)
    except (TypeError, ValueError):
        raise InputError(f"The scale {scale!r} is unknown. Give {_CHOICES}.") from None
    is_rising = limits.ndim == 1 and (np.isfinite(limits) & (np.diff(limits, prepend=0) > 0)).all()
    if not is_rising or len(limits) != N_LIMITS:
        raise InputError(f"The scale {scale!r} is not six rising limits. Give {_CHOICES}.")
    return Scale(",".join(f"{limit:.15g}" for limit in limits), tuple(limits.tolist()))


def choose_scale(asked: Scale | str | ArrayLike | None, of_register: str | None) -> Scale:
    """Return the scale that was asked for, or else that of the certificates' register."""
    if asked is None:
        if of_register is None:
            raise InputError(
                "The certificates do not say which label scale they use. "
                f"Give --scale (scale= in Python): {_CHOICES}."
            )
        return parse_scale(of_register)
    scale, own = parse_scale(asked), NAMED.get(of_register or "")
    if own and own.country and own.country == scale.country and own.name != scale.name:
        raise InputError(
            f"The certificates are on the scale {own.name}, not {scale.name}, and the two "
            f"count different uses of energy. Use {own.name}, with a model fitted on it."
        )
    return scale
