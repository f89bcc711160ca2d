"""The models of a territory's dwellings, fitted together and applied to its parts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig.errors import warn
from geokrig.stock.buildings import GIVEN
from geokrig.stock.cleaning import HOME
from geokrig.stock.covariates import is_filled_only_if_certified
from geokrig.stock.dwellings.areas import AreaModel, BuildingEstimate
from geokrig.stock.dwellings.cover import certified_dwellings
from geokrig.stock.dwellings.homes import ResidentialUseModel, records_use
from geokrig.stock.dwellings.links import is_type, link_to_parts
from geokrig.stock.dwellings.propensity import PropensityModel
from geokrig.stock.dwellings.regressors import SizeCovariates
from geokrig.stock.dwellings.sizes import SizeModel

MIN_UNCERTIFIED = 0.5  # dwellings: a certified plot with fewer left counts as fully certified
MIN_CERTIFIED_PLOTS = 100  # with certificates, to infer residential use from those alone


@dataclass(frozen=True)
class DwellingModels:
    """A territory's fitted models of building areas, dwelling sizes, use and certification."""

    areas: AreaModel
    encoder: SizeCovariates
    sizes: SizeModel
    homes: ResidentialUseModel | None  # None where every building is taken for a home
    weighs_area: bool  # whether living area is multiplied by the probability of residential use
    propensity: PropensityModel
    leaked: tuple[str, ...]  # columns of the parts that only certified buildings have

    @classmethod
    def fit(
        cls, parts: pd.DataFrame, covariates: pd.DataFrame, certificates: pd.DataFrame
    ) -> "DwellingModels":
        """Fit the models on the parts and certificates of a whole territory."""
        encoder = SizeCovariates.of(parts, covariates)
        regressors = encoder(parts, covariates)
        certificates = link_to_parts(parts, certificates)
        # Two passes: the size model needs the buildings' areas, and those need its selection bias.
        areas = AreaModel.fit(parts, certificates, 1)
        sizes = SizeModel.fit(parts, certificates, areas.estimate(parts, certificates), regressors)
        areas = AreaModel.fit(parts, certificates, sizes.mean_area_ratio)
        sizes = SizeModel.fit(parts, certificates, areas.estimate(parts, certificates), regressors)
        # If neither input says what is a dwelling, the data may not be housing: keep areas whole.
        has_use, leaked = records_use(parts), _leaked_columns(parts, certificates)
        weighs_area = has_use or is_type(certificates, "house", "flat", "block").any()
        unknown_use = (parts["use"] != HOME) & (has_use | (parts["ground_area"] > 0))
        unseen, homes, prior = areas.estimate(parts, certificates[:0]), None, np.ones(len(parts))
        if unknown_use.any() and (
            weighs_area or certificates["plot"].nunique() >= MIN_CERTIFIED_PLOTS
        ):
            counts = _dwellings_by_part(parts, unseen)
            homes = ResidentialUseModel.fit(parts, certificates, counts)
            prior = homes.probabilities(parts, certificates, counts)[0]
        certified = np.isin(np.arange(len(parts)), certificates["part"])
        propensity = PropensityModel.fit(
            parts.drop(columns=list(leaked)), unseen.dwellings, prior, certified
        )
        return cls(areas, encoder, sizes, homes, bool(homes and weighs_area), propensity, leaked)

    def apply(
        self, parts: pd.DataFrame, covariates: pd.DataFrame, certificates: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the parts and the certificates, with the columns that the models add.

        `housing.apply_dwelling_models` lists those columns. A plot's values depend on its own rows
        alone, so any window of the territory gives the same ones.
        """
        certificates = link_to_parts(parts, certificates)
        estimate = self.areas.estimate(parts, certificates)
        unseen = self.areas.estimate(parts, certificates[:0])
        prior = home = np.ones(len(parts))
        if self.homes:
            prior_counts = _dwellings_by_part(parts, unseen)
            prior, home = self.homes.probabilities(parts, certificates, prior_counts)
        certificates["covers"] = certified_dwellings(parts, certificates, estimate, home)
        placed = certificates[certificates["part"] >= 0]
        plot = np.unique(parts["plot"], return_inverse=True)[1]

        def plot_total(values: np.ndarray) -> np.ndarray:
            return np.bincount(plot, values)[plot]

        count, share = _dwellings_by_part(parts, estimate), parts["share"].to_numpy()
        certified = np.bincount(placed["part"], placed["covers"], len(parts))
        remaining = (plot_total(home * count) - plot_total(certified)).clip(0)
        remaining[(plot_total(certified) > 0) & (remaining < MIN_UNCERTIFIED)] = 0
        uncertified = (home * count - certified).clip(0)
        uncertified *= remaining / plot_total(uncertified).clip(1e-12)
        variance = home * (estimate.variance * share + (1 - home) * count**2)

        area = home**self.weighs_area * estimate.area * share
        # Where every dwelling has a certificate of its own area, no estimate is needed.
        whole = is_type(placed, "block")
        areas = placed["dwelling_area"] * np.where(whole, placed["covers"] > 0, placed["covers"])
        measured = np.bincount(placed["part"], areas.mask(whole | placed["from_block"]), len(parts))
        is_measured = (
            (remaining == 0)
            & (plot_total(measured) > 0)
            & (plot_total(parts["basis"] == GIVEN) == 0)
        )
        area = np.where(is_measured, area * plot_total(measured) / plot_total(area), area)
        # A house that lies across two plots is one dwelling on one of them, with all its area.
        moved = np.where(share < 1, count / estimate.dwellings.clip(1e-9) / share, 1)

        unambiguous = placed[placed["is_unambiguous"]]
        years = (
            unambiguous.groupby("part")["year"].median().reindex(range(len(parts))).to_numpy(float)
        )
        added = parts.assign(
            living_area=area,
            dwellings_area=area * np.where(is_measured, 1, moved),
            p_residential_prior=prior**self.weighs_area,
            p_residential=home,
            prior_dwellings=unseen.dwellings,
            is_single_dwelling=estimate.single,
            certified=certified,
            uncertified=uncertified,
            count_variance=np.where(remaining > 0, variance, 0),
            certified_year=np.where(parts["year_known"], np.nan, years),
            **self.sizes.columns(certificates, estimate, self.encoder(parts, covariates)),
        )
        return added, certificates


def _leaked_columns(parts: pd.DataFrame, certificates: pd.DataFrame) -> tuple[str, ...]:
    """Return the buildings' columns that were evidently copied from the certificates, and warn."""
    filled = {"year": parts["year_known"], "size": parts["basis"] == GIVEN}
    filled |= {name: parts[name].notna() for name in ("dwellings", "floors", "height")}
    certified = np.isin(parts["plot"], certificates["plot"])
    leaked = [n for n in filled if is_filled_only_if_certified(filled[n].to_numpy(), certified)]
    for name in leaked:
        warn(
            f"Only certified buildings have a {'living_area' if name == 'size' else name}, so the "
            "model does not learn from it: that would bias the others. Take it from a register of "
            "all buildings, if there is one."
        )
    return tuple(leaked)


def _dwellings_by_part(parts: pd.DataFrame, estimate: BuildingEstimate) -> np.ndarray:
    """Return each part's number of dwellings, if its building is residential.

    The register's number is used where there is one. Otherwise a building's first dwelling goes to
    its largest part, and the others are shared by ground area.
    """
    first = np.minimum(estimate.dwellings, 1)
    guess = first * parts["is_main"] + (estimate.dwellings - first) * parts["share"]
    return parts["registered"].fillna(guess).to_numpy()
