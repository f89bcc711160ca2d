"""All that is learnt of a territory's dwellings, and what it makes of each part."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.stock.buildings import GIVEN
from geokrig.stock.cleaning import HOME
from geokrig.stock.dwellings.areas import Areas, Estimate
from geokrig.stock.dwellings.clues import Clues
from geokrig.stock.dwellings.cover import covers
from geokrig.stock.dwellings.homes import Homes, tells_use
from geokrig.stock.dwellings.links import is_type, linked
from geokrig.stock.dwellings.sizes import Sizes

NO_WHOLE_DWELLING = 0.5
FEWEST_PLOTS = 100  # with certificates, to tell homes from their rate alone


@dataclass(frozen=True)
class Rates:
    areas: Areas
    clues: Clues
    sizes: Sizes
    homes: Homes | None  # None where every building is taken for a home
    weighs_area: bool  # whether the chance of being a home counts in living area too

    @classmethod
    def learn(
        cls, parts: pd.DataFrame, covariates: pd.DataFrame, certificates: pd.DataFrame
    ) -> "Rates":
        clues = Clues.of(parts, covariates)
        numbers = clues(parts, covariates)
        certificates = linked(parts, certificates)
        # Flats' areas need the buildings', which need to know how far certified flats fall short.
        areas = Areas.learn(parts, certificates, 1)
        sizes = Sizes.learn(parts, certificates, areas.estimate(parts, certificates), numbers)
        areas = Areas.learn(parts, certificates, sizes.shortfall)
        sizes = Sizes.learn(parts, certificates, areas.estimate(parts, certificates), numbers)
        # With no word on use, and certificates that need not be of dwellings, an area stays whole.
        told = tells_use(parts)
        weighs_area = told or is_type(certificates, "house", "flat", "block").any()
        doubtful = (parts["use"] != HOME) & (told | (parts["ground_area"] > 0))
        if not doubtful.any() or not (
            weighs_area or certificates["plot"].nunique() >= FEWEST_PLOTS
        ):
            return cls(areas, clues, sizes, None, False)
        counts = _counts(parts, areas.estimate(parts, certificates[:0]))
        return cls(areas, clues, sizes, Homes.learn(parts, certificates, counts), bool(weighs_area))

    def apply(
        self, parts: pd.DataFrame, covariates: pd.DataFrame, certificates: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Both tables with their added columns. A plot's depend on its own rows alone."""
        certificates = linked(parts, certificates)
        estimate = self.areas.estimate(parts, certificates)
        before = home = np.ones(len(parts))
        if self.homes:
            usual = _counts(parts, self.areas.estimate(parts, certificates[:0]))
            before, home = self.homes.chances(parts, certificates, usual)
        certificates["covers"] = covers(parts, certificates, estimate, home)
        placed = certificates[certificates["part"] >= 0]
        plot = np.unique(parts["plot"], return_inverse=True)[1]

        def on_plot(values: np.ndarray) -> np.ndarray:
            return np.bincount(plot, values)[plot]

        count, share = _counts(parts, estimate), parts["share"].to_numpy()
        certified = np.bincount(placed["part"], placed["covers"], len(parts))
        left = (on_plot(home * count) - on_plot(certified)).clip(0)
        left[(on_plot(certified) > 0) & (left < NO_WHOLE_DWELLING)] = 0
        uncertified = (home * count - certified).clip(0)
        uncertified *= left / on_plot(uncertified).clip(1e-12)
        variance = home * (estimate.variance * share + (1 - home) * count**2)

        area = home**self.weighs_area * estimate.area * share
        # Where every dwelling has a certificate of its own area, no estimate is needed.
        whole = is_type(placed, "block")
        areas = placed["dwelling_area"] * np.where(whole, placed["covers"] > 0, placed["covers"])
        told = np.bincount(placed["part"], areas.mask(whole | placed["from_block"]), len(parts))
        is_told = (left == 0) & (on_plot(told) > 0) & (on_plot(parts["basis"] == GIVEN) == 0)
        area = np.where(is_told, area * on_plot(told) / on_plot(area), area)

        sure = placed[placed["is_sure"]]
        years = sure.groupby("part")["year"].median().reindex(range(len(parts))).to_numpy(float)
        added = parts.assign(
            living_area=area,
            home_before=before**self.weighs_area,
            home=home,
            single=estimate.single,
            certified=certified,
            uncertified=uncertified,
            count_variance=np.where(left > 0, variance, 0),
            certified_year=np.where(parts["year_known"], np.nan, years),
            **self.sizes.columns(certificates, estimate, self.clues(parts, covariates)),
        )
        return added, certificates


def _counts(parts: pd.DataFrame, estimate: Estimate) -> np.ndarray:
    """Each part's dwellings, if it is a home. The first of a building's is on its largest part."""
    first = np.minimum(estimate.dwellings, 1)
    guess = first * parts["is_main"] + (estimate.dwellings - first) * parts["share"]
    return parts["registered"].fillna(guess).to_numpy()
