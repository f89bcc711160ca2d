import warnings
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geokrig as gk
from geokrig.cli import main
from geokrig.simulated.town import make_town


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A result whose zones overlap, miss some homes, and include a hamlet, a plot and a void.

    Everything that must stay private has "secret" in it, or is in `ids`.
    """
    folder, town = tmp_path_factory.mktemp("secret-folder"), make_town(420, detailed=True)
    plots = town.plots.assign(plot_id="secret-" + town.plots.plot_id)
    row = np.arange(len(town.buildings))
    owners = np.where(row % 4, "private", "social")
    buildings = town.buildings.assign(owner=np.where(row == 7, "Mrs Secret", owners))
    homes = buildings.centroid
    west, south, east, north = plots.total_bounds + np.array([-9, -9, 9, 9])
    xs, y = homes.x.quantile([0.3, 0.6]).tolist(), homes.y.median()
    quarters = shapely.box([west, xs[0], xs[1], xs[1]], [south] * 3 + [y], [*xs, east, east], north)
    quarters[2] = shapely.box(xs[1], south, east, y)
    houses = homes[buildings.dwellings == 1]
    hamlet = shapely.union_all(houses.iloc[:4].buffer(3).array)
    strays = shapely.union_all(houses.iloc[-2:].buffer(3).array)
    block = plots[plots.contains(homes[buildings.dwellings.idxmax()])].iloc[0]
    shapes = {
        **dict(zip(["West", "Middle", "South", "=North"], quarters - strays - hamlet, strict=True)),
        "Hamlet": hamlet,
        "Nearly West": quarters[0] - strays - hamlet - houses[houses.x < xs[0]].iloc[9].buffer(3),
        block.plot_id: block.geometry,
        "secret void": shapely.box(west - 90, south, west - 10, south + 80),
    }
    zones = gpd.GeoDataFrame(
        {"name": list(shapes), "contact": "secret street", "households": 3},
        geometry=list(shapes.values()),
        crs=plots.crs,
    )
    buildings.to_file(folder / "secret-buildings.gpkg")
    town.certificates.to_csv(folder / "secret-certificates.csv", index=False)
    plots.to_file(folder / "secret-plots.gpkg")
    zones.to_file(folder / "secret-zones.gpkg")
    inputs = [
        f"--{path.stem.removeprefix('secret-')}={path}" for path in sorted(folder.glob("secret-*"))
    ]
    path = folder / "secret.gpkg"
    with warnings.catch_warnings(action="ignore"):
        words = ["predict", *inputs, "--scale=fr-2021", f"--output={path}", "--progress=none"]
        main(words, standalone_mode=False)
    streets = buildings.address.str.extract(r"^\d+\s+(.*?)(?:,? \d{5}.*)?$")[0].dropna()
    return SimpleNamespace(
        path=path,
        result=gk.read_result(path),
        zones=zones,
        zones_path=folder / "secret-zones.gpkg",
        block=block,
        ids={*buildings.building_id, *town.certificates.certificate_id, *streets},
    )
