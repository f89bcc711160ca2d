"""The EPC model as an estimator: `fit`, then `predict`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from html import escape
from typing import Any, Self

import geopandas as gpd

from geokrig.epc import saved, summary
from geokrig.epc.model_state import ModelState
from geokrig.epc.zones.figures import plots_and_zones, refuse_preset
from geokrig.epc.zones.overlay import read_zones
from geokrig.epc.zones.totals import predict_plots
from geokrig.files.input import Input
from geokrig.registers.layers import with_index_of
from geokrig.staging import Staging
from geokrig.stock.stock import Stock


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
        self._learnt = ModelState()

    def fit(self, stock: Stock) -> Self:
        """Learn the normal scores and the covariances from the stock's certificates."""
        self._learnt = self._state.fitted_on(stock)
        return self

    def predict(self, stock: Stock) -> gpd.GeoDataFrame:
        """One row for each plot, given this stock's certificates. Nothing is tuned again."""
        return predict_plots(self._state.predictor(stock))

    def predict_zones(
        self, stock: Stock, zones: gpd.GeoDataFrame | str | os.PathLike[str]
    ) -> gpd.GeoDataFrame:
        """One row for each polygon of `zones`: dwellings in F or G, and mean consumption."""
        refuse_preset(self.preset)
        return with_index_of(
            zones, plots_and_zones(self._state.predictor(stock), read_zones(Input(zones)))[1]
        )

    @property
    def scale_(self) -> str:
        """The name of the scale in use, or its limits."""
        return self._state.fitted.scale.name

    def summary(self) -> str:
        """Each component's share of variance and range, and consumption against year."""
        return summary.describe(self._state.fitted)

    def plot(self) -> Any:
        """Draw the summary on two Matplotlib axes, which are returned."""
        return summary.draw(self._state.fitted)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fitted model as JSON."""
        with Staging(overwrite=overwrite) as staging:
            staging.claim(path)
            with staging.writing(path) as staged:
                staged.write_text(saved.to_json(self._state.fitted), encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        state = ModelState.load(path)
        model = cls(state.scale, preset=state.preset)
        model._learnt = state
        return model

    def __repr__(self) -> str:
        preset = "" if self.preset is None else f", preset={self.preset!r}"
        return self.summary() if self._learnt.fit else f"EPCModel(scale={self.scale!r}{preset})"

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_learnt": self._learnt.without_certificates()}

    @property
    def _state(self) -> ModelState:
        return replace(self._learnt, scale=self.scale, preset=self.preset)


def state_of(model: EPCModel) -> ModelState:
    """The way in for the rest of the package."""
    return model._state  # noqa: SLF001
