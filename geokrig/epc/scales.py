"""Label scales: the limits that turn consumption, and emissions, into A to G."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geokrig.errors import InputError

LETTERS = "ABCDEFG"
_CHOICES = "fr-2021, fr-pre2021, or the six upper limits of A to F such as 50,90,150,230,330,450"


@dataclass(frozen=True)
class Scale:
    name: str
    limits: tuple[float, ...]  # of A to F, in kWh/m²/year
    emission_limits: tuple[float, ...] | None = None  # the label is then the worse of two
    margin: float = 1e-9  # a value is in a class while it is below limit + margin

    @property
    def edges(self) -> np.ndarray:
        """The lowest consumption of B to G."""
        return np.add(self.limits, self.margin)

    def classify(self, kwh_m2: ArrayLike, ghg_kg_m2: ArrayLike | None = None) -> np.ndarray:
        """0 for A to 6 for G. Missing emissions leave the label to consumption."""
        labels = np.searchsorted(self.edges, kwh_m2, side="right")
        if ghg_kg_m2 is None or self.emission_limits is None:
            return labels
        emitted = np.nan_to_num(np.asarray(ghg_kg_m2, float))
        return np.maximum(labels, np.searchsorted(self.emission_limits, emitted, side="right"))


NAMED = {
    "fr-2021": Scale("fr-2021", (70, 110, 180, 250, 330, 420), (6, 11, 30, 50, 70, 100), 0),
    # Values were truncated before they were labelled, so 50.3 is A.
    "fr-pre2021": Scale("fr-pre2021", (50, 90, 150, 230, 330, 450), None, 1),
}


def parse_scale(scale: Scale | str | ArrayLike) -> Scale:
    """From a name, or from six limits as text or numbers."""
    if isinstance(scale, Scale):
        return scale
    if isinstance(scale, str) and scale.strip().lower() in NAMED:
        return NAMED[scale.strip().lower()]
    try:
        limits = np.array(scale.split(",") if isinstance(scale, str) else scale, float)
    except (TypeError, ValueError):
        raise InputError(f"The scale {scale!r} is unknown. Give {_CHOICES}.") from None
    if limits.shape != (6,) or not (np.isfinite(limits) & (np.diff(limits, prepend=0) > 0)).all():
        raise InputError(f"The scale {scale!r} is not six rising limits. Give {_CHOICES}.")
    return Scale(",".join(f"{limit:.15g}" for limit in limits), tuple(limits.tolist()))


def choose_scale(asked: Scale | str | ArrayLike | None, of_register: str | None) -> Scale:
    if asked is None:
        if of_register is None:
            raise InputError(
                "The certificates do not say which label scale they use. "
                f"Give --scale (scale= in Python): {_CHOICES}."
            )
        return parse_scale(of_register)
    scale = parse_scale(asked)
    if of_register in NAMED and scale.name in NAMED and scale.name != of_register:
        raise InputError(
            f"The certificates are on the scale {of_register}, not {scale.name}, and the two "
            f"count different uses of energy. Use {of_register}, with a model fitted on it."
        )
    return scale
