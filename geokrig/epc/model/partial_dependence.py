"""Partial dependence: how the predicted consumption moves with each column, other things equal.

It is averaged over *probes*: copies of some certified buildings, which have no certificate and
stand at a few places spread over the territory. It describes the model, and proves no cause.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.epc.model.axes import Axes
from geokrig.epc.model.buildings import COVARIATE, STRUCTURE, building_table, informative_covariates
from geokrig.epc.model.consumption import Consumption
from geokrig.epc.model.posterior import Posterior
from geokrig.kriging.grains import Grains
from geokrig.progress import reporting, silent
from geokrig.stock.stock import Stock
from geokrig.threads import slices

N_PROBES, N_PLACES = 60, 10
QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])  # to which a column of numbers is set in turn
COLUMNS_AT_ONCE = 20
MOST_CATEGORIES, RAREST_SHARE = 8, 0.02


@dataclass(frozen=True)
class Influence:
    """How much one column matters to the model, and which way."""

    name: str  # "year", "size", "dwellings", "floors", "height", or a column of the user's
    share: float  # of the variance of predicted consumption that all the columns cause
    direction: str  # consumption is "higher", "lower" or "mixed" as it grows; or "category"
    ends: tuple[tuple[str, float], ...] = ()  # two of its values, and the mean consumption at each

    @property
    def detail(self) -> str:
        return ", ".join(f"{value} → {mean:.0f}" for value, mean in self.ends) + " kWh/m²"


class PartialDependence:
    def __init__(
        self, axes: Axes, consumption: Consumption, posterior: Posterior, stock: Stock
    ) -> None:
        self.axes, self.consumption, self.posterior = axes, consumption, posterior
        table = building_table(stock)
        certified = np.isin(stock.parts["plot"], stock.certificates["plot"])
        table = table[certified] if certified.any() else table
        # Sorted, so that the order of the files' rows changes nothing.
        self.table = table.sort_values(list(table.select_dtypes("number")), ignore_index=True)
        self.probes = self.table.iloc[np.linspace(0, len(table) - 1, N_PROBES).round().astype(int)]
        centres = posterior.system.observations.grains.centres[:, :2]
        places = centres[np.linspace(0, len(centres) - 1, N_PLACES + 2).astype(int)[1:-1]]
        self.xy = np.resize(places, (N_PROBES, 2))

    def _means(self, variants: list[pd.DataFrame]) -> np.ndarray:
        """Return mean consumption, with a row for each variant and a column for each probe."""
        coordinates = self.axes.coordinates(pd.concat(variants, ignore_index=True))
        points = np.column_stack([np.tile(self.xy, (len(variants), 1)), coordinates])
        with reporting(silent):
            z = self.posterior.predict(Grains.from_coordinates(np.nan_to_num(points)))
        return self.consumption.mean(z.mean, np.sqrt(z.variance)).reshape(len(variants), -1)

    def year_curve(self) -> tuple[tuple[float, float], ...]:
        """Return pairs of a construction year and the mean consumption of probes built then."""
        years = np.unique(self.axes.year.from_scores(np.linspace(-2.4, 2.4, 25)).round())
        if len(years) < 2:
            return ()
        means = self._means([self.probes.assign(year=year, undated=0.0) for year in years])
        return tuple(zip(years.tolist(), means.mean(axis=1).tolist(), strict=True))

    def influences(self) -> tuple[Influence, ...]:
        """Rank the columns, by setting each in turn to some of its usual values."""
        used = {COVARIATE + name for name in self.axes.covariates}
        names = ["year", "size", *STRUCTURE[: 3 * bool(self.axes.trees)]]
        # Without areas, size is the number of dwellings, or of floors, by another name.
        size_column = next((n for n in names[2:] if self._is_size(n)), "size")
        names = [name for name in names if name != "size" or size_column == "size"]
        names += [name for name in informative_covariates(self.table) if name in used]
        levels = {name: _levels(self.table[name]) for name in names}
        levels = {name: found for name, found in levels.items() if len(found) > 1}
        if not levels:
            return ()
        tables: dict[str, np.ndarray] = {}
        for batch in slices(len(levels), COLUMNS_AT_ONCE):
            some = list(levels)[batch]
            variants = [self._with(n, v, n == size_column) for n in some for v in levels[n].index]
            ends = np.cumsum([len(levels[name]) for name in some])[:-1]
            tables |= dict(zip(some, np.split(self._means(variants), ends), strict=True))
        variances = {
            name: np.mean(levels[name].to_numpy() @ (kwh - levels[name].to_numpy() @ kwh) ** 2)
            for name, kwh in tables.items()
        }
        total = max(sum(variances.values()), 1e-9)
        found = [
            _influence(
                name, variances[name] / total, pd.Series(kwh.mean(axis=1), levels[name].index)
            )
            for name, kwh in tables.items()
        ]
        return tuple(sorted(found, key=lambda influence: -influence.share))

    def _is_size(self, name: str) -> bool:
        """Tell whether area is merely a multiple of this column."""
        ratio = (self.table["size"] / self.table[name]).round(6)
        return ratio.notna().mean() > 0.5 and ratio.nunique() == 1

    def _with(self, name: str, value: object, is_size: bool) -> pd.DataFrame:
        """Return the probes with one column set. A change of size scales their whole shape."""
        probes = self.probes.copy()
        if is_size:
            factor = (value / probes[name]).fillna(1)
            probes["size"] *= factor
            probes[["footprint", "ground_area"]] *= factor.to_numpy()[:, None]
            probes["perimeter"] *= np.sqrt(factor)
        probes[name] = value
        return probes


def _levels(column: pd.Series) -> pd.Series:
    """Return some values of a column, with the share of the buildings that each stands for."""
    if not pd.api.types.is_numeric_dtype(column):
        shares = column.value_counts(normalize=True, dropna=False).sort_index()
        shares = shares.sort_values(ascending=False, kind="stable")[:MOST_CATEGORIES]
        return shares[shares >= RAREST_SHARE] / shares[shares >= RAREST_SHARE].sum()
    if column.isna().all():
        return pd.Series()
    shares = column.quantile(QUANTILES, interpolation="nearest").value_counts(normalize=True)
    if len(shares) < 2:  # a flag that is seldom set
        shares = column.value_counts(normalize=True)[:MOST_CATEGORIES]
    shares = shares.sort_index() * column.notna().mean()
    if column.isna().mean() >= 0.1 and column.name != "year":
        shares[np.nan] = column.isna().mean()
    return shares / shares.sum()


def _influence(name: str, share: float, kwh: pd.Series) -> Influence:
    """Describe a column from `kwh`, the mean consumption indexed by the column's values."""
    known = kwh[kwh.index.notna()]
    if pd.api.types.is_numeric_dtype(kwh.index) and len(known) > 1:
        rise, span = known.iloc[-1] - known.iloc[0], np.ptp(known.to_numpy())
        direction = "mixed" if abs(rise) < 0.6 * span else "higher" if rise > 0 else "lower"
        shown = known.iloc[[0, -1] if direction != "mixed" else [known.argmin(), known.argmax()]]
        shown = shown.sort_index().rename(
            lambda value: f"{value:.4g}" if value < 1e4 else f"{value:.0f}"
        )
    else:
        direction, shown = "category", kwh.iloc[[kwh.argmin(), kwh.argmax()]]
    ends = tuple(
        ("?" if pd.isna(v) else str(v), round(float(mean), 1)) for v, mean in shown.items()
    )
    return Influence(name.removeprefix(COVARIATE), float(share), direction, ends)
