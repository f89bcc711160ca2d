"""The model of one variable, asked about shapes or pixels."""

import warnings
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from scipy.special import ndtri

from geokrig.errors import InputError, warn
from geokrig.geometry.shapes import WeightedPoints, discretise, grids_for
from geokrig.geostat.back_transform import BackTransformed
from geokrig.geostat.interpolation import Interpolator
from geokrig.jobs.krige.inputs.features import Features
from geokrig.jobs.krige.inputs.sites import MOST_CELLS, MOST_TARGET_CELLS, PREDICTED_CELLS, Cut
from geokrig.jobs.krige.inputs.survey import Survey
from geokrig.jobs.krige.model.fitting import Fitter, LeftOut
from geokrig.jobs.krige.model.scores import Scores
from geokrig.jobs.krige.model.suitability import FEWEST_TO_FIT, check_suitability
from geokrig.jobs.krige.model.tally import Tally
from geokrig.jobs.krige.model.trend import Trend
from geokrig.jobs.krige.options import Options
from geokrig.kriging.checks.conditioning import DoubtWarning
from geokrig.kriging.grains import Grains
from geokrig.kriging.system import Prediction
from geokrig.output.kriged import FIGURES
from geokrig.threads import one_blas_thread

POINTS_AT_ONCE = 500_000
SHARES = np.array([0.05, 0.95])
WIDE = 0.15  # a shape's standard deviation in lengths, past which its scores are far from equal


class Surface:
    """Its methods give a row for each of `FIGURES`, NaN where there is no prediction."""

    def __init__(self, survey: Survey, options: Options) -> None:
        self.survey, self.options = survey, options
        self.trend = Trend(survey, options)
        check_suitability(survey, options)
        self.scores = Scores.of(survey, options)
        self.fitter = Fitter(survey, options, self.scores, self.trend)
        self.interpolator = None if options.method == "kriging" else self._interpolator()
        with one_blas_thread:  # many small solves, which BLAS's threads only slow
            self.model = model = self.fitter.model()
        self.nugget = model.nugget if options.objective == "attribute" else 0.0
        if self.interpolator:
            self.interpolator.kernel = model.kernel
            self.interpolator.noise = model.nugget + self.scores.variances
        else:
            self.kriging = self.fitter.kriging(model)
            self._check_width(survey.observations.shapes, MOST_CELLS, "observations")

    def _interpolator(self) -> Interpolator:
        """Made before the fit, as it may refuse the layout."""
        observed, embed = self.survey.observations, self.survey.sites.space.embed
        xy = shapely.get_coordinates(observed.shapes)
        try:
            return Interpolator(xy, self.scores.start.values, self.options.method, embed=embed)
        except InputError as error:
            raise InputError(f"{observed.title}: {error}") from None

    @cached_property
    def left_out(self) -> LeftOut | None:
        if self.interpolator or np.sum(~self.trend.indispensable) < FEWEST_TO_FIT:
            return None
        return self.fitter.left_out(self.model, self.kriging)

    def as_values(self, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """The expected values at points, from the laws of their scores."""
        means = means + self.scores.level
        if self.options.transform == "none":
            return means
        points = Grains.from_coordinates(np.zeros(len(means)))
        return BackTransformed(self.scores.transform, points, means, variances).mean

    def _check_width(self, shapes: np.ndarray, most_cells: int, name: str) -> None:
        kernel, length = self.model.kernel, self.model.shortest_length
        if self.interpolator or not kernel.variance:
            return
        if (shapely.area(shapes) > (2 * most_cells * length) ** 2).any():
            warn(
                f"Some {name} are over {2 * most_cells} times as wide as the kernel's length, "
                f"{length:.4g} m, so their means are coarsely sampled and the "
                "variances of those means overstated."
            )

    def _cell_size(self, area: float) -> float:
        return self.survey.sites.cell_size(self.fitter.cell_size(self.model), area, PREDICTED_CELLS)

    @cached_property
    def _target_cell_size(self) -> float:
        targets = self.survey.targets
        return self._cell_size(shapely.area(targets.shapes).sum() if targets else 0)

    def batches(self, shapes: np.ndarray) -> list[slice]:
        """Runs of targets whose points fit in memory together."""
        self._check_width(shapes, MOST_TARGET_CELLS, "targets")
        cells = grids_for(shapely.bounds(shapes), self._target_cell_size, MOST_TARGET_CELLS).count
        batch = np.cumsum(4 * cells.prod(axis=1)) // POINTS_AT_ONCE
        edges = [0, *(1 + np.flatnonzero(np.diff(batch))).tolist(), len(shapes)]
        return [slice(*pair) for pair in pairwise(edges)]

    def on_rows(self, targets: Features, rows: np.ndarray, tally: Tally) -> np.ndarray:
        if self.interpolator:
            xy = shapely.get_coordinates(targets.mapped[rows])
            return self._interpolated(self.interpolator, xy, tally)
        cut = self.survey.sites.cut(targets, rows, self._target_cell_size, MOST_TARGET_CELLS)
        return self._kriged(cut, tally)

    def pixel_points(self, size: float, count: int) -> np.ndarray:
        """The offsets from a pixel's centre of the points that stand for it."""
        square = np.array([shapely.box(-size / 2, -size / 2, size / 2, size / 2)])
        self._check_width(square, MOST_CELLS, "pixels")
        return discretise(square, self._cell_size(count * size**2), MOST_CELLS).xy

    def on_pixels(self, centres: np.ndarray, offsets: np.ndarray, tally: Tally) -> np.ndarray:
        if self.interpolator:
            return self._interpolated(self.interpolator, centres, tally)
        owner, xy = np.repeat(np.arange(len(centres)), len(offsets)), centres[:, None] + offsets
        points = WeightedPoints(owner, xy.reshape(-1, 2), np.ones(len(owner)))
        return self._kriged(self.survey.sites.place(points, "pixels", owner), tally)

    def _kriged(self, cut: Cut, tally: Tally) -> np.ndarray:
        means = self.trend.with_known_classes(cut.means())
        known = np.isfinite(means).all(axis=1)
        figures = np.full((len(FIGURES), len(means)), np.nan)
        if known.any():
            grains = cut.grains(means)
            with warnings.catch_warnings(action="ignore", category=DoubtWarning):
                if self.options.transform == "none":
                    figures[:, known] = self._gaussian(self._predict(grains))
                else:
                    figures[:, known] = self._transformed(grains, tally.has_intervals)
            tally.add_reach(self.trend, means[known])
        return tally.add(figures)

    def _predict(self, grains: Grains) -> Prediction:
        drift = self.options.objective == "drift"
        return (self.kriging.predict_drift if drift else self.kriging.predict)(grains)

    def _gaussian(self, found: Prediction) -> list[np.ndarray]:
        mean, variance = found.mean + self.scores.level, found.variance + self.nugget
        interval = mean + np.outer(ndtri(SHARES), np.sqrt(variance))
        return [mean, variance, np.sqrt(found.average_variance), *interval]

    def _back(self, grains: Grains, at_points: Prediction) -> BackTransformed:
        laws = at_points.mean + self.scores.level, at_points.variance + self.nugget
        return BackTransformed(self.scores.transform, grains, *laws)

    def _transformed(self, grains: Grains, with_intervals: bool) -> list[np.ndarray]:
        """The mean of the values is not the value of the mean score, so each point is predicted."""
        found = self._predict(Grains.from_coordinates(grains.points))
        values = self._back(grains, found)
        if len(grains.points) > len(grains):
            found = self._predict(values.weighted_by_slope())
        variances = values.average_variances(found.average_variance)
        for row in self._wide(grains):
            points = Grains.from_coordinates(grains.points[slice(*grains.offsets[row : row + 2])])
            variances[row] = values.average_variance(row, self.kriging.error_covariance(points))
        interval = [values.quantile(x) if with_intervals else values.mean for x in SHARES]
        return [values.mean, values.variance, np.sqrt(variances), *interval]

    def _wide(self, grains: Grains) -> np.ndarray:
        axes, starts = self.survey.sites.space.axes, grains.offsets[:-1]
        offsets = (grains.points - np.repeat(grains.centres, np.diff(grains.offsets), 0))[:, axes]
        spreads = np.add.reduceat(grains.weights * (offsets**2).mean(axis=1), starts)
        return np.flatnonzero(spreads > (WIDE * self.model.shortest_length) ** 2)

    def _interpolated(self, interpolator: Interpolator, xy: np.ndarray, tally: Tally) -> np.ndarray:
        found, figures = interpolator(xy), np.full((len(FIGURES), len(xy)), np.nan)
        variance = (
            found.drift_variance if self.options.objective == "drift" else found.signal_variance
        )
        known = np.isfinite(found.mean)
        scores = Prediction(found.mean[known], variance[known], variance[known])
        if self.options.transform == "none":
            figures[:, known] = self._gaussian(scores)
        elif known.any():
            values = self._back(Grains.from_coordinates(xy[known]), scores)
            average_sd = np.sqrt(values.average_variances(scores.variance))
            figures[:, known] = [
                values.mean,
                values.variance,
                average_sd,
                *map(values.quantile, SHARES),
            ]
        return tally.add(figures)
