"""The choice of visits, against dense algebra on a covariance that is known."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy import sparse

from geokrig.columns.table import CERTIFIED, DWELLINGS
from geokrig.counting import visits
from geokrig.counting.covariance import PooledCovariance
from geokrig.counting.parts import N_DRAWS, Parts, encode
from geokrig.labels.letters import FG

NO_ZONES = sparse.csr_array((0, 60))


def exponential_town(count, seed):
    random = np.random.default_rng(seed)
    xy, sd = random.uniform(0, 3000, (count, 2)), random.lognormal(0, 0.7, count)
    distances = np.linalg.norm(xy[:, None] - xy, axis=2)
    matrix = np.outer(sd, sd) * (0.02 + 0.4 * np.exp(-distances / 150) + 0.58 * np.eye(count))
    draws = np.linalg.cholesky(matrix) @ random.standard_normal((count, N_DRAWS))
    traits = np.c_[xy, random.uniform(1900, 2020, count), np.log(sd)]
    return PooledCovariance.fit(draws, traits), matrix, draws


@pytest.mark.parametrize("seed", [0, 1])
def test_pooling_is_nearer_to_the_true_covariances_than_the_draws_are(seed):
    pooled, matrix, draws = exponential_town(900, seed)
    whole = sparse.csr_array(np.ones((1, 900)))
    errors = [
        np.std(found / matrix.sum(axis=1) - 1)
        for found in (pooled.with_totals(np.arange(900), whole)[:, 0], np.cov(draws).sum(axis=1))
    ]
    assert errors[0] < 0.6 * errors[1]
    assert pooled.variances(whole)[0] == pytest.approx(draws.sum(axis=0).var(), rel=0.03)


def test_each_visit_is_the_best_by_brute_force():
    pooled, every = exponential_town(40, 2)[0], np.arange(40)
    matrix = np.array([pooled.between(every, other) for other in every])
    zones = np.array([every < 25, every >= 20], float)

    def left(rows):
        across = zones @ matrix[:, rows]
        told = across @ np.linalg.solve(matrix[np.ix_(rows, rows)], across.T)
        return np.trace(zones @ matrix @ zones.T - told)

    chosen, gains = visits._condition(pooled, every, sparse.csr_array(zones), 5, np.ones(2))
    best = []
    for _ in range(5):
        best.append(min(set(every) - set(best), key=lambda row: left([*best, row])))
    assert chosen.tolist() == best
    assert pooled.variances(sparse.csr_array(zones)).sum() - np.sum(gains) == pytest.approx(
        left(best)
    )


def blocks(sizes, poor, x):
    """Uncertified blocks of one label each, which is F in the draws where `poor`, and else D."""
    labels = np.zeros((len(sizes), 7, N_DRAWS))
    labels[:, 5], labels[:, 3] = sizes[:, None] * poor, sizes[:, None] * ~poor
    table = pd.DataFrame(labels.mean(axis=2), columns=DWELLINGS).assign(
        **dict.fromkeys(CERTIFIED, 0.0), x=x, y=0.0, year=1960.0, building_row=range(len(sizes))
    )
    errors = np.zeros((len(sizes), 4, N_DRAWS))
    table["plot_row"] = table["building_row"] + 1
    return Parts.of([encode(table, pyproj.CRS(2154), (labels, errors))])


def test_one_visit_is_enough_for_an_estate_whose_blocks_share_a_label():
    """Twenty estates of three blocks. By size alone, the first estates would take every visit."""
    estate = np.arange(60) // 3
    poor = (np.random.default_rng(0).random((20, N_DRAWS)) < 0.4)[estate]
    parts = blocks(40 - estate // 2, poor, 5000.0 * estate + np.arange(60) % 3)
    found = visits.choose_visits(parts, FG, 20, NO_ZONES, for_zones=False)
    assert sorted(estate[found.building_rows]) == list(range(20))
    assert found.variance_left[-1, 0] < 0.1


def test_a_large_block_that_looks_safe_is_visited_before_a_doubtful_house():
    poor = np.random.default_rng(0).random((60, N_DRAWS)) < 0.5
    poor[7], sizes = False, np.where(np.arange(60) == 7, 50, 1)
    parts = blocks(sizes, poor, 100.0 * np.arange(60))
    found = visits.choose_visits(parts, FG, 2, NO_ZONES, for_zones=False)
    assert found.building_rows[0] == 7
    assert found.variance_left[1, 0] == pytest.approx(1)  # the interval never doubted it
