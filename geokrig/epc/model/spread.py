"""Where errors run larger or smaller than the Kriging variance says, learnt from the residuals."""

import numpy as np

from geokrig.kriging.coarse import CoarseSupport
from geokrig.kriging.covariance import Support
from geokrig.kriging.grains import Grains
from geokrig.kriging.kernels import Kernel
from geokrig.kriging.lowrank import LowRank, choose_anchors
from geokrig.threads import in_threads, slices

TOLERANCE = 0.2  # the field is weak, so centres nearly do
STRENGTHS = np.geomspace(1e-4, 0.3, 15)  # variances of the field, all equally likely beforehand
LIMITS = 0.5, 2.0
RANK, CHUNK = 128, 4000


class Spread:
    """A factor on the standard deviation: a smooth field of low rank, fitted to the absolute
    standardised `residuals` by Bayesian linear regression. It is 1 on average.

    With s = |r| / mean|r| − 1 and the centred features F, s = F β + N(0, σ² I), β ~ N(0, τ I).
    Let FᵀF / σ² = V diag(λ) Vᵀ, p = VᵀFᵀs / σ² and d = 1 / (λ + 1/τ). Then E[β | τ] = V (d p), and
    the log evidence of τ is ½ Σ (d p² + log(d / τ)), by which d is averaged over STRENGTHS.
    The factor is 1 + f·β. Without grain i it is 1 + (fᵢ·β − hᵢ sᵢ) / (1 − hᵢ), with the leverage
    hᵢ = Σ d (Vᵀfᵢ)² / σ².
    """

    def __init__(self, kernel: Kernel, grains: Grains, residuals: np.ndarray) -> None:
        self.kernel = kernel
        support, everything = CoarseSupport.of(kernel, grains, TOLERANCE), (0, 1)
        self.basis = LowRank(support, everything, choose_anchors(support, everything, RANK))
        chunks = slices(len(grains), CHUNK)
        sizes = abs(residuals) / max(abs(residuals).mean(), 1e-9) - 1
        noise = max(sizes.var(), 0.25)

        def moments(chunk: slice) -> np.ndarray:
            features = self._features(support, chunk)
            columns = np.c_[features, sizes[chunk], np.ones(len(features))]
            return columns.T @ columns

        gram = sum(in_threads(moments, chunks), np.zeros(()))
        self.centre = gram[-1, :-2] / len(grains)
        centred = gram[:-2, :-2] - len(grains) * np.outer(self.centre, self.centre)
        values, vectors = np.linalg.eigh(centred / noise)
        pull = vectors.T @ gram[:-2, -2] / noise
        variances = 1 / (values.clip(0) + 1 / STRENGTHS[:, None])
        evidence = 0.5 * (variances @ pull**2 + np.log(variances / STRENGTHS[:, None]).sum(axis=1))
        chances = np.exp(evidence - evidence.max())
        variance = chances @ variances / chances.sum()
        self.coefficients = vectors @ (variance * pull)

        def without_own(chunk: slice) -> np.ndarray:
            features = self._features(support, chunk) - self.centre
            leverage = ((features @ vectors) ** 2 @ variance / noise).clip(0, 0.9)
            return (features @ self.coefficients - leverage * sizes[chunk]) / (1 - leverage)

        # For each observed grain, the factor that the others alone would give it.
        self.left_out = (1 + np.concatenate(list(in_threads(without_own, chunks)))).clip(*LIMITS)

    def _features(self, support: Support, chunk: slice) -> np.ndarray:
        return self.basis.features(support, np.arange(chunk.start, chunk.stop))

    def factors(self, grains: Grains) -> np.ndarray:
        field = self.basis.field(
            CoarseSupport.of(self.kernel, grains, TOLERANCE), self.coefficients
        )
        return (1 + field - self.centre @ self.coefficients).clip(*LIMITS)
