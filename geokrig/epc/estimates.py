"""A stock's plots, estimated: one more certificate on each, and the dwellings that are there."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.epc.columns import plots_layer
from geokrig.epc.model.labelling import Scores
from geokrig.epc.model.mix import Mix
from geokrig.epc.model.response import Response, share_response
from geokrig.epc.official import certificate_labels
from geokrig.epc.predictor import Predictor
from geokrig.epc.presets.fit import PresetFit
from geokrig.kriging.grains import Grains
from geokrig.labels.letters import FG, to_letters
from geokrig.stock.cleaning import HOME
from geokrig.stock.dwellings.links import is_type
from geokrig.threads import one_blas_thread


@dataclass(frozen=True)
class Poor:
    """How much of each plot is in F or G, in dwellings or in living area."""

    certified: np.ndarray  # and in F or G
    uncertified: np.ndarray  # whatever their label
    expected: np.ndarray  # of those, in F or G
    guessed: np.ndarray  # of those again, what no register counts
    response: Response  # of `expected`, with the luck of single dwellings


@dataclass(frozen=True)
class Estimates:
    """Every array has a row for each plot with living area, and `figures` is indexed by those."""

    predictor: Predictor
    figures: pd.DataFrame
    grains: Grains
    scores: Scores  # of a dwelling drawn in proportion to living area
    factors: np.ndarray  # (plots, 2): by which the spread widens the errors of the two scores
    count: Poor
    area: Poor
    guessed: np.ndarray  # dwellings whose number no register or certificate gives

    @classmethod
    @one_blas_thread
    def of(cls, predictor: Predictor) -> "Estimates":
        stock, labelling, parts = predictor.stock, predictor.labelling, predictor.stock.parts
        units, grains = predictor.parts.grains(stock.living_area)
        scores, factors = predictor.scores(grains)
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
        steepness = labelling.steepness(scores, FG.ranks[0] - 1)
        guessed = by_plot(parts["uncertified"] * parts["registered"].isna())
        poor, doubt = FG.total(chances), by_plot(parts["count_variance"])
        response = share_response(poor, steepness, scores).of_sum(poor, left, left)
        sure = figures["fg_certified"].to_numpy()
        count = Poor(sure, left, left * poor, guessed * poor, response.widened(poor**2 * doubt))

        sure, rest = _certified_area(predictor, units, by_plot(parts["living_area"]), left)
        each, poor = rest / left.clip(1), figures["p_fg"].to_numpy()
        unequal = np.exp(by_plot(parts["uncertified"] * parts["size_spread"]) / left.clip(1e-9))
        response = share_response(poor, steepness, scores).of_sum(poor, rest, rest * each * unequal)
        area = Poor(sure, rest, rest * poor, 0 * rest, response)
        return cls(predictor, figures, grains, scores, factors, count, area, guessed)

    @cached_property
    def leaning(self) -> np.ndarray:
        """(plots, 2): how far each score rests on other plots. Its own certificates free it."""
        leaning, predictor = np.ones(self.factors.shape), self.predictor
        pairs = (predictor.energy, self.scores.energy), (predictor.emissions, self.scores.carbon)
        for field, (posterior, z) in enumerate(pairs):
            if posterior and z and not isinstance(predictor.fit, PresetFit):
                usual = np.median(posterior.screened.average_variance)
                leaning[:, field] = z.average_variance / self.factors[:, field] ** 2 / usual
        return leaning.clip(0, 1)

    @property
    def doubtful_area(self) -> float:
        """The living area in buildings that only may be homes."""
        parts = self.predictor.stock.parts
        return float(parts["living_area"][(parts["use"] != HOME) & (parts["home"] < 1)].sum())

    def layer(self) -> gpd.GeoDataFrame:
        return plots_layer(self.predictor.stock, self.figures, self.predictor.fit.scale)


def _certified(predictor: Predictor, units: np.ndarray) -> np.ndarray:
    """Each plot's certified dwellings, by label."""
    certificates = predictor.stock.certificates
    placed = certificates[certificates["plot"] >= 0]
    cell = 7 * np.searchsorted(units, placed["plot"]) + certificate_labels(
        placed, predictor.fit.scale
    )
    return np.bincount(cell, placed["covers"], 7 * len(units)).reshape(-1, 7).astype(float)


def _certified_area(
    predictor: Predictor, units: np.ndarray, area: np.ndarray, left: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each plot's living area that is certified F or G, and that which is not certified."""
    placed = predictor.stock.certificates.query("plot >= 0")
    plot, covers = np.searchsorted(units, placed["plot"]), placed["covers"].to_numpy()
    known = np.bincount(plot, covers, len(units))
    mean = area / (known + left).clip(1e-9)
    own = placed["dwelling_area"].mask(is_type(placed, "block", "mean")).to_numpy()
    areas = covers * np.where(np.isnan(own), mean[plot], own)
    poor = FG.contains(certificate_labels(placed, predictor.fit.scale))
    certified, sure = (np.bincount(plot, a, len(units)) for a in (areas, areas * poor))
    rest = np.where(known > 0, left * mean, area)
    # The plot's area is what it is: the two share it.
    factor = area / (certified + rest)
    return sure * factor, rest * factor


def _dwellings(certified: np.ndarray, left: np.ndarray, chances: np.ndarray) -> dict[str, object]:
    """Certified dwellings count as they are labelled, and the `left` ones by their chances."""
    known = certified.sum(axis=1).round(9)
    counts = certified + np.maximum(left, 1e-12 * (known == 0))[:, None] * chances
    below = counts.cumsum(axis=1)
    basis = np.select([known == 0, left > 0], ["estimated", "partly_certified"], "certified")
    return {
        "n_dwellings": known + left,
        "n_certified": known,
        "fg_certified": FG.total(certified),
        "fg_dwellings": FG.total(certified + left[:, None] * chances),
        # Of two middle labels, the worse.
        "best_label": to_letters((below <= below[:, -1:] * (0.5 + 1e-9)).sum(axis=1)),
        "basis": pd.array(basis, "string"),
    }
