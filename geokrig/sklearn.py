"""Kriging of point data as a scikit-learn regressor. Needs the `sklearn` extra."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from geokrig.errors import InputError
from geokrig.kriging.grains import Grains, floats
from geokrig.kriging.kernels import Kernel, Matern32
from geokrig.kriging.model import MixtureKriging
from geokrig.kriging.starts import starting_point

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'geokrig.sklearn needs scikit-learn 1.6 or later: pip install "geokrig[sklearn]"'
    ) from error

__all__ = ["KrigingRegressor"]


class KrigingRegressor(RegressorMixin, BaseEstimator):
    """`MixtureKriging` on the rows of X, for pipelines, searches and cross-validation.

    The arguments are those of `MixtureKriging`. Without a `kernel` it takes a Matérn 3/2 with a
    length for each column, and without a `noise` one variance, both from the data. After `fit`,
    `kriging_` is the fitted `MixtureKriging`, with its kernel, noise and coefficients.
    """

    def __init__(
        self,
        kernel: Kernel | None = None,
        mean: Any = "constant",
        noise: float | None = None,
        *,
        tune: bool = True,
        neighbours: int | None = None,
    ) -> None:
        self.kernel, self.mean, self.noise = kernel, mean, noise
        self.tune, self.neighbours = tune, neighbours

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        points, values = validate_data(
            self,
            _with_gaps(X),
            _with_gaps(y),
            dtype=float,
            y_numeric=True,
            ensure_min_samples=4 if self.tune else 1,
        )
        grains, values = Grains.from_coordinates(points), values.astype(float)
        kernel, noise = self.kernel, self.noise
        if kernel is None or noise is None:
            spreads = points.std(axis=0) * points.shape[1] ** 0.5
            start = starting_point(Matern32, grains, values, np.where(spreads > 0, spreads, 1))
            kernel, noise = kernel or start[0], start[1] if noise is None else noise
        self.kriging_ = MixtureKriging(
            kernel, self.mean, noise, tune=self.tune, neighbours=self.neighbours
        ).fit(grains, values)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False, return_cov: bool = False) -> Any:
        """The mean and, as in scikit-learn, on request its errors. They leave out the noise."""
        check_is_fitted(self)
        if return_std and return_cov:
            raise InputError("Ask for return_std or for return_cov, not for both.")
        points = validate_data(self, _with_gaps(X), dtype=float, reset=False)
        targets = Grains.from_coordinates(points)
        prediction = self.kriging_.predict(targets)
        if return_cov:
            return prediction.mean, self.kriging_.error_covariance(targets)
        return (prediction.mean, np.sqrt(prediction.variance)) if return_std else prediction.mean

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R², as for any regressor."""
        return super().score(X, _with_gaps(y), _with_gaps(sample_weight))


def _with_gaps(array: Any) -> Any:
    """scikit-learn refuses NaN, but would read the fill value of what is masked."""
    rows = array if isinstance(array, list | tuple) else [array]
    return floats(array) if any(isinstance(row, np.ma.MaskedArray) for row in rows) else array
