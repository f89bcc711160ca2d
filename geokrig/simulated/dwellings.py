"""A simulated town dwelling by dwelling, with the certificates and addresses that it would have."""

import numpy as np
import pandas as pd

from geokrig.columns.table import dwellings_name
from geokrig.labels import france
from geokrig.labels.letters import FG
from geokrig.simulated.homes import CARBON, DWELLING_SPREAD, Homes, french_letters

RATED = ["dwelling_area", "kwh_m2", "ghg_kg_m2", "label"]
_LARGEST_HOUSE, _MEAN_FLAT = 210, 62  # m²
_ELECTRICITY = 1.9
_TREES = "Tilleuls Ormes Chênes Saules Érables Frênes Charmes Hêtres Aulnes Noyers Pins Ifs"
_WAYS = "rue allée chemin impasse avenue passage"


def simulate(homes: Homes, rng: np.random.Generator) -> pd.DataFrame:
    """Divide the buildings into dwellings, and draw each one's area, consumption and emissions."""
    flats = (homes.area / (_MEAN_FLAT * rng.lognormal(0, 0.25, len(homes.area)))).round().clip(2)
    counts = np.where(homes.area <= _LARGEST_HOUSE, 1, flats).astype(int)
    building = np.repeat(np.arange(len(counts)), counts)
    share = rng.lognormal(0, 0.4, len(building))
    area = homes.area[building] * share / np.bincount(building, share)[building]
    area = area.clip(10).round(1)
    # A small dwelling heats as much water, and has more wall, for each square metre.
    level = homes.log_kwh[building] - 0.15 * np.log(area / 90)
    table = pd.DataFrame(
        {
            "building": building,
            "plot": homes.plot[building],
            "dwelling_type": np.where(counts[building] == 1, "house", "flat"),
            "dwelling_area": area,
            "carbon": homes.carbon[building] * rng.uniform(0.85, 1.05, len(area)),
            "electric": homes.carbon[building] == CARBON[0],
        }
    )
    return _rated(table, np.exp(rng.normal(level, DWELLING_SPREAD)))


def _rated(table: pd.DataFrame, kwh: np.ndarray | pd.Series) -> pd.DataFrame:
    """Return the dwellings with this consumption, and the emissions and label that follow."""
    kwh = np.round(kwh, 1)
    ghg = np.round(kwh * table["carbon"], 1)
    return table.assign(
        kwh_m2=kwh,
        final_kwh_m2=np.round(kwh / np.where(table["electric"], _ELECTRICITY, 1.04), 1),
        ghg_kg_m2=ghg,
        label=french_letters(kwh, ghg, table["dwelling_area"]),
    )


def certify(dwellings: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Draw the dwellings' certificates.

    Small flats, which change hands most often, have the most. A few houses also have an older one.
    """
    is_house = dwellings["dwelling_type"] == "house"
    chance = np.where(is_house, 0.22, 0.24 * (dwellings["dwelling_area"] / 60) ** -0.4)
    latest = dwellings[rng.random(len(dwellings)) < chance]
    latest = latest.assign(day=rng.integers(500, 1900, len(latest)))
    earlier = latest[is_house[latest.index] & (rng.random(len(latest)) < 0.08)]
    earlier = _rated(earlier, earlier["kwh_m2"] * rng.uniform(1.1, 1.6, len(earlier)))
    table = pd.concat([latest, earlier.assign(day=rng.integers(0, 400, len(earlier)))])
    table["date"] = (france.FIRST_DAY + table["day"].to_numpy()).astype(str)
    table = table.iloc[rng.permutation(len(table))].reset_index(drop=True)
    return table[["building", "date", "dwelling_type", *RATED, "final_kwh_m2"]].copy()


def addresses(doors: np.ndarray) -> np.ndarray:
    """Make up an address for each door. The doors of one 120 m square share a street."""
    street = np.unique(doors // 120, axis=0, return_inverse=True)[1].ravel()
    trees, ways = np.array(_TREES.split()), np.array(_WAYS.split())
    street %= len(trees) * len(ways)
    number = pd.Series(street).groupby(street).cumcount() + 1
    names = (
        number.astype(str) + " " + ways[street // len(trees)] + " des " + trees[street % len(trees)]
    )
    return names.to_numpy(object)


def truth(dwellings: pd.DataFrame, plot_ids: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Return each plot's true mean consumption and counts of dwellings, and one random dwelling."""
    area, plot = dwellings["dwelling_area"], dwellings["plot"]
    mean = (area * dwellings["kwh_m2"]).groupby(plot).sum() / area.groupby(plot).sum()
    # The least of exponential draws whose rates are the areas picks in proportion to area.
    drawn = dwellings.loc[pd.Series(rng.exponential(1 / area)).groupby(plot).idxmin()]
    return pd.DataFrame(
        {
            "plot_id": plot_ids[mean.index],
            "mean_kwh_m2": mean.round(1).to_numpy(),
            **{name: drawn[name].to_numpy() for name in ("kwh_m2", "label")},
            "dwellings": plot.groupby(plot).size().to_numpy(),
            dwellings_name(FG): dwellings["label"]
            .isin(list(FG.letters))
            .groupby(plot)
            .sum()
            .to_numpy(),
        }
    )
