"""Covariances in single precision, several times quicker, for compressed grains with noise."""

from functools import cached_property

import numpy as np

from geokrig.kriging.compiled import coarse
from geokrig.kriging.compiled.lanes import LANES
from geokrig.kriging.covariance import Pull, Support, Term


class CoarseSupport(Support):
    """For one output, no shared part and no anisotropy to tune. An entry is off by about 1e-7 of
    the variance, so a system without noise could be singular."""

    JITTER = 1e-5

    @cached_property
    def _sizes(self) -> np.ndarray:
        return np.diff(sum(term.cloud.offsets for term in self.terms))

    def _layout(
        self, rows: np.ndarray, columns: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The rows and columns as the sums take them, the columns' order, where each row ends, and
        a padded matrix of zeros."""
        others = rows if columns is None else columns
        order = np.argsort(self._sizes[others], kind="stable")
        others, zeros = others[order], np.zeros((len(rows), len(order) + LANES), np.float32)
        if columns is None:
            return others, others, order, np.arange(len(rows)), zeros
        return rows, others, order, np.full(len(rows), len(order)), zeros

    def _fill(self, rows: np.ndarray, other: Support, columns: np.ndarray | None) -> np.ndarray:
        assert isinstance(other, CoarseSupport)
        rows, others, order, last, sums = other._layout(rows, columns)
        for left, right in zip(self.terms, other.terms, strict=True):
            if not left.is_white and len(order):
                pair = *_side(left, rows), *_side(right, others)
                coarse.add_sums(left.profile, left.scale, *pair, last, sums)
        return coarse.restored(sums, order, columns is None)

    def pull_back(
        self, by_entries: np.ndarray, rows: np.ndarray, columns: np.ndarray | None = None
    ) -> list[Pull]:
        rows, others, order, last, entries = self._layout(rows, columns)
        coarse.reordered(np.ascontiguousarray(by_entries), order, columns is None, entries)
        back, pulls = np.argsort(order), []
        if columns is None:
            entries *= 2
        for term in self.terms:
            found = np.zeros(len(rows)), np.zeros(len(others)), np.zeros(len(term.scale))
            if not term.is_white:
                pair = *_side(term, rows), *_side(term, others)
                found = coarse.pull_back(term.profile, term.scale, *pair, last, entries)
            by_rows = found[0][back] if columns is None else found[0]
            pulls.append(Pull(by_rows[None], found[1][back][None], found[2]))
        return pulls


def _side(term: Term, rows: np.ndarray) -> tuple:
    return term.cloud, term.loadings[0], rows
