"""Sums of the parts over groups. A figure is a sum of expected values, and its interval is taken
from the same sum in each draw."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import betainc

from geokrig.columns.table import (
    AMENDMENT_COUNTS,
    CERTIFIED,
    DWELLINGS,
    ENERGY,
    dwellings_name,
    interval_names,
    share_name,
)
from geokrig.counting.parts import ERRORS, N_DRAWS, Draws, Parts
from geokrig.labels.letters import EACH_LABEL, N_LABELS, LabelSet
from geokrig.threads import in_threads, slices

GROUPS_AT_ONCE = 4096
LEVELS = 0.05, 0.95


def membership(group: np.ndarray, part: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """Return a matrix of groups by parts, with 1 for each pair that is given."""
    return sparse.csr_array((np.ones(len(group)), (group, part)), shape=shape)


def everything(parts: Parts) -> sparse.csr_array:
    return sparse.csr_array(np.ones((1, len(parts.table))))


def sum_table(parts: Parts, members: sparse.csr_array, sets: Iterable[LabelSet]) -> pd.DataFrame:
    """Return a row for each group: its dwellings, in all and by label, and its energy.

    Every figure but `n_certified` is followed by the ends of its 90% interval, which are NaN if
    the parts have no draws. Amended parts also give `n_amended` and `n_excluded`, with no interval.
    """
    counted = list(dict.fromkeys([*EACH_LABEL, *sets]))
    tables = [_sum_table(parts, batch, counted) for batch in batches(members)]
    return pd.concat(tables, ignore_index=True)


def batches(members: sparse.csr_array) -> Iterator[sparse.csr_array]:
    """Yield the groups a few thousand at a time, and once even if there is none."""
    for rows in slices(members.shape[0], GROUPS_AT_ONCE) or [slice(0, 0)]:
        yield members[rows]


def _sum_table(parts: Parts, members: sparse.csr_array, sets: list[LabelSet]) -> pd.DataFrame:
    expected, certified = (
        members @ parts.table[list(n)].to_numpy() for n in (DWELLINGS, CERTIFIED)
    )
    draws = sum_draws(parts, members, sets)
    total, totals = expected.sum(axis=1), draws["n_dwellings"]
    columns = with_interval("n_dwellings", total, totals) | {"n_certified": certified.sum(axis=1)}
    if parts.is_amended:
        columns |= {name: members @ parts.table[name].to_numpy() for name in AMENDMENT_COUNTS}
    for each in sets:
        count, counts = each.total(expected), draws[dwellings_name(each)]
        with np.errstate(invalid="ignore", divide="ignore"):
            share = count / total
            shares = np.where(totals == 0, share[:, None], counts / totals)
        columns |= with_interval(dwellings_name(each), count, counts)
        columns |= with_interval(share_name(each), share, shares)
    for name in ENERGY:
        columns |= with_interval(name, _energy(parts, members, name), draws[name])
    return pd.DataFrame(columns)


def sum_draws(
    parts: Parts, members: sparse.csr_array, sets: Iterable[LabelSet]
) -> dict[str, np.ndarray]:
    """Return the groups' dwellings, in all and by label, and their energy, as (groups, draws)."""
    certified = members @ parts.table[list(CERTIFIED)].to_numpy()
    labels = label_draws(parts, members) + certified[..., None]
    draws = {"n_dwellings": labels.sum(axis=1)}
    for each in dict.fromkeys([*EACH_LABEL, *sets]):
        draws[dwellings_name(each)] = labels[:, each.ranks].sum(axis=1)
    errors = error_draws(parts, members, ENERGY)
    for index, name in enumerate(ENERGY):
        draws[name] = (_energy(parts, members, name)[:, None] + errors[:, index]).clip(0)
    return draws


def _energy(parts: Parts, members: sparse.csr_array, name: str) -> np.ndarray:
    values = parts.table[name].to_numpy()
    return members @ values * (np.nan if np.isnan(values).any() else 1)  # in empty groups too


def label_draws(parts: Parts, weights: sparse.csr_array) -> np.ndarray:
    """Return weighted sums of the uncertified dwellings, as (groups, labels, draws)."""
    return _weighted_sums(parts, weights, lambda draws: draws.labels, N_LABELS)


def error_draws(parts: Parts, weights: sparse.csr_array, names: Sequence[str]) -> np.ndarray:
    """Return weighted sums of some of the parts' ERRORS, as (groups, names, draws).

    Those of a figure that the result lacks are NaN, and are not decoded.
    """
    sums = np.full((weights.shape[0], len(names), N_DRAWS), np.nan)
    known = [index for index, name in enumerate(names) if not parts.table[name].hasnans]
    chosen = [ERRORS.index(names[index]) for index in known]

    def errors(draws: Draws) -> np.ndarray:
        return draws.errors.take(chosen, axis=1) * draws.steps[:, chosen, None]

    if known:
        sums[:, known] = _weighted_sums(parts, weights, errors, len(known))
    return sums


def _weighted_sums(
    parts: Parts, weights: sparse.csr_array, values: Callable[[Draws], np.ndarray], width: int
) -> np.ndarray:
    """Sum `values` of (parts, width, draws) over the chunks. Without draws, the sums are NaN."""
    sums = np.full((weights.shape[0], width * N_DRAWS), 0.0 if parts.has_draws else np.nan)
    columns = weights.tocsc().astype(np.float32)

    def of_chunk(chunk: tuple[slice, Draws]) -> tuple[np.ndarray, np.ndarray]:
        some = columns[:, chunk[0]].tocsr()
        groups = np.flatnonzero(np.diff(some.indptr))
        return groups, some[groups] @ values(chunk[1]).reshape(-1, width * N_DRAWS)

    chunks = parts.draws((np.diff(columns.indptr) > 0) & parts.has_draws)
    for groups, added in in_threads(of_chunk, chunks):
        sums[groups] += added
    return sums.reshape(-1, width, N_DRAWS)


def with_interval(name: str, expected: np.ndarray, draws: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns of a figure and of its interval, which is made to hold it."""
    ordered = np.sort(draws, axis=1)
    # From the least draw, so that a sure figure has no rounding error.
    low, high = (ordered[:, :1] + (ordered - ordered[:, :1]) @ quantile_weights().T).T
    ends = np.minimum(low, expected), np.maximum(high, expected)
    return {name: expected, **dict(zip(interval_names(name), ends, strict=True))}


@cache
def quantile_weights() -> np.ndarray:
    """Return the weights of the ordered draws in Harrell and Davis's smooth estimate of LEVELS."""
    levels, edges = np.array(LEVELS)[:, None], np.linspace(0, 1, N_DRAWS + 1)
    return np.diff(betainc(levels * (N_DRAWS + 1), (1 - levels) * (N_DRAWS + 1), edges))
