"""Where tuning starts when the user gives no parameters."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from geokrig.kriging.checks.repeats import originals
from geokrig.kriging.grains import Grains
from geokrig.kriging.kernels import Component
from geokrig.kriging.model import MixtureKriging

SAMPLE = 300
LENGTHS = (0.02, 0.06, 0.2, 0.6, 2.0)  # of the spread of the grains
NOISE_SHARES = (0.05, 0.4)


class _Trial(MixtureKriging):
    """A model that is fitted only for its likelihood, so that its warnings concern nobody."""

    def _warn(self, message: str) -> None:
        pass


def starting_point(
    kind: type[Component], grains: Grains, values: np.ndarray, spreads: ArrayLike | None = None
) -> tuple[Component, float]:
    """The likeliest kernel and noise of a coarse grid, as the likelihood may have several peaks.

    With `spreads`, one for each axis, the kernel has lengths in those proportions.
    """
    distinct = np.unique(originals(grains, values))
    grains, values = grains[distinct], values[distinct]
    variance = float(values.var()) or 1.0
    if spreads is None:
        spreads = float(np.linalg.norm(grains.points.std(axis=0))) or 1.0
    rows = np.random.default_rng(0).permutation(len(grains))[:SAMPLE]
    centres = Grains.from_coordinates(grains.centres[rows])

    def likelihood(start: tuple[Component, float]) -> float:
        model = _Trial(start[0], "constant", start[1])
        return model.fit(centres, values[rows] - values.mean()).log_likelihood_

    starts = [
        (kind((1 - share) * variance, length * np.asarray(spreads)), share * variance)
        for length, share in product(LENGTHS, NOISE_SHARES)
    ]
    return max(starts, key=likelihood)
