"""Draws of the dwellings and the energy of some parts.

The variance of one dwelling's score is split as

    level   the Kriging error, drawn jointly; extrapolation and the trend, which buildings share;
            and a remainder that is the building's own, from an unknown year or covariate
    within  what differs between the dwellings of one part, their sizes included
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from geokrig.counting.parts import MOST_DWELLINGS, N_DRAWS
from geokrig.epc.draws.sources import PartKeys, Source, shared_normals
from geokrig.epc.draws.urn import draw_labels
from geokrig.epc.estimates import Estimates
from geokrig.epc.labelling.calibration import probit
from geokrig.epc.labelling.label_model import PredictedScores
from geokrig.kriging.compiled.hashing import mixed, normals
from geokrig.stock.buildings import GIVEN
from geokrig.stock.dwellings.models import DwellingModels

# Prior coefficients of variation of errors that all guesses share: in the flats of a block where no
# register counts any, in the odds of being a home, and in areas that no certificate has corrected.
FLATS_CV, HOME_ODDS_CV, GROSS_AREA_CV = 0.15, 0.3, 0.25
# What one counted block tells of the size of flats, given that large ones weigh more.
BLOCK_CV = 0.5


@dataclass(frozen=True)
class PartDraws:
    """Every array has a row for each of the parts at `rows`, and a column for each draw."""

    estimates: Estimates
    rows: slice
    keys: PartKeys
    resampled: tuple[np.ndarray, np.ndarray]  # from `Influences.resampled`

    @cached_property
    def parts(self) -> pd.DataFrame:
        return self.estimates.predictor.stock.parts.iloc[self.rows]

    @cached_property
    def scores(self) -> PredictedScores:
        return self.estimates.sized[self.rows]

    def _column(self, name: str) -> np.ndarray:
        return self.parts[name].to_numpy(float)[:, None]

    def _normals(self, source: int, keys: np.ndarray | None = None) -> np.ndarray:
        """Return standard normal numbers. The parts of one building share them, by default."""
        keys = self.keys.of_building if keys is None else keys
        return normals(keys[self.rows], int(source), N_DRAWS)

    @cached_property
    def _within_variances(self) -> list[np.ndarray]:
        """For each field, the variance between a part's dwellings, that of their sizes included."""
        usual, sized = self.estimates.scores[self.rows], self.scores
        pairs = (usual.consumption, sized.consumption), (usual.intensity, sized.intensity)
        return [
            errors.dwelling_variance[self.rows] + after.variance - before.variance
            for errors, (before, after) in zip(self.estimates.errors, pairs, strict=False)
            if before and after
        ]

    @cached_property
    def _level_variances(self) -> list[np.ndarray]:
        fields = filter(None, (self.scores.consumption, self.scores.intensity))
        return [
            z.variance - within for z, within in zip(fields, self._within_variances, strict=True)
        ]

    @cached_property
    def levels(self) -> np.ndarray:
        """The error that a part's dwellings share, with a first axis for the fields."""
        predictor, levels = self.estimates.predictor, []
        extrapolation = predictor.extrapolation
        sd, is_above = extrapolation.sd[self.rows], extrapolation.is_above[self.rows]
        for field, errors in enumerate(self.estimates.errors):
            rest = self._level_variances[field] - errors.drawn_variance[self.rows]
            rest = (rest - (field == 0) * (sd**2).sum(axis=1)).clip(0)
            own = np.sqrt(rest, dtype=np.float32)[:, None] * self._normals(Source.LEVEL + field)
            levels.append(errors.draws[self.rows] + own)
        sides = shared_normals(self.keys.seed, Source.EXTRAPOLATION, 2 * sd.shape[1])
        trend = predictor.model.consumption_field.effects.trend_variance
        levels[0] += np.c_[sd * is_above, sd * ~is_above] @ sides
        levels[0] += np.sqrt(trend) * shared_normals(self.keys.seed, Source.TREND)
        return np.array(levels, np.float32)

    @cached_property
    def _home_chance(self) -> np.ndarray:
        return np.where(self._column("certified") > 0, 1, self._column("p_residential")).clip(1e-9)

    @cached_property
    def _presence(self) -> np.ndarray:
        """0 where the building is no home, and else what makes the mean 1."""
        chance = self._home_chance
        is_home = self._normals(Source.IS_HOME) < ndtri(chance)
        presence, rows = (is_home / chance).astype(np.float32), np.flatnonzero(chance < 1)
        shared = shared_normals(self.keys.seed, Source.ALL_HOMES)
        presence[rows] *= _lognormal(HOME_ODDS_CV * (1 - chance[rows]), shared)
        return presence

    @property
    def _models(self) -> DwellingModels:
        models = self.estimates.predictor.stock.dwelling_models
        assert models
        return models

    def dwellings(self) -> np.ndarray:
        """Return the numbers of uncertified dwellings."""
        expected, chance = self._column("uncertified"), self._home_chance
        counts = expected * self._presence
        guessed = np.flatnonzero(self.parts["registered"].isna() & (expected[:, 0] > 0))
        # Var N = h Var(N | home) + h (1 − h) E[N | home]², where h is the chance of a home.
        squared_cv = (self._column("count_variance") * chance)[guessed] / expected[guessed] ** 2
        cv = np.sqrt((squared_cv - 1 + chance[guessed]).clip(0, 4))
        own = self._normals(Source.GUESS)[guessed]
        shared_cv = (FLATS_CV**-2 + self._models.areas.counted_blocks / BLOCK_CV**2) ** -0.5
        shared_cv *= 1 - 1 / self._column("prior_dwellings")[guessed].clip(1)  # a house is one
        shared = shared_normals(self.keys.seed, Source.ALL_FLATS)
        counts[guessed] *= _lognormal(cv, own) * _lognormal(shared_cv, shared)
        return self._rounded(counts).clip(0, MOST_DWELLINGS).astype(np.int64)

    def _rounded(self, counts: np.ndarray) -> np.ndarray:
        """Round at random, by systematic sampling within each plot, which keeps a known total."""
        rounded = counts.round()
        rows = np.flatnonzero((abs(counts - rounded) > 1e-6).any(axis=1))
        start = ndtr(self._normals(Source.ROUNDING, self.keys.of_plot)[rows])
        before = self.keys.dwellings_before[self.rows][rows, None]
        rounded[rows] = np.floor(counts[rows] + (start + before) % 1)
        return rounded

    @cached_property
    def _concentrations(self) -> np.ndarray:
        assessments = self.estimates.own_labels.assessments[self.rows]
        return self.estimates.predictor.labels.agreement.concentrations(assessments)

    def labels(self) -> np.ndarray:
        """Return the uncertified dwellings of each label, as (parts, labels, draws)."""
        labels, scores = self.estimates.predictor.labels, self.scores
        probits = probit(self.estimates.cumulative[self.rows])
        slopes = labels.probit_slopes(scores)[..., : len(self.levels)].copy()
        regressors = np.zeros((len(probits), *self.resampled[0].shape[1:]))
        if labels.calibration:
            regressors = labels.calibration.regressors(probits, scores.traits)
            regressors *= (1 - scores.certified)[:, None, None]
        shared = (slopes**2 * np.column_stack(self._level_variances)[:, None]).sum(axis=2)
        keys = mixed(self.keys.of_building[self.rows], np.full(len(probits), int(Source.LABELS)))
        spreads = np.sqrt((1 - shared).clip(1e-4))
        arrays = probits, slopes, spreads, self.levels, regressors, self.resampled[0]
        numbering = self.keys.numbering[self.rows]
        return draw_labels(keys, numbering, self.dwellings(), *arrays, self._concentrations)

    def energy(self) -> np.ndarray:
        """Return the errors in primary MWh, final MWh and tonnes of CO₂e, and the relative error in
        the mean consumption of new certificates, as (parts, 4, draws)."""
        model, estimated = self.estimates.predictor.labels.energy, self.estimates.energy.estimated
        primary, final, co2 = np.nan_to_num(estimated[self.rows]).T[:, :, None]
        on_primary, on_final, on_co2 = 1 + self.resampled[1].T
        count = self._column("uncertified").clip(1)
        # The share of one dwelling's variance that is left in their mean, weighted by area.
        unaveraged = np.exp(self._column("log_area_within_variance") * (count > 1.5)) / count
        unaveraged += (1 - unaveraged) / (1 + self._concentrations[:, None])
        kwh, ghg = self._relative_means(unaveraged.clip(0, 1))
        area = self._area_factors()
        kwh, ghg = kwh * on_primary, ghg * on_co2
        errors = np.zeros((len(count), 4, N_DRAWS), np.float32)
        errors[:, 0], errors[:, 2] = primary * (kwh * area - 1), co2 * (ghg * area - 1)
        if model.final_slopes:
            first, second = model.final_slopes[0] * primary, model.final_slopes[1] * co2
            mixture = (first * kwh + second * ghg).clip(0) / (first + second).clip(1e-9)
            fuel = _lognormal(model.final_cv, self._normals(Source.FUEL))
            errors[:, 1] = final * (mixture * fuel * on_final * area - 1) * (first + second > 0)
        errors[:, 3] = self._relative_means(None)[0] * on_primary - 1
        return errors

    def _relative_means(self, unaveraged: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Return mean consumption and emissions, each over its mean in all draws.

        `unaveraged` is the share of the variance between dwellings that is drawn too. With None,
        only the levels are, and emissions are left out.
        """
        model, z = self.estimates.predictor.model, self.scores

        def drawn(field: int, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            score, within = (
                mean[:, None] + self.levels[field],
                self._within_variances[field][:, None],
            )
            if unaveraged is None:
                return score, within
            luck = np.sqrt(within * unaveraged) * self._normals(Source.LUCK + field, self.keys.own)
            return score + luck, within * (1 - unaveraged)

        score, variance = drawn(0, z.consumption.mean)
        kwh = ghg = model.consumption.transform.mean(score, np.sqrt(variance))
        if model.intensity and z.intensity and unaveraged is not None:
            (own, own_variance), slope = drawn(1, z.intensity.mean), model.intensity.slope
            sd = np.sqrt(own_variance + slope**2 * variance)
            ghg = kwh * model.intensity.transform.mean(own + slope * score, sd)
        return kwh / kwh.mean(axis=1, keepdims=True), ghg / ghg.mean(axis=1, keepdims=True)

    def _area_factors(self) -> np.ndarray:
        """Return the living area that is to be estimated, over its expected value."""
        models = self._models
        factors = self._presence.copy() if models.weighs_area else np.ones_like(self._presence)
        if (rows := (self.parts["basis"] != GIVEN).to_numpy()).any():
            sd = np.sqrt(self._column("log_area_effect_variance")[rows])
            shared_cv = GROSS_AREA_CV / np.sqrt(1 + models.areas.calibrated_on)
            factors[rows] *= _lognormal(sd, self._normals(Source.AREA)[rows])
            factors[rows] *= _lognormal(shared_cv, shared_normals(self.keys.seed, Source.ALL_AREAS))
        return factors


def _lognormal(cv: np.ndarray | float, normal: np.ndarray) -> np.ndarray:
    """Turn standard normal numbers into lognormal ones of mean 1 and that standard deviation."""
    variance = np.log1p(np.square(cv))
    return np.exp(np.sqrt(variance) * normal - variance / 2)
