"""The covariance model of one variable: as given, or fitted by restricted maximum likelihood."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geokrig.geostat.censoring import CensoredValues
from geokrig.geostat.surface.sample import Sample
from geokrig.geostat.surface.scores import TransformedSample
from geokrig.geostat.surface.settings import KERNELS, Settings
from geokrig.geostat.surface.trend import Trend
from geokrig.kriging import kernels
from geokrig.kriging.checks.conditioning import ReliabilityWarning
from geokrig.kriging.grains import Grains
from geokrig.kriging.internals import is_ill_conditioned
from geokrig.kriging.lapack import SingularError
from geokrig.kriging.model import MixtureKriging
from geokrig.kriging.neighbours import NEIGHBOURS
from geokrig.kriging.starts import starting_point

# This kernel is a covariance only on a plane, which the globe is within that many degrees.
PLANE_KERNEL, MAX_PLANE_RADIUS = "truncated-power", 5
# Four points in cells of this size put a polygon's variance within about 1% of the sill.
CELLS_PER_LENGTH = 6
MAX_ROUNDS, MAX_STEPS = 8, 30  # of tuning, and of expectation propagation between two tunings
TOLERANCE = 0.01  # on leave-one-out predictions, as a share of the scores' standard deviation
SIGNIFICANCE = 2  # standard errors by which a kernel's log score must beat the default's
MAX_EXACT = 1000  # observations; beyond, the intermediate fits use neighbourhoods


@dataclass(frozen=True)
class CovarianceModel:
    """A kernel and nugget, and the equivalent observations that go with them."""

    name: str
    kernel: kernels.Component
    nugget: float
    observed: CensoredValues

    @property
    def shortest_length(self) -> float:
        return self.kernel.lengths * (self.kernel.anisotropy or (0, 1))[1]


@dataclass(frozen=True)
class LeaveOneOut:
    """Each observation's score, predicted from the others; NaN if a drift term needs it."""

    means: np.ndarray
    variances: np.ndarray  # with the nugget and the known error


class ModelFitter:
    """Fits and chooses the covariance model, and builds the Kriging system of any model."""

    def __init__(
        self, sample: Sample, settings: Settings, scores: TransformedSample, trend: Trend
    ) -> None:
        self.sample, self.settings, self.scores, self.trend = sample, settings, scores, trend
        self.kernel_errors: dict[str, float] = {}  # leave-one-out, if a kernel was chosen

    def model(self) -> CovarianceModel:
        """Return the given model, or fit the parameters, then the anisotropy, then the kernel."""
        settings, observed = self.settings, self.scores.observed
        name = "exponential" if settings.kernel == "auto" else settings.kernel
        anisotropy = None if settings.anisotropy == "auto" else settings.anisotropy
        if not settings.fitted:
            kernel = self._kernel(name, settings.sill, settings.length, anisotropy)
            return self._propagated(CovarianceModel(name, kernel, settings.nugget or 0.0, observed))
        model = first = self._tuned_with_limits(self._tuned(name, anisotropy, observed))
        if settings.anisotropy == "auto":
            model = self._tuned(name, "auto", model.observed)
        if settings.kernel == "auto":
            model = self._best_kernel(model)
            if settings.anisotropy == "auto" and model.name != name:
                model = self._tuned(model.name, "auto", model.observed)
        return model if model is first else self._tuned_with_limits(model)

    def _kernel(self, name: str, sill: Any, length: Any, anisotropy: Any) -> kernels.Component:
        return KERNELS[name](sill, length, self.sample.domain.axes, anisotropy=anisotropy)

    def _tuned(self, name: str, anisotropy: Any, observed: CensoredValues) -> CovarianceModel:
        given, values = None if anisotropy == "auto" else anisotropy, observed.values
        if self.sample.domain.drifts:
            values = self.trend.residuals(values)
        centres = Grains.from_coordinates(kernels.turned(self.sample.centres, given))
        start, nugget = starting_point(KERNELS[name], centres, values)
        model = CovarianceModel(
            name, self._kernel(name, start.variance, start.lengths, given), 0.0, observed
        )
        # Tuning leaves a noise for each observation as it is, so there the nugget is a kernel.
        free = replace(model.kernel, anisotropy=anisotropy) + kernels.White(nugget)
        kernel, white = self._fit(model, free, tune=True, **self._fast_solver).kernel_.components
        return CovarianceModel(name, kernel, white.variance, observed)

    def _tuned_with_limits(self, model: CovarianceModel) -> CovarianceModel:
        """Alternate expectation propagation and tuning, since each depends on the other."""
        for _ in range(MAX_ROUNDS if model.observed.is_censored.any() else 0):
            before = self._propagated(model)
            model = self._tuned(model.name, model.kernel.anisotropy, before.observed)
            if self._change(*(self._fast_left_out(each) for each in (before, model))) < TOLERANCE:
                break
        return self._propagated(model)

    def _propagated(self, model: CovarianceModel) -> CovarianceModel:
        """Run expectation propagation on the censored values until it converges."""
        before = None
        for _ in range(MAX_STEPS if model.observed.is_censored.any() else 0):
            now = self._fast_left_out(model)
            if before and self._change(before, now) < TOLERANCE / 5:
                break
            model = replace(model, observed=model.observed.updated(now.means, now.variances))
            before = now
        return model

    def _change(self, before: LeaveOneOut, after: LeaveOneOut) -> float:
        moves = after.means - before.means, after.variances**0.5 - before.variances**0.5
        return float(np.sqrt(np.nanmean(np.square(moves)))) / (
            self.scores.observed.values.std() or 1
        )

    def _best_kernel(self, first: CovarianceModel) -> CovarianceModel:
        """Choose by leave-one-out error, among `first` and kernels with a better log score.

        The plain best of seven is often so by luck, and then predicts new places worse.
        """
        eligible = [first]
        baseline = self._log_losses(first, self.kriging(first, **self._fast_solver))
        for name in KERNELS:
            unfit = name == PLANE_KERNEL and self.sample.domain.angular_radius > MAX_PLANE_RADIUS
            if name == first.name or unfit:
                continue
            try:
                model = self._tuned(name, first.kernel.anisotropy, first.observed)
                kriging = self.kriging(model, **self._fast_solver)
            except SingularError:
                continue
            if not is_ill_conditioned(kriging):
                gains = baseline - self._log_losses(model, kriging)
                if gains.mean() > SIGNIFICANCE * gains.std() / len(gains) ** 0.5:
                    eligible.append(model)
        return min(eligible, key=lambda model: self.kernel_errors[model.name])

    def _log_losses(self, model: CovarianceModel, kriging: MixtureKriging) -> np.ndarray:
        """Return the leave-one-out log losses, and record the RMSE in `kernel_errors`."""
        found, scored = self.left_out(model, kriging), ~self.trend.full_leverage
        self.kernel_errors[model.name] = np.sqrt(
            np.mean(model.observed.errors(found.means)[scored] ** 2)
        )
        return model.observed.negative_log_likelihood(found.means, found.variances)[scored]

    @cached_property
    def _fast_solver(self) -> dict[str, int]:
        return {"neighbours": NEIGHBOURS} if len(self.sample.values) > MAX_EXACT else {}

    def _fast_left_out(self, model: CovarianceModel) -> LeaveOneOut:
        return self.left_out(model, self.kriging(model, **self._fast_solver))

    def left_out(self, model: CovarianceModel, kriging: MixtureKriging) -> LeaveOneOut:
        found = kriging.leave_out(np.arange(len(self.sample.values)))
        figures = found.mean, found.variance + model.nugget + self.scores.variances
        return LeaveOneOut(*np.where(self.trend.full_leverage, np.nan, figures))

    def cell_size(self, model: CovarianceModel) -> float:
        return min(model.shortest_length, self.sample.extent / 4) / CELLS_PER_LENGTH

    def kriging(self, model: CovarianceModel, **solver: Any) -> MixtureKriging:
        return self._fit(model, model.kernel, **solver)

    def _fit(self, model: CovarianceModel, kernel: kernels.Kernel, **solver: Any) -> MixtureKriging:
        sample, settings = self.sample, self.settings
        points = sample.domain.discretise_observations(
            sample.shapes, sample.drift_values, self.cell_size(model)
        )
        mean: Any = self.trend if self.trend.terms else settings.mean
        if isinstance(mean, int | float):
            mean -= self.scores.offset
        noise = self.scores.variances + model.observed.variances + model.nugget
        grains = points.grains(sample.means, settings.support == "average")
        try:
            # A nugget of nought is a fair result, and the summary tells of a poor fit.
            with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
                kriging = MixtureKriging(kernel, mean, noise, **solver)
                return kriging.fit(grains, model.observed.values)
        except SingularError:
            raise SingularError(
                f"{sample.title}: some observations are at the same place, or too "
                "close together for this kernel, so the system is ill-conditioned. Give a larger "
                "--nugget, or a rougher --kernel."
            ) from None
