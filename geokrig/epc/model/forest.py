"""Gradient-boosted regression trees, cross-fitted in folds.

The trees are oblivious: every node of a level asks the same question, so a tree is a few thresholds
and a table. A level chooses among a random share of the features, and by a gain with added noise.
That guards against overfitting, and leaves few near ties for a rounding error to break.

They are grown here because the light libraries, LightGBM and XGBoost, need an OpenMP runtime that
their wheels for macOS do not bring.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from geokrig.kriging.compiled.lanes import compiled, subroutine
from geokrig.threads import in_threads, slices

FOLDS, DEPTH = 5, 6
GAP = -1e30  # below every value, so that a split can set the gaps apart
MOST_ROWS = 30_000
TREES = 200
FEATURE_SHARE, MOST_FEATURES = 0.4, 16  # from which each level chooses
QUANTILES = 32  # of each feature, where a threshold may lie
RIDGE = 8.0  # shrinks a leaf, as would that many rows with no residual
# The learning rate times the number of trees is this factor of the root of the number of rows.
PATH_FACTOR, PATH_LIMITS = 0.2, (3, 20)


@dataclass(frozen=True, eq=False)
class Forest:
    """One set of trees for each fold, which never saw that fold's rows."""

    columns: np.ndarray  # (folds, trees, depth): which feature each level asks about
    thresholds: np.ndarray  # likewise
    leaves: np.ndarray  # (folds, trees, 2**depth), whose sum over the trees is the forecast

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
        table = np.column_stack([_filled(features), weights, folds, target.round(9)])
        # An order that the files' own does not change.
        table = table[np.lexsort(table.T)][:: 1 + len(table) // MOST_ROWS]
        values, (weights, folds, target) = table[:, :-3].T.astype(np.float32), table[:, -3:].T
        usable = np.flatnonzero(np.ptp(values, axis=1) > 0) if np.ptp(values, 1).any() else [0]
        cuts = np.array([_thresholds(values[feature]) for feature in usable])
        bins = np.array([np.searchsorted(*pair) for pair in zip(cuts, values[usable], strict=True)])
        is_repeat = np.diff(cuts, prepend=-np.inf) == 0
        choices = min(int(np.ceil(FEATURE_SHARE * len(usable))), MOST_FEATURES)
        rate = np.clip(PATH_FACTOR * len(table) ** 0.5, *PATH_LIMITS) / TREES
        # The noise fades once the trees have had the time to fit that many rows.
        fading = expit(np.log(len(table)) - rate * np.arange(TREES))[:, None, None, None]

        def grow(fold: int) -> tuple[np.ndarray, ...]:
            seen, random = folds != fold, np.random.default_rng(fold)
            level = np.average(target[seen], weights=weights[seen])
            offered = random.random((TREES, DEPTH, len(usable))).argsort()[:, :, :choices].copy()
            noise = fading * random.standard_normal((*offered.shape, QUANTILES))
            noise[is_repeat[offered]] = -1e9
            feature, cut, leaves = _boost(
                np.ascontiguousarray(bins.T[seen], np.uint8),
                target[seen] / level if log else target[seen] - level,
                weights[seen] / weights.mean(),
                offered,
                noise,
                rate,
                log,
            )
            leaves[0] += np.log(level) if log else level
            return np.take(usable, feature), cuts[feature, cut].astype(float), leaves.round(5)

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


def _filled(features: np.ndarray) -> np.ndarray:
    return np.nan_to_num(features, nan=GAP).clip(GAP, -GAP).astype(np.float32)


def _thresholds(values: np.ndarray) -> np.ndarray:
    """Return the QUANTILES places, in ascending order, at which a tree may split a feature.

    Each lies a little above a quantile, or below the greatest value, so that values which differ
    only by rounding stay together. The first sets the gaps apart, if there are some.
    """
    known = np.sort(values[values > GAP])
    if not len(known):
        return np.full(QUANTILES, GAP / 2, np.float32)
    quantiles = known[((np.arange(QUANTILES) + 0.5) / QUANTILES * len(known)).astype(int)]
    margin = 2e-3 * (np.ptp(np.quantile(known, [0.25, 0.75])) or np.ptp(known) or 1)
    cuts = np.minimum(quantiles + margin, np.nextafter(known[-1] - margin, -np.inf))
    return np.r_[GAP / 2 if len(known) < len(values) else cuts[0], cuts[1:]].astype(np.float32)


@compiled
def _boost(
    bins: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    offered: np.ndarray,
    noise: np.ndarray,
    rate: float,
    log: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Grow trees by Newton steps, and return their features, cuts and leaves.

    The loss is the squared error, or with `log` Poisson's deviance. With its gradients g and
    curvatures h, a leaf is `rate` × Σ g / (Σ h + RIDGE). Among the `offered` features, a level
    takes the cut of greatest √gain + s × `noise`, where s is the root mean square of the residuals.
    """
    trees, depth, choices = offered.shape
    count = len(target)
    features, cuts = np.zeros((trees, depth), np.int64), np.zeros((trees, depth), np.int64)
    leaves, forecast = np.zeros((trees, 2**depth)), np.zeros(count)
    slopes, leaf = np.zeros((count, 2)), np.zeros(count, np.uint8)
    for tree in range(trees):
        squares = 0.0
        for row in range(count):
            mean = np.exp(forecast[row]) if log else forecast[row]
            slopes[row, 0] = weights[row] * (target[row] - mean)
            slopes[row, 1], leaf[row] = weights[row] * (mean if log else 1.0), 0
            squares += slopes[row, 0] ** 2 / slopes[row, 1]
        scale = np.sqrt(squares / count + 1e-12)
        for level in range(depth):
            best, gains = -1e30, _gains(bins, offered[tree, level], leaf, slopes, 1 << level)
            for choice in range(choices):
                feature = offered[tree, level, choice]
                for cut in range(QUANTILES):
                    merit = np.sqrt(gains[choice, cut]) + scale * noise[tree, level, choice, cut]
                    if merit > best:
                        best = merit
                        features[tree, level], cuts[tree, level] = feature, cut
            column, cut = np.uint64(features[tree, level]), cuts[tree, level]
            for row in range(np.uint64(count)):
                leaf[row] |= (bins[row, column] > cut) << level
        curvatures = np.zeros(2**depth)
        for row in range(count):
            leaves[tree, leaf[row]] += slopes[row, 0]
            curvatures[leaf[row]] += slopes[row, 1]
        for node in range(2**depth):
            leaves[tree, node] *= rate / (curvatures[node] + RIDGE)
        for row in range(count):
            forecast[row] += leaves[tree, leaf[row]]
    return features, cuts, leaves


@subroutine
def _gains(
    bins: np.ndarray, features: np.ndarray, leaf: np.ndarray, slopes: np.ndarray, nodes: int
) -> np.ndarray:
    """Return Σ (Σ g)² / (Σ h + RIDGE) over the leaves that each cut of each feature would make."""
    sums = np.zeros((len(features), QUANTILES + 1, nodes, 2))
    for row in range(np.uint64(len(leaf))):
        g, h, node = slopes[row, 0], slopes[row, 1], leaf[row]
        for choice in range(np.uint64(len(features))):
            cell = sums[choice, bins[row, np.uint64(features[choice])], node]
            cell[0], cell[1] = cell[0] + g, cell[1] + h
    gains = np.zeros((len(features), QUANTILES))
    for choice in range(len(features)):
        below = sums[choice].reshape(QUANTILES + 1, 2 * nodes)
        for cut in range(QUANTILES):
            for k in range(np.uint64(2 * nodes)):
                below[cut + 1, k] += below[cut, k]
        for cut in range(QUANTILES):
            gain = 0.0
            for node in range(nodes):
                g, h = below[cut, 2 * node], below[cut, 2 * node + 1]
                g_rest, h_rest = below[-1, 2 * node] - g, below[-1, 2 * node + 1] - h
                gain += g * g / (h + RIDGE) + g_rest * g_rest / (h_rest + RIDGE)
            gains[choice, cut] = gain
    return gains


@compiled
def _leaf_sums(answers: np.ndarray, asked: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    """Sum the leaves that each sample reaches.

    Level d of a tree asks the question asked[tree, d], whose answer is bit d of the leaf's number.
    `answers` has a row for each question and a column for each sample.
    """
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
