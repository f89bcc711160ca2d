"""The default model's rivals: the same components, with plots taken as points or as blocks."""

import numpy as np

from geokrig.epc.model.axes import BUILDING, FIRST_ATTRIBUTE, Axes, PartCoordinates
from geokrig.kriging import internals
from geokrig.kriging.grains import Blocks, Grains
from geokrig.stock.stock import LivingArea, Stock


class CentroidAxes(Axes):
    """A plot is one point, the centroid of its grain."""

    def locate(self, stock: Stock) -> PartCoordinates:
        parts = super().locate(stock)
        codes = [
            axis
            for axis, attribute in enumerate(self.attributes, FIRST_ATTRIBUTE)
            if not attribute.scores
        ]
        return _Centroids(parts, [BUILDING, *codes])


class BlockAxes(Axes):
    """A certificate is the average of its plot, as in block Kriging."""

    def locate(self, stock: Stock) -> PartCoordinates:
        return _Blocks(**vars(super().locate(stock)))


class _Centroids(PartCoordinates):
    def __init__(self, parts: PartCoordinates, codes: list[int]) -> None:
        super().__init__(**vars(parts))
        self.code_axes = codes

    def grains(self, living_area: LivingArea) -> tuple[np.ndarray, Grains]:
        units, grains = super().grains(living_area)
        # A code has no mean: take that of the heaviest point.
        order = np.lexsort((-grains.weights, np.repeat(units, internals.sizes(grains))))
        centres = grains.centres
        centres[:, self.code_axes] = grains.points[order[grains.offsets[:-1]]][:, self.code_axes]
        return units, Grains.from_coordinates(centres)


class _Blocks(PartCoordinates):
    def grains(self, living_area: LivingArea) -> tuple[np.ndarray, Grains]:
        units, grains = super().grains(living_area)
        return units, Blocks(grains.points, grains.weights, grains.offsets)


RIVALS: dict[str, type[Axes]] = {"centroid_kriging": CentroidAxes, "block_kriging": BlockAxes}
