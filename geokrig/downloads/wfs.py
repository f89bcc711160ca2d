"""Every feature in a box, from a Web Feature Service that cuts its answers short."""

import re
from collections import Counter
from collections.abc import Hashable
from typing import Any, BinaryIO
from urllib.parse import urlsplit

import geopandas as gpd
import numpy as np
import shapely

from geokrig.downloads.client import Client
from geokrig.downloads.failures import (
    LATER,
    Empty,
    InconsistentAnswer,
    Refused,
    ServiceError,
    TimedOut,
    TransientError,
)
from geokrig.downloads.features import FeatureCollection, as_frame, parse_features
from geokrig.downloads.places import Commune
from geokrig.downloads.routes import with_query
from geokrig.downloads.series import Miscount, Row, RowCounts, read_complete, smaller
from geokrig.downloads.services import Source
from geokrig.files.crs import parse_crs, project
from geokrig.progress import stage

MARGIN = 100  # m around the outline, which is simplified
FEW_ATTEMPTS = 4  # where there is something else to try


def read_box(
    client: Client, source: Source, commune: Commune
) -> tuple[gpd.GeoDataFrame, RowCounts]:
    """All that lies in the box around a commune, the neighbours' share included."""
    box = np.round(np.add(commune.outline.bounds, MARGIN * np.array([-1, -1, 1, 1])))
    corners = ",".join(f"{value:.0f}" for value in box)
    # A projected CRS has x first for every server. Degrees do not.
    query: dict[str, object] = {
        "SERVICE": "WFS",
        "VERSION": "2.0.0",
        "REQUEST": "GetFeature",
        "TYPENAMES": source.layer,
        "SRSNAME": commune.crs,
        "BBOX": f"{corners},urn:ogc:def:crs:{commune.crs.replace(':', '::')}",
    }
    return read_complete(client, _Pages(client, source, commune, query).read, source.page)


class _Pages:
    """The pages of one request. After a fault it asks for smaller ones, or for every column."""

    def __init__(
        self, client: Client, source: Source, commune: Commune, query: dict[str, object]
    ) -> None:
        self._client, self._source, self._commune, self._query = client, source, commune, query
        self._chosen: dict[str, object] = {}
        self._size = source.page

    def read(self, size: int) -> tuple[gpd.GeoDataFrame, RowCounts]:
        source, crs = self._source, parse_crs(self._commune.crs)
        self._size = min(self._size, size)
        total, columns = self._survey()
        counts = RowCounts(with_query(source.urls[0], self._query), total)
        found: dict[Hashable, tuple[Row, Any]] = {}  # by id and shape, as an id may be held twice
        copies, overlap = Counter[Hashable](), 0
        with stage(f"Downloading the {source.kind} of {self._commune.name}", total) as advance:
            # Until a page brings nothing new: a server may cut its count as it cuts its pages.
            while total and len(found) <= total:
                # From the rows in hand, not from the size asked for: a page may be cut, or overlap.
                before = len(found)
                try:
                    page = self._page(before - overlap)
                except Empty:
                    break
                placed = project(page.shapes, page.crs or crs, crs)
                keys = [row[source.key] for row in page.rows]
                features = list(zip(keys, shapely.to_wkb(placed), strict=True))
                found.update(zip(features, zip(page.rows, placed, strict=True), strict=True))
                copies |= Counter(features)
                if len(found) == before:
                    break
                counts.received += len(page.rows) - overlap
                advance(min(len(found), total) - before)
                # The next page starts with the last id again, so that its rows come together.
                overlap = sum(key == keys[-1] for key, _ in set(features))
        counts.repeated = counts.received - len(found)
        # Copies within one page may be the layer's own, which the service then counts.
        if total not in (len(found), copies.total()):
            raise Miscount(counts)
        rows, shapes = ([feature[part] for feature in found.values()] for part in (0, 1))
        return as_frame(rows, columns, shapes, crs), counts

    def _survey(self) -> tuple[int, list[str]]:
        """Return the count and the columns in use, which one whole feature tells."""
        source = self._source
        try:
            # Unsorted: to find the first of a national table could take minutes.
            first = self._get({"COUNT": 1}, source.attempts, empty_attempts=source.attempts)
        except Empty:
            return 0, [source.key]
        total = first.matched
        if total is None:
            url = with_query(source.urls[0], self._query | {"RESULTTYPE": "hits"})
            total = self._client.get(url, _parse_hits, source.most_bytes, attempts=source.attempts)
        if total > source.most_rows:
            raise InconsistentAnswer(
                f"{urlsplit(source.urls[0]).hostname} counts {total:,} {source.kind} around "
                f"{self._commune}, more than any commune has: it ignores the box that it was "
                f"given. {LATER}"
            )
        columns = source.in_use(first.rows[0])
        self._chosen = {
            "PROPERTYNAME": ",".join([*columns, first.geometry_name or source.geometry])
        }
        return total, columns

    def _page(self, start: int) -> FeatureCollection:
        place: dict[str, object] = {"SORTBY": self._source.key, "STARTINDEX": start}
        while True:
            can_shrink = smaller(self._size) < self._size
            try:
                return self._get(
                    place | {"COUNT": self._size} | self._chosen,
                    FEW_ATTEMPTS if self._chosen else self._source.attempts,
                    can_shrink=can_shrink,
                    kept_as=with_query(self._source.urls[0], self._query | place),
                )
            except TimedOut:
                if not can_shrink:
                    raise
                self._size = smaller(self._size)
            except (TransientError, Refused) as failure:
                if self._chosen and not isinstance(failure, Empty):
                    self._chosen = {}  # Every column takes longer, for the same file.
                elif isinstance(failure, Refused):  # which casts no doubt on the pages in hand
                    raise ServiceError(str(failure)) from failure
                else:
                    raise

    def _get(
        self,
        more: dict[str, object],
        attempts: int,
        empty_attempts: int = FEW_ATTEMPTS,
        **options: Any,
    ) -> FeatureCollection:
        source = self._source
        url = with_query(source.urls[0], self._query | {"OUTPUTFORMAT": "application/json"} | more)

        def parse(file: BinaryIO) -> FeatureCollection:
            page = parse_features(file)
            if not page.rows:
                raise Empty(url, empty_attempts)
            if not all(isinstance(row[source.key], str | int) for row in page.rows):
                raise KeyError(source.key)
            if "PROPERTYNAME" in more and shapely.is_missing(page.shapes).all():
                raise TransientError("The choice of columns cost the shapes.", attempts=1)
            return page

        return self._client.get(url, parse, source.most_bytes, attempts=attempts, **options)


def _parse_hits(file: BinaryIO) -> int:
    if found := re.search(rb"numberMatched\W{1,4}(\d+)", file.read()):
        return int(found[1])
    raise KeyError("count of features")
