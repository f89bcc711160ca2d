"""A label scale: the rule that turns a dwelling's consumption and emissions into a letter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from geokrig.labels.letters import N_LABELS, N_LIMITS

# The first year of each construction period but the oldest, in the European Union's 2021 censuses.
CENSUS_PERIODS = (1919, 1946, 1961, 1981, 2001, 2011, 2016)


@dataclass(frozen=True)
class DwellingLimits:
    """A country's limits where they depend on a dwelling's area and altitude."""

    # From areas in m² and flags of high altitude: the lowest consumption, and the lowest
    # emissions, of B to G along a last axis. An area of NaN has the ordinary limits.
    edges: Callable[[ArrayLike, ArrayLike], tuple[np.ndarray, np.ndarray]]
    # Cuts between classes of area, in m², within each of which the limits vary nearly linearly.
    # From the last on, they do not vary.
    area_cuts: tuple[float, ...]


@dataclass(frozen=True)
class Scale:
    name: str
    limits: tuple[float, ...]  # upper limits of A to F, in kWh/m²/year, for an ordinary dwelling
    emission_limits: tuple[float, ...] | None = None  # the label is then the worse of two
    margin: float = 1e-9  # a value has a label while it is below that label's limit plus this
    by_dwelling: DwellingLimits | None = None
    # False where labels follow something else than consumption, and `limits` are only estimates.
    has_limits: bool = True
    country: str | None = None
    periods: tuple[int, ...] = CENSUS_PERIODS
    has_lapsed: bool = False  # whether every certificate on this scale is out of date

    @property
    def edges(self) -> np.ndarray:
        """The lowest consumption of B to G, for an ordinary dwelling."""
        return np.add(self.limits, self.margin)

    @property
    def area_cuts(self) -> tuple[float, ...]:
        return self.by_dwelling.area_cuts if self.by_dwelling else ()

    def period_names(self, years: np.ndarray) -> np.ndarray:
        """Return the name of each year's construction period, such as "1948-1974" or "unknown"."""
        return np.take(
            self.all_periods, np.where(np.isnan(years), -1, np.digitize(years, self.periods))
        )

    @property
    def all_periods(self) -> list[str]:
        """The names of the periods, from the oldest, and last "unknown"."""
        spans = [f"{first}-{after - 1}" for first, after in pairwise(self.periods)]
        return [f"before {self.periods[0]}", *spans, f"from {self.periods[-1]}", "unknown"]

    def edges_for(self, area: ArrayLike, high: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest consumption, and emissions, of B to G for each of some dwellings.

        Emissions that play no part have infinite edges.
        """
        if self.by_dwelling:
            return self.by_dwelling.edges(area, high)
        shape = (*np.broadcast(area, high).shape, N_LIMITS)
        emissions = np.add(self.emission_limits or np.inf, self.margin)
        return np.broadcast_to(self.edges, shape), np.broadcast_to(emissions, shape)

    def for_dwelling(self, area: float, high: bool) -> "Scale":
        """Return the scale with the fixed limits of one dwelling."""
        if not self.by_dwelling:
            return self
        limits, emission_limits = map(tuple, self.by_dwelling.edges(area, high))
        return replace(self, limits=limits, emission_limits=emission_limits, by_dwelling=None)

    def classify(
        self,
        kwh_m2: ArrayLike,
        ghg_kg_m2: ArrayLike = np.nan,
        area: ArrayLike = np.nan,
        high: ArrayLike = False,
    ) -> np.ndarray:
        """Return the rank of each dwelling's label, the worse of those of its two values.

        A missing value plays no part.
        """
        pairs = zip((kwh_m2, ghg_kg_m2), self.edges_for(area, high), strict=True)
        ranks = [(np.asarray(value, float)[..., None] >= edges).sum(-1) for value, edges in pairs]
        return np.maximum(*ranks)

    def with_estimated_limits(self, kwh_m2: np.ndarray, ranks: np.ndarray) -> "Scale":
        """If the scale has no limits, take those that give these values their labels' shares."""
        both = np.isfinite(kwh_m2) & (ranks >= 0)
        if self.has_limits or not both.any():
            return self
        shares = np.bincount(ranks[both], minlength=N_LABELS).cumsum()[:-1] / both.sum()
        # A label that nobody has lies beyond the values, and limits must rise strictly.
        beyond = np.select([shares == 0, shares == 1], [0.9, 1.1], 1)
        limits = np.quantile(kwh_m2[both], shares) * beyond * (1 + 1e-3 * np.arange(N_LIMITS))
        return replace(self, limits=tuple(limits.tolist()))
