"""All that a user says about a territory's inputs. Imports nothing heavy."""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from geokrig.errors import InputError
from geokrig.files.input import Input, as_options

KINDS = ("plots", "buildings", "certificates")


@dataclass(frozen=True)
class Rules:
    """How rows are cleaned and matched. All but the last are flags, and `read_stock` arguments."""

    snap_distance: float = 30.0  # m
    kwh_range: tuple[float, float] = (5.0, 2000.0)
    year_range: tuple[float, float] = (1000.0, 2100.0)
    min_geocoding_score: float = 0.3
    keep: Collection[str] = ()  # reasons that set no row aside
    electricity_factor: float | None = None  # to convert the certificates to
    all_covariates: bool = False
    factor_in_force: bool = False  # with no `electricity_factor`, convert to today's if possible

    def check(self) -> None:
        if not 0 <= self.snap_distance < math.inf:
            raise InputError(f"--snap-distance must be 0 m or more, not {self.snap_distance}.")
        if not 0 <= self.min_geocoding_score <= 1:
            raise InputError("--min-geocoding-score must lie between 0 and 1.")
        if self.electricity_factor is not None and not 1 <= self.electricity_factor <= 3:
            raise InputError("--electricity-factor must lie between 1 and 3, such as 1.7.")
        for option, limits in (("kwh", self.kwh_range), ("year", self.year_range)):
            if len(limits) != 2 or not limits[0] < limits[1]:
                raise InputError(f"--{option}-range takes a minimum, then a larger maximum.")


@dataclass(frozen=True)
class Inputs:
    buildings: Input
    certificates: Input
    plots: Input | None = None
    crs: Any = None  # of inputs that declare none
    columns: Mapping[str, str] = field(default_factory=dict)  # by "role" or "kind.role"
    covariates: tuple[str, ...] = ()
    register: str | os.PathLike[str] | None = None
    rules: Rules = Rules()

    @property
    def by_kind(self) -> dict[str, Input]:
        every = zip(KINDS, (self.plots, self.buildings, self.certificates), strict=True)
        return {kind: given for kind, given in every if given}

    @property
    def files(self) -> dict[str, Any]:
        """Whatever may be a file that is read, by name."""
        found = {
            f"{kind}_{number}" if number > 1 else kind: data
            for kind, given in sorted(self.by_kind.items())
            for number, data in enumerate((given.data, *given.more), 1)
        }
        return found | {"register": self.register}

    def as_options(self) -> dict[str, Any]:
        """Under the names of `read_stock`'s arguments, for the record of a run."""
        options = asdict(self.rules)
        for kind in KINDS:
            options |= as_options(kind, self.by_kind.get(kind))
        rest = ("crs", "columns", "covariates", "register")
        return options | {name: getattr(self, name) for name in rest}
