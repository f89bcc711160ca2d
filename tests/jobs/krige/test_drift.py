from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose
from rasterio.transform import Affine

from tests.jobs.krige.runs import (
    FILES,
    GIVEN,
    ORIGIN,
    TARGETS,
    VALUES,
    XY,
    brute_force,
    issues,
    predictions,
    read_raster,
    run,
    saved_model,
    squares,
    write,
    write_points,
)
from tests.kriging.brute_force import gstat_distances

HEIGHTS = np.random.default_rng(1).normal(100, 20, (20, 20))  # cells of 50 m, from the north-west


def height(xy):
    column, row = ((xy - ORIGIN) // 50).astype(int).T
    return HEIGHTS[19 - row, column]


def write_heights(path, cells=HEIGHTS, **profile):
    transform = Affine(50, 0, ORIGIN[0], 0, -50, ORIGIN[1] + 1000)
    profile = {"crs": 2154, "transform": transform, "dtype": "float64"} | profile
    with rasterio.open("plain.tif", "w", "GTiff", *cells.shape[::-1], 1, **profile) as raster:
        raster.write(cells, 1)
    Path("plain.tif").rename(path)


def expected(values, drift, new_drift, targets=TARGETS, turn=(0, 1)):
    among, across = (4 * np.exp(-gstat_distances(XY, to, *turn) / 200) for to in (XY, targets))
    drifts = (np.c_[np.ones(len(terms)), terms] for terms in (drift, new_drift))
    return np.transpose(brute_force(among + 0.5 * np.eye(150), across, values, *drifts, 4.5))


@pytest.fixture
def hilly():
    values = VALUES + 0.1 * height(XY)
    write("o.gpkg", shapely.points(XY), v=values, h=height(XY))
    write_heights("dem!1.tif")
    return values


@pytest.mark.parametrize(("objective", "name"), [("attribute", "universal"), ("drift", "drift")])
def test_meuse_matches_gstat(real_data, objective, name):
    meuse = pd.read_csv(real_data / "classics" / "meuse.csv")
    gstat = pd.read_csv(real_data / "classics" / "meuse_gstat.csv")
    meuse.assign(v=np.log(meuse["zinc"]), root=meuse["dist"] ** 0.5).to_csv("o.csv", index=False)
    gstat.assign(root=gstat["dist"] ** 0.5).to_csv("t.csv", index=False)
    found = predictions(
        "--observations o.csv --targets t.csv --crs EPSG:28992 --kernel spherical --sill 0.59 "
        f"--length 900 --nugget 0.05 --drift root --objective {objective}"
    )
    peer = gstat[[f"{name}_mean", f"{name}_var"]]
    assert_allclose(found[["pred_mean", "pred_var"]], peer, rtol=0, atol=1e-8)


@pytest.mark.parametrize("drift", ["H", "dem!1.tif", "h=dem!1.tif"])
def test_a_column_or_a_raster_with_an_anisotropy_matches_brute_force(hilly, drift):
    if drift == "H":
        write("t.gpkg", shapely.points(TARGETS), h=height(TARGETS))
    found = predictions(f"{GIVEN} --drift {drift} --anisotropy 125,0.4")
    peer = expected(hilly, height(XY), height(TARGETS), turn=(125, 0.4))
    assert_allclose(found[["pred_mean", "pred_var"]], peer, rtol=0, atol=1e-8)
    assert list(saved_model()["drift"].values())[1]["value"] == pytest.approx(0.1, abs=0.02)


def test_a_pixel_averages_the_drift_under_it_and_has_no_figure_without(hilly):
    write("field.gpkg", squares(ORIGIN[None], 1000))
    run(f"{FILES} {GIVEN} --drift dem!1.tif --mask field.gpkg --raster r.tif --resolution 100")
    centres, bands = read_raster()
    centres, means = centres[np.isfinite(bands[0])], bands[0, np.isfinite(bands[0])]
    fine = (centres[:, None] + (np.argwhere(np.ones((4, 4))) - 1.5) * 25).reshape(-1, 2)
    peer = expected(hilly, height(XY), height(fine), fine)[:, 0].reshape(100, -1).mean(axis=1)
    assert_allclose(means, peer, atol=0.15)

    write_heights("holes.tif", np.where(np.arange(20) < 2, -9999, HEIGHTS))
    result = run(
        f"{FILES} {GIVEN} --drift h=holes.tif --mask field.gpkg --raster r.tif --resolution 100 "
        "--overwrite"
    )
    assert "-9999 is taken as a code" in result.stderr
    assert "10 of 100 pixels have no value in holes.tif" in result.stderr
    assert np.isfinite(read_raster()[1][0]).sum() == 90
    assert (
        "is an input"
        in run(f"{FILES} --drift holes.tif --raster holes.tif --resolution 9 --overwrite", 2).stderr
    )


def test_a_raster_in_degrees_is_read_in_place():
    def latitude(xy):
        return gpd.GeoSeries(shapely.points(xy), crs=2154).to_crs(4326).y.to_numpy()

    north = 48.86 - (np.arange(4000) + 0.5) * 1e-5
    grid = Affine(1, 0, 2, 0, -1e-5, 48.86)
    write_heights("latitude.tif", north[:, None], crs=4326, transform=grid)
    found = predictions(f"{GIVEN} --drift latitude.tif --objective drift")
    write("o.gpkg", shapely.points(XY), v=VALUES, h=latitude(XY))
    write("t.gpkg", shapely.points(TARGETS), h=latitude(TARGETS))
    peer = predictions(f"{GIVEN} --drift h --objective drift")
    assert_allclose(found["pred_mean"], peer["pred_mean"], atol=0.01)


def test_text_is_classes_and_rows_without_a_drift_are_named():
    rock = np.array(["clay", "chalk", "Sand"])[np.r_[np.arange(149) % 2, 2]]
    values = VALUES + 5 * (rock == "clay")
    write("o.gpkg", shapely.points(np.r_[XY, XY[:1] + 5]), v=[*values, 1], rock=[*rock, None])
    write(
        "t.gpkg", shapely.points(TARGETS), rock=["clay", "chalk", "ｓand. ", "clay", "peat", None]
    )
    assert "'Sand' has one observation" in run(f"{FILES} {GIVEN} --drift rock").stderr
    found = predictions(f"{GIVEN} --drift rock")
    peer = expected(
        values, rock[:, None] == ["clay", "Sand"], [[1, 0], [0, 0], [0, 1], [1, 0]], TARGETS[:4]
    )
    assert_allclose(found[["pred_mean", "pred_var"]][:4], peer)
    assert list(found["status"][4:]) == ["no_drift"] * 2
    assert list(issues()["reason"]) == ["no_drift"] * 3
    assert saved_model()["leave_one_out"]["rmse"] < 2  # though one row alone is of sand


def test_a_drift_that_the_observations_cannot_support_is_named():
    h = height(XY)
    columns = {"h": h, "feet": h / 0.3048 + 7, "flat": np.full(150, 0.1), "east": XY[:, 0]}
    write("o.gpkg", shapely.points(XY), v=VALUES, **columns)
    write("t.gpkg", shapely.points(TARGETS), **{name: np.full(6, 3000) for name in columns})
    for flags, message in {
        "--drift h --drift feet": "--drift feet says nothing more than --drift h",
        "--drift east --mean linear": "--drift east says nothing more than --mean linear",
        "--drift flat": "the same 'flat'",
    }.items():
        assert message in run(f"{FILES} {flags}", 2).stderr
    assert "'h' is 3000 at one of them" in run(f"{FILES} {GIVEN} --drift h").stderr

    road = ORIGIN + np.outer(np.linspace(0, 1000, 150), [0.6, 0.8])
    write("o.gpkg", shapely.points(road.round(1)), v=VALUES)
    warning = run(f"{FILES} {GIVEN} --mean linear --overwrite").stderr
    assert "nearly in a line. Use --mean constant" in warning


@pytest.mark.parametrize(
    ("column", "said"),
    [
        (lambda h: h / 0.3048, "about 3.28 times the raster"),
        (lambda h: h + 15, "disagrees with dem!1.tif: row"),
        (lambda h: h[::-1], "disagrees with dem!1.tif: row"),
        (lambda h: h + np.random.default_rng(0).normal(0, 6, len(h)), None),
    ],
    ids=["feet", "another datum", "another place", "measured on the spot"],
)
@pytest.mark.parametrize("holder", ["o.gpkg", "t.gpkg"])
def test_a_column_that_disagrees_with_its_raster_is_named(hilly, holder, column, said):
    xy = XY if holder == "o.gpkg" else XY[:40] + 1
    write(holder, shapely.points(xy), v=hilly[: len(xy)], h=column(height(xy)))
    told = run(f"{FILES} {GIVEN} --drift h=dem!1.tif").stderr
    assert (f"{holder}, column 'h', disagrees" in told) == bool(said)
    assert not said or said in told


SOILS = np.digitize(HEIGHTS, [90, 110]) + 1.0


def soil(xy):
    return np.digitize(height(xy), [90, 110])


@pytest.fixture
def soils():
    values = VALUES + np.array([0, 20, 5])[soil(XY)]
    names = np.array(["sand", "clay", "loam"])[soil(XY)]
    write("o.gpkg", shapely.points(XY), v=values, soil=names, code=soil(XY) + 1)
    write_heights("soil.tif", SOILS)
    return values


@pytest.mark.parametrize("drift", ["soil=soil.tif", "classes:soil.tif", "classes:code"])
def test_codes_serve_as_classes(soils, drift):
    if "code" in drift:
        write("t.gpkg", shapely.points(TARGETS), code=soil(TARGETS) + 1.0)
    peer = expected(soils, *(np.eye(3)[soil(xy)][:, 1:] for xy in (XY, TARGETS)))
    assert_allclose(predictions(f"{GIVEN} --drift {drift}")[["pred_mean", "pred_var"]], peer)


def test_a_polygon_across_classes_takes_its_share_of_each(soils):
    write("t.gpkg", squares(ORIGIN[None] + 300, 200))
    fine = ORIGIN + 300 + (np.argwhere(np.ones((20, 20))) + 0.5) * 10
    peer = expected(soils, *(np.eye(3)[soil(xy)][:, 1:] for xy in (XY, fine)), fine)
    found = predictions(f"{GIVEN} --drift soil=soil.tif")
    assert found["pred_mean"][0] == pytest.approx(peer[:, 0].mean(), abs=0.3)


def test_a_code_that_no_observation_has_gets_no_figure(soils):
    write_heights("more.tif", np.c_[SOILS, np.full(20, 7)])
    write("t.gpkg", shapely.points([TARGETS[0], ORIGIN + np.array([1020, 500])]))
    assert list(predictions(f"{GIVEN} --drift soil=more.tif")["status"]) == ["ok", "no_drift"]


@pytest.mark.parametrize("cells", [HEIGHTS, SOILS.T], ids=["a quantity", "other classes"])
def test_a_raster_that_does_not_follow_the_classes_is_refused(soils, cells):
    write_heights("other.tif", cells)
    assert "do not stand for" in run(f"{FILES} --drift soil=other.tif", 2).stderr


def test_codes_taken_as_a_quantity_draw_a_warning_and_a_count_does_not(soils):
    assert "write classes:" in run(f"{FILES} {GIVEN} --drift soil.tif").stderr
    write("o.gpkg", shapely.points(XY), v=VALUES + 5 * soil(XY) ** 2)
    assert "classes" not in run(f"{FILES} {GIVEN} --drift soil.tif --overwrite").stderr


def test_a_third_coordinate_is_said_to_be_ignored_unless_it_is_used():
    def told(flags=""):
        return run(f"{FILES} {GIVEN} {flags} --overwrite").stderr

    write("o.gpkg", shapely.points(np.c_[XY, height(XY)]), v=VALUES, h=height(XY))
    write("t.gpkg", shapely.points(TARGETS), h=height(TARGETS))
    assert "Z coordinate, from" in told()
    assert "ignored" not in told("--drift h") + told("--value h")
    write("o.gpkg", shapely.points(np.c_[XY, np.zeros(150)]), v=VALUES)
    assert "ignored" not in told()
    write_points("o.csv", XY, Z=height(XY), v=VALUES)
    assert "the column 'Z', from" in told("--observations o.csv --crs EPSG:2154")
    write("o.gpkg", shapely.points(XY), v=VALUES, depth=np.tile([1, 2, 3], 50))
    assert "ignored" not in told()
    write("o.gpkg", shapely.points(XY[:50].repeat(3, 0)), v=VALUES, depth=np.tile([1, 2, 3], 50))
    assert "the column 'depth', from 1 to 3" in told()
