"""What `geokrig krige` or `gk.krige` was asked to do, checked before any file is read."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from geokrig.errors import InputError
from geokrig.files.input import Data
from geokrig.geostat.surface.settings import Settings, check_size
from geokrig.system import expand_home

RASTERS = (".tif", ".tiff", ".asc", ".img", ".nc", ".vrt", ".sdat", ".bil", ".grd", ".rst")
CLASSES = "classes:"  # before a drift whose numbers are codes


@dataclass(frozen=True)
class DriftSource:
    """Where an external drift is read: a column, a raster file, or both."""

    column: str | None
    raster: str | None
    has_classes: bool = False  # even if it holds numbers

    @classmethod
    def of(cls, text: str) -> "DriftSource":
        """Parse COLUMN, FILE or COLUMN=FILE. Both names may hold an equals sign."""
        if text.startswith(CLASSES):
            return replace(cls.of(text.removeprefix(CLASSES)), has_classes=True)
        splits = [(text[:at], text[at + 1 :]) for at, sign in enumerate(text) if sign == "="]
        for column, name in [("", text), *splits]:
            if Path(name).suffix and os.path.isfile(expand_home(name)):  # noqa: PTH113
                return cls(column or None, name)
        if text.lower().endswith(RASTERS):  # reading it will say that it is missing
            return cls(*(splits[0] if splits else (None, text)))
        if not text.strip():
            raise InputError("--drift is empty. Give a column, or a raster.")
        return cls(text, None)


@dataclass(frozen=True)
class Options(Settings):
    """The model's settings, the inputs and the outputs: a field for each flag, and `in_memory`."""

    observations: Data
    value: str
    targets: Data | None = None
    output: Path | None = None
    raster: Path | None = None
    resolution: float | None = None
    variogram: Path | None = None
    observations_layer: str | None = None
    targets_layer: str | None = None
    crs: Any = None
    observations_crs: Any = None
    targets_crs: Any = None
    columns: Mapping[str, str] = field(default_factory=dict)
    variance: str | None = None
    drift: tuple[str, ...] = ()
    nodata: tuple[str, ...] = ()
    mask: Data | None = None
    mask_layer: str | None = None
    mask_crs: Any = None
    overwrite: bool = False
    in_memory: bool = False  # whether the caller takes the results, so that files are optional

    def __post_init__(self) -> None:
        if self.output is None and self.raster is None and not self.in_memory:
            raise InputError("Nothing to write. Give --targets and -o, or --raster.")
        if self.output is not None and self.targets is None:
            raise InputError("-o needs --targets: the points or polygons to predict.")
        has_raster = self.raster is not None or (self.in_memory and self.resolution is not None)
        if has_raster != (self.resolution is not None):
            raise InputError("--raster and --resolution, its pixel size in metres, go together.")
        check_size("resolution", self.resolution)
        super().__post_init__()
        if self.mask is not None and not has_raster:
            needed = "--resolution" if self.in_memory else "--raster and --resolution"
            raise InputError(f"--mask clips a raster. Give {needed} too.")
        if self.drift and self.method != "kriging":
            raise InputError(f"--method {self.method} takes no --drift. Use --method kriging.")
        if self.drift and not isinstance(self.mean, str):
            raise InputError("With --drift the mean is estimated. Leave out --mean NUMBER.")

    @property
    def drifts(self) -> list[DriftSource]:
        return [DriftSource.of(text) for text in dict.fromkeys(self.drift)]

    @property
    def inputs(self) -> dict[str, Data | None]:
        """Every input that is read, under its name in the table `run`."""
        rasters = {f"drift_{n}": source.raster for n, source in enumerate(self.drifts, 1)}
        layers = {"observations": self.observations, "targets": self.targets, "mask": self.mask}
        return layers | rasters

    @property
    def predicts_targets(self) -> bool:
        """False if there are none, or if they only give the raster its extent."""
        return self.targets is not None and (self.in_memory or self.output is not None)

    @property
    def flags(self) -> dict[str, Any]:
        """The value of each of the command's flags, for the table `run`."""
        return {name: value for name, value in vars(self).items() if name != "in_memory"}
