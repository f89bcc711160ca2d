"""Covariance kernels: a correlation profile on chosen axes, times a variance; and their sums."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from geokrig.errors import InputError
from geokrig.kriging.compiled.profiles import Profile
from geokrig.kriging.compiled.sums import Cloud, add_double_sums
from geokrig.kriging.grains import Grains, floats

Anisotropy: TypeAlias = tuple[float, float] | None  # an azimuth in degrees, and a ratio


def turned(points: np.ndarray, anisotropy: Anisotropy, undo: Anisotropy = None) -> np.ndarray:
    """Rotate and scale the first two axes, east and north, to make an anisotropy isotropic.

    With azimuth θ and ratio r, they become x sin θ + y cos θ and (x cos θ − y sin θ) / r.
    `undo` is an anisotropy for which the points were already transformed.
    """
    if anisotropy == undo:
        return points

    def matrix(anisotropy: Anisotropy) -> np.ndarray:
        azimuth, ratio = anisotropy or (0, 1)
        sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
        return (
            np.array([[sine, cosine / ratio], [cosine, -sine / ratio]]) if anisotropy else np.eye(2)
        )

    moved = points.copy()
    moved[:, :2] = points[:, :2] @ np.linalg.solve(matrix(undo), matrix(anisotropy))
    return moved


class Kernel:
    """The base class of covariance kernels, which are immutable and add with `+`."""

    @property
    def components(self) -> tuple["Component", ...]:
        """The terms of a sum of kernels, as a tuple. A single kernel is its own only term."""
        raise NotImplementedError

    def __add__(self, other: "Kernel") -> "Sum":
        if not isinstance(other, Kernel):
            return NotImplemented
        return Sum((*self.components, *other.components))

    def __call__(self, points: ArrayLike, others: ArrayLike | None = None) -> np.ndarray:
        """Compute the covariances between points, for the first output.

        Parameters
        ----------
        points : array_like of shape (n, d)
            The points of the rows.
        others : array_like of shape (m, d), optional
            The points of the columns. By default, `points`.

        Returns
        -------
        ndarray of shape (n, m)
            The covariances.

        Examples
        --------
        >>> Exponential()([[0], [1]]).round(2).tolist()
        [[1.0, 0.37], [0.37, 1.0]]
        """
        left = Grains.from_coordinates(points)
        right = left if others is None else Grains.from_coordinates(others)
        matrix = np.zeros((len(left), len(right)))
        rows, columns = np.arange(len(left)), np.arange(len(right))
        limits = np.zeros(len(left), np.int64), np.full(len(left), len(right))
        for component in self.components:
            if component._profile == Profile.WHITE or not matrix.size:
                continue
            pair = component._cloud(left), rows, component._cloud(right), columns
            sills = np.full((1, len(left)), np.ravel(component.variance)[0], float)
            loadings = sills, np.ones((1, len(right)))
            profile, scale = int(component._profile), component._scale(left)
            add_double_sums(profile, scale, *pair, *limits, *loadings, matrix)
        return matrix


@dataclass(frozen=True)
class Sum(Kernel):
    terms: tuple["Component", ...]

    @property
    def components(self) -> tuple["Component", ...]:
        return self.terms

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))


def _plain(values: np.ndarray) -> Any:
    """Nested tuples of Python numbers: comparable, hashable and readable."""
    return tuple(map(_plain, values)) if values.ndim else values.item()


@dataclass(frozen=True, repr=False)
class Component(Kernel):
    """One term of a kernel: a variance times a correlation function on some axes.

    Each subclass gives the function, and describes the parameters. `anisotropy` follows gstat.
    """

    variance: Any = 1.0
    lengths: Any = 1.0
    axes: Any = None
    _: KW_ONLY
    anisotropy: Any = None
    _tunes_anisotropy: bool = False  # whether the anisotropy is among the parameters to tune
    # The log of the variance grows by these slopes with a grain's centre on these axes.
    _slope_axes: tuple[int, ...] = ()
    _slopes: tuple[float, ...] = ()

    _profile: ClassVar[Profile]
    _has_lengths: ClassVar[bool] = True

    def __post_init__(self) -> None:
        variance, lengths = floats(self.variance), floats(self.lengths)
        square = np.atleast_2d(variance)
        if not (
            variance.shape in ((), (len(square),) * 2)
            and np.isfinite(square).all()
            and np.allclose(square, square.T)
            and np.linalg.eigvalsh(square)[0] >= -1e-12 * abs(square).max()
        ):
            raise InputError(
                f"The variance {self.variance} is not one. Give a number that is not negative, "
                "or a symmetric positive semi-definite matrix."
            )
        if lengths.ndim > 1 or not lengths.size or not (np.isfinite(lengths) & (lengths > 0)).all():
            raise InputError(f"The lengths are {self.lengths}. Give positive, finite numbers.")
        object.__setattr__(self, "variance", _plain(variance))
        object.__setattr__(self, "lengths", _plain(lengths))
        if self.axes is not None:
            object.__setattr__(self, "axes", _plain(np.atleast_1d(self.axes).astype(int)))
        if self.anisotropy is not None:
            object.__setattr__(self, "anisotropy", self._checked_anisotropy())

    def _checked_anisotropy(self) -> Any:
        given = self.anisotropy
        if not self._has_lengths or np.size(self.lengths) > 1:
            raise InputError("An anisotropy goes with a single length: that of its long axis.")
        if isinstance(given, str) and given == "auto":
            return given
        pair = np.zeros(0) if isinstance(given, str) else floats(given)
        largest = np.inf if self._tunes_anisotropy else 1
        if pair.shape != (2,) or not (np.isfinite(pair[0]) and 0 < pair[1] <= largest):
            raise InputError(
                f'The anisotropy is {given!r}. Give "auto", or the azimuth of the long axis in '
                "degrees and the short length over the long one, such as (30, 0.5)."
            )
        return _plain(pair)

    @property
    def _anisotropy_pair(self) -> Anisotropy:
        return None if self.anisotropy == "auto" else self.anisotropy

    def __repr__(self) -> str:
        def short(value: Any) -> str:
            return f"({', '.join(map(short, value))})" if np.ndim(value) else f"{value:.4g}"

        lengths = f", lengths={short(self.lengths)}" if self._has_lengths else ""
        axes = "" if self.axes is None else f", axes={self.axes}"
        anisotropy = (
            short(self._anisotropy_pair) if self._anisotropy_pair else repr(self.anisotropy)
        )
        anisotropy = f", anisotropy={anisotropy}" if self.anisotropy else ""
        return f"{type(self).__name__}(variance={short(self.variance)}{lengths}{axes}{anisotropy})"

    @property
    def components(self) -> tuple["Component", ...]:
        """The terms of this kernel, which has only itself."""
        return (self,)

    @property
    def _sill(self) -> float:
        return float(np.max(self.variance))

    def _axes(self, grains: Grains) -> list[int]:
        dimension = grains.points.shape[1]
        axes = list(range(dimension) if self.axes is None else self.axes)
        if not axes or not set(axes) <= set(range(dimension)):
            raise InputError(f"{self} does not fit the grains. Use axes 0 to {dimension - 1}.")
        if np.size(self.lengths) not in (1, len(axes)):
            raise InputError(f"{self} works on {len(axes)} axes. Give one length, or {len(axes)}.")
        if self.anisotropy and len(axes) < 2:
            raise InputError(f"{self} works on one axis. An anisotropy needs two.")
        return axes

    def _cloud(self, grains: Grains) -> Cloud:
        axes = [] if self._profile == Profile.WHITE else self._axes(grains)
        points = turned(grains.points.take(axes, axis=1), self._anisotropy_pair)
        return Cloud(points, grains.weights, grains.offsets)

    def _scale(self, grains: Grains) -> np.ndarray:
        ones = np.ones(len(self._axes(grains)))
        return ones / self.lengths if self._has_lengths else ones

    def _factor(self) -> np.ndarray:
        """A lower triangular L with L Lᵀ = variance, also where that is singular."""
        if not np.ndim(self.variance):
            return np.array([[self.variance**0.5]])
        values, vectors = np.linalg.eigh(self.variance)
        factor = np.linalg.qr((vectors * np.sqrt(values.clip(0))).T).R.T
        return factor * np.where(factor.diagonal() < 0, -1, 1)

    def _modulation(self, grains: Grains) -> np.ndarray:
        if not self._slopes:
            return np.ones(len(grains))
        return np.exp(0.5 * grains.centres[:, self._slope_axes] @ self._slopes)

    def _loadings(self, grains: Grains) -> np.ndarray:
        """A with one column for each grain: the covariance is AᵀA times the correlation."""
        factor = self._factor()
        if len(grains) and grains.outputs.max() >= len(factor):
            size = grains.outputs.max() + 1
            raise InputError(
                f"The grains carry {size} outputs, but {self} describes {len(factor)}. "
                f"Give it a {size} by {size} matrix as its variance."
            )
        return np.ascontiguousarray(factor[grains.outputs].T * self._modulation(grains))

    def _modulated(self, axes: ArrayLike, slopes: ArrayLike = 0.0) -> "Component":
        axes = np.asarray(axes, int)
        slopes = np.broadcast_to(np.asarray(slopes, float), axes.shape)
        return replace(self, _slope_axes=_plain(axes), _slopes=_plain(slopes))


class Exponential(Component):
    """The exponential kernel, for a field that is continuous but rough.

    At a distance of r lengths, the correlation is

        exp(-r).

    Parameters
    ----------
    variance : float or array_like of shape (k, k)
        The sill, or for k outputs their covariance matrix.
    lengths : float or sequence of float
        The length scale, or one for each of `axes`.
    axes : sequence of int, optional
        The columns of the points that the kernel uses. By default, all.
    anisotropy : (float, float) or "auto", optional
        The azimuth along which a single length holds, in degrees clockwise from the second axis,
        and the ratio of the length across to it. With "auto", tuning finds both.

    Examples
    --------
    >>> Exponential(variance=2, lengths=100)([[0, 0]], [[0, 0], [30, 40]]).round(2).tolist()
    [[2.0, 1.21]]
    """

    _profile = Profile.EXPONENTIAL


class Matern32(Component):
    """The Matérn 3/2 kernel, for a field that is once differentiable.

    At a distance of r lengths, the correlation is

        (1 + √3 r) exp(-√3 r).

    Parameters
    ----------
    variance : float or array_like of shape (k, k)
        The sill, or for k outputs their covariance matrix.
    lengths : float or sequence of float
        The length scale, or one for each of `axes`.
    axes : sequence of int, optional
        The columns of the points that the kernel uses. By default, all.
    anisotropy : (float, float) or "auto", optional
        The azimuth along which a single length holds, in degrees clockwise from the second axis,
        and the ratio of the length across to it. With "auto", tuning finds both.

    Examples
    --------
    >>> Matern32(variance=2, lengths=100)([[0, 0]], [[0, 0], [30, 40]]).round(2).tolist()
    [[2.0, 1.57]]
    """

    _profile = Profile.MATERN32


class Matern52(Component):
    """The Matérn 5/2 kernel, for a field that is twice differentiable.

    At a distance of r lengths, the correlation is

        (1 + √5 r + 5 r² / 3) exp(-√5 r).

    Parameters
    ----------
    variance : float or array_like of shape (k, k)
        The sill, or for k outputs their covariance matrix.
    lengths : float or sequence of float
        The length scale, or one for each of `axes`.
    axes : sequence of int, optional
        The columns of the points that the kernel uses. By default, all.
    anisotropy : (float, float) or "auto", optional
        The azimuth along which a single length holds, in degrees clockwise from the second axis,
        and the ratio of the length across to it. With "auto", tuning finds both.

    Examples
    --------
    >>> Matern52(variance=2, lengths=100)([[0, 0]], [[0, 0], [30, 40]]).round(2).tolist()
    [[2.0, 1.66]]
    """

    _profile = Profile.MATERN52


class Gaussian(Component):
    """The Gaussian, or squared exponential, kernel, for a field that is infinitely smooth.

    At a distance of r lengths, the correlation is

        exp(-r² / 2).

    Parameters
    ----------
    variance : float or array_like of shape (k, k)
        The sill, or for k outputs their covariance matrix.
    lengths : float or sequence of float
        The length scale, or one for each of `axes`.
    axes : sequence of int, optional
        The columns of the points that the kernel uses. By default, all.
    anisotropy : (float, float) or "auto", optional
        The azimuth along which a single length holds, in degrees clockwise from the second axis,
        and the ratio of the length across to it. With "auto", tuning finds both.

    Examples
    --------
    >>> Gaussian(variance=2, lengths=100)([[0, 0]], [[0, 0], [30, 40]]).round(2).tolist()
    [[2.0, 1.76]]
    """

    _profile = Profile.GAUSSIAN


class Spherical(Component):
    """The spherical kernel, with a finite range. It is a covariance on up to three axes.

    At a distance of r lengths, the correlation is

        1 - 3 r / 2 + r³ / 2 up to r = 1, and then 0.

    Parameters
    ----------
    variance : float or array_like of shape (k, k)
        The sill, or for k outputs their covariance matrix.
    lengths : float or sequence of float
        The length scale, or one for each of `axes`.
    axes : sequence of int, optional
        The columns of the points that the kernel uses. By default, all.
    anisotropy : (float, float) or "auto", optional
        The azimuth along which a single length holds, in degrees clockwise from the second axis,
        and the ratio of the length across to it. With "auto", tuning finds both.

    Examples
    --------
    >>> Spherical(variance=2, lengths=100)([[0, 0]], [[0, 0], [30, 40]]).round(2).tolist()
    [[2.0, 0.62]]
    """

    _profile = Profile.SPHERICAL


class Cubic(Component):
    """The cubic kernel, smooth with a finite range. It is a covariance on up to three axes.

    At a distance of r lengths, the correlation is

        1 - 7 r² + 35 r³ / 4 - 7 r⁵ / 2 + 3 r⁷ / 4 up to r = 1, and then 0.

    Parameters
    ----------
    variance : float or array_like of shape (k, k)
        The sill, or for k outputs their covariance matrix.
    lengths : float or sequence of float
        The length scale, or one for each of `axes`.
    axes : sequence of int, optional
        The columns of the points that the kernel uses. By default, all.
    anisotropy : (float, float) or "auto", optional
        The azimuth along which a single length holds, in degrees clockwise from the second axis,
        and the ratio of the length across to it. With "auto", tuning finds both.

    Examples
    --------
    >>> Cubic(variance=2, lengths=100)([[0, 0]], [[0, 0], [30, 40]]).round(2).tolist()
    [[2.0, 0.48]]
    """

    _profile = Profile.CUBIC


class TruncatedPower(Component):
    """The truncated power kernel, with a finite range. It is a covariance on up to two axes.

    At a distance of r lengths, the correlation is

        (1 - r)^(3/2) up to r = 1, and then 0.

    Parameters
    ----------
    variance : float or array_like of shape (k, k)
        The sill, or for k outputs their covariance matrix.
    lengths : float or sequence of float
        The length scale, or one for each of `axes`.
    axes : sequence of int, optional
        The columns of the points that the kernel uses. By default, all.
    anisotropy : (float, float) or "auto", optional
        The azimuth along which a single length holds, in degrees clockwise from the second axis,
        and the ratio of the length across to it. With "auto", tuning finds both.

    Examples
    --------
    >>> TruncatedPower(variance=2, lengths=100)([[0, 0]], [[0, 0], [30, 40]]).round(2).tolist()
    [[2.0, 0.71]]
    """

    _profile = Profile.TRUNCATED_POWER


class Nugget(Component):
    """The nugget kernel, whose correlation is 1 where coordinates are equal and 0 elsewhere.

    On an axis of codes, it is a random effect for each group. Unlike noise, it is part of the field
    and of the predicted variance.

    Parameters
    ----------
    variance : float or array_like of shape (k, k)
        The sill, or for k outputs their covariance matrix.
    lengths : float
        Has no effect.
    axes : sequence of int, optional
        The columns of the points that the kernel uses. By default, all.
    anisotropy : None
        A nugget can have none.

    Examples
    --------
    >>> Nugget(0.5, axes=[1])([[0, 7]], [[5, 7], [0, 8]]).tolist()
    [[0.5, 0.0]]
    """

    _profile = Profile.NUGGET
    _has_lengths = False


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class GroupEffects(Nugget):
    """An effect for each of some ascending `codes` on one axis, each with a variance of its own."""

    codes: np.ndarray
    variances: np.ndarray

    @property
    def _sill(self) -> float:
        return 0.0  # few grains have one, so it loosens no tolerance

    def _modulation(self, grains: Grains) -> np.ndarray:
        codes = grains.points[:, self.axes[0]]
        found = np.searchsorted(self.codes, codes).clip(0, len(self.codes) - 1)
        return grains._mean(np.where(self.codes[found] == codes, self.variances[found] ** 0.5, 0))


class CityBlock(Component):
    """(1 + r) exp(-r) with r the L1 distance, as the 2024 paper prints it. Not a covariance."""

    _profile = Profile.CITY_BLOCK


class White(Component):
    """Independent from one draw to the next, wherever they fall."""

    _profile = Profile.WHITE
    _has_lengths = False
