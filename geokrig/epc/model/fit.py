"""Everything that fitting learns, and how it learns it."""

from dataclasses import dataclass, replace

import numpy as np

from geokrig.epc.columns import certificate_labels
from geokrig.epc.model.axes import PLOT, UNDATED, YEAR, Axes, PartAxes
from geokrig.epc.model.distribution import Carbon, Consumption
from geokrig.epc.model.field import Field, Posterior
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
from geokrig.epc.scales import Scale
from geokrig.errors import InputError
from geokrig.kriging.grains import Grains
from geokrig.progress import about, reporting, silent, stage
from geokrig.stock.stock import Stock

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
    stock: Stock, parts: PartAxes, scores: NormalScores, scale: Scale
) -> SiteObservations:
    return gather(stock, parts, *scored_consumption(stock.certificates, scores, scale))


def carbon_observations(
    stock: Stock, parts: PartAxes, scores: NormalScores, carbon: Carbon
) -> SiteObservations:
    energy = scores.to_scores(stock.certificates["kwh_m2"])
    own = carbon.scores.to_scores(_intensities(stock)) - carbon.coupling * energy
    return gather(stock, parts, own, np.zeros(len(own)))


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


def fit_default(stock: Stock, scale: Scale, space: type[Axes] = Axes) -> tuple[Fit, Posterior]:
    """Also returns consumption's posterior, which calibration needs and prediction can reuse."""
    sites = require_sites(stock)
    axes = space.fit(stock, stock.parts["plot"].to_numpy()[site_area(stock, sites).part])
    parts, scores = axes.of_parts(stock), consumption_scores(stock, scale)
    by_site = energy_observations(stock, parts, scores, scale)
    energy, carbon, emissions = Field.tune(axes, by_site), None, None
    if has_emissions(stock):
        carbon = _fit_carbon(stock, scores)
        with about("emissions"):
            emissions = Field.tune(axes, carbon_observations(stock, parts, scores, carbon))
    with stage("Weighing the certificates"):
        posterior = Posterior(energy, axes, by_site)
    fit = Fit(
        scale,
        axes,
        Consumption(scores),
        energy,
        carbon,
        emissions,
        label_shares(stock, scale),
        len(stock.certificates),
        len(sites),
    )
    fit = replace(fit, consumption=_calibrated(fit.consumption, stock, posterior))
    return replace(fit, year_curve=_year_curve(fit, posterior)), posterior


def _year_curve(fit: Fit, posterior: Posterior) -> tuple[tuple[float, float], ...]:
    """The mean prediction for uncertified twins of some observed plots, built in each year."""
    years = np.unique(fit.axes.year.from_scores(np.linspace(-2.4, 2.4, 25)).round())
    if len(years) < 2:
        return ()
    centres = posterior.system.observations.grains.centres
    twins = np.tile(centres[:: 1 + len(centres) // 40], (len(years), 1, 1))
    twins[..., PLOT], twins[..., UNDATED] = -1, 0
    twins[..., YEAR] = fit.axes.year.to_scores(years)[:, None]
    with reporting(silent):
        z = posterior.predict(Grains.from_coordinates(twins.reshape(-1, centres.shape[1])))
    means = fit.consumption.mean(z.mean, np.sqrt(z.variance)).reshape(len(years), -1).mean(axis=1)
    return tuple(zip(years.tolist(), means.tolist(), strict=True))


def _calibrated(consumption: Consumption, stock: Stock, posterior: Posterior) -> Consumption:
    kwh = stock.certificates["kwh_m2"].to_numpy()
    sites, order = sites_of(stock)[np.isfinite(kwh)], np.argsort(posterior.sites)
    rows, z = order[np.searchsorted(posterior.sites[order], sites)], posterior.screened
    return consumption.calibrated(
        z.mean[rows], np.sqrt(z.variance[rows]), kwh[np.isfinite(kwh)], site_weights(sites)
    )
