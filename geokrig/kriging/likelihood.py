"""The restricted likelihood and its analytic gradient, exact or by Vecchia blocks.

Each block gives the derivative of the objective in its covariance entries; compiled sums then
carry that to the lengths, so no derivative matrix is ever stored.

A block has the covariance C = K − ΦΦᵀ + noise = L Lᵀ, the design X = [Φ, drift] and values y.
With S picking its scored rows, Q = L⁻ᵀ S Sᵀ L⁻¹, and sums over blocks, the objective is

    f = 2 Σ log Lᵢᵢ (scored i) + Σ rᵀ Q r + |β_Φ|² + log det A,

where A = Σ Xᵀ Q X + diag(I, 0), β = A⁻¹ Σ Xᵀ Q y and r = y − X β.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geokrig.kriging import parameters
from geokrig.kriging.covariance import Support, Term, TermGradient
from geokrig.kriging.kernels import Kernel
from geokrig.kriging.lapack import inverse_transposed
from geokrig.kriging.lowrank import LowRank, choose_anchors
from geokrig.kriging.neighbours import Block
from geokrig.kriging.system import Coefficients, Observations, factorise
from geokrig.threads import in_threads, slices

RANK = 96  # of the low-rank term


@dataclass(frozen=True)
class _Solved:
    block: Block
    inverse: np.ndarray  # L⁻ᵀ, where L Lᵀ is the block's covariance
    whitened: np.ndarray


class _Gradient:
    """Derivatives in one term's loadings and log lengths, as they add up."""

    def __init__(self, term: Term) -> None:
        self.term = term
        self.loadings, self.lengths = np.zeros_like(term.loadings), np.zeros(term.gradient_size)

    def add(
        self, rows: np.ndarray, columns: np.ndarray, term_gradients: Sequence[TermGradient]
    ) -> None:
        """`rows` and `columns` are those of all the `term_gradients`, end to end."""
        by_rows, by_columns, by_lengths = zip(*term_gradients, strict=True)
        for places, pieces in ((rows, by_rows), (columns, by_columns)):
            for sums, values in zip(self.loadings, np.hstack(pieces), strict=True):
                sums += np.bincount(places, values, len(sums))
        self.lengths += np.sum(by_lengths, axis=0)

    def add_own(self, by_variance: np.ndarray, by_within: np.ndarray) -> None:
        """From derivatives in each grain's variance a² (s + (1 − s) draw_share), where s is its
        self sum, and in the variance a² (1 − s) between its draws."""
        term = self.term
        by_within = by_within * term.varies_by_draw + by_variance * term.draw_share
        self.loadings += (
            2 * term.loadings * (by_within + (by_variance - by_within) * term.self_sums)
        )
        several = np.flatnonzero(np.diff(term.cloud.offsets) > 1)
        self.lengths += term.gradient(
            ((by_variance - by_within) * term.variances)[several], several
        )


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
        sums: type[Support] = Support,
    ) -> None:
        self.observations, self.blocks, self.far = observations, blocks, far
        self.start = sums.of(kernel, observations.grains, tolerance)
        self.anchors = choose_anchors(self.start, far, RANK)
        self.scatter = scatter
        self.scored = np.concatenate([block.rows[block.given :] for block in blocks])

    def __call__(self, kernel: Kernel) -> tuple[float, np.ndarray]:
        support = self.start.retuned(kernel)
        support.warm()
        low_rank = LowRank(support, self.far, self.anchors)
        everyone = np.arange(len(support.grains))
        chunks = [everyone[chunk] for chunk in slices(len(everyone), 1000)]
        features = np.vstack(list(in_threads(lambda r: low_rank.features(support, r), chunks)))

        solved = list(in_threads(lambda b: self._solve(b, support, features), self.blocks))
        scored = np.hstack([part.whitened[:, part.block.given :] for part in solved])
        coefficients = Coefficients(scored @ scored.T, low_rank.rank)
        value = coefficients.deviance - sum(
            2 * np.log(part.inverse.diagonal()[part.block.given :]).sum() for part in solved
        )

        def differentiate(part: _Solved) -> tuple[np.ndarray, np.ndarray, list[TermGradient]]:
            by_entries, by_features = _block_derivatives(
                part, coefficients.values, coefficients.whitener, features
            )
            term_gradients = support.backpropagate(by_entries, part.block.rows)
            return by_features, by_entries.diagonal(), term_gradients

        gradients, by_features = [_Gradient(t) for t in support.terms], np.zeros_like(features)
        by_variance, by_within = np.zeros((2, len(everyone)))
        term_gradients = []
        for (rows, _), found in zip(self.blocks, in_threads(differentiate, solved), strict=True):
            by_features[rows] += found[0]
            by_variance[rows] += found[1]
            term_gradients.append(found[2])
        rows = np.concatenate([block.rows for block in self.blocks])
        for gradient, *of_blocks in zip(gradients, *term_gradients, strict=True):
            gradient.add(rows, rows, of_blocks)
        if low_rank.rank:
            self._through_low_rank(low_rank, features, by_features, gradients, chunks)
        if self.scatter is not None:
            value += self._within_grains(self.scatter, support, by_within)
        for gradient in gradients:
            gradient.add_own(by_variance, by_within)
        return value, np.concatenate(
            [parameters.chain(g.term, g.loadings, g.lengths) for g in gradients]
        )

    def _solve(self, block: Block, support: Support, features: np.ndarray) -> _Solved:
        rows, observed = block.rows, self.observations
        factor = factorise(observed.add_noise(support.lower(rows), rows), features[rows])
        columns = np.vstack([features[rows].T, observed.drift[rows].T, observed.values[rows]])
        inverse = inverse_transposed(factor)
        return _Solved(block, inverse, columns @ inverse)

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
        by_cross[anchors] += by_anchors * (1 + low_rank.support.JITTER * np.eye(len(anchors)))
        found = in_threads(
            lambda r: low_rank.support.backpropagate(by_cross[r], r, anchors), chunks
        )
        for index, *term_gradients in zip(self.far, *found, strict=True):
            gradients[index].add(
                np.concatenate(chunks), np.tile(anchors, len(chunks)), term_gradients
            )

    def _within_grains(self, scatter: np.ndarray, support: Support, slopes: np.ndarray) -> float:
        """Draws on one grain differ only by what varies inside it, apart from their mean.

        For n draws with that variance v and the scatter s, f gains (n − 1) log v + s / v. Its
        derivatives in v go to `slopes`.
        """
        draws = self.observations.grains._draws
        rows = self.scored[draws[self.scored] > 1]
        terms = [term for term in support.terms if term.varies_by_draw]
        variance = sum(term.variances[rows] * (1 - term.self_sums[rows]) for term in terms)
        freedom, scatter = draws[rows] - 1, scatter[rows]
        slopes[rows] = freedom / variance - scatter / variance**2
        return float((freedom * np.log(variance) + scatter / variance).sum())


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
    covariance_design = whitener @ (whitener.T @ design[:, given:])
    # Second moments of every whitened residual with the scored ones.
    moments = design.T @ covariance_design + np.outer(residuals, residuals[given:])
    moments[given:] = 0.5 * (moments[given:] - np.eye(len(rows) - given))
    scored = part.inverse[:, given:]
    half = part.inverse @ moments @ scored.T
    by_entries = -(half + half.T)
    direct = covariance_design[:rank].T - np.outer(residuals[given:], coefficients[:rank])
    return by_entries, 2 * (scored @ direct - by_entries @ features[rows])
