"""Gradient-boosted regression trees, cross-fitted in folds.

CatBoost fits them. Its trees ask the same question at every node of a level, so a tree is a few
thresholds and a table: they are kept as arrays, and a saved model needs only NumPy.
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from geokrig.kriging.compiled.lanes import compiled
from geokrig.threads import in_threads, slices

FOLDS, DEPTH = 5, 6
GAP = -1e30  # below every value, so that a split can set the gaps apart
MOST_ROWS = 30_000
RATE, RIDGE = 0.05, 8.0
STEPS = 4.0  # at that rate, times the root of the number of rows
MOST_TREES = 200  # with many rows, fewer and longer steps learn as well
COLUMN_SHARE = 0.4  # that each level of a tree looks at


@dataclass(frozen=True, eq=False)
class Forest:
    """One set of trees for each fold, which never saw that fold's plots."""

    columns: np.ndarray  # (folds, trees, DEPTH): which feature each level asks about
    thresholds: np.ndarray  # likewise
    leaves: np.ndarray  # (folds, trees, 2**DEPTH), whose sum over the trees is the forecast

    @classmethod
    def fit(
        cls,
        features: np.ndarray,
        target: np.ndarray,
        weights: np.ndarray,
        folds: np.ndarray,
        *,
        log: bool = False,
    ) -> "Forest":
        """Fit one set of trees for each fold, on the rows of the other folds.

        With `log`, the forecast is the logarithm of the mean of a positive, skewed target.
        """
        import catboost  # slow to import

        table = np.column_stack([_filled(features), target.round(6), weights.round(6), folds])
        # An order that the files' own does not change.
        table = table[np.lexsort(table.T)][:: 1 + len(table) // MOST_ROWS]
        steps = int(np.clip(STEPS * len(table) ** 0.5, 60, 400))
        count = min(steps, MOST_TREES)

        def grow(fold: int) -> tuple[np.ndarray, ...]:
            rows = table[table[:, -1] != fold]
            if (
                np.ptp(rows[:, -3]) == 0 or not np.ptp(rows[:, :-3], axis=0).any()
            ):  # it would refuse
                flat: dict[str, list] = {"splits": [], "leaf_values": []}
                return _arrays([flat] * count, np.log(rows[0, -3]) if log else rows[:, -3].mean())
            model = catboost.CatBoostRegressor(
                iterations=count,
                loss_function="Tweedie:variance_power=1.3" if log else "RMSE",
                learning_rate=RATE * steps / count,
                depth=DEPTH,
                border_count=32,
                rsm=COLUMN_SHARE,
                bootstrap_type="No",
                l2_leaf_reg=RIDGE,
                random_seed=fold,
                thread_count=1,
                logging_level="Silent",
                allow_writing_files=False,
            )
            model.fit(rows[:, :-3], rows[:, -3], sample_weight=rows[:, -2])
            with tempfile.TemporaryDirectory() as folder:
                model.save_model(str(path := Path(folder, "trees.json")), format="json")
                document = msgspec.json.decode(path.read_bytes())
            return _arrays(document["oblivious_trees"], document["scale_and_bias"][1][0])

        return cls(*map(np.array, zip(*in_threads(grow, range(FOLDS)), strict=True)))

    def predict(self, features: np.ndarray, folds: np.ndarray) -> np.ndarray:
        """Forecast each row by the trees that never saw its fold, or for fold -1 by all."""
        values = np.ascontiguousarray(_filled(features).T)
        pairs = np.column_stack([self.columns.ravel(), self.thresholds.ravel()])
        questions, asked = np.unique(pairs, axis=0, return_inverse=True)
        asked = asked.reshape(self.columns.shape)

        def work(chunk: slice) -> np.ndarray:
            answers = values[questions[:, 0].astype(int), chunk] > questions[:, 1:]
            pairs = zip(asked, self.leaves, strict=True)
            each = [_leaf_sums(answers.view(np.uint8), *pair) for pair in pairs]
            table = np.vstack([*each, np.mean(each, axis=0)])
            return table[folds[chunk], np.arange(table.shape[1])]

        return np.concatenate([[], *in_threads(work, slices(len(features), 2000))])


def fold_of(features: np.ndarray) -> np.ndarray:
    """Hash each row's features to a fold, so that a saved model or a tile finds it again."""
    coarse = np.nan_to_num(np.arcsinh(features) * 300, nan=-1e6).round().astype(np.int64)
    code = np.zeros(len(coarse), np.int64)
    for column in coarse.T:
        code = (code * 48_271 + column) % 2_147_483_647
    return code * 48_271 % 2_147_483_647 // 7 % FOLDS


def _filled(features: np.ndarray) -> np.ndarray:
    return np.nan_to_num(features, nan=GAP).clip(GAP, -GAP).astype(np.float32)


def _arrays(trees: list[dict], bias: float) -> tuple[np.ndarray, ...]:
    columns, thresholds = np.zeros((len(trees), DEPTH), int), np.full((len(trees), DEPTH), -GAP * 2)
    leaves = np.zeros((len(trees), 2**DEPTH))
    for row, tree in enumerate(trees):
        for depth, split in enumerate(tree["splits"] or ()):
            columns[row, depth] = split["float_feature_index"]
            thresholds[row, depth] = np.float32(split["border"])
        leaves[row, : len(tree["leaf_values"])] = tree["leaf_values"]
    leaves[0] += bias
    return columns, thresholds, leaves.round(5)


@compiled
def _leaf_sums(answers: np.ndarray, asked: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    """Sum the leaves that each sample reaches. Level d of a tree asks the question asked[tree, d],
    and `answers` has a row for each question and a column for each sample."""
    count = answers.shape[1]
    sums, leaf = np.zeros(count), np.empty(count, np.uint8)
    for tree in range(len(asked)):
        leaf[:] = 0
        for depth in range(asked.shape[1] - 1, -1, -1):
            answer = answers[asked[tree, depth]]
            for row in range(np.uint64(count)):
                leaf[row] = leaf[row] + leaf[row] + answer[row]
        for row in range(np.uint64(count)):
            sums[row] += leaves[tree, leaf[row]]
    return sums
