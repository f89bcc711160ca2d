"""The observations that a model can use, and what it is asked about."""

from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
import shapely

from geokrig.errors import InputError, warn
from geokrig.jobs.krige.inputs.drift import read_drifts
from geokrig.jobs.krige.inputs.features import Features, account_for, read_features
from geokrig.jobs.krige.inputs.readings import Codes, column, read_values, read_variances
from geokrig.jobs.krige.inputs.sites import Sites
from geokrig.jobs.krige.options import Options
from geokrig.kriging.checks.repeats import originals

_NO_OBSERVATION = "Give points or polygons, and a number for each observation."


@dataclass(frozen=True)
class Survey:
    """The arrays have a row for each observation that is kept."""

    sites: Sites
    observations: Features
    targets: Features | None
    mask: Features | None
    values: np.ndarray
    sides: np.ndarray  # −1 or 1 where the truth lies below or above the value, else 0
    variances: np.ndarray  # known error variances, or zeros
    means: np.ndarray  # of the position and of each drift

    @property
    def centres(self) -> np.ndarray:
        return self.means[:, self.sites.space.axes]

    @property
    def extent(self) -> float:
        return float(np.linalg.norm(np.ptp(self.centres, axis=0))) or np.inf


def read_survey(options: Options, stack: ExitStack) -> Survey:
    """The drifts' rasters stay open as long as `stack`."""
    space, features = read_features(options)
    observed, codes = features["observations"], Codes.of(options.nodata)
    values, sides = read_values(observed, options.value, codes)
    variances = np.zeros(len(values))
    if options.variance is not None:
        variances = read_variances(observed, options.variance, codes)
    sites = Sites(space, read_drifts(options, features, space, stack), np.zeros(len(space.axes)))
    means = np.full((len(values), len(space.axes) + len(sites.drifts)), np.nan)
    if (rows := np.flatnonzero(observed.ledger.kept)).size:
        cut = sites.cut_observations(observed)
        means[rows] = cut.means()
        _require_drifts(observed, sites, means[:, len(space.axes) :])
        grains = cut.grains(means[rows])
        _merge_repeats(observed, originals(grains, values[observed.ledger.kept]))
    _point_out_limits(observed, sides, options)
    account_for(observed, _NO_OBSERVATION)
    if targets := features.get("targets"):
        account_for(targets, "Give points or polygons.")
    if mask := features.get("mask"):
        flat = shapely.get_dimensions(mask.mapped) < 2
        mask.ledger.set_aside(flat, "not_polygon", "A mask is made of polygons.")
        account_for(mask, "Give polygons as --mask.")

    kept = observed.ledger.kept
    means, origin = means[kept], np.round(means[kept][:, space.axes].mean(axis=0))
    means[:, space.axes] -= origin
    columns = values[kept], sides[kept], variances[kept], means
    survey = Survey(replace(sites, origin=origin), observed, targets, mask, *columns)
    _point_out_strays(observed, survey.centres)
    return survey


def _require_drifts(observed: Features, sites: Sites, means: np.ndarray) -> None:
    for drift, gaps in zip(sites.drifts, np.isnan(means).T, strict=True):
        if gaps[observed.ledger.kept].all():
            remedy = "Check that column."
            if drift.raster:
                remedy = f"Check the extent of {drift.raster.name}, and the CRS of both."
            raise InputError(f"No row of {observed.title} has a value of {drift.name!r}. {remedy}")
        names = np.full(len(gaps), drift.name)
        observed.ledger.set_aside(gaps, "no_drift", "It has no value of {}.", names)


def _merge_repeats(observed: Features, firsts: np.ndarray) -> None:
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


def _point_out_limits(observed: Features, sides: np.ndarray, options: Options) -> None:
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


def _point_out_strays(features: Features, centres: np.ndarray) -> None:
    """Such as a spreadsheet's row of totals. A remote site can be real, so it is kept."""
    distances = np.linalg.norm(centres - np.median(centres, axis=0), axis=1)
    usual = np.quantile(distances, 0.9, method="lower")
    if len(centres) >= 10 and distances.max() > 20 * usual > 0:
        warn(
            f"{features.title}, row {features.first_row(distances)}, lies "
            f"{distances.max() / 1000:,.1f} km from the others. "
            "It is used: remove it if its position is wrong."
        )
