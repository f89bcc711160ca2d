"""The attributes of each part's building, as the one table that the model reads."""

import numpy as np
import pandas as pd

from geokrig.errors import InputError
from geokrig.stock.buildings import STOREY_HEIGHT
from geokrig.stock.stock import Stock

COVARIATE = "covariate "  # the prefix of a user's column in the table
STRUCTURE = ("dwellings", "floors", "height")  # optional columns, which only the trees use


def year_quantiles(stock: Stock) -> np.ndarray:
    """Return equally likely construction years, with a row for each part.

    A year that certificates give stands in for one that the register lacks.
    """
    certified = stock.parts["certified_year"].to_numpy()[:, None]
    return np.where(np.isnan(certified), stock.years, certified)


def building_table(stock: Stock) -> pd.DataFrame:
    """Return a row of attributes for each part, with NaN where the registers are silent.

    The columns are those of `attribute_table`. A building counts by its chance of being a home.
    """
    parts = stock.parts
    shares = (parts["share"] * parts["p_residential_prior"]).to_numpy()
    return attribute_table(stock, parts["size"].to_numpy(), shares, year_quantiles(stock))


def attribute_table(
    stock: Stock, area: np.ndarray, shares: np.ndarray, years: np.ndarray
) -> pd.DataFrame:
    """Tabulate the parts, given their buildings' `area`, their `shares` of those, and `years`.

    Beside the register's columns and the user's covariates, the table has `year` (the median),
    `undated` (1 if the year comes from neighbours), `area`, `buildings` (how many the plot has)
    and `size`. Size is the mean area of the plot's buildings, since a certificate need not say
    which one it is on.
    """
    parts, plot = stock.parts, stock.parts["plot"].to_numpy()
    buildings = np.bincount(plot, shares)[plot]
    table = parts[[*STRUCTURE, "ground_area", "footprint", "perimeter"]].assign(
        year=np.median(years, axis=1),
        undated=1.0 - parts["year_known"],
        area=area,
        # Rounded, so that the noise of arithmetic does not break ties between equal buildings.
        size=(np.bincount(plot, shares * area)[plot] / buildings).round(3),
        buildings=buildings.round(),
    )
    return table.join(stock.covariates.add_prefix(COVARIATE))


def storeys(table: pd.DataFrame) -> pd.Series:
    """Return area over footprint, or for a building with no footprint its floors or height."""
    stated = table["floors"].where(table["floors"] > 0, (table["height"] / STOREY_HEIGHT).clip(1))
    return (table["area"] / table["footprint"]).fillna(stated)


def as_numbers(values: pd.Series, name: str) -> np.ndarray:
    """Return a covariate that held numbers when the model was fitted, or refuse it."""
    if not pd.api.types.is_numeric_dtype(values):
        raise InputError(
            f"The covariate {name.removeprefix(COVARIATE)!r} held numbers when the model was "
            "fitted, but now holds text. Correct the column, or fit again."
        )
    return values.to_numpy(float)


def informative_covariates(table: pd.DataFrame) -> list[str]:
    """Return the user's columns that vary, and that do not repeat one of the register's."""
    register = [table[name] for name in (*STRUCTURE, "ground_area")]
    return [
        name
        for name in table
        if name.startswith(COVARIATE)
        and table[name].nunique(dropna=False) > 1
        and not any(table[name].equals(column) for column in register)
    ]
