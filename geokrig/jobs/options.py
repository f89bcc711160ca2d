"""What `geokrig predict` was asked to do."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from geokrig.files.input import Input, as_options
from geokrig.stock.inputs import Inputs


@dataclass(frozen=True)
class Options:
    """The flags of `geokrig predict`, apart from those that describe the inputs."""

    output: Path
    scale: str | None = None
    raster: Path | None = None
    resolution: float = 10.0
    report: Path | None = None
    language: str = "en"
    zones: Input | None = None
    model: Path | None = None
    save_model: Path | None = None
    preset: str | None = None
    addresses: Input | None = None
    addresses_columns: tuple[str, ...] = ()
    title: str | None = None
    credit: str | None = None
    palette: str = "standard"
    labels: str = "FG"  # the letters of those that are counted, in order
    scheduler: str | None = None
    seed: int = 0
    details: bool = False
    overwrite: bool = False
    simulated: bool = False  # for the demo, whose report says so

    @property
    def outputs(self) -> list[Path]:
        return [path for path in (self.output, self.raster, self.report, self.save_model) if path]

    def as_options(self) -> dict[str, Any]:
        """Under the names of the flags, for the record of a run."""
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        return plain | as_options("zones", self.zones) | as_options("addresses", self.addresses)


def input_files(inputs: Inputs, options: Options) -> dict[str, Any]:
    layers = {"zones": options.zones, "addresses": options.addresses}
    given = {name: layer and layer.data for name, layer in layers.items()}
    return inputs.files | given | {"model": options.model}
