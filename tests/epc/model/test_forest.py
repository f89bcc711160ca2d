import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from geokrig.epc.model.forest import FOLDS, GAP, Forest


@pytest.fixture(scope="module")
def sample():
    random = np.random.default_rng(0)
    features = random.normal(size=(1500, 6))
    features[random.random(1500) < 0.2, 2] = np.nan
    truth = features[:, 0] * (features[:, 1] > 0) + np.isnan(features[:, 2])
    return features, truth, truth + random.normal(0, 0.7, 1500), np.arange(1500) % FOLDS


def test_it_learns_as_well_as_scikit_learn(sample):
    features, truth, target, folds = sample
    ours = Forest.fit(features, target, np.ones(1500), folds).predict(features, folds)
    peer = HistGradientBoostingRegressor(max_iter=60, max_depth=4, random_state=0)
    theirs = cross_val_predict(peer, features, target, cv=PredefinedSplit(folds))
    assert np.std(ours - truth) < np.std(theirs - truth) < 0.4 * truth.std()


def test_a_forecast_is_the_sum_of_the_leaves_of_trees_that_never_saw_the_row(sample):
    features, _, target, folds = sample
    forest = Forest.fit(features, target, np.ones(1500), folds)
    other = Forest.fit(features, np.where(folds == 2, 9, target), np.ones(1500), folds)
    assert (other.leaves[2] == forest.leaves[2]).all()
    row = np.nan_to_num(features[7], nan=GAP)
    answers = row[forest.columns] > forest.thresholds
    leaves = np.take_along_axis(forest.leaves, answers @ 2 ** np.arange(6)[:, None], axis=2)
    by_hand = leaves.sum(axis=(1, 2))
    found = forest.predict(features[[7, 7]], np.array([2, -1]))
    assert found == pytest.approx([by_hand[2], by_hand.mean()])


def test_with_log_it_forecasts_the_mean_of_a_skewed_target(sample):
    features, truth, target, folds = sample
    forest = Forest.fit(features, 100 * np.exp(target / 2), np.ones(1500), folds, log=True)
    ratio = np.exp(forest.predict(features, folds)) / (100 * np.exp(truth / 2 + 0.35**2 / 2))
    assert ratio.mean() == pytest.approx(1, abs=0.04)
    assert ratio.std() < 0.5 * np.exp(truth / 2).std() / np.exp(truth / 2).mean()


def test_constant_features_give_the_mean():
    folds, target = np.arange(50) % FOLDS, np.arange(50) // FOLDS
    forest = Forest.fit(np.c_[np.ones(50), np.full(50, np.nan)], target, np.ones(50), folds)
    assert forest.predict(np.zeros((1, 2)), np.array([-1])) == pytest.approx(4.5, abs=1e-3)
