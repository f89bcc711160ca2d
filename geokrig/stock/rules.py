"""The cleaning and matching rules that a user may change. Imports nothing heavy."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from geokrig.errors import InputError


@dataclass(frozen=True)
class Rules:
    snap_distance: float = 30.0  # m
    kwh_range: tuple[float, float] = (5.0, 2000.0)
    year_range: tuple[float, float] = (1000.0, 2100.0)
    min_geocoding_score: float = 0.3
    keep: Collection[str] = ()  # reasons that set no row aside

    def __post_init__(self) -> None:
        if not 0 <= self.snap_distance < math.inf:
            raise InputError(f"--snap-distance must be 0 m or more, not {self.snap_distance}.")
        if not 0 <= self.min_geocoding_score <= 1:
            raise InputError("--min-geocoding-score must lie between 0 and 1.")
        for option, limits in (("kwh", self.kwh_range), ("year", self.year_range)):
            if len(limits) != 2 or not limits[0] < limits[1]:
                raise InputError(f"--{option}-range takes a minimum, then a larger maximum.")
