import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as peer

from geokrig.columns.table import PROBABILITIES
from geokrig.epc import metrics
from geokrig.epc.metrics import Truth
from geokrig.labels.letters import to_letters

# Grossouvre et al. (2024): true labels in rows, and Table 6's scores of the same models.
TABLE_7 = [
    [2, 1, 3, 2, 2, 0, 0],
    [1, 3, 1, 9, 2, 2, 0],
    [1, 3, 25, 26, 15, 4, 0],
    [3, 5, 21, 80, 33, 5, 1],
    [4, 2, 12, 36, 36, 5, 1],
    [0, 3, 2, 4, 5, 3, 0],
    [0, 0, 0, 1, 1, 0, 0],
]
TABLE_8 = [
    [1, 0, 3, 5, 1, 0, 0],
    [0, 2, 1, 11, 4, 0, 0],
    [0, 1, 13, 48, 12, 0, 0],
    [2, 1, 19, 94, 32, 0, 0],
    [0, 1, 9, 56, 30, 0, 0],
    [1, 0, 2, 11, 3, 0, 0],
    [0, 0, 1, 1, 0, 0, 0],
]


@pytest.mark.parametrize(
    ("table", "balanced", "rmse", "accuracy", "mae"),
    [(TABLE_7, 0.2566, 1.370, 0.40, 0.93), (TABLE_8, 0.1906, 1.216, 0.38, 0.85)],
)
def test_the_papers_confusion_matrices_give_its_scores(table, balanced, rmse, accuracy, mae):
    certified, predicted = np.divmod(np.repeat(np.arange(49), np.ravel(table)), 7)
    truth = Truth(np.arange(365), np.full(365, np.nan), certified)
    counts = metrics.confusion(truth, pd.Series(to_letters(predicted)))
    assert counts.tolist() == table
    scores = metrics.label_scores(counts)
    assert scores["balanced_accuracy"] == pytest.approx(balanced, abs=5e-5)
    assert scores["label_rmse"] == pytest.approx(rmse, abs=5e-4)
    # The paper cuts some figures short where it rounds others.
    assert (scores["accuracy"], scores["label_mae"]) == pytest.approx((accuracy, mae), abs=0.01)


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
@pytest.mark.parametrize("seed", range(3))
def test_scores_agree_with_scikit_learn(seed):
    random = np.random.default_rng(seed)
    plot, label = 3 * random.integers(80, size=300), random.integers(1, 7, 300)
    kwh = np.where(random.random(300) < 0.2, np.nan, random.uniform(50, 500, 300))
    plots = random.permutation(np.unique(plot))
    mean, chosen = random.uniform(50, 500, len(plots)), random.integers(7, size=(2, len(plots)))
    forecast = pd.DataFrame(random.dirichlet(np.ones(7), len(plots)), plots, list(PROBABILITIES))
    forecast = forecast.assign(epc_mean=mean, epc_q05=mean - 99, epc_q95=mean + 150, p_fg=mean)
    forecast = forecast.assign(label=to_letters(chosen[0]), label_bal=to_letters(chosen[1]))
    scores = metrics.score(Truth(plot, kwh, label), forecast, pd.Series(0, plots))

    row, valued = pd.Index(plots).get_indexer(plot), np.isfinite(kwh)
    labels = {"y_true": label, "sample_weight": 1 / np.bincount(plot)[plot]}
    weights = 1 / np.bincount(plot[valued])[plot[valued]]
    values = {"y_true": kwh[valued], "y_pred": mean[row[valued]], "sample_weight": weights}
    errors, ours = values["y_true"] - values["y_pred"], chosen[0, row]
    cumulative = forecast[list(PROBABILITIES)].to_numpy().cumsum(axis=1)[row]
    expected = {
        "rmse": peer.root_mean_squared_error(**values),
        "mae": peer.mean_absolute_error(**values),
        "label_rmse": peer.root_mean_squared_error(y_pred=ours, **labels),
        "label_mae": peer.mean_absolute_error(y_pred=ours, **labels),
        "accuracy": peer.accuracy_score(y_pred=ours, **labels),
        "balanced_accuracy": peer.balanced_accuracy_score(y_pred=ours, **labels),
        "balanced_accuracy_bal": peer.balanced_accuracy_score(y_pred=chosen[1, row], **labels),
        "within_one": np.average(abs(ours - label) <= 1, weights=labels["sample_weight"]),
        "prediction_variance": mean[np.unique(row[valued])].var(),
        "coverage_90": np.average((errors >= -99) & (errors <= 150), weights=weights),
        "rps": sum(
            peer.brier_score_loss(
                label <= k, cumulative[:, k], sample_weight=labels["sample_weight"], pos_label=True
            )
            for k in range(6)
        ),
    }
    assert {name: scores[name] for name in expected} == pytest.approx(expected)


def test_the_top_tenth_counts_plots_and_shares_ties():
    # Twenty plots: 0 is F, 1 is half G, 19 is G.
    plot, label = np.r_[1, np.arange(20)], np.r_[0, 5, 6, np.zeros(17, int), 6]
    truth, one_fold = Truth(plot, np.full(21, np.nan), label), pd.Series(0, range(20))

    def found(p_fg, folds=one_fold):
        return metrics.fg_found(truth, pd.Series(p_fg), folds)

    assert found(-np.arange(20)) == pytest.approx(1.5 / 2.5)
    assert found([2] + [1] * 4 + [0] * 15) == pytest.approx((1 + 0.5 / 4) / 2.5)
    assert found([0.3] * 20) == pytest.approx(0.1)
    assert found([0.1] * 10 + [0.9] * 10, pd.Series(np.arange(20) // 10)) == pytest.approx(0.1)
