"""The distribution of the areas of the dwellings that a prediction is for.

Area matters twice: small dwellings use more energy by the square metre, and a scale may give them
other limits. Within a part, the log of a dwelling's area is normal: `stock.dwellings.sizes` gives
its mean and variance. The *usual* size is that which the building's columns predict.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr

from geokrig.epc.model.certificate_effects import CertificateEffects
from geokrig.kriging.system import Prediction
from geokrig.labels.scale import Scale

SMALLEST, LARGEST = 1e-9, 1e9  # m²: the outer bounds of the classes of area
# The last axis of `DwellingSizes.moments`. With d the log area less that of a dwelling of the usual
# size, it holds E[1], E[log area], E[d] in houses and in flats, and E[d²] in houses and in flats.
WEIGHT, LOG_AREA, DEVIATIONS, SQUARES = 0, 1, slice(2, 4), slice(4, 6)


@dataclass(frozen=True)
class DwellingSizes:
    """The moments of the log area in each unit, split between a scale's classes of area."""

    moments: np.ndarray  # (units, classes, 6): partial expectations, which add up over the classes

    @classmethod
    def lognormal(
        cls,
        mean: np.ndarray,
        variance: np.ndarray,
        usual: np.ndarray,
        is_house: np.ndarray,
        scale: Scale,
    ) -> "DwellingSizes":
        """Truncate a normal distribution of the log area, in each unit, to each class."""
        sd = np.sqrt(variance.clip(1e-8))[:, None]
        cuts = np.log([SMALLEST, *scale.area_cuts, LARGEST])
        bounds = ((cuts - mean[:, None]) / sd).clip(-30, 30)
        density = np.exp(-0.5 * bounds**2) / np.sqrt(2 * np.pi)
        weight = np.diff(ndtr(bounds))
        first, second = -sd * np.diff(density), sd**2 * (weight - np.diff(bounds * density))
        gap = (mean - usual)[:, None]
        deviation, square = first + gap * weight, second + 2 * gap * first + gap**2 * weight
        types = is_house[:, None], ~is_house[:, None]
        columns = [moment * of_type for moment in (deviation, square) for of_type in types]
        return cls(np.stack([weight, first + mean[:, None] * weight, *columns], axis=-1))

    @classmethod
    def of_parts(
        cls, parts: pd.DataFrame, scale: Scale, kind: str = "mean", *, by_area: bool = True
    ) -> "DwellingSizes":
        """Describe each part's "certified" or "uncertified" dwellings, or with "mean" all.

        With `by_area`, a dwelling weighs as its area, as it does in a mean consumption.
        """
        within = parts["log_area_within_variance"].to_numpy()
        # Weighting a lognormal variable by itself moves the mean of its log up by its variance.
        mean = parts[f"{kind}_log_area"].to_numpy() + by_area * within
        variance = within + parts["log_area_effect_variance"].to_numpy()
        usual, is_house = (
            parts[n].to_numpy() for n in ("predicted_log_area", "is_single_dwelling")
        )
        return cls.lognormal(mean, variance, usual, is_house, scale)

    @classmethod
    def unknown(cls, count: int) -> "DwellingSizes":
        """Give `count` units dwellings of the usual size, which have the ordinary limits."""
        return cls(np.broadcast_to([1, np.log(LARGEST), 0, 0, 0, 0], (count, 1, 6)))

    def pooled(self, unit: np.ndarray, row: np.ndarray, weight: np.ndarray) -> "DwellingSizes":
        """Mix some rows, by weight, into one for each distinct `unit`. Units must be sorted."""
        starts = np.flatnonzero(np.diff(unit, prepend=unit[:1] - 1))
        count, classes, width = self.moments.shape
        mixing = sparse.csr_array((weight, row, np.r_[starts, len(row)]), (len(starts), count))
        sums = (mixing @ self.moments.reshape(count, classes * width)).reshape(-1, classes, width)
        return DwellingSizes(sums / sums[:, :, WEIGHT].sum(axis=1)[:, None, None])

    def __getitem__(self, rows: np.ndarray) -> "DwellingSizes":
        return DwellingSizes(self.moments[rows])

    def by_class(self, least_weight: float) -> tuple[np.ndarray, np.ndarray, "DwellingSizes"]:
        """Make a row of each class of each unit. Return the rows' units, weights and sizes."""
        unit, size = np.nonzero(self.moments[:, :, WEIGHT] >= least_weight)
        sums = self.moments[unit, size]
        weight = sums[:, WEIGHT] / np.bincount(unit, sums[:, WEIGHT])[unit]
        return unit, weight, DwellingSizes((sums / sums[:, [WEIGHT]])[:, None])

    @property
    def area(self) -> np.ndarray:
        """The geometric mean in each unit, in m²."""
        return np.exp(self.moments[:, :, LOG_AREA].sum(axis=1))

    def add_effect(self, z: Prediction, effects: CertificateEffects) -> Prediction:
        """Turn the score of a dwelling of usual size into that of one drawn from these sizes."""
        moments, slopes = self.moments.sum(axis=1), np.array(effects.slopes[:2])
        shift = moments[:, DEVIATIONS] @ slopes
        variance = (moments[:, SQUARES] @ slopes**2 - shift**2).clip(0)
        return Prediction(z.mean + shift, z.variance + variance, z.average_variance)
