"""A preset fitted, and a fitted preset given certificates."""

from dataclasses import dataclass, replace

import numpy as np

from geokrig.epc.metrics import Truth
from geokrig.epc.model.distribution import Consumption
from geokrig.epc.model.field import NO_EFFECTS, Field, Posterior
from geokrig.epc.model.fit import (
    FEWEST_SITES,
    Fit,
    Weighed,
    energy_observations,
    label_shares,
    require_sites,
)
from geokrig.epc.model.observations import SiteObservations, consumption_scores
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
class PresetFit(Fit):
    preset: Preset
    search: Search


class PresetPosterior(Posterior):
    """Plain simple Kriging in one exact solve: no outlier is calmed, and no spread is learnt."""

    def __init__(self, field: Field, by_site: SiteObservations) -> None:
        self.field, self.sites = field, by_site.sites
        require_exact_fits(len(self.sites), _REMEDY)
        try:
            self.system = System(field.kernel, centred(by_site.observations), TOLERANCE)
        except SingularError:
            raise SingularError(
                "With this preset's lengths, the paper's kernel is not a covariance on these "
                "certificates. Fit the preset on them, or use the default model."
            ) from None

    def with_factors(self, grains: Grains) -> tuple[Prediction, np.ndarray]:
        prediction = self.system.predict(grains, np.zeros((len(grains), 0)))
        if (prediction.average_variance <= 0).any():
            warn(
                "The paper's kernel is not a covariance, and gave some negative variances. They "
                "are written as avg_sd 0: do not trust those estimates. The default model has none."
            )
        return prediction, np.ones(len(grains))

    def leave_out(self) -> Prediction:
        return self.system.leave_out(self.sites)


def fit_preset(stock: Stock, scale: Scale, preset: Preset) -> tuple[PresetFit, Weighed]:
    if stock.choice.asked:
        raise InputError(f"The preset {preset.name} takes no covariate. Leave out one of the two.")
    sites = require_sites(stock)
    require_exact_fits(len(sites), _REMEDY)
    truth = Truth.of(stock.certificates.query("plot >= 0"), scale)
    if len(truth.plots) < FEWEST_SITES:
        raise InputError(
            f"The preset {preset.name} needs certificates on {FEWEST_SITES} known plots, not only "
            "in streets or districts. Use the default model."
        )
    axes, scores = preset.space.of_territory(stock), consumption_scores(stock, scale)
    parts = axes.of_parts(stock)
    by_site = energy_observations(stock, parts, scores, scale, NO_EFFECTS)
    # The papers know no emissions: a value is labelled by consumption alone.
    by_value = np.where(np.isnan(truth.kwh_m2), truth.label, scale.classify(truth.kwh_m2))
    lengths, nugget, found = search(
        preset, by_site, replace(truth, label=by_value), scores.to_scores(scale.edges)
    )
    field, posterior, factor = _admissible(preset, lengths, nugget, by_site)
    fit = PresetFit(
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
    return fit, Weighed(parts, posterior)


def _admissible(
    preset: Preset, lengths: np.ndarray, nugget: float, by_site: SiteObservations
) -> tuple[Field, Posterior, float]:
    """Lengths that suit the sample may make the whole matrix indefinite: shorten them."""
    with stage("Weighing the certificates"):
        for factor in SHORTENINGS:
            kernel = kernel_of(preset, factor * lengths, nugget)
            field = Field(kernel, ("field", "nugget"), (), (1 - nugget, nugget))
            try:
                posterior = PresetPosterior(field, by_site)
                held_out(posterior.system)
            except SingularError:
                continue
            return field, posterior, float(factor)
    raise InputError(
        f"No lengths make the kernel of the preset {preset.name} a covariance on these "
        "certificates. Use the default model."
    )
