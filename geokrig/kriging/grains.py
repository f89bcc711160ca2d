"""Grains: sets of weighted points, each standing for one unknown position or for an average."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from geokrig.errors import InputError


def offsets_of(sizes: ArrayLike) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`arange(start, start + size)` for each pair, end to end."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def floats(values: ArrayLike) -> np.ndarray:
    """An array with NaN for what is masked. `np.asarray` would give the fill value instead."""
    if type(values) in (np.ndarray, float, int):
        return np.asarray(values, float)
    if isinstance(values, list | tuple) and values and np.ndim(values[0]) > 1:
        values = [floats(part) for part in values]  # NumPy looks for masks only one level down
    return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))


def unmasked(labels: ArrayLike, name: str) -> np.ndarray:
    """Flags, counts or labels, for which nothing can stand for a gap."""
    if np.ma.is_masked(labels):
        raise InputError(f"{name} has masked entries. Fill them in, or leave out their rows.")
    return np.asarray(labels)


def _each(value: ArrayLike, count: int, name: str, dtype: type) -> np.ndarray:
    array = floats(value) if dtype is float else unmasked(value, name)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} has shape {array.shape}. Give one value, or {count}.")
    return np.broadcast_to(array, count).astype(dtype)


def _as_points(points: ArrayLike) -> np.ndarray:
    array = floats(points)
    if array.flags.writeable or not (array.flags.owndata and array.flags.c_contiguous):
        array = array.copy()  # or the caller could move the points afterwards
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or not array.shape[1]:
        raise InputError(f"Points have shape {array.shape}. Give an array of shape (n, d).")
    return array


class Grains:
    """A sequence of grains: sets of weighted points on which a field is observed or predicted.

    By default a grain is a mixture: it stands for the field at one of its points, drawn at random
    by weight. `from_points` and `from_coordinates` are the simpler ways to make grains. `len`
    counts them, and an index, a slice or a mask selects some.

    Parameters
    ----------
    points : array_like of shape (p, d)
        The points of all the grains, end to end.
    weights : float or array_like of shape (p,)
        The points' weights, which are scaled to sum to 1 in each grain.
    offsets : array_like of int, of shape (n + 1,)
        Grain `i` is `points[offsets[i]:offsets[i + 1]]`.
    average : bool or array_like of bool
        Whether a grain stands for the field's weighted average, as in block Kriging, and not for
        its value at one unknown point. One flag, or one for each grain.
    outputs : int or array_like of int, optional
        For co-Kriging, the variable that each grain carries, numbered from 0.
    shared : array_like of int, of shape (p,), optional
        Points with one label form a part that several grains have in common. Whichever of those
        grains fall in that part fall on the same point of it. The label -1 shares nothing.

    Attributes
    ----------
    points, weights, offsets, outputs : ndarray
        As above, with the weights scaled.
    centres : ndarray of shape (n, d)
        The weighted mean position of each grain.

    Examples
    --------
    >>> grains = Grains([[0, 0], [4, 0], [9, 9]], weights=[3, 1, 1], offsets=[0, 2, 3])
    >>> grains.centres.tolist()
    [[1.0, 0.0], [9.0, 9.0]]
    """

    def __init__(
        self,
        points: ArrayLike,
        weights: ArrayLike,
        offsets: ArrayLike,
        *,
        average: ArrayLike = False,
        outputs: ArrayLike | None = None,
        shared: ArrayLike | None = None,
    ) -> None:
        self.points = _as_points(points)
        self.offsets = np.array(unmasked(offsets, "offsets"), dtype=np.int64)
        self.weights = _each(weights, len(self.points), "weights", float)
        self._check()
        self.weights /= np.repeat(self._sum(self.weights), self._sizes)
        # Each grain is the mean of this many independent draws.
        self._draws = np.where(_each(average, len(self), "average", bool), np.inf, 1.0)
        self.outputs = _each(0 if outputs is None else outputs, len(self), "outputs", np.int64)
        if (self.outputs < 0).any():
            raise InputError("outputs has a negative number. Number the variables from 0.")
        self._shared = None
        if shared is not None:
            self._shared = _each(shared, len(self.points), "shared", np.int64)
            if (np.repeat(self._draws > 1, self._sizes) & (self._shared >= 0)).any():
                raise InputError("An average has no position to share. Label its points -1.")

    @classmethod
    def from_points(
        cls,
        points: Sequence[ArrayLike],
        weights: Sequence[ArrayLike] | None = None,
        *,
        average: ArrayLike = False,
        outputs: ArrayLike | None = None,
        shared: Sequence[ArrayLike] | None = None,
    ) -> Self:
        """Make one grain from each array of points.

        Parameters
        ----------
        points : sequence of array_like of shape (n_i, d)
            The points of each grain.
        weights : sequence of array_like of shape (n_i,), optional
            Their weights, equal by default.
        average : bool or array_like of bool
            Whether a grain stands for the field's weighted average, as in block Kriging, and not
            for its value at one unknown point. One flag, or one for each grain.
        outputs : int or array_like of int, optional
            For co-Kriging, the variable that each grain carries, numbered from 0.
        shared : sequence of array_like of shape (n_i,), optional
            Labels of the points that grains have in common, as for `Grains`.

        Returns
        -------
        Grains
            The grains, in the order of `points`.

        Examples
        --------
        >>> Grains.from_points([[[0, 0], [4, 0]], [[9, 9]]], weights=[[3, 1], [1]]).weights.tolist()
        [0.75, 0.25, 1.0]
        """
        arrays = [_as_points(grain) for grain in points]
        if not arrays:
            raise InputError("There are no grains. Give at least one array of points.")
        if len(dimensions := sorted({array.shape[1] for array in arrays})) > 1:
            raise InputError(f"Grains have {dimensions} axes. Give them all the same axes.")
        sizes = [len(array) for array in arrays]

        def flat(entries: Sequence[ArrayLike], name: str, dtype: type) -> np.ndarray:
            if len(entries) != len(sizes):
                raise InputError(f"{name} has {len(entries)} entries. Give {len(sizes)}.")
            pairs = enumerate(zip(entries, sizes, strict=True))
            return np.concatenate([_each(e, n, f"{name}[{i}]", dtype) for i, (e, n) in pairs])

        return cls(
            np.concatenate(arrays),
            1.0 if weights is None else flat(weights, "weights", float),
            offsets_of(sizes),
            average=average,
            outputs=outputs,
            shared=None if shared is None else flat(shared, "shared", np.int64),
        )

    @classmethod
    def from_coordinates(cls, coordinates: ArrayLike, *, outputs: ArrayLike | None = None) -> Self:
        """Make a grain of one point from each position that is known exactly.

        Parameters
        ----------
        coordinates : array_like of shape (n, d) or (n,)
            A position in each row.
        outputs : int or array_like of int, optional
            For co-Kriging, the variable that each grain carries, numbered from 0.

        Returns
        -------
        Grains
            The n grains, on which mixture Kriging is the usual point Kriging.

        Examples
        --------
        >>> Grains.from_coordinates([[0, 0], [4, 0], [9, 9]])
        <Grains: 3 grains, 3 points, 2 axes>
        """
        points = _as_points(coordinates)
        return cls(points, 1.0, np.arange(len(points) + 1), outputs=outputs)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: Any) -> Self:
        rows = np.atleast_1d(np.arange(len(self))[index])
        sizes = self.offsets[rows + 1] - self.offsets[rows]
        kept = ranges(self.offsets[rows], sizes)
        part = object.__new__(type(self))
        part.points, part.weights = self.points[kept], self.weights[kept]
        part.offsets = offsets_of(sizes)
        part._draws, part.outputs = self._draws[rows], self.outputs[rows]
        part._shared = None if self._shared is None else self._shared[kept]
        return part

    def __repr__(self) -> str:
        points, axes = self.points.shape
        return f"<Grains: {len(self):,} grains, {points:,} points, {axes} axes>"

    @cached_property
    def centres(self) -> np.ndarray:
        """The weighted mean position of each grain."""
        return self._mean(self.points)

    @property
    def _sizes(self) -> np.ndarray:
        return np.diff(self.offsets)

    def _sum(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.offsets[:-1], axis=0)

    def _mean(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean over each grain of values given for each point."""
        count = len(self.weights)
        averaging = (self.weights, np.arange(count), self.offsets)
        return sparse.csr_array(averaging, (len(self), count)) @ values

    def _repeated(self, draws: ArrayLike) -> Self:
        """The same grains, each standing for the mean of several independent draws."""
        means = copy(self)
        means._draws = _each(draws, len(self), "draws", float)
        return means

    def _moved(self, axes: list[int], coordinates: ArrayLike) -> Self:
        """The same grains, with every point at these coordinates on these axes."""
        moved = copy(self)
        moved.points, moved.centres = self.points.copy(), self.centres.copy()
        moved.points[:, axes] = moved.centres[:, axes] = coordinates
        return moved

    def _check(self) -> None:
        offsets = self.offsets
        if offsets.ndim != 1 or not offsets.size or offsets[0] or offsets[-1] != len(self.points):
            raise InputError(f"offsets must run from 0 to the {len(self.points)} points.")
        self._refuse(self._sizes < 1, "has no point. Give it one, or leave it out")
        if not np.isfinite(self.points).all():
            faulty = self._sum(~np.isfinite(self.points).all(axis=1)) > 0
            self._refuse(faulty, "has a missing, masked or infinite coordinate. Leave it out")
        unusable = self._sum(~(np.isfinite(self.weights) & (self.weights >= 0))) > 0
        self._refuse(
            unusable | (self._sum(self.weights) <= 0),
            "has unusable weights. Give finite ones, none negative and not all zero",
        )

    @staticmethod
    def _refuse(faulty: np.ndarray, problem: str) -> None:
        if faulty.any():
            raise InputError(f"Grain {faulty.argmax()} {problem}.")


class Blocks(Grains):
    """Grains as block Kriging sees them: every draw is the average, plus its own white noise."""


def checked(grains: Grains) -> Grains:
    if not isinstance(grains, Grains):
        raise InputError(
            f"Expected Grains, not {type(grains).__name__}. Make them with Grains.from_points or "
            "Grains.from_coordinates."
        )
    if not len(grains):
        raise InputError("There are no grains. Give at least one.")
    return grains
