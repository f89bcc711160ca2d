"""One variable on the normal-score scale: its tuned kernel, and that kernel given certificates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geokrig.epc.model import components
from geokrig.epc.model.axes import PLOT, Axes, X, Y
from geokrig.epc.model.observations import SiteObservations
from geokrig.epc.model.own_effects import OwnEffects
from geokrig.epc.model.spread import Spread
from geokrig.kriging import internals, system, tuning
from geokrig.kriging.coarse import CoarseSupport
from geokrig.kriging.covariance import covariance
from geokrig.kriging.grains import Grains
from geokrig.kriging.kernels import GroupEffects, Kernel, Sum, White
from geokrig.kriging.neighbours import Locality
from geokrig.kriging.system import Observations, Prediction, System
from geokrig.threads import one_blas_thread

SCREENING_NEIGHBOURS = 40
FEW_SITES = 1200  # with more, windows cost less than an exact solve
TAIL_FREEDOM = 6  # of the Student law whose weights calm down outliers
NOWHERE = 1e8  # m away
NO_EFFECTS = OwnEffects()


@dataclass(frozen=True)
class Effort:
    tolerance: float  # of a covariance, as a share of the variance
    neighbours: int
    rank: int = system.RANK
    sample: int = tuning.SAMPLE


FINE, QUICK = Effort(0.01, 100), Effort(0.03, 64)
ROUGH = Effort(0.03, 40, 128, 2000)  # for emissions, which move few labels and no consumption


@dataclass(frozen=True)
class Field:
    kernel: Kernel
    names: tuple[str, ...]  # of its components
    far: tuple[int, ...]
    shares: tuple[float, ...] = ()  # of the variance among the certificates
    at_bound: tuple[str, ...] = ()
    own: OwnEffects = NO_EFFECTS

    @classmethod
    def tune(
        cls, axes: Axes, by_site: SiteObservations, own: OwnEffects, effort: Effort = QUICK
    ) -> "Field":
        named, far = components.starting_components(axes)
        start = cls(Sum(tuple(named.values())), tuple(named), far, own=own)
        sd, ties = components.prior(start.kernel)
        tuned = tuning.tune(
            start.kernel,
            by_site.observations,
            start.locality(effort.neighbours),
            effort.tolerance,
            scatter=by_site.scatter,
            prior_sd=sd,
            ties=ties,
            # The more sites, the less the last unit of log likelihood moves an estimate.
            precision=min(max(len(by_site.sites) / tuning.SAMPLE, 0.1), 1),
            sums=CoarseSupport,
            sample=effort.sample,
        )
        at_bound = tuple(
            dict.fromkeys(
                "a slope of the variance" if kind == "slope" else f"a {kind} of '{start.names[i]}'"
                for i, kind in tuned.at_bound
            )
        )
        shares = _shares(tuned.kernel, by_site.observations)
        return replace(start, kernel=tuned.kernel, shares=shares, at_bound=at_bound)

    def locality(self, neighbours: int) -> Locality:
        return Locality((X, Y), (1, 1), self.far, neighbours)


def _shares(kernel: Kernel, observed: Observations) -> tuple[float, ...]:
    """The variance that each component is expected to have among the certificates, given a sample.

    Sills would mislead: a long range hardly shows within a town, and a year curve is one draw.

    With K = Σ K_c + noise, P = K⁻¹ − K⁻¹11ᵀK⁻¹ / 1ᵀK⁻¹1 and H = I − 11ᵀ/n, which centres, the
    values f of component c have the posterior mean K_c P y, and
        E|H f|² = |H K_c P y|² + tr(H K_c H) − tr(H K_c P K_c H):
    what is found, plus the prior's spread, less what the data were foreseen to explain.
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
        found, foreseen = np.mean((gain @ values) ** 2), (gain * centred).sum(axis=1).mean()
        variances.append(max(prior.mean() - matrix.mean() + found - foreseen, 0))
    return tuple((np.array(variances) / sum(variances)).tolist())


class Posterior:
    """A field given certificates.

    A first pass leaves each site out. Plots that it finds far off get more variance of their own,
    and the sizes of its residuals give the spread.
    """

    @one_blas_thread
    def __init__(
        self, field: Field, axes: Axes, by_site: SiteObservations, effort: Effort = QUICK
    ) -> None:
        self.field, self.sites, observed = field, by_site.sites, by_site.observations
        # A model of format 1 keeps its figures.
        effort = FINE if axes.legacy or len(self.sites) <= FEW_SITES else effort
        exact = effort is FINE and len(self.sites) <= system.EXACT_LIMIT
        screening = None if exact else field.locality(SCREENING_NEIGHBOURS)
        first = System(
            field.kernel, observed, effort.tolerance, screening, CoarseSupport, effort.rank
        )
        left_out = first.leave_out(self.sites)
        expected = left_out.average_variance + first.support.position_variances + observed.noise
        residuals = (observed.values - left_out.mean) / np.sqrt(expected)
        self.spread = Spread(components.spread_kernel(axes), observed.grains, residuals)
        excess = expected * (residuals**2 - 1).clip(0) / (TAIL_FREEDOM + 1)
        # One odd certificate may be a slip, or an odd plot. Several that agree are an odd plot,
        # which then keeps its own level without passing it on to its neighbours.
        codes = observed.grains.points[observed.grains.offsets[:-1], PLOT]
        self._plot_rows = pd.Series(np.flatnonzero(by_site.on_plot), codes[by_site.on_plot])
        self.oddity = np.where(
            by_site.on_plot, excess * (1 - 0.5 / internals.draws(observed.grains) ** 2), 0
        )
        slips = np.where(by_site.on_plot, excess - self.oddity, 0)
        order = np.lexsort((-self.oddity, codes))
        odd_plots = GroupEffects(axes=PLOT, codes=codes[order], variances=self.oddity[order])
        self.system = first.revised(observed.noise + slips, odd_plots, effort.neighbours)
        self.screened = _widened(left_out, self.spread.left_out)

    def sites_on(self, plot_rows: np.ndarray) -> np.ndarray:
        """For plots by their row numbers, which all tiles share: their place in `sites`, or -1."""
        return self._plot_rows.reindex(plot_rows, fill_value=-1).to_numpy()

    def predict(self, grains: Grains) -> Prediction:
        return self.with_factors(grains)[0]

    def with_factors(self, grains: Grains) -> tuple[Prediction, np.ndarray]:
        """The prediction, and the factors by which the spread has widened it."""
        prediction = self.system.predict(grains, np.ones((len(grains), 1)))
        factors = self.spread.factors(grains)
        return _widened(prediction, factors), factors

    def afar(self, grains: Grains) -> Prediction:
        """Of such buildings, if they stood beyond the reach of every certificate. The little doubt
        that is left about the far components is not in the variances."""
        moved = internals.moved(grains, [X, Y, PLOT], (NOWHERE, NOWHERE, -1))
        near = [c for i, c in enumerate(self.field.kernel.components) if i not in self.field.far]
        variances = [internals.variances(component, moved) for component in near]
        level = np.array([not isinstance(component, White) for component in near]) @ variances
        prediction = Prediction(self.system.mean_afar(moved), np.sum(variances, axis=0), level)
        return _widened(prediction, self.spread.factors(moved))

    def information(self, grains: Grains, z: Prediction, factors: np.ndarray) -> np.ndarray:
        """How much of the variance of each grain's level the certificates remove, from 0 to 1.

        The far components count for what they vary within the territory, as in `_shares`.
        """
        far = self.field.far
        prior = sum(self.field.shares[index] for index in far) + sum(
            internals.variances(component, grains)
            for index, component in enumerate(self.system.kernel.components)
            if index not in far and not isinstance(component, White)
        )
        return (1 - z.average_variance / factors**2 / prior).clip(0, 1)

    def leave_out(self) -> Prediction:
        """Each of `sites` without its own certificates, in closed form."""
        z = self.system.leave_out(self.sites)
        # That a plot is odd is only known from its own certificates.
        unseen = Prediction(z.mean, z.variance - self.oddity, z.average_variance - self.oddity)
        return _widened(unseen, self.spread.left_out)


def _widened(prediction: Prediction, factors: np.ndarray) -> Prediction:
    squares = factors**2
    return Prediction(
        prediction.mean, prediction.variance * squares, prediction.average_variance * squares
    )
