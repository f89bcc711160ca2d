"""Everything that fitting learns, and how it learns it."""

from dataclasses import dataclass

import numpy as np

from geokrig.epc.model.axes import PLOT, SIZE, YEAR, Axes, PartAxes
from geokrig.epc.model.buildings import building_table
from geokrig.epc.model.distribution import Carbon, Consumption, take
from geokrig.epc.model.field import ROUGH, Field, Posterior
from geokrig.epc.model.influences import Influence, Twins
from geokrig.epc.model.normal_scores import NormalScores
from geokrig.epc.model.observations import (
    SiteObservations,
    certificate_weights,
    consumption_scores,
    gather,
    scored_consumption,
    site_area,
    site_weights,
    sites_of,
)
from geokrig.epc.model.own_effects import OwnEffects
from geokrig.epc.model.trees import with_trees
from geokrig.epc.official import certificate_labels
from geokrig.errors import InputError
from geokrig.labels.scale import Scale
from geokrig.progress import stage
from geokrig.stock.stock import Stock
from geokrig.threads import in_background, one_blas_thread

FEWEST_SITES = 3
USUAL_CARBON_SPREAD = 0.8  # standard deviation of log carbon intensity in a town
LEAST_EMISSIONS = 0.1  # kg CO2e/m²/year: registers round a clean dwelling's to 0


@dataclass(frozen=True)
class Fit:
    scale: Scale
    axes: Axes
    consumption: Consumption
    energy: Field
    carbon: Carbon | None
    emissions: Field | None  # what carbon intensity does not owe to consumption
    label_shares: tuple[float, ...]
    certificates: int
    sites: int
    year_curve: tuple[tuple[float, float], ...] = ()  # year, and mean kWh/m²/year
    influences: tuple[Influence, ...] = ()
    electricity_factor: float | None = None


@dataclass(frozen=True)
class Weighed:
    """A fit's fields given one stock's certificates, and the axes of that stock's parts."""

    parts: PartAxes
    energy: Posterior
    emissions: Posterior | None = None


def require_sites(stock: Stock) -> np.ndarray:
    sites = np.unique(sites_of(stock))
    if len(sites) < FEWEST_SITES:
        raise InputError(
            f"Only {len(sites)} plot(s) have a usable certificate, and at least {FEWEST_SITES} "
            "must. Add certificates, or run `geokrig inspect` to see why rows were set aside."
        )
    return sites


def _intensities(stock: Stock) -> np.ndarray:
    certificates = stock.certificates
    return (certificates["ghg_kg_m2"].clip(LEAST_EMISSIONS) / certificates["kwh_m2"]).to_numpy()


def has_emissions(stock: Stock) -> bool:
    with_both = sites_of(stock)[np.isfinite(_intensities(stock))]
    return len(np.unique(with_both)) >= FEWEST_SITES


def energy_observations(
    stock: Stock, parts: PartAxes, scores: NormalScores, scale: Scale, own: OwnEffects
) -> SiteObservations:
    values, doubts = scored_consumption(stock.certificates, scores, scale)
    return gather(stock, parts, values - own.of(stock), doubts)


def _carbon_scores(stock: Stock, scores: NormalScores, carbon: Carbon) -> np.ndarray:
    energy = scores.to_scores(stock.certificates["kwh_m2"])
    return carbon.scores.to_scores(_intensities(stock)) - carbon.coupling * energy


def carbon_observations(
    stock: Stock, parts: PartAxes, scores: NormalScores, carbon: Carbon, own: OwnEffects
) -> SiteObservations:
    values = _carbon_scores(stock, scores, carbon) - own.of(stock)
    return gather(stock, parts, values, np.zeros(len(values)))


def _fit_carbon(stock: Stock, scores: NormalScores) -> Carbon:
    intensities = _intensities(stock)
    known = np.isfinite(intensities)
    weights = certificate_weights(stock)[known]
    own = NormalScores.fit_positive(intensities[known], weights, USUAL_CARBON_SPREAD)
    pair = [
        scores.to_scores(stock.certificates["kwh_m2"][known]),
        own.to_scores(intensities[known]),
    ]
    moments = np.cov(pair, aweights=weights)
    return Carbon(own, float(moments[0, 1] / max(moments[0, 0], 1e-9)))


def label_shares(stock: Stock, scale: Scale) -> tuple[float, ...]:
    labels = certificate_labels(stock.certificates, scale)
    counts = np.bincount(labels, certificate_weights(stock), 7)
    # Half a plot more, so that one stray A does not make A the best bet everywhere.
    return tuple((np.where(counts > 0, counts + 0.5, 0) / counts.sum()).tolist())


@one_blas_thread
def fit_default(stock: Stock, scale: Scale, space: type[Axes] = Axes) -> tuple[Fit, Weighed]:
    """Fitting weighs the certificates, which predicting the same stock need not do again."""
    sites, certificates = require_sites(stock), stock.certificates
    scale = scale.with_estimated_limits(
        certificates["kwh_m2"].to_numpy(), certificates["label"].to_numpy()
    )
    axes = space.fit(stock, stock.parts["plot"].to_numpy()[site_area(stock, sites).part])
    scores, controls = consumption_scores(stock, scale), _controls(axes, stock)
    values = scored_consumption(certificates, scores, scale)[0]
    own = OwnEffects.fit(stock, values, sites_of(stock), controls)
    # A mean in kWh is over dwellings of all sizes, so their areas stay in it.
    kwh = scores.from_scores(values - own.of(stock, with_area=False))
    axes = with_trees(axes, stock, values - own.of(stock), kwh)
    parts = axes.of_parts(stock)
    if axes.trees:  # whose forecast is a better control
        controls = np.column_stack([controls, parts.coordinates[:, -1]])
        own = OwnEffects.fit(stock, values, sites_of(stock), controls)
    carbon = _fit_carbon(stock, scores) if has_emissions(stock) else None

    def fit_emissions() -> Posterior | None:
        if carbon is None:
            return None
        values = _carbon_scores(stock, scores, carbon)
        own = OwnEffects.fit(stock, values, sites_of(stock), controls)
        by_site = carbon_observations(stock, parts, scores, carbon, own)
        return Posterior(Field.tune(axes, by_site, own, ROUGH), axes, by_site, ROUGH)

    with in_background(fit_emissions) as fitted_emissions:
        by_site = energy_observations(stock, parts, scores, scale, own)
        field = Field.tune(axes, by_site, own)
        with stage("Weighing the certificates"):
            energy = Posterior(field, axes, by_site)
            consumption = _calibrated(Consumption(scores), axes, stock, energy)
            twins = Twins(axes, consumption, energy, stock)
            year_curve, influences = twins.year_curve(), twins.influences()
            emissions = fitted_emissions()
    fit = Fit(
        scale,
        axes,
        consumption,
        field,
        carbon,
        emissions.field if emissions else None,
        label_shares(stock, scale),
        len(certificates),
        len(sites),
        year_curve,
        influences,
        stock.electricity_factor,
    )
    return fit, Weighed(parts, energy, emissions)


def _controls(axes: Axes, stock: Stock) -> np.ndarray:
    """What must not be taken for a certificate's own effect: its building's year and size."""
    coordinates = Axes.coordinates(axes, building_table(stock))
    year, size = coordinates[:, YEAR - PLOT], coordinates[:, SIZE - PLOT]
    steps = [(year - knot).clip(0, 0.5) * 2 for knot in np.arange(-2.5, 2.5, 0.5)]
    steps += [(size - knot).clip(0, 1) for knot in range(-2, 2)]
    return np.column_stack([np.full(len(year), 3), stock.parts["single"], *steps])


def _calibrated(
    consumption: Consumption, axes: Axes, stock: Stock, posterior: Posterior
) -> Consumption:
    valued = stock.certificates["kwh_m2"].notna().to_numpy()
    kwh, own = (
        stock.certificates["kwh_m2"].to_numpy()[valued],
        posterior.field.own.of(stock)[valued],
    )
    sites, order = sites_of(stock)[valued], np.argsort(posterior.sites)
    rows, weights = order[np.searchsorted(posterior.sites[order], sites)], site_weights(sites)
    z, direct = (
        take(posterior.screened, rows),
        axes.direct(posterior.system.observations.grains)[rows],
    )
    consumption = consumption.calibrated(z.mean + own, np.sqrt(z.variance), kwh, weights)
    return (
        consumption if np.isnan(direct).all() else consumption.blended(z, own, direct, kwh, weights)
    )
