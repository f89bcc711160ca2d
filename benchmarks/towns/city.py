"""The benchmark city: plain files with consumption alone, and a held-out truth."""

from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import Transformer

from geokrig.simulated.homes import Homes
from geokrig.simulated.town import CRS

from .ground import PLOTS, append_layer, append_rows, grid, living_area, surveyed_plan

CERTIFICATES_A_PLOT = 0.2


def write_city(folder: Path, tiles: int, plots: int = PLOTS, seed: int = 0) -> None:
    """plots.gpkg, buildings.gpkg, and certificates.csv with address points and no ids.

    truth.csv holds one more certificate of every built plot, drawn in proportion to living area.
    """
    rng = np.random.default_rng(seed)
    base, to_degrees = surveyed_plan(plots, rng), Transformer.from_crs(CRS, 4326, always_xy=True)
    area = living_area(base)
    for number, tile in enumerate(grid(base, tiles)):
        plan = tile.placed(base)
        homes = Homes.simulate(plan.footprints, plan.plot, plan.years, area, rng)
        plot_ids = np.char.mod(f"T{number}-P%d", np.arange(plots))
        buildings = {
            "building_id": np.char.mod(f"T{number}-B%d", np.arange(len(area))),
            "year": np.where(rng.random(len(area)) < 0.1, np.nan, plan.years),
            "living_area": area,
        }
        append_layer(folder / "plots.gpkg", "plots", {"plot_id": plot_ids}, plan.plots)
        append_layer(folder / "buildings.gpkg", "buildings", buildings, plan.footprints)

        certified = rng.choice(len(area), round(CERTIFICATES_A_PLOT * plots), p=area / area.sum())
        longitude, latitude = np.round(to_degrees.transform(*plan.doors[certified].T), 7)
        places = pd.DataFrame({"longitude": longitude, "latitude": latitude})
        kwh = homes.certify(certified, rng)["kwh_m2"]
        append_rows(folder / "certificates.csv", places.assign(kwh_m2=kwh))

        # The winner of a race of exponential clocks is drawn in proportion to its living area.
        drawn = pd.Series(rng.exponential(1 / area)).groupby(plan.plot).idxmin()
        held_out = homes.certify(drawn.to_numpy(), rng)[["kwh_m2"]]
        held_out.insert(0, "plot_id", plot_ids[drawn.index])
        append_rows(folder / "truth.csv", held_out)
