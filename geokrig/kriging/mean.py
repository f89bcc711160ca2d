"""The mean of the field: known, or a drift with unknown coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from geokrig.errors import InputError
from geokrig.kriging.grains import Grains, floats
from geokrig.kriging.shared import shared_parts


@dataclass(frozen=True)
class KnownMean:
    """A mean that is known and varies with position, for simple Kriging.

    Parameters
    ----------
    function : callable
        Maps (n, d) points to their n means, or to a column for each output if there are several.

    Examples
    --------
    >>> import geokrig as gk
    >>> mean = gk.KnownMean(lambda points: 2 * points[:, 0])
    >>> kriging = gk.MixtureKriging(gk.kernels.Spherical(), mean)
    >>> kriging = kriging.fit(gk.Grains.from_coordinates([[0]]), [0.5])
    >>> kriging.predict(gk.Grains.from_coordinates([[10]])).mean.tolist()
    [20.0]
    """

    function: Callable[[np.ndarray], ArrayLike]


def _columns(function: Callable[[np.ndarray], ArrayLike], points: np.ndarray) -> np.ndarray:
    values = floats(function(points))
    if values.ndim not in (1, 2) or len(values) != len(points) or not np.isfinite(values).all():
        raise InputError(
            f"The mean's function gave shape {values.shape} for {len(points)} points. It must give "
            "one row of finite numbers for each point."
        )
    return values[:, None] if values.ndim == 1 else values


def _repeated(row: ArrayLike, points: np.ndarray) -> np.ndarray:
    return np.tile(row, (len(points), 1))


def _linear(origin: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.c_[np.ones(len(points)), points - origin]


class Mean:
    """Any `mean` that `MixtureKriging` accepts, as a known part and a drift for each output."""

    def __init__(self, mean: Any, outputs: int, origin: np.ndarray) -> None:
        """A linear drift is taken from `origin`, as map coordinates would swamp its constant."""
        self.outputs = outputs
        self.origin: np.ndarray | None = None
        self.known: Callable[[np.ndarray], ArrayLike] = partial(_repeated, 0.0)
        self.basis: Callable[[np.ndarray], ArrayLike] = partial(_repeated, ())
        self.varies = callable(mean) or isinstance(mean, KnownMean)
        if isinstance(mean, KnownMean):
            self.known = mean.function
        elif callable(mean):
            self.basis = mean
        elif isinstance(mean, str) and mean == "constant":
            self.basis = partial(_repeated, 1.0)
        elif isinstance(mean, str) and mean == "linear":
            self.basis, self.origin, self.varies = partial(_linear, origin), origin, True
        elif np.asarray(mean).dtype.kind in "iuf" and np.shape(mean) in ((), (outputs,)):
            self.known = partial(_repeated, floats(mean))
        else:
            raise InputError(
                f'The mean {mean!r} is not understood. Give a number for each output, "constant", '
                '"linear", a function of the points, or a KnownMean.'
            )

    def uncentred(self, coefficients: np.ndarray) -> np.ndarray:
        """Rows of coefficients, as they are for the user's own coordinates."""
        if self.origin is None:
            return coefficients
        shift = np.eye(len(self.origin) + 1)
        shift[0, 1:] = -self.origin
        return np.kron(np.eye(self.outputs), shift) @ coefficients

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
        links = self.links(grains, grains, coefficients)
        if links is None:
            return variances
        matrix = links.toarray()
        np.fill_diagonal(matrix, variances)
        return matrix

    def links(
        self, grains: Grains, others: Grains, coefficients: np.ndarray
    ) -> sparse.csr_array | None:
        """What that mean adds to the covariance of two grains that may fall on one point."""
        if not self.varies or not (mine := shared_parts(grains)):
            return None
        if not (theirs := shared_parts(others)):
            return None
        _, left, right = np.intersect1d(mine.labels, theirs.labels, return_indices=True)
        if not left.size:
            return None
        parts = mine.grains[left]
        roots = self._deviations(parts, coefficients) * np.sqrt(parts.weights)[:, None]
        part = np.repeat(np.arange(len(parts)), parts._sizes)

        def at_points(masses: sparse.csr_array, outputs: np.ndarray) -> sparse.csr_array:
            found = masses.tocoo()
            data = found.data * roots[found.col, outputs[found.row]]
            return sparse.csr_array((data, found.coords), shape=found.shape)

        rows = at_points(mine.masses[:, left[part]], grains.outputs)
        return rows @ at_points(theirs.masses[:, right[part]], others.outputs).T
