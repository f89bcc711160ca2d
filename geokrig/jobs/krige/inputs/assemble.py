"""From the options to the usable observations, the targets and the mask."""

from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
import shapely

from geokrig.errors import InputError, warn
from geokrig.files.values import parse_numbers
from geokrig.geostat.surface.domain import Domain
from geokrig.geostat.surface.sample import Sample
from geokrig.geostat.surface.suitability import require_kriging
from geokrig.jobs.krige.inputs.drift import read_drifts
from geokrig.jobs.krige.inputs.layers import InputLayer, read_layers, report_set_aside
from geokrig.jobs.krige.inputs.measurements import NoDataCodes, column, read_values, read_variances
from geokrig.jobs.krige.inputs.space import Space
from geokrig.jobs.krige.options import Options
from geokrig.kriging.checks.repeats import originals
from geokrig.registers.columns import find_columns

_NO_OBSERVATION = "Give points or polygons, and a number for each observation."


@dataclass(frozen=True)
class KrigeInputs:
    """The layers as they were read, and the usable observations as a `Sample`."""

    space: Space
    observations: InputLayer
    targets: InputLayer | None
    mask: InputLayer | None
    target_drifts: np.ndarray  # a row for every target that is to be predicted or set aside
    sample: Sample


def read_inputs(options: Options, stack: ExitStack) -> KrigeInputs:
    """Read and check every input. The drifts' rasters stay open as long as `stack`."""
    space, tables = read_layers(options)
    observed, codes = tables["observations"], NoDataCodes.of(options.nodata)
    values, sides = read_values(observed, options.value, codes)
    variances = np.zeros(len(values))
    if options.variance is not None:
        variances = read_variances(observed, options.variance, codes)
    drifts, drift_values = read_drifts(options, tables, space, stack)
    domain = Domain(space.embed, np.zeros(len(space.axes)), space.angular_radius, drifts)
    means = np.full((len(values), len(space.axes) + len(drifts)), np.nan)
    if (rows := np.flatnonzero(observed.ledger.kept)).size:
        points = domain.discretise_observations(observed.shapes, drift_values["observations"][rows])
        means[rows] = points.means()
        _require_drifts(observed, domain, means[:, len(space.axes) :])
        grains = points.grains(means[rows])
        _merge_repeats(observed, originals(grains, values[observed.ledger.kept]))
    _warn_of_limits(observed, sides, options)
    report_set_aside(observed, _NO_OBSERVATION)
    if targets := tables.get("targets"):
        report_set_aside(targets, "Give points or polygons.")
    if mask := tables.get("mask"):
        flat = shapely.get_dimensions(mask.mapped) < 2
        mask.ledger.set_aside(flat, "not_polygon", "A mask is made of polygons.")
        report_set_aside(mask, "Give polygons as --mask.")

    kept = observed.ledger.kept
    means, origin = means[kept], np.round(means[kept][:, space.axes].mean(axis=0))
    means[:, space.axes] -= origin
    sample = Sample(
        title=observed.title,
        variable=options.value,
        domain=replace(domain, origin=origin),
        rows=observed.ledger.rows[kept],
        shapes=observed.shapes,
        drift_values=drift_values["observations"][kept],
        values=values[kept],
        sides=sides[kept],
        variances=variances[kept],
        means=means,
    )
    _warn_of_remote_rows(sample)
    _warn_of_ignored_z(observed, sample)
    if options.predicts_targets and targets and targets.has_polygons:
        require_kriging(targets.title, options)
    target_drifts = drift_values.get("targets", np.zeros((0, len(drifts))))
    return KrigeInputs(space, observed, targets, mask, target_drifts, sample)


def _require_drifts(observed: InputLayer, domain: Domain, means: np.ndarray) -> None:
    for drift, gaps in zip(domain.drifts, np.isnan(means).T, strict=True):
        if gaps[observed.ledger.kept].all():
            remedy = "Check that column."
            if drift.raster:
                remedy = f"Check the extent of {drift.raster.name}, and the CRS of both."
            raise InputError(f"No row of {observed.title} has a value of {drift.name!r}. {remedy}")
        names = np.full(len(gaps), drift.name)
        observed.ledger.set_aside(gaps, "no_drift", "It has no value of {}.", names)


def _merge_repeats(observed: InputLayer, firsts: np.ndarray) -> None:
    ledger, rows = observed.ledger, np.flatnonzero(observed.ledger.kept)
    original = ledger.rows.copy()
    original[rows] = ledger.rows[rows[firsts]]
    copies = np.zeros(len(original), bool)
    copies[rows] = firsts != np.arange(len(rows))
    if copies.any():
        ledger.set_aside(
            copies, "repeated", "It repeats the position and value of row {}.", original
        )
        warn(
            f"{observed.title}: {copies.sum():,} rows repeat the position and value of another. "
            "Each counts once, or the nugget would seem to be 0."
        )


def _warn_of_limits(observed: InputLayer, sides: np.ndarray, options: Options) -> None:
    cells, ledger = column(observed, options.value), observed.ledger
    for side, kind, bias in ((-1, "low", "upwards"), (1, "high", "downwards")):
        if not (rows := (sides == side) & ledger.kept).any():
            continue
        example = cells[rows].iloc[0]
        told = f"{observed.title}: {rows.sum():,} cells such as {example!r} are {kind} values"
        if options.method == "kriging":
            ledger.note(rows, "repaired", "censored", "{} is used as a limit on the value.", cells)
            warn(f"{told}, and are used as limits. Dropping them would bias the map {bias}.")
        else:
            ledger.set_aside(rows, "censored", "Interpolation cannot use {}.", cells)
            warn(f"{told}. Dropping them biases the map {bias}: --method kriging uses them.")


def _warn_of_remote_rows(sample: Sample) -> None:
    """Warn of a position far from the others, such as a row of totals. It may be real."""
    centres = sample.centres
    distances = np.linalg.norm(centres - np.median(centres, axis=0), axis=1)
    usual = np.quantile(distances, 0.9, method="lower")
    if len(centres) >= 10 and distances.max() > 20 * usual > 0:
        warn(
            f"{sample.title}, row {sample.rows[distances.argmax()]}, lies "
            f"{distances.max() / 1000:,.1f} km from the others. "
            "It is used: remove it if its position is wrong."
        )


def _warn_of_ignored_z(observed: InputLayer, sample: Sample) -> None:
    """Warn of a third coordinate that varies, unless it is the value itself or a drift."""
    layer, kept = observed.layer, observed.ledger.kept
    heights = {"the points' Z coordinate": shapely.get_z(layer.shapes)}
    names = ["z"] if layer.columns.keys() & {"x", "longitude"} else []
    if len(np.unique(sample.centres, axis=0)) < len(sample.centres) / 2:  # as down boreholes
        names = ["z", "depth", "profondeur"]
    for name in (found for each in names for found in find_columns(layer.frame.columns, each)):
        cells = layer.frame[name]
        heights[f"the column {name!r}"] = parse_numbers(cells, layer.title, layer.decimal)
    used = np.column_stack([sample.values, sample.means[:, len(sample.domain.axes) :]])
    for name, z in heights.items():
        known = np.isfinite(z[kept])
        z = z[kept][known]
        if len(z) and np.ptp(z) and not np.isclose(used[known].T, z, atol=0.01).all(axis=1).any():
            warn(
                f"{observed.title}: {name}, from {z.min():.6g} to {z.max():.6g}, is ignored, since "
                "distances are measured on the map. If height or depth matters, give it as a "
                "column to --drift, or krige one level at a time."
            )
            return
