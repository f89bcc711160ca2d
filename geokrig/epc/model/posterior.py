"""A field given the observations: ordinary Kriging, made robust by a first pass.

A prediction has two variances. `variance` is for one more certificate, at an unknown point of the
grain. `average_variance` is for the *level* of the grain, the mean score of all its dwellings.
"""

import numpy as np
import pandas as pd

from geokrig.epc.model import components
from geokrig.epc.model.axes import PLOT, Axes, X, Y
from geokrig.epc.model.field import FINE, STANDARD, Approximation, Field
from geokrig.epc.model.observations import SiteObservations
from geokrig.epc.model.residual_scale import ResidualScale
from geokrig.kriging import internals, system
from geokrig.kriging.coarse import CoarseSupport
from geokrig.kriging.grains import Grains
from geokrig.kriging.kernels import GroupEffects, White
from geokrig.kriging.system import Prediction, System
from geokrig.threads import one_blas_thread

FIRST_PASS_NEIGHBOURS = 40
FEW_SITES = 1200  # up to this, the finest approximation costs little
STUDENT_DEGREES = 6  # of freedom, of the distribution by whose weights outliers are discounted
REMOTE = 1e8  # m: a coordinate that is beyond the range of every kernel


class Posterior:
    """The Kriging system of a field on some sites.

    A first pass predicts each site from the others, and its standardised residuals r serve twice.
    Their sizes give the `residual_scale`. And a site with r² > 1 is taken for a Student outlier:
    its variance grows by the factor (ν + r²) / (ν + 1), so that it pulls less on its neighbours.
    """

    @one_blas_thread
    def __init__(
        self,
        field: Field,
        axes: Axes,
        observed: SiteObservations,
        approximation: Approximation = STANDARD,
    ) -> None:
        self.field, self.sites, data = field, observed.sites, observed.observations
        if len(self.sites) <= FEW_SITES:
            approximation = FINE
        is_exact = approximation is FINE and len(self.sites) <= system.EXACT_LIMIT
        windows = None if is_exact else field.windows(FIRST_PASS_NEIGHBOURS)
        first = System(
            field.kernel, data, approximation.tolerance, windows, CoarseSupport, approximation.rank
        )
        self._first_pass = z = first.leave_out(self.sites)
        variance = z.average_variance + first.support.position_variances + data.noise
        self.residuals = (data.values - z.mean) / np.sqrt(variance)
        kernel = components.residual_scale_kernel(axes)
        self.residual_scale = ResidualScale.fit(kernel, data.grains, self.residuals)

        # One outlying certificate may be an error, or an unusual plot. Several that agree are an
        # unusual plot, which then keeps its own level without passing it on to its neighbours.
        added = variance * (self.residuals**2 - 1).clip(0) / (STUDENT_DEGREES + 1)
        added *= observed.on_plot
        self.outlier_plot_variance = added * (1 - 0.5 / internals.draws(data.grains) ** 2)
        outlier_noise = added - self.outlier_plot_variance
        codes = data.grains.points[data.grains.offsets[:-1], PLOT]
        order = np.lexsort((-self.outlier_plot_variance, codes))
        unusual_plots = GroupEffects(
            axes=PLOT, codes=codes[order], variances=self.outlier_plot_variance[order]
        )
        self.system = first.revised(
            data.noise + outlier_noise, unusual_plots, approximation.neighbours
        )
        self._by_plot_row = pd.Series(np.flatnonzero(observed.on_plot), codes[observed.on_plot])

    @property
    def first_pass(self) -> Prediction:
        """Each of `sites` as the others predict it, before outliers are discounted."""
        return _scaled(self._first_pass, self.residual_scale.left_out)

    def leave_out(self) -> Prediction:
        """Predict each of `sites` from the others in the final system, which costs a solve."""
        z, own = self.system.leave_out(self.sites), self.outlier_plot_variance
        # That a plot is unusual is only known from its own certificates.
        z = Prediction(z.mean, z.variance - own, z.average_variance - own)
        return _scaled(z, self.residual_scale.left_out)

    def site_positions(self, plot_rows: np.ndarray) -> np.ndarray:
        """Return the position in `sites`, or -1, of plots given by their row in the input."""
        return self._by_plot_row.reindex(plot_rows, fill_value=-1).to_numpy()

    def predict(self, grains: Grains) -> Prediction:
        return self.predict_with_scale(grains)[0]

    def predict_with_scale(self, grains: Grains) -> tuple[Prediction, np.ndarray]:
        """Return the prediction, and the multipliers that its standard deviations include."""
        prediction = self.system.predict(grains, np.ones((len(grains), 1)))
        multipliers = self.residual_scale.multipliers(grains)
        return _scaled(prediction, multipliers), multipliers

    def predict_remote(self, grains: Grains) -> Prediction:
        """Predict the same buildings as if they stood far from every certificate.

        The variances are those of the local components: little is unknown of the global ones.
        """
        moved = internals.moved(grains, [X, Y, PLOT], (REMOTE, REMOTE, -1))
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


def take(z: Prediction, rows: slice | np.ndarray) -> Prediction:
    """Return the predictions of some rows."""
    return Prediction(z.mean[rows], z.variance[rows], z.average_variance[rows])


def _scaled(z: Prediction, multipliers: np.ndarray) -> Prediction:
    return Prediction(z.mean, z.variance * multipliers**2, z.average_variance * multipliers**2)
