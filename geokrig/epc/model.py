"""The EPC model as an estimator: `fit`, then `predict`."""

import os
import weakref
from collections.abc import Sequence
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any, Self

import geopandas as gpd

from geokrig.epc import account, saved
from geokrig.epc.columns import warn_of_another_scale
from geokrig.epc.field import Posterior
from geokrig.epc.fit import Fit, fit_default
from geokrig.epc.predictor import Predictor
from geokrig.epc.presets.catalogue import find_preset
from geokrig.epc.presets.fit import PresetFit, fit_preset
from geokrig.epc.scales import Scale, choose_scale
from geokrig.epc.zones.figures import plots_and_zones, refuse_preset
from geokrig.epc.zones.overlay import read_zones
from geokrig.errors import InputError, warn
from geokrig.staging import Staging
from geokrig.stock.layers import with_index_of
from geokrig.stock.stock import Stock

FEW_SITES = 30


class EPCModel:
    """Predicts consumption and labels for every plot. It has no parameter to set.

    `scale` is "fr-2021", "fr-pre2021", or the upper limits of A to F. It may be left out where
    the certificates' register tells it. `preset` puts one of the papers' models in place of the
    default one, for comparison: "paper", "paper-accuracy", "paper-points" or "paper-year".
    """

    def __init__(
        self, scale: str | Sequence[float] | None = None, *, preset: str | None = None
    ) -> None:
        self.scale, self.preset = scale, preset
        self._fit: Fit | None = None
        self._reusable: tuple[weakref.ref[Stock], Posterior] | None = None

    def fit(self, stock: Stock) -> Self:
        """Learn the normal scores and the covariances from the stock's certificates."""
        fit, posterior = learn(stock, self._scale_for(stock), self.preset)
        self._fit, self._reusable = fit, (weakref.ref(stock), posterior)
        if fit.sites < FEW_SITES:
            warn(
                f"Only {fit.sites} plots have a certificate. The estimates are rough, and their "
                "intervals may be too narrow: add certificates if you can."
            )
        for message in account.bound_warnings(fit):
            warn(message)
        return self

    def predict(self, stock: Stock) -> gpd.GeoDataFrame:
        """One row for each plot, given this stock's certificates. Nothing is tuned again."""
        return self._predictor(stock).plots()

    def predict_zones(
        self, stock: Stock, zones: gpd.GeoDataFrame | str | os.PathLike[str]
    ) -> gpd.GeoDataFrame:
        """One row for each polygon of `zones`: mean consumption and share in F or G."""
        refuse_preset(self.preset)
        return with_index_of(zones, plots_and_zones(self._predictor(stock), read_zones(zones))[1])

    @property
    def scale_(self) -> str:
        """The name of the scale in use, or its limits."""
        return self._fitted.scale.name

    def summary(self) -> str:
        """Each component's share of variance and range, and consumption against year."""
        return account.describe(self._fitted)

    def plot(self) -> Any:
        """Draw the summary on two Matplotlib axes, which are returned."""
        return account.draw(self._fitted)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fitted model as JSON."""
        with Staging(overwrite=overwrite) as staging:
            staging.claim(path)
            with staging.writing(path) as staged:
                staged.write_text(saved.to_json(self._fitted), encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        try:
            text = Path(path).expanduser().read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        model = cls()
        model._fit = saved.from_json(text, str(path))
        model.scale = model.scale_
        model.preset = model._fit.preset.name if isinstance(model._fit, PresetFit) else None
        return model

    def __repr__(self) -> str:
        preset = "" if self.preset is None else f", preset={self.preset!r}"
        return self.summary() if self._fit else f"EPCModel(scale={self.scale!r}{preset})"

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_reusable": None}

    @property
    def _fitted(self) -> Fit:
        if self._fit is None:
            raise InputError("This model is not fitted. Call fit, or EPCModel.load, first.")
        return self._fit

    def _scale_for(self, stock: Stock) -> Scale:
        return choose_scale(self.scale, _checked(stock).scale)

    def _as_fitted(self, stock: Stock) -> Stock:
        """The stock without the covariates that a fitted model does not use."""
        if self._fit is None:
            return stock
        self._fit.axes.of_parts(stock)  # refuses a stock that lacks one
        unused = stock.covariates.columns.difference(self._fit.axes.covariates)
        if unused.empty:
            return stock
        return replace(stock, covariates=stock.covariates.drop(columns=unused))

    def _predictor(self, stock: Stock) -> Predictor:
        choose_scale(self._fitted.scale, _checked(stock).scale)
        warn_of_another_scale(stock.certificates, self._fitted.scale)
        reusable = self._reusable[1] if self._reusable and self._reusable[0]() is stock else None
        return Predictor.of(self._fitted, stock, reusable)


def learn(stock: Stock, scale: Scale, preset: str | None) -> tuple[Fit, Posterior]:
    if preset is None:
        return fit_default(stock, scale)
    return fit_preset(stock, scale, find_preset(preset))


def _checked(stock: Stock) -> Stock:
    if not isinstance(stock, Stock):
        raise InputError(f"Expected a stock, not {type(stock).__name__}. Make one with read_stock.")
    return stock
