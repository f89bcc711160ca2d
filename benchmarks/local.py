"""Local prediction beside the exact solve, with one model, on one tile of the benchmark city."""

import warnings
from copy import copy

import numpy as np
from common import CommandLine
from inputs import city, city_inputs

import geokrig as gk
from geokrig.epc.model import posterior
from geokrig.kriging import system


def main() -> None:
    CommandLine(__doc__).read()
    warnings.simplefilter("ignore", gk.GeokrigWarning)
    stock = gk.read_stock(**city_inputs(city(1)))
    model = gk.EPCModel("fr-2021").fit(stock)
    # Each on a copy of the stock, so that no earlier solve is reused.
    local = model.predict(copy(stock))
    system.EXACT_LIMIT = posterior.FEW_SITES = len(stock.certificates)
    exact = model.predict(copy(stock))
    means, variances = local.z_mean - exact.z_mean, (local.z_var / exact.z_var - 1).abs()
    print(
        f"{means.count():,} plots: z_mean differs by {np.mean(means**2) ** 0.5:.4f} RMS and "
        f"{means.abs().max():.3f} at most; z_var by {np.mean(variances**2) ** 0.5:.2%} RMS and "
        f"{variances.max():.2%} at most"
    )


if __name__ == "__main__":
    main()
