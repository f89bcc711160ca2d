"""The one Kriging system. Simple, ordinary and universal Kriging differ only in its drift.

An exact solve has one window that holds every observation. A local one has many, tied together
by coefficients that all observations estimate: those of the drift and of the low-rank term.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse

from geokrig.errors import InputError
from geokrig.kriging.covariance import Support, Term, mirrored
from geokrig.kriging.grains import Grains
from geokrig.kriging.kernels import Component, Kernel, Sum
from geokrig.kriging.lapack import (
    SingularError,
    cholesky,
    downdate,
    inverse_transposed,
    solve,
    times_upper,
)
from geokrig.kriging.lowrank import FeatureCache, LowRank, choose_anchors
from geokrig.kriging.neighbours import Block, Locality, vecchia_blocks
from geokrig.memory import require_memory
from geokrig.progress import stage
from geokrig.threads import in_threads, slices

EXACT_LIMIT = 3000
RANK = 224  # of the low-rank term: what it misses is most of a window's error
CHUNK_ENTRIES = 1_000_000  # of one target-by-observation matrix
# Covariances of targets with observations, beyond those of the kernel.
Links: TypeAlias = sparse.csr_array | None


@dataclass(frozen=True)
class Prediction:
    """Kriging predictions, with an entry for each target grain.

    Attributes
    ----------
    mean : ndarray of shape (m,)
        The predicted value.
    variance : ndarray of shape (m,)
        The error variance for the field at a new position drawn in the grain.
    average_variance : ndarray of shape (m,)
        The error variance for the field's weighted average over the grain.
    """

    mean: np.ndarray
    variance: np.ndarray
    average_variance: np.ndarray


@dataclass(frozen=True)
class Observations:
    grains: Grains
    values: np.ndarray  # less any known mean
    drift: np.ndarray  # (n, q)
    noise: np.ndarray  # (n,) variances, or an (n, n) covariance matrix

    def add_noise(self, lower: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if self.noise.ndim == 2:
            lower += np.tril(self.noise[np.ix_(rows, rows)])
        else:
            lower.reshape(-1)[:: len(rows) + 1] += self.noise[rows]
        return lower


def factorise(lower: np.ndarray, features: np.ndarray) -> np.ndarray:
    """The Cholesky factor of a window's covariance, less its low-rank part."""
    downdate(lower, features)
    return cholesky(lower)


class Coefficients:
    """Generalised least squares for the low-rank features, which have a unit prior, and drift.

    `products` is the Gram matrix of the whitened features, drift and values, in that order.
    """

    def __init__(self, products: np.ndarray, rank: int) -> None:
        precision = np.tril(products[:-1, :-1])
        precision[range(rank), range(rank)] += 1
        try:
            self.factor = cholesky(precision)
        except SingularError:
            raise InputError(
                "The drift cannot be estimated: a term is constant or repeats others over the "
                "observations, or an output has none. Remove that term, or add observations."
            ) from None
        whitened = solve(self.factor, products[-1, :-1].copy())
        self.values = solve(self.factor, whitened.copy(), transpose=True)
        # Minus twice the restricted log likelihood, less the covariance's own log determinant.
        self.deviance = (
            products[-1, -1] - whitened @ whitened + 2 * np.log(self.factor.diagonal()).sum()
        )
        self.whitener = inverse_transposed(self.factor)

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        return times_upper(rows, self.whitener)


@dataclass(frozen=True)
class Window:
    rows: np.ndarray
    factor: np.ndarray  # L
    columns: np.ndarray  # X: features, drift and values

    @cached_property
    def whitened(self) -> np.ndarray:
        """L⁻¹ X, with a row for each column."""
        return solve(self.factor, self.columns.T.copy())

    def krige(self, whitened_covariances: np.ndarray) -> np.ndarray:
        """Return `whitened_covariances` times L⁻¹ X, by solving for whichever side is smaller."""
        if len(whitened_covariances) >= self.columns.shape[1] or "whitened" in self.__dict__:
            return whitened_covariances @ self.whitened.T
        return solve(self.factor, whitened_covariances.copy(), transpose=True) @ self.columns


@dataclass(frozen=True)
class Projection:
    """The Kriging of some targets from one window, as their mean and factors of their errors.

    With L Lᵀ the window's covariance and k the targets' covariances with it, `reach` is k L⁻ᵀ.
    `slack` is what simple Kriging leaves of the targets' low-rank features and drift terms,
    whitened by their coefficients' precision. The errors have the covariance

        K − features featuresᵀ − reach reachᵀ + slack slackᵀ.
    """

    mean: np.ndarray
    features: np.ndarray
    reach: np.ndarray
    slack: np.ndarray


class System:
    """The Kriging equations of some observations, factorised and ready to predict.

    With a `locality` they are solved in moving windows; without one, exactly.
    """

    def __init__(
        self,
        kernel: Kernel,
        observations: Observations,
        tolerance: float = 0,
        locality: Locality | None = None,
        sums: type[Support] = Support,
        rank: int = RANK,
    ) -> None:
        self.kernel, self.observations = kernel, observations
        self.tolerance, self.locality = tolerance, locality
        if locality is None:
            require_exact_fits(len(observations.grains))
        self.support = sums.of(kernel, observations.grains, tolerance)
        far = locality.far if locality else ()
        self.low_rank = LowRank(self.support, far, choose_anchors(self.support, far, rank))
        self.features = FeatureCache(self.low_rank, self.support)
        self.support.warm()
        if locality:
            self.windows = locality.windows(locality.positions(observations.grains))
        self._condition()

    def revised(self, noise: np.ndarray, added: Component, neighbours: int) -> "System":
        """With another noise, one more near component and, if there are windows, other ones."""
        system = copy(self)
        system.kernel = self.kernel + added
        term = Term(added, self.support.grains, self.tolerance)
        system.support = type(self.support)((*self.support.terms, term))
        system.support.warm()
        system.__dict__.pop("_estimate", None)
        system.observations = replace(self.observations, noise=noise)
        if self.locality:
            system.locality = replace(self.locality, neighbours=neighbours)
            if neighbours != self.locality.neighbours:
                system.windows = system.locality.windows(self.windows.positions)
        system._condition()
        return system

    def _condition(self) -> None:
        everyone = np.arange(len(self.observations.grains))
        self.everything = None if self.locality else self.window(everyone)
        if self.low_rank.rank or self.observations.drift.size:
            self.coefficients = self._estimate[0]
        else:
            self.coefficients = Coefficients(np.zeros((1, 1)), 0)

    @cached_property
    def _blocks(self) -> list[Block]:
        if self.everything:
            return [Block(self.everything.rows, 0)]
        return vecchia_blocks(self.windows.positions)

    @cached_property
    def _estimate(self) -> tuple[Coefficients, float]:
        def summarise(block: Block) -> tuple[np.ndarray, float]:
            window = self.everything or self.window(block.rows)
            scored = window.whitened[:, block.given :]
            return scored @ scored.T, 2 * np.log(window.factor.diagonal()[block.given :]).sum()

        products, log_determinant = np.zeros(()), 0.0
        for product, term in in_threads(summarise, self._blocks):
            products, log_determinant = products + product, log_determinant + term
        return Coefficients(products, self.low_rank.rank), log_determinant

    @property
    def log_likelihood(self) -> float:
        """Restricted where there is a drift; Vecchia's approximation where there are windows."""
        coefficients, log_determinant = self._estimate
        count, terms = self.observations.drift.shape
        return -0.5 * (
            coefficients.deviance + log_determinant + (count - terms) * np.log(2 * np.pi)
        )

    def window(self, rows: np.ndarray) -> Window:
        observed = self.observations
        features = self.features[rows]
        factor = factorise(observed.add_noise(self.support.lower(rows), rows), features)
        columns = np.column_stack([features, observed.drift[rows], observed.values[rows]])
        return Window(rows, factor, columns)

    def support_of(self, targets: Grains) -> Support:
        support = self.support.of(self.kernel, targets, self.tolerance)
        support.warm()
        return support

    def project(
        self,
        window: Window,
        targets: Support,
        rows: np.ndarray,
        drift: np.ndarray,
        links: Links = None,
    ) -> Projection:
        features = self.low_rank.features(targets, rows)
        covariances = targets.cross(rows, self.support, window.rows)
        if links is not None:
            covariances += links[rows][:, window.rows].toarray()
        if features.size:
            covariances -= features @ window.columns[:, : self.low_rank.rank].T
        whitened = solve(window.factor, covariances)
        kriged = window.krige(whitened)
        residual_terms = np.hstack([features, drift[rows]]) - kriged[:, :-1]
        mean = kriged[:, -1] + residual_terms @ self.coefficients.values
        return Projection(mean, features, whitened, self.coefficients.whiten(residual_terms))

    def by_cell(self, grains: Grains) -> list[tuple[int, np.ndarray]]:
        """The rows of `grains` that each window serves."""
        if self.locality is None:
            return [(0, np.arange(len(grains)))]
        cell = self.windows.cells.locate(self.locality.positions(grains))
        order = np.argsort(cell, kind="stable")
        cells, starts = np.unique(cell[order], return_index=True)
        return list(zip(cells, np.split(order, starts[1:]), strict=False))

    def predict(
        self,
        targets: Grains,
        drift: np.ndarray,
        links: Links = None,
        visit: Callable[[Window, Support, np.ndarray, Projection], None] | None = None,
    ) -> Prediction:
        """Predict the targets. `visit` is called, in threads, with each chunk's projection."""
        support = self.support_of(targets)
        mean, explained = np.empty(len(targets)), np.empty(len(targets))

        def serve(cell: int, rows: np.ndarray) -> int:
            window = self.everything or self.window(self.windows.rows(cell))
            for chunk in slices(len(rows), 1 + CHUNK_ENTRIES // len(window.rows)):
                part = self.project(window, support, rows[chunk], drift, links)
                mean[rows[chunk]] = part.mean
                explained[rows[chunk]] = (
                    _squares(part.features) + _squares(part.reach) - _squares(part.slack)
                )
                if visit:
                    visit(window, support, rows[chunk], part)
            return len(rows)

        size = 1 + CHUNK_ENTRIES // len(self.everything.rows) if self.everything else 20_000
        tasks = [(c, rows[s]) for c, rows in self.by_cell(targets) for s in slices(len(rows), size)]
        with stage("Predicting", len(targets)) as advance:
            # Small windows go in batches, or handing them out would cost as much as solving them.
            batches = [tasks[batch] for batch in slices(len(tasks), 1 + len(tasks) // 128)]
            for done in in_threads(lambda batch: sum(serve(*task) for task in batch), batches):
                advance(done)
        return _prediction(mean, support.average_variances - explained, support.position_variances)

    def mean_afar(self, targets: Grains) -> np.ndarray:
        """Under a constant drift, for targets that no observation is near: they need no window."""
        if self.everything:
            return self.predict(targets, np.ones((len(targets), 1))).mean
        *slopes, level = self.coefficients.values
        far = Sum(tuple(self.kernel.components[index] for index in self.low_rank.far))
        return level + self.low_rank.field(self.support.of(far, targets, self.tolerance), slopes)

    def window_around(self, targets: Grains) -> Window:
        """One window that serves all the targets."""
        if self.everything:
            return self.everything
        rows = np.unique(np.concatenate([self.windows.rows(c) for c, _ in self.by_cell(targets)]))
        require_exact_fits(len(rows), "Ask for targets that are closer together.")
        return self.window(rows)

    def error_covariance(
        self, targets: Grains, drift: np.ndarray, links: Links = None
    ) -> np.ndarray:
        """Equation 5 of the 2024 paper, for new draws on any targets and outputs."""
        require_exact_fits(len(targets), "Ask for fewer targets at a time.")
        support, rows = self.support_of(targets), np.arange(len(targets))
        part = self.project(self.window_around(targets), support, rows, drift, links)
        known = np.hstack([part.features, part.reach])
        return mirrored(support.lower(rows)) - known @ known.T + part.slack @ part.slack.T

    def weights(self, targets: Grains, drift: np.ndarray, links: Links = None) -> np.ndarray:
        window = self.everything
        if window is None:
            raise InputError(
                f"Weights need an exact solve. Pass neighbours={len(self.support.grains)}, "
                "or use fewer observations."
            )
        part = self.project(window, self.support_of(targets), np.arange(len(targets)), drift, links)
        multipliers = solve(self.coefficients.factor, part.slack, transpose=True)
        return solve(window.factor, part.reach + multipliers @ window.whitened[:-1], transpose=True)

    def leave_out(self, groups: np.ndarray) -> Prediction:
        """Predict each observation's grain without its group, in closed form."""
        count = len(groups)
        group = np.unique(groups, return_inverse=True)[1]
        errors, variances = np.empty(count), np.empty(count)

        def work(task: tuple[int, np.ndarray]) -> None:
            cell, rows = task
            window = self.everything or self.window(np.union1d(self.windows.rows(cell), rows))
            inverse = np.zeros((len(rows), len(window.rows)))
            inverse[np.arange(len(rows)), np.searchsorted(window.rows, rows)] = 1
            inverse = solve(window.factor, inverse)
            products = window.krige(inverse)
            weighted_residuals = products[:, -1] - products[:, :-1] @ self.coefficients.values
            residual_terms = self.coefficients.whiten(products[:, :-1].copy())
            precision = (_squares(inverse) - _squares(residual_terms)).clip(1e-300)
            errors[rows], variances[rows] = weighted_residuals / precision, 1 / precision
            for members in _repeats(group[rows]):
                block = (
                    inverse[members] @ inverse[members].T
                    - residual_terms[members] @ residual_terms[members].T
                )
                block = np.linalg.inv(block)
                errors[rows[members]] = block @ weighted_residuals[members]
                variances[rows[members]] = block.diagonal()

        leaders = np.unique(group, return_index=True)[1][group]
        list(in_threads(work, self.by_cell(self.support.grains[leaders])))
        noise, position_variance = self.observations.noise, self.support.position_variances
        noise = noise.diagonal() if noise.ndim == 2 else noise
        draws = self.support.grains._draws
        return _prediction(
            self.observations.values - errors,
            variances - noise - position_variance,
            position_variance * np.where(np.isinf(draws), 1, draws),
        )


def require_exact_fits(count: int, remedy: str = "Solve in windows, as is the default.") -> None:
    require_memory(32.0 * count**2, f"An exact solve on {count:,} grains", remedy)


def _squares(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)


def _repeats(labels: np.ndarray) -> Iterator[np.ndarray]:
    values, counts = np.unique(labels, return_counts=True)
    return (np.flatnonzero(labels == value) for value in values[counts > 1])


def _prediction(
    mean: np.ndarray, of_average: np.ndarray, position_variance: np.ndarray
) -> Prediction:
    of_average = of_average.clip(0)  # rounding, at an observed point
    return Prediction(mean, of_average + position_variance, of_average)
