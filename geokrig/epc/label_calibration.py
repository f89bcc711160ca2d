"""The step that sets leave-one-out forecasts against the official labels, and corrects them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geokrig.epc.model.calibration import Calibration
from geokrig.epc.model.dwelling_sizes import DwellingSizes
from geokrig.epc.model.observations import site_weights
from geokrig.epc.model.posterior import Posterior
from geokrig.epc.official import follow_scale
from geokrig.epc.predictor import Predictor
from geokrig.kriging.system import Prediction
from geokrig.labels.scale import Scale
from geokrig.stock.dwellings.links import is_type
from geokrig.stock.stock import Stock

MOST_PLOTS = 4000
# The prior standard deviation of a limit's shift, as a probit: where the official labels follow
# the scale, and where they do not.
NARROW_PRIOR, WIDE_PRIOR = 0.15, 2.0


def calibrate(predictor: Predictor) -> Predictor:
    """Return the predictor with a `Calibration`, unless its limits give the labels exactly."""
    model, stock, labels = predictor.model, predictor.stock, predictor.labels
    fields, certificates = predictor.fields, stock.certificates
    follows = follow_scale(certificates, model.scale)
    is_exact = follows and model.has_exact_limits and certificates["kwh_m2"].isna().mean() <= 0.1
    sample = fields.consumption.sites[:: 1 + len(fields.consumption.sites) // MOST_PLOTS]
    used = ((certificates["label"] >= 0) & certificates["plot"].isin(sample)).to_numpy()
    if is_exact or not model.follows_official_labels or not used.any():
        return predictor
    certificates = certificates[used]
    plots, row = np.unique(certificates["plot"], return_inverse=True)
    scores = predictor.held_out(plots, exact=False)[row]

    # Each certificate is forecast as it was made: with its own date, type, area and altitude.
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
    sizes = DwellingSizes.unknown(len(row))
    if labels.uses_sizes:
        sizes = _certified_sizes(stock, certificates, labels.scale)
    calibration = Calibration.fit(
        labels.cumulative(scores, sizes),
        certificates["label"].to_numpy(),
        site_weights(row),
        NARROW_PRIOR if follows else WIDE_PRIOR,
    )
    return predictor.with_labels(replace(labels, calibration=calibration))


def _certified_sizes(stock: Stock, certificates: pd.DataFrame, scale: Scale) -> DwellingSizes:
    """Return each certificate's own area, or where it has none, those of its building."""
    parts = stock.parts.iloc[certificates["part"]]
    area, usual = (
        np.log(certificates["dwelling_area"].to_numpy()),
        parts["predicted_log_area"].to_numpy(),
    )
    variance = (
        parts["log_area_within_variance"] + parts["log_area_effect_variance"]
    ).to_numpy() * np.isnan(area)
    area = np.where(np.isnan(area), usual, area)
    usual = np.where(is_type(certificates, "block", "mean"), area, usual.clip(area - 2, area + 2))
    return DwellingSizes.lognormal(
        area, variance, usual, parts["is_single_dwelling"].to_numpy(), scale
    )
