"""What a fitted model makes of each column, as seen on twins of the certified buildings.

A twin has no certificate, and stands at one of a few places that are spread over the territory.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.epc.model.axes import Axes
from geokrig.epc.model.buildings import BEYOND_SIZE, COVARIATE, building_table, user_columns
from geokrig.epc.model.distribution import Consumption
from geokrig.epc.model.field import Posterior
from geokrig.kriging.grains import Grains
from geokrig.progress import reporting, silent
from geokrig.stock.stock import Stock

TWINS, PLACES, LEVELS = 60, 10, np.array([0.1, 0.3, 0.5, 0.7, 0.9])
MOST_CATEGORIES, RAREST = 8, 0.02


@dataclass(frozen=True)
class Influence:
    name: str  # "year", "size", "dwellings", "floors", "height", or a column of the user's
    share: float  # of what all the columns move consumption by
    direction: str  # consumption is "higher", "lower" or "mixed" as it grows; or "category"
    ends: tuple[tuple[str, float], ...] = ()  # two of its values, and the mean consumption at each

    @property
    def detail(self) -> str:
        return ", ".join(f"{value} → {mean:.0f}" for value, mean in self.ends) + " kWh/m²"


class Twins:
    def __init__(
        self, axes: Axes, consumption: Consumption, posterior: Posterior, stock: Stock
    ) -> None:
        self.axes, self.consumption, self.posterior = axes, consumption, posterior
        table = building_table(stock)
        certified = np.isin(stock.parts["plot"], stock.certificates["plot"])
        table = table[certified] if certified.any() else table
        # An order that the files' own does not change.
        self.table = table.sort_values(list(table.select_dtypes("number")), ignore_index=True)
        self.twins = self.table.iloc[np.linspace(0, len(table) - 1, TWINS).round().astype(int)]
        centres = posterior.system.observations.grains.centres[:, :2]
        places = centres[np.linspace(0, len(centres) - 1, PLACES + 2).astype(int)[1:-1]]
        self.xy = np.resize(places, (TWINS, 2))

    def _means(self, variants: list[pd.DataFrame]) -> np.ndarray:
        """Consumption, with a row for each variant of the twins."""
        coordinates = self.axes.coordinates(pd.concat(variants, ignore_index=True))
        points = np.column_stack([np.tile(self.xy, (len(variants), 1)), coordinates])
        with reporting(silent):
            z = self.posterior.predict(Grains.from_coordinates(np.nan_to_num(points)))
        return self.consumption.mean(z.mean, np.sqrt(z.variance)).reshape(len(variants), -1)

    def year_curve(self) -> tuple[tuple[float, float], ...]:
        years = np.unique(self.axes.year.from_scores(np.linspace(-2.4, 2.4, 25)).round())
        if len(years) < 2:
            return ()
        means = self._means([self.twins.assign(year=year, undated=0.0) for year in years])
        return tuple(zip(years.tolist(), means.mean(axis=1).tolist(), strict=True))

    def influences(self) -> tuple[Influence, ...]:
        """Each column is set in turn to some of its usual values, with the others as they are."""
        used = {COVARIATE + name for name in self.axes.covariates}
        names = ["year", "size", *BEYOND_SIZE[: 3 * bool(self.axes.trees)]]
        # Without areas, size is the number of dwellings, or of floors, by another name.
        follows = next((n for n in names[2:] if self._is_size(n)), "size")
        names = [name for name in names if name != "size" or follows == "size"]
        names += [name for name in user_columns(self.table) if name in used]
        levels = {name: _levels(self.table[name]) for name in names}
        levels = {name: found for name, found in levels.items() if len(found) > 1}
        if not levels:
            return ()
        variants = [
            self._with(name, value, name == follows)
            for name in levels
            for value in levels[name].index
        ]
        ends = np.cumsum([len(found) for found in levels.values()])[:-1]
        tables = dict(zip(levels, np.split(self._means(variants), ends), strict=True))
        spreads = {
            name: np.mean(levels[name].to_numpy() @ (kwh - levels[name].to_numpy() @ kwh) ** 2)
            for name, kwh in tables.items()
        }
        total = max(sum(spreads.values()), 1e-9)
        found = [
            _influence(name, spreads[name] / total, pd.Series(kwh.mean(axis=1), levels[name].index))
            for name, kwh in tables.items()
        ]
        return tuple(sorted(found, key=lambda influence: -influence.share))

    def _is_size(self, name: str) -> bool:
        ratio = (self.table["area"] / self.table[name]).round(6)
        return ratio.notna().mean() > 0.5 and ratio.nunique() == 1

    def _with(self, name: str, value: object, is_size: bool) -> pd.DataFrame:
        twins = self.twins.copy()
        if is_size:
            factor = (value / twins[name]).fillna(1)
            twins[["size", "area"]] = twins[["size", "area"]].mul(factor, axis=0)
            twins[["footprint", "ground_area"]] *= factor.to_numpy()[:, None]
            twins["perimeter"] *= np.sqrt(factor)
        twins[name] = value
        return twins


def _levels(column: pd.Series) -> pd.Series:
    """Some values of a column, with the share of the buildings that each stands for."""
    if not pd.api.types.is_numeric_dtype(column):
        shares = column.value_counts(normalize=True, dropna=False).sort_index()
        shares = shares.sort_values(ascending=False, kind="stable")[:MOST_CATEGORIES]
        return shares[shares >= RAREST] / shares[shares >= RAREST].sum()
    if column.isna().all():
        return pd.Series()
    shares = column.quantile(LEVELS, interpolation="nearest").value_counts(normalize=True)
    if len(shares) < 2:  # a flag that is seldom set
        shares = column.value_counts(normalize=True)[:MOST_CATEGORIES]
    shares = shares.sort_index() * column.notna().mean()
    if column.isna().mean() >= 0.1 and column.name != "year":
        shares[np.nan] = column.isna().mean()
    return shares / shares.sum()


def _influence(name: str, share: float, kwh: pd.Series) -> Influence:
    """`kwh` is the mean consumption at each level."""
    known = kwh[kwh.index.notna()]
    if pd.api.types.is_numeric_dtype(kwh.index) and len(known) > 1:
        rise, reach = known.iloc[-1] - known.iloc[0], np.ptp(known.to_numpy())
        direction = "mixed" if abs(rise) < 0.6 * reach else "higher" if rise > 0 else "lower"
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
