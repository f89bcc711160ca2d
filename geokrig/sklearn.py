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
    """Kriging of point data, for scikit-learn's pipelines, searches and cross-validation.

    Parameters
    ----------
    kernel : Kernel, optional
        The field's covariance. By default a Matérn 3/2 with a length for each column of X, chosen
        from the data.
    mean : float, str, callable or KnownMean
        A number or a `KnownMean` gives simple Kriging, and "constant" ordinary Kriging. "linear",
        or a function from (n, d) points to (n, q) drift terms, gives universal Kriging.
    noise : float, optional
        The variance of measurement errors. By default it is chosen from the data.
    tune : bool
        Fit the kernel and a positive noise by maximum likelihood, from those values.
    neighbours : int, optional
        The size of a local neighbourhood. By default the solve is exact up to 3,000 observations,
        and local beyond.

    Attributes
    ----------
    kriging_ : MixtureKriging
        The fitted model, with its kernel, noise and coefficients.

    Examples
    --------
    >>> X = np.linspace(0, 6, 13)[:, None]
    >>> regressor = KrigingRegressor(Matern32(lengths=3), noise=0, tune=False)
    >>> regressor = regressor.fit(X, np.sin(X[:, 0]))
    >>> regressor.predict([[1.25]]).round(2).tolist()
    [0.95]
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
        """Fit the model to values observed at points.

        Parameters
        ----------
        X : array_like of shape (n, d)
            The coordinates. Tuning needs at least four rows.
        y : array_like of shape (n,)
            The observed values.

        Returns
        -------
        KrigingRegressor
            This regressor, with `kriging_` set.

        Examples
        --------
        >>> X = np.linspace(0, 6, 13)[:, None]
        >>> regressor = KrigingRegressor(Matern32(lengths=3), noise=0, tune=False)
        >>> regressor = regressor.fit(X, np.sin(X[:, 0]))
        >>> regressor.kriging_.kernel_
        Matern32(variance=1, lengths=3)
        """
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
        """Predict the field at points, and on request its errors, which leave out the noise.

        Parameters
        ----------
        X : array_like of shape (m, d)
            The coordinates.
        return_std, return_cov : bool
            Also return the errors' standard deviations, or else their covariance matrix.

        Returns
        -------
        mean : ndarray of shape (m,)
            The predictions.
        std : ndarray of shape (m,)
            Only with `return_std`.
        cov : ndarray of shape (m, m)
            Only with `return_cov`.

        Examples
        --------
        >>> X = np.linspace(0, 6, 13)[:, None]
        >>> regressor = KrigingRegressor(Matern32(lengths=3), noise=0, tune=False)
        >>> regressor = regressor.fit(X, np.sin(X[:, 0]))
        >>> mean, std = regressor.predict([[1.0]], return_std=True)
        >>> mean.round(2).tolist(), std.round(2).tolist()
        ([0.84], [0.0])
        """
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
        """Return the coefficient of determination, R², of the predictions at X.

        Parameters
        ----------
        X : array_like of shape (m, d)
            The coordinates.
        y : array_like of shape (m,)
            The true values.
        sample_weight : array_like of shape (m,), optional
            The weight of each row.

        Returns
        -------
        float
            1 for exact predictions, and 0 for ones no better than the mean of y.

        Examples
        --------
        >>> X = np.linspace(0, 6, 13)[:, None]
        >>> regressor = KrigingRegressor(Matern32(lengths=3), noise=0, tune=False)
        >>> regressor = regressor.fit(X, np.sin(X[:, 0]))
        >>> round(regressor.score([[1.25], [4.25]], np.sin([1.25, 4.25])), 2)
        1.0
        """
        return super().score(X, _with_gaps(y), _with_gaps(sample_weight))


def _with_gaps(array: Any) -> Any:
    """scikit-learn refuses NaN, but would read the fill value of what is masked."""
    rows = array if isinstance(array, list | tuple) else [array]
    return floats(array) if any(isinstance(row, np.ma.MaskedArray) for row in rows) else array
