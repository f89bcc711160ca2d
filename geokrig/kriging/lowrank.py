"""The low-rank term that carries, across windows, the components with no spatial decay."""

import numpy as np
from scipy.linalg.lapack import dpstrf

from geokrig.kriging.covariance import Support
from geokrig.kriging.lapack import cholesky, solve

RANK, CANDIDATES = 128, 1500
JITTER = 1e-9


def choose_anchors(support: Support, far: tuple[int, ...]) -> np.ndarray:
    """The observed grains that say most about the far components, by pivoted Cholesky."""
    if not far:
        return np.zeros(0, np.int64)
    count, part = len(support.grains), support.only(far)
    candidates = np.unique(np.linspace(0, count - 1, CANDIDATES).astype(np.int64))
    matrix = part.lower(candidates)
    np.fill_diagonal(matrix, part.average_variances[candidates])
    _, pivots, rank, _ = dpstrf(matrix, tol=1e-4 * matrix.diagonal().max(), lower=True)
    return candidates[pivots[: min(rank, RANK)] - 1]


class LowRank:
    """Features Φ such that ΦᵀΦ is what the anchors' averages explain of the far components.

    Windows use K - ΦᵀΦ, so the rest of those components is not lost: it only becomes local.
    """

    def __init__(self, support: Support, far: tuple[int, ...], anchors: np.ndarray) -> None:
        self.far, self.anchors, self.rank = far, anchors, len(anchors)
        if self.rank:
            self.support = support.only(far)
            matrix = self.support.lower(anchors)
            variances = self.support.average_variances[anchors]
            np.fill_diagonal(matrix, variances * (1 + JITTER))
            self.factor = cholesky(matrix)

    def features(self, support: Support, rows: np.ndarray) -> np.ndarray:
        """One row for each of `rows`."""
        if not self.rank:
            return np.zeros((len(rows), 0))
        return solve(self.factor, support.only(self.far).cross(rows, self.support, self.anchors))

    def on_anchors(self, coefficients: np.ndarray) -> np.ndarray:
        """Coefficients of the features, as weights on the covariances with the anchors."""
        return solve(self.factor, coefficients.copy(), transpose=True)
