"""What only the saved models of earlier releases need, to give the numbers that they gave then."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr

from geokrig.epc.labelling.calibration import probit
from geokrig.epc.model import residual_scale
from geokrig.epc.model.axes import BUILDING, UNDATED, YEAR, Axes, PartCoordinates
from geokrig.epc.model.buildings import building_table, storeys
from geokrig.epc.model.certificate_effects import CertificateEffects
from geokrig.epc.model.dwelling_sizes import DwellingSizes
from geokrig.epc.model.field import FINE
from geokrig.epc.model.fitted import ConditionedFields, FittedModel
from geokrig.epc.model.forest import FOLDS
from geokrig.epc.model.observations import SiteObservations
from geokrig.epc.model.posterior import Posterior
from geokrig.epc.model.residual_scale import BOTH_COMPONENTS, ResidualScale
from geokrig.epc.model.sites import FEWEST_PLACES, equal_group_weights
from geokrig.epc.model.trees import TreeDesign, Trees
from geokrig.epc.official import follow_scale
from geokrig.epc.predictor import Predictor
from geokrig.epc.presets.fitting import PresetModel
from geokrig.kriging import internals
from geokrig.kriging.covariance import Support
from geokrig.kriging.grains import Grains
from geokrig.kriging.lowrank import AnchorCandidates
from geokrig.kriging.system import Observations, Prediction
from geokrig.labels.letters import N_LIMITS
from geokrig.progress import reporting, silent, stage
from geokrig.stock.buildings import GIVEN, POINT_LIVING_AREA, gross_areas
from geokrig.stock.dwellings.cover import with_evidence_groups
from geokrig.stock.dwellings.links import is_type
from geokrig.stock.housing import apply_dwelling_models
from geokrig.stock.stock import Stock

# Relative gaps from the stored year curve. Under the first, the anchors are those of the fit. Over
# the second, no choice of anchors would explain the gap: the certificates are other ones.
SAME_CURVE, OTHER_CURVE = 2e-5, 0.05


def upgrade_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """Add to a model of format 1 the entries that format 2 brought."""
    for variable in filter(None, (document["consumption"], document["carbon"])):
        effects = asdict(CertificateEffects())
        variable["field"]["own"] = effects | {"doubt": effects["trend_variance"]}
    document["consumption"] |= {"blend": 0, "usual_doubt": 1}
    absent = dict.fromkeys(("limits", "electricity_factor", "trees"))
    return document | absent | {"influences": [], "legacy": True}


def upgrade_version_2(document: dict[str, Any]) -> dict[str, Any]:
    """Say by which format's method a model of format 2 was fitted: it may be one of format 1."""
    return document | {"method": 1 if document["legacy"] else 2}


def _as_released(stock: Stock, version: int) -> Stock:
    """Return the stock with the certificates that a model of that format was conditioned on.

    Neither used the label of one with an impossible value. Format 2 kept those of flats beside a
    later one of their block. Format 1 kept every earlier one, each as an independent observation.
    """
    every = stock.certificates
    if (earlier := stock.superseded) is not None:
        earlier = earlier[earlier["plot"].isin(every["plot"])]
        earlier = earlier[earlier["by_block"] | (version == 1)].drop(columns="by_block")
        every = pd.concat([every, earlier]).sort_values("row", ignore_index=True)
    if (usable := every[~every["had_impossible_value"]])["plot"].nunique() >= FEWEST_PLACES:
        every = usable.reset_index(drop=True)
    if version == 1:
        every = every.assign(evidence_group=every["row"], weight=1.0)
    else:
        every = with_evidence_groups(every)
    return apply_dwelling_models(stock, stock.dwelling_models, every)


class Version2Design(TreeDesign):
    def built_in(self, table: pd.DataFrame) -> list[pd.Series]:
        columns = super().built_in(table.assign(size=table["area"]))
        digits = {6: 0, 7: 0, 8: 0, 11: 2}  # areas and ratios were rounded
        return [each.round(digits[i]) if i in digits else each for i, each in enumerate(columns)]


class Version2Trees(Trees):
    def folds(self, stock: Stock, matrix: np.ndarray) -> np.ndarray:
        """Return a hash of the features of each certified plot's buildings."""
        coarse = np.nan_to_num(np.arcsinh(matrix) * 300, nan=-1e6).round().astype(np.int64)
        code, plot = np.zeros(len(coarse), np.int64), stock.parts["plot"].to_numpy()
        for column in coarse.T:
            code = (code * 48_271 + column) % 2_147_483_647
        sums = np.bincount(plot, code * 48_271 % 2_147_483_647 // 7 % FOLDS).astype(np.int64)
        certified = stock.certificates["plot"][~stock.certificates["had_impossible_value"]]
        return np.where(np.isin(plot, certified), sums[plot] % FOLDS, -1)


class Version2Axes(Axes):
    """Format 2 knew plots and not buildings, and took a missing year from the certificates.

    A part's `size` was the mean of its plot's buildings, and `area` its own building's.
    """

    def locate(self, stock: Stock) -> PartCoordinates:
        parts = stock.parts
        certified = parts["certified_year"].to_numpy()[:, None]
        years = np.where(np.isnan(certified), stock.years, certified)
        shares = (parts["share"] * parts["p_residential_prior"]).to_numpy()
        return self._by_plot(stock, parts["size"].to_numpy(), shares, years, None)

    def _by_plot(
        self,
        stock: Stock,
        area: np.ndarray,
        shares: np.ndarray,
        years: np.ndarray,
        weights: np.ndarray | None,
    ) -> PartCoordinates:
        self.require_covariates(stock)
        plot = stock.parts["plot"].to_numpy()
        buildings = np.bincount(plot, shares)[plot]
        table = building_table(replace(stock, dwelling_models=None)).assign(
            year=np.median(years, axis=1),
            undated=1.0 - stock.parts["year_known"],
            area=area,
            size=(np.bincount(plot, shares * area)[plot] / buildings).round(3),
            buildings=buildings.round(),
        )
        return self._locate(stock, table, years, stock.plot_rows[plot], weights)

    def _storeys(self, table: pd.DataFrame) -> pd.Series:
        return storeys(table, "area")


class Version1Axes(Version2Axes):
    """Format 1 measured every building by its gross area, and took no year from a certificate."""

    def locate(self, stock: Stock) -> PartCoordinates:
        parts = stock.parts
        gross = gross_areas(parts.assign(ground_area=parts["footprint"]))
        estimate = pd.DataFrame(gross[:, [0, 1, 3]]).bfill(axis=1)[0].fillna(POINT_LIVING_AREA)
        area, shares = np.where(parts["basis"] == GIVEN, parts["size"], estimate), parts["share"]
        weights = (area * shares / parts["living_area"]).to_numpy()
        return self._by_plot(stock, area, shares.to_numpy(), stock.years, weights)

    def _storeys(self, table: pd.DataFrame) -> pd.Series:
        return table["area"] / table["footprint"]


class Version2Posterior(Posterior):
    """A label alone could be an outlier, and a block's certificate counted as one flat's."""

    def _revised_variances(
        self, observed: SiteObservations, variance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return super()._revised_variances(replace(observed, averaged=0 * variance), variance)

    def _may_be_outlier(self, data: Observations) -> np.ndarray:
        return np.ones(len(data.values), bool)


@dataclass(frozen=True)
class Version2Model(FittedModel):
    posterior_type = Version2Posterior
    widens_consumption = False

    def condition(self, stock: Stock, parts: PartCoordinates) -> ConditionedFields:
        stock = _as_released(stock, 2)
        return super().condition(stock, self.axes.locate(stock))

    def extra_document(self) -> dict[str, Any]:
        return {"method": 2}


@dataclass(frozen=True)
class Version1Model(Version2Model):
    approximations = FINE, FINE

    def condition(self, stock: Stock, parts: PartCoordinates) -> ConditionedFields:
        """Condition on every certificate, superseded or not, and with the anchors of the fit."""
        stock = _as_released(stock, 1)
        fields = FittedModel.condition(self, stock, self.axes.locate(stock))
        first_site = _restore_anchors(self, fields.consumption, len(stock.certificates))
        if second := fields.intensity:
            search = _AnchorSearch(second)
            same = [i for i in search.tied if search.site(i) == first_site]
            second.residual_scale = search.fit((same or search.tied)[0])
        return fields

    def uses_dwelling_sizes(self, stock: Stock) -> bool:
        return bool(stock.certificates["dwelling_area"].notna().any())

    def extra_document(self) -> dict[str, Any]:
        return {"method": 1}


@dataclass(frozen=True, kw_only=True)
class EarlierPresetModel(PresetModel):
    version: int  # of the format

    def condition(self, stock: Stock, parts: PartCoordinates) -> ConditionedFields:
        stock = _as_released(stock, self.version)
        return super().condition(stock, self.axes.locate(stock))

    def extra_document(self) -> dict[str, Any]:
        return super().extra_document() | {"method": self.version}


@dataclass(frozen=True)
class _PlotCalibration:
    """P′(label ≤ L) = Φ(slope Φ⁻¹(P(label ≤ L)) + shift_L), with equal weights by plot."""

    slope: float = 1.0
    shifts: np.ndarray | float = 0.0

    @classmethod
    def fit(
        cls, cumulative: np.ndarray, labels: np.ndarray, weights: np.ndarray, prior_sd: float
    ) -> "_PlotCalibration":
        probits, signs = probit(cumulative), np.where(labels[:, None] <= np.arange(N_LIMITS), 1, -1)
        sd = np.r_[min(prior_sd, 0.3) / 2, np.full(N_LIMITS, prior_sd)]

        def negative_log_posterior(steps: np.ndarray) -> tuple[float, np.ndarray]:
            slope, shifts = np.exp(sd[0] * steps[0]), sd[1:] * steps[1:]
            margins = signs * (slope * probits + shifts)
            logs = log_ndtr(margins)
            hazards = np.exp(-(margins**2) / 2 - logs) / np.sqrt(2 * np.pi)
            by_probit = -signs * weights[:, None] * hazards
            gradient = np.r_[slope * (by_probit * probits).sum(), by_probit.sum(axis=0)]
            return steps @ steps / 2 - weights @ logs.sum(axis=1), steps + sd * gradient

        best = sd * minimize(negative_log_posterior, 0 * sd, jac=True, method="BFGS", tol=1e-5).x
        return cls(float(np.exp(best[0]).round(5)), best[1:].round(5))

    def __call__(self, cumulative: np.ndarray) -> np.ndarray:
        return np.maximum.accumulate(ndtr(self.slope * probit(cumulative) + self.shifts), axis=1)


def with_released_probabilities(predictor: Predictor) -> Predictor:
    """Give an older model the `p_a` to `p_g` that it had. Its counts take today's calibration."""
    model, stock, labels = predictor.model, predictor.stock, predictor.labels
    if not isinstance(model, Version2Model):
        return predictor
    certificates, sites = stock.certificates, predictor.fields.consumption.sites
    follows = follow_scale(certificates, model.scale)
    is_exact = isinstance(model, Version1Model) or not model.scale.by_dwelling
    is_exact &= follows and certificates["kwh_m2"].isna().mean() <= 0.1
    used = (certificates["label"] >= 0) & ~certificates["had_impossible_value"]
    used &= certificates["plot"].isin(sites[:: 1 + len(sites) // 4000])
    calibration = _PlotCalibration()
    if used.any() and not is_exact:
        weights = equal_group_weights(certificates["plot"][used].to_numpy())
        sample = (
            _forecasts_as_made(predictor, used.to_numpy()),
            certificates["label"][used].to_numpy(),
        )
        calibration = _PlotCalibration.fit(*sample, weights, 0.15 if follows else 2.0)
    return predictor.with_labels(replace(labels, released_calibration=calibration))


def _forecasts_as_made(predictor: Predictor, used: np.ndarray) -> np.ndarray:
    """Forecast some certificates, held out, each with its own date, type, area and altitude."""
    stock, labels, fields = predictor.stock, predictor.labels, predictor.fields
    certificates = stock.certificates[used]
    plots, row = np.unique(certificates["plot"], return_inverse=True)
    scores = predictor.held_out(plots)[row]

    def as_made(z: Prediction, posterior: Posterior) -> Prediction:
        effects = posterior.field.effects.on_certificates(stock, with_area=False)
        return replace(z, mean=z.mean + effects[used])

    scores = replace(
        scores,
        consumption=as_made(scores.consumption, fields.consumption),
        high=np.where(certificates["high"].isna(), scores.high, certificates["high"] == 1),
    )
    if scores.intensity and fields.intensity:
        scores = replace(scores, intensity=as_made(scores.intensity, fields.intensity))
    if not labels.uses_sizes:
        return labels.uncalibrated(scores, DwellingSizes.unknown(len(row)))
    parts, area = (
        stock.parts.iloc[certificates["part"]],
        np.log(certificates["dwelling_area"].to_numpy()),
    )
    usual, is_house = (
        parts[name].to_numpy() for name in ("predicted_log_area", "is_single_dwelling")
    )
    variance = (
        parts[["log_area_within_variance", "log_area_effect_variance"]].sum(axis=1).to_numpy()
    )
    variance, area = variance * np.isnan(area), np.where(np.isnan(area), usual, area)
    usual = np.where(is_type(certificates, "block", "mean"), area, usual.clip(area - 2, area + 2))
    sizes = DwellingSizes.lognormal(area, variance, usual, is_house, labels.scale)
    return labels.uncalibrated(scores, sizes)


class _AnchorSearch:
    """The residual scales that format 1 may have fitted: one for each possible first anchor.

    The first anchor is the grain of largest variance, and it decides all the others. But the grains
    that compress to one point all have the variance 1, so rounding in the sum of their weights
    broke the tie, and any change in the arithmetic of areas breaks it otherwise.
    """

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.kernel = posterior, posterior.residual_scale.kernel
        grains = posterior.system.observations.grains
        self.support = Support.of(self.kernel, grains, residual_scale.TOLERANCE)
        self.candidates = AnchorCandidates(self.support, BOTH_COMPONENTS)
        variances = self.candidates.variances
        tied = np.flatnonzero(variances > variances.max() - 1e-12)
        # An exact tie went to the first. Else the more weights a grain sums, the likelier it won.
        sizes = internals.sizes(grains)[self.candidates.rows[tied[1:]]]
        self.tied = [tied[0], *tied[1:][np.argsort(-sizes, kind="stable")]]

    def site(self, candidate: int) -> int:
        return int(self.posterior.sites[self.candidates.rows[candidate]])

    def fit(self, first: int) -> ResidualScale:
        anchors = self.candidates.choose(residual_scale.RANK, first)
        residuals = self.posterior.residuals
        return ResidualScale.fit_on_anchors(self.kernel, self.support, anchors, residuals)


def _restore_anchors(model: FittedModel, posterior: Posterior, n_certificates: int) -> int:
    """Give the posterior the residual scale of the fit, and return the site of its first anchor.

    The model did not store its anchors, but it stored a year curve that depends on them. On the
    certificates of the fit, the right first anchor is the one that gives that curve again.
    """
    search = _AnchorSearch(posterior)
    first, gaps = search.tied[0], {}
    is_same = (model.n_certificates, model.n_sites) == (n_certificates, len(posterior.sites))
    if is_same and model.year_curve and len(search.tied) > 1:
        with stage("Restoring the saved model") as advance:
            for candidate, gap in _curve_gaps(model, search):
                gaps[candidate] = gap
                advance(1)
                if not SAME_CURVE < min(gaps.values()) < OTHER_CURVE:
                    break
        first = min(gaps, key=gaps.__getitem__)
    posterior.residual_scale = search.fit(first)
    return search.site(first)


def _curve_gaps(model: FittedModel, search: _AnchorSearch) -> Iterator[tuple[int, float]]:
    """Yield each possible first anchor, and how far its year curve is from the stored one."""
    years, stored = np.array(model.year_curve).T
    system = search.posterior.system
    centres = system.observations.grains.centres
    points = np.tile(centres[:: 1 + len(centres) // 40], (len(years), 1, 1))
    points[..., BUILDING], points[..., UNDATED] = -1, 0
    points[..., YEAR] = model.axes.year.to_scores(years)[:, None]
    probes = Grains.from_coordinates(points.reshape(-1, centres.shape[1]))
    with reporting(silent):
        z = system.predict(probes, np.ones((len(probes), 1)))
    for candidate in search.tied:
        sd = np.sqrt(z.variance) * search.fit(candidate).multipliers(probes)
        curve = model.consumption.mean(z.mean, sd).reshape(len(years), -1).mean(axis=1)
        yield candidate, float(abs(curve / stored - 1).max())
