"""Every feature in a box, from a Web Feature Service that cuts its answers short."""

import re
from typing import BinaryIO
from urllib.parse import urlsplit

import geopandas as gpd
import numpy as np
import shapely

from geokrig.downloads.client import Client
from geokrig.downloads.failures import LATER, Refused, Unsound
from geokrig.downloads.features import FeatureCollection, as_frame, parse_features
from geokrig.downloads.places import Commune
from geokrig.downloads.routes import with_query
from geokrig.downloads.series import Miscount, Row, RowCounts, whole
from geokrig.downloads.services import Source
from geokrig.files.crs import parse_crs, project
from geokrig.progress import stage

MARGIN = 100  # m around the outline, which is simplified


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
    return whole(client, _Pages(client, source, commune, query).read, source.page)


class _Pages:
    def __init__(
        self, client: Client, source: Source, commune: Commune, query: dict[str, object]
    ) -> None:
        self._client, self._source, self._commune, self._query = client, source, commune, query
        self._chosen: dict[str, object] = {}

    def read(self, size: int) -> tuple[gpd.GeoDataFrame, RowCounts]:
        source, crs = self._source, parse_crs(self._commune.crs)
        total, columns = self._survey()
        tally, shapes = RowCounts(with_query(source.urls[0], self._query), total), []
        rows: dict[object, Row] = {}
        with stage(f"Downloading the {source.kind} of {self._commune.name}", total) as advance:
            # Until a page brings nothing new: a server may cut its count as it cuts its pages.
            while total and len(rows) <= total:
                # From the rows in hand, not from the size asked for: a page may be cut, or overlap.
                before = len(rows)
                try:
                    page = self._page(before, size)
                except Refused:
                    if before < total:
                        raise
                    break  # A start past the end may be refused.
                placed = project(page.shapes, page.crs or crs, crs)
                for row, shape in zip(page.rows, placed, strict=True):
                    if (key := row[source.key]) not in rows:
                        rows[key] = row
                        shapes.append(shape)
                if len(rows) == before:
                    break
                tally.received += len(page.rows)
                advance(min(len(rows), total) - before)
        tally.repeated = tally.received - len(rows)
        if len(rows) != total:
            raise Miscount(tally)
        return as_frame(list(rows.values()), columns, shapes, crs), tally

    def _survey(self) -> tuple[int, list[str]]:
        """One whole feature tells which columns there are."""
        source, self._chosen = self._source, {}
        first = self._page(0, 1)
        total = first.matched
        if total is None:
            url = with_query(source.urls[0], self._query | {"RESULTTYPE": "hits"})
            total = self._client.get(url, _parse_hits, source.most_bytes)
        if total > source.most_rows:
            raise Unsound(
                f"{urlsplit(source.urls[0]).hostname} counts {total:,} {source.kind} around "
                f"{self._commune}, more than any commune has: it ignores the box that it was "
                f"given. {LATER}"
            )
        if total and not first.rows:
            raise Miscount(RowCounts(source.urls[0], total))
        columns = source.in_use(first.rows[0]) if first.rows else [source.key]
        self._chosen = {
            "PROPERTYNAME": ",".join([*columns, first.geometry_name or source.geometry])
        }
        return total, columns

    def _page(self, start: int, size: int) -> FeatureCollection:
        source = self._source

        def parse(file: BinaryIO) -> FeatureCollection:
            page = parse_features(file)
            if not all(isinstance(row[source.key], str | int) for row in page.rows):
                raise KeyError(source.key)
            return page

        query = self._query | {"OUTPUTFORMAT": "application/json", "SORTBY": source.key}
        query |= {"COUNT": size, "STARTINDEX": start} | self._chosen
        try:
            page = self._client.get(with_query(source.urls[0], query), parse, source.most_bytes)
            if not (self._chosen and page.rows and shapely.is_missing(page.shapes).all()):
                return page
        except Refused as refusal:
            if refusal.status != 400 or not self._chosen:
                raise
        # The choice was refused, or cost the shapes. Every column takes longer, for the same file.
        self._chosen = {}
        return self._page(start, size)


def _parse_hits(file: BinaryIO) -> int:
    if found := re.search(rb"numberMatched\W{1,4}(\d+)", file.read()):
        return int(found[1])
    raise KeyError("count of features")
