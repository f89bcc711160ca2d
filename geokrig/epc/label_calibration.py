"""The step that sets held-out forecasts against the certificates, and calibrates what is counted.

A certified site is forecast as an uncertified one would be: without its plot's certificates, and
without knowing the areas of its dwellings. What the calibration then mends is the error that the
uncertified buildings would have had.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geokrig.epc.labelling.agreement import Agreement, LabelCounts
from geokrig.epc.labelling.calibration import (
    Calibration,
    LabelSample,
    probit,
)
from geokrig.epc.labelling.energy import final_energy_table
from geokrig.epc.labelling.label_model import PredictedScores
from geokrig.epc.labelling.resampling import NO_INFLUENCES, Influences
from geokrig.epc.model.posterior import Posterior
from geokrig.epc.model.sites import (
    equal_group_weights,
    place_of_sites,
    site_area,
    site_parts,
    sites_of,
)
from geokrig.epc.official import certificate_labels, follow_scale
from geokrig.epc.predictor import Predictor
from geokrig.kriging.system import Prediction
from geokrig.labels.letters import N_LIMITS
from geokrig.stock.housing import apply_dwelling_models

MOST_SITES = 20_000
# A site stands for uncertified ones by this power of the odds against its being certified. Kriging
# and the regression allow for those odds too, so full weights would mostly add variance.
ODDS_POWER = 0.5
LEAST_WEIGHT = 0.05  # in dwellings, of a site that has none left to estimate


@dataclass(frozen=True)
class HeldOut:
    """Some certified sites, in ascending order, with their forecasts and their labels."""

    predictor: Predictor
    blind: Predictor  # whose stock has no certificate
    sites: np.ndarray
    site_of_certificate: np.ndarray  # a position among `sites`, or -1
    scores: PredictedScores  # at the dates of their certificates
    counts: LabelCounts

    @classmethod
    def of(cls, predictor: Predictor, *, on_plots: bool) -> "HeldOut | None":
        """Take the sites that are on plots, or else the streets and districts. None if none is."""
        stock, posterior = predictor.stock, predictor.fields.consumption
        sites = posterior.sites[(posterior.plot_rows >= 0) == on_plots]
        if not len(sites := np.sort(sites[:: 1 + len(sites) // MOST_SITES])):
            return None
        site = pd.Index(sites).get_indexer(sites_of(stock, predictor.parts.codes))
        labels = certificate_labels(stock.certificates, predictor.model.scale)
        counts = LabelCounts.of(stock.certificates, labels, site, len(sites))
        scores = _at_own_dates(predictor, predictor.held_out(sites), site)
        return cls(predictor, without_certificates(predictor), sites, site, scores, counts)

    def sum_of_parts(self, values: np.ndarray | pd.Series) -> np.ndarray:
        site, part = site_parts(self.predictor.stock, self.sites, self.predictor.parts.codes)
        return np.bincount(np.searchsorted(self.sites, site), np.asarray(values)[part])

    def forecast(self, predictor: Predictor, scores: PredictedScores) -> np.ndarray:
        """Return P(label ≤ L) of each site's certified dwellings, as a predictor knows them."""
        area = site_area(self.predictor.stock, self.sites, predictor.parts.codes)
        sizes = predictor.part_sizes("certified", by_area=False)
        return predictor.labels.uncalibrated(scores, sizes.pooled(area.unit, area.part, area.area))

    def label_sample(self) -> LabelSample:
        return LabelSample(
            self.forecast(self.blind, self.scores),
            self.counts.cumulative,
            self.scores.traits,
            self.sum_of_parts(self.blind.stock.parts["uncertified"]).clip(1),
            np.exp(ODDS_POWER * self.scores.traits[:, 1]),
        )

    def sample_of_certificates(self) -> LabelSample:
        """Return a row for each certificate, with its site's forecast.

        That suits streets and districts, whose certificates are taken to be on different plots.
        """
        certificates, by_site = self.predictor.stock.certificates, self.label_sample()
        rows = np.flatnonzero((self.site_of_certificate >= 0) & (certificates["weight"] > 0))
        rows = rows[:: 1 + len(rows) // MOST_SITES]
        labels = certificate_labels(certificates.iloc[rows], self.predictor.model.scale)
        site, observed = self.site_of_certificate[rows], labels[:, None] <= np.arange(N_LIMITS)
        weights = by_site.weights[site] * certificates["weight"].to_numpy()[rows]
        forecast, traits = by_site.forecast[site], by_site.traits[site]
        return LabelSample(forecast, 1.0 * observed, traits, np.ones(len(rows)), weights)


def without_certificates(predictor: Predictor) -> Predictor:
    """Return the predictor with dwellings that are counted and sized as if none were certified."""
    stock = predictor.stock
    blind = apply_dwelling_models(stock, stock.dwelling_models, stock.certificates[:0])
    return replace(predictor, stock=blind)


def calibrate(predictor: Predictor) -> Predictor:
    """Return the predictor with its calibration, and with what a resample would change in it."""
    if not predictor.model.follows_official_labels:
        return predictor
    stock, labels = predictor.stock, predictor.labels
    follows = follow_scale(stock.certificates, labels.model.scale)
    follows |= stock.certificates["kwh_m2"].isna().all()  # the scores then come from the labels
    held_out, localities = (HeldOut.of(predictor, on_plots=each) for each in (True, False))
    samples = [held_out.label_sample()] if held_out else []
    samples += [localities.sample_of_certificates()] if localities else []
    calibration, influence = Calibration.fit(LabelSample.stacked(samples), follows)
    if not held_out:
        influences = replace(NO_INFLUENCES, independent=influence)
        return predictor.with_labels(
            replace(labels, calibration=calibration, influences=influences)
        )

    agreement = _agreement(held_out, samples[0], calibration)
    in_sample = _certified_buildings(held_out, samples[0], agreement)
    calibration = calibration.with_certified_shifts(in_sample, follows)
    influences = _influences(held_out, influence)
    return predictor.with_labels(
        replace(labels, calibration=calibration, agreement=agreement, influences=influences)
    )


def _agreement(held_out: HeldOut, sample: LabelSample, calibration: Calibration) -> Agreement:
    """Fit how far a building's dwellings share a label, beyond sharing the error in its level."""
    scores = held_out.scores
    calibrated = calibration(sample.forecast, sample.traits, scores.certified)
    fields = scores.consumption, scores.intensity or scores.consumption
    level_variances = np.column_stack([z.average_variance for z in fields])[:, None]
    slopes = held_out.predictor.labels.probit_slopes(scores)
    correlations = (slopes**2 * level_variances).sum(axis=2).clip(0, 1)
    return Agreement.fit(held_out.counts, probit(calibrated), correlations, sample.dwellings)


def _certified_buildings(
    held_out: HeldOut, sample: LabelSample, agreement: Agreement
) -> LabelSample:
    """Return the sites as they are forecast with their own certificates.

    Each weighs as the dwellings that will take that forecast: its uncertified ones, less the share
    that follows its own labels instead.
    """
    predictor = held_out.predictor
    scores = predictor.held_out(held_out.sites, "in_sample")
    scores = _at_own_dates(predictor, scores, held_out.site_of_certificate)
    dwellings = held_out.sum_of_parts(predictor.stock.parts["uncertified"])
    dwellings *= 1 - agreement.credibility(held_out.counts.assessments)
    return replace(
        sample,
        forecast=held_out.forecast(predictor, scores),
        dwellings=dwellings.clip(LEAST_WEIGHT),
        weights=np.ones(len(dwellings)),
    )


def _influences(held_out: HeldOut, on_calibration: np.ndarray) -> Influences:
    predictor, sites, logs = held_out.predictor, held_out.sites, held_out.scores.traits[:, 0]
    columns = []
    for posterior in filter(None, (predictor.fields.consumption, predictor.fields.intensity)):
        residuals = pd.Series(posterior.residuals, posterior.sites).reindex(sites, fill_value=0)
        columns += [residuals, residuals * (logs - logs.mean())]
    # Plots are numbered by their place on the map, so that the order of rows changes nothing.
    position = pd.Series(pd.Index(predictor.fields.consumption.sites).get_indexer(sites))
    plot = position.groupby(place_of_sites(predictor.stock, sites)).transform("min").to_numpy()
    return Influences.of(
        on_calibration, _energy_influences(held_out), np.column_stack(columns), plot
    )


def _energy_influences(held_out: HeldOut) -> np.ndarray:
    """Return each site's residuals of primary energy, final energy and CO₂, over their totals."""
    predictor, site = held_out.predictor, held_out.site_of_certificate
    area = site_area(predictor.stock, held_out.sites, predictor.parts.codes)
    sizes = predictor.part_sizes("certified", by_area=False).pooled(area.unit, area.part, area.area)
    scores = held_out.scores.for_sizes(sizes, predictor.model)
    kwh = predictor.model.consumption.mean(
        scores.consumption.mean, scores.consumption.variance**0.5
    )
    certificates, site = predictor.stock.certificates[site >= 0], site[site >= 0]
    table = final_energy_table(certificates, scores.intensity is not None)
    # That of final energy is about its regression on the other two.
    slopes = predictor.labels.energy.final_slopes or (np.nan, np.nan)
    expected = np.c_[kwh[site], table[:, :2] @ slopes, predictor.mean_emissions(scores)[site]]
    residuals = table[:, [0, 2, 1]] - expected
    weights = equal_group_weights(site)[:, None] * np.isfinite(residuals)
    totals = (weights * np.nan_to_num(expected)).sum(axis=0).clip(1e-9)
    return pd.DataFrame(weights * np.nan_to_num(residuals) / totals).groupby(site).sum().to_numpy()


def _at_own_dates(
    predictor: Predictor, scores: PredictedScores, site: np.ndarray
) -> PredictedScores:
    """Move the sites' scores, which are as of the latest certificates, to the dates of theirs."""

    def moved(z: Prediction, posterior: Posterior) -> Prediction:
        effects = posterior.field.effects.of_dates(predictor.stock.certificates)[site >= 0]
        shifts = np.bincount(site[site >= 0], effects) / np.bincount(site[site >= 0])
        return replace(z, mean=z.mean + shifts)

    first, second = predictor.fields.consumption, predictor.fields.intensity
    intensity = moved(scores.intensity, second) if scores.intensity and second else None
    return replace(scores, consumption=moved(scores.consumption, first), intensity=intensity)
