from pathlib import Path

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose

from tests.jobs.krige.runs import (
    FILES,
    GIVEN,
    ORIGIN,
    TARGETS,
    VALUES,
    XY,
    predictions,
    read_raster,
    run,
    write,
    write_points,
)

GEOD = pyproj.Geod(ellps="WGS84")
SIMPLE = "--sill 1 --length 300000 --mean 0"


def write_degrees(path, shapes, crs=4326, **columns):
    gpd.GeoDataFrame(columns, geometry=list(shapes), crs=4326).to_crs(crs).to_file(path)


@pytest.mark.parametrize(
    ("stations", "crs"),
    [
        ([(-60, 0), (3, 0), (70, 0), (179.9, -40), (10, 89.5)], 4326),
        ([(-123, 47), (-98, 39), (-70, 44), (-81, 26)], 4326),
        ([(-123, 47), (-98, 39), (-70, 44), (-81, 26)], 5070),
        ([(-9, 38), (10, 50), (27, 69)], 3857),
        ([(150, 60), (200, 60)], 4326),
    ],
)
def test_distances_are_true_on_wide_data(stations, crs):
    stations, count = np.array(stations, float), len(stations)
    targets = GEOD.fwd(*stations.T, 70 * np.arange(count), np.full(count, 100_000))[:2]
    write_degrees("o.gpkg", shapely.points(stations), crs, v=np.ones(count))
    write_degrees("t.gpkg", shapely.points(*targets), crs)
    found = predictions("--kernel spherical --sill 1 --length 400000 --mean 0")
    assert_allclose(found["pred_mean"], 1 - 1.5 / 4 + 0.5 / 4**3, rtol=1e-4)


def test_a_world_raster_and_polygons_across_the_date_line():
    write_degrees("o.gpkg", shapely.points([(180, 0), (0, 60), (-90, -30)]), v=[1, 1, 1])
    cells = [
        shapely.box(178, -2, 182, 2),
        shapely.box(178, -2, 180, 2),
        shapely.box(-180, -90, 180, 90),
    ]
    write_degrees("t.gpkg", cells)
    found = predictions(f"{SIMPLE} --raster r.tif --resolution 500000")
    assert found["pred_mean"][0] == pytest.approx(found["pred_mean"][1], abs=0.03)
    assert found["pred_mean"][0] > 0.5
    with rasterio.open("r.tif") as raster:
        assert raster.crs.to_epsg() == 6933
    # Each station adds 2π length² to the integral over the globe.
    assert np.nanmean(read_raster()[1][0]) == pytest.approx(6 * np.pi * 3e5**2 / 5.1e14, rel=0.1)


def test_a_continent_is_mapped_in_equal_areas_and_takes_an_anisotropy_and_a_tin():
    stations = np.array([(-122, 40), (-98, 40), (-74, 40), (-98, 30), (-98, 50)], float)
    write_degrees("o.gpkg", shapely.points(stations), v=np.ones(5))
    targets = GEOD.fwd([-98, -98], [40, 40], [0, 90], [50_000, 100_000])[:2]
    write_degrees("t.gpkg", shapely.points(*targets))
    found = predictions(
        "--sill 1 --length 100000 --mean 0 --anisotropy 90,0.5 --raster r.tif --resolution 20000"
    )
    assert_allclose(found["pred_mean"], 1 / np.e, rtol=1e-3)
    with rasterio.open("r.tif") as raster:
        assert "+proj=laea" in raster.crs.to_proj4()
    assert_allclose(predictions(f"{SIMPLE} --method tin")["pred_mean"], 1)


@pytest.mark.parametrize("flags", ["--anisotropy 0,0.5", "--kernel truncated-power"])
def test_what_means_nothing_on_the_globe_is_refused(flags):
    write_degrees("o.gpkg", shapely.points([(-60, 0), (3, 0), (70, 0)]), v=[1, 2, 3])
    assert "too far round the globe" in run(f"{FILES} {SIMPLE} {flags}", 2).stderr


def test_plain_metres_need_no_crs_and_give_the_same_figures():
    peer = predictions(GIVEN)
    write_points("o.csv", (XY - ORIGIN) / 20, v=VALUES)
    write_points("t.csv", (TARGETS - ORIGIN) / 20)
    flags = "--observations o.csv --crs local --sill 4 --length 10 --nugget 0.5"
    found = predictions(f"{flags} --targets t.csv --raster r.tif --resolution 5")
    assert_allclose(found[["pred_mean", "pred_var"]], peer[["pred_mean", "pred_var"]])
    with rasterio.open("r.tif") as raster:
        assert not raster.crs.is_geographic and not found.crs.is_geographic
        assert 0 < raster.bounds.left < 25
    # What it wrote serves as an input again.
    Path("out.gpkg").replace("t.gpkg")
    again = predictions(f"{flags} --targets-layer predictions --drift r.tif --observations o.csv")
    assert again["pred_mean"].notna().all()


def test_a_mask_in_any_crs_keeps_the_pixels_whose_centre_it_holds():
    field = shapely.Polygon(ORIGIN + np.array([(0, 0), (1010, 0), (0, 990)]))
    field -= shapely.Point(ORIGIN + 300).buffer(120)
    write("t.gpkg", [field])
    gpd.GeoSeries([field], crs=2154).to_crs(4326).to_file("field.geojson")
    run(f"{FILES} {GIVEN} --raster whole.tif --resolution 50")
    run(f"{FILES} {GIVEN} --mask field.geojson --raster r.tif --resolution 50 --overwrite")
    centres, bands = read_raster()
    inside = shapely.contains_xy(field, *centres.T)
    assert list(np.isfinite(bands).all(axis=0)) == list(inside)
    centres, whole = read_raster("whole.tif")
    assert_allclose(bands[:, inside], whole[:, shapely.contains_xy(field, *centres.T)], rtol=1e-6)
