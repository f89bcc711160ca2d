"""A factor on the Kriging standard deviation, learnt from where the residuals run large."""

from dataclasses import dataclass

import numpy as np

from geokrig.kriging.coarse import CoarseSupport
from geokrig.kriging.covariance import Support
from geokrig.kriging.grains import Grains
from geokrig.kriging.kernels import Kernel
from geokrig.kriging.lowrank import LowRank, choose_anchors
from geokrig.threads import in_threads, slices

TOLERANCE = 0.2  # of the compression of grains: the factor varies little within one
PRIOR_VARIANCES = np.geomspace(1e-4, 0.3, 15)  # of the factor, all equally likely a priori
LIMITS = 0.5, 2.0
RANK, CHUNK = 128, 4000
BOTH_COMPONENTS = (0, 1)


@dataclass(frozen=True, eq=False)
class ResidualScale:
    """A Gaussian process of low rank, fitted to absolute standardised residuals. Its mean is 1."""

    kernel: Kernel
    basis: LowRank
    mean_features: np.ndarray
    coefficients: np.ndarray
    left_out: np.ndarray  # for each observed grain, the factor that the others alone give it

    @classmethod
    def fit(cls, kernel: Kernel, grains: Grains, residuals: np.ndarray) -> "ResidualScale":
        support = CoarseSupport.of(kernel, grains, TOLERANCE)
        anchors = choose_anchors(support, BOTH_COMPONENTS, RANK)
        return cls.fit_on_anchors(kernel, support, anchors, residuals)

    @classmethod
    def fit_on_anchors(
        cls, kernel: Kernel, support: Support, anchors: np.ndarray, residuals: np.ndarray
    ) -> "ResidualScale":
        """Fit by Bayesian linear regression, on the features that some anchor grains span.

        With s = |r| / mean|r| − 1 and the centred features F, s = F β + N(0, σ² I), β ~ N(0, τ I).
        Let FᵀF / σ² = V diag(λ) Vᵀ, p = VᵀFᵀs / σ² and d = 1 / (λ + 1/τ). Then E[β | τ] = V (d p),
        and the log evidence of τ is ½ Σ (d p² + log(d / τ)), by which d is averaged over τ.
        The factor is 1 + f·β. Without grain i it is 1 + (fᵢ·β − hᵢ sᵢ) / (1 − hᵢ), with the
        leverage hᵢ = Σ d (Vᵀfᵢ)² / σ².
        """
        basis, chunks = LowRank(support, BOTH_COMPONENTS, anchors), slices(len(residuals), CHUNK)
        sizes = abs(residuals) / max(abs(residuals).mean(), 1e-9) - 1
        noise = max(sizes.var(), 0.25)

        def features(chunk: slice) -> np.ndarray:
            return basis.features(support, np.arange(chunk.start, chunk.stop))

        def products(chunk: slice) -> np.ndarray:
            columns = np.c_[features(chunk), sizes[chunk], np.ones(chunk.stop - chunk.start)]
            return columns.T @ columns

        gram = sum(in_threads(products, chunks), np.zeros(()))
        mean = gram[-1, :-2] / len(sizes)
        values, vectors = np.linalg.eigh(
            (gram[:-2, :-2] - len(sizes) * np.outer(mean, mean)) / noise
        )
        projected = vectors.T @ gram[:-2, -2] / noise
        variances = 1 / (values.clip(0) + 1 / PRIOR_VARIANCES[:, None])
        shrinkage = np.log(variances / PRIOR_VARIANCES[:, None]).sum(axis=1)
        log_evidence = 0.5 * (variances @ projected**2 + shrinkage)
        variance = np.average(variances, 0, np.exp(log_evidence - log_evidence.max()))
        coefficients = vectors @ (variance * projected)

        def left_out(chunk: slice) -> np.ndarray:
            centred = features(chunk) - mean
            leverage = ((centred @ vectors) ** 2 @ variance / noise).clip(0, 0.9)
            return 1 + (centred @ coefficients - leverage * sizes[chunk]) / (1 - leverage)

        without_own = np.concatenate(list(in_threads(left_out, chunks))).clip(*LIMITS)
        return cls(kernel, basis, mean, coefficients, without_own)

    def multipliers(self, grains: Grains) -> np.ndarray:
        return self.multipliers_on(self.support_of(grains))

    def support_of(self, grains: Grains) -> Support:
        """Compress some grains. The fields of one model share this kernel, and so the result."""
        return type(self.basis.support).of(self.kernel, grains, TOLERANCE)

    def multipliers_on(self, support: Support) -> np.ndarray:
        field = self.basis.field(support, self.coefficients)
        return (1 + field - self.mean_features @ self.coefficients).clip(*LIMITS)
