"""The terms of the mean, and whether the observations can tell them apart."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from geokrig.errors import InputError, warn
from geokrig.geostat.surface.sample import Sample
from geokrig.geostat.surface.settings import Settings
from geokrig.kriging.checks.conditioning import DriftLeverage

SLOPES = ("slope_x", "slope_y", "slope_z")
MAX_TWO_SLOPES = 60  # degrees from the middle, beyond which a linear mean needs all three axes
DEPENDENT = 1e-6  # of a term's spread: what is left of it once the others are known
NARROW = 0.05  # the width of a transect over its length
MAX_CODES = 20
CLASS_GAIN = 0.25  # the share of the residual variance that classes must explain beyond a slope


@dataclass(frozen=True)
class Term:
    """One column of the design matrix: a coordinate, a covariate or the indicator of a class."""

    name: str
    column: int  # of the grains
    flag: str  # that asks for it
    centre: float = 0.0
    code: float | None = None  # of the class, if the term is its difference from the commonest

    def __call__(self, points: np.ndarray) -> np.ndarray:
        cells = points[:, self.column]
        return cells - self.centre if self.code is None else 1.0 * (cells.round() == self.code)


class Trend:
    """The mean's terms. Called on points, it gives the design matrix: ones, then `terms`."""

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample, self.terms = sample, list[Term]()
        self.classes: dict[int, np.ndarray] = {}  # those observed, for each column that has some
        domain = sample.domain
        if settings.mean == "linear":
            slopes = SLOPES[: 3 if domain.angular_radius > MAX_TWO_SLOPES else 2]
            self.terms += [Term(name, axis, "--mean linear") for axis, name in enumerate(slopes)]
        for index, drift in enumerate(sample.domain.drifts, len(domain.axes)):
            cells, flag = sample.means[:, index], f"--drift {drift.name}"
            if np.ptp(cells) <= 1e-12 * abs(cells).max():
                raise InputError(
                    f"{sample.title}: every observation has the same "
                    f"{drift.name!r}, so its effect cannot be estimated. Leave out {flag}."
                )
            if not drift.classes:
                self.terms.append(Term(drift.name, index, flag, float(cells.mean())))
                continue
            self.classes[index], counts = np.unique(cells.round(), return_counts=True)
            if lone := [drift.classes[int(code)] for code in self.classes[index][counts == 1]]:
                warn(
                    f"{flag}: the class {' or '.join(map(repr, lone[:5]))} has one observation, "
                    "which then informs no other class. Check the spelling, or merge classes."
                )
            for code in np.delete(self.classes[index], counts.argmax()):
                name = f"{drift.name}={drift.classes[int(code)]}"
                self.terms.append(Term(name, index, flag, code=code))
        self.observed = self(sample.means)
        self._check(settings)
        for term in self.terms:
            if term.column >= len(domain.axes) and term.code is None:
                self._warn_of_codes(term)
        self.leverage = DriftLeverage(self.observed)
        # Without such a row, as the only one of its class, a term could not be estimated.
        self.full_leverage = (self.leverage.leverages(self.observed) > 1 - 1e-6) & bool(self.terms)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(points)), *(term(points) for term in self.terms)])

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Return the values less their trend, fitted by ordinary least squares."""
        orthonormal = self.observed @ self.leverage.whitener
        return values - orthonormal @ (values @ orthonormal)

    def with_known_classes(self, means: np.ndarray) -> np.ndarray:
        """Put NaN in `means` in place of any class that no observation has, and return it."""
        for index, known in self.classes.items():
            means[~np.isin(means[:, index].round(), known), index] = np.nan
        return means

    def _aspect_ratio(self) -> float:
        """Return the width of the observations' layout over its length."""
        centres = self.sample.centres[:, :2]
        length, width, *_ = *np.linalg.svd(centres - centres.mean(axis=0), compute_uv=False), 0
        return width / length if length else 0.0

    def _check(self, settings: Settings) -> None:
        title, (count, size) = self.sample.title, self.observed.shape
        if settings.mean == "linear" and self._aspect_ratio() < DEPENDENT:
            raise InputError(f"{title}: the observations lie in a line. Use --mean constant.")
        if self.terms and count < size + 3 * settings.fitted:
            raise InputError(
                f"{title} has {count} usable rows, too few for a mean with {size} terms. "
                "Use fewer --drift, or --mean constant."
            )
        spreads = self.observed[:, 1:] - self.observed[:, 1:].mean(axis=0)
        factor = np.linalg.qr(spreads / np.linalg.norm(spreads, axis=0).clip(1e-300)).R
        for index in np.flatnonzero(abs(factor.diagonal()) < DEPENDENT)[:1]:
            shares = np.linalg.solve(factor[:index, :index], factor[:index, index])
            others = dict.fromkeys(self.terms[i].flag for i in np.flatnonzero(abs(shares) > 1e-3))
            raise InputError(
                f"{title}: over the observations, {self.terms[index].flag} says nothing more than "
                f"{' and '.join(others) or 'a constant'}, so their effects cannot be told apart. "
                "Leave out one of them."
            )

    def _warn_of_codes(self, term: Term) -> None:
        """Warn of a drift of a few whole numbers, if their order does not explain the values."""
        cells = self.sample.means[:, term.column]
        whole = abs(cells - cells.round()) < 1e-9  # a polygon across two codes has their mean
        codes, index = np.unique(cells[whole].round(), return_inverse=True)
        if whole.mean() < 0.5 or not 3 <= len(codes) <= min(MAX_CODES, whole.sum() / 3):
            return
        values, slope = self.sample.values[whole], self.observed[whole]
        as_classes = np.column_stack([slope, np.eye(len(codes))[index]])
        linear, free = (
            np.sum((values - design @ np.linalg.lstsq(design, values)[0]) ** 2)
            for design in (slope, as_classes)
        )
        extra, left = len(codes) - 2, len(values) - slope.shape[1] - len(codes) + 2
        # A real quantity may act along a curve, but seldom up and down.
        steps = np.sign(np.diff(np.bincount(index, values) / np.bincount(index)))
        if left < 1 or abs(steps.sum()) == len(steps) or free >= (1 - CLASS_GAIN) * linear:
            return
        if (linear - free) / extra > fdtri(extra, left, 0.999) * free / left:
            warn(
                f"{term.flag} is taken as a quantity, but its {len(codes)} whole numbers explain "
                "the values far better as classes. If they are codes, write classes: before that "
                "drift's name."
            )

    def explain(self, means: np.ndarray) -> str:
        """Say which term is extrapolated at one place, and the remedy."""
        spreads = self.observed[:, 1:] - self.observed[:, 1:].mean(axis=0)
        offsets = self(means[None])[0, 1:] - self.observed[:, 1:].mean(axis=0)
        # Each term's share of the squared Mahalanobis distance.
        term = self.terms[(offsets * np.linalg.solve(spreads.T @ spreads, offsets)).argmax()]
        if term.column >= len(self.sample.domain.axes):
            seen = self.sample.means[:, term.column]
            return (
                f"{term.name!r} is {means[term.column]:.4g} at one of them, and {seen.min():.4g} "
                f"to {seen.max():.4g} at the observations. Check its units and that it does not "
                f"repeat another drift, or leave out {term.flag}."
            )
        if self._aspect_ratio() < NARROW:
            return "The observations lie nearly in a line. Use --mean constant."
        return "They lie far from the observations. Use --mean constant."
