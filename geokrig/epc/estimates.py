"""A stock's plots, estimated: one more certificate on each, and the dwellings that are there."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.epc.columns import letters, plots_layer
from geokrig.epc.model.labelling import Scores
from geokrig.epc.model.mix import Mix
from geokrig.epc.model.response import Response, share_response
from geokrig.epc.official import certificate_labels
from geokrig.epc.predictor import NO_SCORES, Predictor
from geokrig.epc.scales import FIRST_POOR
from geokrig.kriging.grains import Grains
from geokrig.progress import about
from geokrig.stock.cleaning import HOME


@dataclass(frozen=True)
class Estimates:
    """Every array has a row for each plot with living area, and `figures` is indexed by those."""

    predictor: Predictor
    figures: pd.DataFrame
    grains: Grains
    scores: Scores  # of a dwelling drawn in proportion to living area
    factors: np.ndarray  # (plots, 2): by which the spread widens the errors of the two scores
    share: Response  # of the share of living area in F or G
    count: Response  # of the number of uncertified dwellings in F or G, luck included
    guessed: np.ndarray  # dwellings whose number no register or certificate gives
    guessed_poor: np.ndarray  # those of them that are expected in F or G

    @classmethod
    def of(cls, predictor: Predictor) -> "Estimates":
        stock, labelling, parts = predictor.stock, predictor.labelling, predictor.stock.parts
        units, grains = predictor.parts.grains(stock.living_area)
        scores, factors = _scores(predictor, grains)
        plot = np.searchsorted(units, parts["plot"])
        everything = np.arange(len(parts))
        mix = others = Mix.ordinary(len(units))
        if labelling.by_size and len(units):
            mix = Mix.of_parts(parts).pooled(plot, everything, parts["living_area"].to_numpy())
            weights = parts["uncertified"] + 1e-9 * parts["living_area"]
            others = Mix.of_parts(parts, uncertified=True).pooled(
                plot, everything, weights.to_numpy()
            )
        figures = predictor.figures(scores, mix).set_axis(units)
        drawn = figures.loc[:, "p_a":"p_g"].to_numpy()
        chances = drawn
        if others is not mix:
            chances = np.diff(labelling.cumulative(scores, others).clip(0, 1), prepend=0, append=1)

        def by_plot(values: pd.Series | np.ndarray) -> np.ndarray:
            return np.bincount(plot, values, len(units)).astype(float)

        left = by_plot(parts["uncertified"])
        figures = figures.assign(
            **_dwellings(_certified(predictor, units), left, chances),
            information=predictor.energy.information(grains, scores.energy, factors[:, 0]),
        )
        scores = scores.of(mix, predictor.fit)
        steepness = labelling.steepness(scores, FIRST_POOR - 1)
        poor = chances[:, FIRST_POOR:].sum(axis=1)
        count = share_response(poor, steepness, scores).of_count(poor, left)
        count = count.widened(poor**2 * by_plot(parts["count_variance"]))
        share = share_response(figures["p_fg"].to_numpy(), steepness, scores)
        guessed = by_plot(parts["uncertified"] * parts["registered"].isna())
        return cls(
            predictor, figures, grains, scores, factors, share, count, guessed, guessed * poor
        )

    @property
    def doubtful_area(self) -> float:
        """The living area in buildings that only may be homes."""
        parts = self.predictor.stock.parts
        return float(parts["living_area"][(parts["use"] != HOME) & (parts["home"] < 1)].sum())

    def layer(self) -> gpd.GeoDataFrame:
        return plots_layer(self.predictor.stock, self.figures, self.predictor.fit.scale)


def _scores(predictor: Predictor, grains: Grains) -> tuple[Scores, np.ndarray]:
    if not len(grains):
        return NO_SCORES, np.ones((0, 2))
    factors, carbon = np.ones((len(grains), 2)), None
    energy, factors[:, 0] = predictor.energy.with_factors(grains)
    if predictor.emissions:
        with about("emissions"):
            carbon, factors[:, 1] = predictor.emissions.with_factors(grains)
    high = predictor.labelling.high_ground.at(grains.centres[:, :2])
    return Scores(energy, carbon, high), factors


def _certified(predictor: Predictor, units: np.ndarray) -> np.ndarray:
    """Each plot's certified dwellings, by label."""
    certificates = predictor.stock.certificates
    placed = certificates[certificates["plot"] >= 0]
    cell = 7 * np.searchsorted(units, placed["plot"]) + certificate_labels(
        placed, predictor.fit.scale
    )
    return np.bincount(cell, placed["covers"], 7 * len(units)).reshape(-1, 7).astype(float)


def _dwellings(certified: np.ndarray, left: np.ndarray, chances: np.ndarray) -> dict[str, object]:
    """Certified dwellings count as they are labelled, and the `left` ones by their chances."""
    known = certified.sum(axis=1).round(9)
    counts = certified + np.maximum(left, 1e-12 * (known == 0))[:, None] * chances
    below = counts.cumsum(axis=1)
    basis = np.select([known == 0, left > 0], ["estimated", "partly_certified"], "certified")
    return {
        "n_dwellings": known + left,
        "n_certified": known,
        "fg_certified": certified[:, FIRST_POOR:].sum(axis=1),
        "fg_dwellings": (certified + left[:, None] * chances)[:, FIRST_POOR:].sum(axis=1),
        # Of two middle labels, the worse.
        "best_label": letters((below <= below[:, -1:] * (0.5 + 1e-9)).sum(axis=1)),
        "basis": pd.array(basis, "string"),
    }
