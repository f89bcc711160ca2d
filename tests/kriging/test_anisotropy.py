import numpy as np
import pytest

import geokrig as gk
from geokrig.kriging.kernels import White
from geokrig.kriging.likelihood import Likelihood
from tests.kriging.brute_force import gstat_distances, random_grains
from tests.kriging.test_tuning import assert_gradient, observe, whole

points = gk.Grains.from_coordinates


def simulated(seed, azimuth, ratio, count=300):
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 1000, (count, 2))
    matrix = np.exp(-gstat_distances(xy, xy, azimuth, ratio) / 250) + 0.05 * np.eye(count)
    return xy, np.linalg.cholesky(matrix) @ random.normal(size=count)


def tuned(xy, values, anisotropy):
    kernel = gk.kernels.Exponential(1, 150, anisotropy=anisotropy)
    return gk.MixtureKriging(kernel, "constant", 0.1, tune=True).fit(points(xy), values)


@pytest.mark.parametrize(("azimuth", "ratio"), [(0, 0.5), (30, 0.2), (135, 0.7), (-70, 1)])
def test_covariances_follow_gstats_convention(azimuth, ratio):
    kernel = gk.kernels.Exponential(2, 3, anisotropy=(azimuth, ratio))
    grains = random_grains(0, 8)
    each = 2 * np.exp(-gstat_distances(grains.points, grains.points, azimuth, ratio) / 3)
    assert kernel(grains.points) == pytest.approx(each)
    weights = np.repeat(np.eye(8), np.diff(grains.offsets), axis=1) * grains.weights
    assert gk.covariance(kernel, grains, grains) == pytest.approx(weights @ each @ weights.T)


def test_the_length_holds_along_the_azimuth():
    kernel = gk.kernels.Exponential(1, 10, axes=(1, 2), anisotropy=(90, 0.5))
    assert kernel([[7, 0, 0]], [[0, 10, 0], [0, 0, 5]]) == pytest.approx(np.full((1, 2), 1 / np.e))


@pytest.mark.parametrize("axes", [2, 3])
def test_gradient_in_azimuth_and_ratio(axes):
    once = random_grains(0, 20, axes=axes)
    twice = once[np.r_[:20, :3]]
    labels = np.repeat(np.r_[:20, :3], np.diff(twice.offsets))
    grains = gk.Grains(twice.points, twice.weights, twice.offsets, shared=labels)
    kernel = gk.kernels.Matern32(1.2, 3, anisotropy=(25, 0.4), _tunes_anisotropy=True) + White(0.2)
    assert_gradient(Likelihood(kernel, observe(grains), whole(grains)), kernel)


@pytest.mark.parametrize(("azimuth", "ratio", "count"), [(60, 0.25, 300), (175, 0.35, 700)])
def test_a_simulated_anisotropy_is_recovered(azimuth, ratio, count):
    found = tuned(*simulated(1, azimuth, ratio, count), "auto").kernel_.anisotropy
    assert abs((found[0] - azimuth + 90) % 180 - 90) < 8
    assert found[1] == pytest.approx(ratio, rel=0.35)


def test_an_isotropic_field_gets_none_and_a_given_one_stays():
    for seed in range(4):
        assert tuned(*simulated(seed, 0, 1, 120), "auto").kernel_.anisotropy is None
    assert tuned(*simulated(0, 0, 1, 120), (10, 0.5)).kernel_.anisotropy == (10, 0.5)


def test_windows_follow_the_anisotropy():
    xy, values = simulated(2, 45, 0.1, 900)
    kernel = gk.kernels.Exponential(1, 250, anisotropy=(45, 0.1))
    exact, local = (
        gk.MixtureKriging(kernel, 0, 0.05, neighbours=neighbours)
        .fit(points(xy[100:]), values[100:])
        .predict(points(xy[:100]))
        for neighbours in (None, 16)
    )
    assert local.mean == pytest.approx(exact.mean, abs=0.06)


@pytest.mark.parametrize("given", [(30, 2), (30, 0), (np.nan, 0.5), 30, "yes"])
def test_a_bad_anisotropy_is_refused(given):
    with pytest.raises(gk.InputError, match="short length over the long"):
        gk.kernels.Exponential(anisotropy=given)


def test_an_anisotropy_needs_one_length_two_axes_and_tuning():
    with pytest.raises(gk.InputError, match="single length"):
        gk.kernels.Exponential(1, (1, 2), anisotropy=(0, 0.5))
    with pytest.raises(gk.InputError, match="needs two"):
        gk.kernels.Exponential(anisotropy=(0, 0.5))([1, 2])
    with pytest.raises(gk.InputError, match="tune=True"):
        gk.MixtureKriging(gk.kernels.Exponential(anisotropy="auto")).fit(points([[0, 0]]), [1])
