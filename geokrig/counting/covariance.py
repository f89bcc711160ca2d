"""The covariance between buildings' counts, smoothed from the draws.

So few draws tell a building's own variance well, but not a weak correlation: summed over a town,
its noise would swamp it. So correlations are pooled over pairs that are alike. Buildings are cut
into cells in several ways, by place, year and size, from fine to coarse, and

    Cov(i, j) = s_i s_j Σ_g w_g [i and j share a cell of partition g]      for i ≠ j,

where s is a building's standard deviation. The weights w ≥ 0 fit the draws by least squares.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import nnls

from geokrig.counting.sums import membership

# Metres, years and the logarithm of dwellings: the widths of each partition's cells.
_ANY = np.inf
WIDTHS = (
    (_ANY, _ANY, _ANY),
    *((_ANY, years, _ANY) for years in (10, 25, 60)),
    *((_ANY, _ANY, size) for size in (1, 2, 3)),
    (_ANY, 20, 2),
    *((metres, _ANY, _ANY) for metres in (60, 120, 250, 500, 1000, 2000, 4000)),
    *((metres, 15, 2.5) for metres in (45, 90, 180, 350, 700, 1400, 2800)),
    *((metres, 5, _ANY) for metres in (100, 200, 400, 800)),
)
MOST_SHARED = 0.95  # of a building's variance: the rest keeps the matrix positive definite


@dataclass(frozen=True)
class PooledCovariance:
    sd: np.ndarray  # of each building's count
    cells: np.ndarray  # (partitions, buildings): numbered from 0 in each partition
    weights: np.ndarray  # of the partitions
    own: np.ndarray  # the part of each building's variance that it shares with no other

    @classmethod
    def fit(cls, draws: np.ndarray, traits: np.ndarray) -> "PooledCovariance":
        """`draws` is (buildings, draws). `traits` has x, y, year or NaN, and log dwellings.

        Pairs weigh as s_i s_j, which is what they add to the variance of a sum.
        """
        errors = draws - draws.mean(axis=1, keepdims=True)
        sd, cells = errors.std(axis=1).astype(float), _partitions(traits)
        diagonal, count = sd @ sd, len(cells)
        observed = [
            (_sums(each) @ errors).var(axis=1).sum(dtype=float) - diagonal for each in cells
        ]
        gram = np.empty((count, count))
        for first, second in zip(*np.triu_indices(count), strict=True):
            sums = np.bincount(_intersection(cells[first], cells[second]), sd)
            gram[first, second] = gram[second, first] = sums @ sums - diagonal
        root = np.linalg.cholesky(gram + 1e-6 * np.diag(gram.diagonal() + diagonal + 1))
        weights = nnls(root.T, np.linalg.solve(root, observed))[0]
        weights /= max(1, weights.sum() / MOST_SHARED)
        return cls(sd, cells[weights > 0], weights[weights > 0], (1 - weights.sum()) * sd**2)

    @property
    def diagonal(self) -> np.ndarray:
        return self.own + self.weights.sum() * self.sd**2

    def between(self, rows: np.ndarray, other: int) -> np.ndarray:
        """Return the covariances of some buildings with another, which may be among them."""
        shared = self.weights @ (self.cells[:, rows] == self.cells[:, [other]])
        return self.sd[rows] * self.sd[other] * shared + self.own[other] * (rows == other)

    def with_totals(self, rows: np.ndarray, members: sparse.csr_array) -> np.ndarray:
        """Return the covariances of some buildings with sums, as (rows, sums).

        `members` is a matrix of sums by buildings.
        """
        loadings = sparse.csr_array(members.multiply(self.sd).T)
        found = np.zeros((len(rows), members.shape[0]))
        for weight, cells in zip(self.weights, self.cells, strict=True):
            found += weight * (_sums(cells) @ loadings)[cells[rows]].toarray()
        return self.sd[rows, None] * found + self.own[rows, None] * members[:, rows].T.toarray()

    def variances(self, members: sparse.csr_array) -> np.ndarray:
        """Return the variance of each sum."""
        loadings = sparse.csr_array(members.multiply(self.sd).T)
        found = members**2 @ self.own
        for weight, cells in zip(self.weights, self.cells, strict=True):
            found += weight * ((_sums(cells) @ loadings) ** 2).sum(axis=0)
        return found


def _partitions(traits: np.ndarray) -> np.ndarray:
    """Return each building's cell in grids of WIDTHS, shifted so that no border recurs."""
    shifts, partitions = np.random.default_rng(0).random((len(WIDTHS), 4)), []
    for (metres, years, size), shift in zip(WIDTHS, shifts, strict=True):
        steps = np.floor(np.nan_to_num(traits, nan=-1e4) / [metres, metres, years, size] + shift)
        cells = np.zeros(len(traits), np.int64)
        for column in steps.T:
            cells = _intersection(cells, pd.factorize(column)[0])
        partitions.append(cells)
    return np.array(partitions)


def _intersection(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return pd.factorize(first * len(first) + second)[0]


def _sums(cells: np.ndarray) -> sparse.csr_array:
    shape = cells.max() + 1, len(cells)
    return membership(cells, np.arange(len(cells)), shape).astype(np.float32)
