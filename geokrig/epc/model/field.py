"""The Gaussian field of one normal score, and the fit of its covariance."""

from dataclasses import dataclass, replace

import numpy as np

from geokrig.epc.model import components
from geokrig.epc.model.axes import Axes, X, Y
from geokrig.epc.model.certificate_effects import CertificateEffects
from geokrig.epc.model.observations import SiteObservations
from geokrig.kriging import internals, system, tuning
from geokrig.kriging.coarse import CoarseSupport
from geokrig.kriging.covariance import covariance
from geokrig.kriging.kernels import Kernel, Sum
from geokrig.kriging.neighbours import Locality
from geokrig.kriging.system import Observations

NO_EFFECTS = CertificateEffects()


@dataclass(frozen=True)
class Approximation:
    """How closely a Kriging system is solved.

    A large one is solved in windows of neighbours, which a low-rank term ties together: that term
    carries the global components, and all observations estimate it.
    """

    tolerance: float  # of a covariance between compressed grains, as a share of the variance
    neighbours: int
    rank: int = system.RANK
    sample: int = tuning.SAMPLE  # of the sites, on which the likelihood is computed


FINE, STANDARD = Approximation(0.01, 100), Approximation(0.03, 64)
COARSE = Approximation(0.03, 40, 128, 2000)  # for emissions, which move few labels


@dataclass(frozen=True)
class Field:
    kernel: Kernel
    names: tuple[str, ...]  # of the kernel's components
    global_components: tuple[int, ...]
    variance_shares: tuple[float, ...] = ()  # of each component, among the certificates
    at_bound: tuple[str, ...] = ()  # in words, the parameters that the fit left on a bound
    effects: CertificateEffects = NO_EFFECTS  # which were subtracted from the observations

    @classmethod
    def fit(
        cls,
        axes: Axes,
        observed: SiteObservations,
        effects: CertificateEffects,
        approximation: Approximation = STANDARD,
    ) -> "Field":
        """Maximise the restricted likelihood times the prior of `components`."""
        named, global_components = components.starting_components(axes)
        start = cls(Sum(tuple(named.values())), tuple(named), global_components, effects=effects)
        prior_sd, ties = components.prior(start.kernel)
        tuned = tuning.tune(
            start.kernel,
            observed.observations,
            start.windows(approximation.neighbours),
            approximation.tolerance,
            scatter=observed.scatter,
            prior_sd=prior_sd,
            ties=ties,
            # The more sites, the less the last unit of log likelihood moves an estimate.
            precision=min(max(len(observed.sites) / tuning.SAMPLE, 0.1), 1),
            sums=CoarseSupport,
            sample=approximation.sample,
        )
        at_bound = dict.fromkeys(
            "a slope of the variance" if kind == "slope" else f"a {kind} of '{start.names[index]}'"
            for index, kind in tuned.at_bound
        )
        shares = _variance_shares(tuned.kernel, observed.observations)
        return replace(start, kernel=tuned.kernel, variance_shares=shares, at_bound=tuple(at_bound))

    def windows(self, neighbours: int) -> Locality:
        """Return the rule for solving in windows of that many neighbours on the map."""
        return Locality((X, Y), (1, 1), self.global_components, neighbours)


def _variance_shares(kernel: Kernel, observed: Observations) -> tuple[float, ...]:
    """Return each component's expected share of the variance among a sample of the observations.

    Sills would mislead: a long range hardly shows within a town, and a year curve is one draw.

    With K = Σ K_c + noise, P = K⁻¹ − K⁻¹11ᵀK⁻¹ / 1ᵀK⁻¹1 and H = I − 11ᵀ/n, which centres, the
    values f of component c have the posterior mean K_c P y, and
        E|H f|² = |H K_c P y|² + tr(H K_c H) − tr(H K_c P K_c H):
    the variance of the posterior mean, plus the prior variance, less the part that data explain.
    """
    sample = slice(None, None, 1 + len(observed.values) // 600)
    grains, values = observed.grains[sample], observed.values[sample]
    matrices = [covariance(part, grains, tolerance=0.05) for part in kernel.components]
    inverse = np.linalg.inv(sum(matrices) + np.diag(observed.noise[sample]))
    inverse -= np.outer(inverse.sum(axis=0), inverse.sum(axis=0)) / inverse.sum()
    variances = []
    for part, matrix in zip(kernel.components, matrices, strict=True):
        centred, prior = matrix - matrix.mean(axis=0), internals.variances(part, grains)
        gain = centred @ inverse
        of_mean, explained = np.mean((gain @ values) ** 2), (gain * centred).sum(axis=1).mean()
        variances.append(max(prior.mean() - matrix.mean() + of_mean - explained, 0))
    return tuple((np.array(variances) / sum(variances)).tolist())
