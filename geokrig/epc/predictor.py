"""A model that is conditioned on certificates, and so can predict any plot, part or pixel."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokrig.epc.labelling.coverage import Coverage, Extrapolation
from geokrig.epc.labelling.energy import EnergyModel
from geokrig.epc.labelling.label_model import AltitudeMap, LabelModel, PredictedScores
from geokrig.epc.model.axes import PartCoordinates
from geokrig.epc.model.buildings import building_codes, building_dwellings
from geokrig.epc.model.dwelling_sizes import DwellingSizes
from geokrig.epc.model.fitted import ConditionedFields, FittedModel
from geokrig.epc.model.posterior import Posterior
from geokrig.epc.model.sites import (
    building_sites,
    is_on_named_building,
    site_area,
    site_parts,
    sites_of,
)
from geokrig.epc.official import nearest_scale
from geokrig.epc.plot_layer import label_figures
from geokrig.kriging.grains import Grains
from geokrig.kriging.system import Prediction
from geokrig.progress import reporting, silent
from geokrig.stock.stock import LivingArea, Stock
from geokrig.threads import in_background

NO_SCORES = PredictedScores(
    Prediction(*np.zeros((3, 0))),
    None,
    np.zeros(0, bool),
    np.zeros(0),
    np.zeros((0, 2)),
    np.zeros(0),
)
MOST_EXTRAPOLATION_SD = 2.8  # in scores: the tables of the back-transform end at 3


class Buildings(NamedTuple):
    """The buildings of a stock, numbered from 0. One that lies across plots is one on each."""

    of_part: np.ndarray
    of_certificate: np.ndarray  # -1 unless it names its building, or no other is as plausible
    is_certified: np.ndarray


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
            by_site = certificates["high"].groupby(sites_of(stock, parts.codes)).mean()
            high = by_site.reindex(posterior.sites).to_numpy()
        xy, known = posterior.system.observations.grains.centres[:, :2], ~np.isnan(high)
        altitude = AltitudeMap(xy[known], high[known])
        # Any building of a certified street or district may be the certified one.
        localities = posterior.sites[posterior.plot_rows < 0]
        certified = np.union1d(certificates["part"], site_parts(stock, localities)[1])
        coverage = Coverage.of(stock, certified[certified >= 0])
        energy = EnergyModel.fit(stock, fields.intensity is not None)
        uses_sizes = model.uses_dwelling_sizes(stock)
        labels = LabelModel(model, scale, altitude, uses_sizes, coverage, energy)
        return cls(fields, labels, stock, parts)

    @classmethod
    def for_tile(cls, stock: Stock, fields: ConditionedFields, labels: LabelModel) -> "Predictor":
        return cls(fields, labels, stock, labels.model.axes.locate(stock))

    def with_labels(self, labels: LabelModel) -> "Predictor":
        return replace(self, labels=labels)

    @property
    def model(self) -> FittedModel:
        return self.labels.model

    @cached_property
    def buildings(self) -> Buildings:
        stock, sites = self.stock, building_sites(self.stock, building_codes(self.stock))
        names, of_part = np.unique(sites, return_inverse=True)
        part = stock.certificates["part"].to_numpy()
        is_known = is_on_named_building(stock) | stock.certificates["is_unambiguous"].to_numpy()
        is_known = (part >= 0) & (is_known | (np.append(sites, -1)[part] >= 0))
        of_certificate = np.where(is_known, np.append(of_part, -1)[part], -1)
        return Buildings(of_part, of_certificate, np.isin(np.arange(len(names)), of_certificate))

    @cached_property
    def extrapolation(self) -> Extrapolation:
        """That of each part, with standard deviations in scores."""
        found = self.labels.coverage.extrapolation(self.stock)
        sd = found.sd / self.model.consumption.log_slope
        excess = np.linalg.norm(sd, axis=1, keepdims=True) / MOST_EXTRAPOLATION_SD
        return replace(found, sd=sd / excess.clip(1))

    @cached_property
    def _traits(self) -> np.ndarray:
        parts, models = self.stock.parts, self.stock.dwelling_models
        assert models
        odds = models.propensity.uncertified_odds(parts, parts["prior_dwellings"].to_numpy())
        return np.log([building_dwellings(self.stock), odds])

    @cached_property
    def _part_sizes(self) -> DwellingSizes:
        return self.part_sizes("mean", by_area=True)

    def part_sizes(self, kind: str, *, by_area: bool) -> DwellingSizes:
        """Return the sizes of a kind of dwellings in each part, as `DwellingSizes.of_parts`."""
        if not self.labels.uses_sizes:
            return DwellingSizes.unknown(len(self.stock.parts))
        return DwellingSizes.of_parts(self.stock.parts, self.labels.scale, kind, by_area=by_area)

    def sizes(self, living_area: LivingArea) -> DwellingSizes:
        """Return the sizes of each unit's dwellings, weighted by living area."""
        return self._part_sizes.pooled(living_area.unit, living_area.part, living_area.area)

    def scores_of(
        self,
        living_area: LivingArea,
        grains: Grains,
        consumption: Prediction,
        intensity: Prediction | None,
    ) -> PredictedScores:
        """Complete what the fields predict for some units with what labels need to know of them."""
        certified = self.buildings.is_certified[self.buildings.of_part]
        return PredictedScores(
            consumption,
            intensity,
            self.labels.altitude.is_high(grains.centres[:, :2]),
            self.model.axes.tree_means(grains),
            np.column_stack([unit_means(living_area, each) for each in self._traits]),
            unit_means(living_area, certified),
        )

    def extrapolation_variances(self, living_area: LivingArea) -> np.ndarray:
        """Return what extrapolating adds to the variance of one more certificate in each unit."""
        variances = (self.extrapolation.sd**2).sum(axis=1)
        return unit_means(living_area, variances * self.model.widens_consumption)

    def held_out(self, sites: np.ndarray, how: str = "first_pass") -> PredictedScores:
        """Predict some certified sites, which must be sorted, each without its plot's certificates.

        `how` names the property of `Posterior`: "first_pass" costs nothing and "leave_out" a solve.
        With "in_sample" a site keeps its certificates.
        """

        def forecast(posterior: Posterior) -> Prediction:
            table = pd.DataFrame(np.transpose(astuple(getattr(posterior, how))), posterior.sites)
            if len(others := np.setdiff1d(sites, posterior.sites)):  # which have no emissions
                with reporting(silent):
                    rest = posterior.predict(grains[np.searchsorted(sites, others)])
                table = pd.concat([table, pd.DataFrame(np.transpose(astuple(rest)), others)])
            return Prediction(*table.loc[sites].to_numpy().T)

        first, second = self.fields.consumption, self.fields.intensity
        grains = first.system.observations.grains[pd.Index(first.sites).get_indexer(sites)]
        area = site_area(self.stock, sites, self.parts.codes)
        scores = self.scores_of(area, grains, forecast(first), forecast(second) if second else None)
        return replace(scores, certified=np.full(len(sites), float(how == "in_sample")))

    def figures(self, scores: PredictedScores, sizes: DwellingSizes) -> pd.DataFrame:
        """Return the predictive mean, quantiles and label probabilities of a new certificate."""
        model, drawn = self.model, scores.for_sizes(sizes, self.model)
        cumulative = self.labels.of_new_certificate(scores, sizes)
        factor = model.consumption.tree_factor(scores.consumption, scores.tree_means)
        consumption = model.consumption.figures(drawn.consumption, factor)
        emissions = {"ghg_mean": self.mean_emissions(drawn)}
        return pd.DataFrame(consumption | label_figures(cumulative, model.label_shares) | emissions)

    def mean_emissions(self, scores: PredictedScores) -> np.ndarray:
        """Return the mean of each unit in kg CO₂e/m²/year, or NaN if none are modelled."""
        model = self.model
        if not (model.intensity and scores.intensity):
            return np.full(len(scores.high), np.nan)
        fields = scores.consumption, scores.intensity
        return model.intensity.mean_emissions(model.consumption.transform, *fields, model.scale)

    def predict(self, living_area: LivingArea) -> pd.DataFrame:
        """Return the `figures` of each unit that holds living area, indexed by unit."""
        if not len(living_area.unit):
            return self.figures(NO_SCORES, DwellingSizes.unknown(0))
        (units, grains), second = self.parts.grains(living_area), self.fields.intensity
        with in_background(lambda: second.predict(grains) if second else None) as intensity:
            consumption = self.fields.consumption.predict(grains)
            scores = self.scores_of(living_area, grains, consumption, intensity())
        scores = scores.widened(self.extrapolation_variances(living_area))
        return self.figures(scores, self.sizes(living_area)).set_axis(units)


def unit_means(living_area: LivingArea, of_parts: np.ndarray) -> np.ndarray:
    """Return the mean of a value of the parts in each unit, weighted by living area."""
    unit, area = living_area.unit, living_area.area
    starts = np.flatnonzero(np.diff(unit, prepend=unit[:1] - 1))
    return np.add.reduceat(area * of_parts[living_area.part], starts) / np.add.reduceat(
        area, starts
    )
