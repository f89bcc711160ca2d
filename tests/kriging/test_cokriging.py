"""Several outputs, against gstat on Meuse and against held-out data on Jura."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from geokrig import Grains, MixtureKriging, kernels


@pytest.fixture(scope="module")
def meuse(real_data):
    return pd.read_csv(real_data / "classics" / "meuse.csv")


@pytest.fixture(scope="module")
def gstat(real_data):
    return pd.read_csv(real_data / "classics" / "meuse_gstat.csv")


def assert_matches(prediction, gstat, name):
    assert_allclose(prediction.mean, gstat[f"{name}_mean"], rtol=0, atol=1e-8)
    assert_allclose(prediction.variance, gstat[f"{name}_var"], rtol=0, atol=1e-8)


def test_zinc_with_lead_matches_gstat(meuse, gstat):
    zinc = meuse[::3]
    grains = Grains.from_coordinates(
        pd.concat([zinc, meuse])[["x", "y"]], outputs=[0] * len(zinc) + [1] * len(meuse)
    )
    kernel = kernels.Spherical([[0.59, 0.53], [0.53, 0.52]], 900)
    kernel += kernels.Nugget([[0.05, 0.04], [0.04, 0.05]])
    values = np.log(np.r_[zinc["zinc"], meuse["lead"]])
    kriging = MixtureKriging(kernel, "constant").fit(grains, values)
    assert_matches(kriging.predict(Grains.from_coordinates(gstat[["x", "y"]])), gstat, "cokriging")


def test_drift_and_attribute_match_gstat(meuse, gstat):
    kernel = kernels.Spherical(0.59, 900, axes=(0, 1)) + kernels.Nugget(0.05, axes=(0, 1))
    kriging = MixtureKriging(kernel, lambda p: np.c_[np.ones(len(p)), np.sqrt(p[:, 2])])
    kriging.fit(Grains.from_coordinates(meuse[["x", "y", "dist"]]), np.log(meuse["zinc"]))
    targets = Grains.from_coordinates(gstat[["x", "y", "dist"]])
    assert_matches(kriging.predict_drift(targets), gstat, "drift")
    assert_matches(kriging.predict(targets), gstat, "universal")


def test_jura_cadmium_is_better_with_nickel_and_zinc(real_data):
    """Goovaerts's setting: nickel and zinc are also known where cadmium is held out."""
    known, held = (pd.read_csv(real_data / "classics" / f"jura_{n}.csv") for n in ("pred", "val"))
    both = pd.concat([known, held])
    errors = {}
    for tables in ({"Cd": known}, {"Cd": known, "Ni": both, "Zn": both}):
        logs = [np.log(table[metal]) for metal, table in tables.items()]
        grains = Grains.from_coordinates(
            pd.concat(tables.values())[["Xloc", "Yloc"]],
            outputs=np.repeat(np.arange(len(logs)), [len(log) for log in logs]),
        )
        sills = np.diag([log.var() for log in logs])
        start = kernels.Exponential(0.7 * sills, 0.3) + kernels.Nugget(0.3 * sills)
        kriging = MixtureKriging(start, "constant", tune=True).fit(grains, np.concatenate(logs))
        median = np.exp(kriging.predict(Grains.from_coordinates(held[["Xloc", "Yloc"]])).mean)
        errors[len(tables)] = np.abs(median - held["Cd"]).mean()
    print(f"Mean absolute error, mg/kg: alone {errors[1]:.3f}, with Ni and Zn {errors[3]:.3f}")
    assert errors[3] < 0.85 * errors[1]


def test_uncorrelated_outputs_do_not_inform_each_other():
    rng = np.random.default_rng(0)
    points, values, targets = rng.random((30, 2)), rng.normal(size=30), rng.random((5, 2))
    outputs = np.arange(30) % 2
    joint = MixtureKriging(kernels.Matern32(np.diag([1.0, 4.0]), 0.3), "linear", 0.1)
    joint.fit(Grains.from_coordinates(points, outputs=outputs), values)
    alone = MixtureKriging(kernels.Matern32(4.0, 0.3), "linear", 0.1)
    alone.fit(Grains.from_coordinates(points[1::2]), values[1::2])
    expected = alone.predict(Grains.from_coordinates(targets))
    found = joint.predict(Grains.from_coordinates(targets, outputs=1))
    assert_allclose(found.mean, expected.mean)
    assert_allclose(found.variance, expected.variance)


@pytest.mark.parametrize("correlation", [-0.7, 0.8])
def test_tuning_finds_the_correlation_between_outputs(correlation):
    rng = np.random.default_rng(1)
    points, sills = rng.random((150, 2)), [[1, 3 * correlation], [3 * correlation, 9]]
    truth = np.kron(sills, kernels.Exponential(1, 0.1)(points))
    values = np.linalg.cholesky(truth) @ rng.normal(size=300)
    kept = rng.random(300) < 0.8
    grains = Grains.from_coordinates(np.r_[points, points], outputs=np.repeat([0, 1], 150))
    kriging = MixtureKriging(kernels.Exponential(np.eye(2), 0.3), "constant", tune=True)
    found = np.array(kriging.fit(grains[kept], values[kept]).kernel_.variance)
    assert found[0, 1] / np.sqrt(found[0, 0] * found[1, 1]) == pytest.approx(correlation, abs=0.12)
    assert found[1, 1] / found[0, 0] == pytest.approx(9, rel=0.35)
