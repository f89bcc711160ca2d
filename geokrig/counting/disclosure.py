"""Which sums of the parts can be published, so that no arithmetic on them isolates a few dwellings.

This is cell suppression by Gaussian elimination. Sets of parts are offered in order of priority.
The dwellings are dealt into FEWEST_DWELLINGS disjoint samples, and a set joins a basis only if it
is linearly independent of that basis on every sample. Now take any combination of the basis, and
the last set that it uses. As that set is independent of the others on each sample, the combination
cannot vanish on any: it involves a dwelling of each. So the whole span of the basis can be
published, and all else is withheld. Overlapping zones, dwellings outside every zone and crossed
margins need no rule of their own.

Independence is tested modulo 2, on bits. That is enough: scaled to integers with no common factor,
a real combination is a binary one that is not zero, and that involves no other dwelling.
"""

import numpy as np
import pandas as pd
from scipy import sparse

FEWEST_DWELLINGS = 11  # as INSEE publishes nothing on fewer than 11 households
FEWEST_PLOTS = 3  # with two, each owner could work out the other's figures
# What one plot or building counts for at most, so that FEWEST_DWELLINGS take FEWEST_PLOTS.
MOST_COUNTED = (FEWEST_DWELLINGS - 1) // (FEWEST_PLOTS - 1)
_ROUNDING = 1e-6


def capped_dwellings(dwellings: np.ndarray, *owners: np.ndarray) -> np.ndarray:
    """Return the parts' dwellings, scaled down so that no owner has over MOST_COUNTED.

    Each of `owners` numbers something that the parts belong to, such as their plots.
    """
    totals = [np.bincount(owner, dwellings)[owner] for owner in owners]
    return dwellings * MOST_COUNTED / np.max(totals, axis=0).clip(MOST_COUNTED)


def are_enough(dwellings: np.ndarray) -> np.ndarray:
    return dwellings >= FEWEST_DWELLINGS - _ROUNDING


class Disclosure:
    """The sets of parts whose sums can be published. A set is a sparse row of 0 and 1.

    >>> disclosure = Disclosure(np.array([40, 12, 3]))
    >>> disclosure.offer(sparse.csr_array([[1, 1, 1]]))
    >>> disclosure.offer(zones := sparse.csr_array(np.eye(3)))
    >>> disclosure.allows(zones).tolist()  # with the second, the total would give the third away
    [True, False, False]
    """

    def __init__(self, dwellings: np.ndarray) -> None:
        self._inhabited = np.flatnonzero(dwellings > 0)
        self._dwellings = dwellings[self._inhabited]
        self._basis = sparse.csr_array((0, len(self._inhabited)))

    def offer(self, sets: sparse.csr_array) -> None:
        """Allow as many of the sets as is safe, the first ones first. Nothing is taken back."""
        sets, known = sets[:, self._inhabited], self._basis.shape[0]
        rows = sparse.vstack([self._basis, sets], format="csr")
        cell, first = _cells(rows)
        # A set's cells come together, so that it gets a dwelling of each sample if it has enough.
        order = np.argsort(_first_rows(sets[:, first]), kind="stable")
        samples = _deal(np.bincount(cell, self._dwellings)[order])
        by_cell, echelons = rows[:, first[order]], [_Echelon() for _ in samples]
        large = np.flatnonzero(are_enough(sets @ self._dwellings))
        kept = []
        for row in (*range(known), *(known + large)):
            bits = _bits(by_cell.indices[by_cell.indptr[row] : by_cell.indptr[row + 1]])
            rests = [each.reduce(bits & mask) for each, mask in zip(echelons, samples, strict=True)]
            if row < known or all(rests):
                kept.append(row)
                for echelon, rest in zip(echelons, rests, strict=True):
                    echelon.add(rest)
        self._basis = rows[np.array(kept, int)]

    def allows(self, sets: sparse.csr_array) -> np.ndarray:
        """Tell which sets are in the span of the basis, as an empty one always is."""
        from scipy.sparse.linalg import splu  # slow to import

        sets = sets[:, self._inhabited]
        _, first = _cells(sparse.vstack([self._basis, sets], format="csr"))
        # Random changes to the cells that leave every sum of the basis as it is move any other sum.
        basis, changes = (
            self._basis[:, first],
            np.random.default_rng(0).normal(size=(len(first), 3)),
        )
        if basis.shape[0]:
            # It is positive definite, and row exchanges would only fill it in.
            gram = splu(sparse.csc_array(basis @ basis.T, dtype=float), diag_pivot_thresh=0)
            for _ in range(2):  # the second pass removes the rounding errors of the first
                changes -= basis.T @ gram.solve(basis @ changes)
        return np.asarray(abs(sets[:, first] @ changes).max(axis=1) < _ROUNDING)


class _Echelon:
    """Binary vectors in row echelon form, each held as an integer under its leading bit."""

    def __init__(self) -> None:
        self._rows: dict[int, int] = {}

    def reduce(self, bits: int) -> int:
        """Return what is left of a vector after elimination: 0 if the rows span it."""
        while row := self._rows.get(bits.bit_length()):
            bits ^= row
        return bits

    def add(self, reduced: int) -> None:
        self._rows[reduced.bit_length()] = reduced


def _cells(rows: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Number the groups of equal columns. Return each column's group, and each group's first."""
    keys = np.random.default_rng(0).integers(2**64, size=rows.shape[0], dtype=np.uint64)
    cell = pd.factorize(rows.T.astype(np.uint64) @ keys)[0]
    return cell, np.unique(cell, return_index=True)[1]


def _first_rows(sets: sparse.csr_array) -> np.ndarray:
    """Return the first row that holds each column, or the number of rows if none does."""
    pairs, first = sets.tocoo(), np.full(sets.shape[1], sets.shape[0])
    np.minimum.at(first, pairs.col, pairs.row)
    return first


def _deal(dwellings: np.ndarray) -> list[int]:
    """Deal the cells' whole dwellings in turn. Return, as bits, the cells of each sample."""
    counts = (dwellings + _ROUNDING).astype(int)
    starts = np.cumsum(counts) - counts
    turns = range(FEWEST_DWELLINGS)
    return [_bits(np.flatnonzero((turn - starts) % FEWEST_DWELLINGS < counts)) for turn in turns]


def _bits(positions: np.ndarray) -> int:
    """Return the integer that has these bits set."""
    flags = np.packbits(np.bincount(positions) > 0, bitorder="little")
    return int.from_bytes(flags.tobytes(), "little")
