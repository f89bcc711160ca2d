"""How often 90% intervals hold the truth, on simulated towns that are each fitted anew."""

import sys
import warnings

import numpy as np
import pandas as pd
from geokrig.epc.zones.figures import plots_and_zones
from geokrig.epc.zones.overlay import read_zones

import geokrig as gk
from geokrig.api.estimator import predictor_of
from geokrig.files.input import Input
from geokrig.simulated.town import make_town

FIRST_SEED = 200
TOWNS, PLOTS, SIDES = 100, 900, (1, 3, 8)


def one_town(seed: int) -> pd.DataFrame:
    """A zone is the plots whose centre is in one cell of a grid, so that none is cut."""
    town = make_town(PLOTS, seed, detailed=True)
    centres = town.plots.centroid.get_coordinates()
    place = (centres - centres.min()) / (centres.max() - centres.min() + 1)
    members = pd.concat(
        town.plots.assign(side=side, cell=(place * side).astype(int) @ [side, 1]) for side in SIDES
    )
    cells = members[["side", "cell", "geometry"]].dissolve(["side", "cell"]).reset_index()
    stock = gk.read_stock(town.buildings, town.certificates, town.plots)
    predictor = predictor_of(gk.EPCModel("fr-2021").fit(stock), stock)
    plots, zones = plots_and_zones(predictor, read_zones(Input(cells)))

    homes = town.dwellings.merge(members[["plot_id", "side", "cell"]])
    area, poor = homes["dwelling_area"], homes["label"] >= "F"
    sums = pd.DataFrame({"area": area, "kwh": area * homes["kwh_m2"], "poor": area * poor})
    sums = sums.assign(count=poor).groupby([homes["side"], homes["cell"]]).sum()
    truth = (sums[["kwh", "poor"]].div(sums["area"], axis=0)).join(sums["count"])
    totals = {
        f"total_{name}": plots.attrs["totals"][f"fg_dwellings_{name}"] for name in ("q05", "q95")
    }
    return (
        zones.drop(columns="geometry")
        .join(truth, on=["side", "cell"])
        .dropna()
        .assign(**totals, seed=seed)
    )


def coverage(zones: pd.DataFrame) -> pd.DataFrame:
    def holds(truth: str, prefix: str) -> pd.Series:
        return zones[truth].between(zones[f"{prefix}_q05"], zones[f"{prefix}_q95"])

    hits = zones[["side", "n_plots", "n_dwellings"]].assign(
        fg_dwellings=holds("count", "fg_dwellings"),
        summary=np.where(zones["side"] == 1, holds("count", "total"), np.nan),
        share_fg=holds("poor", "share_fg"),
        epc_mean=holds("kwh", "epc"),
    )
    return hits.groupby("side").mean().round(3)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gk.GeokrigWarning)
    first = int(sys.argv[1]) if sys.argv[1:] else FIRST_SEED  # another seed gives other towns
    print(coverage(pd.concat(map(one_town, range(first, first + TOWNS)))))
