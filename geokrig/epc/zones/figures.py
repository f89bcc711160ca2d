"""The `zones` layer."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, owens_t

from geokrig.epc.columns import beside, plots_layer
from geokrig.epc.model.distribution import Q95
from geokrig.epc.model.fit import Fit
from geokrig.epc.predictor import Predictor
from geokrig.epc.zones.errors import summed_variances
from geokrig.epc.zones.overlay import Overlay, Zones, overlay
from geokrig.epc.zones.response import NODES, WEIGHTS, consumption_response, share_response
from geokrig.errors import InputError
from geokrig.kriging.grains import Grains
from geokrig.kriging.system import Prediction
from geokrig.progress import stage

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
    units, grains = predictor.parts.grains(stock.living_area)
    z, own = predictor.scores(grains)
    figures = predictor.figures(z, own).set_axis(units)
    table = pd.DataFrame(
        {
            "n_plots": np.bincount(held.zone, minlength=count),
            "area_m2": np.bincount(held.zone, held.area, count).astype(float),
            **dict.fromkeys(FIGURES, np.nan),
        }
    )
    if len(held.zone):
        used, target = np.unique(held.plot, return_inverse=True)
        rows = np.searchsorted(units, used)
        plots = figures.loc[used, ["epc_mean", "p_fg"]].to_numpy()
        scores = _take(z, rows), own and _take(own, rows)
        estimates = _estimates(predictor, held, target, plots, grains[rows], *scores)
        table.loc[np.unique(held.zone), list(FIGURES)] = estimates
    return plots_layer(stock, figures, predictor.fit.scale), beside(zones.frame, table)


def _take(z: Prediction, rows: np.ndarray) -> Prediction:
    return Prediction(z.mean[rows], z.variance[rows], z.average_variance[rows])


def _estimates(
    predictor: Predictor,
    held: Overlay,
    target: np.ndarray,
    plots: np.ndarray,
    grains: Grains,
    z: Prediction,
    own: Prediction | None,
) -> np.ndarray:
    """FIGURES for the zones that hold living area. `target` is each entry's row of the rest."""
    fit, starts = predictor.fit, np.unique(held.zone, return_index=True)[1]
    weights = (held.area / np.bincount(held.zone, held.area)[held.zone])[:, None]

    def total(values: np.ndarray, power: int = 1) -> np.ndarray:
        return np.add.reduceat(weights**power * values[target], starts)

    mean, share = consumption_response(fit, z), share_response(fit, z, own)
    variances = total(np.c_[mean.remainder, share.remainder], 2)
    variances += total(np.c_[mean.energy, np.hypot(share.energy, share.carbon)]) ** 2 * shape_doubt(
        fit
    )
    fields = [(predictor.energy, fit.energy, np.c_[mean.energy, share.energy])]
    if predictor.emissions and fit.emissions and share.carbon.any():
        fields.append((predictor.emissions, fit.emissions, share.carbon[:, None]))
    for posterior, field, slopes in fields:
        loads = weights * (slopes * posterior.spread.factors(grains)[:, None])[target]
        summed = summed_variances(posterior.system, field.far, grains, held.zone, target, loads)
        variances[:, -slopes.shape[1] :] += summed
    means = total(plots)
    return np.c_[
        lognormal_interval(means[:, 0], variances[:, 0]),
        probit_interval(means[:, 1], variances[:, 1]),
    ]


def shape_doubt(fit: Fit) -> np.ndarray:
    """The variance, as a shift of all scores, that each figure owes to the normal scores being
    fitted to a sample. It does not shrink with a zone's size.

    Kriging allows for the part of a sample's luck that is linear in its scores; this is the rest.
    For a figure g(Z) it is (Var g / E[Z g]² − 1) / n. For a share p, E[Z g] = φ(Φ⁻¹(p)).
    """
    kwh = fit.consumption.scores.from_scores(NODES)
    slope, variance = WEIGHTS @ (NODES * kwh), np.cov(kwh, aweights=WEIGHTS, ddof=0)
    share = np.clip(sum(fit.label_shares[5:]), 1 / fit.sites, 1 - 1 / fit.sites)
    squared_density = np.exp(-(ndtri(share) ** 2)) / (2 * np.pi)
    ratios = np.array([variance / max(slope**2, 1e-12), share * (1 - share) / squared_density])
    return (ratios - 1).clip(0) / fit.sites


def lognormal_interval(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Columns: the mean, and the 5% and 95% quantiles of the lognormal law of these moments."""
    sd = np.sqrt(np.log1p(variance / mean**2))[:, None]
    return np.c_[mean, mean[:, None] * np.exp(sd * [-Q95, Q95] - sd**2 / 2)]


def probit_interval(share: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Likewise for a share whose probit is normal, as that of a single plot is.

    S = Φ((m + √ρ U) / √(1 − ρ)) has the mean p = Φ(m) and, with Owen's T, the variance
    p (1 − p) − 2 T(m, √((1 − ρ) / (1 + ρ))).
    """
    score = ndtri(share.clip(1e-12, 1 - 1e-12))
    low, high = np.zeros(len(share)), np.ones(len(share))
    for _ in range(40):  # the correlation between two dwellings' scores that gives this variance
        tie = (low + high) / 2
        reached = share * (1 - share) - 2 * owens_t(score, np.sqrt((1 - tie) / (1 + tie)))
        low, high = np.where(reached < variance, (tie, high), (low, tie))
    q05, q95 = (ndtr((score + q * np.sqrt(tie)) / np.sqrt(1 - tie)) for q in (-Q95, Q95))
    # The mean of a very skewed law may lie beyond a quantile, which would puzzle a reader.
    return np.c_[share, np.minimum(q05, share), np.maximum(q95, share)]
