"""The one sequence from a stock to its estimates, shared by `EPCModel` and the commands.

    fit         stock         -> FittedModel         learn transforms, trees and covariances
    condition   model, stock  -> ConditionedFields   set up Kriging on the certificates
    calibrate   fields        -> Predictor           make labels agree with the official ones
    estimate    predictor     -> Estimates           predict the plots, and count their dwellings
    draw        estimates     -> Parts               simulate those dwellings, for the intervals

`fit_predictor` takes the first three steps. A saved model skips the first, in `apply_model`. The
last two are `Estimates.of` and `draws.table.part_chunks`, and need only a tile of the territory.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geokrig.epc import legacy, summary
from geokrig.epc.label_calibration import calibrate
from geokrig.epc.model.axes import Axes
from geokrig.epc.model.emissions import has_emissions
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.model.fitting import fit_default
from geokrig.epc.model.observations import expected_scores
from geokrig.epc.model.sites import FEWEST_PLACES, places_of, require_places
from geokrig.epc.official import warn_of_other_labels
from geokrig.epc.predictor import Predictor
from geokrig.epc.presets.catalogue import find_preset
from geokrig.epc.presets.fitting import fit_preset
from geokrig.errors import InputError, warn
from geokrig.labels.catalogue import choose_scale
from geokrig.labels.scale import Scale
from geokrig.stock.stock import Stock
from geokrig.threads import one_blas_thread

FEW_SITES = 30


@one_blas_thread
def fit_predictor(
    stock: Stock, scale: Scale, preset: str | None = None, axes_type: type[Axes] = Axes
) -> Predictor:
    """Fit a model on a stock, which also conditions it on that stock, and calibrate it."""
    if preset is None:
        model, parts, fields = fit_default(stock, scale, axes_type)
    else:
        model, parts, fields = fit_preset(stock, scale, find_preset(preset))
    return calibrate(Predictor.uncalibrated(model, fields, stock, parts))


@one_blas_thread
def apply_model(model: FittedModel, stock: Stock) -> Predictor:
    """Condition a fitted model on a stock's certificates, and calibrate it."""
    require_places(stock)
    parts = model.axes.locate(stock)
    predictor = Predictor.uncalibrated(model, model.condition(stock, parts), stock, parts)
    return legacy.with_released_probabilities(calibrate(predictor))


@dataclass(frozen=True)
class ModelChoice:
    """The model that a user asked for: one to fit, or one that is `fitted` already."""

    scale: str | Sequence[float] | None = None
    preset: str | None = None
    fitted: FittedModel | None = None

    @classmethod
    def of(cls, model: FittedModel) -> "ModelChoice":
        return cls(model.scale.name, model.preset_name, model)

    def scale_for(self, stock: Stock) -> Scale:
        if not isinstance(stock, Stock):
            raise InputError(
                f"Expected a stock, not {type(stock).__name__}. Make one with read_stock."
            )
        return choose_scale(self.fitted.scale if self.fitted else self.scale, stock.scale)

    def predictor(self, stock: Stock) -> Predictor:
        """Go from the stock to its predictor, and warn of what is doubtful on the way."""
        scale = self.scale_for(stock)
        if self.fitted:
            predictor = apply_model(self.fitted, stock)
            _warn_of_other_level(predictor)
        else:
            predictor = fit_predictor(stock, scale, self.preset)
            warn_of_poor_fit(predictor.model)
        warn_of_mismatch(predictor)
        return predictor

    def without_unused_covariates(self, stock: Stock) -> Stock:
        if self.fitted is None:
            return stock
        self.fitted.axes.require_covariates(stock)
        unused = stock.covariates.columns.difference(self.fitted.axes.covariates)
        if unused.empty:
            return stock
        return replace(stock, covariates=stock.covariates.drop(columns=unused))


def refuse_zones(preset: str | None) -> None:
    if preset is not None:
        raise InputError(
            f"The preset {preset} gives no intervals for zones. Use the default model, or leave "
            "out the zones."
        )


def warn_of_poor_fit(model: FittedModel) -> None:
    if model.n_sites < FEW_SITES:
        warn(
            f"Only {model.n_sites} plots have a certificate. The estimates are rough, and their "
            "intervals may be too narrow: add certificates if you can."
        )
    for message in summary.bound_warnings(model):
        warn(message)


def warn_of_mismatch(predictor: Predictor) -> None:
    """Warn where the certificates do not suit the model, or its scale."""
    model, stock = predictor.model, predictor.stock
    warn_of_other_labels(stock.certificates, model.scale)
    factors = model.electricity_factor, stock.electricity_factor
    if None not in factors and factors[0] != factors[1]:
        warn(
            f"The model was fitted at the electricity factor {factors[0]}, and these "
            f"certificates are at {factors[1]}. Fit it again, or convert them with "
            f"--electricity-factor {factors[0]}."
        )
    if model.scale.emission_limits and not predictor.fields.intensity:
        _warn_of_no_emissions(stock, model)


def _warn_of_no_emissions(stock: Stock, model: FittedModel) -> None:
    certificates = stock.certificates
    is_calibrated = model.follows_official_labels and (certificates["label"] >= 0).any()
    if is_calibrated or certificates["kwh_m2"].isna().all():
        return
    remedy = (
        "This model was fitted without emissions: fit the default model again."
        if has_emissions(stock)
        else f"Give certificates with ghg_kg_m2, on {FEWEST_PLACES} plots at least."
    )
    warn(
        f"Labels rest on consumption alone, but {model.scale.name} takes the worse of consumption "
        f"and emissions, so they are too good where heating burns fuel. {remedy}"
    )


def _warn_of_other_level(predictor: Predictor) -> None:
    # The scores of the certificates that a model was fitted on have the mean 0.
    stock, model = predictor.stock, predictor.model
    each = expected_scores(stock.certificates, model.consumption.transform, model.scale)
    scores = pd.Series(each).groupby(places_of(stock)).mean()
    if abs(np.mean(scores)) > 0.5 + 3 / len(scores) ** 0.5:
        warn(
            f"These certificates are much {'higher' if scores.mean() > 0 else 'lower'} than those "
            "that the model was fitted on, so its estimates and intervals are doubtful. Fit a "
            "model on them."
        )
