"""From the mean and variance of a sum over plots to its 90% interval."""

import numpy as np
from scipy.special import betaincinv, ndtri

from geokrig.epc.model.consumption import Q95
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.zones.response import NODES, WEIGHTS
from geokrig.kriging import parameters
from geokrig.labels.letters import FG

DWELLING_COUNT_CV = (
    0.15  # the share by which estimated numbers of dwellings may all be off, one way
)
# The floor is for model misspecification: the fuel is categorical, and the field is smooth.
INFLATION_LIMITS = 1.25, 2.0


def transform_variance(model: FittedModel) -> np.ndarray:
    """The variance, as a shift of all scores, that each figure owes to the normal scores being
    fitted to a sample. It does not shrink with a zone's size.

    Kriging allows for the part of the sampling error that is linear in its scores; this is the
    rest. For a figure g(Z) it is (Var g / E[Z g]² − 1) / n. For a share p, E[Z g] = φ(Φ⁻¹(p)), and
    n counts certificates, since those of one plot fall on both sides of a limit. The error in the
    level as of the latest certificates is of the same kind.
    """
    kwh = model.consumption.transform.from_scores(NODES)
    slope, variance = WEIGHTS @ (NODES * kwh), np.cov(kwh, aweights=WEIGHTS, ddof=0)
    share = np.clip(FG.total(model.label_shares), 1 / model.n_sites, 1 - 1 / model.n_sites)
    squared_density = np.exp(-(ndtri(share) ** 2)) / (2 * np.pi)
    ratios = np.array([variance / max(slope**2, 1e-12), share * (1 - share) / squared_density])
    return (ratios - 1).clip(0) / [
        model.n_sites,
        model.n_certificates,
    ] + model.consumption_field.effects.trend_variance


def variance_inflation(model: FittedModel) -> float:
    """The factor on a variance for k covariance parameters being fitted on n plots: 1 + k / n."""
    kernels = [field.kernel for field in (model.consumption_field, model.intensity_field) if field]
    count = sum(len(parameters.kinds(kernel)) for kernel in kernels)
    return float(np.clip(1 + count / model.n_sites, *INFLATION_LIMITS))


def lognormal_interval(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the mean, and the 5% and 95% quantiles of a lognormal that has these moments."""
    sd = np.sqrt(np.log1p(variance / mean**2))[:, None]
    return np.c_[mean, mean[:, None] * np.exp(sd * [-Q95, Q95] - sd**2 / 2)]


def count_interval(
    certified: np.ndarray, expected: np.ndarray, most: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """Columns: the expected count, and its quantiles. The `certified` are sure. The others, `most`
    at most, have the beta distribution of their moments, which reaches half a dwelling beyond each
    end."""
    span = most + 1
    mean = (expected + 0.5) / span
    size = (mean * (1 - mean) * span**2 / variance.clip(1e-9) - 1).clip(0.2, 1e9)
    low, high = (betaincinv(mean * size, (1 - mean) * size, q) * span - 0.5 for q in (0.05, 0.95))
    bounds = np.c_[expected, low.clip(0, expected), high.clip(expected, np.maximum(most, expected))]
    return certified[:, None] + bounds
