"""How a plot's mean consumption and share in F or G respond to the error in its mean scores."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, roots_hermitenorm

from geokrig.epc.model.fit import Fit
from geokrig.kriging.system import Prediction
from geokrig.threads import in_threads, slices

NODES, _MASSES = roots_hermitenorm(9)
WEIGHTS = _MASSES / _MASSES.sum()
E = 4  # the last label that is neither F nor G
SCORE_STEP = 0.25


@dataclass(frozen=True)
class Response:
    """A figure's error is its slopes times the errors in the two scores, plus a remainder that
    is uncorrelated with them, and nearly so from one plot to the next."""

    energy: np.ndarray
    carbon: np.ndarray
    remainder: np.ndarray  # a variance


def consumption_response(fit: Fit, z: Prediction) -> Response:
    levels, within = _levels(z, slice(None))
    return _regress(fit.consumption.mean(levels, within)[:, :, None], z, None)


def share_response(fit: Fit, z: Prediction, own: Prediction | None) -> Response:
    scores, limits = fit.consumption.scores, fit.scale.emission_limits
    edge = float(scores.to_scores(fit.scale.edges[E]))
    if not (fit.carbon and own and limits):
        levels, within = _levels(z, slice(None))
        return _regress(ndtr((levels - edge) / within)[:, :, None], z, None)

    # As in `Carbon.joint`, with wider bins: E or better needs both limits to be met.
    cuts = np.append(np.arange(-3, edge, SCORE_STEP), edge)
    middles = cuts - np.diff(cuts, prepend=cuts[0] - SCORE_STEP) / 2
    most = fit.carbon.scores.to_scores(limits[E] / scores.from_scores(middles))
    most -= fit.carbon.coupling * middles

    def below(bounds: np.ndarray, prediction: Prediction, chunk: slice) -> np.ndarray:
        levels, within = _levels(prediction, chunk)
        return ndtr((bounds - levels[:, :, None]) / within[:, :, None])

    def work(chunk: slice) -> np.ndarray:
        masses = np.diff(below(cuts, z, chunk), prepend=0)
        return 1 - masses @ below(most, own, chunk).transpose(0, 2, 1)

    return _regress(np.concatenate(list(in_threads(work, slices(len(z.mean), 2000)))), z, own)


def _levels(z: Prediction, chunk: slice) -> tuple[np.ndarray, np.ndarray]:
    """What each plot's mean score may be, and the standard deviation of its dwellings about it."""
    mean, total, average = (a[chunk, None] for a in (z.mean, z.variance, z.average_variance))
    return mean + np.sqrt(average) * NODES, np.sqrt((total - average).clip(1e-12))


def _regress(table: np.ndarray, z: Prediction, own: Prediction | None) -> Response:
    """From a figure at each (plot, level of consumption, level of carbon intensity).

    With U and V the standardised errors of the two levels, by Gauss-Hermite quadrature:
    slopes E[f U] / sd_U and E[f V] / sd_V, and remainder Var f − E[f U]² − E[f V]².
    """
    across = WEIGHTS if own else np.ones(1)
    table = table - (table @ across @ WEIGHTS)[:, None, None]
    energy = table @ across @ (WEIGHTS * NODES)
    carbon = table @ (WEIGHTS * NODES) @ WEIGHTS if own else np.zeros(len(table))
    remainder = (table**2 @ across @ WEIGHTS - energy**2 - carbon**2).clip(0)
    energy_sd, carbon_sd = (np.sqrt(p.average_variance.clip(1e-12)) for p in (z, own or z))
    return Response(energy / energy_sd, carbon / carbon_sd, remainder)
