"""Certificates as the engine sees them: for each plot or locality, a mean, count and scatter."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from geokrig.epc.model.axes import PartAxes
from geokrig.epc.model.normal_scores import FAR, NormalScores
from geokrig.kriging import internals
from geokrig.kriging.grains import Grains, ranges
from geokrig.kriging.system import Observations
from geokrig.labels.scale import Scale
from geokrig.stock.stock import LivingArea, Stock

# The certificates of a block of flats copy one another: many tell no more than a few.
MOST_DRAWS = 4
USUAL_SPREAD = 0.4  # standard deviation of log consumption in a town
LOCALITY_POINTS = 400  # at most, in a street or district


@dataclass(frozen=True)
class SiteObservations:
    sites: np.ndarray  # as in `sites_of`
    observations: Observations
    scatter: np.ndarray
    on_plot: np.ndarray  # False for a street or district


def sites_of(stock: Stock) -> np.ndarray:
    """For each certificate its plot's row; localities are numbered after the plots."""
    plot, locality = (stock.certificates[name].to_numpy() for name in ("plot", "locality"))
    return np.where(plot >= 0, plot, len(stock.plot_ids) + locality)


def site_weights(sites: np.ndarray) -> np.ndarray:
    """Every site weighs 1, so that a block of 140 flats does not stand for the town."""
    _, index, counts = np.unique(sites, return_inverse=True, return_counts=True)
    return 1 / counts[index]


def certificate_weights(stock: Stock) -> np.ndarray:
    """As `site_weights`, but a locality's certificates are taken to be on different plots."""
    return np.where(stock.certificates["plot"] >= 0, site_weights(sites_of(stock)), 1)


def consumption_scores(stock: Stock, scale: Scale) -> NormalScores:
    """Certificates with only a label count too, spread over their label's interval."""
    kwh, label = (stock.certificates[name].to_numpy() for name in ("kwh_m2", "label"))
    weight, valued = certificate_weights(stock), np.isfinite(kwh)
    values, weights = [kwh[valued]], [weight[valued]]
    bounds = np.r_[scale.edges[0] / 2, scale.edges, scale.edges[-1] * 1.5]
    for k in np.unique(label[~valued]):
        like = values[0][scale.classify(values[0]) == k]
        spread = like if len(like) >= 20 else np.geomspace(bounds[k], bounds[k + 1], 41)[1::2]
        values.append(spread)
        weights.append(np.full(len(spread), weight[~valued & (label == k)].sum() / len(spread)))
    return NormalScores.fit_positive(np.concatenate(values), np.concatenate(weights), USUAL_SPREAD)


def scored_consumption(
    certificates: pd.DataFrame, scores: NormalScores, scale: Scale
) -> tuple[np.ndarray, np.ndarray]:
    """Each certificate's score, and the variance that knowing only its label adds.

    A label becomes the noisy value that updates a standard normal prior to the mean and variance
    that the prior has inside the label's interval.
    """
    score, label = scores.to_scores(certificates["kwh_m2"]), certificates["label"].to_numpy()
    doubt, bare = np.zeros(len(score)), np.flatnonzero(np.isnan(score))
    area, high = certificates["dwelling_area"].to_numpy(), certificates["high"].to_numpy() == 1
    cuts = scores.to_scores(scale.edges_for(area[bare], high[bare])[0])
    cuts = np.pad(cuts, ((0, 0), (1, 1)), constant_values=((0, 0), (-FAR, FAR)))
    low, top = np.take_along_axis(cuts, label[bare, None] + [0, 1], axis=1).T
    low = low.clip(-5, 4.9)
    top = np.maximum(top.clip(-4.9, 5), low + 1e-2)
    densities = np.exp(-0.5 * np.array([low, top]) ** 2) / np.sqrt(2 * np.pi)
    densities /= ndtr(top) - ndtr(low)
    mean = densities[0] - densities[1]
    variance = (1 + low * densities[0] - top * densities[1] - mean**2).clip(0, 0.9)
    score[bare], doubt[bare] = mean / (1 - variance), variance / (1 - variance)
    return score, doubt


def site_area(stock: Stock, sites: np.ndarray) -> LivingArea:
    """The living area of some sites, in their order: a locality has that of all its plots."""
    area, plots = stock.living_area, len(stock.plot_ids)
    wide = stock.localities[np.isin(plots + stock.localities["locality"], sites)]
    site = np.r_[sites[sites < plots], plots + wide["locality"].to_numpy(int)]
    plot = np.r_[sites[sites < plots], wide["plot"].to_numpy(int)]
    order = np.lexsort((stock.plot_rows[plot], site))
    starts, ends = np.searchsorted(area.unit, [plot[order], plot[order] + 1])
    rows, unit = ranges(starts, ends - starts), np.repeat(site[order], ends - starts)
    return LivingArea(unit, area.part[rows], area.xy[rows], area.area[rows])


def gather(
    stock: Stock, axes: PartAxes, scores: np.ndarray, doubts: np.ndarray
) -> SiteObservations:
    """From one score for each certificate, NaN to leave it out, and its added variance."""
    weight = stock.certificates["weight"].to_numpy()
    known = np.isfinite(scores) & (weight > 0)
    _, first, piece = np.unique(
        stock.certificates["piece"][known], return_index=True, return_inverse=True
    )
    scores, doubts = (
        np.bincount(piece, (weight * each)[known]) / np.bincount(piece, weight[known])
        for each in (scores, doubts)
    )
    sites, index, counts = np.unique(
        sites_of(stock)[known][first], return_inverse=True, return_counts=True
    )
    means, doubt = np.bincount(index, scores) / counts, np.bincount(index, doubts) / counts
    scatter = np.bincount(index, (scores - means[index]) ** 2)
    wide = sites >= len(stock.plot_ids)
    draws = np.where(wide, counts, np.minimum(counts, MOST_DRAWS))
    scatter *= (draws - 1) / np.maximum(counts - 1, 1)
    grains = axes.grains(site_area(stock, sites))[1]
    # An order that the files' own does not change.
    order = np.lexsort((means.round(9), *grains.centres[:, :2].round(2).T))
    observations = Observations(
        internals.with_draws(_thinned(grains, wide)[order], draws[order]),
        means[order],
        np.ones((len(sites), 1)),
        (doubt / counts)[order],
    )
    return SiteObservations(sites[order], observations, scatter[order], ~wide[order])


def _thinned(grains: Grains, wide: np.ndarray) -> Grains:
    """A district's many points give way to a systematic sample, drawn by living area."""
    weights = grains.weights.copy()
    for grain in np.flatnonzero(wide & (internals.sizes(grains) > LOCALITY_POINTS)):
        span = np.arange(*grains.offsets[grain : grain + 2])
        span = span[np.lexsort(grains.points[span, :2].round(2).T)]
        weights[span] = np.diff(np.round(weights[span].cumsum() * LOCALITY_POINTS), prepend=0)
    kept = weights > 0
    if kept.all():
        return grains
    return Grains(grains.points[kept], weights[kept], np.r_[0, kept.cumsum()][grains.offsets])
