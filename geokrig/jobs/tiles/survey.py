"""Where every plot and building lies, and which ids it has: all that planning tiles needs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
import pyproj
import shapely

from geokrig.files.values import loosened
from geokrig.jobs.tiles.cluster import Task, Workers
from geokrig.jobs.tiles.reader import Excerpt, Reader
from geokrig.jobs.tiles.store import Store, Tables
from geokrig.kriging.grains import ranges
from geokrig.stock.assemble import in_metres, total_bounds
from geokrig.stock.matching import each_id
from geokrig.threads import slices

CHUNK = 50_000  # rows
BLOCK = 400.0  # m: shapes are searched in square blocks of this side
NO_ID = 0
SIDES = ["west", "south", "east", "north"]


def id_keys(ids: pd.Series) -> np.ndarray:
    """Return hashes, equal for all ids that might match. A collision only widens a window."""
    hashes = pd.util.hash_array(loosened(ids).to_numpy(object), categorize=False)
    return np.where((ids == "").to_numpy(bool), NO_ID, hashes | 1)


def union(*positions: np.ndarray) -> np.ndarray:
    """Return the sorted union of positions. Sorting is several times quicker than `np.unique`."""
    ordered = np.sort(np.concatenate(positions))
    return ordered[np.diff(ordered, prepend=-1) != 0]


class IdIndex:
    """An index from hashed ids to an input's rows. With `owners`, a row may have several ids."""

    def __init__(self, keys: np.ndarray, owners: np.ndarray | None = None) -> None:
        self.keys, order = keys, np.argsort(keys, kind="stable")
        self._sorted, self._order = keys[order], order if owners is None else owners[order]

    def first(self, keys: np.ndarray) -> np.ndarray:
        """Return the first position that has each key, or -1."""
        place = np.searchsorted(self._sorted, keys).clip(max=len(self.keys) - 1)
        return np.where((self._sorted[place] == keys) & (keys != NO_ID), self._order[place], -1)

    def having(self, keys: np.ndarray) -> np.ndarray:
        """Return every position that has one of the keys."""
        keys = np.unique(keys[keys != NO_ID])
        starts, ends = (np.searchsorted(self._sorted, keys, side) for side in ("left", "right"))
        return self._order[ranges(starts, ends - starts)]


class BlockIndex:
    """A spatial index of square blocks of shapes. It takes a tenth of an R-tree's memory."""

    def __init__(self, bounds: np.ndarray) -> None:
        placed = np.flatnonzero(~np.isnan(bounds[:, 0]))
        column, row = np.floor(bounds[placed, :2] / BLOCK).astype(np.int64).T
        cell = (column << 32) + row
        order = np.argsort(cell, kind="stable")
        self.members = placed[order]
        _, self.starts, self.sizes = np.unique(cell[order], return_index=True, return_counts=True)
        extremes = np.minimum, np.minimum, np.maximum, np.maximum
        self.bounds = np.column_stack(
            [f.reduceat(bounds[self.members, i], self.starts) for i, f in enumerate(extremes)]
        )

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.box(*self.bounds.T))


@dataclass(frozen=True)
class Index:
    """The bounding boxes and ids of one input. Positions count its rows from 0."""

    rows: np.ndarray
    bounds: np.ndarray  # metres; NaN for a row that is set aside
    undated: np.ndarray
    ids: Mapping[str, IdIndex]  # by role

    @cached_property
    def _blocks(self) -> BlockIndex:
        return BlockIndex(self.bounds)

    def near(self, bounds: np.ndarray, distance: float) -> np.ndarray:
        """Return all positions within `distance` of the bounds, and some a little farther."""
        blocks, boxes = self._blocks, BlockIndex(bounds).bounds
        boxes += (distance + 1) * np.array([-1, -1, 1, 1])
        box, block = blocks.tree.query(shapely.box(*boxes.T))
        found = blocks.members[ranges(blocks.starts[block], blocks.sizes[block])]
        theirs, ours = self.bounds[found], np.repeat(boxes[box], blocks.sizes[block], axis=0)
        touch = (theirs[:, :2] <= ours[:, 2:]) & (theirs[:, 2:] >= ours[:, :2])
        return union(found[touch[:, 0] & touch[:, 1]])


def _survey_rows(excerpt: Excerpt, crs: pyproj.CRS, roles: Collection[str]) -> Tables:
    cleaned = excerpt.load()
    yield "bounds", pd.DataFrame(shapely.bounds(in_metres(cleaned, crs)[0]), columns=SIDES)
    for role in roles:
        ids, owner = each_id(cleaned.table[role], role)
        yield role, pd.DataFrame({"key": id_keys(ids), "row": excerpt.rows[owner]})


def _ids(table: pd.DataFrame, rows: np.ndarray) -> IdIndex:
    return IdIndex(table["key"].to_numpy(), np.searchsorted(rows, table["row"]))


def survey(
    reader: Reader, roles: Mapping[str, Collection[str]], workers: Workers, store: Store
) -> tuple[Reader, dict[str, Index]]:
    """Return the reader with the territory's bounds set, and an index of each input."""

    def task(kind: str, chunk: slice) -> Task:
        excerpt = reader.inputs[kind].take(np.arange(chunk.start, chunk.stop))
        return partial(_survey_rows, excerpt, reader.crs, roles[kind])

    plans = {
        kind: {
            f"survey-{kind}-{chunk.start}": partial(task, kind, chunk)
            for chunk in slices(len(whole.rows), CHUNK)
        }
        for kind, whole in reader.inputs.items()
    }
    every = {name: plan for some in plans.values() for name, plan in some.items()}
    workers.run("Surveying the plots and buildings", store, every)
    indexes = {}
    for kind, whole in reader.inputs.items():
        years = whole.cleaned.table.get("first_year", np.zeros(len(whole.rows)))
        ids = {role: _ids(store.gather(plans[kind], role), whole.rows) for role in roles[kind]}
        bounds = np.ascontiguousarray(store.gather(plans[kind], "bounds"))
        indexes[kind] = Index(whole.rows, bounds, np.isnan(np.asarray(years)), ids)
    return replace(reader, territory=total_bounds(indexes[reader.home].bounds)), indexes
