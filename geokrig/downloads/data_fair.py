"""A commune's rows in a data set of Data Fair, the software of ADEME's portal."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO
from urllib.parse import urlsplit

from geokrig.downloads.client import Client
from geokrig.downloads.failures import (
    CHANGED,
    LATER,
    Empty,
    InconsistentAnswer,
    Refused,
    TimedOut,
    TransientError,
)
from geokrig.downloads.routes import next_page, with_query
from geokrig.downloads.series import (
    Miscount,
    Row,
    RowCounts,
    as_count,
    code_of,
    read_complete,
    smaller,
)
from geokrig.downloads.services import Source
from geokrig.errors import warn
from geokrig.progress import stage

LINE_ID = "_id"  # tells a row sent twice from a certificate that the data set holds twice
SAMPLE = 50
EMPTY_ATTEMPTS = 3  # before a commune is believed to have no row
MOST_UNFILTERED = 50_000  # rows that are worth reading through if no filter works
_SIZE = re.compile(r"(?<=[?&]size=)\d+")


@dataclass(frozen=True)
class _Page:
    rows: list[Row]
    total: int | None  # only on the first
    link: str | None


def _parse_page(file: BinaryIO) -> _Page:
    content = json.load(file)
    total, link = content.get("total"), content.get("next")
    rows = [dict(row) for row in content["results"]]
    return _Page(rows, None if total is None else as_count(total), str(link) if link else None)


def _parse_first_page(file: BinaryIO) -> _Page:
    if (page := _parse_page(file)).total is None:
        raise KeyError("total")
    return page


def _parse_schema(file: BinaryIO) -> list[str]:
    return [str(field["key"]) for field in json.load(file)]


class DataSet:
    def __init__(self, client: Client, source: Source, url: str) -> None:
        self._client, self._source, self._lines = client, source, f"{url}/lines"
        self._host, self._name = urlsplit(url).hostname, url.rpartition("/")[2]
        # Data sets differ, and one unknown column has the whole request refused.
        try:
            offered = client.get(f"{url}/schema", _parse_schema, source.most_bytes)
        except (Refused, TransientError):
            offered = []
        if not offered:
            plain = [name for name in source.spellings() if re.fullmatch("[a-z0-9_]+", name)]
            offered = self._accepted(plain)
        self.columns = source.in_use(offered)
        self._selected = self.columns + [LINE_ID] * (LINE_ID in offered)
        if lacking := {source.key, source.commune} - set(self.columns):
            raise InconsistentAnswer(
                f"{self._name} at {self._host} has no column {min(lacking)}. {CHANGED}"
            )

    def read(self, code: str, name: str) -> tuple[list[Row], RowCounts]:
        return read_complete(
            self._client, lambda size: self._read(code, name, size), self._source.page
        )

    def _first(self, query: dict[str, object]) -> _Page:
        url = with_query(self._lines, query)
        return self._client.get(url, _parse_first_page, self._source.most_bytes)

    def _sample(self, query: dict[str, object]) -> _Page:
        url = with_query(self._lines, query | {"size": SAMPLE, "select": self._source.commune})

        def parse(file: BinaryIO) -> _Page:
            if not (page := _parse_first_page(file)).total:
                raise Empty(url, EMPTY_ATTEMPTS)
            return page

        try:
            return self._client.get(url, parse, self._source.most_bytes)
        except Empty:
            return _Page([], 0, None)

    def _page(self, url: str) -> _Page:
        """After a time-out, ask for fewer rows. The links that follow keep the new size."""
        asked = url
        while True:
            size = int(found[0]) if (found := _SIZE.search(asked)) else 0
            can_shrink = smaller(size) < size
            try:
                return self._client.get(
                    asked, _parse_page, self._source.most_bytes, can_shrink=can_shrink, kept_as=url
                )
            except TimedOut:
                if not can_shrink:
                    raise
                asked = _SIZE.sub(str(smaller(size)), asked)

    def _accepted(self, names: Sequence[str]) -> list[str]:
        """Without a schema, the names that the service takes, found by halving."""
        try:
            self._first({"size": 1, "select": ",".join(names)})
        except Refused as refusal:
            if refusal.status != 400:
                raise
            halves = (names[: len(names) // 2], names[len(names) // 2 :]) if names[1:] else ()
            return [name for half in halves for name in self._accepted(half)]
        return list(names)

    def _is_of(self, code: str, row: Row) -> bool:
        return code_of(row.get(self._source.commune)) == code

    def _filter(self, code: str) -> tuple[dict[str, object], int]:
        """A filter and its count. One that is not understood is ignored, and gives all France."""
        column = self._source.commune
        tried: list[tuple[dict[str, object], int]] = []
        filters: list[dict[str, object]] = [{f"{column}_eq": code}, {"qs": f'{column}:"{code}"'}]
        for query in filters:
            try:
                sample = self._sample(query)
            except Refused as refusal:
                if refusal.status != 400 or (query is filters[-1] and not tried):
                    raise
                continue
            total = sample.total or 0
            is_obeyed = all(self._is_of(code, row) for row in sample.rows)
            if is_obeyed and total <= self._source.most_rows and (total or not tried):
                return query, total
            tried.append((query, total))
        if tried[0][1] > MOST_UNFILTERED:
            raise InconsistentAnswer(
                f"{self._host} ignores the filter on the commune, and offers {tried[0][1]:,} "
                f"{self._source.kind} from anywhere. {LATER}"
            )
        return tried[0]

    def _read(self, code: str, name: str, size: int) -> tuple[list[Row], RowCounts]:
        source = self._source
        query, total = self._filter(code)
        counts = RowCounts(with_query(self._lines, query), total)
        url = with_query(self._lines, query | {"size": size, "select": ",".join(self._selected)})
        lines: dict[str, Row] = {}
        idle = 0
        with stage(f"Downloading the {source.kind} of {name} ({self._name})", total) as advance:
            while total:
                page, before = self._page(url), len(lines)
                for row in page.rows:
                    lines.setdefault(str(row.get(LINE_ID) or row.get(source.key) or row), row)
                counts.received += len(page.rows)
                advance(min(len(lines), total) - min(before, total))
                idle = idle + 1 if len(lines) == before else 0
                if not page.link or idle > 1 or len(lines) > total + MOST_UNFILTERED:
                    break
                url = next_page(url, page.link)
        counts.repeated = counts.received - len(lines)
        own = [row for row in lines.values() if self._is_of(code, row)]
        if total not in (len(lines), len(own)):
            raise Miscount(counts)
        counts.elsewhere = len(lines) - len(own)
        if counts.elsewhere:
            warn(
                f"{self._host} sent {counts.elsewhere:,} {source.kind} of other communes with "
                f"those of {name}. They were left out."
            )
        return own, counts
