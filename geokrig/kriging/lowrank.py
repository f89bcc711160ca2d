"""The low-rank term that carries, across windows, the components with no spatial decay."""

import numpy as np
from numpy.typing import ArrayLike

from geokrig.kriging.covariance import Support
from geokrig.kriging.lapack import cholesky, inverse_transposed, times_upper
from geokrig.threads import in_threads, slices

CANDIDATES, CHUNK = 1500, 1000


class AnchorCandidates:
    """Some observed grains, and their covariance under the far components."""

    def __init__(self, support: Support, far: tuple[int, ...]) -> None:
        count, part = len(support.grains), support.only(far)
        self.rows = np.unique(np.linspace(0, count - 1, CANDIDATES).astype(np.int64))
        self.variances, self._lower = part.average_variances[self.rows], part.lower(self.rows)
        np.fill_diagonal(self._lower, self.variances / 2)

    def choose(self, most: int, first: int | None = None) -> np.ndarray:
        """Return the rows of those that explain most of the others, by pivoted Cholesky.

        `first` is the position of the first pivot. It is done by hand, as LAPACK's cannot stop at
        a rank.
        """
        left = self.variances.copy()  # what the anchors so far leave of each variance
        factor, enough = np.empty((most, len(left))), 1e-4 * left.max()
        pivots, pivot = list[int](), int(left.argmax()) if first is None else first
        while (rank := len(pivots)) < most and left[pivot] > enough:
            column = self._lower[pivot] + self._lower[:, pivot]
            factor[rank] = (column - factor[:rank, pivot] @ factor[:rank]) / np.sqrt(left[pivot])
            left -= factor[rank] ** 2
            pivots.append(pivot)
            pivot = int(left.argmax())
        return self.rows[pivots]


def choose_anchors(support: Support, far: tuple[int, ...], most: int) -> np.ndarray:
    """Return the rows of the observed grains that say most about the far components."""
    return AnchorCandidates(support, far).choose(most) if far else np.zeros(0, np.int64)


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
            np.fill_diagonal(matrix, variances * (1 + support.JITTER))
            self.whitener = inverse_transposed(cholesky(matrix))

    def features(self, support: Support, rows: np.ndarray) -> np.ndarray:
        """Return the low-rank features, with one row for each of `rows`."""
        if not self.rank:
            return np.zeros((len(rows), 0))
        covariances = support.only(self.far).cross(rows, self.support, self.anchors)
        return times_upper(covariances, self.whitener)

    def field(self, far: Support, coefficients: ArrayLike) -> np.ndarray:
        """Φ times the coefficients, on every grain of a support of the far components alone."""
        weights = self.whitener @ np.asarray(coefficients)

        def work(chunk: slice) -> np.ndarray:
            rows = np.arange(chunk.start, chunk.stop)
            return far.cross(rows, self.support, self.anchors) @ weights

        return np.concatenate(list(in_threads(work, slices(len(far.grains), CHUNK))))


class FeatureCache:
    """The observations' own features, computed on first use: windows overlap a lot."""

    def __init__(self, low_rank: LowRank, support: Support) -> None:
        self.low_rank, self.support = low_rank, support
        self.table = np.empty((len(support.grains), low_rank.rank))
        self.known = np.zeros(len(support.grains), bool)

    def __reduce__(self) -> tuple:
        return FeatureCache, (self.low_rank, self.support)  # a worker needs few of the rows

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        if self.table.size and (new := rows[~self.known[rows]]).size:
            self.table[new] = self.low_rank.features(self.support, new)
            self.known[new] = True
        return self.table[rows]
