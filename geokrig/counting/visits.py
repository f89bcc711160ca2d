"""The buildings whose labels would most narrow some counts: a sequential A-optimal design.

A visit reveals a building's count X. The best linear forecast of a zone's total T then has its
variance lowered by Cov(X, T)² / Var(X). Each visit in turn is the one that most lowers the sum of
the zones' variances, and all covariances are then conditioned on it, as in a Cholesky step.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from geokrig.counting.covariance import PooledCovariance
from geokrig.counting.parts import N_DRAWS, Parts
from geokrig.counting.sums import membership
from geokrig.labels.letters import LETTERS, LabelSet
from geokrig.threads import slices

# The choice is among those that would each tell most alone: this many, and more for each visit.
CANDIDATES, CANDIDATES_A_VISIT = 2000, 4
VALUES_AT_ONCE = 20_000_000
# The weight of a forecast being plain wrong. Results on real censuses are alike from 0.1 to 1.
SURPRISE = 0.3
EVERY = LabelSet(LETTERS)


@dataclass(frozen=True)
class Visits:
    building_rows: np.ndarray  # in the order of choice
    # (1 + visits, 1 + zones): the share of the variance that is left, before any visit and after
    # each. The first column is the territory's.
    variance_left: np.ndarray


def visited_rows(table: pd.DataFrame) -> np.ndarray:
    """Return the row of each part's building. Flats that are listed at one point are one."""
    return table.groupby(["plot_row", "x", "y"])["building_row"].transform("min").to_numpy()


def choose_visits(
    parts: Parts, labels: LabelSet, count: int, zones: sparse.csr_array, for_zones: bool
) -> Visits:
    """Choose `count` buildings, or all those whose count is in doubt if they are fewer.

    `zones` is a matrix of zones by parts. The aim is their counts if `for_zones`, and else the
    territory's.
    """
    rows, of_building, draws = _doubtful_buildings(parts, labels)
    if not len(rows) or (for_zones and not (zones @ of_building.T).nnz):
        return Visits(rows[:0], np.ones((1, 1 + zones.shape[0])))
    covariance = PooledCovariance.fit(draws, _traits(parts, of_building))
    # A building that lies across zones is in each by its share of dwellings.
    shares = of_building.multiply(parts.dwellings(EVERY) + 1e-9).tocsr()
    in_zones = (zones @ shares.T).multiply(1 / shares.sum(axis=1))
    members = sparse.csr_array(sparse.vstack([np.ones((1, len(rows))), in_zones]))
    aims = np.r_[not for_zones, np.full(zones.shape[0], for_zones)].astype(float)

    hedged = replace(covariance, own=covariance.own + _surprises(parts, labels, of_building))
    candidates = _best_alone(hedged, members, aims, CANDIDATES + CANDIDATES_A_VISIT * count)
    chosen = _condition(hedged, candidates, members, min(count, len(candidates)), aims)[0]
    return Visits(rows[chosen], _variance_left(covariance, draws, members, chosen))


def _variance_left(
    covariance: PooledCovariance, draws: np.ndarray, members: sparse.csr_array, chosen: np.ndarray
) -> np.ndarray:
    """Return the share of each sum's variance that is left before the visits, and after each.

    The draws tell the variance of the buildings that stay unvisited. The pooled covariance tells
    only what share of that the visits do not explain.
    """
    shares, pooled = members[:, chosen].T.toarray(), covariance.variances(members)

    def unvisited(variances: np.ndarray, with_totals: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Var(T − m X) = Var(T) − 2 m Cov(X, T) + m² Var(X), for one visit after another."""
        with_rest = with_totals - np.tril(among, -1) @ shares
        drops = shares * (2 * with_rest - shares * among.diagonal()[:, None])
        return (variances - np.cumsum([0 * variances, *drops], axis=0)).clip(1e-12)

    errors = draws - draws.mean(axis=1, keepdims=True)
    totals, visited = members @ errors, errors[chosen].astype(float)
    drawn = unvisited((totals**2).sum(axis=1), visited @ totals.T, visited @ visited.T)
    among = np.array([covariance.between(chosen, each) for each in chosen])
    alone = unvisited(pooled, covariance.with_totals(chosen, members), among)
    gains = _condition(covariance, chosen, members, len(chosen))[1]
    unexplained = (pooled - np.cumsum([0 * pooled, *gains], axis=0)) / alone
    return np.minimum.accumulate(drawn / drawn[0] * unexplained.clip(0, 1))


def _surprises(parts: Parts, labels: LabelSet, of_building: sparse.csr_array) -> np.ndarray:
    """Return the variance that each building's count gains if its forecast may be plain wrong.

    Its dwellings are then all in the labels, or none, as often as any of the territory's. Without
    this, a large block that looks safe is never visited, though it could upset its zone's count.
    Each certificate of its own makes that less likely.
    """
    certified, left = of_building @ parts.certified(EVERY), of_building @ _unknown(parts)
    share = parts.dwellings(labels).sum() / parts.dwellings(EVERY).sum()
    return SURPRISE / (1 + certified) * share * (1 - share) * left**2


def _unknown(parts: Parts) -> np.ndarray:
    """Return each part's dwellings whose labels are estimated."""
    return parts.dwellings(EVERY) - parts.certified(EVERY) - parts.amended(EVERY)


def _best_alone(
    covariance: PooledCovariance, members: sparse.csr_array, aims: np.ndarray, count: int
) -> np.ndarray:
    """Return the buildings, of those in the aims' sums, that would each tell most alone."""
    every = np.flatnonzero(aims @ members)
    batches = slices(len(every), 1 + VALUES_AT_ONCE // len(aims))
    told = np.concatenate([covariance.with_totals(every[s], members) ** 2 @ aims for s in batches])
    return every[np.argsort(-told / covariance.diagonal[every].clip(1e-12), kind="stable")[:count]]


def _doubtful_buildings(
    parts: Parts, labels: LabelSet
) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """Return the rows of the buildings with an estimated dwelling, their parts and their draws."""
    draws = np.empty((len(parts.table), N_DRAWS), np.float32)
    for some, drawn in parts.draws(np.ones(len(draws), bool)):
        draws[some] = drawn.labels[:, labels.ranks].sum(axis=1)
    rows, building = np.unique(visited_rows(parts.table), return_inverse=True)
    of_building = membership(building, np.arange(len(draws)), (len(rows), len(draws)))
    draws = of_building.astype(np.float32) @ draws
    kept = np.flatnonzero(of_building @ _unknown(parts) > 1e-6)
    return rows[kept], of_building[kept], draws[kept]


def _traits(parts: Parts, of_building: sparse.csr_array) -> np.ndarray:
    first = of_building.indices[of_building.indptr[:-1]]
    dwellings = of_building @ parts.dwellings(EVERY)
    places = parts.table[["x", "y", "year"]].to_numpy(float)[first]
    return np.column_stack([places, np.log(dwellings.clip(1))])


def _condition(
    covariance: PooledCovariance,
    candidates: np.ndarray,
    members: sparse.csr_array,
    count: int,
    aims: np.ndarray | None = None,
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Visit `count` candidates: those that best serve the `aims`, or else in their order.

    Return them, and the variance that each takes from each sum.
    """
    with_totals = covariance.with_totals(candidates, members)
    variances, factor = covariance.diagonal[candidates], np.zeros((count, len(candidates)))
    chosen, gains = list[int](), []
    for step in range(count):
        best = step
        if aims is not None:
            scores = with_totals**2 @ aims / variances.clip(1e-12)
            scores[chosen] = -1
            best = int(scores.argmax())
        chosen.append(best)
        column = covariance.between(candidates, candidates[best])
        sd = np.sqrt(max(variances[best], 1e-12))
        factor[step] = (column - factor[:step, best] @ factor[:step]) / sd
        explained = with_totals[best] / sd
        with_totals -= np.outer(factor[step], explained)
        variances -= factor[step] ** 2
        gains.append(explained**2)
    return candidates[chosen], gains
