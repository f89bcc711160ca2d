"""What the registers tell of each part's building, as one table that the model reads."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.errors import InputError
from geokrig.stock.buildings import GIVEN, POINT_LIVING_AREA, STOREY_HEIGHT, gross_areas
from geokrig.stock.dwellings.clues import as_text, commonest
from geokrig.stock.stock import Stock

COVARIATE = "covariate "  # before the name of a user's column
BEYOND_SIZE = ("dwellings", "floors", "height")
OWN_FEATURES = 12  # as `Features` lists them
MOST_INDICATORS = 12  # for one column of categories, in the trees


def years_of(stock: Stock, legacy: bool = False) -> np.ndarray:
    """The quantiles of each part's year. Certificates may know it where the register does not."""
    told = stock.parts["certified_year"].to_numpy()[:, None]
    return stock.years if legacy else np.where(np.isnan(told), stock.years, told)


def building_table(stock: Stock, legacy: bool = False) -> pd.DataFrame:
    """NaN where the registers are silent. With `legacy`, sizes are as format 1 has them.

    `size` is the mean area of the plot's buildings: certificates need not say which they are on.
    """
    parts = stock.parts
    area, plot, share = (parts[name].to_numpy() for name in ("size", "plot", "share"))
    if legacy:
        gross = gross_areas(parts.assign(ground_area=parts["footprint"]))
        estimate = pd.DataFrame(gross[:, [0, 1, 3]]).bfill(axis=1)[0].fillna(POINT_LIVING_AREA)
        area = np.where(parts["basis"] == GIVEN, area, estimate)
    else:
        share = share * parts["home_before"].to_numpy()
    buildings = np.bincount(plot, share)[plot]
    # Rounded, so that the noise of arithmetic does not break ties between equal buildings.
    table = parts[[*BEYOND_SIZE, "ground_area", "footprint", "perimeter"]].assign(
        year=np.median(years_of(stock, legacy), axis=1),
        undated=1.0 - parts["year_known"],
        area=area,
        size=(np.bincount(plot, share * area)[plot] / buildings).round(3),
        buildings=buildings.round(),
    )
    return table.join(stock.covariates.add_prefix(COVARIATE))


def storeys(table: pd.DataFrame, legacy: bool = False) -> pd.Series:
    found = table["area"] / table["footprint"]
    told = table["floors"].where(table["floors"] > 0, (table["height"] / STOREY_HEIGHT).clip(1))
    return found if legacy else found.fillna(told)


@dataclass(frozen=True)
class Features:
    """The table as numbers, for the trees: its own columns, their ratios, and the user's."""

    numbers: tuple[str, ...]
    indicators: tuple[tuple[str, str], ...]  # a column, and one of its categories

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Features":
        numbers, indicators = [], []
        for name in user_columns(table):
            if pd.api.types.is_numeric_dtype(table[name]):
                numbers.append(name)
            else:
                indicators += [(name, kind) for kind in commonest(table[name], MOST_INDICATORS)]
        return cls(tuple(numbers), tuple(indicators))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.numbers, *(name for name, _ in self.indicators)]))

    @property
    def count(self) -> int:
        return OWN_FEATURES + len(self.numbers) + len(self.indicators)

    def __call__(self, table: pd.DataFrame) -> np.ndarray:
        area, dwellings, floors = (table[name] for name in ("area", "dwellings", "floors"))
        floors = floors.where(floors > 0)
        own = [table[name] for name in ("year", "undated", *BEYOND_SIZE, "buildings")]
        own += [area.round(), table["ground_area"].round(), (area / dwellings).round()]
        own += [dwellings / floors, table["height"] / floors]
        own += [(table["perimeter"] / np.sqrt(table["footprint"])).round(2)]
        theirs = [numeric(table[name], name) for name in self.numbers]
        theirs += [(as_text(table[n]) == kind).fillna(False) for n, kind in self.indicators]
        return np.column_stack([np.asarray(column, float) for column in (*own, *theirs)])


def numeric(values: pd.Series, name: str) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(values):
        raise InputError(
            f"The covariate {name.removeprefix(COVARIATE)!r} held numbers when the model was "
            "fitted, but now holds text. Correct the column, or fit again."
        )
    return values.to_numpy(float)


def user_columns(table: pd.DataFrame) -> list[str]:
    """Those that vary, and do not repeat a role's column."""
    own = [table[name] for name in (*BEYOND_SIZE, "ground_area")]
    return [
        name
        for name in table
        if name.startswith(COVARIATE)
        and table[name].nunique(dropna=False) > 1
        and not any(table[name].equals(column) for column in own)
    ]
