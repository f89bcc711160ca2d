"""Covariances between grains (Proposition 1 of the 2024 paper)."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from geokrig.errors import InputError
from geokrig.kriging.compiled.compression import compress
from geokrig.kriging.compiled.sums import Cloud, add_double_sums, length_gradient
from geokrig.kriging.far_field import FarField
from geokrig.kriging.grains import Blocks, Grains, checked
from geokrig.kriging.kernels import Component, Kernel, Nugget, White, turned
from geokrig.kriging.shared import shared_parts
from geokrig.memory import require_memory
from geokrig.threads import in_threads, slices

TASK_PAIRS = 2e7  # point pairs in one thread's task: hundredths of a second


class TermGradient(NamedTuple):
    """Derivatives in a term's loadings of some rows, of some columns, and in its log lengths."""

    rows: np.ndarray
    columns: np.ndarray
    lengths: np.ndarray


class Term:
    """Some grains as one component of a kernel sees them: on its axes, compressed for it."""

    def __init__(self, component: Component, grains: Grains, tolerance: float) -> None:
        self.grains = grains
        self.is_white = isinstance(component, White)
        self.varies_by_draw = self.is_white or not isinstance(grains, Blocks)
        self._adopt(component)
        self.cloud = component._cloud(grains)
        self.shared = None if self.is_white else shared_parts(grains)
        self.parts = None
        if self.shared:
            self.parts = Term(_unit(component), self.shared.grains, 0.0)
        elif tolerance and not self.is_white:
            # Codes must stay as they are, so a nugget only merges equal points.
            allowed = 0.0 if isinstance(component, Nugget) else tolerance
            self.cloud = compress(self.profile, self.scale, self.cloud, allowed)

    def _adopt(self, component: Component) -> None:
        self.component, self.profile = component, int(component._profile)
        self.scale, self.loadings = component._scale(self.grains), component._loadings(self.grains)

    def retuned(self, component: Component) -> "Term":
        """The same points under other parameters."""
        term = copy(self)
        for cached in ("self_sums", "_on_diagonals", "far_field"):
            term.__dict__.pop(cached, None)
        term._adopt(component)
        points = turned(
            self.cloud.points, component._anisotropy_pair, undo=self.component._anisotropy_pair
        )
        term.cloud = self.cloud._replace(points=points)
        if self.parts:
            term.parts = self.parts.retuned(_unit(component))
        return term

    @cached_property
    def self_sums(self) -> np.ndarray:
        """Each grain's double sum of correlations with itself."""
        out = np.zeros((len(self.grains), 1))

        def work(batch: slice) -> None:
            rows = np.arange(batch.start, batch.stop)
            self._add(rows, self, rows, *_diagonal(rows), out[batch], False)

        if self.is_white or len(self.cloud.points) == len(out):
            return np.full(len(out), float(not self.is_white))
        list(in_threads(work, slices(len(out), 20_000)))
        return out[:, 0]

    @cached_property
    def draw_share(self) -> np.ndarray:
        """How much of the variance within a grain is left in the mean of its draws."""
        draws = self.grains._draws
        # White noise on an average is the error of measuring it.
        return np.where(np.isinf(draws), float(self.is_white), self.varies_by_draw / draws)

    @property
    def variances(self) -> np.ndarray:
        return (self.loadings**2).sum(axis=0)

    def _add(
        self,
        rows: np.ndarray,
        other: "Term",
        columns: np.ndarray,
        first: np.ndarray,
        last: np.ndarray,
        out: np.ndarray,
        loaded: bool = True,
    ) -> None:
        if self.is_white or not (len(rows) and len(columns)):
            return
        left = self.loadings.take(rows, 1) if loaded else np.ones((1, len(rows)))
        right = other.loadings.take(columns, 1) if loaded else np.ones((1, len(columns)))
        if self.far_field and other.far_field and not first.any():
            for i, span in enumerate(map(slice, first, last)):
                pair = rows[i], other.far_field, columns[span]
                sums = self.far_field.sums(self.profile, self.scale, *pair)
                out[i, : len(sums)] += left[:, i] @ right[:, span] * sums
        else:
            clouds = (self.cloud, rows, other.cloud, columns)
            add_double_sums(self.profile, self.scale, *clouds, first, last, left, right, out)

    @cached_property
    def far_field(self) -> FarField | None:
        return FarField.of(self.profile, self.scale, self.cloud)

    def backpropagate(
        self, by_entries: np.ndarray, rows: np.ndarray, columns: np.ndarray | None
    ) -> TermGradient:
        """Turn a function's derivatives in covariances C into those in loadings and lengths.

        For C = (aᵀb) ∘ R: ∂f/∂a = b (∂f/∂C ∘ R)ᵀ, likewise for b, and ∂f/∂R = ∂f/∂C ∘ aᵀb. Without
        `columns`, C is the lower triangle among `rows`.
        """
        others = rows if columns is None else columns
        correlation = np.zeros(by_entries.shape)
        self._add(rows, self, others, *_limits(rows, columns), correlation, False)
        if (gain := self.coincidence(rows, self, others)) is not None:
            correlation += gain
        correlation *= by_entries
        left, right = self.loadings.take(rows, 1), self.loadings.take(others, 1)
        by_lengths = np.zeros(self.gradient_size)
        if self.component._has_lengths:
            factors = by_entries * np.dot(left.T, right)
            by_lengths = self.gradient(factors, rows, columns)
            if self.shared and self.parts:
                mine, theirs = (self.shared.masses[some].toarray() for some in (rows, others))
                gains = (factors @ theirs * mine).sum(axis=0)
                by_lengths -= self.parts.gradient(gains, np.arange(len(gains)))
        return TermGradient(right @ correlation.T, left @ correlation, by_lengths)

    def gradient(
        self, factors: np.ndarray, rows: np.ndarray, columns: np.ndarray | None = None
    ) -> np.ndarray:
        """Derivative of the unit-variance double sums, weighted by `factors`, in each log length,
        and then in an azimuth that is being tuned.

        One-dimensional `factors` weigh the self sums.
        """
        if not self.component._has_lengths or not len(rows):
            return np.zeros(self.gradient_size)
        limits = _diagonal(rows) if factors.ndim == 1 else _limits(rows, columns)
        factors = np.ascontiguousarray(factors.reshape(len(rows), -1))

        def between(cloud: Cloud) -> np.ndarray:
            pair = (cloud, rows, cloud, rows if columns is None else columns)
            return length_gradient(self.profile, self.scale, *pair, *limits, factors)

        by_lengths = between(self.cloud)
        if not self.component._tunes_anisotropy:
            return by_lengths
        # With u along and v across, dk/dθ = (1 / r − r) u v (−k′ / distance). The sums give only
        # squares, so u v is taken as half the difference of those on the two diagonals.
        first, second = between(self._on_diagonals)[:2]
        ratio = self.component.anisotropy[1]
        return np.r_[by_lengths, (1 / ratio - ratio) * (first - second) / 2]

    @property
    def gradient_size(self) -> int:
        return len(self.scale) + self.component._tunes_anisotropy

    @cached_property
    def _on_diagonals(self) -> Cloud:
        return self.cloud._replace(points=turned(self.cloud.points, (45, 1)))

    def coincidence(
        self, rows: np.ndarray, other: "Term", columns: np.ndarray
    ) -> np.ndarray | None:
        """The correlation that two grains gain from falling on one point of a shared part."""
        if not (self.shared and self.parts and other.shared):
            return None
        _, mine, theirs = np.intersect1d(
            self.shared.labels, other.shared.labels, return_indices=True
        )
        gain = sparse.diags_array(1 - self.parts.self_sums[mine])
        left, right = self.shared.masses[rows][:, mine], other.shared.masses[columns][:, theirs]
        return (left @ gain @ right.T).toarray()


def _unit(component: Component) -> Component:
    return replace(component, variance=1.0, _slope_axes=(), _slopes=())


def _limits(rows: np.ndarray, columns: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    last = np.arange(1, len(rows) + 1) if columns is None else np.full(len(rows), len(columns))
    return np.zeros(len(rows), np.int64), last


def _diagonal(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.arange(len(rows)), np.arange(1, len(rows) + 1)


class Support:
    """Grains made ready for a kernel. Each keeps one set of points, so matrices stay valid."""

    JITTER = 1e-9  # of a variance: enough to outweigh the rounding of a matrix

    def __init__(self, terms: Iterable[Term]) -> None:
        self.terms = tuple(terms)
        self.grains = self.terms[0].grains
        self._parts: dict[tuple[int, ...], Self] = {}

    @classmethod
    def of(cls, kernel: Kernel, grains: Grains, tolerance: float) -> Self:
        if not 0 <= tolerance < 1:
            raise InputError(f"The tolerance is {tolerance}. Give 0 (exact) or more, below 1.")
        sills = np.array([component._sill for component in kernel.components])
        # Weak components may be rougher: their shares of the error go as the root of their sills.
        roots = np.sqrt(np.maximum(sills / max(sills.sum(), 1e-300), 1e-12))
        roots[[not component._has_lengths for component in kernel.components]] = 1e-6
        shares = zip(kernel.components, tolerance / (roots * roots.sum()), strict=True)
        return cls(Term(component, grains, min(share, 0.25)) for component, share in shares)

    def only(self, components: tuple[int, ...]) -> Self:
        if components not in self._parts:
            self._parts[components] = type(self)(self.terms[index] for index in components)
        return self._parts[components]

    def retuned(self, kernel: Kernel) -> Self:
        pairs = zip(self.terms, kernel.components, strict=True)
        return type(self)(term.retuned(component) for term, component in pairs)

    def warm(self) -> None:
        """Fill the cached variances now, so that threads do not race to."""
        _ = self.average_variances, self.position_variances

    @cached_property
    def average_variances(self) -> np.ndarray:
        """The double sums: the variance of each grain's average."""
        return np.sum([term.variances * term.self_sums for term in self.terms], axis=0)

    @cached_property
    def position_variances(self) -> np.ndarray:
        """What not knowing the position adds to that: the whole difference from block Kriging."""
        within = [t.variances * (1 - t.self_sums).clip(0) * t.draw_share for t in self.terms]
        return np.sum(within, axis=0)

    def cross(self, rows: np.ndarray, other: "Support", columns: np.ndarray) -> np.ndarray:
        """Covariances between different observations, even if they are on one grain."""
        return self._fill(rows, other, columns)

    def lower(self, rows: np.ndarray) -> np.ndarray:
        """The lower triangle of the covariance matrix of some observations."""
        matrix = self._fill(rows, self, None)
        if any(term.shared for term in self.terms):
            matrix = np.tril(matrix)
        np.fill_diagonal(matrix, self.average_variances[rows] + self.position_variances[rows])
        return matrix

    def backpropagate(
        self, by_entries: np.ndarray, rows: np.ndarray, columns: np.ndarray | None = None
    ) -> list[TermGradient]:
        """Turn a function's derivatives in covariances into those in each term's parameters.

        `by_entries` are the derivatives in the matrix of `cross` with these `columns`, or without
        them in the symmetric matrix of `lower`, whose diagonal is left out.
        """
        if columns is None:
            by_entries = 2 * np.tril(by_entries, -1)
        return [term.backpropagate(by_entries, rows, columns) for term in self.terms]

    def _fill(self, rows: np.ndarray, other: "Support", columns: np.ndarray | None) -> np.ndarray:
        (first, last), columns = _limits(rows, columns), rows if columns is None else columns
        axes = self.grains.points.shape[1], other.grains.points.shape[1]
        if axes[0] != axes[1]:
            raise InputError(f"Grains have {axes[0]} and {axes[1]} axes. Give them the same axes.")
        out = np.zeros((len(rows), len(columns)))
        if not out.size:
            return out
        pairs = list(zip(self.terms, other.terms, strict=True))

        def work(batch: slice) -> None:
            for left, right in pairs:
                left._add(rows[batch], right, columns, first[batch], last[batch], out[batch])

        row_cost = len(columns) * self._points_per_grain * other._points_per_grain
        if row_cost * len(rows) <= TASK_PAIRS:
            work(slice(None))
        else:
            list(in_threads(work, slices(len(rows), max(4, int(TASK_PAIRS / row_cost)))))
        for left, right in pairs:
            if (gain := left.coincidence(rows, right, columns)) is not None:
                out += gain * (left.loadings[:, rows].T @ right.loadings[:, columns])
        return out

    @cached_property
    def _points_per_grain(self) -> float:
        clouds = [term.cloud for term in self.terms if not term.is_white]
        return 2 + sum(len(cloud.points) for cloud in clouds) / len(self.grains)


def mirrored(lower: np.ndarray) -> np.ndarray:
    return lower + np.tril(lower, -1).T


def covariance(
    kernel: Kernel, grains: Grains, others: Grains | None = None, *, tolerance: float = 0
) -> np.ndarray:
    """Compute the covariance matrix of observations on grains.

    Two observations have the kernel's weighted mean over all pairs of their points. On the
    diagonal, a mixture has the variance of a single point, and an average that weighted mean.

    Parameters
    ----------
    kernel : Kernel
        A kernel of `geokrig.kernels`, or a sum of them.
    grains : Grains
        The n grains of the rows, with one observation on each.
    others : Grains, optional
        The m grains of the columns, whose observations are distinct from those of the rows. By
        default the columns are the rows.
    tolerance : float
        Compress the grains to fewer points, so that an entry is off by no more than this share of
        the kernel's variance. With 0 the sums are exact.

    Returns
    -------
    ndarray of shape (n, n) or (n, m)
        The covariances.

    Examples
    --------
    >>> from geokrig.kernels import Gaussian
    >>> twice = Grains.from_points([[[0], [2]], [[0], [2]]])
    >>> covariance(Gaussian(), twice).round(3).tolist()
    [[1.0, 0.568], [0.568, 1.0]]
    """
    shape = len(checked(grains)), len(checked(grains if others is None else others))
    require_memory(
        24.0 * shape[0] * shape[1],
        f"A covariance matrix of {shape[0]:,} by {shape[1]:,}",
        "Use fewer grains, or MixtureKriging, which works in windows.",
    )
    support, rows = Support.of(kernel, grains, tolerance), np.arange(shape[0])
    if others is None:
        return mirrored(support.lower(rows))
    return support.cross(rows, Support.of(kernel, others, tolerance), np.arange(shape[1]))
