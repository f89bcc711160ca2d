"""How often zones' 90% intervals hold the truth, on simulated towns that are each fitted anew."""

import warnings
from unittest.mock import patch

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geokrig as gk
from geokrig.epc.zones.overlay import overlay, read_zones
from geokrig.simulated import town as towns

TOWNS, PLOTS, SIDES, DRAWS = 150, 900, (1, 3, 8), 60


def grids(bounds: np.ndarray) -> gpd.GeoDataFrame:
    cells, sides = [], []
    for side in SIDES:
        x, y = (np.linspace(bounds[axis], bounds[axis + 2], side + 1) for axis in (0, 1))
        cells += list(shapely.box(x[:-1, None], y[:-1], x[1:, None], y[1:]).ravel())
        sides += [side] * side**2
    return gpd.GeoDataFrame({"side": sides}, geometry=cells, crs=towns.CRS)


def weighted_means(values: np.ndarray, weights: np.ndarray, groups: np.ndarray) -> pd.DataFrame:
    sums = (
        pd.DataFrame(np.c_[values, np.ones(len(values))] * weights[:, None]).groupby(groups).sum()
    )
    return sums[[0, 1]].div(sums[2], axis=0)


def hits(seed: int) -> pd.DataFrame:
    with patch.object(towns, "_truth", wraps=towns._truth) as spy:  # to get at the true homes
        town = towns.make_town(PLOTS, seed)
    homes, random = spy.call_args.args[0], np.random.default_rng(seed)
    stock = gk.read_stock(town.buildings, town.certificates, town.plots)
    cells = grids(town.plots.total_bounds)
    zones = gk.EPCModel("fr-2021").fit(stock).predict_zones(stock, cells).dropna()

    drawn = homes.certify(np.arange(len(homes.area)).repeat(DRAWS), random)
    figures = np.c_[drawn.kwh_m2.to_numpy(float), drawn.label >= "F"]
    buildings, parts = figures.reshape(-1, DRAWS, 2).mean(axis=1), stock.parts
    plots = weighted_means(
        buildings[parts.building], parts.living_area.values, parts["plot"].values
    )
    held = overlay(read_zones(cells), stock)
    truth = weighted_means(plots.loc[held.plot].to_numpy(), held.area, held.zone)
    return zones[["side", "n_plots"]].assign(
        mean=truth[0].between(zones.epc_q05, zones.epc_q95),
        share=truth[1].between(zones.share_fg_q05, zones.share_fg_q95),
        share_within_half_a_point=truth[1].between(
            zones.share_fg_q05 - 0.005, zones.share_fg_q95 + 0.005
        ),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", gk.GeokrigWarning)
    print(pd.concat(map(hits, range(TOWNS))).groupby("side").mean().round(3))
