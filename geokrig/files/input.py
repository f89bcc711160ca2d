"""One input as the user gave it. Imports nothing heavy."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, Union, cast

from geokrig.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = Union[str, os.PathLike[str], "pd.DataFrame"]


@dataclass(frozen=True)
class Input:
    data: Data
    layer: str | None = None  # or sheet
    crs: Any = None  # overrides what the data declare
    more: tuple[Data, ...] = ()  # further files, whose rows follow those of `data`

    @classmethod
    def of(cls, data: Data | Sequence[Data], layer: str | None = None, crs: Any = None) -> "Input":
        """Return the input of one file or frame, or of a list of them."""
        if not isinstance(data, list | tuple):
            return cls(cast(Data, data), layer, crs)
        if not data:
            raise InputError("The list of files is empty. Give at least one.")
        return cls(data[0], layer, crs, tuple(data[1:]))


def as_options(kind: str, given: Input | None) -> dict[str, Any]:
    """Under the names of the flags `--KIND`, `--KIND-layer` and `--KIND-crs`."""
    data: Any
    data, layer, crs = (given.data, given.layer, given.crs) if given else (None, None, None)
    data = [data, *given.more] if given and given.more else data
    return {kind: data, f"{kind}_layer": layer, f"{kind}_crs": crs}


def pop_input(kind: str, options: dict[str, Any]) -> Input | None:
    """The reverse of `as_options`. It takes the three out of `options`."""
    data, layer, crs = (options.pop(kind + end) for end in ("", "_layer", "_crs"))
    return None if data is None or data == () else Input.of(data, layer, crs)
