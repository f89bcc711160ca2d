"""A kernel's parameters as one vector that an optimiser may move freely.

For each component: the variance's Cholesky factor (log variances on its diagonal), the slopes of
the log variance, the log lengths and, where an anisotropy is tuned, its azimuth in radians and its
log ratio.
"""

from dataclasses import replace

import numpy as np

from geokrig.kriging.covariance import Term
from geokrig.kriging.kernels import Component, Kernel, Sum

VARIANCE, CROSS, SLOPE, LENGTH = "variance", "cross", "slope", "length"
AZIMUTH, RATIO = "azimuth", "ratio"


def _lengths(component: Component) -> np.ndarray:
    return np.ravel(component.lengths) if component._has_lengths else np.zeros(0)


def _pack(component: Component) -> np.ndarray:
    factor = component._factor()
    floor = max(1e-4 * abs(factor).max(), 1e-150)
    diagonal = factor.diagonal().clip(floor)
    crosses = (factor / diagonal[:, None])[np.tril_indices(len(factor), -1)]
    packed = np.r_[2 * np.log(diagonal), crosses, component._slopes, np.log(_lengths(component))]
    if component._tunes_anisotropy:
        azimuth, ratio = component.anisotropy
        return np.r_[packed, np.radians(azimuth), np.log(ratio)]
    return packed


def _kinds(component: Component) -> list[str]:
    size = len(np.atleast_2d(component.variance))
    crosses, lengths = size * (size - 1) // 2, len(_lengths(component))
    return (
        [VARIANCE] * size
        + [CROSS] * crosses
        + [SLOPE] * len(component._slopes)
        + [LENGTH] * lengths
        + [AZIMUTH, RATIO] * component._tunes_anisotropy
    )


def _factor(component: Component, vector: np.ndarray) -> np.ndarray:
    kinds = np.array(_kinds(component))
    factor = np.eye((kinds == VARIANCE).sum())
    factor[np.tril_indices(len(factor), -1)] = vector[kinds == CROSS]
    return factor * np.exp(vector[kinds == VARIANCE] / 2)[:, None]


def pack(kernel: Kernel) -> np.ndarray:
    return np.concatenate([_pack(component) for component in kernel.components])


def kinds(kernel: Kernel) -> np.ndarray:
    return np.concatenate([_kinds(component) for component in kernel.components])


def owners(kernel: Kernel) -> np.ndarray:
    """The component that each parameter belongs to."""
    sizes = [len(_kinds(component)) for component in kernel.components]
    return np.repeat(np.arange(len(sizes)), sizes)


def unpack(kernel: Kernel, vector: np.ndarray) -> Kernel:
    components, owner, kind = [], owners(kernel), kinds(kernel)
    for index, component in enumerate(kernel.components):
        own = owner == index
        factor, lengths = _factor(component, vector[own]), np.exp(vector[own & (kind == LENGTH)])
        tuned = replace(
            component,
            variance=(factor @ factor.T).reshape(np.shape(component.variance)),
            lengths=lengths.reshape(np.shape(component.lengths)) if lengths.size else 1.0,
            _slopes=tuple(vector[own & (kind == SLOPE)].tolist()),
        )
        if component._tunes_anisotropy:
            azimuth, log_ratio = vector[own][-2:]
            tuned = replace(tuned, anisotropy=(np.degrees(azimuth), np.exp(log_ratio)))
        components.append(tuned)
    return Sum(tuple(components)) if len(components) > 1 else components[0]


def chain(term: Term, by_loadings: np.ndarray, by_lengths: np.ndarray) -> np.ndarray:
    """From derivatives in a term's loadings and log lengths to those in its parameters."""
    component, grains = term.component, term.grains
    factor = component._factor()
    carries = grains.outputs[:, None] == np.arange(len(factor))
    by_factor = ((by_loadings * component._modulation(grains)) @ carries).T
    by_log_variance = 0.5 * (by_loadings * term.loadings).sum(axis=0)
    by_lengths, by_azimuth = np.split(by_lengths, [len(term.scale)])
    return np.r_[
        by_log_variance @ carries,
        (by_factor * factor.diagonal()[:, None])[np.tril_indices(len(factor), -1)],
        by_log_variance @ grains.centres[:, component._slope_axes],
        by_lengths.reshape(len(_lengths(component)), -1).sum(axis=1)
        if component._has_lengths
        else [],
        [*by_azimuth, by_lengths[1]] if component._tunes_anisotropy else [],
    ]
