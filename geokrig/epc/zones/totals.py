"""The figures of a whole territory, as sums that tiles can add up.

The error that plots share is here that of a stratified sample. The certified plots are cut into
cells, and the level of a cell is known to the variance 1 / Σ (1 / v), where v is that of each of
its plots about what the others forecast. Unlike zones, this needs no second pass over the plots.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns.table import Aggregate, names_with
from geokrig.epc.estimates import Estimates
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.model.posterior import Posterior
from geokrig.epc.predictor import Predictor
from geokrig.epc.zones.intervals import (
    DWELLING_COUNT_CV,
    count_interval,
    transform_variance,
    variance_inflation,
)
from geokrig.epc.zones.plot_errors import PlotErrors
from geokrig.kriging import internals
from geokrig.kriging.neighbours import Cells
from geokrig.stock.cleaning import HOME
from geokrig.stock.stock import Stock

CELL = 40  # certified plots, at most
SUMMED = [name for name in names_with(Aggregate.SUM) if name != "area_m2"]  # the counts


@dataclass(frozen=True)
class Strata:
    cells: Cells
    precision: np.ndarray  # of each cell's level

    @classmethod
    def of(cls, posterior: Posterior) -> "Strata":
        observed, z = posterior.system.observations, posterior.first_pass
        own = (z.variance - z.average_variance) / internals.draws(observed.grains) + observed.noise
        cells, precision = (
            Cells(observed.grains.centres[:, :2], CELL),
            1 / (z.average_variance + own),
        )
        return cls(cells, np.array([precision[rows].sum() for rows in cells.members]))

    def shared(self, xy: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """For each cell, the standard deviation of the count's error through that cell's level."""
        sums = np.bincount(self.cells.locate(xy), slopes, len(self.precision))
        return sums / np.sqrt(self.precision)


@dataclass(frozen=True)
class TerritorySums:
    """Sums over plots, end to end: SUMMED; the guessed dwellings, and those of them in F or G; the
    living area that may not be homes, and all of it; the plots' own variances; the count's slope in
    a shift of all scores; then the shared error of each cell."""

    sums: np.ndarray

    @classmethod
    def of(
        cls, estimates: Estimates, errors: PlotErrors, strata: Sequence[Strata]
    ) -> "TerritorySums":
        parts, count = estimates.predictor.stock.parts, errors.count.response
        may_not_be_homes = (parts["use"] != HOME) & (parts["p_residential"] < 1)
        sums = [*estimates.figures[SUMMED].sum(), errors.guessed.sum()]
        sums += [errors.count.guessed.sum(), parts["living_area"][may_not_be_homes].sum()]
        sums += [parts["living_area"].sum(), count.variance.sum()]
        slopes = count.slopes * errors.shared_error_fraction
        sums += [np.linalg.norm(slopes, axis=1).sum()]
        xy = estimates.grains.centres[:, :2] if len(slopes) else np.zeros((0, 2))
        shared = [each.shared(xy, slopes[:, field]) for field, each in enumerate(strata)]
        return cls(np.concatenate([np.array(sums, float), *shared]))

    def as_table(self) -> pd.DataFrame:
        return pd.DataFrame({"term": range(len(self.sums)), "sum": self.sums})

    @classmethod
    def added(cls, tables: pd.DataFrame) -> "TerritorySums":
        """From those of `as_table`, end to end."""
        return cls(np.bincount(tables["term"], tables["sum"]))

    def totals(self, model: FittedModel) -> dict[str, float]:
        """Return the territory's figures, rounded as the record of a run keeps them."""
        figures = dict(zip(SUMMED, self.sums[:, None], strict=False))
        guessed, guessed_fg, doubtful, area, own, slope, *cells = self.sums[len(SUMMED) :, None]
        sure, expected = figures["fg_certified"], figures["fg_dwellings"]
        figures |= {"guessed_dwellings": guessed, "guessed_area_share": doubtful / area}
        if cells:  # a preset has none
            variance = own + np.sum(np.square(cells)) + slope**2 * transform_variance(model)[1]
            variance = variance * variance_inflation(model) + (DWELLING_COUNT_CV * guessed_fg) ** 2
            most = figures["n_dwellings"] - figures["n_certified"] + guessed
            _, low, high = count_interval(sure, (expected - sure).clip(0), most, variance).T
            figures |= {"fg_dwellings_q05": low, "fg_dwellings_q95": high}
        return {
            name: round(float(value[0]), 4 if name.endswith("share") else 1)
            for name, value in figures.items()
        }


def facts_of(stock: Stock) -> dict[str, float | str]:
    """Return the electricity factor and the last date of the certificates, where known."""
    facts, dates = dict[str, float | str](), stock.certificates["date"]
    if stock.electricity_factor:
        facts["electricity_factor"] = stock.electricity_factor
    if dates.notna().any():
        facts["certificates_until"] = f"{dates.max():%Y-%m-%d}"
    return facts


def strata_of(predictor: Predictor) -> list[Strata]:
    """For each field. They are the same for every tile, and a preset has none."""
    if not predictor.model.has_components:
        return []
    return [
        Strata.of(each)
        for each in (predictor.fields.consumption, predictor.fields.intensity)
        if each
    ]


def plots_with_totals(estimates: Estimates, errors: PlotErrors | None = None) -> gpd.GeoDataFrame:
    plots, predictor = estimates.layer(), estimates.predictor
    sums = TerritorySums.of(estimates, errors or PlotErrors.of(estimates), strata_of(predictor))
    plots.attrs["totals"] = sums.totals(predictor.model) | facts_of(predictor.stock)
    return plots
