"""The buildings' columns as standardised numbers, for a linear regression of dwellings' sizes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.files.values import positions_in

BUILDING_COLUMNS = ["floors", "height", "ground_area", "dwellings"]
MAX_CATEGORIES = 6


@dataclass(frozen=True)
class SizeCovariates:
    """Encodes the buildings' columns as the standardised regressors of `sizes.SizeModel`."""

    categories: dict[str, tuple[str, ...]]  # by covariate; none for one of numbers
    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, parts: pd.DataFrame, covariates: pd.DataFrame) -> "SizeCovariates":
        """Find the commonest categories, and the mean and standard deviation of each regressor."""
        categories = {
            str(name): ()
            if pd.api.types.is_numeric_dtype(cells)
            else commonest(cells, MAX_CATEGORIES)
            for name, cells in covariates.items()
        }
        table = pd.DataFrame(_design_matrix(parts, covariates, categories))
        return cls(categories, table.mean().to_numpy(), table.std().fillna(0).to_numpy())

    def __call__(self, parts: pd.DataFrame, covariates: pd.DataFrame) -> np.ndarray:
        """Return a row of regressors for each part, then indicators of those that are missing.

        A missing value is imputed by the mean.
        """
        table = _design_matrix(parts, covariates, self.categories)
        scaled = (table - self.mean) / np.where(self.sd > 1e-9, self.sd, np.inf)
        return np.column_stack([np.nan_to_num(scaled).clip(-4, 4), np.isnan(table)])


def as_text(values: pd.Series) -> pd.Series:
    """Return categories as text, so that a code read as the number 1.0 equals the text "1"."""
    text = values.astype("string")
    return text.str.removesuffix(".0") if pd.api.types.is_numeric_dtype(values) else text


def commonest(values: pd.Series, most: int) -> tuple[str, ...]:
    """Return up to `most` of the most frequent values, as text in alphabetical order."""
    counts = values.astype("string").value_counts().sort_index()
    return tuple(sorted(counts.sort_values(ascending=False, kind="stable").index[:most]))


def _design_matrix(
    parts: pd.DataFrame, covariates: pd.DataFrame, categories: dict[str, tuple[str, ...]]
) -> np.ndarray:
    """Return indicators of the categories, and arcsinh (a logarithm that allows 0) of numbers.

    Each numeric covariate is also divided by the number of dwellings, since a total such as a gross
    area predicts a dwelling's size best in that form.
    """
    columns = [np.arcsinh(parts[name].to_numpy(float)) for name in BUILDING_COLUMNS]
    covariates, count = covariates.reindex(columns=list(categories)), parts["dwellings"].to_numpy()
    for name, levels in categories.items():
        cells = covariates[name]
        if levels:
            places = positions_in(cells.astype("string"), pd.Series(levels))
            columns += [places == place for place in range(len(levels))]
        else:
            numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
            columns += [np.arcsinh(numbers), np.arcsinh(numbers / count)]
    return np.column_stack(columns)
