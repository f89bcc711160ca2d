"""The true consumption of a simulated town's buildings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from geokrig.labels import france
from geokrig.labels.letters import LETTERS

# Typical kWh/m²/year by construction year: it falls with each thermal regulation from 1974 on.
_YEARS = (1800, 1930, 1965, 1975, 1990, 2005, 2013, 2022)
_TYPICAL = (305, 330, 310, 245, 190, 140, 80, 58)
CARBON = (0.032, 0.19, 0.28)  # kg of CO2 for each kWh: electricity, gas, oil
DWELLING_SPREAD = 0.17  # between the dwellings of a building, in log consumption


@dataclass(frozen=True)
class Homes:
    """The true living area, log consumption and carbon intensity of each building."""

    plot: np.ndarray
    area: np.ndarray
    log_kwh: np.ndarray
    carbon: np.ndarray

    @classmethod
    def simulate(
        cls,
        footprints: np.ndarray,
        plot: np.ndarray,
        years: np.ndarray,
        area: np.ndarray,
        rng: np.random.Generator,
    ) -> "Homes":
        xy = shapely.get_coordinates(shapely.centroid(footprints))
        # Old buildings differ most, because some have been renovated and others have not.
        spread = np.interp(years, (1970, 2015), (1.0, 0.5))
        upkeep = 0.13 * _smooth_field(xy, 250, rng) + 0.11 * _smooth_field(xy, 45, rng)
        upkeep += 0.13 * rng.standard_normal(plot.max() + 1)[plot]
        typical = np.log(np.interp(years, _YEARS, _TYPICAL)) - 0.07 * np.log(area / 120)
        fuel = np.searchsorted((0.45, 0.88), rng.random(len(plot)))
        fuel = np.where(years >= 1990, np.minimum(fuel, 1), fuel)
        return cls(plot, area, typical + spread * upkeep, np.take(CARBON, fuel))

    def certify(self, buildings: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
        """Draw the consumption, emissions and label of a certificate for each building given."""
        kwh = np.round(np.exp(rng.normal(self.log_kwh[buildings], DWELLING_SPREAD)))
        ghg = np.round(kwh * self.carbon[buildings] * rng.uniform(0.85, 1.05, len(kwh)))
        figures = pd.DataFrame({"kwh_m2": kwh, "ghg_kg_m2": ghg}).astype("Int64")
        return figures.assign(label=french_letters(kwh, ghg))


def french_letters(kwh_m2: ArrayLike, ghg_kg_m2: ArrayLike, area: ArrayLike = np.nan) -> np.ndarray:
    return np.array(list(LETTERS))[france.SINCE_2021.classify(kwh_m2, ghg_kg_m2, area)]


def _smooth_field(xy: np.ndarray, length: float, rng: np.random.Generator) -> np.ndarray:
    """Draw a nearly Gaussian field of unit variance at `xy`, by the spectral method."""
    waves = 64
    phases = xy @ rng.normal(0, 1 / length, (2, waves)) + rng.uniform(0, 2 * np.pi, waves)
    return np.sqrt(2 / waves) * np.cos(phases).sum(axis=1)
