"""A fitted model given certificates, ready to predict plots or pixels."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.epc.columns import label_figures, plots_layer
from geokrig.epc.model.axes import PartAxes
from geokrig.epc.model.field import Posterior
from geokrig.epc.model.fit import (
    FEWEST_SITES,
    Fit,
    carbon_observations,
    energy_observations,
    has_emissions,
    require_sites,
)
from geokrig.epc.presets.fit import PresetFit, PresetPosterior
from geokrig.errors import warn
from geokrig.kriging.grains import Grains
from geokrig.kriging.system import Prediction
from geokrig.progress import about, stage
from geokrig.stock.stock import LivingArea, Stock


@dataclass(frozen=True)
class Predictor:
    """The posteriors hold no reference to `stock`: another tile of the territory may replace it."""

    fit: Fit
    energy: Posterior
    emissions: Posterior | None
    stock: Stock

    @classmethod
    def of(cls, fit: Fit, stock: Stock, energy: Posterior | None = None) -> "Predictor":
        require_sites(stock)
        parts, scores, emissions = fit.axes.of_parts(stock), fit.consumption.scores, None
        if energy is None:
            with stage("Weighing the certificates"):
                by_site = energy_observations(stock, parts, scores, fit.scale)
                if isinstance(fit, PresetFit):
                    energy = PresetPosterior(fit.energy, by_site)
                else:
                    _warn_if_unlike(by_site.observations.values)
                    energy = Posterior(fit.energy, fit.axes, by_site)
        if fit.carbon and fit.emissions and has_emissions(stock):
            with stage("Weighing their emissions"):
                by_site = carbon_observations(stock, parts, scores, fit.carbon)
                emissions = Posterior(fit.emissions, fit.axes, by_site)
        elif fit.scale.emission_limits and stock.certificates["kwh_m2"].notna().any():
            remedy = (
                "This model was fitted without emissions: fit the default model again."
                if has_emissions(stock)
                else f"Give certificates with ghg_kg_m2, on {FEWEST_SITES} plots at least."
            )
            warn(
                f"Labels rest on consumption alone, but {fit.scale.name} takes the worse of "
                "consumption and emissions, so they are too good where heating burns fuel. "
                + remedy
            )
        return cls(fit, energy, emissions, stock)

    @cached_property
    def parts(self) -> PartAxes:
        return self.fit.axes.of_parts(self.stock)

    def scores(self, grains: Grains) -> tuple[Prediction, Prediction | None]:
        """The normal score of consumption, and carbon intensity's own part of its score."""
        energy = self.energy.predict(grains)
        with about("emissions"):
            return energy, self.emissions.predict(grains) if self.emissions else None

    def figures(self, z: Prediction, carbon: Prediction | None) -> pd.DataFrame:
        fit = self.fit
        if fit.carbon and carbon:
            emitted, cumulative = fit.carbon.joint(fit.consumption, z, carbon, fit.scale)
        else:
            emitted = np.full(len(z.mean), np.nan)
            cumulative = fit.consumption.cumulative(z, fit.scale)
        labels = label_figures(cumulative, fit.label_shares)
        return pd.DataFrame(fit.consumption.figures(z) | labels).assign(ghg_mean=emitted)

    def predict(self, living_area: LivingArea) -> pd.DataFrame:
        """The figures of each unit that holds living area, indexed by unit."""
        if not len(living_area.unit):
            return self.figures(Prediction(*np.zeros((3, 0))), None)
        units, grains = self.parts.grains(living_area)
        return self.figures(*self.scores(grains)).set_axis(units)

    def plots(self) -> gpd.GeoDataFrame:
        return plots_layer(self.stock, self.predict(self.stock.living_area), self.fit.scale)


def _warn_if_unlike(scores: np.ndarray) -> None:
    """On the certificates that a model was fitted to, scores have mean 0 and variance near 1."""
    if abs(scores.mean()) > 0.5 + 3 / len(scores) ** 0.5:
        side = "higher" if scores.mean() > 0 else "lower"
        warn(
            f"These certificates are much {side} than those that the model was fitted on, so its "
            "estimates and intervals are doubtful. Fit a model on them."
        )
