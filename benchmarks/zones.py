"""How often 90% intervals hold the truth, on simulated towns that are each fitted anew.

The towns are large enough for trees and windows, and some of their dwellings must be guessed.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import print_table

import geokrig as gk
from geokrig.simulated.town import make_town

PLOTS, SIDES = 5000, (1, 3, 8, 20)
HEADS = {
    "fg_dwellings": "F or G",
    "efg_dwellings": "E to G",
    "n_dwellings": "Dwellings",
    "primary_mwh": "Primary",
    "final_mwh": "Final",
    "co2_t": "CO₂",
    "share_fg": "`share_fg`",
    "epc": "`epc_mean`",
}


def true_figures(homes: pd.DataFrame) -> pd.DataFrame:
    area, poor = homes["dwelling_area"], homes["label"] >= "F"
    columns = {"fg_dwellings": poor, "efg_dwellings": homes["label"] >= "E", "n_dwellings": 1}
    values = {"primary_mwh": "kwh_m2", "final_mwh": "final_kwh_m2", "co2_t": "ghg_kg_m2"}
    columns |= {total: area * homes[value] / 1000 for total, value in values.items()}
    sums = pd.DataFrame(columns).assign(area=area, poor_area=area * poor)
    sums = sums.groupby([homes["side"], homes["cell"]]).sum()
    by_area = {"share_fg": sums["poor_area"], "epc": 1000 * sums["primary_mwh"]}
    return sums.assign(**{name: total / sums["area"] for name, total in by_area.items()})


def one_town(seed: int, guessed: float) -> pd.DataFrame:
    """Return whether each zone's intervals hold. A zone is the plots in one cell of a grid."""
    town = make_town(PLOTS, seed, detailed=True)
    centres = town.plots.centroid.get_coordinates()
    place = (centres - centres.min()) / (centres.max() - centres.min() + 1)
    members = pd.concat(
        town.plots.assign(side=side, cell=(place * side).astype(int) @ [side, 1]) for side in SIDES
    )
    cells = members[["side", "cell", "geometry"]].dissolve(["side", "cell"])
    is_guessed = np.random.default_rng(seed).random(len(town.buildings)) < guessed
    buildings = town.buildings.assign(dwellings=town.buildings["dwellings"].mask(is_guessed))
    stock = gk.read_stock(buildings, town.certificates, town.plots)
    result = gk.EPCModel("fr-2021").fit(stock).result(stock, cells, seed=seed)
    counts = result.count(["EFG"], cells)
    figures = counts.join(result.zones[result.zones.columns.difference(counts.columns)])

    truth = true_figures(town.dwellings.merge(members[["plot_id", "side", "cell"]]))
    figures, hits = figures.loc[truth.index], {}
    for name in HEADS:
        low, high = (figures[f"{name}_{end}"] for end in ("q05", "q95"))
        if name.endswith("dwellings"):  # as they are shown
            low, high = low.round(), high.round()
        hits[name] = truth[name].between(low - 1e-6, high + 1e-6)
    errors = {f"error {n}": figures[n] / truth[n] - 1 for n in list(HEADS)[:6]}
    return pd.DataFrame(hits | errors).assign(dwellings=truth["n_dwellings"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--towns", type=int, default=60)
    parser.add_argument("--seed", type=int, default=200, help="of the first town")
    parser.add_argument("--guessed", type=float, default=0.3, help="share of the buildings")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gk.GeokrigWarning)
    seeds = range(arguments.seed, arguments.seed + arguments.towns)
    hits = pd.concat(one_town(seed, arguments.guessed) for seed in seeds)
    rows = [
        [f"{side} by {side}", f"{row['dwellings']:,.0f}", *(f"{row[name]:.0%}" for name in HEADS)]
        for side, row in hits.groupby(level=0).mean().iterrows()
    ]
    heads = ["Grid", "Dwellings in a zone", *HEADS.values()]
    print_table(f"Intervals that hold, in {len(seeds)} simulated towns", heads, rows)
    errors = hits.loc[1].filter(like="error").agg(["mean", "std"])
    rows = [[name, *(f"{error:+.1%}" for error in row)] for name, row in errors.iterrows()]
    print_table("Errors of the whole town", ["", *list(HEADS.values())[:6]], rows)


if __name__ == "__main__":
    main()
