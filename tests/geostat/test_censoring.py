import numpy as np
import pytest

import geokrig as gk
from geokrig.geostat.censoring import StandIns


def test_stand_ins_give_the_law_that_rejection_sampling_does():
    kernel, places = gk.kernels.Exponential(1, 3), np.array([0, 1, 2, 4, 1.5, 3])
    limits, sides = np.array([-0.2, 0.1, -0.5, 0.3]), np.array([-1, -1, -1, 1])
    grains, stand_ins = gk.Grains.from_coordinates(places), StandIns.start(limits, sides)
    for _ in range(30):
        noise = 0.1 + stand_ins.variances
        kriging = gk.MixtureKriging(kernel, 0, noise).fit(grains[:4], stand_ins.values)
        left_out = kriging.leave_out()
        stand_ins = stand_ins.revised(left_out.mean, left_out.variance + 0.1)

    covariance = kernel(places) + np.diag([0.1] * 4 + [0] * 2)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(6), covariance, 500_000)
    kept = draws[(sides * (draws[:, :4] - limits) > 0).all(axis=1), 4:]
    found = kriging.predict(grains[4:])
    assert found.mean == pytest.approx(kept.mean(axis=0), abs=0.02)
    assert found.variance == pytest.approx(kept.var(axis=0), rel=0.06)


def test_limits_neither_flatter_nor_spoil_coverage_and_spread():
    truth = np.random.default_rng(1).normal(size=20_000)
    observed = StandIns.start(truth.clip(-0.3, 2), (truth > 2) * 1 - (truth < -0.3))
    law = np.zeros(20_000), np.ones(20_000)
    assert observed.coverage(*law, 0.9) == pytest.approx(0.9, abs=0.01)
    assert observed.drawn(*law).std() == pytest.approx(1, abs=0.02)
