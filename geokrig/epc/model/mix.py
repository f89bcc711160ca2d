"""The sizes of the dwellings that a prediction is for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from geokrig.epc.model.own_effects import OwnEffects
from geokrig.kriging.system import Prediction
from geokrig.labels import france

# The law's limits rise ever faster as a dwelling shrinks, so the smallest have a class apart.
CUTS = np.log([1e-9, france.SMALL_AREA / 2, france.SMALL_AREA, 1e9])


@dataclass(frozen=True)
class Mix:
    """For each unit and each class of size: its weight, and that weight times the mean of:
    the log area; its deviation from the usual, in houses and in flats; and the squares of those."""

    sums: np.ndarray  # (units, classes, 6)

    @classmethod
    def of_laws(
        cls, mean: np.ndarray, variance: np.ndarray, usual: np.ndarray, single: np.ndarray
    ) -> "Mix":
        """From a normal law of the log area in each unit, by the moments of its truncations."""
        sd = np.sqrt(variance.clip(1e-8))[:, None]
        bounds = ((CUTS - mean[:, None]) / sd).clip(-30, 30)
        density = np.exp(-0.5 * bounds**2) / np.sqrt(2 * np.pi)
        weight = np.diff(ndtr(bounds))
        first, second = -sd * np.diff(density), sd**2 * (weight - np.diff(bounds * density))
        gap = (mean - usual)[:, None]
        deviation, square = first + gap * weight, second + 2 * gap * first + gap**2 * weight
        kinds = single[:, None], ~single[:, None]
        columns = [moment * kind for moment in (deviation, square) for kind in kinds]
        return cls(np.stack([weight, first + mean[:, None] * weight, *columns], axis=-1))

    @classmethod
    def of_parts(cls, parts: pd.DataFrame, *, uncertified: bool = False) -> "Mix":
        """Of a dwelling drawn in proportion to its area, or of one that has no certificate."""
        spread = parts["size_spread"].to_numpy()
        mean = parts["uncertified_size"] if uncertified else parts["log_size"] + spread
        variance, usual = spread + parts["size_doubt"].to_numpy(), parts["usual_size"].to_numpy()
        return cls.of_laws(mean.to_numpy(), variance, usual, parts["single"].to_numpy())

    @classmethod
    def ordinary(cls, count: int) -> "Mix":
        """Where nothing is known of sizes."""
        return cls(np.broadcast_to([1, CUTS[-1], 0, 0, 0, 0], (count, 1, 6)))

    def pooled(self, unit: np.ndarray, row: np.ndarray, weight: np.ndarray) -> "Mix":
        """For each distinct `unit`, which must rise, the weighted mixture of some rows."""
        starts = np.flatnonzero(np.diff(unit, prepend=-1))
        sums = np.add.reduceat(self.sums[row] * weight[:, None, None], starts)
        return Mix(sums / sums[:, :, 0].sum(axis=1)[:, None, None])

    def __getitem__(self, rows: np.ndarray) -> "Mix":
        return Mix(self.sums[rows])

    @property
    def whole(self) -> "Mix":
        """As one class."""
        return Mix(self.sums.sum(axis=1, keepdims=True))

    def classes(self, least: float) -> tuple[np.ndarray, np.ndarray, "Mix"]:
        """Every class with that much weight as a unit of its own, after its unit and its weight."""
        unit, size = np.nonzero(self.sums[:, :, 0] >= least)
        sums = self.sums[unit, size]
        weight = sums[:, 0] / np.bincount(unit, sums[:, 0])[unit]
        return unit, weight, Mix((sums / sums[:, :1])[:, None])

    @property
    def area(self) -> np.ndarray:
        return np.exp(self.sums[:, :, 1].sum(axis=1))

    def moved(self, z: Prediction, effects: OwnEffects) -> Prediction:
        """The law of the score of one of these dwellings, from that of a dwelling of usual size."""
        sums, slopes = self.sums.sum(axis=1), np.array(effects.slopes[:2])
        shift = sums[:, 2:4] @ slopes
        variance = (sums[:, 4:] @ slopes**2 - shift**2).clip(0)
        return Prediction(z.mean + shift, z.variance + variance, z.average_variance)
