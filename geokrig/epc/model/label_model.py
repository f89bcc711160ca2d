"""The probability of each label, from the predicted scores and a scale's limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from geokrig.epc.model.calibration import Calibration, probit
from geokrig.epc.model.dwelling_sizes import DwellingSizes
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.model.posterior import take
from geokrig.kriging.system import Prediction
from geokrig.labels.letters import N_LIMITS
from geokrig.labels.scale import Scale

LEAST_CLASS_WEIGHT = 0.004  # a class of area that weighs less is left out
ALTITUDE_NEIGHBOURS = 3


@dataclass(frozen=True)
class PredictedScores:
    """What Kriging gives for some units (plots or pixels), for a dwelling of usual size."""

    consumption: Prediction
    intensity: Prediction | None  # of the intensity field, where emissions are modelled
    high: np.ndarray  # whether the limits for high altitude apply
    tree_means: np.ndarray  # in kWh, or NaN

    def __getitem__(self, rows: np.ndarray) -> "PredictedScores":
        fields = take(self.consumption, rows), self.intensity and take(self.intensity, rows)
        return PredictedScores(*fields, self.high[rows], self.tree_means[rows])

    def for_sizes(self, sizes: DwellingSizes, model: FittedModel) -> "PredictedScores":
        """Return the scores of a dwelling that is drawn from these sizes."""
        consumption = sizes.add_effect(self.consumption, model.consumption_field.effects)
        intensity = self.intensity
        if intensity and model.intensity_field:
            intensity = sizes.add_effect(intensity, model.intensity_field.effects)
        return replace(self, consumption=consumption, intensity=intensity)


@dataclass(frozen=True)
class AltitudeMap:
    """Where the limits for high altitude apply, by a vote of the nearest certified sites."""

    xy: np.ndarray
    high_share: np.ndarray  # of each site's certificates

    def is_high(self, xy: np.ndarray) -> np.ndarray:
        if len(np.unique(self.high_share)) < 2:
            return np.full(len(xy), self.high_share.sum() > 0)
        nearest = range(1, min(ALTITUDE_NEIGHBOURS, len(self.xy)) + 1)
        distance, site = KDTree(self.xy).query(xy, nearest)
        return ((self.high_share[site] - 0.5) / (distance + 1)).sum(axis=1) > 0


@dataclass(frozen=True)
class LabelModel:
    model: FittedModel
    scale: Scale  # the model's, unless the official labels are far from it
    altitude: AltitudeMap
    uses_sizes: bool  # whether anything is known of the dwellings' areas
    calibration: Calibration | None = None

    def cumulative(self, scores: PredictedScores, sizes: DwellingSizes) -> np.ndarray:
        """Return P(label ≤ L) for L from A to F, averaged over each unit's classes of area."""
        unit, weight, classes = sizes.by_class(LEAST_CLASS_WEIGHT)
        by_class = self._by_limits(scores[unit].for_sizes(classes, self.model), classes.area)
        table = np.column_stack(
            [np.bincount(unit, weight * p, len(scores.high)) for p in by_class.T]
        )
        return self.calibration(table) if self.calibration else table

    def probit_slopes(self, scores: PredictedScores, rank: int) -> np.ndarray:
        """Return the derivative of Φ⁻¹(P(label > rank)) in the mean of each of the two fields."""
        step, area = 0.05, np.full(len(scores.high), np.nan)

        def worse(moved: PredictedScores) -> np.ndarray:
            return -probit(self._by_limits(moved, area, [rank])[:, 0])

        def raised(z: Prediction) -> Prediction:
            return replace(z, mean=z.mean + step)

        here = by_intensity = worse(scores)
        by_consumption = worse(replace(scores, consumption=raised(scores.consumption)))
        if scores.intensity:
            by_intensity = worse(replace(scores, intensity=raised(scores.intensity)))
        slope = self.calibration.slope if self.calibration else 1
        return slope * np.column_stack([by_consumption - here, by_intensity - here]) / step

    def _by_limits(
        self, scores: PredictedScores, area: np.ndarray, ranks: Sequence[int] = range(N_LIMITS)
    ) -> np.ndarray:
        """Return P(label ≤ L) by the limits for each unit's area and altitude, uncalibrated."""
        consumption, intensity = self.model.consumption, self.model.intensity
        table, group = np.empty((len(area), len(ranks))), np.zeros(len(area))
        if self.scale.by_dwelling:  # units that have the same limits are computed together
            area = np.fmin(area, self.scale.area_cuts[-1]).round()
            group = 2 * area + scores.high
        for each in np.unique(group):
            rows = np.flatnonzero(group == each)
            scale, z = self.scale.for_dwelling(area[rows[0]], scores.high[rows[0]]), scores[rows]
            if intensity and z.intensity and scale.emission_limits:
                fields = z.consumption, z.intensity
                table[rows] = intensity.cumulative(consumption.transform, *fields, scale, ranks)
            else:
                table[rows] = consumption.cumulative(z.consumption, scale)[:, ranks]
        return table
