"""A simulated French town, whose true consumption is known. No real place or dwelling is in it."""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.simulated.town_plan import lay_out

CRS = "EPSG:2154"
CENTRE = (652_000.0, 6_640_000.0)
FILES = ("plots.gpkg", "buildings.gpkg", "certificates.csv", "districts.gpkg", "truth.csv")

_LETTERS = np.array(list("ABCDEFG"))
_ENERGY_LIMITS = (70, 110, 180, 250, 330, 420)
_EMISSION_LIMITS = (6, 11, 30, 50, 70, 100)
# Typical kWh/m²/year by construction year: it falls with each thermal regulation from 1974 on.
_YEARS = (1800, 1930, 1965, 1975, 1990, 2005, 2013, 2022)
_TYPICAL = (305, 330, 310, 245, 190, 140, 80, 58)
_CARBON = (0.032, 0.19, 0.28)  # kg of CO2 for each kWh: electricity, gas, oil
_DWELLING_SPREAD = 0.17  # between the dwellings of a building, in log consumption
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

    def write(self, folder: Path) -> None:
        """Write `FILES` into an existing folder."""
        for name in FILES:
            path = folder / name
            frame = getattr(self, path.stem)
            if path.suffix == ".csv":
                frame.to_csv(path, index=False, lineterminator="\n")
            else:
                frame.to_file(path, SPATIAL_INDEX="NO", dataset_options={"VERSION": "1.3"})


def make_town(size: int = 1200, seed: int = 0) -> Town:
    """Simulate a town of `size` plots, a quarter or so of which have a certificate."""
    rng = np.random.default_rng(seed)
    plan = lay_out(size, rng)
    plot_ids = np.char.mod("P%04d", np.arange(1, size + 1))
    area = np.round(0.8 * shapely.area(plan.footprints) * plan.floors)
    homes = _Homes.simulate(plan.footprints, plan.plot, plan.years, area, rng)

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
    return Town(
        plots=_placed({"plot_id": plot_ids, "district": names[district]}, plan.plots),
        buildings=_placed(buildings, plan.footprints),
        certificates=_certificates(homes, plan.doors, rng),
        districts=_placed({"name": names[used]}, districts[used]),
        truth=_truth(homes, plot_ids, rng),
    )


@dataclass(frozen=True)
class _Homes:
    """What is true of each building."""

    plot: np.ndarray
    area: np.ndarray
    log_kwh: np.ndarray
    carbon: np.ndarray

    @classmethod
    def simulate(
        cls,
        footprints: np.ndarray,
        plot: np.ndarray,
        years: np.ndarray,
        area: np.ndarray,
        rng: np.random.Generator,
    ) -> "_Homes":
        xy = shapely.get_coordinates(shapely.centroid(footprints))
        # Old buildings differ most, because some have been renovated and others have not.
        spread = np.interp(years, (1970, 2015), (1.0, 0.5))
        upkeep = 0.13 * _smooth_field(xy, 250, rng) + 0.11 * _smooth_field(xy, 45, rng)
        upkeep += 0.13 * rng.standard_normal(plot.max() + 1)[plot]
        typical = np.log(np.interp(years, _YEARS, _TYPICAL)) - 0.07 * np.log(area / 120)
        fuel = np.searchsorted((0.45, 0.88), rng.random(len(plot)))
        fuel = np.where(years >= 1990, np.minimum(fuel, 1), fuel)
        return cls(plot, area, typical + spread * upkeep, np.take(_CARBON, fuel))

    def certify(self, buildings: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
        kwh = np.round(np.exp(rng.normal(self.log_kwh[buildings], _DWELLING_SPREAD)))
        ghg = np.round(kwh * self.carbon[buildings] * rng.uniform(0.85, 1.05, len(kwh)))
        worst = np.maximum(np.digitize(kwh, _ENERGY_LIMITS), np.digitize(ghg, _EMISSION_LIMITS))
        figures = pd.DataFrame({"kwh_m2": kwh, "ghg_kg_m2": ghg}).astype("Int64")
        return figures.assign(label=_LETTERS[worst])


def _smooth_field(xy: np.ndarray, length: float, rng: np.random.Generator) -> np.ndarray:
    """A nearly Gaussian field of unit variance, as a sum of random waves."""
    waves = 64
    phases = xy @ rng.normal(0, 1 / length, (2, waves)) + rng.uniform(0, 2 * np.pi, waves)
    return np.sqrt(2 / waves) * np.cos(phases).sum(axis=1)


def _certificates(homes: _Homes, doors: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    dwellings = np.maximum(1, homes.area // 110).astype(int)
    buildings = np.repeat(np.arange(len(doors)), rng.binomial(dwellings, 0.24))
    faults = max(1, len(buildings) // 200)
    buildings = np.append(buildings, rng.integers(len(doors), size=2 * faults))
    table = homes.certify(buildings, rng)
    xy = doors[buildings] + CENTRE
    # As in a real register, a few are blank and a few are geocoded out in the fields.
    table.iloc[-faults:] = None
    xy[-2 * faults : -faults] += 4 * np.abs(doors).max()
    addresses = gpd.GeoSeries.from_xy(xy[:, 0], xy[:, 1], crs=CRS).to_crs(4326)
    table.insert(0, "longitude", addresses.x.round(7))
    table.insert(1, "latitude", addresses.y.round(7))
    table = table.iloc[rng.permutation(len(table))].reset_index(drop=True)
    table.insert(0, "certificate_id", np.char.mod("C%04d", np.arange(1, len(table) + 1)))
    return table


def _truth(homes: _Homes, plot_ids: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    built, plot = np.unique(homes.plot, return_inverse=True)
    total = np.bincount(plot, homes.area * np.exp(homes.log_kwh + _DWELLING_SPREAD**2 / 2))
    # The winner of a race of exponential clocks is drawn in proportion to its living area.
    clocks = pd.Series(rng.exponential(1 / homes.area))
    drawn = homes.certify(clocks.groupby(plot).idxmin().to_numpy(), rng)
    mean = np.round(total / np.bincount(plot, homes.area), 1)
    truth = pd.DataFrame({"plot_id": plot_ids[built], "mean_kwh_m2": mean})
    return truth.join(drawn[["kwh_m2", "label"]])


def _districts(plots: np.ndarray) -> np.ndarray:
    """The centre and six sectors around it, cut to the town's outline."""
    outline = shapely.convex_hull(shapely.geometrycollections(plots)).buffer(8, quad_segs=2)
    angles = np.arange(6) * np.pi / 3
    ring = 0.6 * np.sqrt(outline.area / np.pi) * np.column_stack([np.cos(angles), np.sin(angles)])
    seeds = shapely.multipoints(np.vstack([(0, 0), ring]))
    cells = shapely.voronoi_polygons(seeds, extend_to=outline, ordered=True)
    return shapely.intersection(shapely.get_parts(cells), outline)


def _placed(columns: dict, shapes: np.ndarray) -> gpd.GeoDataFrame:
    moved = shapely.transform(shapes, lambda xy: np.round(xy + CENTRE, 2))
    return gpd.GeoDataFrame(columns, geometry=moved, crs=CRS)
