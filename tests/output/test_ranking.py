import numpy as np
import pandas as pd
import pytest

from geokrig.epc.metrics import Truth
from geokrig.labels.letters import FG
from geokrig.output.ranking import SHARES, Trial, reach, record_trials


def in_g(chance):
    return pd.DataFrame({f"p_{letter}": 0.0 for letter in "abcdef"} | {"p_g": chance})


def test_reach_is_the_share_in_the_sorted_top():
    scores, amounts = np.random.default_rng(0).random((2, 200))
    ordered = amounts[np.argsort(-scores)]
    expected = [ordered[:count].sum() / amounts.sum() for count in (10, 20, 40)]
    assert reach(scores, amounts) == pytest.approx(expected)


def test_equal_scores_reach_what_a_draw_by_lot_would():
    assert reach(np.ones(200), np.arange(200.0)) == pytest.approx(SHARES)


@pytest.mark.parametrize("informed", [True, False])
def test_a_trial_tells_true_chances_from_false_ones(informed):
    rng, count = np.random.default_rng(1), 20_000
    size, chance = rng.integers(1, 4, count).astype(float), rng.beta(1, 4, count)
    truth = Truth(
        np.arange(count), np.full(count, np.nan), np.where(rng.random(count) < chance, 6, 2)
    )
    trial = Trial.of(size, in_g(chance if informed else rng.permutation(chance)), truth, FG)
    assert (trial.found == pytest.approx(trial.promised, abs=0.02)) == informed
    assert (trial.found[1] > trial.by_size[1] + 0.02) == informed
    assert Trial.recorded(record_trials({FG: trial}), FG) == trial


def test_a_handful_of_poor_plots_make_no_trial():
    truth = Truth(np.arange(100), np.full(100, np.nan), np.where(np.arange(100) < 9, 6, 2))
    assert Trial.of(np.ones(100), in_g(np.full(100, 0.1)), truth, FG) is None
