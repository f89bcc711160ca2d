"""The attributes of each part's building, as the one table that the model reads.

Nothing in it comes from a certificate. The model learns from certified buildings and is applied to
the others, so both must be described in the same way.
"""

import numpy as np
import pandas as pd

from geokrig.errors import InputError
from geokrig.stock.buildings import STOREY_HEIGHT
from geokrig.stock.stock import Stock

COVARIATE = "covariate "  # the prefix of a user's column in the table
STRUCTURE = ("dwellings", "floors", "height")  # optional columns, which only the trees use


def building_codes(stock: Stock) -> np.ndarray:
    """Return a whole number for each part, which the parts of one building share.

    It is the building's row in the input, and so the same in any tile. Points at one place on a
    plot are one building: registers list its flats that way.
    """
    parts = stock.parts
    codes, points = parts["row"].to_numpy().copy(), parts["footprint"].isna().to_numpy()
    places = list(parts.loc[points, ["plot", "x", "y"]].to_numpy(float).round(2).T)
    codes[points] = pd.Series(codes[points]).groupby(places).transform("min")
    return codes


def building_dwellings(stock: Stock) -> np.ndarray:
    """Return the dwellings of each part's whole building, at least 1, if it is a home."""
    keys = [stock.parts["plot"], building_codes(stock)]
    return stock.parts["prior_dwellings"].groupby(keys).transform("sum").clip(1).to_numpy()


def year_quantiles(stock: Stock) -> np.ndarray:
    """Return equally likely construction years, with a row for each part."""
    return np.full_like(stock.years, np.nan) if "year" in _leaked(stock) else stock.years


def building_table(stock: Stock) -> pd.DataFrame:
    """Return a row of attributes for each part, with NaN where the registers are silent.

    year, undated              the median of `year_quantiles`; 1 if it comes from neighbours
    size                       m² of living area as given, or else gross
    dwellings, floors, height  as in the register
    footprint, perimeter       of the outline, in m² and m; NaN for a point
    ground_area                the footprint, or what the register gives for a point
    buildings                  how many homes the plot has, each counted by its chance of being one

    The user's covariates follow, under the prefix COVARIATE.
    """
    parts, plot = stock.parts, stock.parts["plot"].to_numpy()
    table = parts[["year", "size", *STRUCTURE, "ground_area", "footprint", "perimeter"]].assign(
        undated=1.0 - parts["year_known"],
        buildings=np.bincount(plot, parts["share"] * parts["p_residential_prior"])[plot].round(),
    )
    # Rounded, so that the noise of arithmetic does not break ties between equal buildings.
    table["size"] = table["size"].round(3)
    for name in _leaked(stock):
        table[name] = 1.0 if name == "size" else np.nan
    table["undated"] = table["undated"].mask(table["year"].isna(), 1.0)
    return table.join(stock.covariates.add_prefix(COVARIATE))


def _leaked(stock: Stock) -> tuple[str, ...]:
    return stock.dwelling_models.leaked if stock.dwelling_models else ()


def storeys(table: pd.DataFrame, area: str = "size") -> pd.Series:
    """Return area over footprint, or for a building with no footprint its floors or height."""
    stated = table["floors"].where(table["floors"] > 0, (table["height"] / STOREY_HEIGHT).clip(1))
    return (table[area] / table["footprint"]).fillna(stated)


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
