"""Mixture Kriging as an estimator: `fit`, then `predict`."""

import warnings
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from geokrig.errors import InputError
from geokrig.kriging import tuning
from geokrig.kriging.anisotropy import with_anisotropy
from geokrig.kriging.checks.conditioning import (
    DriftLeverage,
    ReliabilityWarning,
    is_ill_conditioned,
)
from geokrig.kriging.checks.repeats import originals
from geokrig.kriging.grains import Grains, checked, floats, unmasked
from geokrig.kriging.kernels import Kernel, Sum, White, turned
from geokrig.kriging.lapack import solve
from geokrig.kriging.mean import Mean
from geokrig.kriging.neighbours import NEIGHBOURS, Locality
from geokrig.kriging.system import EXACT_LIMIT, Observations, Prediction, System


class MixtureKriging:
    """Kriging of observations whose positions are uncertain, or that are averages.

    This is the best linear unbiased predictor on grains (Proposition 2 of the 2024 paper).

    Parameters
    ----------
    kernel : Kernel
        The field's covariance: a kernel of `geokrig.kernels`, or a sum of them.
    mean : float, str, callable or KnownMean
        A number or a `KnownMean` gives simple Kriging, and "constant" ordinary Kriging. "linear",
        or a function from (n, d) points to (n, q) drift terms, gives universal Kriging.
    noise : float or array_like of shape (n,) or (n, n)
        The variance of measurement errors, one for each observation, or their covariance matrix. It
        is no part of a predicted variance.
    tune : bool
        Fit the kernel, and a single positive noise, by maximum likelihood from the given values.
        Observations that repeat another's place and value then count once.
    tolerance : float
        How much grains may be compressed, as in `covariance`.
    neighbours : int, optional
        The size of a local neighbourhood. By default the solve is exact up to 3,000 observations,
        and local beyond.

    Attributes
    ----------
    kernel_ : Kernel
        The kernel after `fit`, tuned if that was asked for.
    noise_ : float or ndarray
        Likewise, the noise.
    coefficients_ : ndarray of shape (q,)
        The drift's coefficients, by generalised least squares.
    coefficient_covariance_ : ndarray of shape (q, q)
        The covariance of their errors.
    log_likelihood_ : float
        The log likelihood of the observations.

    Examples
    --------
    >>> from geokrig.kernels import Gaussian
    >>> grains = Grains.from_points([[[0], [1]], [[3]]])
    >>> kriging = MixtureKriging(Gaussian(), mean="constant").fit(grains, [1.0, 2.0])
    >>> kriging.predict(grains).variance.round(2).tolist()
    [0.37, 0.0]
    """

    def __init__(
        self,
        kernel: Kernel,
        mean: Any = 0.0,
        noise: ArrayLike = 0.0,
        *,
        tune: bool = False,
        tolerance: float = 0,
        neighbours: int | None = None,
    ) -> None:
        self.kernel, self.mean, self.noise = kernel, mean, noise
        self.tune, self.tolerance, self.neighbours = tune, tolerance, neighbours

    def __repr__(self) -> str:
        return f"MixtureKriging({getattr(self, 'kernel_', self.kernel)}, mean={self.mean!r})"

    def fit(self, grains: Grains, values: ArrayLike) -> Self:
        """Condition the model on observations, after tuning it if that was asked for.

        Parameters
        ----------
        grains : Grains
            Where each of the n observations was made.
        values : array_like of shape (n,)
            The observed values, all finite.

        Returns
        -------
        MixtureKriging
            This model, with `kernel_`, `noise_`, `coefficients_` and `coefficient_covariance_` set.

        Examples
        --------
        >>> from geokrig.kernels import Spherical
        >>> grains = Grains.from_coordinates([[0], [2]])
        >>> kriging = MixtureKriging(Spherical(), mean="constant").fit(grains, [1.0, 3.0])
        >>> kriging.coefficients_.round(2).tolist()
        [2.0]
        """
        fitted = copy(self)  # a fit that fails leaves an earlier one whole
        fitted._fit(grains, values)
        vars(self).update(vars(fitted))
        return self

    def _fit(self, grains: Grains, values: ArrayLike) -> None:
        if not isinstance(self.kernel, Kernel):
            raise InputError(f"{self.kernel!r} is no kernel. Take one from geokrig.kernels.")
        if self.neighbours is not None and self.neighbours < 1:
            raise InputError(f"neighbours is {self.neighbours}. Give 1 or more, or None.")
        self._outputs = min(len(np.atleast_2d(c.variance)) for c in self.kernel.components)
        self._axes = checked(grains).points.shape[1]
        if not self.tune and any(c.anisotropy == "auto" for c in self.kernel.components):
            raise InputError('The anisotropy "auto" is found by tuning. Pass tune=True.')
        self.kernel_: Kernel = self.kernel
        self.noise_ = checked_noise(self.noise, len(grains))
        grains, values = self._distinct(grains, _values(values, len(grains)))
        self._mean = Mean(self.mean, self._outputs, grains.centres.mean(axis=0))
        self._known, drift = self._mean_on(grains)
        observed = Observations(grains, values - self._known, drift, np.ones(0))

        # A drift's variance over a grain needs its coefficients: estimate them, then refine once.
        self._coefficients = np.zeros(drift.shape[1])
        if drift.size and self._mean.varies and (grains._sizes > 1).any():
            self._solve(observed)
        if self.tune:
            self._tune(observed)
        self._solve(observed)
        self._drift_range = DriftLeverage(drift) if drift.size and self._mean.varies else None
        if is_ill_conditioned(self._system):
            self._warn(
                "The Kriging system is ill-conditioned: the kernel is too smooth for these values, "
                "so predictions may swing far beyond them, with a tiny variance. Add noise, or use "
                "a rougher kernel or shorter lengths."
            )

    def _distinct(self, grains: Grains, values: np.ndarray) -> tuple[Grains, np.ndarray]:
        """Sets `_kept`, the rows that are solved for, and `_kept_index`, each row's among them."""
        self._kept = self._kept_index = np.arange(len(grains))
        if self.tune:
            self._kept, self._kept_index = np.unique(originals(grains, values), return_inverse=True)
        if not (copies := len(grains) - len(self._kept)):
            return grains, values
        self._warn(
            f"{copies:,} of {len(grains):,} observations repeat the place and value of another. "
            "Each counts once, or the noise would seem to be 0."
        )
        return grains[self._kept], values[self._kept]

    def _with_noise(self, observed: Observations, noise: ArrayLike) -> Observations:
        noise = np.asarray(noise)
        if noise.ndim and len(noise) > len(self._kept):
            noise = noise[np.ix_(*[self._kept] * noise.ndim)]
        parts = noise, self._mean.covariances(observed.grains, self._coefficients)
        if max(part.ndim for part in parts) < 2:
            return replace(observed, noise=parts[0] + parts[1])
        eye = np.eye(len(observed.grains))
        return replace(observed, noise=np.add(*[p if p.ndim == 2 else eye * p for p in parts]))

    def _locality(self, grains: Grains) -> Locality:
        return Locality.infer(self.kernel_, grains, self.neighbours or NEIGHBOURS)

    def _tune(self, observed: Observations) -> None:
        grains, terms = observed.grains, self.kernel.components
        if len(grains) < observed.drift.shape[1] + 3:
            raise InputError(f"{len(grains)} observations are too few to tune on. Give parameters.")
        free_noise = np.ndim(self.noise_) == 0 and self.noise_ > 0
        white = White(self.noise_ * np.eye(self._outputs)) if free_noise else None
        start = _in_scale(self.kernel, grains)
        observed = self._with_noise(observed, 0.0 if white else self.noise_)
        setting = observed, self._locality(grains), self.tolerance
        tuned = tuning.tune(start + white if white else start, *setting)
        for index, term in enumerate(terms):
            if term.anisotropy == "auto":
                tuned = with_anisotropy(tuned, index, *setting)
        fitted = tuple(replace(c, anisotropy=c._anisotropy_pair) for c in tuned.kernel.components)
        self.kernel_ = Sum(fitted[: len(terms)]) if len(terms) > 1 else fitted[0]
        if white:
            variances = np.diagonal(fitted[-1].variance)
            outputs = grains.outputs[self._kept_index]
            self.noise_ = variances[outputs] if self._outputs > 1 else float(variances[0])
        for index, kind in tuned.at_bound:
            name = fitted[index] if index < len(terms) else "the noise"
            self._warn(
                f"Tuning stopped on a bound for a {kind} of {name}. The data may not need it; "
                "otherwise start from a value of the right size."
            )

    def _solve(self, observed: Observations) -> None:
        grains = observed.grains
        exact = len(grains) <= (self.neighbours or EXACT_LIMIT)
        locality = None if exact else self._locality(grains)
        observed = self._with_noise(observed, self.noise_)
        self._system = system = System(self.kernel_, observed, self.tolerance, locality)
        rank, factor = system.low_rank.rank, system.coefficients.factor
        root = solve(factor, np.eye(len(factor))[rank:])
        self._coefficients = system.coefficients.values[rank:]
        self._root, root = root, self._mean.uncentred(root)
        self.coefficients_ = self._mean.uncentred(self._coefficients)
        self.coefficient_covariance_ = root @ root.T

    @property
    def log_likelihood_(self) -> float:
        """The Gaussian log likelihood of the observations under the fitted model.

        It is the restricted likelihood where the mean is unknown, and Vecchia's approximation where
        the solve is local.

        Examples
        --------
        >>> from geokrig.kernels import Spherical
        >>> grains = Grains.from_coordinates([[0], [2]])
        >>> kriging = MixtureKriging(Spherical(), mean=2.0).fit(grains, [1.0, 3.0])
        >>> round(kriging.log_likelihood_, 2)
        -2.84
        """
        return float(self._system.log_likelihood)

    def _mean_on(self, grains: Grains) -> tuple[np.ndarray, np.ndarray]:
        if not hasattr(self, "_mean"):
            raise InputError("This model is not fitted. Call fit first.")
        if (axes := checked(grains).points.shape[1]) != self._axes:
            raise InputError(
                f"The targets have {axes} axes and the observations {self._axes}. "
                "Give them the same axes."
            )
        for component in self.kernel.components:
            component._loadings(grains)  # refuses an output that the kernel lacks
        return self._mean.on(grains)

    def _check_extrapolation(self, drift: np.ndarray) -> None:
        if self._drift_range and self._drift_range.exceeded(drift).any():
            self._warn(
                "The drift is extrapolated far beyond what the observations support: they lie "
                "nearly in a line, a term hardly varies over them, or targets lie far away. Use "
                "fewer drift terms, or add observations."
            )

    def _links(self, targets: Grains) -> Any:
        return self._mean.links(targets, self._system.observations.grains, self._coefficients)

    def _completed(self, part: Prediction, grains: Grains, known: np.ndarray) -> Prediction:
        variance = part.variance + self._mean.variances(grains, self._coefficients)
        return Prediction(part.mean + known, variance, part.average_variance)

    def predict(self, targets: Grains) -> Prediction:
        """Predict the field on grains. Each target is a new draw, even on an observed grain.

        Parameters
        ----------
        targets : Grains
            The m grains to predict, on the same axes as the observations.

        Returns
        -------
        Prediction
            Three arrays of shape (m,): the predicted `mean`, the error `variance` for the field at
            a new position drawn in the grain, and the `average_variance` for its weighted average.

        Examples
        --------
        >>> from geokrig.kernels import Spherical
        >>> grains = Grains.from_coordinates([[0], [2]])
        >>> kriging = MixtureKriging(Spherical(), mean="constant").fit(grains, [1.0, 3.0])
        >>> prediction = kriging.predict(Grains.from_coordinates([[0], [9]]))
        >>> prediction.mean.round(2).tolist(), prediction.variance.round(2).tolist()
        ([1.0, 2.0], [0.0, 1.5])
        """
        if isinstance(targets, Grains) and not len(targets):
            return Prediction(*np.zeros((3, 0)))
        known, drift = self._mean_on(targets)
        self._check_extrapolation(drift)
        part = self._system.predict(targets, drift, self._links(targets))
        return self._completed(part, targets, known)

    def predict_drift(self, targets: Grains) -> Prediction:
        """Estimate the field's mean, or drift, on grains, without the Kriged residual.

        Parameters
        ----------
        targets : Grains
            The m grains to predict, on the same axes as the observations.

        Returns
        -------
        Prediction
            The drift as `mean`, and its error variance as both `variance` and `average_variance`.

        Examples
        --------
        >>> from geokrig.kernels import Spherical
        >>> grains = Grains.from_coordinates([[0], [2]])
        >>> kriging = MixtureKriging(Spherical(), mean="constant").fit(grains, [1.0, 3.0])
        >>> kriging.predict_drift(grains).mean.round(2).tolist()
        [2.0, 2.0]
        """
        known, drift = self._mean_on(targets)
        self._check_extrapolation(drift)
        variance = ((drift @ self._root) ** 2).sum(axis=1)
        return Prediction(known + drift @ self._coefficients, variance, variance)

    def error_covariance(self, targets: Grains) -> np.ndarray:
        """Compute the covariance matrix of the prediction errors, for any targets and outputs.

        Parameters
        ----------
        targets : Grains
            The m grains to predict, on the same axes as the observations.

        Returns
        -------
        ndarray of shape (m, m)
            The covariances. The diagonal is the `variance` of `predict`.

        Examples
        --------
        >>> from geokrig.kernels import Spherical
        >>> grains = Grains.from_coordinates([[0], [2]])
        >>> kriging = MixtureKriging(Spherical(), mean="constant").fit(grains, [1.0, 3.0])
        >>> kriging.error_covariance(Grains.from_coordinates([[5], [9]])).round(2).tolist()
        [[1.5, 0.5], [0.5, 1.5]]
        """
        drift = self._mean_on(targets)[1]
        errors = self._system.error_covariance(targets, drift, self._links(targets))
        varying = self._mean.covariances(targets, self._coefficients)
        return errors + (varying if varying.ndim == 2 else np.diag(varying))

    def weights(self, targets: Grains) -> np.ndarray:
        """Compute the Kriging weights, which needs the solve to be exact and not local.

        Parameters
        ----------
        targets : Grains
            The m grains to predict, on the same axes as the observations.

        Returns
        -------
        ndarray of shape (m, n)
            The weight of each observation (column) in each target's prediction (row).

        Examples
        --------
        >>> from geokrig.kernels import Spherical
        >>> grains = Grains.from_coordinates([[0], [2]])
        >>> kriging = MixtureKriging(Spherical(), mean="constant").fit(grains, [1.0, 3.0])
        >>> kriging.weights(Grains.from_coordinates([[1]])).round(2).tolist()
        [[0.5, 0.5]]
        """
        drift = self._mean_on(targets)[1]
        found = self._system.weights(targets, drift, self._links(targets))
        return (found / np.bincount(self._kept_index))[:, self._kept_index]

    def leave_out(self, groups: ArrayLike | None = None) -> Prediction:
        """Cross-validate: predict each observed grain without the observations of its group.

        This is done in closed form, with the fitted parameters. Noise is taken as uncorrelated
        across groups.

        Parameters
        ----------
        groups : array_like of shape (n,), optional
            A label for each observation. By default each is left out alone.

        Returns
        -------
        Prediction
            `mean`, `variance` and `average_variance` as from `predict`, for each observation.

        Examples
        --------
        >>> from geokrig.kernels import Spherical
        >>> grains = Grains.from_coordinates([[0], [2]])
        >>> kriging = MixtureKriging(Spherical(), mean="constant").fit(grains, [1.0, 3.0])
        >>> kriging.leave_out().mean.round(2).tolist()
        [3.0, 1.0]
        """
        if not hasattr(self, "_system"):
            raise InputError("This model is not fitted. Call fit first.")
        observed, rows = self._system.observations, self._kept_index
        if groups is None and not self.tune:
            first = originals(observed.grains, observed.values + self._known)
            if copies := np.count_nonzero(first != rows):
                self._warn(
                    f"{copies:,} observations repeat the place and value of another, and are "
                    "predicted from it. Remove them, or give `groups`."
                )
        groups = rows if groups is None else unmasked(groups, "groups")
        if groups.shape != rows.shape or len(np.unique(groups[self._kept])) < 2:
            raise InputError(f"Give {len(rows)} group labels, not all the same.")
        found = self._system.leave_out(groups[self._kept])
        found = self._completed(found, observed.grains, self._known)
        return Prediction(found.mean[rows], found.variance[rows], found.average_variance[rows])

    def _warn(self, message: str) -> None:
        warnings.warn(message, ReliabilityWarning, stacklevel=4)


def _in_scale(kernel: Kernel, grains: Grains) -> Kernel:
    """Lengths so short that no two grains are correlated give the search no slope: stretch them."""
    components = []
    for component in kernel.components:
        if component._has_lengths:
            spots = np.unique(grains.centres[:, component._axes(grains)], axis=0)
            spots = turned(spots, component._anisotropy_pair) * component._scale(grains)
            gap = np.median(cKDTree(spots).query(spots[:: 1 + len(spots) // 500], 2)[0][:, 1])
            if 0.9 < gap < np.inf:
                component = replace(component, lengths=np.multiply(component.lengths, 3 * gap))
        components.append(component)
    return Sum(tuple(components))


def _values(values: ArrayLike, count: int) -> np.ndarray:
    array = floats(values)
    if array.shape != (count,):
        raise InputError(
            f"There are {count} grains but values of shape {array.shape}. Give one each."
        )
    if not np.isfinite(array).all():
        raise InputError(
            f"Value {np.isfinite(array).argmin()} is missing, masked or infinite. Leave out its "
            "grain."
        )
    return array


def checked_noise(noise: ArrayLike, count: int) -> Any:
    array = floats(noise).copy()
    if array.shape not in ((), (count,), (count, count)):
        raise InputError(
            f"The noise has shape {array.shape}. Give one variance, {count}, or a {count} by "
            f"{count} covariance matrix."
        )
    variances = array.diagonal() if array.ndim == 2 else array
    if not np.isfinite(array).all() or (variances < 0).any() or not np.allclose(array, array.T):
        raise InputError("The noise is negative, missing or asymmetric. Give it as a variance.")
    return array if array.ndim else float(array)
