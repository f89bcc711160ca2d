"""The fit of a preset, and its Kriging system."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from geokrig.epc.metrics import Truth
from geokrig.epc.model.axes import PartCoordinates
from geokrig.epc.model.consumption import Consumption
from geokrig.epc.model.field import NO_EFFECTS, Field
from geokrig.epc.model.fitted import ConditionedFields, FittedModel, consumption_observations
from geokrig.epc.model.fitting import label_shares
from geokrig.epc.model.observations import (
    SiteObservations,
    fit_consumption_scores,
)
from geokrig.epc.model.posterior import Posterior
from geokrig.epc.model.sites import FEWEST_PLACES, require_places
from geokrig.epc.presets.catalogue import Preset
from geokrig.epc.presets.search import TOLERANCE, Search, centred, held_out, kernel_of, search
from geokrig.errors import InputError, warn
from geokrig.kriging.grains import Grains
from geokrig.kriging.lapack import SingularError
from geokrig.kriging.system import Prediction, System, require_exact_fits
from geokrig.labels.scale import Scale
from geokrig.progress import stage
from geokrig.stock.stock import Stock

SHORTENINGS = 0.7 ** np.arange(20)
_REMEDY = "The papers' models have no local form. Leave out the preset, or take a smaller area."


@dataclass(frozen=True, kw_only=True)
class PresetModel(FittedModel):
    """One of the papers' models. They know nothing of sizes, altitude or official labels."""

    preset: Preset
    search: Search

    has_components = False
    follows_official_labels = False
    widens_consumption = False

    @property
    def preset_name(self) -> str:
        return self.preset.name

    def condition(self, stock: Stock, parts: PartCoordinates) -> ConditionedFields:
        kwh = self.consumption.transform
        with stage("Weighing the certificates"):
            observed = consumption_observations(stock, parts, kwh, self.scale, NO_EFFECTS)
            return ConditionedFields(PresetPosterior(self.consumption_field, observed))

    def uses_dwelling_sizes(self, stock: Stock) -> bool:
        return False

    def covariance_summary(self) -> list[str]:
        preset, search, (field, nugget) = (
            self.preset,
            self.search,
            self.consumption_field.kernel.components,
        )
        lengths = zip(self.axes.names, field.lengths, strict=True)
        lines = [
            f"Preset {preset.name}: {preset.title}. It is for comparison, not for decisions.",
            "Lengths in normal scores: "
            + ", ".join(f"{axis} {size:.2g}" for axis, size in lengths),
            f"Nugget: {nugget.variance:.0%} of the variance" if preset.has_nugget else "No nugget",
            f"The search reached a leave-one-out {preset.goal} of {search.merit:.1%} on "
            f"{search.plots:,} plots, which flatters.",
        ]
        if search.shortened < 1:
            lines.append(
                f"Its lengths were then cut to {search.shortened:.2g} of theirs, to be a "
                "covariance on all plots."
            )
        return lines

    def extra_document(self) -> dict[str, Any]:
        preset = {"name": self.preset.name, "search": asdict(self.search)}
        return super().extra_document() | {"preset": preset}


class PresetPosterior(Posterior):
    """Simple Kriging in one exact solve, with no discount of outliers and no residual scale."""

    def __init__(self, field: Field, observed: SiteObservations) -> None:
        self.field, self.sites = field, observed.sites
        self.places, self.plot_rows = observed.places, observed.plot_rows
        require_exact_fits(len(self.sites), _REMEDY)
        try:
            self.system = System(field.kernel, centred(observed.observations), TOLERANCE)
        except SingularError:
            raise SingularError(
                "With this preset's lengths, the paper's kernel is not a covariance on these "
                "certificates. Fit the preset on them, or use the default model."
            ) from None

    def predict_with_scale(self, grains: Grains) -> tuple[Prediction, np.ndarray]:
        prediction = self.system.predict(grains, np.zeros((len(grains), 0)))
        if (prediction.average_variance <= 0).any():
            warn(
                "The paper's kernel is not a covariance, and gave some negative variances. They "
                "are written as avg_sd 0: do not trust those estimates. The default model has none."
            )
        return prediction, np.ones(len(grains))

    @property
    def leave_out(self) -> Prediction:
        return self.system.leave_out(self.sites)

    first_pass = leave_out


def fit_preset(
    stock: Stock, scale: Scale, preset: Preset
) -> tuple[PresetModel, PartCoordinates, ConditionedFields]:
    if stock.choice.asked:
        raise InputError(f"The preset {preset.name} takes no covariate. Leave out one of the two.")
    sites = require_places(stock)
    require_exact_fits(len(sites), _REMEDY)
    truth = Truth.of(stock.certificates.query("plot >= 0"), scale)
    if len(truth.plots) < FEWEST_PLACES:
        raise InputError(
            f"The preset {preset.name} needs certificates on {FEWEST_PLACES} known plots, not only "
            "in streets or districts. Use the default model."
        )
    axes, scores = preset.axes_type.of_territory(stock), fit_consumption_scores(stock, scale)
    parts = axes.locate(stock)
    observed = consumption_observations(stock, parts, scores, scale, NO_EFFECTS)
    # The papers know no emissions: a value is labelled by consumption alone.
    by_value = np.where(np.isnan(truth.kwh_m2), truth.label, scale.classify(truth.kwh_m2))
    lengths, nugget, found = search(
        preset, observed, replace(truth, label=by_value), scores.to_scores(scale.edges)
    )
    field, posterior, factor = _admissible(preset, lengths, nugget, observed)
    model = PresetModel(
        scale,
        axes,
        Consumption(scores),
        field,
        None,
        None,
        label_shares(stock, scale),
        len(stock.certificates),
        len(sites),
        electricity_factor=stock.electricity_factor,
        preset=preset,
        search=replace(found, shortened=factor),
    )
    return model, parts, ConditionedFields(posterior)


def _admissible(
    preset: Preset, lengths: np.ndarray, nugget: float, observed: SiteObservations
) -> tuple[Field, Posterior, float]:
    """Shorten the lengths until the whole matrix is a covariance, and return the factor too."""
    with stage("Weighing the certificates"):
        for factor in SHORTENINGS:
            kernel = kernel_of(preset, factor * lengths, nugget)
            field = Field(kernel, ("field", "nugget"), (), (1 - nugget, nugget))
            try:
                posterior = PresetPosterior(field, observed)
                held_out(posterior.system)
            except SingularError:
                continue
            return field, posterior, float(factor)
    raise InputError(
        f"No lengths make the kernel of the preset {preset.name} a covariance on these "
        "certificates. Use the default model."
    )
