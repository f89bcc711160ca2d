"""Living area and number of dwellings, from a building's gross area."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from geokrig.stock.buildings import BASES, GIVEN, gross_areas
from geokrig.stock.dwellings.links import USUAL_DWELLING, is_type, of_part, whole_blocks

LARGEST_DWELLING = 400.0  # m²: beyond, the rest of a building is taken for something else
LEAST_OF_A_WHOLE = 0.4  # of its building's estimated area, that a whole block's certificate has
LENT = 3  # buildings' worth of weight that a usual value has
# The gross area at which a building is usually as likely a block as a house, and how sharply that
# turns with its logarithm: for a living area that is given, and for the other bases.
USUAL_TURN = (200.0, 6.0), (260.0, 3.5)
FEWEST_COUNTED = 20  # buildings of the register, to prefer them to the certificates' types


@dataclass(frozen=True)
class Line:
    """Living area = ratio × gross × (gross / centre)^bend, with no more bend beyond the sample."""

    ratio: float = 1.0
    bend: float = 0.0
    centre: float = 1.0
    reach: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def fit(cls, gross: np.ndarray, area: np.ndarray, usual: float) -> "Line":
        both = np.isfinite(gross) & np.isfinite(area)
        if not both.any():
            return cls(usual)
        gross, x, y = gross[both], np.log(gross[both]), np.log(area[both] / gross[both])
        # A certificate on the wrong building may be off by any factor.
        y = y.clip(np.median(y) - 1.2, np.median(y) + 1.2)
        bend = np.clip((x - x.mean()) @ y / (len(x) * x.var() + 1), -1, 0.3)
        low, high = np.quantile(gross, [0.02, 0.98])
        shape = cls(1, bend, np.exp(x.mean()), (low, high))
        ratio = gross @ np.exp(y) / shape(gross).sum()
        lent = LENT / (LENT + len(x) ** 2)
        return cls(ratio ** (1 - lent) * usual**lent, bend, shape.centre, shape.reach)

    def __call__(self, gross: np.ndarray) -> np.ndarray:
        return self.ratio * gross * (gross.clip(*self.reach) / self.centre) ** self.bend


@dataclass(frozen=True)
class Estimate:
    """Of each part's whole building, if it is a home."""

    area: np.ndarray
    dwellings: np.ndarray
    variance: np.ndarray  # of that number
    single: np.ndarray  # whether it is more likely one dwelling than several
    dwelling_area: np.ndarray  # in that case, or in the other


@dataclass(frozen=True)
class Areas:
    """One entry for each of BASES."""

    houses: tuple[Line, ...]
    blocks: tuple[Line, ...]
    turns: tuple[tuple[float, float], ...]
    flat: float  # m²: the mean flat
    calibrated_on: int  # buildings

    @classmethod
    def learn(cls, parts: pd.DataFrame, certificates: pd.DataFrame, shortfall: float) -> "Areas":
        """The mean flat is `shortfall` times as large as the mean certified one."""
        gross, count = _gross(parts), parts["dwellings"].to_numpy()
        sure = certificates[certificates["is_sure"]]
        block = is_type(sure, "block")
        own = sure["dwelling_area"].mask(block)

        def by_part(values: pd.Series) -> np.ndarray:
            return values.groupby(sure["part"]).mean().reindex(range(len(parts))).to_numpy(float)

        said = by_part(pd.Series(is_type(sure, "house"), sure.index)[is_type(sure, *_TOLD)])
        single = np.where(np.isnan(count), said, count == 1)
        dwelling, whole = by_part(own), by_part(sure["block_area"])
        house = np.where(single > 0.5, dwelling, np.nan)
        several = np.where(np.isnan(whole), count * dwelling * shortfall, whole)
        several[~(single <= 0.5)] = np.nan

        houses, blocks = [Line()], [Line()]
        for column in gross.T[1:]:
            houses.append(Line.fit(column, house, 1))
            blocks.append(Line.fit(column, several, houses[-1].ratio))
        counted = parts["is_main"].to_numpy() & np.isfinite(count)
        told = np.where(counted, single, np.nan) if counted.sum() >= FEWEST_COUNTED else single
        turns = [_turn(gross[:, b], told, USUAL_TURN[b != GIVEN]) for b in range(len(BASES))]

        area, registered = _each(blocks, parts), counted & (count > 1)
        flats = certificates["dwelling_area"][
            is_type(certificates, "flat") & ~(of_part(parts, certificates, "dwellings") == 1)
        ].dropna()
        flat = (flats.sum() * shortfall + LENT * USUAL_DWELLING) / (len(flats) + LENT)
        if registered.sum() >= FEWEST_COUNTED:
            flat = np.minimum(area, LARGEST_DWELLING * count)[registered].sum()
            flat /= count[registered].sum()
        used = int(np.sum(np.isfinite(house) | np.isfinite(several)))
        return cls(tuple(houses), tuple(blocks), tuple(turns), float(flat), used)

    def estimate(self, parts: pd.DataFrame, certificates: pd.DataFrame) -> Estimate:
        count, basis = parts["dwellings"].to_numpy(), parts["basis"].to_numpy()
        house, block = _each(self.houses, parts), _each(self.blocks, parts)
        middle, slope = np.array(self.turns)[basis].T
        chance = expit(slope * np.log(middle / parts["size"].to_numpy()))
        sure = certificates[["part", "dwelling_type"]][certificates["is_sure"]]
        # One outline may be a whole terrace, whose certificate says "house" all the same.
        alone = is_type(sure, "house") & (chance[sure["part"]] > 0.05)
        chance[sure["part"][alone]] = 1
        chance[sure["part"][is_type(sure, "flat", "block")]] = 0
        chance = np.where(np.isnan(count), chance, count == 1)

        flats = np.maximum(2, block / self.flat)
        # Certificates of the whole building know better, unless they are for a stairwell of it.
        told, held = whole_blocks(certificates, len(parts), self.flat)
        is_told = told > LEAST_OF_A_WHOLE * block
        flats = np.where(np.isnan(count), np.where(is_told, held, flats), count)
        if self.calibrated_on or np.isfinite(count).any():
            most = np.where(basis == GIVEN, np.inf, LARGEST_DWELLING)
            house, block = np.minimum(house, most), np.minimum(block, most * flats)
        # A hut is no dwelling, even where nothing says what it is.
        one = np.where(np.isnan(count) & (basis != GIVEN), np.interp(house, (8, 25), (0, 1)), 1)
        one[sure["part"]] = 1
        variance = (1 - chance) * (chance * (flats - 1) ** 2 + (0.3 * flats) ** 2)
        return Estimate(
            chance * house + (1 - chance) * block,
            chance * one + (1 - chance) * flats,
            np.where(np.isnan(count) & ~is_told, variance, 0),
            chance > 0.5,
            np.where(chance > 0.5, house, block / flats),
        )


_TOLD = ("house", "flat", "block")


def _gross(parts: pd.DataFrame) -> np.ndarray:
    return np.column_stack([parts["size"].where(parts["basis"] == GIVEN), gross_areas(parts)])


def _each(lines: tuple[Line, ...] | list[Line], parts: pd.DataFrame) -> np.ndarray:
    size = parts["size"].to_numpy()
    area, basis = np.empty(len(size)), parts["basis"].to_numpy()
    for number, line in enumerate(lines):
        area[basis == number] = line(size[basis == number])
    return area


def _turn(gross: np.ndarray, single: np.ndarray, usual: tuple[float, float]) -> tuple[float, float]:
    """A logistic regression of being one dwelling on the log gross area, by Newton's steps."""
    both = np.isfinite(gross) & np.isfinite(single)
    design = np.column_stack([np.ones(both.sum()), np.log(usual[0] / gross[both])])
    single, prior, values = single[both], np.array([0, usual[1]]), np.zeros(2)
    for _ in range(25):
        chance = expit(design @ values)
        curvature = design.T @ (design * (chance * (1 - chance))[:, None]) + np.eye(2)
        step = np.linalg.solve(curvature, (single - chance) @ design + prior - values)
        values += step
        if np.abs(step).max() < 1e-9:
            break
    slope = max(values[1], 0.3)
    return float(usual[0] * np.exp(values[0] / slope)), float(slope)
