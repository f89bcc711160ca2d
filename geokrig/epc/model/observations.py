"""Certificates as Kriging sees them: for each site, a grain and the mean of its normal scores."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.epc.model.axes import PartCoordinates
from geokrig.epc.model.sites import equal_plot_weights, place_of_sites, site_area, sites_of
from geokrig.geostat.censoring import equivalent_observation
from geokrig.geostat.normal_scores import FAR, NormalScores
from geokrig.kriging import internals
from geokrig.kriging.grains import Grains
from geokrig.kriging.system import Observations
from geokrig.labels.scale import Scale
from geokrig.stock.dwellings.links import is_type
from geokrig.stock.stock import Stock

# The certificates of a block of flats copy one another: many tell no more than this many.
MOST_PER_PLOT = 4
LEAST_SCATTER = 0.01  # a variance that the fit adds to that of the scores of one site
TYPICAL_LOG_SD = 0.4  # of consumption in a town, as a prior for small samples
MOST_ERROR_VARIANCE = 9.0  # of a label that nearly every certificate has
LOCALITY_POINTS = 400  # at most, in the grain of a street or district


@dataclass(frozen=True)
class SiteObservations:
    """One observation for each site: the mean of some independent draws in its grain."""

    sites: np.ndarray  # numbered as in `sites`
    places: np.ndarray  # of those sites
    plot_rows: np.ndarray  # the row of each one's plot in the input, or -1 for a street or district
    observations: Observations
    # The share of the variance between dwellings that its certificates average out: one of a block
    # of n flats is their mean, and has 1 − 1/n.
    averaged: np.ndarray
    scatter: np.ndarray  # the sum of the squared deviations of a site's scores from their mean


def fit_consumption_scores(stock: Stock, scale: Scale) -> NormalScores:
    """Fit the normal-score transform of consumption.

    A certificate that has only a label is spread over the values that have this label, or if those
    are few, over the label's interval.
    """
    kwh, label = (stock.certificates[name].to_numpy() for name in ("kwh_m2", "label"))
    weight, has_value = equal_plot_weights(stock), np.isfinite(kwh)
    values, weights = [kwh[has_value]], [weight[has_value]]
    bounds = np.r_[scale.edges[0] / 2, scale.edges, scale.edges[-1] * 1.5]
    for rank in np.unique(label[~has_value]):
        spread = values[0][scale.classify(values[0]) == rank]
        if len(spread) < 20:
            spread = np.geomspace(bounds[rank], bounds[rank + 1], 41)[1::2]
        values.append(spread)
        total = weight[~has_value & (label == rank)].sum()
        weights.append(np.full(len(spread), total / len(spread)))
    return NormalScores.fit_positive(
        np.concatenate(values), np.concatenate(weights), TYPICAL_LOG_SD
    )


def consumption_scores(
    certificates: pd.DataFrame, transform: NormalScores, scale: Scale
) -> tuple[np.ndarray, np.ndarray]:
    """Return each certificate's normal score, and the variance of its error.

    A value gives an exact score. A label alone gives an interval of scores. It enters as the noisy
    value that updates a standard normal prior to the mean and variance that it has in the interval.
    """
    score, label = transform.to_scores(certificates["kwh_m2"]), certificates["label"].to_numpy()
    error_variance, no_value = np.zeros(len(score)), np.flatnonzero(np.isnan(score))
    area, high = certificates["dwelling_area"].to_numpy(), certificates["high"].to_numpy() == 1
    cuts = transform.to_scores(scale.edges_for(area[no_value], high[no_value])[0])
    cuts = np.pad(cuts, ((0, 0), (1, 1)), constant_values=((0, 0), (-FAR, FAR)))
    lower, upper = np.take_along_axis(cuts, label[no_value, None] + [0, 1], axis=1).T
    # A label that lies beyond all the values keeps a narrow interval, far out.
    lower = lower.clip(-5, 4.9)
    upper = np.maximum(upper.clip(-4.9, 5), lower + 1e-2)
    value, variance = equivalent_observation(0, 1, lower, upper)
    # The cap leaves the posterior mean, value / (1 + variance), as it is.
    error_variance[no_value] = np.minimum(variance, MOST_ERROR_VARIANCE)
    score[no_value] = value * (1 + error_variance[no_value]) / (1 + variance)
    return score, error_variance


def expected_scores(
    certificates: pd.DataFrame, transform: NormalScores, scale: Scale
) -> np.ndarray:
    """Return each certificate's normal score, or for a label alone the mean of its interval."""
    scores, error_variances = consumption_scores(certificates, transform, scale)
    return scores / (1 + error_variances)


def observe(
    stock: Stock, parts: PartCoordinates, scores: np.ndarray, error_variances: np.ndarray
) -> SiteObservations:
    """Reduce the certificates' scores to one observation for each site. NaN leaves one out.

    The certificates' `weight` adds up to 1 in each assessment, or `evidence_group`.
    """
    weight = stock.certificates["weight"].to_numpy()
    used = np.isfinite(scores) & (weight > 0)
    _, first, assessment = np.unique(
        stock.certificates["evidence_group"][used], return_index=True, return_inverse=True
    )
    scores, error_variances = (
        np.bincount(assessment, (weight * each)[used]) / np.bincount(assessment, weight[used])
        for each in (scores, error_variances)
    )
    sites, site, counts = np.unique(
        sites_of(stock, parts.codes)[used][first], return_inverse=True, return_counts=True
    )
    means = np.bincount(site, scores) / counts
    noise = np.bincount(site, error_variances) / counts / counts
    covers = np.bincount(assessment, stock.certificates["covers"][used]).clip(1)
    covers[~is_type(stock.certificates, "block")[used][first]] = 1
    averaged = 1 - np.bincount(site, 1 / covers) / counts
    is_locality = sites >= len(stock.plot_ids)
    draws = np.where(is_locality, counts, np.minimum(counts, MOST_PER_PLOT))
    scatter = np.bincount(site, (scores - means[site]) ** 2)
    scatter *= (draws - 1) / np.maximum(counts - 1, 1)
    # Copies of one value would drive the variance between certificates to 0.
    scatter += (draws - 1) * LEAST_SCATTER
    grains = parts.grains(site_area(stock, sites, parts.codes))[1]
    # Sorted by place, so that the order of the files' rows changes nothing.
    order = np.lexsort((means.round(9), *grains.centres[:, :2].round(2).T))
    grains = internals.with_draws(_thinned(grains, is_locality)[order], draws[order])
    observations = Observations(grains, means[order], np.ones((len(sites), 1)), noise[order])
    places = place_of_sites(stock, sites[order])
    rows = np.append(stock.plot_rows, -1)[np.minimum(places, len(stock.plot_rows))]
    return SiteObservations(
        sites[order], places, rows, observations, averaged[order], scatter[order]
    )


def _thinned(grains: Grains, is_locality: np.ndarray) -> Grains:
    """Replace a large locality's points by a systematic sample, drawn by living area."""
    weights = grains.weights.copy()
    for grain in np.flatnonzero(is_locality & (internals.sizes(grains) > LOCALITY_POINTS)):
        span = np.arange(*grains.offsets[grain : grain + 2])
        span = span[np.lexsort(grains.points[span, :2].round(2).T)]
        weights[span] = np.diff(np.round(weights[span].cumsum() * LOCALITY_POINTS), prepend=0)
    kept = weights > 0
    if kept.all():
        return grains
    return Grains(grains.points[kept], weights[kept], np.r_[0, kept.cumsum()][grains.offsets])
