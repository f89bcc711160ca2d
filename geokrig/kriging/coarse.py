"""Covariances in single precision, several times quicker, for compressed grains with noise."""

from functools import cached_property

import numpy as np

from geokrig.kriging.compiled import coarse
from geokrig.kriging.covariance import Support, TermGradient
from geokrig.kriging.grains import offsets_of


class CoarseSupport(Support):
    """For one output, no shared part and no anisotropy to tune. An entry is off by about 1e-7 of
    the variance, so a system without noise could be singular."""

    JITTER = 1e-5

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_stack"}  # a copy

    @cached_property
    def _stack(self) -> coarse.Stack:
        terms = [term for term in self.terms if not term.is_white]
        points, weights, offsets = zip(*(term.cloud for term in terms), strict=True)
        dimensions = np.array([len(term.scale) for term in terms])
        scales = np.zeros((len(terms), dimensions.max()))
        for padded, term in zip(scales, terms, strict=True):
            padded[: len(term.scale)] = term.scale
        ends = np.array(offsets) + offsets_of([len(each) for each in weights])[:-1, None]
        sizes = np.diff(ends.sum(axis=0))
        return coarse.Stack(
            np.array([term.profile for term in terms]),
            dimensions,
            scales,
            offsets_of([each.size for each in points]),
            np.concatenate([each.ravel() for each in points]),
            np.concatenate(weights),
            ends,
            np.array([term.loadings[0] for term in terms]),
            (np.bincount(sizes) > 0).cumsum()[sizes],
        )

    def _fill(self, rows: np.ndarray, other: Support, columns: np.ndarray | None) -> np.ndarray:
        assert isinstance(other, CoarseSupport)
        others = rows if columns is None else columns
        return coarse.covariances(self._stack, rows, other._stack, others, columns is None)

    def backpropagate(
        self, by_entries: np.ndarray, rows: np.ndarray, columns: np.ndarray | None = None
    ) -> list[TermGradient]:
        others, by_entries = rows if columns is None else columns, np.ascontiguousarray(by_entries)
        found = coarse.backpropagate(self._stack, rows, others, columns is None, by_entries)
        by_term, gradients = zip(*found, strict=True), []
        for term in self.terms:
            if term.is_white:  # which the stack leaves out
                by_rows, by_columns = np.zeros(len(rows)), np.zeros(len(others))
                by_lengths = np.zeros(len(term.scale))
            else:
                by_rows, by_columns, by_lengths = next(by_term)
            gradients.append(
                TermGradient(by_rows[None], by_columns[None], by_lengths[: len(term.scale)])
            )
        return gradients
