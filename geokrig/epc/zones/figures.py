"""The `zones` layer."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.epc.columns import beside
from geokrig.epc.estimates import Estimates, Poor
from geokrig.epc.model.response import consumption_response
from geokrig.epc.predictor import Predictor
from geokrig.epc.zones.errors import summed_variances
from geokrig.epc.zones.intervals import (
    GUESS_DOUBT,
    count_interval,
    fitting_doubt,
    lognormal_interval,
    shape_doubt,
)
from geokrig.epc.zones.overlay import Overlay, Zones, overlay
from geokrig.epc.zones.totals import plots_with_totals
from geokrig.errors import InputError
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
    """Both layers, from one prediction of the plots."""
    stock, count = predictor.stock, len(zones.frame)
    with stage("Laying the zones over the plots"):
        held = overlay(zones, stock)
    estimates = Estimates.of(predictor)
    table = pd.DataFrame(
        {
            "n_plots": np.bincount(held.zone, minlength=count),
            "area_m2": np.bincount(held.zone, held.area, count).astype(float),
            **dict.fromkeys(FIGURES, np.nan),
            **dict.fromkeys(COUNTS, 0.0),
        }
    )
    if len(held.zone):
        table.loc[np.unique(held.zone), [*FIGURES, *COUNTS]] = _figures(estimates, held)
    return plots_with_totals(estimates), beside(zones.frame, table)


def _figures(estimates: Estimates, held: Overlay) -> np.ndarray:
    """FIGURES and COUNTS, for the zones that hold living area."""
    predictor, plots = estimates.predictor, estimates.figures
    fit, area = predictor.fit, predictor.stock.living_area
    row, starts = (
        np.searchsorted(plots.index, held.plot),
        np.unique(held.zone, return_index=True)[1],
    )
    of_zone = held.area / np.bincount(held.zone, held.area)[held.zone]
    of_plot = held.area / np.bincount(area.unit, area.area)[held.plot]
    # A column for each of mean consumption, living area in F or G, and dwellings in F or G.
    weights = np.column_stack([of_zone, of_plot, of_plot])

    def total(values: np.ndarray | pd.Series) -> np.ndarray:
        return np.add.reduceat(of_plot * np.asarray(values)[row], starts)

    responses = (
        consumption_response(fit, estimates.scores.energy),
        estimates.area.response,
        estimates.count.response,
    )
    loads = weights[:, :, None] * np.stack([each.slopes[row] for each in responses], axis=1)
    remainders = np.column_stack([each.remainder[row] for each in responses])
    variances = np.add.reduceat(weights**2 * remainders, starts)
    exposed = loads.copy()
    exposed[:, 1:] *= estimates.leaning[row, None]
    steepness = np.add.reduceat(np.linalg.norm(exposed, axis=2), starts)
    variances += steepness**2 * shape_doubt(fit)[[0, 1, 1]]
    used, target = np.unique(row, return_inverse=True)
    for field, posterior in enumerate((predictor.energy, predictor.emissions)):
        if posterior and loads[:, :, field].any():
            own = loads[:, field:, field] * estimates.factors[row, field, None]
            grains, far = estimates.grains[used], posterior.field.far
            variances[:, field:] += summed_variances(
                posterior.system, far, grains, held.zone, target, own
            )

    means = np.add.reduceat(of_zone[:, None] * plots[["epc_mean", "p_fg"]].to_numpy()[row], starts)
    dwellings, certified = total(plots["n_dwellings"]), total(plots["n_certified"])
    whole = np.add.reduceat(held.area, starts)

    def interval(poor: Poor, variance: np.ndarray, unit: np.ndarray | float) -> np.ndarray:
        """`unit` is what one dwelling counts for."""
        most = total(poor.uncertified) / unit + total(estimates.guessed) * (poor is estimates.count)
        variance = (
            variance * fitting_doubt(fit) + (GUESS_DOUBT * total(poor.guessed)) ** 2
        ) / unit**2
        return count_interval(
            total(poor.certified) / unit, total(poor.expected) / unit, most, variance
        )

    each = whole / dwellings.clip(1)
    _, low, high = (interval(estimates.area, variances[:, 1], each) * (each / whole)[:, None]).T
    # `share_fg` is of further certificates, and need not be the middle of what is really there.
    shares = np.c_[
        means[:, 1], np.minimum(low, means[:, 1]), np.maximum(high.clip(0, 1), means[:, 1])
    ]
    return np.c_[
        lognormal_interval(means[:, 0], variances[:, 0]),
        shares,
        dwellings,
        certified,
        interval(estimates.count, variances[:, 2], 1),
    ]
