"""The plug-in rule: Kriging with an estimated covariance in place of a model."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvalsh
from scipy.spatial.distance import cdist

from geokrig.errors import InputError
from geokrig.geostat.samples import as_points, as_values
from geokrig.geostat.variogram import LagTable
from geokrig.kriging.lapack import cholesky, solve
from geokrig.kriging.system import CHUNK_ENTRIES, Coefficients, Prediction, require_exact_fits
from geokrig.threads import slices


class PlugInKriging:
    """Simple or ordinary Kriging of points, with an estimated covariance in place of a model.

    Parameters
    ----------
    table : LagTable
        The result of `grid_covariance`, `grid_variogram` or `empirical_variogram`.
    mean : float or "constant"
        The known mean, for simple Kriging, or "constant" for ordinary Kriging.
    floor : float, optional
        An estimated matrix need not be positive definite. If its smallest eigenvalue is below
        `floor` times the variance, a Tikhonov term on its diagonal lifts it to that. The default
        is the table's own relative standard error.
    nearest : bool
        Read the table at the nearest lag, instead of interpolating it linearly.

    Attributes
    ----------
    ridge_ : float
        The Tikhonov term, after `fit`.

    Examples
    --------
    >>> from geokrig.geostat import grid_variogram
    >>> table = grid_variogram(np.sin(np.arange(200) / 5), cutoff=10)
    >>> rule = PlugInKriging(table, "constant").fit([0, 4], [1.0, 3.0])
    >>> rule.predict([2]).mean.round(2).tolist()
    [2.0]
    """

    def __init__(
        self, table: LagTable, mean: Any = 0.0, *, floor: float | None = None, nearest: bool = False
    ) -> None:
        self.table, self.mean, self.floor, self.nearest = table, mean, floor, nearest

    def fit(self, points: ArrayLike, values: ArrayLike) -> Self:
        """Factorise the covariance matrix of the observations, and set `ridge_`.

        Parameters
        ----------
        points : array of shape (n, d), or (n,) on a line
            Where the values were observed.
        values : array of shape (n,)
            The observations.

        Returns
        -------
        PlugInKriging
            This model.

        Examples
        --------
        >>> from geokrig.geostat import grid_variogram
        >>> table = grid_variogram(np.sin(np.arange(200) / 5), cutoff=10)
        >>> PlugInKriging(table, "constant", floor=0.01).fit([0, 4], [1.0, 3.0]).ridge_
        0.0
        """
        floor = self._checked_floor()
        self._points = as_points(points, "points")
        count = len(self._points)
        self._values = as_values(values, count)
        if not count:
            raise InputError("There are no points. Give at least one.")
        require_exact_fits(count, "Use fewer points, or a kernel with MixtureKriging.")

        self._row_means = self._estimate(self._points).mean(axis=1)
        matrix = self._covariances(self._points)[0]
        smallest = eigvalsh(matrix, subset_by_index=(0, 0))[0]
        self.ridge_ = float(max(floor * self._sill - smallest, 0))
        self._factor = cholesky(np.tril(matrix) + self.ridge_ * np.eye(count))
        self._drift = solve(self._factor, np.ones((int(self._ordinary), count)))
        whitened = np.vstack([self._drift, solve(self._factor, self._values.copy())])
        self._drift_factor = Coefficients(whitened @ whitened.T, 0).factor
        return self

    def weights(self, targets: ArrayLike) -> np.ndarray:
        """Return the Kriging weights.

        Parameters
        ----------
        targets : array of shape (m, d), or (m,) on a line
            The points to predict.

        Returns
        -------
        array of shape (m, n)
            The weight of each observation (column) in each target's prediction (row).

        Examples
        --------
        >>> from geokrig.geostat import grid_variogram
        >>> table = grid_variogram(np.sin(np.arange(200) / 5), cutoff=10)
        >>> rule = PlugInKriging(table, "constant").fit([0, 4], [1.0, 3.0])
        >>> rule.weights([2]).round(2).tolist()
        [[0.5, 0.5]]
        """
        return self._solved(self._checked(targets))[0]

    def predict(self, targets: ArrayLike) -> Prediction:
        """Predict the field at some points.

        Parameters
        ----------
        targets : array of shape (m, d), or (m,) on a line
            The points to predict.

        Returns
        -------
        Prediction
            The arrays `mean`, `variance` and `average_variance`; at points the last two are equal.
            They take the estimated covariance as true, so they are only a guide.

        Examples
        --------
        >>> from geokrig.geostat import grid_variogram
        >>> table = grid_variogram(np.sin(np.arange(200) / 5), cutoff=10)
        >>> rule = PlugInKriging(table, "constant").fit([0, 4], [1.0, 3.0])
        >>> rule.predict([2]).mean.round(2).tolist()
        [2.0]
        """
        targets = self._checked(targets)
        known = 0.0 if self._ordinary else self.mean
        mean, variance = np.empty(len(targets)), np.empty(len(targets))
        for rows in slices(len(targets), 1 + CHUNK_ENTRIES // len(self._points)):
            weights, variance[rows] = self._solved(targets[rows])
            mean[rows] = known + weights @ (self._values - known)
        return Prediction(mean, variance, variance)

    def _checked_floor(self) -> float:
        table = self.table
        if not isinstance(table, LagTable):
            raise InputError("Give the result of grid_covariance or grid_variogram as `table`.")
        self._ordinary = isinstance(self.mean, str) and self.mean == "constant"
        if not self._ordinary and not _is_number(self.mean):
            raise InputError(f'The mean is {self.mean!r}. Give a number, or "constant".')
        self._sill = table.values[0] if table.kind == "covariance" else table.values.max()
        if not self._sill > 0:
            raise InputError("The table has no variance. Estimate it from a field that varies.")
        floor = self._standard_error() if self.floor is None else self.floor
        if not 0 < floor <= 1:
            raise InputError(f"`floor` is {floor}. Give more than 0 and at most 1, such as 0.1.")
        return float(floor)

    def _standard_error(self) -> float:
        """Return the table's relative standard error, by Bartlett's formula for correlated data."""
        table = self.table
        squares = (table.lags > 0) * table.pairs @ (self._at(table.lags) / self._sill) ** 2
        return min((table.sites + 2 * squares) ** 0.5 / table.sites, 1)

    def _checked(self, targets: ArrayLike) -> np.ndarray:
        if not hasattr(self, "ridge_"):
            raise InputError("This model is not fitted. Call fit first.")
        return as_points(targets, "targets", self._points.shape[1])

    def _estimate(self, targets: np.ndarray) -> np.ndarray:
        return self._at(cdist(targets, self._points))

    def _at(self, distances: np.ndarray) -> np.ndarray:
        values = self.table(distances, nearest=self.nearest)
        if self.table.kind == "covariance":
            return values
        return self.table.beyond - np.where(distances > 0, values, 0)

    def _covariances(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the targets' covariances with the observations, and their own variances."""
        cross, own = self._estimate(targets), self._at(np.zeros(len(targets)))
        if not self._ordinary:
            return cross, own
        # Ordinary weights do not change when the field is taken from its mean over the data.
        # That matrix is positive definite whenever the variogram is valid, whatever its sill.
        with_mean, shift = cross.mean(axis=1), self._row_means.mean() + self._sill
        return cross - with_mean[:, None] - self._row_means + shift, own - 2 * with_mean + shift

    def _solved(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the Kriging weights and variances of the targets."""
        cross, own = self._covariances(targets)
        whitened = solve(self._factor, cross)
        unbiasing = solve(self._drift_factor, 1 - whitened @ self._drift.T)
        variance = own - (whitened**2).sum(axis=1) + (unbiasing**2).sum(axis=1)
        whitened += solve(self._drift_factor, unbiasing, transpose=True) @ self._drift
        return solve(self._factor, whitened, transpose=True), variance.clip(0)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and bool(np.isfinite(value))
