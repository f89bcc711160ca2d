"""The variance of a weighted sum of plots' Kriging errors, without their covariance matrix.

Such a sum is the field summed over a signed measure, the plots' weights less the Kriging weights
of the observations, plus the error in the coefficients that all windows share.

With weights w on the targets, their Kriging weights λ = K_oo⁻¹ K_ot w in each window, and K the
covariance less its low-rank part:

    variance = wᵀ K_tt w − 2 wᵀ K_to λ + λᵀ K_oo λ + |Σ w slack|²

The first three terms are `Measure.variance` of (w, −λ); `slack` is as in `system.Projection`. In
one window, λᵀ K_oo λ = wᵀ K_to λ is `Projected.explained`, and only wᵀ K_tt w is left to sum.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geokrig.kriging.covariance import Support
from geokrig.kriging.grains import Grains
from geokrig.kriging.lapack import solve
from geokrig.kriging.lowrank import FeatureCache, LowRank, choose_anchors
from geokrig.kriging.system import CHUNK_ENTRIES, RANK, System
from geokrig.memory import require_memory
from geokrig.progress import stage
from geokrig.threads import in_threads, slices

LEAF = 400  # grains among which every pair is summed
LIGHT = 1e-3  # the share of a zone's squared Kriging weights that may be left out
CHUNK = 500  # plots that are set against a window at a time
PAIRS = 60  # sampled, for each grain, between two halves of a larger set


@dataclass(frozen=True)
class Projected:
    """The plots of one zone that one window serves, summed. A column for each weighting."""

    observed: np.ndarray  # the window's rows
    weights: np.ndarray  # (observed, k) Kriging weights
    slack: np.ndarray
    explained: np.ndarray  # (k,) the variance that the window's observations take away


@dataclass(frozen=True)
class Measure:
    """Weights on targets and observations, and their covariance less its low-rank part."""

    supports: tuple[Support, ...]
    kind: np.ndarray  # for each grain, its support
    rows: np.ndarray
    xy: np.ndarray
    features: np.ndarray
    extra: np.ndarray  # what an observation's variance has beyond that of its grain's average
    weights: np.ndarray  # (grains, k)

    def variance(self, some: np.ndarray) -> np.ndarray:
        """Exact among near grains. Between halves, whose covariance is weak, from a sample."""
        if len(some) <= LEAF:
            return self._within(some)
        xy = self.xy[some]
        axis = np.ptp(xy, axis=0).argmax()
        order = np.lexsort((xy[:, 1 - axis], xy[:, axis]))
        # A plot and its own certificates share a position, and must stay together.
        half = len(some) // 2
        half += int((xy[order[half]] == xy[order[half - 1]]).all())
        halves, size = np.split(some[order], [half]), int(np.sqrt(PAIRS * len(some)))
        left, right = (self._sample(each, size) for each in halves)
        return sum(map(self.variance, halves)) + 2 * self._between(*left, *right)

    def _within(self, some: np.ndarray) -> np.ndarray:
        weights, groups = self.weights[some], list(self._by_kind(some, self.weights[some]))
        total = self.extra[some] @ weights**2 - _squares(self.features[some].T @ weights)
        for index, (support, rows, own) in enumerate(groups):
            matrix = support.lower(rows)
            np.fill_diagonal(matrix, support.average_variances[rows] / 2)
            total += 2 * (own * (matrix @ own)).sum(axis=0)
            for other, columns, theirs in groups[:index]:
                total += 2 * (own * (support.cross(rows, other, columns) @ theirs)).sum(axis=0)
        return total

    def _between(
        self, left: np.ndarray, mine: np.ndarray, right: np.ndarray, theirs: np.ndarray
    ) -> np.ndarray:
        total = -((self.features[left].T @ mine) * (self.features[right].T @ theirs)).sum(axis=0)
        for support, rows, a in self._by_kind(left, mine):
            for other, columns, b in self._by_kind(right, theirs):
                for chunk in slices(len(rows), 1 + CHUNK_ENTRIES // len(columns)):
                    total += (a[chunk] * (support.cross(rows[chunk], other, columns) @ b)).sum(0)
        return total

    def _by_kind(
        self, some: np.ndarray, weights: np.ndarray
    ) -> Iterator[tuple[Support, np.ndarray, np.ndarray]]:
        for kind, support in enumerate(self.supports):
            if (chosen := self.kind[some] == kind).any():
                yield support, self.rows[some[chosen]], weights[chosen]

    def _sample(self, some: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """A systematic sample in proportion to weight, reweighted to stand for all the grains."""
        if len(self.supports) == 1:  # weights of one sign: a sample's noise would not cancel
            return some, self.weights[some]
        some = some[np.argsort(self.weights[some, 0] < 0, kind="stable")]
        sizes = abs(self.weights[some])
        sizes = (sizes / sizes.sum(axis=0).clip(1e-300)).mean(axis=1)
        chances = (size * sizes).clip(1e-12, 1)
        drawn = np.diff(np.floor(chances.cumsum() + 0.5), prepend=0) > 0
        return some[drawn], self.weights[some[drawn]] / chances[drawn, None]


def summed_variances(
    system: System,
    far: tuple[int, ...],
    targets: Grains,
    zone: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """For each distinct `zone`, in ascending order, and each column of `weights`: the variance
    of the weighted sum of the errors on the averages of its `target`s."""
    support, noise = system.support_of(targets), system.observations.noise
    extra = noise + system.support.position_variances
    require_memory(
        80.0 * len(np.unique(zone)) * (len(noise) if system.everything else 1000),
        "Keeping the Kriging weights of every zone",
        "Use fewer zones, or --raster for a fine grid.",
    )
    basis, observed_features = system.low_rank, system.features
    if system.everything:  # which has no low-rank term, but the sampled sums need one
        basis = LowRank(system.support, far, choose_anchors(system.support, far, RANK))
        observed_features = FeatureCache(basis, system.support)
    zones, starts = np.unique(zone, return_index=True)
    members = np.split(np.arange(len(zone)), starts[1:])
    projected = _project(system, support, np.searchsorted(zones, zone), target, weights)

    def work(index: int) -> np.ndarray:
        rows, mine, parts = target[members[index]], weights[members[index]], projected[index]
        xy, slack = targets.centres[rows, :2], np.sum([p.slack for p in parts], axis=0)
        nothing = np.zeros(len(rows))
        if len(parts) == 1 and len(rows) <= 6 * LEAF:
            plots = Measure((support,), nothing, rows, xy, np.zeros((len(rows), 0)), nothing, mine)
            return plots.variance(np.arange(len(rows))) - parts[0].explained + _squares(slack)
        seen, place = np.unique(np.concatenate([p.observed for p in parts]), return_inverse=True)
        theirs = np.zeros((len(seen), weights.shape[1]))
        np.add.at(theirs, place, np.concatenate([part.weights for part in parts]))
        kept = _weighty(theirs)
        lost = system.coefficients.whiten(
            theirs[~kept].T @ np.c_[system.features[seen[~kept]], np.ones(np.sum(~kept))]
        )
        seen, theirs, shared = seen[kept], theirs[kept], _squares(slack + lost.T)
        signed = Measure(
            (support, system.support),
            np.repeat([0, 1], [len(rows), len(seen)]),
            np.r_[rows, seen],
            np.vstack([xy, system.support.grains.centres[seen, :2]]),
            np.vstack([basis.features(support, rows), observed_features[seen]]),
            np.r_[nothing, extra[seen]],
            np.vstack([mine, -theirs]),
        )
        if system.everything:
            shared += _squares(signed.features.T @ signed.weights)
        return signed.variance(np.arange(len(signed.rows))).clip(0) + shared

    variances = []
    with stage("Summing errors by zone", len(zones)) as advance:
        for variance in in_threads(work, range(len(zones))):
            variances.append(variance.clip(0))
            advance(1)
    return np.array(variances)


def _project(
    system: System, support: Support, zone: np.ndarray, target: np.ndarray, weights: np.ndarray
) -> list[list[Projected]]:
    """For each zone, an entry for each window that serves some of its plots."""
    cell = np.zeros(len(support.grains), np.int64)
    for number, rows in system.by_cell(support.grains):
        cell[rows] = number
    order = np.argsort(cell[target], kind="stable")

    def work(entries: np.ndarray) -> list[tuple[int, Projected]]:
        window = system.everything or system.window(system.windows.rows(cell[target[entries[0]]]))
        zones, column = np.unique(zone[entries], return_inverse=True)
        ends = np.cumsum([len(window.rows), system.low_rank.rank, len(system.coefficients.values)])
        sums = np.zeros((len(zones), weights.shape[1], ends[-1]))

        def add_up(chunk: slice) -> tuple[np.ndarray, np.ndarray]:
            present = np.unique(column[chunk])
            chosen = (present[:, None, None] == column[chunk]) * weights[entries[chunk]].T
            flat = chosen.reshape(-1, chosen.shape[-1])
            part = system.project_sums(window, support, target[entries[chunk]], flat)
            terms = np.hstack([part.reach, part.features, part.slack])
            return present, terms.reshape(*chosen.shape[:2], -1)

        for present, terms in in_threads(add_up, slices(len(entries), CHUNK)):
            sums[present] += terms
        reach, _, slack = np.split(sums, ends[:-1], axis=2)
        explained = (sums[:, :, : ends[1]] ** 2).sum(axis=2)
        kriging = solve(window.factor, reach.copy(), transpose=True)
        return [
            (number, Projected(window.rows, kriging[i].T, slack[i].T.copy(), explained[i]))
            for i, number in enumerate(zones)
        ]

    projected: list[list[Projected]] = [[] for _ in range(zone.max() + 1)]
    tasks = np.split(order, np.flatnonzero(np.diff(cell[target[order]])) + 1)
    with stage("Weighing the zones", len(tasks)) as advance:
        for found in in_threads(work, tasks):
            for number, part in found:
                projected[number].append(part)
            advance(1)
    return projected


def _weighty(weights: np.ndarray) -> np.ndarray:
    """All but the lightest observations. Kriging weights make the variance least, so to first order
    it does not change when those are left out."""
    sizes = (weights**2 / _squares(weights).clip(1e-300)).max(axis=1)
    order = np.argsort(sizes, kind="stable")
    kept = np.empty(len(sizes), bool)
    kept[order] = sizes[order].cumsum() > LIGHT
    return kept


def _squares(columns: np.ndarray) -> np.ndarray:
    return (columns**2).sum(axis=0)
