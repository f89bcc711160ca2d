"""The choices that define the model of one variable."""

import math
from dataclasses import dataclass
from numbers import Real

from geokrig.errors import InputError
from geokrig.kriging import kernels

KERNELS = {
    "exponential": kernels.Exponential,
    "matern32": kernels.Matern32,
    "matern52": kernels.Matern52,
    "gaussian": kernels.Gaussian,
    "spherical": kernels.Spherical,
    "cubic": kernels.Cubic,
    "truncated-power": kernels.TruncatedPower,
}
CHOICES = {
    "support": ("mixture", "average"),
    "transform": ("none", "log", "normal"),
    "kernel": (*KERNELS, "auto"),
    "objective": ("attribute", "signal", "drift"),
    "method": ("kriging", "tin", "bilinear"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each field is the argument of `gk.krige` that has its name."""

    support: str = "mixture"
    transform: str = "none"
    kernel: str = "exponential"
    anisotropy: str | tuple[float, float] | None = None
    sill: float | None = None
    length: float | None = None
    nugget: float | None = None
    mean: str | float = "constant"
    objective: str = "attribute"
    method: str = "kriging"

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (choice := getattr(self, name)) not in choices:
                listed = ", ".join(map(repr, choices))
                raise InputError(f"--{name} is {choice!r}. Choose from {listed}.")
        check_size("sill", self.sill, may_be_zero=True)
        check_size("nugget", self.nugget, may_be_zero=True)
        check_size("length", self.length)
        given = [self.sill is not None, self.length is not None]
        if not all(given) and (any(given) or self.nugget is not None):
            raise InputError(
                "Give --sill and --length, with --nugget if there is one; or none of the three, "
                "to have them fitted."
            )
        for name in ("kernel", "anisotropy"):
            if getattr(self, name) == "auto" and not self.fitted:
                raise InputError(f"--{name} auto fits the model. Leave out --sill and --length.")
        if self.objective == "drift" and self.transform != "none":
            raise InputError(
                "The trend of transformed values is not that of the values, so --objective drift "
                "cannot go with --transform. Leave out one of them."
            )

    @property
    def fitted(self) -> bool:
        """Whether the sill, length and nugget are to be estimated."""
        return self.sill is None


def check_size(name: str, number: float | None, may_be_zero: bool = False) -> None:
    """Refuse a setting that is given and is not a positive, finite number."""
    least = "0 or more" if may_be_zero else "a positive number of metres"
    if not isinstance(number, Real | None):
        raise InputError(f"--{name} is {number!r}, not a number. Give {least}.")
    if number is not None and not (0 < number < math.inf or (may_be_zero and number == 0)):
        raise InputError(f"--{name} is {number:g}. Give {least}.")
