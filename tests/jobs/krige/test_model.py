from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.stats import lognorm

import geokrig as gk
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
    write_points,
)
from tests.kriging.brute_force import gstat_distances

LOGS = (VALUES - 50) / 2
LOG_MODEL = "--sill 1 --length 200 --nugget 0.125"
SIMULATED = "--observations o.csv --targets t.csv --crs local"


def simulated(seed, count, kernel, nugget, targets=0):
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 1000, (count + targets, 2))
    factor = np.linalg.cholesky(kernel(xy) + nugget * np.eye(len(xy)))
    return xy, factor @ random.normal(size=len(xy))


def test_log_gives_the_lognormal_law_of_kriged_logarithms():
    write("o.gpkg", shapely.points(XY), v=np.exp(LOGS), logs=LOGS)
    logs, found = (predictions(f"{LOG_MODEL} {x}") for x in ("--value logs", "--transform log"))
    exact = lognorm(logs["pred_sd"], scale=np.exp(logs["pred_mean"]))
    columns = ["pred_mean", "pred_var", "pred_q05", "pred_q95"]
    assert_allclose(found[columns].T, [exact.mean(), exact.var(), exact.ppf(0.05), exact.ppf(0.95)])
    assert_allclose(found["avg_sd"] ** 2, exact.mean() ** 2 * np.expm1(logs["avg_sd"] ** 2))


@pytest.mark.parametrize("side", [30, 95, 500])
def test_a_polygons_figures_are_those_of_simulated_fields(side):
    write("o.gpkg", shapely.points(XY), v=np.exp(LOGS))
    write("t.gpkg", squares(TARGETS[:1], side))
    found = predictions(f"{LOG_MODEL} --transform log").iloc[0]
    kriging = gk.MixtureKriging(gk.kernels.Exponential(1, 200), "constant", 0.125)
    kriging.fit(gk.Grains.from_coordinates(XY), LOGS)
    fine = TARGETS[0] + (np.argwhere(np.ones((22, 22))) + 0.5) * side / 22
    fields = np.exp(gk.geostat.simulate(kriging, gk.Grains.from_coordinates(fine), 3000, seed=0))
    values = fields * np.random.default_rng(1).lognormal(0, 0.125**0.5, fields.shape)
    peer = [values.mean(), values.std(), *np.quantile(values, (0.05, 0.95)), values.mean(1).std()]
    columns = ["pred_mean", "pred_sd", "pred_q05", "pred_q95", "avg_sd"]
    assert_allclose(found[columns].astype(float), peer, rtol=0.07)


@pytest.mark.parametrize("transform", ["log", "normal"])
def test_intervals_hold_on_skewed_values(transform):
    inside, totals = [], []
    for seed in range(3):
        xy, field = simulated(seed, 250, gk.kernels.Exponential(0.8, 150), 0.2, 600)
        write_points("o.csv", xy[:250], v=np.exp(field[:250]))
        write_points("t.csv", xy[250:])
        found, truth = predictions(f"{SIMULATED} --transform {transform}"), np.exp(field[250:])
        inside += [(found["pred_q05"] <= truth) & (truth <= found["pred_q95"])]
        totals += [found["pred_mean"].mean() / truth.mean()]
    assert 0.87 < np.mean(inside) < 0.93
    assert np.mean(totals) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("transform", ["log", "normal"])
def test_rain_with_dry_days_is_never_negative(transform):
    xy, field = simulated(3, 150, gk.kernels.Matern32(1, 200), 0.02, 400)
    rain = 10 * (field - np.median(field)).clip(0) ** 1.5
    write_points("o.csv", xy[:150], v=rain[:150])
    write_points("t.csv", xy[150:])
    assert "though no observation is" in run(f"{FILES} {SIMULATED}").stderr
    found = predictions(f"{SIMULATED} --transform {transform}")
    assert found["pred_q05"].min() == 0 <= found["pred_mean"].min()
    assert found["pred_mean"].mean() == pytest.approx(rain[150:].mean(), rel=0.15)
    assert (found["pred_q95"] >= rain[150:]).mean() > 0.92
    assert (found["pred_mean"] - rain[150:]).std() < 0.6 * rain.std()


def test_what_a_transform_cannot_take_is_refused():
    write("o.gpkg", squares(XY, 10), v=VALUES - 50)
    assert "--transform normal" in run(f"{FILES} --transform log", 2).stderr
    assert "--support average" in run(f"{FILES} --transform normal --support average", 2).stderr


def test_a_fitted_anisotropy_is_printed_as_flags_and_an_unsupported_one_dropped():
    assert "do not support an anisotropy" in run(f"{FILES} --anisotropy auto").stdout
    assert saved_model()["anisotropy"] is None
    xy, _ = simulated(0, 250, KERNEL, 1)
    matrix = np.exp(-gstat_distances(xy, xy, 140, 0.25) / 300) + 0.05 * np.eye(250)
    write(
        "o.gpkg",
        shapely.points(ORIGIN + xy),
        v=np.linalg.cholesky(matrix) @ np.random.default_rng(5).normal(size=250),
    )
    printed = run(f"{FILES} --anisotropy auto --variogram v.svg --overwrite").stdout
    fitted, turn = gpd.read_file("out.gpkg", layer="predictions"), saved_model()["anisotropy"]
    assert turn == {"azimuth": pytest.approx(140, abs=8), "ratio": pytest.approx(0.25, abs=0.08)}
    flags = printed.split("Fitted model: ")[1].splitlines()[0]
    assert_allclose(predictions(flags)["pred_mean"], fitted["pred_mean"], atol=1e-4)
    for words in ("By direction", f"{turn['azimuth']:.0f}°", "Observed against", "intervals hold"):
        assert words in Path("v.svg").read_text("utf-8")


def test_auto_takes_the_kernel_that_predicts_left_out_rows_best():
    xy, field = simulated(1, 100, gk.kernels.Gaussian(1, 150), 0.002)
    write("o.gpkg", shapely.points(ORIGIN + xy), v=field)
    assert "Kernels by leave-one-out error" in run(f"{FILES} --kernel auto").stdout
    chosen, errors = saved_model(), {}
    for kernel in ("exponential", "spherical", "matern52", "gaussian"):
        predictions(f"--kernel {kernel}")
        errors[kernel] = saved_model()["leave_one_out"]["rmse"]
    assert chosen["kernel"] == min(errors, key=errors.get) == "gaussian"
    assert chosen["leave_one_out"]["rmse"] == pytest.approx(errors["gaussian"])


def test_auto_keeps_the_default_unless_another_is_clearly_better():
    assert "exponential, which is kept" in run(f"{FILES} --kernel auto").stdout


def test_an_ill_conditioned_system_and_narrow_intervals_are_named_with_their_remedies():
    wild = run(f"{FILES} --kernel gaussian --sill 4 --length 150").stderr
    assert "ill-conditioned" in wild and "--nugget" in wild and "hardly better" not in wild
    narrow = run(f"{FILES} --sill 0.4 --length 200 --nugget 0.05 --overwrite").stderr
    assert "variances are too small" in narrow and "ill-conditioned" not in narrow
    assert "Warning" not in run(f"{FILES} {GIVEN} --overwrite").stderr
