"""The mean of the field: known, or a drift with unknown coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geokrig.errors import InputError
from geokrig.kriging.grains import Grains
from geokrig.kriging.shared import shared_parts


@dataclass(frozen=True)
class KnownMean:
    """A mean that varies and is known: `function(points)` gives it at each of (n, d) points, with
    one column for each output if there are several."""

    function: Callable[[np.ndarray], ArrayLike]


def _columns(function: Callable[[np.ndarray], ArrayLike], points: np.ndarray) -> np.ndarray:
    values = np.asarray(function(points), float)
    if values.ndim not in (1, 2) or len(values) != len(points) or not np.isfinite(values).all():
        raise InputError(
            f"The mean's function gave shape {values.shape} for {len(points)} points. It must give "
            "one row of finite numbers for each point."
        )
    return values[:, None] if values.ndim == 1 else values


class Mean:
    """Any `mean` that `MixtureKriging` accepts, as a known part and a drift for each output."""

    def __init__(self, mean: Any, outputs: int) -> None:
        self.outputs = outputs
        self.known: Callable[[np.ndarray], ArrayLike] = lambda points: np.zeros(len(points))
        self.basis: Callable[[np.ndarray], ArrayLike] = lambda points: points[:, :0]
        self.varies = callable(mean) or isinstance(mean, KnownMean)
        if isinstance(mean, KnownMean):
            self.known = mean.function
        elif callable(mean):
            self.basis = mean
        elif isinstance(mean, str) and mean == "constant":
            self.basis = lambda points: np.ones(len(points))
        elif isinstance(mean, str) and mean == "linear":
            self.basis, self.varies = lambda points: np.c_[np.ones(len(points)), points], True
        elif np.asarray(mean).dtype.kind in "iuf" and np.shape(mean) in ((), (outputs,)):
            self.known = lambda points: np.tile(mean, (len(points), 1))
        else:
            raise InputError(
                f'The mean {mean!r} is not understood. Give a number for each output, "constant", '
                '"linear", a function of the points, or a KnownMean.'
            )

    def _known(self, points: np.ndarray) -> np.ndarray:
        return np.broadcast_to(_columns(self.known, points), (len(points), self.outputs))

    def on(self, grains: Grains) -> tuple[np.ndarray, np.ndarray]:
        """Each grain's known mean, and its drift terms."""
        known = grains._mean(self._known(grains.points))[np.arange(len(grains)), grains.outputs]
        basis = grains._mean(_columns(self.basis, grains.points))
        carries = grains.outputs[:, None] == np.arange(self.outputs)
        return known, (carries[:, :, None] * basis[:, None]).reshape(len(grains), -1)

    def _deviations(self, grains: Grains, coefficients: np.ndarray) -> np.ndarray:
        """The mean at each point less its average over the grain, for each output."""
        drift = _columns(self.basis, grains.points) @ coefficients.reshape(self.outputs, -1).T
        values = self._known(grains.points) + drift
        return values - np.repeat(grains._mean(values), grains._sizes, axis=0)

    def variances(self, grains: Grains, coefficients: np.ndarray) -> np.ndarray:
        """What a mean that varies over a grain adds to a draw's variance (Proposition 1)."""
        if not self.varies:
            return np.zeros(len(grains))
        spread = grains._mean(self._deviations(grains, coefficients) ** 2)
        return spread[np.arange(len(grains)), grains.outputs] / grains._draws

    def covariances(self, grains: Grains, coefficients: np.ndarray) -> np.ndarray:
        """The same, as a full matrix if grains share positions."""
        variances = self.variances(grains, coefficients)
        shared = shared_parts(grains) if self.varies else None
        if shared is None:
            return variances
        deviations = self._deviations(shared.grains, coefficients)
        part = np.repeat(np.arange(len(shared.grains)), shared.grains._sizes)
        roots = shared.masses.toarray()[:, part] * deviations.T[grains.outputs]
        matrix = (roots * shared.grains.weights) @ roots.T
        np.fill_diagonal(matrix, variances)
        return matrix
