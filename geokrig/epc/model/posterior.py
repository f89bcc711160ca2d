"""A field given the observations: ordinary Kriging, made robust by a first pass.

A prediction has two variances. `variance` is for one more certificate, at an unknown point of the
grain. `average_variance` is for the *level* of the grain, the mean score of all its dwellings.
"""

import numpy as np
import pandas as pd

from geokrig.epc.model import components
from geokrig.epc.model.axes import BUILDING, Axes, X, Y
from geokrig.epc.model.field import FINE, STANDARD, Approximation, Field
from geokrig.epc.model.observations import SiteObservations
from geokrig.epc.model.residual_scale import ResidualScale
from geokrig.kriging import internals, system
from geokrig.kriging.coarse import CoarseSupport
from geokrig.kriging.conditional import ErrorDraws
from geokrig.kriging.grains import Grains
from geokrig.kriging.kernels import GroupEffects, White
from geokrig.kriging.system import Observations, Prediction, System
from geokrig.threads import one_blas_thread

FIRST_PASS_NEIGHBOURS = 40
FEW_SITES = 1200  # up to this, the finest approximation costs little
STUDENT_DEGREES = 6  # of freedom, of the distribution by whose weights outliers are discounted
REMOTE = 1e8  # m: a coordinate that is beyond the range of every kernel


class Posterior:
    """The Kriging system of a field on some sites.

    A first pass predicts each site without the certificates of its plot, and the standardised
    residuals r serve twice. Their sizes give the `residual_scale`. And a site with r² > 1 is taken
    for a Student outlier: its variance grows by the factor (ν + r²) / (ν + 1), so that it pulls
    less on its neighbours.
    """

    @one_blas_thread
    def __init__(
        self,
        field: Field,
        axes: Axes,
        observed: SiteObservations,
        approximation: Approximation = STANDARD,
    ) -> None:
        self.field, data = field, observed.observations
        self.sites, self.places, self.plot_rows = (
            observed.sites,
            observed.places,
            observed.plot_rows,
        )
        if len(self.sites) <= FEW_SITES:
            approximation = FINE
        is_exact = approximation is FINE and len(self.sites) <= system.EXACT_LIMIT
        windows = None if is_exact else field.windows(FIRST_PASS_NEIGHBOURS)
        first = System(
            field.kernel, data, approximation.tolerance, windows, CoarseSupport, approximation.rank
        )
        self._first_pass = z = first.leave_out(self.places)
        variance = z.average_variance + first.support.position_variances + data.noise
        self.residuals = (data.values - z.mean) / np.sqrt(variance)
        kernel = components.residual_scale_kernel(axes)
        self.residual_scale = ResidualScale.fit(kernel, data.grains, self.residuals)

        self.site_variance, noise = self._revised_variances(observed, variance)
        unusual_sites = _building_effects(data.grains, self.site_variance)
        self.system = first.revised(noise, unusual_sites, approximation.neighbours)

    def _revised_variances(
        self, observed: SiteObservations, variance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the variance that is added to each site's own effect, and its new noise.

        One outlying certificate may be an error, or an unusual site. Several that agree are an
        unusual site, which keeps its own level without passing it on to its neighbours: of n
        certificates' added variance, only the share 0.5 / n² is noise: a prior of even odds for
        one, which falls fast as others confirm it. A label alone is bounded,
        and is no outlier. A whole block's certificate tells its level as many flats' would, so what
        it averages out moves from the noise to the site.
        """
        data, draws = observed.observations, internals.draws(observed.observations.grains)
        added = variance * (self.residuals**2 - 1).clip(0) / (STUDENT_DEGREES + 1)
        added *= (observed.plot_rows >= 0) & self._may_be_outlier(data)
        averaged = observed.averaged * (observed.plot_rows >= 0)
        # The noise may turn negative: the White component, which it offsets, is larger.
        to_site = averaged * self.dwelling_variances(data.grains) / draws
        to_noise = added * (1 - averaged) * 0.5 / draws**2
        return added + to_site - to_noise, data.noise - to_site + to_noise

    def _may_be_outlier(self, data: Observations) -> np.ndarray:
        return data.noise == 0

    @property
    def first_pass(self) -> Prediction:
        """Each of `sites` as the others predict it, before outliers are discounted."""
        return _scaled(self._first_pass, self.residual_scale.left_out)

    @property
    def in_sample(self) -> Prediction:
        """Each of `sites` given its own certificates too, as a Bayesian update of `first_pass`."""
        z, data, system = self._first_pass, self.system.observations, self.system
        prior = z.average_variance + self.site_variance
        gain = prior / (prior + system.support.position_variances + data.noise)
        level, within = prior * (1 - gain), z.variance - z.average_variance
        updated = Prediction(z.mean + gain * (data.values - z.mean), level + within, level)
        return _scaled(updated, self.residual_scale.left_out)

    @property
    def leave_out(self) -> Prediction:
        """Predict each of `sites` from the others in the final system, which costs a solve."""
        z, own = self.system.leave_out(self.places), self.site_variance
        # That a plot is unusual is only known from its own certificates.
        z = Prediction(z.mean, z.variance - own, z.average_variance - own)
        return _scaled(z, self.residual_scale.left_out)

    def predict(self, grains: Grains) -> Prediction:
        return self.predict_with_scale(grains)[0]

    def predict_with_scale(self, grains: Grains) -> tuple[Prediction, np.ndarray]:
        """Return the prediction, and the multipliers that its standard deviations include."""
        prediction = self.system.predict(grains, np.ones((len(grains), 1)))
        multipliers = self.residual_scale.multipliers(grains)
        return _scaled(prediction, multipliers), multipliers

    def simulate(
        self, grains: Grains, multipliers: np.ndarray, drawn: int, count: int, seed: tuple[int, ...]
    ) -> tuple[Prediction, np.ndarray]:
        """Return the prediction under the `multipliers` of the residual scale, and `count` joint
        draws of the errors in the levels of the first `drawn` grains."""
        z, errors = ErrorDraws(self.system, count, seed).predict(grains, multipliers[:drawn])
        return _scaled(z, multipliers), errors

    def dwelling_variances(self, grains: Grains) -> np.ndarray:
        """Return the variance that is proper to each certificate, before the residual scale."""
        white = [each for each in self.field.kernel.components if isinstance(each, White)]
        return sum((internals.variances(each, grains) for each in white), np.zeros(len(grains)))

    def predict_remote(self, grains: Grains) -> Prediction:
        """Predict the same buildings as if they stood far from every certificate.

        The variances are those of the local components: little is unknown of the global ones.
        """
        moved = internals.moved(grains, [X, Y, BUILDING], (REMOTE, REMOTE, -1))
        components = enumerate(self.field.kernel.components)
        local = [each for index, each in components if index not in self.field.global_components]
        variances = [internals.variances(component, moved) for component in local]
        of_level = np.array([not isinstance(component, White) for component in local]) @ variances
        prediction = Prediction(self.system.mean_afar(moved), np.sum(variances, axis=0), of_level)
        return _scaled(prediction, self.residual_scale.multipliers(moved))

    def information(self, grains: Grains, z: Prediction, multipliers: np.ndarray) -> np.ndarray:
        """Return the share of the prior variance of each grain's level that certificates remove.

        A global component's prior variance is what it varies by within the territory.
        """
        is_global = self.field.global_components
        prior = sum(self.field.variance_shares[index] for index in is_global) + sum(
            internals.variances(component, grains)
            for index, component in enumerate(self.system.kernel.components)
            if index not in is_global and not isinstance(component, White)
        )
        return (1 - z.average_variance / multipliers**2 / prior).clip(0, 1)


def _building_effects(grains: Grains, variances: np.ndarray) -> GroupEffects:
    """Return independent effects of buildings that add these variances to the grains' averages."""
    grain = np.repeat(np.arange(len(grains)), internals.sizes(grains))
    shares = pd.Series(grains.weights).groupby([grain, grains.points[:, BUILDING]]).sum()
    grain, codes = (shares.index.get_level_values(level).to_numpy() for level in (0, 1))
    variances = (variances / np.bincount(grain, shares**2))[grain]
    order = np.lexsort((-variances, codes))
    return GroupEffects(axes=BUILDING, codes=codes[order], variances=variances[order])


def take(z: Prediction, rows: slice | np.ndarray) -> Prediction:
    """Return the predictions of some rows."""
    return Prediction(z.mean[rows], z.variance[rows], z.average_variance[rows])


def _scaled(z: Prediction, multipliers: np.ndarray) -> Prediction:
    return Prediction(z.mean, z.variance * multipliers**2, z.average_variance * multipliers**2)
