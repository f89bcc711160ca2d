"""Living area and number of dwellings, from a building's gross area."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from geokrig.stock.buildings import BASES, GIVEN, gross_areas
from geokrig.stock.dwellings.links import PRIOR_DWELLING_AREA, is_type, of_part, whole_block_totals

LARGEST_DWELLING = 400.0  # m²: any further area of a building is taken to be non-residential
# A block's certificate for less of its building's living area is taken for one stairwell's: where
# that area is given (and may yet be gross), then where it is estimated.
MIN_WHOLE_BLOCK_FRACTIONS = 0.6, 0.4
PRIOR_WEIGHT = 3  # of a prior value, in observations
# The midpoint (m²) and slope of `_fit_house_curve`: for a living area that is given, then for one
# that is estimated.
PRIOR_HOUSE_CURVES = (200.0, 6.0), (260.0, 3.5)
MIN_COUNTED_BUILDINGS = 20  # with a number of dwellings, to trust those over the certificates


@dataclass(frozen=True)
class AreaRegression:
    """A power law that gives a building's living area from its gross area.

    living area = ratio × gross × (gross / centre)^exponent, where the last factor is held constant
    outside `gross_range`, the range of the data.
    """

    ratio: float = 1.0
    exponent: float = 0.0
    centre: float = 1.0
    gross_range: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def fit(cls, gross: np.ndarray, area: np.ndarray, prior: float) -> "AreaRegression":
        """Fit by ridge regression on logarithms, and shrink the ratio towards `prior`."""
        both = np.isfinite(gross) & np.isfinite(area)
        if not both.any():
            return cls(prior)
        gross, x, y = gross[both], np.log(gross[both]), np.log(area[both] / gross[both])
        # A certificate on the wrong building may be off by any factor.
        y = y.clip(np.median(y) - 1.2, np.median(y) + 1.2)
        exponent = np.clip((x - x.mean()) @ y / (len(x) * x.var() + 1), -1, 0.3)
        low, high = np.quantile(gross, [0.02, 0.98])
        shape = cls(1, exponent, np.exp(x.mean()), (low, high))
        ratio = gross @ np.exp(y) / shape(gross).sum()
        prior_share = PRIOR_WEIGHT / (PRIOR_WEIGHT + len(x) ** 2)
        return cls(
            ratio ** (1 - prior_share) * prior**prior_share,
            exponent,
            shape.centre,
            shape.gross_range,
        )

    def __call__(self, gross: np.ndarray) -> np.ndarray:
        return self.ratio * gross * (gross.clip(*self.gross_range) / self.centre) ** self.exponent


@dataclass(frozen=True)
class BuildingEstimate:
    """For each part, the living area and dwellings of its whole building, if it is residential."""

    area: np.ndarray
    dwellings: np.ndarray
    variance: np.ndarray  # of the number of dwellings
    single: np.ndarray  # whether it is more likely one dwelling than several
    dwelling_area: np.ndarray  # m² of one dwelling, in the likelier of those two cases


@dataclass(frozen=True)
class AreaModel:
    """Predicts a building's living area and number of dwellings from its gross area.

    A building is either one house or a block of flats. `houses`, `blocks` and `house_curves` have
    an entry for each of `BASES`, the ways in which a gross area is obtained.
    """

    houses: tuple[AreaRegression, ...]
    blocks: tuple[AreaRegression, ...]
    house_curves: tuple[tuple[float, float], ...]
    mean_flat_area: float  # m²
    calibrated_on: int  # the number of buildings whose living area the certificates give
    counted_blocks: int  # whose number of dwellings in the register gave `mean_flat_area`

    @classmethod
    def fit(
        cls, parts: pd.DataFrame, certificates: pd.DataFrame, mean_area_ratio: float
    ) -> "AreaModel":
        """Calibrate on the buildings whose certificates give an area or a type.

        `mean_area_ratio` is the mean area of all flats over that of the certified ones.
        """
        gross, count = _gross_by_basis(parts), parts["dwellings"].to_numpy()
        unambiguous = certificates[certificates["is_unambiguous"]]
        block = is_type(unambiguous, "block")
        own_area = unambiguous["dwelling_area"].mask(block)

        def by_part(values: pd.Series) -> np.ndarray:
            return (
                values.groupby(unambiguous["part"])
                .mean()
                .reindex(range(len(parts)))
                .to_numpy(float)
            )

        is_house = pd.Series(is_type(unambiguous, "house"), unambiguous.index)
        house_fraction = by_part(is_house[is_type(unambiguous, *_BUILDING_TYPES)])
        single = np.where(np.isnan(count), house_fraction, count == 1)
        dwelling, whole = by_part(own_area), by_part(unambiguous["block_area"])
        house_area = np.where(single > 0.5, dwelling, np.nan)
        block_area = np.where(np.isnan(whole), count * dwelling * mean_area_ratio, whole)
        block_area[~(single <= 0.5)] = np.nan

        houses, blocks = [AreaRegression()], [AreaRegression()]
        for column in gross.T[1:]:
            houses.append(AreaRegression.fit(column, house_area, 1))
            blocks.append(AreaRegression.fit(column, block_area, houses[-1].ratio))
        counted = parts["is_main"].to_numpy() & np.isfinite(count)
        is_single = (
            np.where(counted, single, np.nan) if counted.sum() >= MIN_COUNTED_BUILDINGS else single
        )
        house_curves = [
            _fit_house_curve(gross[:, b], is_single, PRIOR_HOUSE_CURVES[b != GIVEN])
            for b in range(len(BASES))
        ]

        area, registered = _living_areas(blocks, parts), counted & (count > 1)
        flats = certificates["dwelling_area"][
            is_type(certificates, "flat") & ~(of_part(parts, certificates, "dwellings") == 1)
        ].dropna()
        mean_flat_area = (flats.sum() * mean_area_ratio + PRIOR_WEIGHT * PRIOR_DWELLING_AREA) / (
            len(flats) + PRIOR_WEIGHT
        )
        if registered.sum() >= MIN_COUNTED_BUILDINGS:
            mean_flat_area = np.minimum(area, LARGEST_DWELLING * count)[registered].sum()
            mean_flat_area /= count[registered].sum()
        used = int(np.sum(np.isfinite(house_area) | np.isfinite(block_area)))
        blocks_used = int(registered.sum()) * (registered.sum() >= MIN_COUNTED_BUILDINGS)
        regressions = tuple(houses), tuple(blocks), tuple(house_curves)
        return cls(*regressions, float(mean_flat_area), used, int(blocks_used))

    def estimate(self, parts: pd.DataFrame, certificates: pd.DataFrame) -> BuildingEstimate:
        """Estimate each part's building, as a mixture of a house and a block of flats.

        The register's number of dwellings, or else the certificates' type, settles which it is.
        """
        count, basis = parts["dwellings"].to_numpy(), parts["basis"].to_numpy()
        house_area = _living_areas(self.houses, parts)
        block_area = _living_areas(self.blocks, parts)
        midpoint, slope = np.array(self.house_curves)[basis].T
        p_house = expit(slope * np.log(midpoint / parts["size"].to_numpy()))
        unambiguous = certificates[["part", "dwelling_type"]][certificates["is_unambiguous"]]
        # One outline may be a whole terrace, whose certificate says "house" all the same.
        is_one_house = is_type(unambiguous, "house") & (p_house[unambiguous["part"]] > 0.05)
        p_house[unambiguous["part"][is_one_house]] = 1
        p_house[unambiguous["part"][is_type(unambiguous, "flat", "block")]] = 0
        p_house = np.where(np.isnan(count), p_house, count == 1)

        flats = np.maximum(2, block_area / self.mean_flat_area)
        # A certificate of the whole building overrides that estimate; one of a stairwell does not.
        certified_area, certified_flats = whole_block_totals(
            certificates, len(parts), self.mean_flat_area
        )
        is_whole_block = certified_area > min_whole_block_fraction(parts) * block_area
        flats = np.where(np.isnan(count), np.where(is_whole_block, certified_flats, flats), count)
        if self.calibrated_on or np.isfinite(count).any():
            max_area = np.where(basis == GIVEN, np.inf, LARGEST_DWELLING)
            house_area = np.minimum(house_area, max_area)
            block_area = np.minimum(block_area, max_area * flats)
        # A hut is no dwelling, even where nothing says what it is.
        p_dwelling = np.where(
            np.isnan(count) & (basis != GIVEN), np.interp(house_area, (8, 25), (0, 1)), 1
        )
        p_dwelling[unambiguous["part"]] = 1
        # That of the mixture of one house and of a block whose count is known to 30%.
        variance = (1 - p_house) * (p_house * (flats - 1) ** 2 + (0.3 * flats) ** 2)
        return BuildingEstimate(
            p_house * house_area + (1 - p_house) * block_area,
            p_house * p_dwelling + (1 - p_house) * flats,
            np.where(np.isnan(count) & ~is_whole_block, variance, 0),
            p_house > 0.5,
            np.where(p_house > 0.5, house_area, block_area / flats),
        )


_BUILDING_TYPES = ("house", "flat", "block")


def min_whole_block_fraction(parts: pd.DataFrame) -> np.ndarray:
    """Return the share of each part's building that a block's certificate needs to be of it all."""
    return np.where(parts["basis"] == GIVEN, *MIN_WHOLE_BLOCK_FRACTIONS)


def _gross_by_basis(parts: pd.DataFrame) -> np.ndarray:
    """Return each part's gross area by each of `BASES`, a column each, with NaN for unknown."""
    return np.column_stack([parts["size"].where(parts["basis"] == GIVEN), gross_areas(parts)])


def _living_areas(
    regressions: tuple[AreaRegression, ...] | list[AreaRegression], parts: pd.DataFrame
) -> np.ndarray:
    """Predict the living area of each part's building, by the regression of its own basis."""
    size = parts["size"].to_numpy()
    area, basis = np.empty(len(size)), parts["basis"].to_numpy()
    for number, regression in enumerate(regressions):
        area[basis == number] = regression(size[basis == number])
    return area


def _fit_house_curve(
    gross: np.ndarray, single: np.ndarray, prior: tuple[float, float]
) -> tuple[float, float]:
    """Fit P(one dwelling) = expit(slope × log(midpoint / gross)); return midpoint and slope.

    Newton's method finds the posterior mode, under a unit normal prior centred on `prior`.
    """
    both = np.isfinite(gross) & np.isfinite(single)
    design = np.column_stack([np.ones(both.sum()), np.log(prior[0] / gross[both])])
    single, prior_mean, values = single[both], np.array([0, prior[1]]), np.zeros(2)
    for _ in range(25):
        p_house = expit(design @ values)
        hessian = design.T @ (design * (p_house * (1 - p_house))[:, None]) + np.eye(2)
        step = np.linalg.solve(hessian, (single - p_house) @ design + prior_mean - values)
        values += step
        if np.abs(step).max() < 1e-9:
            break
    slope = max(values[1], 0.3)
    return float(prior[0] * np.exp(values[0] / slope)), float(slope)
