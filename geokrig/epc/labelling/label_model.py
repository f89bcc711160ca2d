"""The probability of each label, from the predicted scores and a scale's limits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from geokrig.epc.labelling.agreement import Agreement
from geokrig.epc.labelling.calibration import Calibration, probit
from geokrig.epc.labelling.coverage import Coverage
from geokrig.epc.labelling.energy import EnergyModel
from geokrig.epc.labelling.resampling import NO_INFLUENCES, Influences
from geokrig.epc.model.dwelling_sizes import DwellingSizes
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.model.posterior import take
from geokrig.kriging.system import Prediction
from geokrig.labels.letters import N_LIMITS
from geokrig.labels.scale import Scale

LEAST_CLASS_WEIGHT = 0.004  # a class of area that weighs less is left out
ALTITUDE_NEIGHBOURS = 3
NO_COPYING = Agreement()


@dataclass(frozen=True)
class PredictedScores:
    """What Kriging gives for some units (plots, parts or pixels), for a dwelling of usual size."""

    consumption: Prediction
    intensity: Prediction | None  # of the intensity field, where emissions are modelled
    high: np.ndarray  # whether the limits for high altitude apply
    tree_means: np.ndarray  # in kWh, or NaN
    # (units, 2): the logs of their buildings' dwellings, and of the odds against a certificate.
    traits: np.ndarray
    certified: np.ndarray  # the share of its living area in buildings that have certificates

    def __getitem__(self, rows: np.ndarray | slice) -> "PredictedScores":
        fields = take(self.consumption, rows), self.intensity and take(self.intensity, rows)
        others = self.high, self.tree_means, self.traits, self.certified
        return PredictedScores(*fields, *(each[rows] for each in others))

    def widened(self, variance: np.ndarray) -> "PredictedScores":
        """Return the scores with that much more variance in the level of consumption."""
        z = self.consumption
        wider = Prediction(z.mean, z.variance + variance, z.average_variance + variance)
        return replace(self, consumption=wider)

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
            return np.full(len(xy), self.high_share.sum() > len(self.high_share) / 2)
        nearest = range(1, min(ALTITUDE_NEIGHBOURS, len(self.xy)) + 1)
        distance, site = KDTree(self.xy).query(xy, nearest)
        return ((self.high_share[site] - 0.5) / (distance + 1)).sum(axis=1) > 0


@dataclass(frozen=True)
class LabelModel:
    model: FittedModel
    scale: Scale  # the model's, unless the official labels are far from it
    altitude: AltitudeMap
    uses_sizes: bool  # whether anything is known of the dwellings' areas
    coverage: Coverage
    energy: EnergyModel
    calibration: Calibration | None = None
    agreement: Agreement = NO_COPYING
    influences: Influences = NO_INFLUENCES
    # For an older model, what replaces the calibration in the columns of one more certificate.
    released_calibration: Callable[[np.ndarray], np.ndarray] | None = None

    def cumulative(self, scores: PredictedScores, sizes: DwellingSizes) -> np.ndarray:
        """Return P(label ≤ L), for L from A to F, as it is calibrated for counting."""
        table = self.uncalibrated(scores, sizes)
        return (
            self.calibration(table, scores.traits, scores.certified) if self.calibration else table
        )

    def of_new_certificate(self, scores: PredictedScores, sizes: DwellingSizes) -> np.ndarray:
        """Return P(label ≤ L) as it is calibrated for one plot or pixel."""
        if self.released_calibration:
            return self.released_calibration(self.uncalibrated(scores, sizes))
        calibration = self.calibration and self.calibration.for_plots
        return replace(self, calibration=calibration).cumulative(scores, sizes)

    def uncalibrated(self, scores: PredictedScores, sizes: DwellingSizes) -> np.ndarray:
        """Return P(label ≤ L) by the limits, averaged over each unit's classes of area."""
        unit, weight, classes = sizes.by_class(LEAST_CLASS_WEIGHT)
        by_class = self._by_limits(scores[unit].for_sizes(classes, self.model), classes.area)
        return np.column_stack(
            [np.bincount(unit, weight * p, len(scores.high)) for p in by_class.T]
        )

    def probit_slopes(self, scores: PredictedScores) -> np.ndarray:
        """Return how fast Φ⁻¹ P(label ≤ L) falls with each field's score: (units, limits, 2).

        A probit is as steep as one standard deviation of the scores allows, and no steeper.
        """
        step, here = 0.05, self.probits(scores)
        slopes, variances = np.zeros((*here.shape, 2)), np.zeros((len(here), 1, 2))
        for field, name in enumerate(("consumption", "intensity")):
            if z := getattr(scores, name):
                raised = replace(scores, **{name: replace(z, mean=z.mean + step)})
                slopes[..., field] = (here - self.probits(raised)) / step
                variances[:, 0, field] = z.variance
        # Far from a limit, the probit is lost in rounding.
        slopes[abs(here) > 4.5] = 1e9, 0
        return slopes / np.sqrt((slopes**2 * variances).sum(axis=2, keepdims=True)).clip(1)

    def probit_shifts(self, scores: PredictedScores, factor: float) -> np.ndarray:
        """Return the change in Φ⁻¹ P(label ≤ L) if energy and emissions were `factor` as high."""
        kwh = self.model.consumption
        higher = replace(kwh.transform, values=tuple(np.multiply(kwh.transform.values, factor)))
        model = replace(self.model, consumption=replace(kwh, transform=higher))
        return replace(self, model=model).probits(scores) - self.probits(scores)

    def probits(self, scores: PredictedScores) -> np.ndarray:
        """Return Φ⁻¹ P(label ≤ L), uncalibrated, by the limits of an ordinary dwelling."""
        return probit(self._by_limits(scores, np.full(len(scores.high), np.nan)))

    def _by_limits(self, scores: PredictedScores, area: np.ndarray) -> np.ndarray:
        """Return P(label ≤ L) by the limits for each unit's area and altitude."""
        consumption, intensity = self.model.consumption, self.model.intensity
        table, group = np.empty((len(area), N_LIMITS)), np.zeros(len(area))
        if self.scale.by_dwelling:  # units that have the same limits are computed together
            area = np.fmin(area, self.scale.area_cuts[-1]).round()
            group = 2 * area + scores.high
        for each in np.unique(group):
            rows = np.flatnonzero(group == each)
            scale, z = self.scale.for_dwelling(area[rows[0]], scores.high[rows[0]]), scores[rows]
            if intensity and z.intensity and scale.emission_limits:
                fields = z.consumption, z.intensity
                table[rows] = intensity.cumulative(consumption.transform, *fields, scale)
            else:
                table[rows] = consumption.cumulative(z.consumption, scale)
        return table
