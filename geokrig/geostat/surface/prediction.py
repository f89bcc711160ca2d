"""The fitted model of one variable, and its predictions on shapes and pixels."""

import warnings
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise, starmap

import numpy as np
import shapely
from scipy.special import ndtri

from geokrig.errors import InputError, warn
from geokrig.geometry.shapes import WeightedPoints, discretise, grids_for
from geokrig.geostat.back_transform import BackTransformed
from geokrig.geostat.interpolation import Interpolator
from geokrig.geostat.surface.checks import PredictionChecks
from geokrig.geostat.surface.domain import (
    MAX_CELLS,
    MAX_TARGET_CELLS,
    PREDICTED_CELLS,
    Discretisation,
)
from geokrig.geostat.surface.fitting import LeaveOneOut, ModelFitter
from geokrig.geostat.surface.sample import Sample
from geokrig.geostat.surface.scores import TransformedSample
from geokrig.geostat.surface.settings import Settings
from geokrig.geostat.surface.suitability import MIN_TO_FIT, check_suitability
from geokrig.geostat.surface.trend import Trend
from geokrig.kriging.checks.conditioning import ReliabilityWarning
from geokrig.kriging.grains import Grains
from geokrig.kriging.system import Prediction
from geokrig.threads import one_blas_thread

FIGURES = ("pred_mean", "pred_var", "avg_sd", "pred_q05", "pred_q95")
POINTS_AT_ONCE = 500_000
QUANTILES = np.array([0.05, 0.95])
# Past this standard deviation of its points, in kernel lengths, a shape's errors are too unequal
# for `BackTransformed.average_variances`, and their full covariance is used.
WIDE = 0.15


class Surface:
    """A variable fitted to a sample, by Kriging or by interpolation.

    Its predictions are arrays with a row for each of `FIGURES` and a column for each target,
    NaN where there is no prediction.
    """

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample, self.settings = sample, settings
        self.trend = Trend(sample, settings)
        check_suitability(sample, settings)
        self.scores = TransformedSample.of(sample, settings)
        self.fitter = ModelFitter(sample, settings, self.scores, self.trend)
        self.interpolator = None if settings.method == "kriging" else self._interpolator()
        with one_blas_thread:  # many small solves, which BLAS's threads only slow
            self.model = model = self.fitter.model()
        self.nugget = model.nugget if settings.objective == "attribute" else 0.0
        if self.interpolator:
            self.interpolator.kernel = model.kernel
            self.interpolator.noise = model.nugget + self.scores.variances
        else:
            self.kriging = self.fitter.kriging(model)
            self._check_width(sample.shapes, MAX_CELLS, "observations")

    def _interpolator(self) -> Interpolator:
        """Build the interpolator, before the fit, since it may refuse the layout."""
        observed, embed = self.sample, self.sample.domain.embed
        xy = shapely.get_coordinates(observed.shapes)
        try:
            return Interpolator(xy, self.scores.observed.values, self.settings.method, embed=embed)
        except InputError as error:
            raise InputError(f"{observed.title}: {error}") from None

    @cached_property
    def left_out(self) -> LeaveOneOut | None:
        if self.interpolator or np.sum(~self.trend.full_leverage) < MIN_TO_FIT:
            return None
        return self.fitter.left_out(self.model, self.kriging)

    def expected_values(self, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Return the expected values at points, from the means and variances of their scores."""
        means = means + self.scores.offset
        if self.settings.transform == "none":
            return means
        points = Grains.from_coordinates(np.zeros(len(means)))
        return BackTransformed(self.scores.transform, points, means, variances).mean

    def _check_width(self, shapes: np.ndarray, max_cells: int, name: str) -> None:
        kernel, length = self.model.kernel, self.model.shortest_length
        if self.interpolator or not kernel.variance:
            return
        if (shapely.area(shapes) > (2 * max_cells * length) ** 2).any():
            warn(
                f"Some {name} are over {2 * max_cells} times as wide as the kernel's length, "
                f"{length:.4g} m, so their means are coarsely sampled and the "
                "variances of those means overstated."
            )

    def _cell_size(self, area: float) -> float:
        return self.sample.domain.cell_size(
            self.fitter.cell_size(self.model), area, PREDICTED_CELLS
        )

    def predict_shapes(
        self, shapes: np.ndarray, drift_values: np.ndarray, checks: PredictionChecks
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield slices of the shapes with their figures, in batches that fit in memory."""
        self._check_width(shapes, MAX_TARGET_CELLS, "targets")
        size = self._cell_size(shapely.area(shapes).sum())
        cells = grids_for(shapely.bounds(shapes), size, MAX_TARGET_CELLS).count
        batch = np.cumsum(4 * cells.prod(axis=1)) // POINTS_AT_ONCE
        edges = [0, *(1 + np.flatnonzero(np.diff(batch))).tolist(), len(shapes)]
        for rows in starmap(slice, pairwise(edges)):
            if self.interpolator:
                xy = shapely.get_coordinates(shapes[rows])
                yield rows, self._interpolated(self.interpolator, xy, checks)
            else:
                points = self.sample.domain.discretise(
                    shapes[rows], drift_values[rows], size, MAX_TARGET_CELLS
                )
                yield rows, self._kriged(points, checks)

    def pixel_points(self, size: float, count: int) -> np.ndarray:
        """Return the offsets from a pixel's centre of the points that discretise it."""
        square = np.array([shapely.box(-size / 2, -size / 2, size / 2, size / 2)])
        self._check_width(square, MAX_CELLS, "pixels")
        return discretise(square, self._cell_size(count * size**2), MAX_CELLS).xy

    def predict_pixels(
        self, centres: np.ndarray, offsets: np.ndarray, checks: PredictionChecks
    ) -> np.ndarray:
        if self.interpolator:
            return self._interpolated(self.interpolator, centres, checks)
        owner, xy = np.repeat(np.arange(len(centres)), len(offsets)), centres[:, None] + offsets
        points = WeightedPoints(owner, xy.reshape(-1, 2), np.ones(len(owner)))
        domain = self.sample.domain
        from_rasters = np.full((len(centres), len(domain.drifts)), np.nan)
        return self._kriged(domain.locate(points, from_rasters), checks)

    def _kriged(self, points: Discretisation, checks: PredictionChecks) -> np.ndarray:
        means = self.trend.with_known_classes(points.means())
        known = np.isfinite(means).all(axis=1)
        figures = np.full((len(FIGURES), len(means)), np.nan)
        if known.any():
            grains = points.grains(means)
            with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
                if self.settings.transform == "none":
                    figures[:, known] = self._gaussian(self._predict(grains))
                else:
                    figures[:, known] = self._transformed(grains, checks.has_intervals)
            checks.add_extrapolations(self.trend, means[known])
        return checks.add(figures)

    def _predict(self, grains: Grains) -> Prediction:
        drift = self.settings.objective == "drift"
        return (self.kriging.predict_drift if drift else self.kriging.predict)(grains)

    def _gaussian(self, found: Prediction) -> list[np.ndarray]:
        mean, variance = found.mean + self.scores.offset, found.variance + self.nugget
        interval = mean + np.outer(ndtri(QUANTILES), np.sqrt(variance))
        return [mean, variance, np.sqrt(found.average_variance), *interval]

    def _back_transformed(self, grains: Grains, at_points: Prediction) -> BackTransformed:
        moments = at_points.mean + self.scores.offset, at_points.variance + self.nugget
        return BackTransformed(self.scores.transform, grains, *moments)

    def _transformed(self, grains: Grains, with_intervals: bool) -> list[np.ndarray]:
        """Predict each point and average: the mean value is not the value of the mean score."""
        found = self._predict(Grains.from_coordinates(grains.points))
        values = self._back_transformed(grains, found)
        if len(grains.points) > len(grains):
            found = self._predict(values.weighted_by_slope())
        variances = values.average_variances(found.average_variance)
        for row in self._wide(grains):
            points = Grains.from_coordinates(grains.points[slice(*grains.offsets[row : row + 2])])
            variances[row] = values.average_variance(row, self.kriging.error_covariance(points))
        interval = [values.quantile(x) if with_intervals else values.mean for x in QUANTILES]
        return [values.mean, values.variance, np.sqrt(variances), *interval]

    def _wide(self, grains: Grains) -> np.ndarray:
        axes, starts = self.sample.domain.axes, grains.offsets[:-1]
        offsets = (grains.points - np.repeat(grains.centres, np.diff(grains.offsets), 0))[:, axes]
        spreads = np.add.reduceat(grains.weights * (offsets**2).mean(axis=1), starts)
        return np.flatnonzero(spreads > (WIDE * self.model.shortest_length) ** 2)

    def _interpolated(
        self, interpolator: Interpolator, xy: np.ndarray, checks: PredictionChecks
    ) -> np.ndarray:
        found, figures = interpolator(xy), np.full((len(FIGURES), len(xy)), np.nan)
        variance = (
            found.drift_variance if self.settings.objective == "drift" else found.signal_variance
        )
        known = np.isfinite(found.mean)
        scores = Prediction(found.mean[known], variance[known], variance[known])
        if self.settings.transform == "none":
            figures[:, known] = self._gaussian(scores)
        elif known.any():
            values = self._back_transformed(Grains.from_coordinates(xy[known]), scores)
            average_sd = np.sqrt(values.average_variances(scores.variance))
            figures[:, known] = [
                values.mean,
                values.variance,
                average_sd,
                *map(values.quantile, QUANTILES),
            ]
        return checks.add(figures)
