"""Covariance kernels: a correlation profile on chosen axes, times a variance; and their sums."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from geokrig.errors import InputError
from geokrig.kriging.compiled.profiles import Profile
from geokrig.kriging.compiled.sums import Cloud, add_double_sums
from geokrig.kriging.grains import Grains, floats

Turn: TypeAlias = tuple[float, float] | None  # an azimuth in degrees, and a ratio


def turned(points: np.ndarray, turn: Turn, undo: Turn = None) -> np.ndarray:
    """Points whose first two axes, east and north, run along and across an anisotropy.

    With azimuth θ and ratio r, they become x sin θ + y cos θ and (x cos θ − y sin θ) / r.
    `undo` is a turn that the points have already had.
    """
    if turn == undo:
        return points

    def matrix(turn: Turn) -> np.ndarray:
        azimuth, ratio = turn or (0, 1)
        sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
        return np.array([[sine, cosine / ratio], [cosine, -sine / ratio]]) if turn else np.eye(2)

    moved = points.copy()
    moved[:, :2] = points[:, :2] @ np.linalg.solve(matrix(undo), matrix(turn))
    return moved


class Kernel:
    """What every kernel can do. Kernels are immutable, and add with `+`."""

    @property
    def components(self) -> tuple["Component", ...]:
        raise NotImplementedError

    def __add__(self, other: "Kernel") -> "Sum":
        if not isinstance(other, Kernel):
            return NotImplemented
        return Sum((*self.components, *other.components))

    def __call__(self, points: ArrayLike, others: ArrayLike | None = None) -> np.ndarray:
        """The covariance between the rows of two (n, d) arrays, for the first output."""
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
    """`variance` is a number, or a matrix with a row for each output. `lengths` is one length,
    or one for each of `axes`, the columns of the points that count (by default all).

    `anisotropy` is (azimuth, ratio), as in gstat: the length holds along the azimuth, in degrees
    clockwise from the second axis, and that share of it across. With "auto", tuning finds both.
    """

    variance: Any = 1.0
    lengths: Any = 1.0
    axes: Any = None
    _: KW_ONLY
    anisotropy: Any = None
    _turning: bool = False  # whether the anisotropy is among the parameters to tune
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
        largest = np.inf if self._turning else 1
        if pair.shape != (2,) or not (np.isfinite(pair[0]) and 0 < pair[1] <= largest):
            raise InputError(
                f'The anisotropy is {given!r}. Give "auto", or the azimuth of the long axis in '
                "degrees and the short length over the long one, such as (30, 0.5)."
            )
        return _plain(pair)

    @property
    def _turn(self) -> Turn:
        return None if self.anisotropy == "auto" else self.anisotropy

    def __repr__(self) -> str:
        def short(value: Any) -> str:
            return f"({', '.join(map(short, value))})" if np.ndim(value) else f"{value:.4g}"

        lengths = f", lengths={short(self.lengths)}" if self._has_lengths else ""
        axes = "" if self.axes is None else f", axes={self.axes}"
        turn = short(self._turn) if self._turn else repr(self.anisotropy)
        turn = f", anisotropy={turn}" if self.anisotropy else ""
        return f"{type(self).__name__}(variance={short(self.variance)}{lengths}{axes}{turn})"

    @property
    def components(self) -> tuple["Component", ...]:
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
        points = turned(grains.points.take(axes, axis=1), self._turn)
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
    """exp(-r), where r is the distance in lengths."""

    _profile = Profile.EXPONENTIAL


class Matern32(Component):
    """(1 + √3 r) exp(-√3 r)."""

    _profile = Profile.MATERN32


class Matern52(Component):
    """(1 + √5 r + 5 r² / 3) exp(-√5 r)."""

    _profile = Profile.MATERN52


class Gaussian(Component):
    """exp(-r² / 2)."""

    _profile = Profile.GAUSSIAN


class Spherical(Component):
    """1 - 3 r / 2 + r³ / 2, and 0 beyond r = 1. A covariance on up to three axes."""

    _profile = Profile.SPHERICAL


class Cubic(Component):
    """1 - 7 r² + 35 r³ / 4 - 7 r⁵ / 2 + 3 r⁷ / 4, and 0 beyond r = 1. Up to three axes."""

    _profile = Profile.CUBIC


class TruncatedPower(Component):
    """(1 - r)^(3/2), and 0 beyond r = 1. A covariance on up to two axes."""

    _profile = Profile.TRUNCATED_POWER


class Nugget(Component):
    """1 where the coordinates are equal, else 0: a nugget, or on an axis of codes a group effect.

    Unlike noise, it is part of the field and of the predicted variance.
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
