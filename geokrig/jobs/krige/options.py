"""What `geokrig krige` was asked to do, checked before any file is read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from geokrig.errors import InputError


@dataclass(frozen=True)
class Options:
    """One field for each flag."""

    observations: str
    value: str
    targets: str | None = None
    output: Path | None = None
    raster: Path | None = None
    resolution: float | None = None
    variogram: Path | None = None
    observations_layer: str | None = None
    targets_layer: str | None = None
    crs: str | None = None
    observations_crs: str | None = None
    targets_crs: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    support: str = "mixture"
    variance: str | None = None
    kernel: str = "exponential"
    sill: float | None = None
    length: float | None = None
    nugget: float | None = None
    mean: str | float = "constant"
    objective: str = "attribute"
    method: str = "kriging"
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.output is None and self.raster is None:
            raise InputError("Nothing to write. Give --targets and -o, or --raster.")
        if self.output is not None and self.targets is None:
            raise InputError("-o needs --targets: the points or polygons to predict.")
        if (self.raster is None) != (self.resolution is None):
            raise InputError("--raster and --resolution, its pixel size in metres, go together.")
        for name in ("sill", "nugget", "length", "resolution"):
            number, zero_is_valid = getattr(self, name), name in ("sill", "nugget")
            if number is not None and not (
                0 < number < math.inf or (zero_is_valid and number == 0)
            ):
                least = "0 or more" if zero_is_valid else "a positive number of metres"
                raise InputError(f"--{name} is {number:g}. Give {least}.")
        given = [self.sill is not None, self.length is not None]
        if not all(given) and (any(given) or self.nugget is not None):
            raise InputError(
                "Give --sill and --length, with --nugget if there is one; or none of the three, "
                "to have them fitted."
            )

    @property
    def fitted(self) -> bool:
        return self.sill is None
