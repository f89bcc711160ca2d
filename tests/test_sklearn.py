import importlib
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import check_estimator

import geokrig as gk
from geokrig.sklearn import KrigingRegressor

pytestmark = pytest.mark.filterwarnings("ignore:Tuning stopped on a bound")
RNG = np.random.default_rng(0)
X = RNG.random((80, 2)) * [1, 1000]
Y = np.sin(6 * X[:, 0]) + X[:, 1] / 500 + RNG.normal(0, 0.05, 80)


@pytest.mark.parametrize("tune", [True, False])
def test_passes_the_estimator_checks(tune):
    statuses = [
        check["status"] for check in check_estimator(KrigingRegressor(tune=tune), on_skip=None)
    ]
    assert statuses.count("passed") >= 45


def test_equals_a_gaussian_process_with_the_same_parameters():
    ours = KrigingRegressor(gk.kernels.Matern52(2, (0.3, 400)), 0.0, 0.1, tune=False)
    peer = GaussianProcessRegressor(2 * Matern((0.3, 400), nu=2.5), alpha=0.1, optimizer=None)
    for option in ("return_std", "return_cov"):
        found, expected = (
            m.fit(X[:60], Y[:60]).predict(X[60:], **{option: True}) for m in (ours, peer)
        )
        assert_allclose(found[0], expected[0], atol=1e-9)
        assert_allclose(found[1], expected[1], atol=1e-9)


def test_defaults_cope_with_columns_in_different_units():
    assert cross_val_score(KrigingRegressor(), X, Y, cv=3).min() > 0.98
    assert KrigingRegressor().fit(X, Y).kriging_.noise_ == pytest.approx(0.05**2, rel=0.5)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "geokrig.sklearn")
    with pytest.raises(ImportError, match=r"geokrig\[sklearn\]"):
        importlib.import_module("geokrig.sklearn")
