"""What is asked of a file: which layer, which columns and which rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geokrig.errors import InputError
from geokrig.files import tables
from geokrig.files.values import fold

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Request:
    """What to read from a file, and how to speak of it."""

    title: str  # the file's name in messages
    kind: str  # "buildings": the layer to prefer, and the stem of the options to suggest
    layer: str | None = None
    expected: frozenset[str] = frozenset()  # folded column names, which mark a header row
    select: tables.Selector = list  # the columns worth keeping
    rows: np.ndarray | None = None  # ascending row numbers, of a GeoPackage or GeoParquet


def choose_layer(layers: Sequence[str], request: Request) -> str:
    if not layers:
        raise InputError(f"{request.title} holds no layer, or is truncated. Export it again.")
    if request.layer in layers:
        return str(request.layer)
    named = [name for name in layers if fold(name) == fold(request.layer or request.kind)]
    if len(named) == 1:
        return named[0]
    if request.layer is None and len(layers) == 1:
        return layers[0]
    problem = f"has no layer {request.layer!r}" if request.layer else "has several layers"
    raise InputError(
        f"{request.title} {problem}. Choose one with --{request.kind}-layer: {', '.join(layers)}."
    )


def meets(bounds: np.ndarray, bbox: Bounds) -> np.ndarray:
    """Which of the (n, 4) bounds touch the box."""
    return np.asarray((bounds[:, :2] <= bbox[2:]).all(1) & (bounds[:, 2:] >= bbox[:2]).all(1))
