"""Observations, targets and a mask as shapes on one map, with an account of every row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from geokrig.errors import InputError, warn
from geokrig.files.crs import LOCAL, crs_name
from geokrig.files.input import Input
from geokrig.geometry.shapes import repair
from geokrig.jobs.krige.inputs.space import Space, choose_space
from geokrig.jobs.krige.options import Options
from geokrig.registers.columns import find_columns
from geokrig.registers.layers import Layer, load_layer, require_positions
from geokrig.registers.roles import POSITION_ROLES
from geokrig.registers.source import Source
from geokrig.stock.ledger import Ledger

KINDS = ("observations", "targets", "mask")


@dataclass(frozen=True)
class InputLayer:
    """The observations, the targets or the mask."""

    layer: Layer  # every row, as it was read
    ledger: Ledger
    mapped: np.ndarray  # the shape of every row, on the common map

    @property
    def title(self) -> str:
        return self.layer.title

    @property
    def shapes(self) -> np.ndarray:
        """The points and polygons of the rows that are kept."""
        return self.mapped[self.ledger.kept]

    @property
    def has_polygons(self) -> bool:
        return bool((shapely.get_dimensions(self.shapes) == 2).any())


def read_layers(options: Options) -> tuple[Space, dict[str, InputLayer]]:
    layers = _load(options)
    local = [layer for layer in layers.values() if layer.frame.crs == LOCAL]
    if local and (other := next((x for x in layers.values() if x.frame.crs != LOCAL), None)):
        raise InputError(
            f"{local[0].title} is in plain metres and {other.title} in "
            f"{crs_name(other.frame.crs)}, so they cannot be placed together. Give the real CRS "
            f"with --{local[0].kind}-crs, or add --{other.kind}-crs local."
        )
    space = choose_space([layer.frame for layer in layers.values()])
    return space, {kind: _placed(layer, space) for kind, layer in layers.items()}


def named_crs(text: Any) -> Any:
    """Return the CRS of plain metres for the word local, and anything else as it is."""
    word = text.strip().lower() if isinstance(text, str) else ""
    if word == "none":
        raise InputError("'none' is not a CRS. Give local for plain metres, or an EPSG code.")
    return LOCAL if word == "local" else text


def _load(options: Options) -> dict[str, Layer]:
    named: dict[str, dict[str, str]] = {kind: {} for kind in ("", *KINDS)}
    for key, name in options.columns.items():
        kind, _, role = key.rpartition(".")
        if kind not in named or role not in POSITION_ROLES:
            raise InputError(
                f"--column {key}: give one of {', '.join(POSITION_ROLES)}, alone or "
                "after observations., targets. or mask."
            )
        named[kind][role] = name
    layers = {}
    for kind in KINDS:
        data, layer, crs = (getattr(options, kind + end) for end in ("", "_layer", "_crs"))
        if data is not None:
            given = Input(data, layer, named_crs(crs))
            source = Source(kind, given, named_crs(options.crs), named[kind], named[""])
            layers[kind] = load_layer(source)
            require_positions(layers[kind])
    for role, name in named[""].items():
        if name and not any(
            find_columns([layer.columns.get(role)], name) for layer in layers.values()
        ):
            raise InputError(
                f"--column {role}={name}: no input takes its position from that column. "
                "Check its name, and name both coordinates."
            )
    return layers


def _placed(layer: Layer, space: Space) -> InputLayer:
    ledger = Ledger.open(layer.kind, layer.frame.index.to_numpy())
    original = layer.shapes
    shapes, repaired = repair(space.mapped(original, layer.frame.crs))
    ledger.set_aside(shapely.is_missing(shapes), "no_geometry", "It has no usable position.")
    ledger.set_aside(
        repaired & (shapely.get_dimensions(original) < 2),
        "not_point_or_polygon",
        "It is a line, or several points.",
    )
    if space.crs != LOCAL:
        ledger.set_aside(_at_zero(original), "no_geometry", "(0, 0) stands for a missing position.")
    ledger.note(repaired, "repaired", "invalid_geometry", "It was not a valid polygon.")
    return InputLayer(layer, ledger, shapes)


def _at_zero(shapes: np.ndarray) -> np.ndarray:
    """Flag the points at (0, 0), unless the other rows are near there too."""
    bounds = shapely.bounds(shapes)
    zero = (bounds == 0).all(axis=1)
    others = bounds[np.isfinite(bounds).all(axis=1) & ~zero].reshape(-1, 2)
    if len(others) < 10:
        return np.zeros(len(shapes), bool)
    return zero & (np.hypot(*others.T).min() > 2 * np.hypot(*np.ptp(others, axis=0)))


def report_set_aside(table: InputLayer, remedy: str) -> None:
    """Warn of the rows that are set aside, or raise with `remedy` if none is left."""
    ledger = table.ledger
    if ledger.kept.all():
        return
    reasons, counts = np.unique(ledger.reasons[~ledger.kept], return_counts=True)
    listed = ", ".join(f"{n:,} {reason}" for reason, n in zip(reasons, counts, strict=True))
    if not ledger.kept.any():
        raise InputError(f"{table.title} has no usable row ({listed}). {remedy}")
    warn(
        f"{table.title}: {counts.sum():,} of {len(ledger.rows):,} rows are set aside "
        f"({listed}), the first being row {ledger.rows[ledger.kept.argmin()]}."
    )
