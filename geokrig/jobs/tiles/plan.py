"""Which rows each tile owns, and which others it must read to get the whole territory's answer."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geokrig.jobs.tiles.reader import Reader, Rows, without_columns
from geokrig.jobs.tiles.survey import NO_ID, Index, id_keys, union
from geokrig.kriging.neighbours import Cells
from geokrig.stock.assemble import in_metres
from geokrig.stock.buildings import YEAR_RADIUS
from geokrig.stock.cleaning import ID_ROLES, LOCALITY_ROLES, PLOT_ROLES, Cleaned
from geokrig.stock.matching import STREET_RADIUS

SMALLEST_TILE, LARGEST_TILE, FEWEST_TILES = 1000, 25_000, 8  # plots, plots, and tiles
NOTHING = np.zeros(0, np.int64)
IdLookups = Mapping[str, tuple[str, str]]  # a certificate's role -> the input and role it is in


def id_lookups(samples: Mapping[str, Cleaned], certificates: Cleaned) -> IdLookups:
    """Map each id of the certificates to the input and role in which it is looked up.

    The choice must be the one that `stock.assemble` makes.
    """
    found = {
        role: (kind, role)
        for kind in ("buildings", "plots")
        for role in ID_ROLES
        if kind in samples and role in samples[kind].table
    }
    for role in ("rnb_id",) if "plots" in samples else ("rnb_id", "plot_id"):
        if "building_id" in found:
            found.setdefault(role, found["building_id"])
    return {role: place for role, place in found.items() if role in certificates.table}


def linking_roles(samples: Mapping[str, Cleaned], lookups: IdLookups) -> dict[str, set[str]]:
    """Return the id roles of each input through which a row can depend on a distant one."""
    shared = {"plot_id"} if all("plot_id" in each.table for each in samples.values()) else set()
    return {kind: shared | {r for k, r in lookups.values() if k == kind} for kind in samples}


def groups(labels: np.ndarray) -> dict[int, np.ndarray]:
    """Map each distinct value to the ascending positions that have it."""
    order = np.argsort(labels, kind="stable")
    found, starts = np.unique(labels[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=False))


@dataclass(frozen=True)
class Tile:
    own: Rows  # the plots that it predicts, and the rows whose issues it reports
    window: Reader
    certificates: Cleaned  # those that it matches, to its own plots or to others
    with_localities: bool


class Plan:
    """A partition of every input's rows into compact tiles of about as many plots each."""

    def __init__(
        self,
        reader: Reader,
        indexes: Mapping[str, Index],
        certificates: Cleaned,
        lookups: IdLookups,
    ) -> None:
        self.reader, self.indexes, self.lookups = reader, indexes, lookups
        self.certificates = without_columns(certificates)
        self.home, self.snap = reader.home, reader.rules.snap_distance
        self.certificate_bounds = shapely.bounds(in_metres(certificates, reader.crs)[0])
        kept = certificates.ledger.kept
        self.keys = {r: np.where(kept, id_keys(certificates.table[r]), NO_ID) for r in lookups}
        corners = indexes[reader.home].bounds[:, :2]
        self.size = int(np.clip(1 + len(corners) // FEWEST_TILES, SMALLEST_TILE, LARGEST_TILE))
        placed = corners[~np.isnan(corners[:, 0])]
        self.cells = Cells(placed if len(placed) else np.zeros((1, 2)), self.size)
        self.tiles = {kind: self.locate(index.bounds) for kind, index in indexes.items()}
        if "plots" not in indexes and (ids := indexes["buildings"].ids.get("plot_id")):
            first, tiles = ids.first(ids.keys), self.tiles["buildings"]
            tiles[first >= 0] = tiles[first[first >= 0]]
        self.own = {kind: groups(tiles) for kind, tiles in self.tiles.items()}

    def forget_certificates(self) -> None:
        """Free the memory of the certificates, once they are matched."""
        self.certificates, self.keys = self.certificates.take(NOTHING), {}
        self.certificate_bounds = self.certificate_bounds[NOTHING]

    def owned(self, number: int | None) -> dict[str, np.ndarray]:
        """Return the positions of a tile's rows in each input."""
        return {
            kind: NOTHING if number is None else tiles.get(number, NOTHING)
            for kind, tiles in self.own.items()
        }

    def locate(self, bounds: np.ndarray) -> np.ndarray:
        """Return the tile of each bounding box. Rows with no position have tiles of their own."""
        tiles, lost = self.cells.locate(bounds[:, :2]), np.isnan(bounds[:, 0])
        tiles[lost] = len(self.cells.members) + np.arange(lost.sum()) // self.size
        return tiles

    def _likely_tiles(self, roles: Collection[str]) -> np.ndarray:
        """Return for each certificate the tile that most likely holds its plot."""
        tiles = self.locate(self.certificate_bounds)
        for role in (role for role in reversed(ID_ROLES) if role in roles and role in self.lookups):
            kind, known = self.lookups[role]
            first = self.indexes[kind].ids[known].first(self.keys[role])
            tiles[first >= 0] = self.tiles[kind][first[first >= 0]]
        return tiles

    def by_tile(self) -> dict[int, np.ndarray]:
        """Map each tile to its certificates, for a first round of matching to single plots."""
        tiles = groups(self._likely_tiles(PLOT_ROLES))
        numbers = set(tiles).union(*self.own.values())
        return {number: tiles.get(number, NOTHING) for number in sorted(numbers)}

    def by_locality(self, matched_rows: np.ndarray) -> dict[int, np.ndarray]:
        """Map tiles to the unmatched certificates that may stand for a street or a district.

        Those that share a locality go to one tile, so that each district is read only once.
        """
        ledger, table = self.certificates.ledger, self.certificates.table
        on_street = table["street_level"].to_numpy() & ~np.isnan(self.certificate_bounds[:, 0])
        bounds = pd.DataFrame(self.certificate_bounds)
        hashes = pd.util.hash_pandas_object(bounds, index=False).to_numpy()
        keys = [self.keys[role] for role in LOCALITY_ROLES if role in self.keys]
        table = np.column_stack([np.where(on_street, hashes | 1, NO_ID), *keys])
        left = np.flatnonzero(ledger.kept & table.any(axis=1) & ~np.isin(ledger.rows, matched_rows))
        if not len(left):
            return {}
        certificate, role = np.nonzero(table[left])
        locality = np.unique(table[left][certificate, role], return_inverse=True)[1] + len(left)
        size = locality.max() + 1
        links = sparse.coo_array((np.ones(len(role)), (certificate, locality)), (size, size))
        linked = connected_components(links, directed=False)[1][: len(left)]
        tiles = pd.Series(self._likely_tiles(ID_ROLES)[left]).groupby(linked).transform("first")
        return {number: left[some] for number, some in groups(tiles.to_numpy()).items()}

    def tile(self, number: int | None, certificates: np.ndarray) -> Tile:
        """Return a tile with the window that it needs to match these certificates.

        With no `number`, the tile owns no row, and also matches to streets and districts.
        """
        own, home = self.owned(number), self.home
        seeds, chosen = dict(own), self.certificates.take(certificates)
        reach = max(self.snap, STREET_RADIUS) if number is None else self.snap
        seeds[home] = union(
            seeds[home], self.indexes[home].near(self.certificate_bounds[certificates], reach)
        )
        for role, (kind, known) in self.lookups.items():
            if number is None or role in PLOT_ROLES:
                named = self.indexes[kind].ids[known].having(self.keys[role][certificates])
                seeds[kind] = union(seeds[kind], named)
        return Tile(self._rows(own), self.window(seeds), chosen, number is None)

    def window(self, seeds: Mapping[str, np.ndarray]) -> Reader:
        """Return a reader of the `seeds`, given by position, and all rows that they depend on."""
        buildings, window = self.indexes["buildings"], {}
        # A footprint that lies within another leaves its certificates to that one.
        seeds = {**seeds, "buildings": _with_touching(buildings, seeds["buildings"])}
        if "plots" in self.indexes:
            plots = self.indexes["plots"]
            wanted = union(
                seeds.get("plots", NOTHING), self._linked(buildings, seeds["buildings"], plots)
            )
            on_them = union(seeds["buildings"], self._linked(plots, wanted, buildings))
            # A building's share of a plot depends on every other plot that it touches.
            window["plots"] = union(wanted, self._linked(buildings, on_them, plots))
        else:
            on_them = union(
                seeds["buildings"], _same_plot_id(buildings, seeds["buildings"], buildings)
            )
        undated = buildings.bounds[on_them[buildings.undated[on_them]]]
        needed = union(on_them, buildings.near(undated, YEAR_RADIUS))
        window["buildings"] = _with_touching(buildings, needed)
        return self.reader.window(self._rows(window))

    def _linked(self, source: Index, positions: np.ndarray, other: Index) -> np.ndarray:
        """Return the positions in `other` that are near these rows, or share their `plot_id`."""
        near = other.near(source.bounds[positions], self.snap)
        return np.r_[near, _same_plot_id(source, positions, other)]

    def _rows(self, positions: Mapping[str, np.ndarray]) -> Rows:
        return {kind: self.indexes[kind].rows[some] for kind, some in positions.items()}


def _with_touching(index: Index, positions: np.ndarray) -> np.ndarray:
    return union(positions, index.near(index.bounds[positions], 0))


def _same_plot_id(source: Index, positions: np.ndarray, other: Index) -> np.ndarray:
    if "plot_id" not in source.ids or "plot_id" not in other.ids:
        return NOTHING
    return other.ids["plot_id"].having(source.ids["plot_id"].keys[positions])
