"""The yearly energy and emissions of each part: its certificates', and estimates for the rest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.epc.model.sites import FEWEST_PLACES, equal_plot_weights, places_of
from geokrig.stock.dwellings.links import is_type
from geokrig.stock.stock import Stock

LEAST_SHARE = 0.1  # of the certificates, that must have a value for its total to be told
# The uncertified dwellings have what the certified ones leave of a part's living area, within these
# factors of their even share: that area may be only an estimate.
AREA_FACTORS = 0.6, 1.6


@dataclass(frozen=True)
class EnergyModel:
    """What a territory's certificates can tell, and how final energy follows from the rest.

    Final energy is regressed on primary energy and emissions, which is exact for two fuels.
    """

    has_primary: bool = False
    final_slopes: tuple[float, float] | None = None
    final_cv: float = 0.0  # of a building's final energy about that regression

    @classmethod
    def fit(cls, stock: Stock, has_emissions: bool) -> "EnergyModel":
        def is_enough(known: np.ndarray) -> bool:
            return (
                known.mean() >= LEAST_SHARE and len(set(places_of(stock)[known])) >= FEWEST_PLACES
            )

        table = final_energy_table(stock.certificates, has_emissions)
        known = np.isfinite(table).all(axis=1)
        if not is_enough(known):
            return cls(is_enough(stock.certificates["kwh_m2"].notna().to_numpy()))
        # With these weights, the fitted values add up to the certificates' own.
        table, weights = table[known], equal_plot_weights(stock)[known]
        scaled = table * np.sqrt(weights / table[:, 0])[:, None]
        slopes = np.linalg.lstsq(scaled[:, :2], scaled[:, 2])[0]
        fitted = table[:, :2] @ slopes
        cv = np.sqrt(weights @ (table[:, 2] - fitted) ** 2 / (weights @ fitted**2))
        return cls(True, (float(slopes[0]), float(slopes[1])), float(cv))


def final_energy_table(certificates: pd.DataFrame, has_emissions: bool) -> np.ndarray:
    """Return the columns of primary energy, emissions (0 if they are not modelled) and final."""
    emissions = certificates["ghg_kg_m2"] if has_emissions else np.zeros(len(certificates))
    final = certificates["final_kwh_m2"]  # where 0 stands for a blank
    return np.column_stack([certificates["kwh_m2"], emissions, final.where(final > 0)])


@dataclass(frozen=True)
class Areas:
    """The living area of the dwellings, in m²."""

    part: np.ndarray  # of each certificate that is on a plot
    certified: np.ndarray  # that each of those covers
    uncertified: np.ndarray  # in each part

    @classmethod
    def of(cls, parts: pd.DataFrame, placed: pd.DataFrame) -> "Areas":
        part, area = placed["part"].to_numpy(), parts["dwellings_area"].to_numpy()
        left = parts["uncertified"].to_numpy()
        mean = area / (parts["certified"].to_numpy() + left).clip(1e-9)
        own = placed["dwelling_area"].mask(is_type(placed, "block", "mean")).to_numpy()
        certified = placed["covers"].to_numpy() * np.where(np.isnan(own), mean[part], own)
        rest = area - np.bincount(part, certified, len(parts))
        return cls(part, certified, rest.clip(*np.multiply.outer(AREA_FACTORS, left * mean)))

    def total(self, per_m2: np.ndarray) -> np.ndarray:
        """Sum a value of the certificates over each part's area. NaN counts for nothing."""
        return np.bincount(self.part, self.certified * np.nan_to_num(per_m2), len(self.uncertified))

    def lacking(self, per_m2: np.ndarray) -> np.ndarray:
        """Return each part's area for which no certificate gives a value."""
        return self.uncertified + self.total(np.isnan(per_m2))


@dataclass(frozen=True)
class PartEnergy:
    """For each part: primary MWh, final MWh and tonnes of CO₂e, a column each, or NaN."""

    totals: np.ndarray
    estimated: np.ndarray  # what of them comes from no certificate

    @classmethod
    def of(
        cls,
        model: EnergyModel,
        areas: Areas,
        placed: pd.DataFrame,
        kwh_m2: np.ndarray,
        ghg_kg_m2: np.ndarray,
    ) -> "PartEnergy":
        """`kwh_m2` and `ghg_kg_m2` are the parts' predicted means; the second may be NaN."""
        kwh, ghg = placed["kwh_m2"].to_numpy(), placed["ghg_kg_m2"].to_numpy()
        estimated = np.full((len(kwh_m2), 3), np.nan)
        known = np.column_stack([areas.total(each) for each in (kwh, 0 * kwh, ghg)]).astype(float)
        if model.has_primary:
            estimated[:, 0], estimated[:, 2] = (
                kwh_m2 * areas.lacking(kwh),
                ghg_kg_m2 * areas.lacking(ghg),
            )
        if model.final_slopes:
            table = final_energy_table(placed, not np.isnan(ghg_kg_m2).all())
            fitted, given = table[:, :2] @ model.final_slopes, table[:, 2]
            known[:, 1] = areas.total(final := np.where(np.isnan(given), fitted, given))
            means = np.column_stack([kwh_m2, np.nan_to_num(ghg_kg_m2)]) @ model.final_slopes
            estimated[:, 1] = means.clip(0) * areas.lacking(final)
        return cls((known + estimated) / 1000, estimated / 1000)
