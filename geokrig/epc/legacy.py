"""What only the saved models of earlier releases need, to give the numbers that they gave then."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from geokrig.epc.model import residual_scale
from geokrig.epc.model.axes import PLOT, UNDATED, YEAR, Axes, PartCoordinates
from geokrig.epc.model.buildings import attribute_table
from geokrig.epc.model.certificate_effects import CertificateEffects
from geokrig.epc.model.field import FINE
from geokrig.epc.model.fitted import ConditionedFields, FittedModel
from geokrig.epc.model.posterior import Posterior
from geokrig.epc.model.residual_scale import BOTH_COMPONENTS, ResidualScale
from geokrig.epc.presets.fitting import PresetModel
from geokrig.kriging import internals
from geokrig.kriging.covariance import Support
from geokrig.kriging.grains import Grains
from geokrig.kriging.lowrank import AnchorCandidates
from geokrig.progress import reporting, silent, stage
from geokrig.stock.buildings import GIVEN, POINT_LIVING_AREA, gross_areas
from geokrig.stock.housing import with_independent_certificates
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


class Version1Axes(Axes):
    """Format 1 measured every building by its gross area, and took no year from a certificate."""

    def locate(self, stock: Stock) -> PartCoordinates:
        self.require_covariates(stock)
        parts = stock.parts
        gross = gross_areas(parts.assign(ground_area=parts["footprint"]))
        estimate = pd.DataFrame(gross[:, [0, 1, 3]]).bfill(axis=1)[0].fillna(POINT_LIVING_AREA)
        area, shares = np.where(parts["basis"] == GIVEN, parts["size"], estimate), parts["share"]
        table = attribute_table(stock, area, shares.to_numpy(), stock.years)
        weights = (area * shares / parts["living_area"]).to_numpy()
        return self._locate(stock, table, stock.years, weights)

    def _storeys(self, table: pd.DataFrame) -> pd.Series:
        return table["area"] / table["footprint"]


@dataclass(frozen=True)
class Version1Model(FittedModel):
    approximations = FINE, FINE

    def condition(self, stock: Stock, parts: PartCoordinates) -> ConditionedFields:
        """Condition on every certificate, superseded or not, and with the anchors of the fit."""
        stock = with_independent_certificates(stock)
        fields = super().condition(stock, self.axes.locate(stock))
        first_site = _restore_anchors(self, fields.consumption, len(stock.certificates))
        if second := fields.intensity:
            search = _AnchorSearch(second)
            same = [i for i in search.tied if search.site(i) == first_site]
            second.residual_scale = search.fit((same or search.tied)[0])
        return fields

    def uses_dwelling_sizes(self, stock: Stock) -> bool:
        return bool(stock.certificates["dwelling_area"].notna().any())

    @property
    def has_exact_limits(self) -> bool:
        return True

    def extra_document(self) -> dict[str, Any]:
        return {"legacy": True}


@dataclass(frozen=True, kw_only=True)
class Version1PresetModel(PresetModel):
    def condition(self, stock: Stock, parts: PartCoordinates) -> ConditionedFields:
        stock = with_independent_certificates(stock)
        return super().condition(stock, self.axes.locate(stock))

    def extra_document(self) -> dict[str, Any]:
        return super().extra_document() | {"legacy": True}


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
    points[..., PLOT], points[..., UNDATED] = -1, 0
    points[..., YEAR] = model.axes.year.to_scores(years)[:, None]
    probes = Grains.from_coordinates(points.reshape(-1, centres.shape[1]))
    with reporting(silent):
        z = system.predict(probes, np.ones((len(probes), 1)))
    for candidate in search.tied:
        sd = np.sqrt(z.variance) * search.fit(candidate).multipliers(probes)
        curve = model.consumption.mean(z.mean, sd).reshape(len(years), -1).mean(axis=1)
        yield candidate, float(abs(curve / stored - 1).max())
