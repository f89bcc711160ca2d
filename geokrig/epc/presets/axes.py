"""The papers' axes, all normal scores, and what a plot is on them."""

from dataclasses import dataclass

import numpy as np

from geokrig.epc.model.axes import (
    BUILDING,
    UNKNOWN_SCORE,
    YEAR,
    Attribute,
    Axes,
    PartCoordinates,
    X,
    Y,
)
from geokrig.errors import InputError
from geokrig.geostat.normal_scores import NormalScores
from geokrig.kriging.grains import Grains
from geokrig.stock.buildings import YEAR_QUANTILES
from geokrig.stock.stock import LivingArea, Stock

WITHIN_YEAR = np.array([-1, 0, 1]) / 3  # stands for an interval of length 1
COLUMNS = {"y": Y, "x": X}


class MixtureAxes(Axes):
    """Year, northing and easting, scored over the territory's living area. A plot is a mixture."""

    positions: tuple[str, ...] = tuple(COLUMNS)

    @classmethod
    def of_territory(cls, stock: Stock) -> "MixtureAxes":
        area = stock.living_area
        weights = stock.parts["living_area"].to_numpy().repeat(YEAR_QUANTILES)
        attributes = (
            Attribute(name, False, NormalScores.fit(area.xy[:, COLUMNS[name]].round(2), area.area))
            for name in cls.positions
        )
        return cls(NormalScores.fit(stock.years.ravel(), weights), tuple(attributes))

    @property
    def names(self) -> list[str]:
        return ["year", *(attribute.name for attribute in self.attributes)]

    def locate(self, stock: Stock) -> PartCoordinates:
        for attribute in self.attributes:
            scores = attribute.encode(stock.living_area.xy[:, COLUMNS[attribute.name]].round(2))
            low, high = attribute.encode(np.array([-np.inf, np.inf]))
            if low < high and ((scores == low).all() or (scores == high).all()):
                raise InputError(
                    "This preset was fitted on another territory, or in another CRS, and its "
                    "positions are ranks within that one. Fit it again on these inputs."
                )
        years = np.where(np.isnan(stock.years), self.year.from_scores(UNKNOWN_SCORE), stock.years)
        return _ScoredCoordinates(
            np.zeros((len(years), YEAR + 1 - BUILDING)),
            self.years_of(years),
            np.ones(len(years)),
            self,
        )

    def years_of(self, quantiles: np.ndarray) -> np.ndarray:
        return quantiles

    def scored(self, grains: Grains) -> Grains:
        """Map grains from metres and years to the normal scores of this preset's axes."""
        points = grains.points
        columns = [
            attribute.encode(points[:, COLUMNS[attribute.name]]) for attribute in self.attributes
        ]
        scores = np.column_stack([self.year.to_scores(points[:, YEAR]), *columns])
        return Grains(scores, grains.weights, grains.offsets)


class PointAxes(MixtureAxes):
    """A plot is a point: its mean position, and the year of its oldest building."""

    def years_of(self, quantiles: np.ndarray) -> np.ndarray:
        return np.broadcast_to(np.median(quantiles, axis=1, keepdims=True), quantiles.shape)

    def scored(self, grains: Grains) -> Grains:
        points = grains.centres
        points[:, YEAR] = np.minimum.reduceat(grains.points[:, YEAR], grains.offsets[:-1])
        return super().scored(Grains.from_coordinates(points))


class YearAxes(MixtureAxes):
    """A plot is a compound grain: one interval for each of its years, weighted by living area."""

    positions = ()

    def scored(self, grains: Grains) -> Grains:
        years, copies = grains.points[:, [YEAR]] + WITHIN_YEAR, len(WITHIN_YEAR)
        scores = self.year.to_scores(years.ravel())
        return Grains(scores, grains.weights.repeat(copies), grains.offsets * copies)


@dataclass(frozen=True)
class _ScoredCoordinates(PartCoordinates):
    axes: MixtureAxes

    def grains(self, living_area: LivingArea) -> tuple[np.ndarray, Grains]:
        units, grains = super().grains(living_area)
        return units, self.axes.scored(grains)
