"""Why a plot is estimated as it is: by its building, its surroundings and its own certificates."""

import numpy as np
import pandas as pd

from geokrig.epc.estimates import Estimates
from geokrig.epc.model.posterior import take
from geokrig.kriging.system import Prediction
from geokrig.threads import one_blas_thread

COLUMNS = ["why_building", "why_surroundings", "why_certificates"]


@one_blas_thread
def nested_means(estimates: Estimates) -> pd.DataFrame:
    """Return each plot's mean consumption, given more and more of the certificates.

    `remote` is as if it stood far from any certificate, `held_out` is without its own, and `full`
    is its estimate.
    """
    predictor, grains, plots = estimates.predictor, estimates.grains, estimates.figures.index
    stock, model, posterior = predictor.stock, predictor.model, predictor.fields.consumption
    if not model.has_components or not len(plots):
        return pd.DataFrame(columns=["remote", "held_out", "full"], dtype=float)
    sizes, tree_means = predictor.sizes(stock.living_area), model.axes.tree_means(grains)

    def kwh(z: Prediction, rows: np.ndarray) -> np.ndarray:
        factor = model.consumption.tree_factor(z, tree_means[rows])
        z = sizes[rows].add_effect(z, model.consumption_field.effects)
        return model.consumption.mean(z.mean, np.sqrt(z.variance)) * factor

    afar = posterior.predict_remote(grains)
    remote, full = kwh(afar, np.arange(len(plots))), estimates.figures["epc_mean"].to_numpy(float)
    row = pd.Index(stock.plot_rows[plots]).get_indexer(posterior.plot_rows)
    site = np.flatnonzero(row >= 0)
    z = take(posterior.first_pass, site)
    # A site that is one of a plot's buildings lends the plot what its surroundings add to it.
    if len(some := np.flatnonzero(posterior.sites[site] < 0)):
        alone = posterior.predict_remote(posterior.system.observations.grains[site[some]])
        z.mean[some] += afar.mean[row[site[some]]] - alone.mean
    by_plot = pd.Series(kwh(z, row[site])).groupby(row[site]).mean()
    held_out = full.copy()
    held_out[by_plot.index] = by_plot
    return pd.DataFrame({"remote": remote, "held_out": held_out, "full": full}, plots)


def contributions(means: pd.DataFrame) -> pd.DataFrame:
    """Split each plot's gap from the territory's mean into COLUMNS, in kWh/m²/year.

    `means` are the `nested_means` of the whole territory.
    """
    overall = means.mean()
    building = means["remote"] - overall["remote"]
    surroundings = means["held_out"] - overall["full"] - building
    steps = building, surroundings, means["full"] - means["held_out"]
    return pd.DataFrame(dict(zip(COLUMNS, steps, strict=True)))
