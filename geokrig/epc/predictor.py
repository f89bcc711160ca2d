"""A fitted model given certificates, ready to predict plots or pixels."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geokrig.epc.columns import label_figures
from geokrig.epc.model.axes import PartAxes
from geokrig.epc.model.field import ROUGH, Posterior
from geokrig.epc.model.fit import (
    FEWEST_SITES,
    Fit,
    Weighed,
    carbon_observations,
    energy_observations,
    has_emissions,
    require_sites,
)
from geokrig.epc.model.labelling import Calibration, HighGround, Labelling, Scores
from geokrig.epc.model.mix import Mix
from geokrig.epc.model.observations import site_area, site_weights, sites_of
from geokrig.epc.official import are_explained, nearest_scale
from geokrig.epc.presets.fit import PresetFit, PresetPosterior
from geokrig.errors import warn
from geokrig.kriging.grains import Grains
from geokrig.kriging.system import Prediction
from geokrig.progress import reporting, silent, stage
from geokrig.stock.dwellings.links import is_type
from geokrig.stock.housing import as_registered
from geokrig.stock.stock import LivingArea, Stock
from geokrig.threads import in_background, one_blas_thread

MOST_CALIBRATED = 4000  # plots
# How far calibration may move a limit, as a probit: where the scale explains the labels, and not.
FINE, FREE = 0.15, 2.0


@dataclass(frozen=True)
class Predictor:
    """Only `stock` and its `parts` refer to the stock: `on` gives another tile of the territory."""

    fit: Fit
    energy: Posterior
    emissions: Posterior | None
    labelling: Labelling
    stock: Stock
    parts: PartAxes

    @classmethod
    @one_blas_thread
    def of(cls, fit: Fit, stock: Stock, weighed: Weighed | None = None) -> "Predictor":
        require_sites(stock)
        weighed = weighed or _weigh(fit, stock)
        if fit.scale.emission_limits and not weighed.emissions:
            _warn_of_no_emissions(stock, fit)
        if isinstance(fit, PresetFit):  # the papers know no sizes, altitude or official labels
            labelling = Labelling(fit, fit.scale, HighGround(np.zeros((0, 2)), np.zeros(0)), False)
            return cls(fit, weighed.energy, None, labelling, stock, weighed.parts)
        labelling = _labelling(fit, stock, weighed.energy)
        return _calibrated(
            cls(fit, weighed.energy, weighed.emissions, labelling, stock, weighed.parts)
        )

    @classmethod
    def on(
        cls, stock: Stock, energy: Posterior, emissions: Posterior | None, labelling: Labelling
    ) -> "Predictor":
        fit = labelling.fit
        return cls(fit, energy, emissions, labelling, stock, fit.axes.of_parts(stock))

    @cached_property
    def _sizes(self) -> Mix:
        return Mix.of_parts(self.stock.parts)

    def mix(self, living_area: LivingArea) -> Mix:
        """For each unit, the sizes of a dwelling that is drawn in proportion to living area."""
        if not self.labelling.by_size:
            return Mix.ordinary(len(np.unique(living_area.unit)))
        return self._sizes.pooled(living_area.unit, living_area.part, living_area.area)

    def scores(self, grains: Grains) -> tuple[Scores, np.ndarray]:
        """And, in a column for each of the two, the factors by which the spread widened them."""
        factors, carbon = np.ones((len(grains), 2)), None
        if not len(grains):
            return NO_SCORES, factors
        emissions = self.emissions
        with in_background(lambda: emissions and emissions.with_factors(grains)) as of_emissions:
            energy, factors[:, 0] = self.energy.with_factors(grains)
            if found := of_emissions():
                carbon, factors[:, 1] = found
        return self._placed(energy, carbon, grains), factors

    def _placed(self, energy: Prediction, carbon: Prediction | None, grains: Grains) -> Scores:
        high = self.labelling.high_ground.at(grains.centres[:, :2])
        return Scores(energy, carbon, high, self.fit.axes.direct(grains))

    def held_out(self, sites: np.ndarray, *, exact: bool) -> Scores:
        """Of some certified sites, ascending, each without its own certificates. Those of the first
        pass cost nothing, and `exact` ones a solve."""

        def without_own(posterior: Posterior) -> Prediction:
            z = posterior.leave_out() if exact else posterior.screened
            table = pd.DataFrame(np.transpose(astuple(z)), posterior.sites)
            if len(others := np.setdiff1d(sites, posterior.sites)):  # which have no emissions
                grains = self.parts.grains(site_area(self.stock, others))[1]
                with reporting(silent):
                    rest = pd.DataFrame(np.transpose(astuple(posterior.predict(grains))), others)
                table = pd.concat([table, rest])
            return Prediction(*table.loc[sites].to_numpy().T)

        grains = self.energy.system.observations.grains[
            pd.Index(self.energy.sites).get_indexer(sites)
        ]
        carbon = without_own(self.emissions) if self.emissions else None
        return self._placed(without_own(self.energy), carbon, grains)

    def figures(self, scores: Scores, mix: Mix) -> pd.DataFrame:
        """Of one more certificate."""
        fit, drawn = self.fit, scores.of(mix, self.fit)
        emitted = np.full(len(scores.high), np.nan)
        if fit.carbon and drawn.carbon:
            emitted = fit.carbon.emitted(fit.consumption, drawn.energy, drawn.carbon, fit.scale)
        labels = label_figures(self.labelling.cumulative(scores, mix), fit.label_shares)
        pull = fit.consumption.pull(scores.energy, scores.direct)
        return pd.DataFrame(fit.consumption.figures(drawn.energy, pull) | labels).assign(
            ghg_mean=emitted
        )

    def predict(self, living_area: LivingArea) -> pd.DataFrame:
        """The figures of each unit that holds living area, indexed by unit."""
        if not len(living_area.unit):
            return self.figures(NO_SCORES, Mix.ordinary(0))
        units, grains = self.parts.grains(living_area)
        return self.figures(self.scores(grains)[0], self.mix(living_area)).set_axis(units)


NO_SCORES = Scores(Prediction(*np.zeros((3, 0))), None, np.zeros(0, bool), np.zeros(0))


def _weigh(fit: Fit, stock: Stock) -> Weighed:
    scores, parts = fit.consumption.scores, fit.axes.of_parts(stock)
    seen = as_registered(stock) if fit.axes.legacy else stock
    seen_parts = parts if seen is stock else fit.axes.of_parts(seen)

    def weigh_emissions() -> Posterior | None:
        if not (fit.carbon and fit.emissions and has_emissions(stock)):
            return None
        by_site = carbon_observations(seen, seen_parts, scores, fit.carbon, fit.emissions.own)
        return Posterior(fit.emissions, fit.axes, by_site, ROUGH)

    with stage("Weighing the certificates"), in_background(weigh_emissions) as emissions:
        by_site = energy_observations(seen, seen_parts, scores, fit.scale, fit.energy.own)
        if isinstance(fit, PresetFit):
            return Weighed(parts, PresetPosterior(fit.energy, by_site))
        _warn_if_unlike(by_site.observations.values)
        return Weighed(parts, Posterior(fit.energy, fit.axes, by_site), emissions())


def _labelling(fit: Fit, stock: Stock, energy: Posterior) -> Labelling:
    certificates, xy = stock.certificates, energy.system.observations.grains.centres[:, :2]
    told = certificates["high"].groupby(sites_of(stock)).mean().reindex(energy.sites).to_numpy()
    high_ground = HighGround(xy[~np.isnan(told)], told[~np.isnan(told)])
    # Format 1 knew no sizes, and keeps its labels unless the certificates give some.
    has_areas = certificates["dwelling_area"].notna().any()
    by_size = has_areas if fit.axes.legacy else stock.rates and stock.rates.sizes.is_informed
    return Labelling(fit, nearest_scale(certificates, fit.scale), high_ground, bool(by_size))


def _calibrated(predictor: Predictor) -> Predictor:
    """Held to the official labels, unless limits on consumption alone give them exactly."""
    fit, stock, labelling = predictor.fit, predictor.stock, predictor.labelling
    everyone = stock.certificates
    explained = are_explained(everyone, fit.scale)
    bare = everyone["kwh_m2"].isna().mean() > 0.1
    if explained and not bare and (fit.axes.legacy or not fit.scale.by_dwelling):
        return predictor
    sample = predictor.energy.sites[:: 1 + len(predictor.energy.sites) // MOST_CALIBRATED]
    used = (everyone["label"] >= 0).to_numpy() & everyone["plot"].isin(sample).to_numpy()
    if not used.any():
        return predictor
    certificates = everyone[used]
    plots, row = np.unique(certificates["plot"], return_inverse=True)
    scores = predictor.held_out(plots, exact=False)[row]

    # Each certificate is forecast as it is: of its own date, type, area and altitude.
    def as_made(z: Prediction, posterior: Posterior) -> Prediction:
        return replace(z, mean=z.mean + posterior.field.own.of(stock, with_area=False)[used])

    carbon = scores.carbon
    if carbon and predictor.emissions:
        carbon = as_made(carbon, predictor.emissions)
    high = np.where(certificates["high"].isna(), scores.high, certificates["high"] == 1)
    scores = Scores(as_made(scores.energy, predictor.energy), carbon, high, scores.direct)
    mix = _own_sizes(stock, certificates) if labelling.by_size else Mix.ordinary(len(row))
    calibration = Calibration.fit(
        labelling.cumulative(scores, mix),
        certificates["label"].to_numpy(),
        site_weights(row),
        FINE if explained else FREE,
    )
    return replace(predictor, labelling=replace(labelling, calibration=calibration))


def _own_sizes(stock: Stock, certificates: pd.DataFrame) -> Mix:
    parts = stock.parts.iloc[certificates["part"]]
    area, usual = np.log(certificates["dwelling_area"].to_numpy()), parts["usual_size"].to_numpy()
    spread = (parts["size_spread"] + parts["size_doubt"]).to_numpy() * np.isnan(area)
    area = np.where(np.isnan(area), usual, area)
    usual = np.where(is_type(certificates, "block", "mean"), area, usual.clip(area - 2, area + 2))
    return Mix.of_laws(area, spread, usual, parts["single"].to_numpy())


def _warn_of_no_emissions(stock: Stock, fit: Fit) -> None:
    certificates, is_preset = stock.certificates, isinstance(fit, PresetFit)
    if certificates["kwh_m2"].isna().all() or (
        (certificates["label"] >= 0).any() and not is_preset
    ):
        return  # the probabilities are held to the official labels
    remedy = (
        "This model was fitted without emissions: fit the default model again."
        if has_emissions(stock)
        else f"Give certificates with ghg_kg_m2, on {FEWEST_SITES} plots at least."
    )
    warn(
        f"Labels rest on consumption alone, but {fit.scale.name} takes the worse of consumption "
        f"and emissions, so they are too good where heating burns fuel. {remedy}"
    )


def _warn_if_unlike(scores: np.ndarray) -> None:
    """On the certificates that a model was fitted to, scores have mean 0 and variance near 1."""
    if abs(scores.mean()) > 0.5 + 3 / len(scores) ** 0.5:
        side = "higher" if scores.mean() > 0 else "lower"
        warn(
            f"These certificates are much {side} than those that the model was fitted on, so its "
            "estimates and intervals are doubtful. Fit a model on them."
        )
