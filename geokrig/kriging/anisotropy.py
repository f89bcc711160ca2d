"""The search for an anisotropy, which is kept only if the data support it."""

from dataclasses import replace
from itertools import product

import numpy as np

from geokrig.kriging import tuning
from geokrig.kriging.kernels import Component, Kernel, Sum
from geokrig.kriging.lapack import SingularError
from geokrig.kriging.neighbours import Locality
from geokrig.kriging.system import Observations

AZIMUTHS, RATIOS = np.arange(0, 180, 22.5), (0.5, 0.2)  # starts: there may be several peaks
MIN_VARIANCE_SHARE = 0.05  # of the variance at the start: one near 0 would stay there
# Twice the gain in log likelihood that an isotropic field passes once in 100: χ² on 2 degrees.
LIKELIHOOD_RATIO_THRESHOLD = 9.21


def with_anisotropy(
    tuned: tuning.Tuned,
    index: int,
    observations: Observations,
    locality: Locality,
    tolerance: float,
) -> tuning.Tuned:
    """Give an azimuth and a ratio to one component of a tuned kernel, or leave it as it is."""
    least = MIN_VARIANCE_SHARE * sum(component._sill for component in tuned.kernel.components)
    lifted = [
        c if np.ndim(c.variance) else replace(c, variance=max(c.variance, least))
        for c in tuned.kernel.components
    ]

    def start(azimuth: float, ratio: float) -> Kernel:
        plain = lifted[index]
        lengths = np.divide(plain.lengths, ratio**0.5)
        anisotropic = replace(
            plain, lengths=lengths, anisotropy=(azimuth, ratio), _tunes_anisotropy=True
        )
        return _with(Sum(tuple(lifted)), index, anisotropic)

    likelihood = tuning.likelihood_of(tuned.kernel, observations, locality, tolerance)

    def deviance(kernel: Kernel) -> float:
        try:
            return likelihood(kernel)[0]
        except SingularError:
            return np.inf

    best = min((start(*pair) for pair in product(AZIMUTHS, RATIOS)), key=deviance)
    found = tuning.tune(best, observations, locality, tolerance)
    if deviance(tuned.kernel) - deviance(found.kernel) < LIKELIHOOD_RATIO_THRESHOLD:
        return tuned
    canonical = _canonical(found.kernel.components[index])
    return replace(found, kernel=_with(found.kernel, index, canonical))


def _with(kernel: Kernel, index: int, component: Component) -> Kernel:
    return Sum((*kernel.components[:index], component, *kernel.components[index + 1 :]))


def _canonical(component: Component) -> Component:
    """Restate a tuned anisotropy with a ratio of at most 1, and an azimuth under 180°."""
    (azimuth, ratio), lengths = component.anisotropy, component.lengths
    if ratio > 1:
        azimuth, ratio, lengths = azimuth + 90, 1 / ratio, np.multiply(lengths, ratio)
    return replace(
        component, lengths=lengths, anisotropy=(azimuth % 180, ratio), _tunes_anisotropy=False
    )
