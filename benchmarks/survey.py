"""What 100 visits tell of real censuses: those of `survey`, random ones, and the largest buildings.

Each run shows a random fifth of the buildings, then 100 more, and fits again. It needs real data.
"""

import warnings
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from common import CommandLine, print_table
from fit import RICH
from inputs import real_data

import geokrig as gk
from geokrig.labels.catalogue import parse_scale
from geokrig.labels.letters import FG

SCALES = {"valdoise-west": "labels"} | {name: RICH[name] for name in ("ljubljana", "slovenia-west")}
SHOWN, VISITS, SIDE = 0.2, 100, 4
FIGURES = ["fg_dwellings", "fg_dwellings_q05", "fg_dwellings_q95"]


@dataclass(frozen=True)
class Census:
    """The buildings whose dwellings all have a label."""

    scale: str
    buildings: gpd.GeoDataFrame
    certificates: pd.DataFrame
    truth: pd.DataFrame  # `dwellings` and `fg`, by building id
    zones: gpd.GeoDataFrame

    def count(self, shown: pd.Index) -> tuple[gk.Result, np.ndarray]:
        """Fit on some buildings' certificates. The figures' first row is the territory's."""
        known = self.certificates[self.certificates["building_id"].isin(shown)]
        stock = gk.read_stock(self.buildings, known)
        result = gk.EPCModel(self.scale).fit(stock).result(stock, self.zones)
        return result, np.vstack([result.count()[FIGURES], result.zones[FIGURES]])

    def true_counts(self) -> np.ndarray:
        fg = self.truth["fg"][self.buildings["building_id"]].to_numpy()
        return np.r_[fg.sum(), [fg[self.buildings.within(z)].sum() for z in self.zones.geometry]]


def read_census(name: str) -> Census | None:
    if not (folder := real_data(name)):
        return None
    table, given = (pd.read_csv(folder / f"{each}.csv") for each in ("buildings", "certificates"))
    if SCALES[name] == "labels":  # a certificate for each dwelling
        truth = given.assign(dwellings=1, fg=given["label"].isin(list(FG.letters)))
    else:  # the latest of each whole building
        given = given.query("10 <= kwh_m2 <= 1500 and dwelling_type != 'flat'")
        given = given.sort_values("date", kind="stable").groupby("building_id").tail(1)
        truth = given.merge(table[["building_id", "dwellings"]])
        ranks = parse_scale(SCALES[name]).classify(truth["kwh_m2"].to_numpy())
        truth["fg"] = truth["dwellings"] * FG.contains(ranks)
    truth = truth.groupby("building_id")[["dwellings", "fg"]].sum()
    table = table[table["building_id"].isin(truth.index)].reset_index(drop=True)
    points = gpd.GeoSeries.from_xy(table.pop("longitude"), table.pop("latitude"), crs=4326)
    points = points.to_crs(points.estimate_utm_crs())
    buildings = gpd.GeoDataFrame(table, geometry=points)
    return Census(SCALES[name], buildings, given, truth, equal_zones(points))


def equal_zones(points: gpd.GeoSeries) -> gpd.GeoDataFrame:
    """Return rectangles that hold equally many points."""

    def spans(values: pd.Series) -> np.ndarray:
        edges = values.quantile(np.linspace(0, 1, SIDE + 1)).to_numpy() + 0.01
        edges[0] -= 1
        return np.c_[edges[:-1], edges[1:]]

    boxes = []
    for west, east in spans(points.x):
        south, north = spans(points.y[points.x.between(west, east)]).T
        boxes.extend(shapely.box(west, south, east, north))
    return gpd.GeoDataFrame(geometry=boxes, crs=points.crs)


def one_run(census: Census, random: np.random.Generator) -> tuple[dict, np.ndarray]:
    """Return the figures after each choice of visits, and the margins that `survey` announced."""
    ids = census.truth.index
    shown = ids[random.random(len(ids)) < SHOWN]
    result, before = census.count(shown)
    hidden, visits = census.truth.drop(shown), result.survey(VISITS)
    choices = {
        "Random": hidden.sample(VISITS, random_state=random).index,
        "Largest": hidden["dwellings"].nlargest(VISITS).index,
        "`survey`": pd.Index(visits["building_id"]).astype(ids.dtype),
    }
    after = {name: census.count(shown.union(more))[1] for name, more in choices.items()}
    return {"None": before} | after, pd.DataFrame(visits.attrs["intervals"])["margin_after"]


def main() -> None:
    command = CommandLine(__doc__, SCALES)
    command.add_argument("--runs", type=int, default=20)
    command.add_argument("--seed", type=int, default=0)
    arguments = command.read()
    warnings.simplefilter("ignore", gk.GeokrigWarning)
    for name in arguments.parts:
        if not (census := read_census(name)):
            continue
        seeds = ([arguments.seed, run] for run in range(arguments.runs))
        runs, announced = zip(
            *(one_run(census, np.random.default_rng(seed)) for seed in seeds), strict=True
        )
        true, rows = census.true_counts(), []
        for choice in runs[0]:
            count, low, high = np.array([run[choice] for run in runs]).transpose(2, 0, 1)
            errors, margins = count - true, (high - low) / 2
            bias = errors[:, 0] / true[0]
            holds = (low.round() <= true) & (true <= high.round())
            rows.append(
                [
                    choice,
                    f"{np.sqrt(np.mean(errors[:, 1:] ** 2)):.1f}",
                    f"{bias.mean():+.1%} ± {bias.std(ddof=1) / len(runs) ** 0.5:.1%}",
                    f"{margins[:, 0].mean():.0f}",
                    f"{holds[:, 1:].mean():.0%}",
                ]
            )
        heads = ["Visits", "Zones' RMSE", "Bias", "Territory's margin", "Zones' intervals hold"]
        print_table(f"{name}: {true[0]:,.0f} dwellings in F or G", heads, rows)
        announced = np.array(announced)  # `margins` are now those that followed `survey`
        whole, zones = (announced[:, s].sum() / margins[:, s].sum() for s in (0, slice(1, None)))
        near = np.mean(abs(announced[:, 0] / margins[:, 0] - 1) <= 0.2)
        print(
            f"\nAnnounced over obtained margins: {whole:.2f} for the territory, {zones:.2f} in "
            f"zones. The territory's is within 20% in {near:.0%} of the runs."
        )


if __name__ == "__main__":
    main()
