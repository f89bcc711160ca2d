"""How much of each plot is in F or G, and how that depends on the plot's Kriging errors."""

from dataclasses import dataclass

import numpy as np

from geokrig.epc.estimates import Estimates
from geokrig.epc.official import certificate_labels
from geokrig.epc.zones.response import Response, share_response
from geokrig.labels.letters import FG
from geokrig.stock.dwellings.links import is_type


@dataclass(frozen=True)
class Amount:
    """The dwellings, or the living area, of each plot."""

    certified: np.ndarray  # and in F or G
    uncertified: np.ndarray  # whatever their label
    expected: np.ndarray  # of those, in F or G
    guessed: np.ndarray  # of those again, what no register counts
    response: Response  # of `expected`, with the sampling variance of single dwellings


@dataclass(frozen=True)
class PlotErrors:
    count: Amount
    area: Amount
    guessed: np.ndarray  # dwellings whose number no register or certificate gives
    # (plots, 2): how far each field's prediction rests on other plots, and so shares their errors.
    shared_error_fraction: np.ndarray

    @classmethod
    def of(cls, estimates: Estimates) -> "PlotErrors":
        parts, scores, by_plot = (
            estimates.predictor.stock.parts,
            estimates.scores,
            estimates.sum_by_plot,
        )
        slopes = estimates.predictor.labels.probit_slopes(scores, FG.ranks[0] - 1)
        left, p = by_plot(parts["uncertified"]), FG.total(estimates.probabilities)
        guessed = by_plot(parts["uncertified"] * parts["registered"].isna())
        response = share_response(p, slopes, scores).of_sum(p, left, left)
        response = response.widened(p**2 * by_plot(parts["count_variance"]))
        certified = estimates.figures["fg_certified"].to_numpy()
        count = Amount(certified, left, left * p, guessed * p, response)

        certified, rest = _certified_area(estimates, left)
        mean_area, p = rest / left.clip(1), estimates.figures["p_fg"].to_numpy()
        # For lognormal areas a, E[a²] = E[a]² exp(Var log a).
        inequality = np.exp(
            by_plot(parts["uncertified"] * parts["log_area_within_variance"]) / left.clip(1e-9)
        )
        response = share_response(p, slopes, scores).of_sum(p, rest, rest * mean_area * inequality)
        area = Amount(certified, rest, rest * p, 0 * rest, response)
        return cls(count, area, guessed, _shared_error_fraction(estimates))


def _shared_error_fraction(estimates: Estimates) -> np.ndarray:
    """Return the variance of each plot's level over that of a typical uncertified plot."""
    fractions, predictor = np.ones(estimates.multipliers.shape), estimates.predictor
    posteriors = predictor.fields.consumption, predictor.fields.intensity
    scores = estimates.scores.consumption, estimates.scores.intensity
    for field, (posterior, z) in enumerate(zip(posteriors, scores, strict=True)):
        if posterior and z and predictor.model.has_components:
            typical = np.median(posterior.first_pass.average_variance)
            fractions[:, field] = (
                z.average_variance / estimates.multipliers[:, field] ** 2 / typical
            )
    return fractions.clip(0, 1)


def _certified_area(estimates: Estimates, uncertified: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each plot's living area that is certified F or G, and that which is not certified."""
    stock, plots = estimates.predictor.stock, estimates.figures.index
    placed, area = (
        stock.certificates.query("plot >= 0"),
        estimates.sum_by_plot(stock.parts["living_area"]),
    )
    plot, covers = np.searchsorted(plots, placed["plot"]), placed["covers"].to_numpy()
    known = np.bincount(plot, covers, len(plots))
    mean = area / (known + uncertified).clip(1e-9)
    own = placed["dwelling_area"].mask(is_type(placed, "block", "mean")).to_numpy()
    areas = covers * np.where(np.isnan(own), mean[plot], own)
    in_set = FG.contains(certificate_labels(placed, estimates.predictor.model.scale))
    certified, sure = (np.bincount(plot, a, len(plots)) for a in (areas, areas * in_set))
    rest = np.where(known > 0, uncertified * mean, area)
    # The two must add up to the plot's area.
    factor = area / (certified + rest)
    return sure * factor, rest * factor
