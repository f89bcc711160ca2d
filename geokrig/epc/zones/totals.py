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

from geokrig.epc.estimates import Estimates
from geokrig.epc.model.field import Posterior
from geokrig.epc.model.fit import Fit
from geokrig.epc.predictor import Predictor
from geokrig.epc.presets.fit import PresetFit
from geokrig.epc.zones.intervals import GUESS_DOUBT, count_interval, fitting_doubt, shape_doubt
from geokrig.kriging import internals
from geokrig.kriging.neighbours import Cells
from geokrig.stock.stock import Stock

CELL = 40  # certified plots, at most
SUMMED = ("n_dwellings", "n_certified", "fg_certified", "fg_dwellings")


@dataclass(frozen=True)
class Strata:
    cells: Cells
    precision: np.ndarray  # of each cell's level

    @classmethod
    def of(cls, posterior: Posterior) -> "Strata":
        observed, z = posterior.system.observations, posterior.screened
        own = (z.variance - z.average_variance) / internals.draws(observed.grains) + observed.noise
        cells, told = Cells(observed.grains.centres[:, :2], CELL), 1 / (z.average_variance + own)
        return cls(cells, np.array([told[rows].sum() for rows in cells.members]))

    def shared(self, xy: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """For each cell, the standard deviation of the count's error through that cell's level."""
        sums = np.bincount(self.cells.locate(xy), slopes, len(self.precision))
        return sums / np.sqrt(self.precision)


@dataclass(frozen=True)
class Tally:
    """SUMMED; the guessed dwellings, and those of them in F or G; the doubtful living area, and all
    of it; the plots' own variances; their steepness; then the shared error of each cell."""

    sums: np.ndarray

    @classmethod
    def of(cls, estimates: Estimates, strata: Sequence[Strata]) -> "Tally":
        predictor, count = estimates.predictor, estimates.count.response
        sums = [*estimates.figures[list(SUMMED)].sum(), estimates.guessed.sum()]
        sums += [estimates.count.guessed.sum(), estimates.doubtful_area]
        sums += [predictor.stock.parts["living_area"].sum(), count.variance.sum()]
        slopes = count.slopes * estimates.leaning
        sums += [np.linalg.norm(slopes, axis=1).sum()]
        xy = estimates.grains.centres[:, :2] if len(slopes) else np.zeros((0, 2))
        shared = [each.shared(xy, slopes[:, field]) for field, each in enumerate(strata)]
        return cls(np.concatenate([np.array(sums, float), *shared]))

    def as_table(self) -> pd.DataFrame:
        return pd.DataFrame({"term": range(len(self.sums)), "sum": self.sums})

    @classmethod
    def added(cls, tables: pd.DataFrame) -> "Tally":
        """From those of `as_table`, end to end."""
        return cls(np.bincount(tables["term"], tables["sum"]))

    def totals(self, fit: Fit) -> dict[str, str]:
        """As text, for the record of a run."""
        dwellings, certified, sure, poor, guessed, guessed_poor, *rest = self.sums[:, None]
        doubtful, area, own, steepness, *cells = rest
        figures = dict(zip(SUMMED, (dwellings, certified, sure, poor), strict=True))
        figures |= {"guessed_dwellings": guessed, "guessed_area_share": doubtful / area}
        if cells:  # a preset has none
            variance = own + np.sum(np.square(cells)) + steepness**2 * shape_doubt(fit)[1]
            variance = variance * fitting_doubt(fit) + (GUESS_DOUBT * guessed_poor) ** 2
            most = dwellings - certified + guessed
            _, low, high = count_interval(sure, (poor - sure).clip(0), most, variance).T
            figures |= {"fg_dwellings_q05": low, "fg_dwellings_q95": high}
        totals = {
            name: f"{value[0]:.{4 if name.endswith('share') else 1}f}"
            for name, value in figures.items()
        }
        return totals


def facts_of(stock: Stock) -> dict[str, str]:
    """What the totals are as of."""
    facts, dates = {}, stock.certificates["date"]
    if stock.electricity_factor:
        facts["electricity_factor"] = f"{stock.electricity_factor:g}"
    if dates.notna().any():
        facts["certificates_until"] = f"{dates.max():%Y-%m-%d}"
    return facts


def strata_of(predictor: Predictor) -> list[Strata]:
    """For each field. They are the same for every tile, and a preset has none."""
    if isinstance(predictor.fit, PresetFit):
        return []
    return [Strata.of(each) for each in (predictor.energy, predictor.emissions) if each]


def plots_with_totals(estimates: Estimates) -> gpd.GeoDataFrame:
    plots, predictor = estimates.layer(), estimates.predictor
    tally = Tally.of(estimates, strata_of(predictor))
    plots.attrs["totals"] = tally.totals(predictor.fit) | facts_of(predictor.stock)
    return plots


def predict_plots(predictor: Predictor) -> gpd.GeoDataFrame:
    return plots_with_totals(Estimates.of(predictor))
