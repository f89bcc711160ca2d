"""`EPCModel`, the public face of `pipeline`: `fit`, then `predict`."""

import os
from collections.abc import Sequence
from html import escape
from numbers import Integral
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.api.result import Result
from geokrig.counting.parts import Parts
from geokrig.counting.zones import read_zones
from geokrig.epc import pipeline, saved, summary
from geokrig.epc.draws.table import part_chunks
from geokrig.epc.estimates import Estimates
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.pipeline import ModelChoice
from geokrig.epc.predictor import Predictor
from geokrig.epc.totals import facts_of, territory_totals, tile_sums, warn_of_outside
from geokrig.errors import InputError
from geokrig.files.input import Input
from geokrig.jobs.results import estimate_territory
from geokrig.jobs.territory import Whole
from geokrig.output.result import StoredResult
from geokrig.output.run import describe_run
from geokrig.registers.layers import with_index_of
from geokrig.staging import Staging
from geokrig.stock.addresses.points import read_addresses
from geokrig.stock.edits import digest, recounted
from geokrig.stock.inputs import Rules
from geokrig.stock.stock import Stock


class EPCModel:
    """Predict consumption and labels for every plot, by mixture Kriging.

    Parameters
    ----------
    scale : str or sequence of float, optional
        "fr-2021", "fr-pre2021", the six upper limits of A to F in kWh/m²/year, or "labels" where
        labels follow no known limits. It may be left out where the certificates' register tells it.
    preset : str, optional
        One of the papers' models in place of the default one, for comparison: "paper",
        "paper-accuracy", "paper-points" or "paper-year".

    Examples
    --------
    >>> import geokrig as gk
    >>> from geokrig.simulated.town import make_town
    >>> town = make_town(200)
    >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
    >>> model = gk.EPCModel("fr-2021").fit(stock)
    >>> plots = model.predict(stock)
    >>> len(plots) == len(town.plots)
    True
    >>> zones = model.predict_zones(stock, town.districts)
    >>> bool((zones.fg_dwellings <= zones.n_dwellings).all())
    True
    """

    def __init__(
        self, scale: str | Sequence[float] | None = None, *, preset: str | None = None
    ) -> None:
        self.scale, self.preset = scale, preset
        self._model: FittedModel | None = None
        # The predictor that fitting made, which serves as long as its stock has this digest.
        self._cache: tuple[Predictor, bytes] | None = None

    def fit(self, stock: Stock) -> Self:
        """Learn the normal scores, the trees and the covariances from a stock's certificates.

        Parameters
        ----------
        stock : Stock
            What `read_stock` returns. At least three plots must have a certificate.

        Returns
        -------
        EPCModel
            This model, fitted.

        Examples
        --------
        >>> import geokrig as gk
        >>> from geokrig.simulated.town import make_town
        >>> town = make_town(200)
        >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        >>> gk.EPCModel("fr-2021").fit(stock).scale_
        'fr-2021'
        """
        scale = ModelChoice(self.scale).scale_for(stock)
        predictor = pipeline.fit_predictor(recounted(stock), scale, self.preset)
        pipeline.warn_of_poor_fit(predictor.model)
        self._model, self._cache = predictor.model, (predictor, digest(predictor.stock))
        return self

    def predict(self, stock: Stock) -> gpd.GeoDataFrame:
        """Estimate every plot, given a stock's certificates. No parameter is fitted again.

        Parameters
        ----------
        stock : Stock
            What `read_stock` returns: the one of `fit`, or another with newer certificates.

        Returns
        -------
        geopandas.GeoDataFrame
            One row for each input plot, with its index, geometry and columns, and these:

            plot_id, address, status
                `status` is "ok", or why the plot has no estimate.
            n_dwellings, n_certified, area_m2
                Its dwellings, those that have a certificate, and its living area.
            fg_dwellings, fg_certified
                Its dwellings expected in F or G, and those of them that are certified so.
            a_dwellings to g_dwellings
                Its dwellings expected in each label.
            primary_mwh, final_mwh, co2_t
                Their conventional yearly energy and emissions.
            n_outside
                Its uncertified dwellings in buildings that are unlike every certified one.
            best_label, basis
                The median label of its dwellings, and whether they are "certified",
                "partly_certified" or "estimated".
            epc_mean, epc_median, epc_var, epc_sd, epc_q05, epc_q95
                The consumption of one more certificate there, in kWh/m²/year.
            avg_sd
                The standard deviation of the mean consumption of all its dwellings.
            ghg_mean
                Mean emissions, in kg CO₂e/m²/year.
            z_mean, z_var
                The Kriging mean and variance of the normal score.
            p_a to p_g, p_fg, label, label_bal
                That certificate's label probabilities, its median label, and the label that is
                likeliest for its overall share.
            n_certs, obs_mean, obs_label
                The plot's own certificates.
            information
                The share of the variance of the plot's level that certificates remove.

            `attrs["totals"]` holds the territory's counts, and the interval of that in F or G.

        Examples
        --------
        >>> import geokrig as gk
        >>> from geokrig.simulated.town import make_town
        >>> town = make_town(200)
        >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        >>> totals = gk.EPCModel("fr-2021").fit(stock).predict(stock).attrs["totals"]
        >>> totals["fg_dwellings_q05"] < totals["fg_dwellings"] < totals["fg_dwellings_q95"]
        True
        """
        estimates = Estimates.of(self._predictor(stock))
        plots, stock = estimates.layer(), estimates.predictor.stock
        parts = Parts.of(part_chunks(estimates, np.arange(len(plots)), seed=0))
        plots.attrs["totals"] = territory_totals(parts, tile_sums(estimates)) | facts_of(stock)
        warn_of_outside(plots.attrs["totals"])
        return plots

    def result(
        self,
        stock: Stock,
        zones: gpd.GeoDataFrame | str | os.PathLike[str] | None = None,
        addresses: pd.DataFrame | str | os.PathLike[str] | None = None,
        *,
        seed: int = 0,
    ) -> Result:
        """Estimate a territory, and return all that `geokrig predict` would write.

        Parameters
        ----------
        stock : Stock
            What `read_stock` returns.
        zones : geopandas.GeoDataFrame or path, optional
            Polygons to sum up, for the result's maps and report. `Result.count` takes any others.
        addresses : DataFrame or path, optional
            Points with an address, to name the plots by.
        seed : int
            Of the draws that give the intervals. Estimates do not depend on it.

        Returns
        -------
        Result
            Its layers are `plots`, `buildings` and `zones`, and it can `count` any buildings.

        Examples
        --------
        >>> import geokrig as gk
        >>> from geokrig.simulated.town import make_town
        >>> town = make_town(200)
        >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        >>> result = gk.EPCModel("fr-2021").fit(stock).result(stock)
        >>> row = result.count(labels=["EFG"]).iloc[0]
        >>> bool(row.efg_dwellings_q05 < row.efg_dwellings < row.efg_dwellings_q95)
        True
        """
        if not isinstance(seed, Integral) or not 0 <= seed <= 2**32:
            raise InputError(f"seed is {seed!r}. Give a whole number from 0 to 2³².")
        if zones is not None:
            pipeline.refuse_zones(self.preset)
        layer = None if zones is None else read_zones(Input(zones))
        points = None if addresses is None else read_addresses(Input(addresses), (), None)
        predictor, reach = self._predictor(stock), Rules().snap_distance
        territory = Whole(predictor.stock, layer, reach)
        found = estimate_territory(territory, lambda _: predictor, points, reach, int(seed))
        options = {"scale": self.scale_, "preset": self.preset, "seed": int(seed)}
        files = {account.source: account.path for account in found.inventory.accounts}
        run = describe_run(options, files, saved.to_json(found.model), found.model.scale)
        (plots,), (buildings,) = found.plots, found.buildings
        plots.attrs["totals"], summed = found.totals, next(iter(list(found.zones)), None)
        if zones is not None and summed is not None:
            summed = with_index_of(zones, summed)
        stored = StoredResult(
            plots,
            summed,
            run | found.record,
            found.model.scale,
            found.details,
            buildings=buildings,
            parts=found.parts,
            issues=found.inventory.issues,
        )
        return Result(stored)

    def predict_zones(
        self, stock: Stock, zones: gpd.GeoDataFrame | str | os.PathLike[str]
    ) -> gpd.GeoDataFrame:
        """Sum the estimates over districts or grid cells, with 90% intervals.

        Parameters
        ----------
        stock : Stock
            What `read_stock` returns.
        zones : geopandas.GeoDataFrame or path
            Polygons, in any CRS. They may overlap.

        Returns
        -------
        geopandas.GeoDataFrame
            One row for each zone, with its index, geometry and columns, and these:

            n_plots, area_m2, n_dwellings, n_certified
                Its plots with an estimate, living area, dwellings, and certified dwellings.
            fg_dwellings, fg_dwellings_q05, fg_dwellings_q95
                Its dwellings in F or G.
            share_fg, share_fg_q05, share_fg_q95
                The share of its living area in F or G.
            epc_mean, epc_q05, epc_q95
                Its mean consumption, in kWh/m²/year.
            a_dwellings to g_dwellings, primary_mwh, final_mwh, co2_t
                Its dwellings in each label, and their conventional yearly energy and emissions.

        Examples
        --------
        >>> import geokrig as gk
        >>> from geokrig.simulated.town import make_town
        >>> town = make_town(200)
        >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        >>> zones = gk.EPCModel("fr-2021").fit(stock).predict_zones(stock, town.districts)
        >>> zones.index.equals(town.districts.index)
        True
        """
        if zones is None:
            raise InputError("No zones were given. Give polygons, or call `predict` for the plots.")
        return self.result(stock, zones).zones

    @property
    def scale_(self) -> str:
        """The name of the fitted model's scale, or its limits."""
        return self._fitted.scale.name

    def summary(self) -> str:
        """Describe the fitted model.

        Returns
        -------
        str
            Each component's share of the variance and its range, the columns that matter, and
            consumption against construction year.

        Examples
        --------
        >>> import geokrig as gk
        >>> from geokrig.simulated.town import make_town
        >>> town = make_town(200)
        >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        >>> print(gk.EPCModel("fr-2021").fit(stock).summary())  # doctest: +ELLIPSIS
        Model of consumption and emissions, scale fr-2021, fitted on ...
        """
        return summary.describe(self._fitted)

    def plot(self) -> Any:
        """Draw the components' shares of the variance, and consumption against construction year.

        Returns
        -------
        list of matplotlib.axes.Axes
            The two charts.

        Examples
        --------
        >>> import geokrig as gk
        >>> from geokrig.simulated.town import make_town
        >>> town = make_town(200)
        >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        >>> shares, by_year = gk.EPCModel("fr-2021").fit(stock).plot()
        >>> by_year.get_xlabel()
        'Construction year'
        """
        return summary.draw(self._fitted)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fitted model as JSON. It holds no certificate, and no plot's position.

        Parameters
        ----------
        path : path
            The file to write.
        overwrite : bool
            Whether to replace a file that exists.

        Examples
        --------
        See `load`.
        """
        with Staging(overwrite=overwrite) as staging:
            staging.claim(path)
            with staging.writing(path) as staged:
                staged.write_text(saved.to_json(self._fitted), encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model that this or an earlier release saved.

        Parameters
        ----------
        path : path
            A file written by `save`, or by `--save-model`.

        Returns
        -------
        EPCModel
            A fitted model.

        Examples
        --------
        >>> import tempfile
        >>> import geokrig as gk
        >>> from geokrig.simulated.town import make_town
        >>> town = make_town(200)
        >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     gk.EPCModel("fr-2021").fit(stock).save(f"{folder}/model.json")
        ...     gk.EPCModel.load(f"{folder}/model.json").scale_
        'fr-2021'
        """
        fitted = saved.load(path)
        model = cls(fitted.scale.name, preset=fitted.preset_name)
        model._model = fitted
        return model

    def __repr__(self) -> str:
        preset = "" if self.preset is None else f", preset={self.preset!r}"
        return self.summary() if self._model else f"EPCModel(scale={self.scale!r}{preset})"

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_cache": None}

    @property
    def _fitted(self) -> FittedModel:
        if self._model is None:
            raise InputError("This model is not fitted. Call fit, or EPCModel.load, first.")
        return self._model

    def _predictor(self, stock: Stock) -> Predictor:
        choice = ModelChoice.of(self._fitted)
        choice.scale_for(stock)
        if self._cache and self._cache[0].stock is stock and self._cache[1] == digest(stock):
            pipeline.warn_of_mismatch(self._cache[0])
            return self._cache[0]
        return choice.predictor(recounted(stock))


# The ways in for the rest of the package.
def choice_of(model: EPCModel) -> ModelChoice:
    return ModelChoice(model.scale, model.preset, model._model)  # noqa: SLF001


def predictor_of(model: EPCModel, stock: Stock) -> Predictor:
    return model._predictor(stock)  # noqa: SLF001
