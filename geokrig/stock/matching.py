"""Certificates given to plots, or failing that to the plots of a street or district."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from geokrig.files.request import Bounds, meets
from geokrig.files.values import TEXT, positions_in
from geokrig.stock.cleaning import PLOT_ROLES
from geokrig.stock.joins import Places, first_known, join
from geokrig.stock.ledger import Ledger

STREET_RADIUS = 100.0  # m around a point that stands for a whole street
TERRITORY_MARGIN = 1000.0  # m beyond the territory's bounds


def each_id(ids: pd.Series, role: str) -> tuple[pd.Series, np.ndarray]:
    """Split cells that list several RNB ids; return each id and the position of its row."""
    if role != "rnb_id":
        return ids, np.arange(len(ids))
    lists = pc.split_pattern(pa.array(ids.fillna(""), pa.large_string()), "/")
    single = pd.Series(pd.array(pc.list_flatten(lists), TEXT)).str.strip()
    return single, np.array(pc.list_parent_indices(lists), np.int64)


@dataclass(frozen=True)
class IdIndex:
    """Maps one kind of id in a layer to plots with living area, with a link for each pair."""

    ids: pd.Series  # one for each row of the layer
    row: np.ndarray  # (links,)
    plot: np.ndarray  # (links,)
    area: np.ndarray  # (links,) living area
    building: np.ndarray | None = None  # (links,) where the rows are buildings
    is_substitute: bool = False  # these are another role's ids, so a miss is not reported

    @classmethod
    def of_buildings(
        cls, ids: pd.Series, hosts: np.ndarray, parts: pd.DataFrame, role: str
    ) -> "IdIndex":
        """Index the buildings' `ids`. Each leads to the parts of its row's entry in `hosts`."""
        single, owner = each_id(ids, role)
        building, plot, area = (parts[n].to_numpy() for n in ("building", "plot", "living_area"))
        row, part = join(hosts[owner], building)
        return cls(single, row, plot[part], area[part], building[part])

    def links(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a position among the keys, which `first_known` gave, and a link."""
        return join(keys, positions_in(self.ids, self.ids)[self.row])


@dataclass(frozen=True)
class Targets:
    """All that a certificate can be matched to."""

    places: Places  # plots with living area, or their buildings
    plot: np.ndarray  # of each place
    id_indexes: dict[str, IdIndex]  # by role
    territory: Bounds


class Matcher:
    """Matches certificates to plots: by id, then by position, then to a street or district.

    Each step works on the certificates that are still unmatched. The results are the arrays `plot`,
    `locality`, `building` and `how`, and notes in the ledger.
    """

    def __init__(
        self, table: pd.DataFrame, points: np.ndarray, targets: Targets, ledger: Ledger
    ) -> None:
        self.table, self.points, self.targets, self.ledger = table, points, targets, ledger
        self.plot = np.full(len(table), -1)
        self.locality = np.full(len(table), -1)
        self.building = np.full(len(table), -1)  # where an id names one
        self.how = np.full(len(table), "", object)
        self.members = [np.zeros((0, 2), np.int64)]  # pairs of locality and plot
        self.unknown_id = np.full(len(table), "", object)

    @property
    def unmatched(self) -> np.ndarray:
        return self.ledger.kept & (self.plot < 0) & (self.locality < 0)

    def take_own_rows(self, parts: pd.DataFrame) -> None:
        """Where one file is both inputs, a certificate is on the building of its own row."""
        main = parts[parts["is_main"]]
        part = pd.Index(main["row"]).get_indexer(self.ledger.rows)
        found = (part >= 0) & self.unmatched & ~shapely.is_missing(self.points)
        self.plot[found], self.building[found] = (
            main[["plot", "building"]].to_numpy()[part[found]].T
        )
        self.how[found] = "position"

    def run(self, snap_distance: float) -> None:
        for role in PLOT_ROLES:
            self._by_id(role)
        for role in PLOT_ROLES[1:]:
            self._name_building(role)
        street_level = self.table["street_level"].to_numpy()
        self._note_contradictions(~street_level, max(snap_distance, STREET_RADIUS))
        self._by_position(self.unmatched & ~street_level, snap_distance)
        bounds = shapely.bounds(self.points)
        placed = ~np.isnan(bounds[:, 0])
        far = placed & ~meets(
            bounds
            + np.array([-TERRITORY_MARGIN, -TERRITORY_MARGIN, TERRITORY_MARGIN, TERRITORY_MARGIN]),
            self.targets.territory,
        )
        detail = f"The point lies more than {TERRITORY_MARGIN:g} m outside the territory."
        self.ledger.set_aside(self.unmatched & far, "far_from_territory", detail)
        self._by_locality("street_id")
        self._around_street(self.unmatched & street_level & placed)
        self._by_locality("district_id")
        self._set_aside_unmatched(placed, snap_distance)

    def _keys(self, role: str) -> np.ndarray | None:
        """Return the position of each unmatched certificate's id in the index of `role`, or -1."""
        if role not in self.table or role not in self.targets.id_indexes:
            return None
        sought, ids = self.unmatched, self.table[role]
        keys = np.full(len(ids), -1)
        keys[sought] = first_known(ids[sought], self.targets.id_indexes[role].ids)
        unknown = sought & (keys < 0) & (ids != "").to_numpy(bool) & (self.unknown_id == "")
        unknown &= not self.targets.id_indexes[role].is_substitute
        self.unknown_id[unknown] = (f"{role} " + ids[unknown]).to_numpy(object)
        return keys

    def _distances(self, certificates: np.ndarray, plots: np.ndarray) -> tuple[np.ndarray, ...]:
        """Measure from certificates to each shape of their plots; return pair, shape, distance."""
        pair, place = join(plots, self.targets.plot)
        points, shapes = self.points[certificates[pair]], self.targets.places.shapes[place]
        return pair, place, shapely.distance(points, shapes)

    def _by_id(self, role: str) -> None:
        if (keys := self._keys(role)) is None:
            return
        id_index, places = self.targets.id_indexes[role], self.targets.places
        certificate, link = id_index.links(keys)
        links = pd.DataFrame({"certificate": certificate, "plot": id_index.plot[link]})
        area = pd.Series(id_index.area[link]).groupby([links["certificate"], links["plot"]]).sum()
        certificate, plot = (area.index.get_level_values(i).to_numpy(np.int64) for i in (0, 1))
        several = np.bincount(certificate, minlength=len(keys)) > 1
        self.plot[certificate] = plot
        # Where an id leads to several plots, the nearest wins, and then the one with most area.
        ambiguous = np.flatnonzero(several[certificate])
        pair, place, distances = self._distances(certificate[ambiguous], plot[ambiguous])
        pair, distance = ambiguous[pair], np.nan_to_num(distances)
        candidates = Places(places.shapes[place], area.to_numpy()[pair], places.names[place])
        best = pair[candidates.choose(certificate[pair], np.arange(len(pair)), distance)]
        self.plot[certificate[best]] = plot[best]
        self.how[certificate] = role
        ids = self.table[role]
        detail = f"The {role} {{}} is on several plots: the nearest, else the largest, is taken."
        self.ledger.note(several, "imputed", "several_plots", detail, ids)
        detail = f"The {role} {{}} leads to no plot with a usable building."
        lost = self.unmatched & (keys >= 0)
        if role == "rnb_id":  # which is given by a program, at times to the garage next door
            lost &= shapely.is_missing(self.points)
        self.ledger.set_aside(lost, "no_building", detail, ids)

    def _name_building(self, role: str) -> None:
        """Record the building of each matched certificate whose id names just one on its plot."""
        id_index = self.targets.id_indexes.get(role)
        if role not in self.table or id_index is None or id_index.building is None:
            return
        sought = np.flatnonzero((self.plot >= 0) & (self.building < 0))
        found, link = id_index.links(first_known(self.table[role].iloc[sought], id_index.ids))
        there = id_index.plot[link] == self.plot[sought[found]]
        pairs = pd.DataFrame({"found": found[there], "building": id_index.building[link[there]]})
        alone = pairs.drop_duplicates().drop_duplicates("found", keep=False)
        self.building[sought[alone["found"]]] = alone["building"]

    def _note_contradictions(self, precise: np.ndarray, max_distance: float) -> None:
        """Report certificates whose point lies far from the plot that their id gives.

        The id wins, but a column sorted on its own or a renumbering must not go unseen.
        """
        both = np.flatnonzero(precise & (self.plot >= 0) & ~shapely.is_missing(self.points))
        pair, _, distances = self._distances(both, self.plot[both])
        distance = np.full(len(self.plot), np.nan)
        np.fmin.at(distance, both[pair], distances)
        detail = "The point lies {} m from the plot that the id gives, and is ignored."
        self.ledger.note(
            distance > max_distance, "repaired", "far_from_its_id", detail, distance.round()
        )

    def _by_position(self, sought: np.ndarray, snap_distance: float) -> None:
        if not sought.any():
            return
        place, distance = np.full(len(sought), -1), np.zeros(len(sought))
        place[sought], distance[sought] = self.targets.places.nearest(
            self.points[sought], snap_distance
        )
        found = place >= 0
        self.plot[found] = self.targets.plot[place[found]]
        self.how[found] = np.where(distance[found] > 0, "snapped", "position")
        detail = "The point lies on no plot with a building: the nearest is taken, {} m away."
        self.ledger.note(distance > 0, "repaired", "snapped", detail, distance.round(1))

    def _add_localities(self, group: np.ndarray, members: np.ndarray, how: str) -> np.ndarray:
        """Give each certificate's `group` (or -1) the plots that `members` pairs it with."""
        members = np.unique(members, axis=0)
        groups, number = np.unique(members[:, 0], return_inverse=True)
        start = self.locality.max(initial=-1) + 1
        found = np.isin(group, groups)
        self.locality[found] = start + np.searchsorted(groups, group[found])
        self.members.append(np.column_stack([start + number, members[:, 1]]))
        self.how[found] = how
        return found

    def _by_locality(self, role: str) -> None:
        if (keys := self._keys(role)) is None:
            return
        id_index, distinct = self.targets.id_indexes[role], np.unique(keys)
        key, link = id_index.links(distinct)
        found = self._add_localities(
            keys, np.column_stack([distinct[key], id_index.plot[link]]), role
        )
        name = role.removesuffix("_id")
        detail = (
            f"The plot is not known, so the certificate stands for any dwelling of {name} {{}}."
        )
        self.ledger.note(found, "imputed", f"{name}_only", detail, self.table[role])

    def _around_street(self, sought: np.ndarray) -> None:
        if not sought.any():
            return
        group = np.full(len(sought), -1)
        xy = shapely.get_coordinates(self.points[sought])
        centres, group[sought] = np.unique(xy, axis=0, return_inverse=True)
        centre, place = self.targets.places.tree.query(
            shapely.points(centres), "dwithin", STREET_RADIUS
        )
        members = np.column_stack([centre, self.targets.plot[place]])
        found = self._add_localities(group, members, "street_point")
        detail = (
            "Only the street was geocoded, so the certificate stands for any dwelling within "
            f"{STREET_RADIUS:g} m of its point."
        )
        self.ledger.note(found, "imputed", "street_only", detail)

    def _set_aside_unmatched(self, placed: np.ndarray, snap_distance: float) -> None:
        ledger, unknown = self.ledger, self.unknown_id != ""
        detail = f"No plot with a building lies within {snap_distance:g} m of the point."
        ledger.set_aside(self.unmatched & placed, "no_plot_nearby", detail)
        failed = self.table["geocoding_failed"].to_numpy()
        detail = "The register says that its geocoding failed, or gives it a low score."
        ledger.set_aside(self.unmatched & failed, "geocoding_failed", detail)
        detail = "No plot or building has the {}."
        ledger.set_aside(self.unmatched & unknown, "unknown_id", detail, self.unknown_id)
        ledger.set_aside(self.unmatched, "no_position", "The row has no usable id or coordinates.")
        detail = "No plot or building has the {}, so the certificate was placed without it."
        ledger.note(unknown, "repaired", "unknown_id", detail, self.unknown_id)
