"""One input as the user gave it. Imports nothing heavy."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, Union

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = Union[str, os.PathLike[str], "pd.DataFrame"]


@dataclass(frozen=True)
class Input:
    data: Data
    layer: str | None = None  # or sheet
    crs: Any = None  # overrides what the data declare


def as_options(kind: str, given: Input | None) -> dict[str, Any]:
    """Under the names of the flags `--KIND`, `--KIND-layer` and `--KIND-crs`."""
    data, layer, crs = (given.data, given.layer, given.crs) if given else (None, None, None)
    return {kind: data, f"{kind}_layer": layer, f"{kind}_crs": crs}


def pop_input(kind: str, options: dict[str, Any]) -> Input | None:
    """The reverse of `as_options`. It takes the three out of `options`."""
    data, layer, crs = (options.pop(kind + end) for end in ("", "_layer", "_crs"))
    return None if data is None else Input(data, layer, crs)
