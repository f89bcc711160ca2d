"""Each source's rows for some communes: gathered, rid of repeats, and checked to be theirs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.downloads import wfs, whole_files
from geokrig.downloads.client import Client
from geokrig.downloads.data_fair import DataSet
from geokrig.downloads.failures import (
    CHANGED,
    LATER,
    InconsistentAnswer,
    Refused,
    ServiceError,
    one_line,
)
from geokrig.downloads.places import CODE, TOUCHING, Commune, department_of
from geokrig.downloads.series import RowCounts, code_of
from geokrig.downloads.services import Source
from geokrig.errors import warn
from geokrig.files.crs import parse_crs, project
from geokrig.files.values import fold

MOST_OFF_PLOTS = 0.1  # of a commune's buildings, before its cadastre is called partial
Pieces = Iterator[tuple[pd.DataFrame, RowCounts]]


@dataclass(frozen=True)
class Gathered:
    frame: pd.DataFrame
    row_counts: list[RowCounts]
    source: Source  # that which answered
    lacking: list[str]  # the names of its `optional_urls` that failed


class Territory:
    def __init__(self, client: Client, communes: Sequence[Commune]) -> None:
        self._client, self._communes = client, communes
        self._crs = parse_crs(communes[0].crs)
        self._codes = {code for commune in communes for code in commune.codes}
        self._plots: dict[str, np.ndarray] = {}  # by commune
        self._lacking: list[str] = []
        self.neighbours: dict[str, str] = {}  # names by code

    def gather(self, source: Source) -> Gathered:
        """Download a source's rows, from its fallback service if need be.

        Gather the plots before any source whose rows name no commune: those are kept by position.
        """
        try:
            return self._gather(source)
        except ServiceError as error:
            if not (other := source.fallback_source):
                raise
            try:
                gathered = self._gather(other)
            except ServiceError as second:
                raise ServiceError(f"{error} {other.title} failed too: {second}") from error
            warn(f"The {source.kind} come from {other.title}, as {source.title} failed. {error}")
            return gathered

    def check_optional_parts(self, source: Source) -> None:
        """Raise if a source's `optional_urls` still fail, by one small request to each."""
        for url in source.optional_urls.values():
            DataSet(self._client, source, url)

    def _gather(self, source: Source) -> Gathered:
        self._lacking = []
        with self._client.together():
            return self._checked(source)

    def _checked(self, source: Source) -> Gathered:
        read = {
            "geojson_file": self._files_by_commune,
            "csv_file": self._files_by_department,
            "wfs": self._boxes,
            "data_fair": self._data_sets,
        }[source.protocol]
        pieces, row_counts = zip(*read(source), strict=True)
        frame = pd.concat(pieces, ignore_index=True)
        piece = np.repeat(np.arange(len(pieces)), list(map(len, pieces)))
        repeated = _repeated(frame, source)
        repeats = np.bincount(piece[repeated], minlength=len(pieces))
        for counts, count in zip(row_counts, repeats, strict=True):
            counts.repeated += int(count)
        frame = frame[~repeated].reset_index(drop=True)
        if (register := source.description) and not register.recognises(frame.columns):
            raise InconsistentAnswer(
                f"They lack the columns of {register.name}, and have {', '.join(frame.columns)}. "
                + CHANGED
            )
        if source.optional and frame.empty:
            raise InconsistentAnswer(f"{source.title} has none there.")
        return Gathered(frame, list(row_counts), source, self._lacking)

    def _files_by_commune(self, source: Source) -> Pieces:
        for commune in self._communes:
            url = source.urls[0].format(code=commune.code, department=department_of(commune.code))
            try:
                frame, counts = whole_files.read_geojson(self._client, source, url, commune.name)
            except Refused as refusal:
                if refusal.status != 404:
                    raise
                raise InconsistentAnswer(
                    f"{source.title} has no file for {commune}. A few communes have no digital "
                    "cadastre, and one that was just created is listed under its former ones."
                ) from refusal
            if source.commune in frame:
                frame = frame[frame[source.commune].map(code_of).isin(commune.codes)]
            shapes = project(frame.geometry.to_numpy(), frame.crs, self._crs)
            if not len(shapes) or _near(commune, shapes).mean() < 0.5:
                raise InconsistentAnswer(
                    f"The file for {commune} holds none, or those of elsewhere. {LATER}"
                )
            counts.elsewhere = counts.received - len(frame)
            if counts.elsewhere:
                warn(
                    f"{counts.elsewhere:,} {source.kind} sent for {commune} are another commune's."
                )
            self._plots[commune.code] = shapes
            yield frame, counts

    def _files_by_department(self, source: Source) -> Pieces:
        for department in dict.fromkeys(department_of(c.code) for c in self._communes):
            url, name = source.urls[0].format(department=department), f"department {department}"
            frame, counts = whole_files.read_csv(self._client, source, url, name, self._codes)
            for commune in self._communes:
                if department_of(commune.code) == department:
                    self._note_gap(source, commune, frame[source.commune].map(code_of))
            yield frame, counts

    def _boxes(self, source: Source) -> Pieces:
        for commune in self._communes:
            frame, counts = wfs.read_box(self._client, source, commune)
            if source.commune:
                codes = frame.reindex(columns=[source.commune])[source.commune].map(code_of)
                codes = codes.astype(str).str[:5]
                own = codes.isin(commune.codes).to_numpy()
                if source.kind == "plots":
                    self._plots[commune.code] = frame.geometry.to_numpy()[own]
                if not (own.any() or source.optional):
                    raise InconsistentAnswer(f"{source.title} gives none in {commune}.")
                self._note_gap(source, commune, codes)
                if source.commune_name:
                    self._note_neighbours(source, commune, frame[~codes.isin(self._codes)])
            else:
                own = self._stands_in(commune, frame.geometry.to_numpy(), source)
            counts.elsewhere = int(np.sum(~own))
            yield frame[own], counts

    def _data_sets(self, source: Source) -> Pieces:
        spelling: dict[str, str] = {}  # one for each column, whichever data set it comes from
        for url in source.urls:
            yield from self._data_set(source, url, spelling)
        for name, url in source.optional_urls.items():
            try:
                with self._client.together():
                    pieces = list(self._data_set(source, url, spelling))
            except ServiceError as error:
                self._lacking.append(name)
                warn(
                    f"Cannot download the {source.kind} of {name}. {error} Going on without them, "
                    "so recent buildings may be rated too low: the next run will ask again."
                )
            else:
                yield from pieces

    def _data_set(self, source: Source, url: str, spelling: dict[str, str]) -> Pieces:
        data_set = DataSet(self._client, source, url)
        names = [spelling.setdefault(fold(name), name) for name in data_set.columns]
        for commune in self._communes:
            for code in commune.codes:  # A row keeps the code of the day that it was made.
                rows, counts = data_set.read(code, commune.name)
                frame = pd.DataFrame(rows, columns=data_set.columns, dtype=object)
                yield frame.set_axis(names, axis=1), counts

    def _stands_in(self, commune: Commune, shapes: np.ndarray, source: Source) -> np.ndarray:
        """Tell which shapes are the commune's, by a point inside each, as slivers may overlap."""
        points = shapely.point_on_surface(shapely.make_valid(shapes))
        on_plot = np.zeros(len(points), bool)
        on_plot[shapely.STRtree(points).query(self._plots[commune.code], "intersects")[1]] = True
        shapely.prepare(commune.outline)
        own = on_plot | shapely.intersects(commune.outline, points)
        if not own.any():
            raise InconsistentAnswer(
                f"{source.title} gives none in {commune}. If it has some, try later."
            )
        if (off := np.sum(own & ~on_plot)) > MOST_OFF_PLOTS * own.sum():
            warn(
                f"{off:,} of the {own.sum():,} {source.kind} of {commune} stand on none of its "
                "plots. Its cadastre may be partial, as it is for some months after a merger."
            )
        return own | shapely.is_missing(shapes)  # which `predict` lists

    def _note_gap(self, source: Source, commune: Commune, codes: pd.Series) -> None:
        if len(self._communes) > 1 and not codes.isin(commune.codes).any():
            warn(f"{source.title} has no {source.kind} in {commune}.")

    def _note_neighbours(self, source: Source, commune: Commune, others: gpd.GeoDataFrame) -> None:
        """The box around a commune holds its neighbours' districts, across departments too."""
        near = others[_near(commune, others.geometry.to_numpy())]
        for row in near.to_dict("records"):
            if CODE.fullmatch(code := code_of(row.get(source.commune))) and int(code[2:]):
                self.neighbours[code] = one_line(row.get(source.commune_name) or code)


def _near(commune: Commune, shapes: np.ndarray) -> np.ndarray:
    around = commune.outline.buffer(TOUCHING)
    shapely.prepare(around)
    return shapely.intersects(around, shapes)


def _repeated(frame: pd.DataFrame, source: Source) -> np.ndarray:
    """Flag the rows with an earlier one's key and shape: a plot's halves may share a key."""
    keys = frame.reindex(columns=[source.key]).fillna("").astype(str)
    if isinstance(frame, gpd.GeoDataFrame):
        keys["shape"] = frame.geometry.to_wkb()
    return (keys.duplicated() & (keys[source.key] != "")).to_numpy()
