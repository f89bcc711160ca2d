"""The default model's rivals: the same components, with plots taken as points or as blocks."""

import numpy as np

from geokrig.epc.model.axes import FIRST_TRAIT, PLOT, Axes, PartAxes
from geokrig.kriging import internals
from geokrig.kriging.grains import Blocks, Grains
from geokrig.stock.stock import LivingArea, Stock


class CentroidAxes(Axes):
    def of_parts(self, stock: Stock) -> PartAxes:
        parts = super().of_parts(stock)
        codes = [axis for axis, trait in enumerate(self.traits, FIRST_TRAIT) if not trait.scores]
        return _Centroids(parts, [PLOT, *codes])


class BlockAxes(Axes):
    def of_parts(self, stock: Stock) -> PartAxes:
        return _Blocks(**vars(super().of_parts(stock)))


class _Centroids(PartAxes):
    def __init__(self, parts: PartAxes, codes: list[int]) -> None:
        super().__init__(**vars(parts))
        self.codes = codes

    def grains(self, living_area: LivingArea) -> tuple[np.ndarray, Grains]:
        units, grains = super().grains(living_area)
        # A code has no mean: take that of the heaviest point.
        order = np.lexsort((-grains.weights, np.repeat(units, internals.sizes(grains))))
        centres = grains.centres
        centres[:, self.codes] = grains.points[order[grains.offsets[:-1]]][:, self.codes]
        return units, Grains.from_coordinates(centres)


class _Blocks(PartAxes):
    def grains(self, living_area: LivingArea) -> tuple[np.ndarray, Grains]:
        units, grains = super().grains(living_area)
        return units, Blocks(grains.points, grains.weights, grains.offsets)


RIVALS: dict[str, type[Axes]] = {"centroid_kriging": CentroidAxes, "block_kriging": BlockAxes}
