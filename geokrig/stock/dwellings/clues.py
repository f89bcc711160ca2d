"""The buildings' columns as standardised numbers, for a linear regression of dwellings' sizes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.files.values import positions_in

OWN = ["floors", "height", "ground_area", "dwellings"]
MOST_CATEGORIES = 6


@dataclass(frozen=True)
class Clues:
    categories: dict[str, tuple[str, ...]]  # by covariate; none for one of numbers
    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, parts: pd.DataFrame, covariates: pd.DataFrame) -> "Clues":
        categories = {
            str(name): ()
            if pd.api.types.is_numeric_dtype(cells)
            else commonest(cells, MOST_CATEGORIES)
            for name, cells in covariates.items()
        }
        table = pd.DataFrame(_numbers(parts, covariates, categories))
        return cls(categories, table.mean().to_numpy(), table.std().fillna(0).to_numpy())

    def __call__(self, parts: pd.DataFrame, covariates: pd.DataFrame) -> np.ndarray:
        """A gap is at the mean, and has a column of its own."""
        table = _numbers(parts, covariates, self.categories)
        scaled = (table - self.mean) / np.where(self.sd > 1e-9, self.sd, np.inf)
        return np.column_stack([np.nan_to_num(scaled).clip(-4, 4), np.isnan(table)])


def as_text(values: pd.Series) -> pd.Series:
    """Categories. In a file that has only the codes 1 and 2, they were read as numbers."""
    text = values.astype("string")
    return text.str.removesuffix(".0") if pd.api.types.is_numeric_dtype(values) else text


def commonest(values: pd.Series, most: int) -> tuple[str, ...]:
    counts = values.astype("string").value_counts().sort_index()
    return tuple(sorted(counts.sort_values(ascending=False, kind="stable").index[:most]))


def _numbers(
    parts: pd.DataFrame, covariates: pd.DataFrame, categories: dict[str, tuple[str, ...]]
) -> np.ndarray:
    """Nearly logarithms. An amount, such as a gross area, tells most for each dwelling."""
    columns = [np.arcsinh(parts[name].to_numpy(float)) for name in OWN]
    covariates, count = covariates.reindex(columns=list(categories)), parts["dwellings"].to_numpy()
    for name, kinds in categories.items():
        cells = covariates[name]
        if kinds:
            places = positions_in(cells.astype("string"), pd.Series(kinds))
            columns += [places == place for place in range(len(kinds))]
        else:
            numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
            columns += [np.arcsinh(numbers), np.arcsinh(numbers / count)]
    return np.column_stack(columns)
