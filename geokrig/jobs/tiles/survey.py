"""Where every plot and building lies, and which ids it has: all that planning tiles needs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.errors import InputError
from geokrig.files.crs import metric_crs
from geokrig.files.values import loosened
from geokrig.jobs.tiles.cluster import Workers
from geokrig.jobs.tiles.reader import Reader, Rows
from geokrig.jobs.tiles.store import Store, Tables
from geokrig.kriging.grains import ranges
from geokrig.stock.assemble import in_metres, total_bounds
from geokrig.stock.cleaning import Cleaned
from geokrig.stock.matching import each_id
from geokrig.threads import slices

CHUNK = 50_000  # rows
BLOCK = 400.0  # m: shapes are searched in square blocks of this side
NO_ID = 0
SIDES = ["west", "south", "east", "north"]


def id_keys(ids: pd.Series) -> np.ndarray:
    """Hashes, equal for all ids that might match. A collision only widens a window."""
    hashes = pd.util.hash_array(loosened(ids).to_numpy(object), categorize=False)
    return np.where((ids == "").to_numpy(bool), NO_ID, hashes | 1)


class Ids:
    """The keys of an input's rows. With `owners`, a row may have several."""

    def __init__(self, keys: np.ndarray, owners: np.ndarray | None = None) -> None:
        self.keys, order = keys, np.argsort(keys, kind="stable")
        self._sorted, self._order = keys[order], order if owners is None else owners[order]

    def first(self, keys: np.ndarray) -> np.ndarray:
        """The first position that has each key, or -1."""
        place = np.searchsorted(self._sorted, keys).clip(max=len(self.keys) - 1)
        return np.where((self._sorted[place] == keys) & (keys != NO_ID), self._order[place], -1)

    def having(self, keys: np.ndarray) -> np.ndarray:
        keys = np.unique(keys[keys != NO_ID])
        starts, ends = (np.searchsorted(self._sorted, keys, side) for side in ("left", "right"))
        return self._order[ranges(starts, ends - starts)]


class Blocks:
    """Bounds grouped by place. A tree of single shapes would take ten times the memory."""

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
    """One input. Positions count its rows from 0."""

    rows: np.ndarray
    bounds: np.ndarray  # metres; NaN for a row that is set aside
    undated: np.ndarray
    ids: Mapping[str, Ids]  # by role

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.bounds)

    def near(self, bounds: np.ndarray, distance: float) -> np.ndarray:
        """All positions within `distance` of the bounds, and some that are a little farther."""
        blocks, boxes = self._blocks, Blocks(bounds).bounds
        boxes += (distance + 1) * np.array([-1, -1, 1, 1])
        box, block = blocks.tree.query(shapely.box(*boxes.T))
        found = blocks.members[ranges(blocks.starts[block], blocks.sizes[block])]
        theirs, ours = self.bounds[found], np.repeat(boxes[box], blocks.sizes[block], axis=0)
        touch = (theirs[:, :2] <= ours[:, 2:]) & (theirs[:, 2:] >= ours[:, :2])
        return np.unique(found[touch[:, 0] & touch[:, 1]])


def _survey_rows(reader: Reader, kind: str, rows: np.ndarray, roles: Collection[str]) -> Tables:
    cleaned = reader.clean(kind, rows)
    table = pd.DataFrame(shapely.bounds(in_metres(cleaned, reader.crs)[0]), columns=SIDES)
    table[["x", "y"]] = shapely.bounds(cleaned.layer.shapes)[:, :2]
    table["undated"] = cleaned.table["first_year"].isna() if kind == "buildings" else False
    wanted = np.isin(cleaned.ledger.rows, rows)
    yield "rows", table[wanted]
    for role in roles:
        ids, owner = each_id(cleaned.table[role][wanted], role)
        yield role, pd.DataFrame({"key": id_keys(ids), "row": rows[owner]})
    covariates = pd.DataFrame(cleaned.covariates).select_dtypes(exclude="number")
    yield "text", pd.DataFrame({"name": pd.array(list(covariates), "string")})


def _ids(table: pd.DataFrame, rows: np.ndarray) -> Ids:
    return Ids(table["key"].to_numpy(), np.searchsorted(rows, table["row"]))


def survey(
    reader: Reader,
    rows: Rows,
    samples: Mapping[str, Cleaned],
    roles: Mapping[str, Collection[str]],
    workers: Workers,
    store: Store,
) -> tuple[Reader, dict[str, Index]]:
    """The reader, completed with what only the whole can tell, and an index of each input."""
    frames = [samples[kind].layer.frame for kind in ("plots", "buildings") if kind in rows]
    crs = reader.crs
    for attempt in range(2):  # the sample's middle may be in another UTM zone than the whole's
        reader, plans = replace(reader, crs=crs), {}
        names: dict[str, list[str]] = {kind: [] for kind in rows}
        for kind, numbers in rows.items():
            for chunk in slices(len(numbers), CHUNK):
                names[kind].append(f"survey-{attempt}-{kind}-{chunk.start}")
                task = reader, kind, numbers[chunk], roles[kind]
                plans[names[kind][-1]] = partial(partial, _survey_rows, *task)
        workers.run("Surveying the plots and buildings", store, plans)
        tables = {kind: store.gather(names[kind], "rows") for kind in rows}
        corners = tables[reader.home][["x", "y"]].to_numpy()
        middle = shapely.points(np.median(corners[np.isfinite(corners).all(axis=1)], axis=0))
        crs = metric_crs(gpd.GeoSeries([middle], crs=frames[0].crs), *frames[1:])
        if crs == reader.crs:
            break
    indexes = {
        kind: Index(
            rows[kind],
            np.ascontiguousarray(table[SIDES]),
            table["undated"].to_numpy(bool),
            {role: _ids(store.gather(names[kind], role), rows[kind]) for role in roles[kind]},
        )
        for kind, table in tables.items()
    }
    if "plots" in rows and np.isnan(indexes["plots"].bounds).all():
        title = samples["plots"].layer.title
        raise InputError(f"{title} holds no polygon. Give plot outlines, or no --plots.")
    text = tuple(store.gather(names["buildings"], "text")["name"].unique())
    territory = total_bounds(indexes[reader.home].bounds)
    return replace(reader, territory=territory, text_covariates=text), indexes
