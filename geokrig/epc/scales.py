"""Label scales: the limits that turn consumption, and emissions, into A to G."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from geokrig import french_law
from geokrig.errors import InputError

LETTERS = "ABCDEFG"
FIRST_POOR = LETTERS.index("F")
_CHOICES = (
    "fr-2021, fr-pre2021, the six upper limits of A to F such as 50,90,150,230,330,450, or labels "
    "to learn them from the certificates"
)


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

    @property
    def has_limits(self) -> bool:
        """False where labels follow something else, and `limits` only say where most turn."""
        return self.name != "labels"

    @property
    def varies(self) -> bool:
        """Whether the limits depend on a dwelling's area and altitude."""
        return self.name == "fr-2021"

    def edges_at(self, area: ArrayLike, high: ArrayLike) -> np.ndarray:
        """`edges` for each of some dwellings."""
        if self.varies:
            return french_law.limits(area, high)[0]
        return np.broadcast_to(self.edges, (*np.shape(area), 6))

    def at(self, area: float, high: bool) -> "Scale":
        if not self.varies:
            return self
        limits, emission_limits = map(tuple, french_law.limits(area, high))
        return replace(self, limits=limits, emission_limits=emission_limits)

    def classify(
        self,
        kwh_m2: ArrayLike,
        ghg_kg_m2: ArrayLike = np.nan,
        area: ArrayLike = np.nan,
        high: ArrayLike = False,
    ) -> np.ndarray:
        """0 for A to 6 for G. Missing emissions leave the label to consumption."""
        if self.varies:
            return french_law.label(kwh_m2, ghg_kg_m2, area, high)
        return np.searchsorted(self.edges, kwh_m2, side="right")

    def learnt(self, kwh_m2: np.ndarray, label: np.ndarray) -> "Scale":
        """With the limits that give these values the shares of their labels, if it has none."""
        both = np.isfinite(kwh_m2) & (label >= 0)
        if self.has_limits or not both.any():
            return self
        shares = np.bincount(label[both], minlength=7).cumsum()[:-1] / both.sum()
        limits = np.quantile(kwh_m2[both], shares) * np.select(
            [shares == 0, shares == 1], [0.9, 1.1], 1
        )
        return replace(self, limits=tuple((limits * (1 + 1e-3 * np.arange(6))).tolist()))


NAMED = {
    "fr-2021": Scale("fr-2021", (70, 110, 180, 250, 330, 420), (6, 11, 30, 50, 70, 100), 0),
    # Values were truncated before they were labelled, so 50.3 is A.
    "fr-pre2021": Scale("fr-pre2021", (50, 90, 150, 230, 330, 450), None, 1),
    "labels": Scale("labels", (70, 110, 180, 250, 330, 420)),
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
    if {of_register, scale.name} == {"fr-2021", "fr-pre2021"}:
        raise InputError(
            f"The certificates are on the scale {of_register}, not {scale.name}, and the two "
            f"count different uses of energy. Use {of_register}, with a model fitted on it."
        )
    return scale
