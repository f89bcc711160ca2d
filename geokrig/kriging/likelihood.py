"""The restricted likelihood and its analytic gradient, exact or by Vecchia blocks.

Each block gives the derivative of the objective in its covariance entries; compiled sums then
carry that to the lengths, so no derivative matrix is ever stored.

A block has the covariance C = K − ΦΦᵀ + noise = L Lᵀ, the design X = [Φ, drift] and values y.
With S picking its scored rows, Q = L⁻ᵀ S Sᵀ L⁻¹, and sums over blocks, the objective is

    f = 2 Σ log Lᵢᵢ (scored i) + Σ rᵀ Q r + |β_Φ|² + log det A,

where A = Σ Xᵀ Q X + diag(I, 0), β = A⁻¹ Σ Xᵀ Q y and r = y − X β.
"""

from dataclasses import dataclass

import numpy as np

from geokrig.kriging import parameters
from geokrig.kriging.covariance import Support, Term, mirrored
from geokrig.kriging.kernels import Kernel
from geokrig.kriging.lapack import inverse_transposed
from geokrig.kriging.lowrank import LowRank, choose_anchors
from geokrig.kriging.neighbours import Block
from geokrig.kriging.sums import add_loaded, loading_gradient
from geokrig.kriging.system import Coefficients, Observations, factorise
from geokrig.threads import in_threads, slices

RANK = 96  # of the low-rank term


@dataclass(frozen=True)
class _Solved:
    block: Block
    correlations: list[np.ndarray]  # a lower triangle for each term
    inverse: np.ndarray  # L⁻ᵀ, where L Lᵀ is the block's covariance
    whitened: np.ndarray


class _Gradient:
    """Derivatives in one term's loadings and log lengths, as they add up."""

    def __init__(self, term: Term) -> None:
        self.term = term
        self.loadings, self.lengths = np.zeros_like(term.loadings), np.zeros(term.gradient_size)

    def add(self, rows: np.ndarray, loadings: np.ndarray, lengths: np.ndarray | float) -> None:
        self.loadings[:, rows] += loadings
        self.lengths += lengths


class Likelihood:
    """Minus twice the log likelihood, as a function of the kernel.

    Grains are compressed, and anchors chosen, once: the function is then smooth. `scatter` is the
    sum of squares about each observation that is the mean of several draws.
    """

    def __init__(
        self,
        kernel: Kernel,
        observations: Observations,
        blocks: list[Block],
        tolerance: float = 0,
        far: tuple[int, ...] = (),
        scatter: np.ndarray | None = None,
    ) -> None:
        self.observations, self.blocks, self.far = observations, blocks, far
        self.start = Support.of(kernel, observations.grains, tolerance)
        self.anchors = choose_anchors(self.start, far, RANK)
        self.scatter = scatter
        self.scored = np.concatenate([block.rows[block.given :] for block in blocks])

    def __call__(self, kernel: Kernel) -> tuple[float, np.ndarray]:
        pairs = zip(self.start.terms, kernel.components, strict=True)
        support = Support(term.retuned(component) for term, component in pairs)
        own = [t.self_sums + (1 - t.self_sums) * t.draw_share for t in support.terms]
        low_rank = LowRank(support, self.far, self.anchors)
        everyone = np.arange(len(support.grains))
        chunks = [everyone[chunk] for chunk in slices(len(everyone), 1000)]
        features = np.vstack(list(in_threads(lambda r: low_rank.features(support, r), chunks)))

        solved = list(in_threads(lambda b: self._solve(b, support, own, features), self.blocks))
        scored = np.hstack([part.whitened[:, part.block.given :] for part in solved])
        coefficients = Coefficients(scored @ scored.T, low_rank.rank)
        value = coefficients.misfit - sum(
            2 * np.log(part.inverse.diagonal()[part.block.given :]).sum() for part in solved
        )

        whitener = inverse_transposed(coefficients.factor)

        def differentiate(part: _Solved) -> tuple[np.ndarray, list[tuple]]:
            by_entries, by_features = _block_derivatives(
                part, coefficients.values, whitener, features
            )
            terms = zip(support.terms, part.correlations, strict=True)
            rows = part.block.rows
            return by_features, [_through_triangle(t, rows, c, by_entries) for t, c in terms]

        gradients, by_features = [_Gradient(t) for t in support.terms], np.zeros_like(features)
        for part, (pull, shares) in zip(solved, in_threads(differentiate, solved), strict=True):
            by_features[part.block.rows] += pull
            for gradient, share in zip(gradients, shares, strict=True):
                gradient.add(part.block.rows, *share)
        if low_rank.rank:
            self._through_low_rank(low_rank, features, by_features, gradients, chunks)
        if self.scatter is not None:
            value += self._within_grains(self.scatter, gradients)
        return value, np.concatenate(
            [parameters.chain(g.term, g.loadings, g.lengths) for g in gradients]
        )

    def _solve(
        self, block: Block, support: Support, own: list[np.ndarray], features: np.ndarray
    ) -> _Solved:
        rows, observed = block.rows, self.observations
        correlations, lower = [], np.zeros((len(rows), len(rows)))
        for term, diagonal in zip(support.terms, own, strict=True):
            correlation = term.correlation(rows)
            if (gain := term.coincidence(rows, term, rows)) is not None:
                correlation += np.tril(gain)
            np.fill_diagonal(correlation, diagonal[rows])
            correlations.append(correlation)
            add_loaded(correlation, term.loadings.take(rows, 1), lower)
        factor = factorise(observed.add_noise(lower, rows), features[rows])
        columns = np.vstack([features[rows].T, observed.drift[rows].T, observed.values[rows]])
        inverse = inverse_transposed(factor)
        return _Solved(block, correlations, inverse, columns @ inverse)

    def _through_low_rank(
        self,
        low_rank: LowRank,
        features: np.ndarray,
        by_features: np.ndarray,
        gradients: list[_Gradient],
        chunks: list[np.ndarray],
    ) -> None:
        """The objective sees the features only through K_nm K_mm⁻¹ K_mn.

        With Φ = K_nm W and G = (∂f/∂Φ) Wᵀ: ∂f/∂K_nm = G and ∂f/∂K_mm = −½ Gᵀ Φ Wᵀ.
        """
        anchors = self.anchors
        by_cross = by_features @ low_rank.whitener.T
        by_anchors = -0.5 * by_cross.T @ features @ low_rank.whitener.T
        by_cross[anchors] += by_anchors
        for gradient in (gradients[index] for index in self.far):

            def work(rows: np.ndarray, term: Term = gradient.term) -> tuple:
                weighted = by_cross[rows] * term.correlation(rows, term, anchors)
                factors = by_cross[rows] * _products(term, rows, anchors)
                return (
                    term.loadings[:, anchors] @ weighted.T,
                    term.loadings[:, rows] @ weighted,
                    term.gradient(factors, rows, term, anchors),
                )

            for rows, (left, right, lengths) in zip(chunks, in_threads(work, chunks), strict=True):
                gradient.add(rows, left, lengths)
                gradient.add(anchors, right, 0.0)

    def _within_grains(self, scatter: np.ndarray, gradients: list[_Gradient]) -> float:
        """Draws on one grain differ only by what varies inside it, apart from their mean.

        For n draws with that variance v and the scatter s, f gains (n − 1) log v + s / v.
        """
        draws = self.observations.grains._draws
        rows = self.scored[draws[self.scored] > 1]
        gradients = [gradient for gradient in gradients if gradient.term.varies_by_draw]
        shares = [1 - gradient.term.self_sums[rows] for gradient in gradients]
        variance = sum(g.term.variances[rows] * s for g, s in zip(gradients, shares, strict=True))
        freedom, scatter = draws[rows] - 1, scatter[rows]
        slope = freedom / variance - scatter / variance**2
        for gradient, share in zip(gradients, shares, strict=True):
            term = gradient.term
            lengths = term.gradient(-slope * term.variances[rows], rows)
            gradient.add(rows, 2 * slope * share * term.loadings[:, rows], lengths)
        return float((freedom * np.log(variance) + scatter / variance).sum())


def _products(term: Term, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.dot(term.loadings.take(rows, 1).T, term.loadings.take(columns, 1))


def _block_derivatives(
    part: _Solved, coefficients: np.ndarray, whitener: np.ndarray, features: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The objective's derivatives in a block's covariance entries and in its features.

    `whitener` times its transpose is the covariance of the `coefficients`.

    With M = L⁻¹ (r rᵀ + X A⁻¹ Xᵀ) L⁻ᵀ, split into given (g) and scored (s) rows,
        ∂f/∂C = −L⁻ᵀ [[0, M_gs], [M_sg, M_ss − I]] L⁻¹,
        ∂f/∂Φ = 2 Q (X A⁻¹ − r βᵀ)_Φ − 2 (∂f/∂C) Φ.
    """
    (rows, given), rank = part.block, features.shape[1]
    design = part.whitened[:-1]
    residuals = part.whitened[-1] - coefficients @ design
    doubt = whitener @ (whitener.T @ design[:, given:])
    # Second moments of every whitened residual with the scored ones.
    moments = design.T @ doubt + np.outer(residuals, residuals[given:])
    moments[given:] = 0.5 * (moments[given:] - np.eye(len(rows) - given))
    scored = part.inverse[:, given:]
    half = part.inverse @ moments @ scored.T
    by_entries = -(half + half.T)
    direct = doubt[:rank].T - np.outer(residuals[given:], coefficients[:rank])
    return by_entries, 2 * (scored @ direct - by_entries @ features[rows])


def _through_triangle(
    term: Term, rows: np.ndarray, correlation: np.ndarray, by_entries: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For C = (aᵀa) ∘ R: ∂f/∂a = 2 a (∂f/∂C ∘ R), and ∂f/∂R = ∂f/∂C ∘ aᵀa."""
    loadings = term.loadings.take(rows, 1)
    by_loadings = loading_gradient(correlation, loadings, by_entries)
    if not term.component._has_lengths:
        return by_loadings, np.zeros(term.gradient_size)
    factors = np.zeros_like(by_entries)
    add_loaded(by_entries, loadings, factors)
    # The lower triangle counts twice, but not its diagonal.
    factors.reshape(-1)[:: len(rows) + 1] *= (1 - term.draw_share[rows]) / 2
    by_lengths = 2 * term.gradient(factors, rows)
    if term.shared and term.parts:
        masses = term.shared.masses[rows].toarray()
        gains = ((mirrored(np.tril(factors, -1)) @ masses) * masses).sum(axis=0)
        by_lengths -= term.parts.gradient(gains, np.arange(len(gains)))
    return by_loadings, by_lengths
