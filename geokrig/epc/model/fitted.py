"""All that fitting learns, and how it is conditioned on a stock's certificates.

The papers' presets and the models of older formats are subclasses of `FittedModel`. The rest of
the package asks a model what it can do, and never which kind it is.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from geokrig.epc.model.axes import Axes, PartCoordinates
from geokrig.epc.model.certificate_effects import CertificateEffects
from geokrig.epc.model.consumption import Consumption
from geokrig.epc.model.emissions import CarbonIntensity, has_emissions
from geokrig.epc.model.field import COARSE, STANDARD, Approximation, Field
from geokrig.epc.model.observations import SiteObservations, consumption_scores, observe
from geokrig.epc.model.partial_dependence import Influence
from geokrig.epc.model.posterior import Posterior
from geokrig.geostat.normal_scores import NormalScores
from geokrig.labels.scale import Scale
from geokrig.progress import stage
from geokrig.stock.stock import Stock
from geokrig.threads import in_background


@dataclass(frozen=True)
class ConditionedFields:
    """A model's fields given certificates. They serve any part of the territory."""

    consumption: Posterior
    intensity: Posterior | None = None


@dataclass(frozen=True)
class FittedModel:
    """Parameters and transforms. It holds no certificate and no position, and can be saved."""

    scale: Scale
    axes: Axes
    consumption: Consumption
    consumption_field: Field
    intensity: CarbonIntensity | None
    intensity_field: Field | None
    label_shares: tuple[float, ...]  # of A to G, among the certified plots
    n_certificates: int
    n_sites: int
    year_curve: tuple[tuple[float, float], ...] = ()  # a year, and the mean kWh/m²/year
    influences: tuple[Influence, ...] = ()
    electricity_factor: float | None = None

    # Whether the covariance is the sum of `components`, which explanations and zones need.
    has_components: ClassVar[bool] = True
    # Whether label probabilities allow for altitude, and are calibrated on the official labels.
    follows_official_labels: ClassVar[bool] = True
    approximations: ClassVar[tuple[Approximation, Approximation]] = STANDARD, COARSE
    posterior_type: ClassVar[type[Posterior]] = Posterior
    # Whether the consumption of buildings outside the certificates' coverage is less certain.
    widens_consumption: ClassVar[bool] = True

    @property
    def preset_name(self) -> str | None:
        return None

    def condition(self, stock: Stock, parts: PartCoordinates) -> ConditionedFields:
        """Set up the Kriging system of each field, on the certificates of a stock."""
        kwh, (for_consumption, for_intensity) = self.consumption.transform, self.approximations

        def intensity() -> Posterior | None:
            if not (self.intensity and (field := self.intensity_field) and has_emissions(stock)):
                return None
            observed = intensity_observations(stock, parts, kwh, self.intensity, field.effects)
            return self.posterior_type(field, self.axes, observed, for_intensity)

        with stage("Weighing the certificates"), in_background(intensity) as of_intensity:
            field = self.consumption_field
            observed = consumption_observations(stock, parts, kwh, self.scale, field.effects)
            consumption = self.posterior_type(field, self.axes, observed, for_consumption)
            return ConditionedFields(consumption, of_intensity())

    def uses_dwelling_sizes(self, stock: Stock) -> bool:
        return bool(stock.dwelling_models and stock.dwelling_models.sizes.has_size_data)

    def covariance_summary(self) -> list[str] | None:
        """Return lines that replace the summary's table of components, if it does not apply."""
        return None

    def extra_document(self) -> dict[str, Any]:
        """Return the entries by which a saved model says what kind it is.

        `method` is the format version whose method it was fitted by.
        """
        return {"method": 3}


def consumption_observations(
    stock: Stock,
    parts: PartCoordinates,
    kwh: NormalScores,
    scale: Scale,
    effects: CertificateEffects,
) -> SiteObservations:
    scores, error_variances = consumption_scores(stock.certificates, kwh, scale)
    return observe(stock, parts, scores - effects.on_certificates(stock), error_variances)


def intensity_observations(
    stock: Stock,
    parts: PartCoordinates,
    kwh: NormalScores,
    intensity: CarbonIntensity,
    effects: CertificateEffects,
) -> SiteObservations:
    scores = intensity.residual_scores(stock, kwh) - effects.on_certificates(stock)
    return observe(stock, parts, scores, np.zeros(len(scores)))
