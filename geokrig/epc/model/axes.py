"""The space in which the field lives: position, plot, year, building traits and covariates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from geokrig.epc.model.normal_scores import NormalScores
from geokrig.errors import InputError
from geokrig.kriging.grains import Grains, offsets_of
from geokrig.stock.buildings import YEAR_QUANTILES
from geokrig.stock.stock import LivingArea, Stock

X, Y, PLOT, YEAR, UNDATED, FIRST_TRAIT = range(6)
SIZE = FIRST_TRAIT
ANYTHING = ndtri((np.arange(YEAR_QUANTILES) + 0.5) / YEAR_QUANTILES)  # a score that is not known
MOST_CATEGORIES = 60


def building_traits(stock: Stock) -> dict[str, np.ndarray]:
    """What a building layer tells of each part, NaN where it does not.

    Size is the mean living area of the plot's buildings: certificates do not say which they are on.
    """
    parts = stock.parts
    size, footprint = parts["size"].to_numpy(), parts["footprint"].to_numpy()
    plot = parts["plot"].to_numpy()
    share = parts["living_area"].to_numpy() / size
    buildings = np.bincount(plot, share)[plot]
    # Rounded, so that the noise of arithmetic does not break ties between equal buildings.
    return {
        "size": (np.bincount(plot, parts["living_area"])[plot] / buildings).round(3),
        "storeys": size / footprint,
        "buildings": buildings.round(),
    }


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
            return pd.Index(self.categories).get_indexer(pd.Series(values).astype("string"))
        if not pd.api.types.is_numeric_dtype(values):
            raise InputError(
                f"The covariate {self.name!r} held numbers when the model was fitted, but now "
                "holds text. Correct the column, or fit again."
            )
        return self.scores.to_scores(np.asarray(values, float))


@dataclass(frozen=True)
class Axes:
    """Fitted on the observed plots alone, so that one model serves any tile of a territory."""

    year: NormalScores
    traits: tuple[Trait, ...]

    @classmethod
    def fit(cls, stock: Stock, plots: np.ndarray) -> "Axes":
        plot, area = stock.parts["plot"].to_numpy(), stock.parts["living_area"].to_numpy()
        seen = np.isin(plot, plots)
        weights = (area / np.bincount(plot, area)[plot])[seen]
        year = NormalScores.fit(stock.years[seen].ravel(), weights.repeat(YEAR_QUANTILES))
        traits = []
        for name, values in building_traits(stock).items():
            fit = NormalScores.fit_lognormal if name == "storeys" else NormalScores.fit
            scores = fit(values[seen], weights)
            if name == "size" or len(scores.values) > 1:
                traits.append(Trait(name, False, scores))
        for name, column in stock.covariates[seen].items():
            if pd.api.types.is_numeric_dtype(column):
                traits.append(Trait(str(name), True, NormalScores.fit(column, weights)))
            else:
                counts = column.astype("string").value_counts().sort_index()
                common = counts.sort_values(ascending=False, kind="stable").index[:MOST_CATEGORIES]
                traits.append(Trait(str(name), True, None, tuple(sorted(common))))
        return cls(year, tuple(traits))

    @property
    def names(self) -> list[str]:
        return ["x", "y", "plot", "year", "undated", *(trait.name for trait in self.traits)]

    @property
    def covariates(self) -> list[str]:
        return [trait.name for trait in self.traits if trait.from_user]

    def of_parts(self, stock: Stock) -> "PartAxes":
        if missing := [name for name in self.covariates if name not in stock.covariates]:
            raise InputError(
                f"The model needs the covariate {missing[0]!r}. Give --covariate {missing[0]} "
                "(covariates= in Python), with a building layer that has this column."
            )
        own = building_traits(stock)
        columns = [
            stock.plot_rows[stock.parts["plot"]],
            stock.years[:, 0],
            ~stock.parts["year_known"],
        ]
        for trait in self.traits:
            values = trait.encode((stock.covariates if trait.from_user else own)[trait.name])
            columns.append(values if trait.from_user else np.nan_to_num(values))
        years = self.year.to_scores(stock.years)
        return PartAxes(
            np.column_stack(columns).astype(float), np.where(np.isnan(years), ANYTHING, years)
        )


@dataclass(frozen=True)
class PartAxes:
    """Each part's coordinates from PLOT on, NaN in a covariate's gap, and its year's quantiles."""

    coordinates: np.ndarray
    years: np.ndarray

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
        points = np.empty((len(source), PLOT + self.coordinates.shape[1]))
        points[:, :PLOT], points[:, PLOT:] = living_area.xy[source], self.coordinates[part]
        points[:, YEAR] = self.years[part, quantile]
        gaps, axis = np.nonzero(np.isnan(points))
        # Each axis takes the quantiles in another order, so that gaps are not tied to the year.
        points[gaps, axis] = ANYTHING[(2 * quantile[gaps] + axis) % YEAR_QUANTILES]
        unit = living_area.unit[source]
        starts = np.flatnonzero(np.diff(unit, prepend=-1))
        weights = (living_area.area / copies)[source]
        return unit[starts], Grains(points, weights, np.r_[starts, len(unit)])
