"""The plots and buildings of one commune, and as many turned copies of them as are wanted.

Laying out streets is the slow step, so all tiles share one plan. Each has its own true values.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.simulated.town import CENTRE, CRS
from geokrig.simulated.town_plan import Plan, lay_out

PLOTS = 15_000
BUILT = 0.75  # the share of the plan's buildings that is kept, which leaves two for three plots
# Vertices of an outline, the closing one included. An Etalab cadastre file has a median of 9 and
# a mean of 13 for its plots, and a BD TOPO file 7 and 9 for its buildings.
PLOT_VERTICES, PLOT_SPREAD, NOTCH_CHANCE = 7.5, 0.85, 0.68
_FIELDS = 300.0  # m between two communes, at the least


def surveyed_plan(plots: int, rng: np.random.Generator) -> Plan:
    """The demo's kind of town, with vacant plots and with outlines as detailed as real ones."""
    plan = lay_out(plots, rng)
    kept = rng.random(len(plan.plot)) < BUILT
    steps = shapely.length(plan.plots) / (PLOT_VERTICES * rng.lognormal(0, PLOT_SPREAD, plots))
    return Plan(
        shapely.segmentize(plan.plots, 1.2 * steps),
        _notched(plan.footprints[kept], rng),
        *(column[kept] for column in (plan.plot, plan.years, plan.floors, plan.doors)),
    )


def _notched(footprints: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Cut small copies of each footprint out of its corners, a random number of times."""
    shapes, rows = footprints.copy(), np.arange(len(footprints))
    while len(rows := rows[rng.random(len(rows)) < NOTCH_CHANCE]):
        rings = shapely.get_exterior_ring(shapes[rows])
        corners = shapely.get_point(rings, rng.integers(shapely.get_num_points(rings)))
        xy, row = shapely.get_coordinates(footprints[rows], return_index=True)
        xy -= shapely.get_coordinates(shapely.centroid(footprints[rows]))[row]
        xy = (
            xy * rng.uniform(0.15, 0.5, (len(rows), 1))[row] + shapely.get_coordinates(corners)[row]
        )
        cut = shapely.difference(shapes[rows], shapely.set_coordinates(footprints[rows], xy))
        whole = shapely.get_type_id(cut) == shapely.GeometryType.POLYGON
        whole &= shapely.area(cut) > 0.7 * shapely.area(footprints[rows])
        shapes[rows[whole]] = cut[whole]
    return shapes


class Tile:
    """One place in a square grid of communes, and the angle by which the plan is turned there."""

    def __init__(self, origin: np.ndarray, angle: float) -> None:
        self.origin = origin
        self.turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def points(self, xy: np.ndarray) -> np.ndarray:
        return np.round(xy @ self.turn + self.origin, 2)

    def shapes(self, shapes: np.ndarray) -> np.ndarray:
        return shapely.transform(shapes, self.points)

    def placed(self, plan: Plan) -> Plan:
        return replace(
            plan,
            plots=self.shapes(plan.plots),
            footprints=self.shapes(plan.footprints),
            doors=self.points(plan.doors),
        )


def grid(plan: Plan, count: int) -> Iterator[Tile]:
    pitch = 2 * np.hypot(*shapely.get_coordinates(plan.plots).T).max() + _FIELDS
    across = int(np.ceil(count**0.5))
    for number in range(count):
        yield Tile(CENTRE + pitch * np.array(divmod(number, across)), 2.4 * number)


def living_area(plan: Plan) -> np.ndarray:
    return np.round(0.8 * shapely.area(plan.footprints) * plan.floors)


def append_layer(
    path: Path, layer: str, columns: dict | pd.DataFrame, shapes: np.ndarray, **options: bool
) -> None:
    """Files grow tile by tile, so that a hundred communes need the memory of one."""
    frame = gpd.GeoDataFrame(columns, geometry=shapes, crs=CRS)
    frame.to_file(path, layer=layer, append=path.exists(), use_arrow=True, **options)


def append_rows(path: Path, table: pd.DataFrame, separator: str = ",") -> None:
    table.to_csv(path, sep=separator, mode="a", header=not path.exists(), index=False)
