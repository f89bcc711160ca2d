"""A model, fitted or not, as the package itself uses it. `EPCModel` is its public face."""

import os
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from geokrig.epc import saved, summary
from geokrig.epc.model.fit import Fit, Weighed, fit_default
from geokrig.epc.official import warn_of_other_labels
from geokrig.epc.predictor import Predictor
from geokrig.epc.presets.catalogue import find_preset
from geokrig.epc.presets.fit import PresetFit, fit_preset
from geokrig.errors import InputError, warn
from geokrig.labels.catalogue import choose_scale
from geokrig.labels.scale import Scale
from geokrig.stock.stock import Stock

FEW_SITES = 30


@dataclass(frozen=True)
class ModelState:
    scale: str | Sequence[float] | None = None  # as it was asked for
    preset: str | None = None
    fit: Fit | None = None
    # Fitting weighs the certificates, which predicting the same stock need not do again.
    reusable: tuple[weakref.ref[Stock], Weighed] | None = None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "ModelState":
        try:
            text = Path(path).expanduser().read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        fit = saved.from_json(text, str(path))
        return cls(fit.scale.name, fit.preset.name if isinstance(fit, PresetFit) else None, fit)

    @property
    def fitted(self) -> Fit:
        if self.fit is None:
            raise InputError("This model is not fitted. Call fit, or EPCModel.load, first.")
        return self.fit

    def fitted_on(self, stock: Stock) -> "ModelState":
        fit, weighed = learn(stock, self.scale_for(stock), self.preset)
        if fit.sites < FEW_SITES:
            warn(
                f"Only {fit.sites} plots have a certificate. The estimates are rough, and their "
                "intervals may be too narrow: add certificates if you can."
            )
        for message in summary.bound_warnings(fit):
            warn(message)
        return replace(self, fit=fit, reusable=(weakref.ref(stock), weighed))

    def without_certificates(self) -> "ModelState":
        return replace(self, reusable=None)

    def scale_for(self, stock: Stock) -> Scale:
        return choose_scale(self.scale, _checked(stock).scale)

    def as_fitted(self, stock: Stock) -> Stock:
        """The stock without the covariates that a fitted model does not use."""
        if self.fit is None:
            return stock
        self.fit.axes.require_covariates(stock)
        unused = stock.covariates.columns.difference(self.fit.axes.covariates)
        if unused.empty:
            return stock
        return replace(stock, covariates=stock.covariates.drop(columns=unused))

    def predictor(self, stock: Stock) -> Predictor:
        choose_scale(self.fitted.scale, _checked(stock).scale)
        warn_of_other_labels(stock.certificates, self.fitted.scale)
        factors = self.fitted.electricity_factor, stock.electricity_factor
        if None not in factors and factors[0] != factors[1]:
            warn(
                f"The model was fitted at the electricity factor {factors[0]}, and these "
                f"certificates are at {factors[1]}. Fit it again, or convert them with "
                f"--electricity-factor {factors[0]}."
            )
        reusable = self.reusable[1] if self.reusable and self.reusable[0]() is stock else None
        return Predictor.of(self.fitted, stock, reusable)


def learn(stock: Stock, scale: Scale, preset: str | None) -> tuple[Fit, Weighed]:
    if preset is None:
        return fit_default(stock, scale)
    return fit_preset(stock, scale, find_preset(preset))


def _checked(stock: Stock) -> Stock:
    if not isinstance(stock, Stock):
        raise InputError(f"Expected a stock, not {type(stock).__name__}. Make one with read_stock.")
    return stock
