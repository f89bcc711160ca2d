"""What is asked of a file: which layer, and which columns."""

import fnmatch
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from geokrig.errors import InputError
from geokrig.files.archives import stem
from geokrig.files.values import fold

Bounds = tuple[float, float, float, float]
# From the WKB of some rows and their numbers, the shapes that the frame is to hold for them.
ShapeMaker = Callable[[pa.Array, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Request:
    """What to read from a file, and how to speak of it."""

    title: str  # the file's name in messages
    kind: str  # "buildings": the layer to prefer, and the stem of the options to suggest
    layer: str | None = None
    expected: frozenset[str] = frozenset()  # folded column names, which mark a header row
    select: Callable[[list[str]], list[str]] = list  # the columns worth keeping
    preferred: Sequence[str] = ()  # wildcards for the layers to take unasked, best first
    shapes: ShapeMaker | None = None  # for a layer whose own would not fit in memory
    several: bool = False  # whether several files of an archive may be read together


@dataclass(frozen=True)
class Dataset:
    """An open file. Its frames are indexed by row number, and are text unless it has types."""

    layers: Sequence[str]  # or sheets, or an archive's files
    chosen: str
    read: Callable[[str, Request], pd.DataFrame]
    candidates: Sequence[str] = ()  # an archive's files that may each hold some of the rows


def named_layer(layers: Sequence[str], request: Request) -> str | None:
    """The layer that the user names, else that of the input's name, else a register's."""
    if request.layer in layers:
        return request.layer
    groups = [[name for name in layers if fold(name) == fold(request.layer or request.kind)]]
    for wildcard in () if request.layer else request.preferred:
        groups.append([n for n in layers if fnmatch.fnmatchcase(n.lower(), wildcard.lower())])
    found = next(filter(None, groups), [])
    return found[0] if len(found) == 1 else None


def is_named_for(member: str, kind: str) -> bool:
    """Tell whether a file has the input's name, in any folder and with any number.

    >>> [is_named_for(n, "plots") for n in ("a/plots.csv", "Plots-2019", "plots_old")]
    [True, True, False]
    """
    return fold(stem(member)).rstrip("0123456789") == fold(kind)


def choose_layer(layers: Sequence[str], request: Request) -> str:
    if not layers:
        raise InputError(f"{request.title} holds no layer, or is truncated. Export it again.")
    if (named := named_layer(layers, request)) is not None:
        return named
    if request.layer is None and len(layers) == 1:
        return layers[0]
    problem = f"has no layer {request.layer!r}" if request.layer else "has several layers"
    names = ", ".join(layers[:100]) + f" and {len(layers) - 100:,} more" * (len(layers) > 100)
    raise InputError(f"{request.title} {problem}. Choose one with --{request.kind}-layer: {names}.")


def meets(bounds: np.ndarray, bbox: Bounds) -> np.ndarray:
    """Which of the (n, 4) bounds touch the box."""
    return np.asarray((bounds[:, :2] <= bbox[2:]).all(1) & (bounds[:, 2:] >= bbox[:2]).all(1))
