"""What `geokrig krige` was asked to do, checked before any file is read."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from geokrig.errors import InputError

RASTERS = (".tif", ".tiff", ".asc", ".img", ".nc", ".vrt", ".sdat", ".bil", ".grd", ".rst")


@dataclass(frozen=True)
class DriftSource:
    column: str | None
    raster: str | None

    @classmethod
    def of(cls, text: str) -> "DriftSource":
        """From COLUMN, FILE or COLUMN=FILE. Both names may hold an equals sign."""
        splits = [(text[:at], text[at + 1 :]) for at, sign in enumerate(text) if sign == "="]
        for column, name in [("", text), *splits]:
            if Path(name).suffix and os.path.isfile(os.path.expanduser(name)):  # noqa: PTH111, PTH113
                return cls(column or None, name)
        if text.lower().endswith(RASTERS):  # reading it will say that it is missing
            return cls(*(splits[0] if splits else (None, text)))
        if not text.strip():
            raise InputError("--drift is empty. Give a column, or a raster.")
        return cls(text, None)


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
    drift: tuple[str, ...] = ()
    anisotropy: str | tuple[float, float] | None = None
    transform: str = "none"
    nodata: tuple[str, ...] = ()
    mask: str | None = None
    mask_layer: str | None = None
    mask_crs: str | None = None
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
        for name in ("kernel", "anisotropy"):
            if getattr(self, name) == "auto" and not self.fitted:
                raise InputError(f"--{name} auto fits the model. Leave out --sill and --length.")
        if self.mask is not None and self.raster is None:
            raise InputError("--mask clips a raster. Give --raster and --resolution too.")
        if self.objective == "drift" and self.transform != "none":
            raise InputError(
                "The trend of transformed values is not that of the values, so --objective drift "
                "cannot go with --transform. Leave out one of them."
            )
        if self.drift and self.method != "kriging":
            raise InputError(f"--method {self.method} takes no --drift. Use --method kriging.")
        if self.drift and not isinstance(self.mean, str):
            raise InputError("With --drift the mean is estimated. Leave out --mean NUMBER.")

    @property
    def drifts(self) -> list[DriftSource]:
        return [DriftSource.of(text) for text in dict.fromkeys(self.drift)]

    @property
    def inputs(self) -> dict[str, str | None]:
        """Every file that is read, under its name in the table `run`."""
        rasters = {f"drift_{n}": source.raster for n, source in enumerate(self.drifts, 1)}
        layers = {"observations": self.observations, "targets": self.targets, "mask": self.mask}
        return layers | rasters

    @property
    def fitted(self) -> bool:
        return self.sill is None
