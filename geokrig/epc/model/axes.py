"""The space of the field: position, building, construction year, and a building's attributes.

Positions are in metres. Years and other numbers are normal scores, so that one length suits any
unit. The building and categories are whole-number codes, which only nugget kernels read.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from geokrig.epc.model import buildings
from geokrig.epc.model.buildings import COVARIATE, as_numbers
from geokrig.epc.model.trees import MOST_INDICATORS, Trees
from geokrig.errors import InputError
from geokrig.geostat.normal_scores import NormalScores
from geokrig.kriging.grains import Grains, offsets_of
from geokrig.stock.buildings import YEAR_QUANTILES
from geokrig.stock.dwellings.regressors import as_text, commonest
from geokrig.stock.stock import LivingArea, Stock

# The columns of a grain's points. Attributes come last, and size is the first of them.
X, Y, BUILDING, YEAR, UNDATED, FIRST_ATTRIBUTE = range(6)
SIZE = FIRST_ATTRIBUTE
# Equally likely values of a normal score that is not known.
UNKNOWN_SCORE = ndtri((np.arange(YEAR_QUANTILES) + 0.5) / YEAR_QUANTILES)
MOST_CATEGORIES = 60
# With trees, the last two attributes are their forecasts: in kWh, which no kernel reads, and of
# the score. Saved models hold these two names.
TREE_MEAN, TREE_SCORE = "columns in kWh", "columns"
TREES_SUFFICE = 1500  # certified plots, from which a covariate's own axis adds nothing to the trees


@dataclass(frozen=True)
class Attribute:
    """The axis of one attribute: a number as its normal score, or a category as its code."""

    name: str
    from_user: bool
    scores: NormalScores | None = None
    categories: tuple[str, ...] = ()

    def encode(self, values: pd.Series | np.ndarray) -> np.ndarray:
        if self.scores is None:
            # Gaps, and categories that are rare or new, share the code -1.
            return pd.Index(self.categories).get_indexer(as_text(pd.Series(values)))
        return self.scores.to_scores(as_numbers(pd.Series(values), self.name))


@dataclass(frozen=True)
class PartCoordinates:
    """Where each part of a stock lies on every axis but position."""

    coordinates: np.ndarray  # (parts, axes from BUILDING on), with NaN in a covariate's gap
    years: np.ndarray  # (parts, YEAR_QUANTILES) equally likely scores of the year
    weights: np.ndarray  # a factor on each part's living area

    @property
    def codes(self) -> np.ndarray:
        """The building of each part."""
        return self.coordinates[:, 0].astype(np.int64)

    def grains(self, living_area: LivingArea) -> tuple[np.ndarray, Grains]:
        """Return the units (plots, parts or pixels) that hold living area, and the grain of each.

        A point whose year or covariate is uncertain is copied once for each quantile of it.
        """
        attributes = self.coordinates[:, FIRST_ATTRIBUTE - BUILDING :]
        uncertain = (self.years[:, 0] != self.years[:, -1]) | np.isnan(attributes).any(axis=1)
        copies = np.where(uncertain[living_area.part], YEAR_QUANTILES, 1)
        source = np.repeat(np.arange(len(copies)), copies)
        part = living_area.part[source]
        quantile = np.arange(len(source)) - offsets_of(copies)[source]
        points = np.pad(self.coordinates, ((0, 0), (BUILDING, 0))).take(part, axis=0)
        points[:, :BUILDING] = living_area.xy.take(source, axis=0)
        points[:, YEAR] = self.years[part, quantile]
        gaps, axis = np.nonzero(np.isnan(points))
        # Each axis takes the quantiles in another order, so that gaps are not tied to the year.
        points[gaps, axis] = UNKNOWN_SCORE[(2 * quantile[gaps] + axis) % YEAR_QUANTILES]
        unit = living_area.unit[source]
        starts = np.flatnonzero(np.diff(unit, prepend=unit[:1] - 1))
        weights = (living_area.area / copies)[source] * self.weights[part]
        points.flags.writeable = False  # which spares a copy
        return unit[starts], Grains(points, weights, np.r_[starts, len(unit)])


@dataclass(frozen=True)
class Axes:
    """The map from buildings to coordinates.

    It is fitted on the certified plots alone, so that one model serves any tile of a territory.
    """

    year: NormalScores
    attributes: tuple[Attribute, ...]
    trees: Trees | None = None

    @classmethod
    def fit(cls, stock: Stock, plots: np.ndarray, covariates: Iterable[str]) -> "Axes":
        """Fit the normal scores on some plots, each of which weighs the same."""
        plot, area = stock.parts["plot"].to_numpy(), stock.parts["living_area"].to_numpy()
        used = np.isin(plot, plots)
        weights = (area / np.bincount(plot, area)[plot])[used]
        table, years = buildings.building_table(stock)[used], buildings.year_quantiles(stock)[used]
        built_in = {
            "size": NormalScores.fit(table["size"], weights),
            "storeys": NormalScores.fit_lognormal(buildings.storeys(table).to_numpy(), weights),
            "buildings": NormalScores.fit(table["buildings"], weights),
        }
        attributes = [
            Attribute(name, False, scores)
            for name, scores in built_in.items()
            if name == "size" or len(scores.values) > 1
        ]
        for name, column in stock.covariates.loc[used, list(covariates)].items():
            if pd.api.types.is_numeric_dtype(column):
                attributes.append(Attribute(str(name), True, NormalScores.fit(column, weights)))
            else:
                categories = commonest(column, MOST_CATEGORIES)
                attributes.append(Attribute(str(name), True, None, categories))
        year = NormalScores.fit(years.ravel(), weights.repeat(YEAR_QUANTILES))
        return cls(year, tuple(attributes))

    def with_trees(self, trees: Trees, forecasts: np.ndarray, n_plots: int) -> "Axes":
        """Add the axes of trees that learnt from `n_plots`, standardised on their `forecasts`."""
        mean, sd = forecasts.mean(), max(forecasts.std(), 1e-3)
        standardised = NormalScores((mean - 8 * sd, mean + 8 * sd), (-8.0, 8.0))
        identity = NormalScores((0.0, 1e9), (0.0, 1e9))
        # The trees see only a column's commonest categories.
        kept = [
            each
            for each in self.attributes
            if n_plots < TREES_SUFFICE
            or not each.from_user
            or len(each.categories) > MOST_INDICATORS
        ]
        added = Attribute(TREE_MEAN, False, identity), Attribute(TREE_SCORE, False, standardised)
        return replace(self, attributes=(*kept, *added), trees=trees)

    @property
    def names(self) -> list[str]:
        return ["x", "y", "plot", "year", "undated", *(each.name for each in self.attributes)]

    @property
    def covariates(self) -> list[str]:
        """The user's columns that the axes or the trees read."""
        names = [each.name for each in self.attributes if each.from_user]
        of_trees = self.trees.design.covariates if self.trees else []
        return list(dict.fromkeys([*names, *(name.removeprefix(COVARIATE) for name in of_trees)]))

    def tree_means(self, grains: Grains) -> np.ndarray:
        """Return the trees' forecast of each grain's mean consumption, or NaN if there is none."""
        if self.trees and self.trees.of_log_mean:
            return grains.centres[:, -2]
        return np.full(len(grains), np.nan)

    def require_covariates(self, stock: Stock) -> None:
        if missing := [name for name in self.covariates if name not in stock.covariates]:
            raise InputError(
                f"The model needs the covariate {missing[0]!r}. Give --covariate {missing[0]} "
                "(covariates= in Python), with a building layer that has this column."
            )

    def locate(self, stock: Stock) -> PartCoordinates:
        """Return the coordinates of every part of a stock."""
        self.require_covariates(stock)
        table, years = buildings.building_table(stock), buildings.year_quantiles(stock)
        return self._locate(stock, table, years, buildings.building_codes(stock))

    def _locate(
        self,
        stock: Stock,
        table: pd.DataFrame,
        years: np.ndarray,
        codes: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> PartCoordinates:
        coordinates, years = self.coordinates(table, stock), self.year.to_scores(years)
        coordinates[:, 0], weights = codes, np.ones(len(table)) if weights is None else weights
        return PartCoordinates(
            coordinates, np.where(np.isnan(years), UNKNOWN_SCORE, years), weights
        )

    def coordinates(self, table: pd.DataFrame, stock: Stock | None = None) -> np.ndarray:
        """Encode the rows of a building table on the axes from BUILDING on, with the code -1."""
        built_in = table[["size", "buildings"]].assign(storeys=self._storeys(table))
        if self.trees:
            built_in[TREE_SCORE], built_in[TREE_MEAN] = self.trees.forecasts(table, stock)
        year = np.nan_to_num(self.year.to_scores(table["year"]))
        columns = [np.full(len(table), -1), year, table["undated"]]
        for attribute in self.attributes:
            if attribute.from_user:
                columns.append(attribute.encode(table[COVARIATE + attribute.name]))
            else:
                columns.append(np.nan_to_num(attribute.encode(built_in[attribute.name])))
        return np.column_stack(columns).astype(float)

    def _storeys(self, table: pd.DataFrame) -> pd.Series:
        return buildings.storeys(table)
