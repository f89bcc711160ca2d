"""The fit of the default model, step by step."""

from dataclasses import replace

import numpy as np

from geokrig.epc.model.axes import BUILDING, SIZE, YEAR, Axes, PartCoordinates
from geokrig.epc.model.buildings import building_table
from geokrig.epc.model.certificate_effects import CertificateEffects
from geokrig.epc.model.consumption import TAIL_PRIOR, Consumption
from geokrig.epc.model.emissions import CarbonIntensity, has_emissions
from geokrig.epc.model.field import COARSE, Field
from geokrig.epc.model.fitted import (
    ConditionedFields,
    FittedModel,
    consumption_observations,
    intensity_observations,
)
from geokrig.epc.model.observations import expected_scores, fit_consumption_scores
from geokrig.epc.model.partial_dependence import PartialDependence
from geokrig.epc.model.posterior import Posterior, take
from geokrig.epc.model.screening import screened_covariates
from geokrig.epc.model.sites import (
    equal_group_weights,
    equal_plot_weights,
    places_of,
    require_places,
    site_parts,
    sites_of,
)
from geokrig.epc.model.trees import fit_trees
from geokrig.epc.official import certificate_labels, with_estimated_limits
from geokrig.labels.letters import N_LABELS
from geokrig.labels.scale import Scale
from geokrig.progress import stage
from geokrig.stock.stock import Stock
from geokrig.threads import in_background, one_blas_thread


@one_blas_thread
def fit_default(
    stock: Stock, scale: Scale, axes_type: type[Axes] = Axes
) -> tuple[FittedModel, PartCoordinates, ConditionedFields]:
    """Fit the model. Return it with the stock's coordinates and fields, which it needed anyway."""
    places, certificates = require_places(stock), stock.certificates
    scale = with_estimated_limits(scale, certificates)

    # 1. The normal scores of consumption, and of the buildings' attributes.
    kwh = fit_consumption_scores(stock, scale)
    scores = expected_scores(certificates, kwh, scale)
    plots = stock.parts["plot"].to_numpy()[site_parts(stock, places)[1]]
    axes = axes_type.fit(stock, plots, screened_covariates(stock, scores))

    # 2. The certificates' own effects, and trees on what is left. The trees' forecast is a better
    # control than year and size alone, so the effects are then fitted again.
    controls = _controls(axes, stock)
    effects = CertificateEffects.fit(stock, scores, places_of(stock), controls)
    # A mean in kWh is over dwellings of all sizes, so the effect of their areas stays in it.
    values = kwh.from_scores(scores - effects.on_certificates(stock, with_area=False))
    if trees := fit_trees(stock, scores - effects.on_certificates(stock), values):
        axes = axes.with_trees(*trees)
    parts = axes.locate(stock)
    if trees:
        controls = np.column_stack([controls, parts.coordinates[:, -1]])
        effects = CertificateEffects.fit(stock, scores, places_of(stock), controls)

    # 3. The covariance of each field, and its Kriging system. The two run side by side.
    intensity = CarbonIntensity.fit(stock, kwh) if has_emissions(stock) else None

    def fit_intensity() -> Posterior | None:
        if intensity is None:
            return None
        residuals = intensity.residual_scores(stock, kwh)
        effects = CertificateEffects.fit(stock, residuals, places_of(stock), controls)
        observed = intensity_observations(stock, parts, kwh, intensity, effects)
        return Posterior(Field.fit(axes, observed, effects, COARSE), axes, observed, COARSE)

    with in_background(fit_intensity) as of_intensity:
        observed = consumption_observations(stock, parts, kwh, scale, effects)
        field = Field.fit(axes, observed, effects)
        with stage("Weighing the certificates"):
            posterior = Posterior(field, axes, observed)

            # 4. The corrections of the mean in kWh, and the figures of the summary.
            consumption = _with_corrected_mean(Consumption(kwh), axes, stock, parts, posterior)
            dependence = PartialDependence(axes, consumption, posterior, stock)
            year_curve, influences = dependence.year_curve(), dependence.influences()
            fields = ConditionedFields(posterior, of_intensity())
    model = FittedModel(
        scale,
        axes,
        consumption,
        field,
        intensity,
        fields.intensity.field if fields.intensity else None,
        label_shares(stock, scale),
        len(certificates),
        len(places),
        year_curve,
        influences,
        stock.electricity_factor,
    )
    return model, parts, fields


def label_shares(stock: Stock, scale: Scale) -> tuple[float, ...]:
    """Return each label's share of the certified plots, which `label_bal` divides by."""
    labels = certificate_labels(stock.certificates, scale)
    counts = np.bincount(labels, equal_plot_weights(stock), N_LABELS)
    # Half a plot more, so that one stray A does not make A the best bet everywhere.
    return tuple((np.where(counts > 0, counts + 0.5, 0) / counts.sum()).tolist())


def _controls(axes: Axes, stock: Stock) -> np.ndarray:
    """Return regressors for each part: a constant, being a house, and linear splines of the
    scores of year and size. Their coefficients have a unit prior, which the constant's 3 widens."""
    coordinates = axes.coordinates(building_table(stock))
    year, size = coordinates[:, YEAR - BUILDING], coordinates[:, SIZE - BUILDING]
    ramps = [(year - knot).clip(0, 0.5) * 2 for knot in np.arange(-2.5, 2.5, 0.5)]
    ramps += [(size - knot).clip(0, 1) for knot in range(-2, 2)]
    return np.column_stack([np.full(len(year), 3), stock.parts["is_single_dwelling"], *ramps])


def _with_corrected_mean(
    consumption: Consumption, axes: Axes, stock: Stock, parts: PartCoordinates, posterior: Posterior
) -> Consumption:
    """Fit the two corrections of the mean on the first pass's leave-one-out predictions."""
    sites = sites_of(stock, parts.codes)
    has_value = stock.certificates["kwh_m2"].notna().to_numpy() & np.isin(sites, posterior.sites)
    kwh = stock.certificates["kwh_m2"].to_numpy()[has_value]
    effects = posterior.field.effects.on_certificates(stock)[has_value]
    sites, order = sites[has_value], np.argsort(posterior.sites)
    rows, weights = (
        order[np.searchsorted(posterior.sites[order], sites)],
        equal_group_weights(places_of(stock)[has_value]),
    )
    if not has_value.any():
        return replace(consumption, tail_share=TAIL_PRIOR)
    tree_means = axes.tree_means(posterior.system.observations.grains)[rows]
    z = take(posterior.first_pass, rows)
    return consumption.with_corrected_mean(z, effects, tree_means, kwh, weights)
