"""A simulated French town, whose true consumption is known. No real place or dwelling is in it."""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.simulated import dwellings as living
from geokrig.simulated.homes import DWELLING_SPREAD, Homes
from geokrig.simulated.town_plan import lay_out

CRS = "EPSG:2154"
CENTRE = (652_000.0, 6_640_000.0)
FILES = ("plots.gpkg", "buildings.gpkg", "certificates.csv", "districts.gpkg", "truth.csv")

_DISTRICTS = ("Centre", "Est", "Nord-Est", "Nord-Ouest", "Ouest", "Sud-Ouest", "Sud-Est")


@dataclass(frozen=True)
class Town:
    plots: gpd.GeoDataFrame  # plot_id, district
    buildings: gpd.GeoDataFrame  # building_id, year (a few missing), floors, living_area
    # certificate_id, longitude, latitude, kwh_m2, ghg_kg_m2, label, on the scale fr-2021
    certificates: pd.DataFrame
    districts: gpd.GeoDataFrame  # name
    # One row for each plot with a building of its own: plot_id, the true mean_kwh_m2, and the
    # kwh_m2 and label of one more certificate, which is not among `certificates`.
    truth: pd.DataFrame
    # Of a detailed town, every dwelling: plot_id, dwelling_area, kwh_m2, ghg_kg_m2, label
    # and final_kwh_m2.
    dwellings: pd.DataFrame | None = None

    def write(self, folder: Path) -> None:
        """Write `FILES` into an existing folder."""
        for name in FILES:
            path = folder / name
            frame = getattr(self, path.stem)
            if path.suffix == ".csv":
                frame.to_csv(path, index=False, lineterminator="\n")
            else:
                frame.to_file(path, SPATIAL_INDEX="NO", dataset_options={"VERSION": "1.3"})


def make_town(size: int = 1200, seed: int = 0, *, detailed: bool = False) -> Town:
    """Simulate a town of `size` plots, a quarter or so of which have a certificate.

    A `detailed` one is simulated dwelling by dwelling, as today's registers know it: its buildings
    have `dwellings` and `address`, and its certificates a date, a type, an area and final energy.
    """
    rng = np.random.default_rng(seed)
    plan = lay_out(size, rng)
    plot_ids = np.char.mod("P%04d", np.arange(1, size + 1))
    area = np.round(0.8 * shapely.area(plan.footprints) * plan.floors)
    homes = Homes.simulate(plan.footprints, plan.plot, plan.years, area, rng)

    districts = _districts(plan.plots)
    inside = shapely.point_on_surface(plan.plots)
    district = shapely.intersects(inside[:, None], districts).argmax(axis=1)
    names = np.array(_DISTRICTS)
    used = np.unique(district)
    years = pd.array(plan.years, dtype="Int64")
    years[rng.random(len(years)) < 0.03] = pd.NA
    buildings = {
        "building_id": np.char.mod("B%04d", np.arange(1, len(area) + 1)),
        "year": years,
        "floors": plan.floors,
        "living_area": area,
    }
    if detailed:
        dwellings = living.simulate(homes, rng)
        addresses = living.addresses(plan.doors)
        buildings |= {"dwellings": np.bincount(dwellings["building"]), "address": addresses}
        made = living.certify(dwellings, rng)
        made["address"] = addresses[made["building"]]
        certificates = _as_register(made, plan.doors, rng)
        truth = living.truth(dwellings, plot_ids, rng)
        every = dwellings.assign(plot_id=plot_ids[dwellings["plot"]])[
            ["plot_id", *living.RATED, "final_kwh_m2"]
        ]
    else:
        certificates = _certificates(homes, plan.doors, rng)
        truth, every = _truth(homes, plot_ids, rng), None
    return Town(
        plots=_georeferenced({"plot_id": plot_ids, "district": names[district]}, plan.plots),
        buildings=_georeferenced(buildings, plan.footprints),
        certificates=certificates,
        districts=_georeferenced({"name": names[used]}, districts[used]),
        truth=truth,
        dwellings=every,
    )


def _certificates(homes: Homes, doors: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    dwellings = np.maximum(1, homes.area // 110).astype(int)
    buildings = np.repeat(np.arange(len(doors)), rng.binomial(dwellings, 0.24))
    faults = max(1, len(buildings) // 200)
    buildings = np.append(buildings, rng.integers(len(doors), size=2 * faults))
    return _as_register(
        homes.certify(buildings, rng).assign(building=buildings), doors, rng, faults
    )


def _as_register(
    table: pd.DataFrame, doors: np.ndarray, rng: np.random.Generator, faults: int = 2
) -> pd.DataFrame:
    """Return certificates as in a register: shuffled, numbered, geocoded and a few faulty."""
    xy = doors[table.pop("building")] + CENTRE
    # As in a real register, a few are blank and a few are geocoded out in the fields.
    table.loc[table.index[-faults:], ["kwh_m2", "ghg_kg_m2", "label"]] = None
    xy[-2 * faults : -faults] += 4 * np.abs(doors).max()
    addresses = gpd.GeoSeries.from_xy(xy[:, 0], xy[:, 1], crs=CRS).to_crs(4326)
    table.insert(0, "longitude", addresses.x.round(7))
    table.insert(1, "latitude", addresses.y.round(7))
    table = table.iloc[rng.permutation(len(table))].reset_index(drop=True)
    table.insert(0, "certificate_id", np.char.mod("C%04d", np.arange(1, len(table) + 1)))
    return table


def _truth(homes: Homes, plot_ids: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    built, plot = np.unique(homes.plot, return_inverse=True)
    total = np.bincount(plot, homes.area * np.exp(homes.log_kwh + DWELLING_SPREAD**2 / 2))
    # The least of exponential draws whose rates are the areas picks in proportion to area.
    clocks = pd.Series(rng.exponential(1 / homes.area))
    drawn = homes.certify(clocks.groupby(plot).idxmin().to_numpy(), rng)
    mean = np.round(total / np.bincount(plot, homes.area), 1)
    truth = pd.DataFrame({"plot_id": plot_ids[built], "mean_kwh_m2": mean})
    return truth.join(drawn[["kwh_m2", "label"]])


def _districts(plots: np.ndarray) -> np.ndarray:
    """Return the centre and six sectors around it, cut to the town's outline."""
    outline = shapely.convex_hull(shapely.geometrycollections(plots)).buffer(8, quad_segs=2)
    angles = np.arange(6) * np.pi / 3
    ring = 0.6 * np.sqrt(outline.area / np.pi) * np.column_stack([np.cos(angles), np.sin(angles)])
    seeds = shapely.multipoints(np.vstack([(0, 0), ring]))
    cells = shapely.voronoi_polygons(seeds, extend_to=outline, ordered=True)
    return shapely.intersection(shapely.get_parts(cells), outline)


def _georeferenced(columns: dict, shapes: np.ndarray) -> gpd.GeoDataFrame:
    moved = shapely.transform(shapes, lambda xy: np.round(xy + CENTRE, 2))
    return gpd.GeoDataFrame(columns, geometry=moved, crs=CRS)
