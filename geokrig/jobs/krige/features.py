"""Observations and targets as shapes in metres, with an account of every row."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geokrig.errors import InputError, warn
from geokrig.files import values
from geokrig.files.crs import metric_crs, project
from geokrig.files.input import Input
from geokrig.geometry.shapes import repair
from geokrig.jobs.krige.options import Options
from geokrig.registers.columns import find_columns, required_column
from geokrig.registers.layers import Layer, Source, load_layer, require_positions
from geokrig.registers.roles import POSITION_ROLES
from geokrig.stock.ledger import Ledger

KINDS = ("observations", "targets")


@dataclass(frozen=True)
class Features:
    title: str
    frame: gpd.GeoDataFrame  # every row, as it was read
    ledger: Ledger
    metric_shapes: np.ndarray  # of every row

    @property
    def shapes(self) -> np.ndarray:
        """The points and polygons of the rows that are kept."""
        return self.metric_shapes[self.ledger.kept]

    @property
    def has_polygons(self) -> bool:
        return bool((shapely.get_dimensions(self.shapes) == 2).any())


@dataclass(frozen=True)
class Survey:
    crs: pyproj.CRS
    observations: Features
    values: np.ndarray  # of the observations that are kept
    variances: np.ndarray  # their known error variances, or zeros
    targets: Features | None


def read_survey(options: Options) -> Survey:
    layers = _load(options)
    observed = layers["observations"]
    crs = metric_crs(*(layer.frame for layer in layers.values()))
    features = {kind: _placed(layer, crs) for kind, layer in layers.items()}
    ledger = features["observations"].ledger
    numbers = _numbers(observed, options.value, "value", ledger)
    variances = np.zeros(len(numbers))
    if options.variance is not None:
        variances = _numbers(observed, options.variance, "variance", ledger)
        ledger.set_aside(variances < 0, "bad_variance", "The variance {} is negative.", variances)
    for each in features.values():
        _account_for(each)
    _point_out_strays(features["observations"])
    kept = ledger.kept
    return Survey(
        crs, features["observations"], numbers[kept], variances[kept], features.get("targets")
    )


def _load(options: Options) -> dict[str, Layer]:
    named: dict[str, dict[str, str]] = {kind: {} for kind in ("", *KINDS)}
    for key, name in options.columns.items():
        kind, _, role = key.rpartition(".")
        if kind not in named or role not in POSITION_ROLES:
            raise InputError(
                f"--column {key}: give one of {', '.join(POSITION_ROLES)}, alone or "
                "after observations. or targets."
            )
        named[kind][role] = name
    layers = {}
    for kind in KINDS:
        data, layer, crs = (getattr(options, kind + end) for end in ("", "_layer", "_crs"))
        if data is not None:
            source = Source(kind, Input(data, layer, crs), options.crs, named[kind], named[""])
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


def _placed(layer: Layer, crs: pyproj.CRS) -> Features:
    ledger = Ledger.open(layer.kind, layer.frame.index.to_numpy())
    original = layer.shapes
    shapes, repaired = repair(project(original, layer.frame.crs, crs))
    ledger.set_aside(shapely.is_missing(shapes), "no_geometry", "It has no usable position.")
    ledger.set_aside(
        repaired & (shapely.get_dimensions(original) < 2),
        "not_point_or_polygon",
        "It is a line, or several points.",
    )
    ledger.set_aside(_stand_ins(original), "no_geometry", "(0, 0) stands for a missing position.")
    ledger.note(repaired, "repaired", "invalid_geometry", "It was not a valid polygon.")
    return Features(layer.title, layer.frame, ledger, shapes)


def _stand_ins(shapes: np.ndarray) -> np.ndarray:
    """Points at (0, 0), unless the other rows are near there too."""
    bounds = shapely.bounds(shapes)
    zero = (bounds == 0).all(axis=1)
    others = bounds[np.isfinite(bounds).all(axis=1) & ~zero].reshape(-1, 2)
    if len(others) < 10:
        return np.zeros(len(shapes), bool)
    return zero & (np.hypot(*others.T).min() > 2 * np.hypot(*np.ptp(others, axis=0)))


def _numbers(layer: Layer, name: str, role: str, ledger: Ledger) -> np.ndarray:
    cells = layer.frame[required_column(layer.frame, name, layer.title)]
    numbers = values.parse_numbers(cells, layer.title, layer.decimal)
    if np.isnan(numbers).all():
        raise InputError(f"{layer.title}, column {cells.name!r}, holds no number. Check --{role}.")
    ledger.set_aside(~values.is_filled(cells), f"no_{role}", f"The {role} is blank.")
    ledger.set_aside(np.isnan(numbers), f"bad_{role}", "{} is not a number.", cells)
    return numbers


def _point_out_strays(features: Features) -> None:
    """Such as a spreadsheet's row of totals. A remote site can be real, so it is kept."""
    corners = shapely.bounds(features.shapes)[:, :2]
    distances = np.hypot(*(corners - np.median(corners, axis=0)).T)
    usual = np.quantile(distances, 0.9, method="lower")
    if len(corners) >= 10 and distances.max() > 20 * usual > 0:
        row = features.ledger.rows[features.ledger.kept][distances.argmax()]
        warn(
            f"{features.title}, row {row}, lies {distances.max() / 1000:,.1f} km from the others. "
            "It is used: remove it if its position is wrong."
        )


def _account_for(features: Features) -> None:
    ledger = features.ledger
    if ledger.kept.all():
        return
    reasons, counts = np.unique(ledger.reasons[~ledger.kept], return_counts=True)
    listed = ", ".join(f"{n:,} {reason}" for reason, n in zip(reasons, counts, strict=True))
    if not ledger.kept.any():
        raise InputError(
            f"{features.title} has no usable row ({listed}). "
            "Give points or polygons, and a number for each observation."
        )
    warn(
        f"{features.title}: {counts.sum():,} of {len(ledger.rows):,} rows are set aside "
        f"({listed}), the first being row {ledger.rows[ledger.kept.argmin()]}."
    )
