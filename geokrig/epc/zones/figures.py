"""The `zones` layer, from sums over plots that tiles can add up."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns.clashes import join_user_columns
from geokrig.columns.table import ZONES, conform
from geokrig.epc.estimates import Estimates
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.predictor import Predictor
from geokrig.epc.zones.exposure import SUMS, Exposure
from geokrig.epc.zones.intervals import (
    DWELLING_COUNT_CV,
    count_interval,
    lognormal_interval,
    transform_variance,
    variance_inflation,
)
from geokrig.epc.zones.overlay import Overlay, Zones, overlay
from geokrig.epc.zones.plot_errors import PlotErrors
from geokrig.epc.zones.response import consumption_response
from geokrig.epc.zones.totals import plots_with_totals
from geokrig.errors import InputError, warn
from geokrig.progress import stage

COUNTS = ("n_dwellings", "n_certified", "fg_dwellings", "fg_dwellings_q05", "fg_dwellings_q95")
FIGURES = ("epc_mean", "epc_q05", "epc_q95", "share_fg", "share_fg_q05", "share_fg_q95")


def refuse_preset(preset: str | None) -> None:
    if preset is not None:
        raise InputError(
            f"The preset {preset} gives no intervals for zones. Use the default model, or leave "
            "out the zones."
        )


def plots_and_zones(
    predictor: Predictor, zones: Zones
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Both layers of a stock, from one prediction of the plots."""
    with stage("Laying the zones over the plots"):
        held = overlay(zones, predictor.stock)
    estimates = Estimates.of(predictor)
    errors = PlotErrors.of(estimates)
    sums, exposure = zone_sums(estimates, errors, held, np.arange(len(predictor.stock.plot_ids)))
    variances = exposure and exposure.variances(predictor.fields)
    table = zone_figures(predictor.model, sums, variances, len(zones.frame))
    return plots_with_totals(estimates, errors), join_user_columns(zones.frame, table)


def zone_sums(
    estimates: Estimates, errors: PlotErrors, held: Overlay, positions: np.ndarray
) -> tuple[pd.DataFrame, Exposure | None]:
    """What these plots add to each `zone`. `positions` are theirs in the whole territory."""
    predictor, plots = estimates.predictor, estimates.figures
    row, living = np.searchsorted(plots.index, held.plot), predictor.stock.living_area
    share = held.area / np.bincount(living.unit, living.area)[held.plot]
    by_share = {name: plots[name] for name in ("n_dwellings", "n_certified")}
    by_share["guessed"] = errors.guessed
    for name, amount in (("area", errors.area), ("count", errors.count)):
        for kind in ("certified", "uncertified", "expected", "guessed"):
            by_share[f"{name} {kind}"] = getattr(amount, kind)
    terms = {"n_plots": np.ones(len(row), np.int64), "area_m2": held.area}
    terms |= {name: held.area * plots[name].to_numpy()[row] for name in ("epc_mean", "p_fg")}
    terms |= {name: share * np.asarray(values)[row] for name, values in by_share.items()}

    weights = np.column_stack([held.area, share, share])  # a column for each of SUMS
    responses = (
        consumption_response(predictor.model, estimates.scores.consumption),
        errors.area.response,
        errors.count.response,
    )
    loads = weights[:, :, None] * np.stack([each.slopes[row] for each in responses], axis=1)
    exposed = loads.copy()
    exposed[:, 1:] *= errors.shared_error_fraction[row, None]
    for column, name in enumerate(SUMS):
        terms[f"{name} remainder"] = weights[:, column] ** 2 * responses[column].remainder[row]
        terms[f"{name} sensitivity"] = np.linalg.norm(exposed[:, column], axis=1)
    sums = pd.DataFrame(terms).assign(zone=held.zone).groupby("zone", as_index=False).sum()
    if not len(row):
        return sums, None
    loads *= estimates.multipliers[row, None]
    everyone = Exposure(held.zone, positions[held.plot], loads, row, estimates.grains)
    return sums, everyone.take(np.arange(len(row)))


def zone_figures(
    model: FittedModel, sums: pd.DataFrame, variances: pd.DataFrame | None, count: int
) -> pd.DataFrame:
    """Our columns for all `count` zones, from every tile's sums and `Exposure.variances`."""
    sums = sums.groupby("zone").sum()
    table = sums[["n_plots", "area_m2"]].reindex(pd.RangeIndex(count), fill_value=0)
    table = table.assign(**dict.fromkeys(FIGURES, np.nan), **dict.fromkeys(COUNTS, 0.0))
    if variances is None:
        warn("No zone holds any living area. Check that the zones cover the plots, and their CRS.")
    else:
        kriging = variances.set_index("zone").loc[sums.index, SUMS].to_numpy()
        table.loc[sums.index, [*FIGURES, *COUNTS]] = _figures(model, sums, kriging)
    return conform(table, ZONES)


def _figures(model: FittedModel, sums: pd.DataFrame, kriging: np.ndarray) -> np.ndarray:
    """FIGURES and COUNTS, for the zones that hold living area."""
    total = {name: column.to_numpy() for name, column in sums.items()}
    remainders, sensitivity = (
        np.column_stack([total[f"{name} {kind}"] for name in SUMS])
        for kind in ("remainder", "sensitivity")
    )
    variances = kriging + remainders + sensitivity**2 * transform_variance(model)[[0, 1, 1]]

    def interval(name: str, unit: np.ndarray | float, more: np.ndarray | float) -> np.ndarray:
        """`unit` is what one dwelling counts for, and there may be `more` than were counted."""
        variance = variances[:, SUMS.index(name)] * variance_inflation(model)
        variance += (DWELLING_COUNT_CV * total[f"{name} guessed"]) ** 2
        sure, expected, most = (
            total[f"{name} {kind}"] / unit for kind in ("certified", "expected", "uncertified")
        )
        return count_interval(sure, expected, most + more, variance / unit**2)

    whole, dwellings = total["area_m2"], total["n_dwellings"]
    each, share = whole / dwellings.clip(1), total["p_fg"] / whole
    _, low, high = (interval("area", each, 0) * (each / whole)[:, None]).T
    return np.c_[
        lognormal_interval(total["epc_mean"] / whole, variances[:, 0] / whole**2),
        # `share_fg` is of further certificates, and need not be the middle of what is really there.
        share,
        np.minimum(low, share),
        np.maximum(high.clip(0, 1), share),
        dwellings,
        total["n_certified"],
        interval("count", 1, total["guessed"]),
    ]
