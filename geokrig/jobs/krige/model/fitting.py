"""The model of one variable: given, or fitted and chosen."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geokrig.geostat.censoring import CensoredValues
from geokrig.jobs.krige.inputs.survey import Survey
from geokrig.jobs.krige.model.scores import Scores
from geokrig.jobs.krige.model.trend import Trend
from geokrig.jobs.krige.options import Options
from geokrig.kriging import kernels
from geokrig.kriging.checks.conditioning import DoubtWarning
from geokrig.kriging.grains import Grains
from geokrig.kriging.internals import is_ill_conditioned
from geokrig.kriging.lapack import SingularError
from geokrig.kriging.model import NEIGHBOURS, MixtureKriging
from geokrig.kriging.starts import starting_point

KERNELS = {
    "exponential": kernels.Exponential,
    "matern32": kernels.Matern32,
    "matern52": kernels.Matern52,
    "gaussian": kernels.Gaussian,
    "spherical": kernels.Spherical,
    "cubic": kernels.Cubic,
    "truncated-power": kernels.TruncatedPower,
}
PLANE_KERNEL, WIDEST_PLANE = "truncated-power", 5  # it is no covariance over more degrees
# Four points in cells of this size put a polygon's variance within about 1% of the sill.
CELLS_PER_LENGTH = 6
MOST_ROUNDS, MOST_STEPS = 8, 30  # of tuning, and of revising the stand-ins between two tunings
SETTLED = 0.01  # of the scores' standard deviation
CLEARLY = 2  # standard errors
EXACT_TRIALS = 1000  # observations; beyond, what is only a step towards the model is solved locally


@dataclass(frozen=True)
class Model:
    name: str
    kernel: kernels.Component
    nugget: float
    observed: CensoredValues

    @property
    def shortest_length(self) -> float:
        return self.kernel.lengths * (self.kernel.anisotropy or (0, 1))[1]


@dataclass(frozen=True)
class LeftOut:
    """Each observation's score as the others predict it; NaN if it alone tells of a drift term."""

    means: np.ndarray
    variances: np.ndarray  # with the nugget and the known error


class Fitter:
    def __init__(self, survey: Survey, options: Options, scores: Scores, trend: Trend) -> None:
        self.survey, self.options, self.scores, self.trend = survey, options, scores, trend
        self.trials: dict[str, float] = {}  # each kernel's leave-one-out error, if one was chosen

    def model(self) -> Model:
        options, observed = self.options, self.scores.start
        name = "exponential" if options.kernel == "auto" else options.kernel
        turn = None if options.anisotropy == "auto" else options.anisotropy
        if not options.fitted:
            kernel = self._kernel(name, options.sill, options.length, turn)
            return self._settled(Model(name, kernel, options.nugget or 0.0, observed))
        model = first = self._tuned_with_limits(self._tuned(name, turn, observed))
        if options.anisotropy == "auto":
            model = self._tuned(name, "auto", model.observed)
        if options.kernel == "auto":
            model = self._best_kernel(model)
            if options.anisotropy == "auto" and model.name != name:
                model = self._tuned(model.name, "auto", model.observed)
        return model if model is first else self._tuned_with_limits(model)

    def _kernel(self, name: str, sill: Any, length: Any, turn: Any) -> kernels.Component:
        return KERNELS[name](sill, length, self.survey.sites.space.axes, anisotropy=turn)

    def _tuned(self, name: str, turn: Any, observed: CensoredValues) -> Model:
        given, values = None if turn == "auto" else turn, observed.values
        if self.survey.sites.drifts:
            values = self.trend.residuals(values)
        centres = Grains.from_coordinates(kernels.turned(self.survey.centres, given))
        start, nugget = starting_point(KERNELS[name], centres, values)
        model = Model(name, self._kernel(name, start.variance, start.lengths, given), 0.0, observed)
        # Tuning leaves a noise for each observation as it is, so there the nugget is a kernel.
        free = replace(model.kernel, anisotropy=turn) + kernels.White(nugget)
        kernel, white = self._fit(model, free, tune=True, **self._quickly).kernel_.components
        return Model(name, kernel, white.variance, observed)

    def _tuned_with_limits(self, model: Model) -> Model:
        """The stand-ins depend on the parameters, and those on them."""
        for _ in range(MOST_ROUNDS if model.observed.is_censored.any() else 0):
            before = self._settled(model)
            model = self._tuned(model.name, model.kernel.anisotropy, before.observed)
            if self._change(*(self._trial(each) for each in (before, model))) < SETTLED:
                break
        return self._settled(model)

    def _settled(self, model: Model) -> Model:
        before = None
        for _ in range(MOST_STEPS if model.observed.is_censored.any() else 0):
            now = self._trial(model)
            if before and self._change(before, now) < SETTLED / 5:
                break
            model = replace(model, observed=model.observed.updated(now.means, now.variances))
            before = now
        return model

    def _change(self, before: LeftOut, after: LeftOut) -> float:
        moves = after.means - before.means, after.variances**0.5 - before.variances**0.5
        return float(np.sqrt(np.nanmean(np.square(moves)))) / (self.scores.start.values.std() or 1)

    def _best_kernel(self, first: Model) -> Model:
        """The least leave-one-out error, of `first` and those with a clearly better log score.

        The plain best of seven is often so by luck, and then predicts new places worse.
        """
        eligible = [first]
        usual = self._surprises(first, self.kriging(first, **self._quickly))
        for name in KERNELS:
            unfit = name == PLANE_KERNEL and self.survey.sites.space.reach > WIDEST_PLANE
            if name == first.name or unfit:
                continue
            try:
                model = self._tuned(name, first.kernel.anisotropy, first.observed)
                kriging = self.kriging(model, **self._quickly)
            except SingularError:
                continue
            if not is_ill_conditioned(kriging):
                gains = usual - self._surprises(model, kriging)
                if gains.mean() > CLEARLY * gains.std() / len(gains) ** 0.5:
                    eligible.append(model)
        return min(eligible, key=lambda model: self.trials[model.name])

    def _surprises(self, model: Model, kriging: MixtureKriging) -> np.ndarray:
        """It also notes the kernel's error in `trials`."""
        found, scored = self.left_out(model, kriging), ~self.trend.indispensable
        self.trials[model.name] = np.sqrt(np.mean(model.observed.errors(found.means)[scored] ** 2))
        return model.observed.negative_log_likelihood(found.means, found.variances)[scored]

    @cached_property
    def _quickly(self) -> dict[str, int]:
        return {"neighbours": NEIGHBOURS} if len(self.survey.values) > EXACT_TRIALS else {}

    def _trial(self, model: Model) -> LeftOut:
        return self.left_out(model, self.kriging(model, **self._quickly))

    def left_out(self, model: Model, kriging: MixtureKriging) -> LeftOut:
        found = kriging.leave_out(np.arange(len(self.survey.values)))
        figures = found.mean, found.variance + model.nugget + self.scores.variances
        return LeftOut(*np.where(self.trend.indispensable, np.nan, figures))

    def cell_size(self, model: Model) -> float:
        return min(model.shortest_length, self.survey.extent / 4) / CELLS_PER_LENGTH

    def kriging(self, model: Model, **settings: Any) -> MixtureKriging:
        return self._fit(model, model.kernel, **settings)

    def _fit(self, model: Model, kernel: kernels.Kernel, **settings: Any) -> MixtureKriging:
        survey, options = self.survey, self.options
        cut = survey.sites.cut_observations(survey.observations, self.cell_size(model))
        mean: Any = self.trend if self.trend.terms else options.mean
        if isinstance(mean, int | float):
            mean -= self.scores.level
        noise = self.scores.variances + model.observed.variances + model.nugget
        grains = cut.grains(survey.means, options.support == "average")
        try:
            # A nugget of nought is a fair result, and the summary tells of a poor fit.
            with warnings.catch_warnings(action="ignore", category=DoubtWarning):
                kriging = MixtureKriging(kernel, mean, noise, **settings)
                return kriging.fit(grains, model.observed.values)
        except SingularError:
            raise SingularError(
                f"{survey.observations.title}: some observations are at the same place, or too "
                "close together for this kernel, so the system is ill-conditioned. Give a larger "
                "--nugget, or a rougher --kernel."
            ) from None
