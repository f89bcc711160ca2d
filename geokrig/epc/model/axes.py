"""The space in which the field lives: position, plot, year, building traits and covariates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from geokrig.epc.model.buildings import (
    COVARIATE,
    Features,
    building_table,
    numeric,
    storeys,
    years_of,
)
from geokrig.epc.model.forest import FOLDS, Forest, fold_of
from geokrig.epc.model.normal_scores import NormalScores
from geokrig.errors import InputError
from geokrig.kriging.grains import Grains, offsets_of
from geokrig.stock.buildings import YEAR_QUANTILES
from geokrig.stock.dwellings.clues import as_text, commonest
from geokrig.stock.stock import LivingArea, Stock

X, Y, PLOT, YEAR, UNDATED, FIRST_TRAIT = range(6)
SIZE = FIRST_TRAIT
ANYTHING = ndtri((np.arange(YEAR_QUANTILES) + 0.5) / YEAR_QUANTILES)  # a score that is not known
MOST_CATEGORIES = 60
# The last two axes hold the trees' forecasts: of consumption, which no kernel sees, and of a score.
DIRECT, FORECAST = "columns in kWh", "columns"


@dataclass(frozen=True)
class Trait:
    """One axis: a number as its normal score, or a category as its rank in `categories`."""

    name: str
    from_user: bool
    scores: NormalScores | None = None
    categories: tuple[str, ...] = ()

    def encode(self, values: pd.Series | np.ndarray) -> np.ndarray:
        if self.scores is None:
            # Gaps, and categories that are rare or new, form one more category.
            return pd.Index(self.categories).get_indexer(as_text(pd.Series(values)))
        return self.scores.to_scores(numeric(pd.Series(values), self.name))


@dataclass(frozen=True)
class Trees:
    features: Features
    forest: Forest  # of the normal score
    direct: Forest | None = None  # of the log of mean consumption, where most certificates have one

    def forecasts(self, table: pd.DataFrame, stock: Stock | None) -> dict[str, np.ndarray]:
        """By axis. The `stock`'s certified plots get those of trees which never saw them."""
        features, folds = self.features(table), np.full(len(table), -1)
        if stock is not None:
            certified = np.isin(stock.parts["plot"], stock.certificates["plot"])
            folds[certified] = plot_folds(features[certified], stock.parts[certified])
        direct = np.exp(self.direct.predict(features, folds)) if self.direct else 0 * folds
        return {DIRECT: direct, FORECAST: self.forest.predict(features, folds)}


def plot_folds(features: np.ndarray, parts: pd.DataFrame) -> np.ndarray:
    """One fold for all the parts of a plot."""
    sums = pd.Series(fold_of(features)).groupby(parts["plot"].to_numpy()).transform("sum")
    return sums.to_numpy() % FOLDS


@dataclass(frozen=True)
class Axes:
    """Fitted on the observed plots alone, so that one model serves any tile of a territory."""

    year: NormalScores
    traits: tuple[Trait, ...]
    trees: Trees | None = None
    legacy: bool = False  # a model of format 1, which must see the buildings as it did then

    @classmethod
    def fit(cls, stock: Stock, plots: np.ndarray) -> "Axes":
        """With an axis for each covariate."""
        plot, area = stock.parts["plot"].to_numpy(), stock.parts["living_area"].to_numpy()
        seen = np.isin(plot, plots)
        weights, table = (area / np.bincount(plot, area)[plot])[seen], building_table(stock)[seen]
        year = NormalScores.fit(years_of(stock)[seen].ravel(), weights.repeat(YEAR_QUANTILES))
        own = {
            "size": NormalScores.fit(table["size"], weights),
            "storeys": NormalScores.fit_lognormal(storeys(table).to_numpy(), weights),
            "buildings": NormalScores.fit(table["buildings"], weights),
        }
        traits = [Trait(n, False, s) for n, s in own.items() if n == "size" or len(s.values) > 1]
        for name, column in stock.covariates[seen].items():
            if pd.api.types.is_numeric_dtype(column):
                traits.append(Trait(str(name), True, NormalScores.fit(column, weights)))
            else:
                traits.append(Trait(str(name), True, None, commonest(column, MOST_CATEGORIES)))
        return cls(year, tuple(traits))

    @property
    def names(self) -> list[str]:
        return ["x", "y", "plot", "year", "undated", *(trait.name for trait in self.traits)]

    @property
    def covariates(self) -> list[str]:
        names = [trait.name for trait in self.traits if trait.from_user]
        columns = self.trees.features.columns if self.trees else []
        return list(dict.fromkeys([*names, *(name.removeprefix(COVARIATE) for name in columns)]))

    def direct(self, grains: Grains) -> np.ndarray:
        """The trees' forecast of each grain's mean consumption, or NaN."""
        if self.trees and self.trees.direct:
            return grains.centres[:, -2]
        return np.full(len(grains), np.nan)

    def require_covariates(self, stock: Stock) -> None:
        if missing := [name for name in self.covariates if name not in stock.covariates]:
            raise InputError(
                f"The model needs the covariate {missing[0]!r}. Give --covariate {missing[0]} "
                "(covariates= in Python), with a building layer that has this column."
            )

    def of_parts(self, stock: Stock) -> "PartAxes":
        self.require_covariates(stock)
        table = building_table(stock, self.legacy)
        coordinates = self.coordinates(table, stock)
        coordinates[:, 0] = stock.plot_rows[stock.parts["plot"]]
        years = self.year.to_scores(years_of(stock, self.legacy))
        gross = (table["area"] * stock.parts["share"] / stock.parts["living_area"]).to_numpy()
        years = np.where(np.isnan(years), ANYTHING, years)
        return PartAxes(coordinates, years, gross if self.legacy else np.ones(len(gross)))

    def coordinates(self, table: pd.DataFrame, stock: Stock | None = None) -> np.ndarray:
        """From PLOT on, for rows of a `building_table`, as if on a plot with no certificate."""
        own = table[["size", "buildings"]].assign(storeys=storeys(table, self.legacy))
        if self.trees:
            own = own.assign(**self.trees.forecasts(table, stock))
        year = np.nan_to_num(self.year.to_scores(table["year"]))
        columns = [np.full(len(table), -1), year, table["undated"]]
        for trait in self.traits:
            values = trait.encode(
                table[COVARIATE + trait.name] if trait.from_user else own[trait.name]
            )
            columns.append(values if trait.from_user else np.nan_to_num(values))
        return np.column_stack(columns).astype(float)


@dataclass(frozen=True)
class PartAxes:
    """Each part's coordinates from PLOT on, NaN in a covariate's gap, and its year's quantiles."""

    coordinates: np.ndarray
    years: np.ndarray
    weights: np.ndarray  # on its living area

    def grains(self, living_area: LivingArea) -> tuple[np.ndarray, Grains]:
        """The units that hold living area, and their grains. What is uncertain widens a grain."""
        covariates = self.coordinates[:, FIRST_TRAIT - PLOT :]
        uncertain = (self.years[:, 0] != self.years[:, -1]) | np.isnan(covariates).any(axis=1)
        copies = np.where(uncertain[living_area.part], YEAR_QUANTILES, 1)
        source = np.repeat(np.arange(len(copies)), copies)
        part, quantile = (
            living_area.part[source],
            np.arange(len(source)) - offsets_of(copies)[source],
        )
        points = np.pad(self.coordinates, ((0, 0), (PLOT, 0))).take(part, axis=0)
        points[:, :PLOT] = living_area.xy.take(source, axis=0)
        points[:, YEAR] = self.years[part, quantile]
        gaps, axis = np.nonzero(np.isnan(points))
        # Each axis takes the quantiles in another order, so that gaps are not tied to the year.
        points[gaps, axis] = ANYTHING[(2 * quantile[gaps] + axis) % YEAR_QUANTILES]
        unit = living_area.unit[source]
        starts = np.flatnonzero(np.diff(unit, prepend=-1))
        weights = (living_area.area / copies)[source] * self.weights[part]
        return unit[starts], Grains(points, weights, np.r_[starts, len(unit)])
