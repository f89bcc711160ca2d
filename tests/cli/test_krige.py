"""`geokrig krige`, from files to files."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose
from scipy.interpolate import LinearNDInterpolator

import geokrig as gk
from geokrig.cli import krige as cli
from geokrig.geostat.surface import prediction, settings
from tests.jobs.krige import runs
from tests.jobs.krige.runs import (
    FILES,
    GIVEN,
    KERNEL,
    ORIGIN,
    TARGETS,
    VALUES,
    XY,
    predictions,
    run,
    saved_model,
    squares,
    write,
)

inputs = runs.inputs


def fine_grains(corners, side, average=False):
    offsets = (np.argwhere(np.ones((30, 30))) + 0.5) * side / 30
    return gk.Grains.from_points(corners[:, None] + offsets, average=average)


@pytest.mark.parametrize(("mean", "name"), [("5.9", "simple"), ("constant", "ordinary")])
def test_meuse_matches_gstat(real_data, mean, name):
    meuse = pd.read_csv(real_data / "classics" / "meuse.csv")
    meuse.assign(v=np.log(meuse["zinc"])).to_csv("o.csv", index=False)
    gstat = pd.read_csv(real_data / "classics" / "meuse_gstat.csv")
    gstat.to_csv("t.csv", index=False)
    run(
        "--observations o.csv --value v --targets t.csv -o out.csv --crs EPSG:28992 "
        f"--kernel spherical --sill 0.59 --length 900 --nugget 0.05 --mean {mean}"
    )
    found = pd.read_csv("out.csv")
    assert_allclose(found["pred_mean"], gstat[f"{name}_mean"], rtol=0, atol=1e-8)
    assert_allclose(found["pred_var"], gstat[f"{name}_var"], rtol=0, atol=1e-8)
    assert pd.read_csv("out.issues.csv").empty


def test_objectives_and_known_variances():
    kriging = gk.MixtureKriging(KERNEL, "linear", 0.5 + np.linspace(0, 2, 150))
    kriging.fit(gk.Grains.from_coordinates(XY - ORIGIN), VALUES)
    targets = gk.Grains.from_coordinates(TARGETS - ORIGIN)
    for objective, expected, nugget in [
        ("attribute", kriging.predict(targets), 0.5),
        ("signal", kriging.predict(targets), 0),
        ("drift", kriging.predict_drift(targets), 0),
    ]:
        found = predictions(f"{GIVEN} --mean linear --variance error --objective {objective}")
        assert_allclose(found["pred_mean"], expected.mean)
        assert_allclose(found["pred_var"], expected.variance + nugget)
        assert_allclose(found["pred_q95"] - found["pred_q05"], 3.2897073 * found["pred_sd"])
    assert saved_model()["drift"]["slope_y"]["value"] == pytest.approx(kriging.coefficients_[2])


@pytest.mark.parametrize("support", ["mixture", "average"])
def test_polygons_match_finely_cut_grains(support):
    write("o.gpkg", squares(XY[:10], 150), v=VALUES[:10])
    write("t.gpkg", squares(TARGETS, 70))
    kriging = gk.MixtureKriging(KERNEL, "constant", 0.5)
    kriging.fit(fine_grains(XY[:10], 150, support == "average"), VALUES[:10])
    expected = kriging.predict(fine_grains(TARGETS, 70))
    found = predictions(f"{GIVEN} --support {support}")
    assert_allclose(found["pred_mean"], expected.mean, atol=0.02)
    assert_allclose(found["pred_var"], expected.variance + 0.5, atol=0.04)
    assert_allclose(found["avg_sd"] ** 2, expected.average_variance, atol=0.04)


def test_batches_of_targets_do_not_change_the_figures(monkeypatch):
    write("t.gpkg", [*squares(TARGETS, 300), *shapely.points(TARGETS)])
    whole = predictions(GIVEN)
    monkeypatch.setattr(prediction, "POINTS_AT_ONCE", 200)
    assert_allclose(predictions(GIVEN)[["pred_mean", "avg_sd"]], whole[["pred_mean", "avg_sd"]])


def test_fitted_parameters_are_the_likeliest_and_can_be_given_back():
    printed = run(f"{FILES} --variogram v.svg").stdout
    fitted, model = gpd.read_file("out.gpkg", layer="predictions"), saved_model()

    def likelihood(sill, length, nugget):
        kriging = gk.MixtureKriging(gk.kernels.Exponential(sill, length), "constant", nugget)
        return kriging.fit(gk.Grains.from_coordinates(XY), VALUES).log_likelihood_

    best = np.array([model["sill"], model["length"], model["nugget"]])
    others = [(4, 200, 0.5), *(best * (1 + 0.1 * np.r_[np.eye(3), -np.eye(3)]))]
    assert likelihood(*best) > max(likelihood(*other) for other in others)
    flags = printed.split("Fitted model: ")[1].splitlines()[0]
    assert_allclose(predictions(flags)["pred_mean"], fitted["pred_mean"], rtol=1e-6)
    assert "Semivariance" in Path("v.svg").read_text("utf-8")


@pytest.mark.parametrize("kernel", cli.KERNELS)
def test_every_kernel_fits_and_beats_the_mean(kernel):
    assert tuple(settings.KERNELS) == cli.KERNELS
    printed = run(f"{FILES} --kernel {kernel}").stdout
    assert float(printed.split("RMSE: ")[1].split(";")[0]) < 0.8 * VALUES.std()


def test_a_pixel_is_its_square():
    run(f"--observations o.gpkg --value v {GIVEN} --raster r.tif --resolution 125")
    with rasterio.open("r.tif") as raster:
        assert raster.descriptions == ("pred_mean", "pred_var", "avg_sd")
        assert (raster.crs.to_epsg(), raster.shape) == (2154, (8, 8))
        bands = raster.read().reshape(3, -1)
        centres = np.transpose(raster.xy(*np.indices(raster.shape).reshape(2, -1)))
    write("t.gpkg", squares(centres - 62.5, 125))
    assert_allclose(bands.T, predictions(GIVEN)[["pred_mean", "pred_var", "avg_sd"]], rtol=1e-6)
    assert "colorrampshader" in Path("r.qml").read_text("utf-8")


def test_tin_leaves_out_what_it_does_not_surround():
    targets = np.r_[TARGETS, [ORIGIN - 100]]
    write("t.gpkg", shapely.points(targets))
    found = predictions(f"{GIVEN} --method tin --raster r.tif --resolution 50")
    peer = LinearNDInterpolator(XY - ORIGIN, VALUES)
    assert_allclose(found["pred_mean"], peer(targets - ORIGIN))
    assert list(found["status"]) == ["ok"] * 6 + ["outside_data"]
    with rasterio.open("r.tif") as raster:
        band = raster.read(1, masked=True).filled(np.nan).ravel()
        centres = np.transpose(raster.xy(*np.indices(raster.shape).reshape(2, -1)))
    assert_allclose(band, peer(centres - ORIGIN), rtol=1e-6)


def test_bilinear_error_at_a_cells_centre_is_a_quarter():
    corners = ORIGIN + 10 * np.argwhere(np.ones((2, 2)))
    write("o.gpkg", shapely.points(corners), v=[1, 2, 3, 6])
    write("t.gpkg", shapely.points([ORIGIN + 5]))
    found = predictions("--method bilinear --sill 0 --length 1 --nugget 1 --objective drift")
    assert_allclose(found[["pred_mean", "pred_var"]], [[3, 0.25]])


def test_every_row_is_accounted_for_and_targets_are_untouched():
    table = pd.DataFrame({"east": XY[:, 0], "north": XY[:, 1], "v": VALUES.astype(str), "e": 0.0})
    table.loc[0, "v"], table.loc[1, "v"], table.loc[2, "east"] = "", "lost", np.nan
    table.loc[3, "e"], table.loc[4, ["east", "north"]] = -1, 0
    table.to_csv("o.csv", index=False)
    bow = shapely.Polygon(TARGETS[0] + [(0, 0), (9, 9), (9, 0), (0, 9)])
    shapes = [shapely.Point(TARGETS[1]), None, shapely.LineString(TARGETS), bow]
    targets = gpd.GeoDataFrame({"Status": list("wxyz")}, geometry=shapes, crs=2154).to_crs(4326)
    targets.to_file("t.gpkg")
    result = run(
        f"--observations o.csv --value V --variance e --crs EPSG:2154 {GIVEN} "
        "--column x=east --column observations.y=north --targets t.gpkg -o out.gpkg"
    )
    assert "5 of 150 rows are set aside" in result.stderr

    issues = pyogrio.read_dataframe("out.gpkg", layer="issues")
    assert list(issues["reason"]) == [
        *("no_value", "bad_value", "no_geometry", "bad_variance", "no_geometry"),
        *("no_geometry", "not_point_or_polygon", "invalid_geometry"),
    ]
    assert list(issues["row"][:5]) == [2, 3, 4, 5, 6]
    found = gpd.read_file("out.gpkg", layer="predictions")
    assert found.crs == targets.crs
    assert list(found.geometry) == list(targets.geometry)
    assert list(found["Status_input"]) == list("wxyz")
    assert list(found["status"]) == ["ok", "no_geometry", "not_point_or_polygon", "ok"]
    assert list(found["pred_mean"].notna()) == [True, False, False, True]
    kriging = gk.MixtureKriging(KERNEL, "constant", 0.5)
    kriging.fit(gk.Grains.from_coordinates(XY[5:]), VALUES[5:])
    expected = kriging.predict(gk.Grains.from_coordinates(TARGETS[1:2])).mean
    assert_allclose(found["pred_mean"][:1], expected)
    styles = pyogrio.read_dataframe("out.gpkg", layer="layer_styles")
    assert list(styles["styleName"]) == ["prediction", "uncertainty"]


def test_doubtful_results_draw_a_warning():
    write("o.gpkg", shapely.points(XY), v=np.random.default_rng(1).normal(size=150))
    write("t.gpkg", shapely.points(TARGETS + 90_000))
    warnings = run(f"{FILES} {GIVEN}").stderr
    assert "hardly better" in warnings
    assert "Check the CRS" in warnings
    write("o.gpkg", shapely.points(np.r_[XY, [ORIGIN - 50_000]]), v=np.r_[VALUES, 50])
    assert "km from the others" in run(f"{FILES} {GIVEN} --overwrite").stderr
    write("t.gpkg", squares(TARGETS, 300))
    assert "coarsely sampled" in run(f"{FILES} --sill 4 --length 2 --overwrite").stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--value w", "no column 'w'"),
        ("--observations t.gpkg --value name", "'name', holds no number"),
        ("--observations nowhere.gpkg", "nowhere.gpkg"),
        ("--sill 1", "--sill and --length"),
        ("--nugget 1", "--sill and --length"),
        ("--sill nan --length 1", "--sill is nan"),
        ("--sill 1 --length 0", "--length is 0"),
        ("--mean inf", "constant, linear or a number"),
        ("--raster r.tif", "go together"),
        ("--raster r.tif --resolution 0.001", "Use --resolution 1 or more"),
        ("--column year=v", "give one of"),
        ("--column x=east", "x=east"),
        ("--variogram v.txt", ".png"),
        ("-o o.gpkg --overwrite", "is an input"),
        ("--method bilinear", "close no rectangle"),
        ("--observations twice.gpkg --sill 1 --length 9", "--nugget"),
        ("--observations twice.gpkg", "fitting needs 8"),
        (f"--observations twice.gpkg {GIVEN} --mean linear", "in a line"),
        ("--observations zones.gpkg --method tin", "holds polygons"),
        ("--observations zones.gpkg", "the same 'v'"),
        ("--anisotropy 30,2", "the short length over the long one"),
        ("--anisotropy 30", "AZIMUTH,RATIO"),
        (f"{GIVEN} --anisotropy auto", "Leave out --sill"),
        (f"{GIVEN} --kernel auto", "Leave out --sill"),
        ("--mask zones.gpkg", "Give --raster"),
        ("--mask t.gpkg --raster r.tif --resolution 50", "Give polygons"),
        ("--mask zones.gpkg --raster r.tif --resolution 900", "finer --resolution"),
        ("--drift error", "t.gpkg has no column 'error'"),
        ("--drift v", "the value itself"),
        ("--drift dem.tif", "dem.tif does not exist"),
        ("--drift t.gpkg", "not a raster"),
        ("--drift error --raster r.tif --resolution 50", "--drift error=FILE.tif"),
        ("--drift error --mean 3", "Leave out --mean"),
        ("--drift error --method tin", "takes no --drift"),
        ("--transform log --mean 50", "that of the transformed values"),
        ("--transform log --objective drift", "cannot go with --transform"),
        ("--observations-crs local", "--targets-crs local"),
        ("--crs none", "local for plain metres"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(arguments, message):
    write("twice.gpkg", shapely.points(XY[[0, 0, 1]]), v=[1, 2, 3])
    write("zones.gpkg", squares(XY[:9], 10), v=np.ones(9))
    before = sorted(Path().iterdir())
    assert message in run(f"{FILES} {arguments}", 2).stderr
    assert sorted(Path().iterdir()) == before
