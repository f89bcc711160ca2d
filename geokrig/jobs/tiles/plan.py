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
Directories = Mapping[str, tuple[str, str]]  # a certificate's role -> the input and role it is in


def directories(samples: Mapping[str, Cleaned], certificates: Cleaned) -> Directories:
    """As `assemble` chooses them."""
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


def linking_roles(samples: Mapping[str, Cleaned], sought: Directories) -> dict[str, set[str]]:
    """The ids of each input through which a row can depend on a far one."""
    shared = {"plot_id"} if all("plot_id" in each.table for each in samples.values()) else set()
    return {kind: shared | {r for k, r in sought.values() if k == kind} for kind in samples}


def groups(labels: np.ndarray) -> dict[int, np.ndarray]:
    """The ascending positions that have each label."""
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
    """Every row has one tile. Tiles are compact, and hold about as many plots each."""

    def __init__(
        self,
        reader: Reader,
        indexes: Mapping[str, Index],
        certificates: Cleaned,
        sought: Directories,
    ) -> None:
        self.reader, self.indexes, self.sought = reader, indexes, sought
        self.certificates = without_columns(certificates)
        self.home, self.snap = reader.home, reader.rules.snap_distance
        self.spots = shapely.bounds(in_metres(certificates, reader.crs)[0])
        kept = certificates.ledger.kept
        self.keys = {r: np.where(kept, id_keys(certificates.table[r]), NO_ID) for r in sought}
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
        """Once they are matched."""
        self.certificates, self.keys = self.certificates.take(NOTHING), {}
        self.spots = self.spots[NOTHING]

    def owned(self, number: int | None) -> dict[str, np.ndarray]:
        """The positions of a tile's rows in each input."""
        return {
            kind: NOTHING if number is None else tiles.get(number, NOTHING)
            for kind, tiles in self.own.items()
        }

    def locate(self, bounds: np.ndarray) -> np.ndarray:
        """Rows with no position make up tiles of their own."""
        tiles, lost = self.cells.locate(bounds[:, :2]), np.isnan(bounds[:, 0])
        tiles[lost] = len(self.cells.members) + np.arange(lost.sum()) // self.size
        return tiles

    def _homes(self, roles: Collection[str]) -> np.ndarray:
        """For each certificate, the tile that most likely holds its plot."""
        tiles = self.locate(self.spots)
        for role in (role for role in reversed(ID_ROLES) if role in roles and role in self.sought):
            kind, known = self.sought[role]
            first = self.indexes[kind].ids[known].first(self.keys[role])
            tiles[first >= 0] = self.tiles[kind][first[first >= 0]]
        return tiles

    def by_tile(self) -> dict[int, np.ndarray]:
        """Every tile's certificates, for a first round that looks for single plots only."""
        homes = groups(self._homes(PLOT_ROLES))
        numbers = set(homes).union(*self.own.values())
        return {number: homes.get(number, NOTHING) for number in sorted(numbers)}

    def by_locality(self, matched_rows: np.ndarray) -> dict[int, np.ndarray]:
        """The certificates that may yet stand for a street or district, those of one together.

        Reading a whole district for every certificate that names one would be no window at all.
        """
        ledger, table = self.certificates.ledger, self.certificates.table
        on_street = table["street_level"].to_numpy() & ~np.isnan(self.spots[:, 0])
        spots = pd.util.hash_pandas_object(pd.DataFrame(self.spots), index=False).to_numpy()
        keys = [self.keys[role] for role in LOCALITY_ROLES if role in self.keys]
        table = np.column_stack([np.where(on_street, spots | 1, NO_ID), *keys])
        left = np.flatnonzero(ledger.kept & table.any(axis=1) & ~np.isin(ledger.rows, matched_rows))
        if not len(left):
            return {}
        certificate, role = np.nonzero(table[left])
        locality = np.unique(table[left][certificate, role], return_inverse=True)[1] + len(left)
        size = locality.max() + 1
        links = sparse.coo_array((np.ones(len(role)), (certificate, locality)), (size, size))
        linked = connected_components(links, directed=False)[1][: len(left)]
        homes = pd.Series(self._homes(ID_ROLES)[left]).groupby(linked).transform("first")
        return {number: left[some] for number, some in groups(homes.to_numpy()).items()}

    def tile(self, number: int | None, certificates: np.ndarray) -> Tile:
        """With no `number`, a tile that owns nothing and looks for localities too."""
        own, home = self.owned(number), self.home
        seeds, chosen = dict(own), self.certificates.take(certificates)
        reach = max(self.snap, STREET_RADIUS) if number is None else self.snap
        seeds[home] = union(seeds[home], self.indexes[home].near(self.spots[certificates], reach))
        for role, (kind, known) in self.sought.items():
            if number is None or role in PLOT_ROLES:
                named = self.indexes[kind].ids[known].having(self.keys[role][certificates])
                seeds[kind] = union(seeds[kind], named)
        return Tile(self._rows(own), self.window(seeds), chosen, number is None)

    def window(self, seeds: Mapping[str, np.ndarray]) -> Reader:
        """The rows that decide the seed plots, and the plots of the seed buildings."""
        buildings, window = self.indexes["buildings"], {}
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
                seeds["buildings"], _namesakes(buildings, seeds["buildings"], buildings)
            )
        undated = buildings.bounds[on_them[buildings.undated[on_them]]]
        window["buildings"] = union(on_them, buildings.near(undated, YEAR_RADIUS))
        return self.reader.window(self._rows(window))

    def _linked(self, source: Index, positions: np.ndarray, other: Index) -> np.ndarray:
        near = other.near(source.bounds[positions], self.snap)
        return np.r_[near, _namesakes(source, positions, other)]

    def _rows(self, positions: Mapping[str, np.ndarray]) -> Rows:
        return {kind: self.indexes[kind].rows[some] for kind, some in positions.items()}


def _namesakes(source: Index, positions: np.ndarray, other: Index) -> np.ndarray:
    if "plot_id" not in source.ids or "plot_id" not in other.ids:
        return NOTHING
    return other.ids["plot_id"].having(source.ids["plot_id"].keys[positions])
