"""The model of one variable: fitted or given, then asked about shapes or pixels."""

import json
import warnings
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from geokrig.errors import InputError, warn
from geokrig.files.crs import crs_name
from geokrig.geometry.shapes import discretise, grids_for
from geokrig.geostat.interpolation import Interpolator
from geokrig.geostat.variogram import LagTable, empirical_variogram
from geokrig.jobs.krige.features import Survey
from geokrig.jobs.krige.options import Options
from geokrig.kriging import kernels
from geokrig.kriging.grains import Grains, offsets_of
from geokrig.kriging.lapack import SingularError
from geokrig.kriging.model import MixtureKriging
from geokrig.kriging.starts import starting_point
from geokrig.kriging.system import Prediction

KERNELS = {
    "exponential": kernels.Exponential,
    "matern32": kernels.Matern32,
    "matern52": kernels.Matern52,
    "gaussian": kernels.Gaussian,
    "spherical": kernels.Spherical,
    "cubic": kernels.Cubic,
    "truncated-power": kernels.TruncatedPower,
}
# Four points in cells of this size put a polygon's variance within about 1% of the sill.
CELLS_PER_LENGTH = 6
MOST_CELLS = 6  # along each axis of an observation, which meets all the others, or a pixel
MOST_TARGET_CELLS = 24
POINTS_AT_ONCE = 500_000
FEWEST_TO_FIT, FEW_TO_FIT = 8, 30


class Surface:
    """Inside, positions are taken from the observations' middle, and values from their mean."""

    def __init__(self, survey: Survey, options: Options) -> None:
        self.survey, self.options = survey, options
        self.centres = shapely.get_coordinates(shapely.centroid(survey.observations.shapes))
        self.origin, self.level = np.round(self.centres.mean(axis=0)), float(survey.values.mean())
        self.values = survey.values - self.level
        self.extent = float(np.hypot(*np.ptp(self.centres, axis=0))) or np.inf
        self._check_data()

        kind = KERNELS[options.kernel]
        if options.fitted:
            centres = Grains.from_coordinates(self.centres - self.origin)
            self.kernel, self.nugget = starting_point(kind, centres, self.values)
        else:
            self.kernel, self.nugget = kind(options.sill, options.length), options.nugget or 0.0
        self.interpolator: Interpolator | None = None
        if options.method != "kriging":
            self._interpolator()  # refuses an unsuitable layout before the fit
        if options.fitted:
            self.kernel, white = self._kriging(tune=True).kernel_.components
            self.nugget = white.variance
        if options.method == "kriging":
            self.kriging = self._kriging(tune=False)
            self._check_width(survey.observations.shapes, MOST_CELLS, "observations")
        else:
            self.interpolator = self._interpolator()

    def _check_data(self) -> None:
        survey, options = self.survey, self.options
        title, count = survey.observations.title, len(self.values)
        for features in (survey.observations, survey.targets if options.output else None):
            if options.method != "kriging" and features and features.has_polygons:
                raise InputError(
                    f"{features.title} holds polygons, and --method {options.method} takes only "
                    "points. Use --method kriging."
                )
        if (
            options.mean == "linear"
            and np.linalg.matrix_rank(self.centres - self.centres[0], 1e-6) < 2
        ):
            raise InputError(f"{title}: the observations lie in a line. Use --mean constant.")
        if not options.fitted:
            return
        remedy = "Give --sill, --length and --nugget."
        if count < FEWEST_TO_FIT:
            raise InputError(
                f"{title} has {count} usable rows, and fitting needs {FEWEST_TO_FIT}. {remedy}"
            )
        if not np.ptp(self.values) or np.isinf(self.extent):
            raise InputError(
                f"{title}: all rows have the same {options.value!r} or the same position, so no "
                f"model can be fitted. {remedy}"
            )
        if count < FEW_TO_FIT:
            warn(f"The model is fitted on only {count} observations, so its variances are rough.")

    def _interpolator(self) -> Interpolator:
        noise = self.nugget + self.survey.variances
        try:
            return Interpolator(self.centres, self.values, self.options.method, self.kernel, noise)
        except InputError as error:
            raise InputError(f"{self.survey.observations.title}: {error}") from None

    def _kriging(self, tune: bool) -> MixtureKriging:
        options, variances = self.options, self.survey.variances
        mean = options.mean if isinstance(options.mean, str) else options.mean - self.level
        grains = self._grains(
            self.survey.observations.shapes, MOST_CELLS, options.support == "average"
        )
        # Tuning leaves a noise for each observation as it is, so there the nugget is a kernel.
        kernel = self.kernel + kernels.White(self.nugget) if tune else self.kernel
        model = MixtureKriging(kernel, mean, variances + (0 if tune else self.nugget), tune=tune)
        try:
            with warnings.catch_warnings():
                # A nugget of nought is a fair result, and `summary` tells of a poor fit.
                warnings.filterwarnings("ignore", "Tuning stopped on a bound")
                return model.fit(grains, self.values)
        except SingularError:
            raise InputError(
                f"{self.survey.observations.title}: some observations are at the same place, or "
                "too close together for this kernel. Give a larger --nugget, or a rougher --kernel."
            ) from None

    @property
    def _cell_size(self) -> float:
        return min(self.kernel.lengths, self.extent / 4) / CELLS_PER_LENGTH

    def _check_width(self, shapes: np.ndarray, most_cells: int, name: str) -> None:
        if self.interpolator or not self.kernel.variance:
            return
        if (shapely.area(shapes) > (2 * most_cells * self.kernel.lengths) ** 2).any():
            warn(
                f"Some {name} are over {2 * most_cells} times as wide as the kernel's length, "
                f"{self.kernel.lengths:.4g} m, so their means are coarsely sampled and the "
                "variances of those means overstated."
            )

    def batches(self, shapes: np.ndarray) -> list[slice]:
        """Runs of targets whose points fit in memory together."""
        self._check_width(shapes, MOST_TARGET_CELLS, "targets")
        cells = grids_for(shapely.bounds(shapes), self._cell_size, MOST_TARGET_CELLS).count
        batch = np.cumsum(4 * cells.prod(axis=1)) // POINTS_AT_ONCE
        edges = [0, *(1 + np.flatnonzero(np.diff(batch))).tolist(), len(shapes)]
        return [slice(*pair) for pair in pairwise(edges)]

    def _grains(self, shapes: np.ndarray, most_cells: int, average: bool = False) -> Grains:
        points = discretise(shapes, self._cell_size, most_cells)
        offsets = offsets_of(np.bincount(points.owner))
        return Grains(points.xy - self.origin, points.share, offsets, average=average)

    def on_shapes(self, shapes: np.ndarray) -> Prediction:
        if self.interpolator:
            return self._interpolated(self.interpolator, shapely.get_coordinates(shapes))
        return self._kriged(self._grains(shapes, MOST_TARGET_CELLS))

    def pixel_points(self, size: float) -> np.ndarray:
        """The offsets from a pixel's centre of the points that stand for it."""
        square = np.array([shapely.box(*(self.origin - size / 2), *(self.origin + size / 2))])
        self._check_width(square, MOST_CELLS, "pixels")
        return self._grains(square, MOST_CELLS).points

    def on_pixels(self, centres: np.ndarray, points: np.ndarray) -> Prediction:
        if self.interpolator:
            return self._interpolated(self.interpolator, centres)
        xy = ((centres - self.origin)[:, None] + points).reshape(-1, 2)
        return self._kriged(Grains(xy, 1.0, len(points) * np.arange(len(centres) + 1)))

    def _kriged(self, targets: Grains) -> Prediction:
        drift = self.options.objective == "drift"
        found = (self.kriging.predict_drift if drift else self.kriging.predict)(targets)
        return self._completed(found.mean, found.variance, found.average_variance)

    def _interpolated(self, interpolator: Interpolator, xy: np.ndarray) -> Prediction:
        found = interpolator(xy)
        drift = self.options.objective == "drift"
        variance = found.drift_variance if drift else found.signal_variance
        return self._completed(found.mean, variance, variance)

    def _completed(self, mean: np.ndarray, of_one: np.ndarray, of_mean: np.ndarray) -> Prediction:
        nugget = self.nugget if self.options.objective == "attribute" else 0
        return Prediction(mean + self.level, of_one + nugget, of_mean)

    def variogram(self) -> LagTable:
        """Between the observations' centres, once any fitted trend is taken off."""
        residuals = self.values
        if self.options.mean == "linear" and not self.interpolator:
            residuals = residuals - (self.centres - self.origin) @ self.kriging.coefficients_[1:]
        bulk = np.ptp(np.quantile(self.centres, (0.02, 0.98), axis=0), axis=0)  # no strays
        try:
            return empirical_variogram(self.centres, residuals, cutoff=np.hypot(*bulk) / 3)
        except InputError:
            raise InputError(
                f"{self.survey.observations.title} has too few close pairs for a variogram. "
                "Leave out --variogram."
            ) from None

    def _drift(self) -> list[tuple[str, float, float]]:
        """Each estimated coefficient's name, value and standard error."""
        if self.interpolator:
            return []
        values = self.kriging.coefficients_.copy()
        values[:1] += self.level
        errors = np.sqrt(self.kriging.coefficient_covariance_.diagonal())
        return list(zip(("mean", "slope_x", "slope_y"), values, errors, strict=False))

    def to_json(self) -> str:
        model: dict[str, Any] = {
            "kernel": self.options.kernel,
            "sill": self.kernel.variance,
            "length": self.kernel.lengths,
            "nugget": self.nugget,
            "fitted": self.options.fitted,
            "crs": crs_name(self.survey.crs),
            "origin": self.origin.tolist(),
            "drift": {name: {"value": value, "sd": sd} for name, value, sd in self._drift()},
        }
        return json.dumps(model)

    def summary(self) -> str:
        lines = [
            f"Observations: {len(self.values):,} of {len(self.survey.observations.frame):,} rows, "
            f"measured in {crs_name(self.survey.crs)}",
            f"{'Fitted' if self.options.fitted else 'Given'} model: --kernel {self.options.kernel} "
            f"--sill {self.kernel.variance:.6g} --length {self.kernel.lengths:.6g} "
            f"--nugget {self.nugget:.6g}",
        ]
        if self.options.fitted and self.kernel.lengths > 2 * self.extent:
            lines.append("The model does not level off within the data: its sill is notional.")
        lines += [f"Drift: {name} {value:.6g} ± {sd:.2g}" for name, value, sd in self._drift()]
        if not self.interpolator and len(self.values) >= FEWEST_TO_FIT:
            error = np.sqrt(np.mean((self.kriging.leave_out().mean - self.values) ** 2))
            spread = self.values.std(ddof=1)
            lines.append(f"Leave-one-out RMSE: {error:.4g}; standard deviation: {spread:.4g}")
            if error > 0.98 * spread > 0:
                warn("The model predicts left-out observations hardly better than their mean does.")
        return "\n".join(lines)
