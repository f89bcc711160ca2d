"""A stock, estimated: one more certificate on each plot, and the dwellings of each part."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns.table import ENERGY, dwelling_columns
from geokrig.counting.parts import N_DRAWS
from geokrig.epc.labelling.agreement import LabelCounts
from geokrig.epc.labelling.energy import Areas, PartEnergy
from geokrig.epc.labelling.label_model import PredictedScores
from geokrig.epc.model.dwelling_sizes import DwellingSizes
from geokrig.epc.model.posterior import Posterior
from geokrig.epc.model.sites import area_of_parts
from geokrig.epc.official import certificate_labels
from geokrig.epc.plot_layer import label_probabilities, plots_layer
from geokrig.epc.predictor import NO_SCORES, Predictor
from geokrig.kriging.grains import Grains
from geokrig.kriging.system import Prediction
from geokrig.labels.letters import N_LABELS, N_LIMITS
from geokrig.stock.stock import LivingArea
from geokrig.threads import in_background, one_blas_thread


@dataclass(frozen=True)
class FieldErrors:
    """The error in one field's score, for each part."""

    draws: np.ndarray  # (parts, N_DRAWS): joint draws of the Kriging error in its level
    drawn_variance: np.ndarray  # of those
    dwelling_variance: np.ndarray  # which is proper to each of its dwellings


@dataclass(frozen=True)
class Estimates:
    predictor: Predictor
    figures: pd.DataFrame  # of one more certificate, indexed by the plots that have living area
    grains: Grains  # of those plots
    scores: PredictedScores  # of each part's dwellings, as if of the usual size
    errors: list[FieldErrors]  # of consumption, then of intensity; none for a preset

    @classmethod
    @one_blas_thread
    def of(cls, predictor: Predictor, seed: int = 0) -> "Estimates":
        """Predict the parts, and in the same pass the plots that have several."""
        stock, plot = predictor.stock, predictor.stock.parts["plot"].to_numpy()
        if not len(plot):
            figures = predictor.figures(NO_SCORES, DwellingSizes.unknown(0)).assign(information=0.0)
            return cls(predictor, figures, Grains.from_coordinates(np.zeros((0, 1))), NO_SCORES, [])
        plots, first, sizes = np.unique(plot, return_index=True, return_counts=True)
        every, shared = np.arange(len(plot)), np.flatnonzero(sizes.repeat(sizes) > 1)
        unit_of_plot = np.where(sizes > 1, len(plot) + np.cumsum(sizes > 1) - 1, first)
        units = np.r_[every, unit_of_plot.repeat(sizes)[shared]]
        area = area_of_parts(stock, units, np.r_[every, shared])
        scores, grains, multipliers, errors = _predict(predictor, area, len(plot), seed)

        of_plots = scores.widened(predictor.extrapolation_variances(area))[unit_of_plot]
        grains, posterior = grains[unit_of_plot], predictor.fields.consumption
        figures = predictor.figures(of_plots, predictor.sizes(stock.living_area)).assign(
            information=posterior.information(
                grains, of_plots.consumption, multipliers[unit_of_plot]
            )
        )
        added = (predictor.extrapolation.sd**2).sum(axis=1) * predictor.model.has_components
        return cls(predictor, figures.set_axis(plots), grains, scores[every].widened(added), errors)

    @cached_property
    def placed(self) -> pd.DataFrame:
        """The certificates that are on a plot, with the label that each counts for."""
        certificates = self.predictor.stock.certificates
        labels = certificate_labels(certificates, self.predictor.model.scale)
        return certificates.assign(label=labels)[certificates["part"] >= 0]

    @cached_property
    def own_labels(self) -> LabelCounts:
        """What the certificates that are known to be on each part's building say of it."""
        buildings, part = self.predictor.buildings, self.predictor.buildings.of_part
        group, count = buildings.of_certificate[self.placed.index], len(buildings.is_certified)
        counts = LabelCounts.of(self.placed, self.placed["label"].to_numpy(), group, count)
        return LabelCounts(
            counts.dwellings[part], counts.assessments[part], counts.cumulative[part]
        )

    @cached_property
    def forecast(self) -> np.ndarray:
        """P(label ≤ L) of each part's uncertified dwellings, by their scores and sizes alone."""
        predictor, own = self.predictor, self.own_labels
        forecast = np.zeros((len(own.dwellings), N_LIMITS))
        rows = np.flatnonzero((predictor.stock.parts["uncertified"] > 0) | (own.assessments == 0))
        sizes = predictor.part_sizes("uncertified", by_area=False)
        forecast[rows] = predictor.labels.cumulative(self.scores[rows], sizes[rows])
        return forecast

    @cached_property
    def cumulative(self) -> np.ndarray:
        """The `forecast`, moved towards the labels of a partly certified building.

        It moves by the credibility of the gap between the certified dwellings' labels and the
        forecast for dwellings of their sizes.
        """
        predictor, labels, own = self.predictor, self.predictor.labels, self.own_labels
        cumulative, is_open = self.forecast.copy(), predictor.stock.parts["uncertified"] > 0
        if len(rows := np.flatnonzero(is_open & (own.assessments > 0))) and labels.calibration:
            sizes = predictor.part_sizes("certified", by_area=False)[rows]
            gaps = own.cumulative[rows] - labels.cumulative(self.scores[rows], sizes)
            cumulative[rows] += labels.agreement.credibility(own.assessments[rows])[:, None] * gaps
        return np.maximum.accumulate(cumulative.clip(0, 1), axis=1)

    @cached_property
    def certified(self) -> np.ndarray:
        """The certified dwellings, with a row for each part and a column for each label."""
        cell = N_LABELS * self.placed["part"] + self.placed["label"]
        counts = np.bincount(
            cell, self.placed["covers"], N_LABELS * len(self.predictor.stock.parts)
        )
        return counts.reshape(-1, N_LABELS).astype(float)

    @cached_property
    def uncertified(self) -> np.ndarray:
        """The expected uncertified dwellings, likewise."""
        left = self.predictor.stock.parts["uncertified"].to_numpy()
        return left[:, None] * label_probabilities(self.cumulative)

    @cached_property
    def sized(self) -> PredictedScores:
        """The scores of each part's uncertified dwellings, drawn in proportion to their areas."""
        sizes = self.predictor.part_sizes("uncertified", by_area=True)
        return self.scores.for_sizes(sizes, self.predictor.model)

    @cached_property
    def areas(self) -> Areas:
        return Areas.of(self.predictor.stock.parts, self.placed)

    @cached_property
    def energy(self) -> PartEnergy:
        predictor, z = self.predictor, self.sized.consumption
        consumption = predictor.model.consumption
        kwh = consumption.mean(z.mean, np.sqrt(z.variance))
        kwh *= consumption.tree_factor(self.scores.consumption, self.scores.tree_means)
        means = kwh, predictor.mean_emissions(self.sized)
        return PartEnergy.of(predictor.labels.energy, self.areas, self.placed, *means)

    @cached_property
    def outside(self) -> np.ndarray:
        """Each part's uncertified dwellings, if it lies outside what the certificates cover."""
        left = self.predictor.stock.parts["uncertified"].to_numpy()
        return left * self.predictor.extrapolation.is_outside

    def layer(self) -> gpd.GeoDataFrame:
        stock = self.predictor.stock
        row = np.searchsorted(self.figures.index, stock.parts["plot"])

        def by_plot(of_parts: np.ndarray) -> np.ndarray:
            sums = np.zeros((len(self.figures), *of_parts.shape[1:]))
            np.add.at(sums, row, of_parts)
            return sums

        # A plot that has no dwelling still gets a label.
        chances = by_plot(label_probabilities(self.cumulative))
        counts = dwelling_columns(by_plot(self.certified), by_plot(self.uncertified), chances)
        counts |= dict(zip(ENERGY, by_plot(self.energy.totals).T, strict=True))
        figures = self.figures.assign(**counts, n_outside=by_plot(self.outside))
        return plots_layer(stock, figures, self.predictor.model.scale)


def _predict(
    predictor: Predictor, area: LivingArea, drawn: int, seed: int
) -> tuple[PredictedScores, Grains, np.ndarray, list[FieldErrors]]:
    """Return the units' scores, grains and residual scale, and the first `drawn` ones' errors."""
    grains, fields = predictor.parts.grains(area)[1], predictor.fields
    if not predictor.model.has_components:
        z, multipliers = fields.consumption.predict_with_scale(grains)
        return predictor.scores_of(area, grains, z, None), grains, multipliers, []

    compressed = fields.consumption.residual_scale.support_of(grains)

    def simulate(field: int, posterior: Posterior) -> tuple[Prediction, np.ndarray, FieldErrors]:
        multipliers = posterior.residual_scale.multipliers_on(compressed)
        z, draws = posterior.simulate(grains, multipliers, drawn, N_DRAWS, (seed, field))
        within = posterior.dwelling_variances(grains) * multipliers**2
        return z, multipliers, FieldErrors(draws, z.average_variance[:drawn], within[:drawn])

    other = fields.intensity
    with in_background(lambda: simulate(1, other) if other else None) as intensity:
        z, multipliers, errors = simulate(0, fields.consumption)
        second = intensity()
    scores = predictor.scores_of(area, grains, z, second[0] if second else None)
    return scores, grains, multipliers, [errors, second[2]] if second else [errors]
