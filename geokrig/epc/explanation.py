"""Why a plot is estimated as it is: by its building, its surroundings and its own certificates."""

import numpy as np
import pandas as pd

from geokrig.epc.estimates import Estimates
from geokrig.epc.model.distribution import take
from geokrig.epc.presets.fit import PresetFit
from geokrig.kriging.system import Prediction
from geokrig.threads import one_blas_thread

COLUMNS = ["why_building", "why_surroundings", "why_certificates"]


def reasons_from(levels: pd.DataFrame) -> pd.DataFrame:
    """In kWh/m²/year, by plot. With the mean over the plots, the three add up to `epc_mean`.

    The building's is what it would have with no certificate near. The certificates' is what the
    plot loses when they are hidden, and the surroundings' is the rest. Give the levels of the
    whole territory.
    """
    means = levels.mean()
    building, hidden = levels["alone"] - means["alone"], levels["hidden"]
    steps = building, hidden - means["whole"] - building, levels["whole"] - hidden
    return pd.DataFrame(dict(zip(COLUMNS, steps, strict=True)))


@one_blas_thread
def levels(estimates: Estimates) -> pd.DataFrame:
    """Each plot's mean consumption `alone`, far from any certificate; with its own certificates
    `hidden`; and as it is, `whole`."""
    predictor, grains, units = estimates.predictor, estimates.grains, estimates.figures.index
    stock, fit = predictor.stock, predictor.fit
    # A preset has no components to tell apart.
    if isinstance(fit, PresetFit) or not len(stock.living_area.unit):
        return pd.DataFrame(columns=["alone", "hidden", "whole"], dtype=float)
    mix, direct = predictor.mix(stock.living_area), fit.axes.direct(grains)

    def kwh(z: Prediction, rows: np.ndarray) -> np.ndarray:
        pull, z = fit.consumption.pull(z, direct[rows]), mix[rows].moved(z, fit.energy.own)
        return fit.consumption.mean(z.mean, np.sqrt(z.variance)) * pull

    alone = kwh(predictor.energy.afar(grains), np.arange(len(units)))
    whole = estimates.figures["epc_mean"].to_numpy(float)
    hidden, screened = whole.copy(), predictor.energy.screened
    site = predictor.energy.sites_on(stock.plot_rows[units])
    rows = np.flatnonzero(site >= 0)
    hidden[rows] = kwh(take(screened, site[rows]), rows)
    return pd.DataFrame({"alone": alone, "hidden": hidden, "whole": whole}, units)
