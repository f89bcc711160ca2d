"""Simulated French communes, dwelling by dwelling, in the formats of the public registers."""

import gzip
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geokrig.simulated import dwellings as living
from geokrig.simulated.homes import Homes
from geokrig.simulated.town_plan import Plan

from . import registers
from .ground import PLOTS, append_layer, append_rows, grid, living_area, surveyed_plan

CERTIFICATES_A_PLOT, PLOTS_A_DISTRICT, LIVED_IN = 0.43, 300, 0.9
FIRST_CODE = 99001  # no commune has a code in 99
_HALF_STREET = 3.6  # m


@dataclass(frozen=True)
class Districts:
    shapes: np.ndarray
    of_plot: np.ndarray

    @classmethod
    def of(cls, plan: Plan, rng: np.random.Generator) -> "Districts":
        """Groups of whole plots, with the streets between them."""
        centres = shapely.get_coordinates(shapely.centroid(plan.plots))
        seeds = rng.choice(centres, max(2, len(centres) // PLOTS_A_DISTRICT), replace=False)
        of_plot = KDTree(seeds).query(centres)[1]
        wider = shapely.buffer(plan.plots, _HALF_STREET, join_style="mitre")
        merged = [shapely.union_all(wider[of_plot == k]) for k in range(len(seeds))]
        return cls(shapely.buffer(merged, -_HALF_STREET, join_style="mitre"), of_plot)


def write_communes(folder: Path, tiles: int, plots: int = PLOTS, seed: int = 0) -> None:
    """parcelles.json.gz, bdtopo.gpkg, dpe.csv, adresses.csv and districts.gpkg.

    truth.csv holds each district's true number of dwellings, and of those in F or G.
    """
    rng = np.random.default_rng(seed)
    base = surveyed_plan(plots, rng)
    districts, addresses = Districts.of(base, rng), registers.street_addresses(base.doors)
    with gzip.open(folder / "parcelles.json.gz", "wt", 4, "utf-8") as cadastre:
        cadastre.write('{"type":"FeatureCollection","features":[\n')
        for number, tile in enumerate(grid(base, tiles)):
            plan, code = tile.placed(base), str(FIRST_CODE + number)
            dwellings = _dwellings(plan, rng)
            ids = registers.plot_ids(code, plots)
            cadastre.write(",\n" * bool(number) + registers.cadastre(ids, plan.plots))

            counts = np.bincount(dwellings["building"], minlength=len(plan.plot))
            buildings = registers.bd_topo(code, plan, counts, rng)
            solids = shapely.force_3d(plan.footprints, 100 + buildings["hauteur"].round(1))
            append_layer(folder / "bdtopo.gpkg", "batiment", buildings, solids)

            doors = registers.ban(code, addresses, plan.doors, ids[plan.plot])
            append_rows(folder / "adresses.csv", doors, ";")
            made = _certificates(dwellings, round(CERTIFICATES_A_PLOT * plots), rng)
            append_rows(
                folder / "dpe.csv", registers.ademe(code, made, plan, buildings, doors, rng)
            )

            names = np.char.mod(f"{code}%04d", np.arange(len(districts.shapes)))
            shapes = shapely.make_valid(tile.shapes(districts.shapes), method="structure")
            path = folder / "districts.gpkg"
            append_layer(path, "districts", {"name": names}, shapes, promote_to_multi=True)
            counted = pd.DataFrame({"dwellings": 1, "fg_dwellings": dwellings["label"] >= "F"})
            truth = counted.groupby(names[districts.of_plot[dwellings["plot"]]]).sum()
            append_rows(folder / "truth.csv", truth.reset_index(names="name"))
        cadastre.write("\n]}\n")


def _dwellings(plan: Plan, rng: np.random.Generator) -> pd.DataFrame:
    """The other buildings are sheds and shops."""
    homes = Homes.simulate(plan.footprints, plan.plot, plan.years, living_area(plan), rng)
    dwellings = living.simulate(homes, rng)
    lived_in = rng.random(len(plan.plot)) < LIVED_IN
    return dwellings[lived_in[dwellings["building"]]].reset_index(drop=True)


def _certificates(dwellings: pd.DataFrame, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """One round of certificates falls short, so a second visits dwellings that it missed."""
    numbered = dwellings.assign(building=dwellings.index)
    first = living.certify(numbered, rng)
    second = living.certify(numbered.drop(first["building"]), rng)
    # An older certificate without its successor would contradict the truth.
    second = second.sort_values("date").drop_duplicates("building", keep="last")
    second = second.sample(np.clip(count - len(first), 0, len(second)), random_state=rng)
    table = pd.concat([first, second], ignore_index=True)
    return table.assign(building=dwellings["building"].to_numpy()[table["building"]])
