"""A model that is conditioned on certificates, and so can predict any plot or pixel."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geokrig.epc.model.axes import PartCoordinates
from geokrig.epc.model.dwelling_sizes import DwellingSizes
from geokrig.epc.model.fitted import ConditionedFields, FittedModel
from geokrig.epc.model.label_model import AltitudeMap, LabelModel, PredictedScores
from geokrig.epc.model.observations import site_area, sites_of
from geokrig.epc.model.posterior import Posterior
from geokrig.epc.official import nearest_scale
from geokrig.epc.plot_layer import label_figures
from geokrig.kriging.grains import Grains
from geokrig.kriging.system import Prediction
from geokrig.progress import reporting, silent
from geokrig.stock.stock import LivingArea, Stock
from geokrig.threads import in_background

NO_SCORES = PredictedScores(Prediction(*np.zeros((3, 0))), None, np.zeros(0, bool), np.zeros(0))


@dataclass(frozen=True)
class Predictor:
    """`fields` and `labels` hold for the whole territory, and `stock` may be one tile of it."""

    fields: ConditionedFields
    labels: LabelModel
    stock: Stock
    parts: PartCoordinates

    @classmethod
    def uncalibrated(
        cls, model: FittedModel, fields: ConditionedFields, stock: Stock, parts: PartCoordinates
    ) -> "Predictor":
        """Combine fields with the stock whose certificates they were conditioned on."""
        posterior, certificates = fields.consumption, stock.certificates
        scale, high = model.scale, np.full(len(posterior.sites), np.nan)
        if model.follows_official_labels:
            scale = nearest_scale(certificates, scale)
            by_site = certificates["high"].groupby(sites_of(stock)).mean()
            high = by_site.reindex(posterior.sites).to_numpy()
        xy, known = posterior.system.observations.grains.centres[:, :2], ~np.isnan(high)
        altitude = AltitudeMap(xy[known], high[known])
        labels = LabelModel(model, scale, altitude, model.uses_dwelling_sizes(stock))
        return cls(fields, labels, stock, parts)

    @classmethod
    def for_tile(cls, stock: Stock, fields: ConditionedFields, labels: LabelModel) -> "Predictor":
        return cls(fields, labels, stock, labels.model.axes.locate(stock))

    @property
    def model(self) -> FittedModel:
        return self.labels.model

    @cached_property
    def _part_sizes(self) -> DwellingSizes:
        return DwellingSizes.of_parts(self.stock.parts, self.labels.scale)

    def sizes(self, living_area: LivingArea) -> DwellingSizes:
        """Return the sizes of each unit's dwellings, weighted by living area."""
        if not self.labels.uses_sizes:
            return DwellingSizes.unknown(len(np.unique(living_area.unit)))
        return self._part_sizes.pooled(living_area.unit, living_area.part, living_area.area)

    def scores(self, grains: Grains) -> tuple[PredictedScores, np.ndarray]:
        """Return the normal scores, and an (n, 2) array of standard deviation multipliers.

        The multipliers are those of each field's `ResidualScale`, which the scores include.
        """
        multipliers, intensity = np.ones((len(grains), 2)), None
        if not len(grains):
            return NO_SCORES, multipliers
        second = self.fields.intensity
        with in_background(lambda: second and second.predict_with_scale(grains)) as of_intensity:
            consumption, multipliers[:, 0] = self.fields.consumption.predict_with_scale(grains)
            if found := of_intensity():
                intensity, multipliers[:, 1] = found
        return self._scores_of(grains, consumption, intensity), multipliers

    def held_out(self, sites: np.ndarray, *, exact: bool) -> PredictedScores:
        """Predict some certified sites, which must be sorted, each without its own certificates.

        The first pass's predictions cost nothing, and `exact` ones a solve.
        """

        def without_own(posterior: Posterior) -> Prediction:
            z = posterior.leave_out() if exact else posterior.first_pass
            table = pd.DataFrame(np.transpose(astuple(z)), posterior.sites)
            if len(others := np.setdiff1d(sites, posterior.sites)):  # which have no emissions
                grains = self.parts.grains(site_area(self.stock, others))[1]
                with reporting(silent):
                    rest = pd.DataFrame(np.transpose(astuple(posterior.predict(grains))), others)
                table = pd.concat([table, rest])
            return Prediction(*table.loc[sites].to_numpy().T)

        first, second = self.fields.consumption, self.fields.intensity
        grains = first.system.observations.grains[pd.Index(first.sites).get_indexer(sites)]
        return self._scores_of(grains, without_own(first), without_own(second) if second else None)

    def _scores_of(
        self, grains: Grains, consumption: Prediction, intensity: Prediction | None
    ) -> PredictedScores:
        high = self.labels.altitude.is_high(grains.centres[:, :2])
        return PredictedScores(consumption, intensity, high, self.model.axes.tree_means(grains))

    def figures(self, scores: PredictedScores, sizes: DwellingSizes) -> pd.DataFrame:
        """Return the predictive mean, quantiles and label probabilities of a new certificate."""
        model, drawn = self.model, scores.for_sizes(sizes, self.model)
        emissions = np.full(len(scores.high), np.nan)
        if model.intensity and drawn.intensity:
            emissions = model.intensity.mean_emissions(
                model.consumption.transform, drawn.consumption, drawn.intensity, model.scale
            )
        labels = label_figures(self.labels.cumulative(scores, sizes), model.label_shares)
        factor = model.consumption.tree_factor(scores.consumption, scores.tree_means)
        consumption = model.consumption.figures(drawn.consumption, factor)
        return pd.DataFrame(consumption | labels | {"ghg_mean": emissions})

    def predict(self, living_area: LivingArea) -> pd.DataFrame:
        """Return the `figures` of each unit that holds living area, indexed by unit."""
        if not len(living_area.unit):
            return self.figures(NO_SCORES, DwellingSizes.unknown(0))
        units, grains = self.parts.grains(living_area)
        return self.figures(self.scores(grains)[0], self.sizes(living_area)).set_axis(units)

    def with_labels(self, labels: LabelModel) -> "Predictor":
        return replace(self, labels=labels)
