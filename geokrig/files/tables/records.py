"""JSON: arrays of records, GeoJSON, and the pages in which web services wrap either."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokrig.errors import InputError
from geokrig.files import limits
from geokrig.files.layers.geojson import read_features
from geokrig.files.layers.plain_geojson import read_plain
from geokrig.files.pages import check_whole
from geokrig.files.request import Request
from geokrig.files.tables import headers
from geokrig.files.text import checked_encoding, read_text
from geokrig.files.values import TEXT, cell_text, fold

# Folded keys, as data-fair, OpenDataSoft, CKAN, OData, ArcGIS, WFS and OGC API write them.
_ROWS = ("features", "results", "records", "rows", "data", "items", "value", "result")
_TOTALS = (
    *("numbermatched", "totalfeatures", "total", "totalcount", "totalresults", "totalrecords"),
    *("nhits", "odatacount", "count"),
)
_MORE = ("next", "nextpage", "nextlink", "odatanextlink", "hasmore", "exceededtransferlimit")
_ABOUT = ("meta", "pagination", "paging", "links", "properties")
_GAP = re.compile(r"[\s\x1e]*")
# Of memory, for the text and what is made of it: in the usual GeoJSON, and in any other JSON.
_PLAIN_BYTES_PER_BYTE, _BYTES_PER_BYTE = 3, 6
_IS_FEATURE = r'"type"\s*:\s*"Feature"'
_FEATURE = {"type": "Feature"}


@dataclass(frozen=True)
class _Page:
    rows: list[Any]
    total: int | None = None
    continues: bool = False
    count: int = 0  # of the rows that the service sent, before anyone filtered them


def _documents(text: str, hook: Callable[[dict[str, Any]], Any] | None = None) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(object_hook=hook, strict=False), 0
    while (position := _GAP.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        document, position = decoder.raw_decode(text, position)
        yield document


def _without_content(found: dict[str, Any]) -> dict[str, Any]:
    """GDAL reads the features themselves, so that they need not be held twice."""
    return _FEATURE if found.get("type") == "Feature" else found


def _page(document: Any) -> _Page | None:
    """The rows in a service's answer, and what it says of their number."""
    if not isinstance(document, dict):
        return None
    about = {fold(key): value for key, value in document.items()}
    key = next((key for key in _ROWS if isinstance(about.get(key), list | dict)), None)
    if key is None or isinstance(rows := about[key], dict):
        return _page(about[key]) if key else None
    if not all(isinstance(row, dict | list) for row in rows[:1]):
        return None
    if isinstance(names := about.get("columns"), list) and rows and isinstance(rows[0], list):
        rows = _zipped(names, rows)
    for part in filter(lambda part: isinstance(part, dict), [about.get(name) for name in _ABOUT]):
        about = {fold(key): value for key, value in part.items()} | about  # type: ignore[union-attr]
    links = about["links"] if isinstance(about.get("links"), list) else []
    continues = any(isinstance(link, dict) and link.get("rel") == "next" for link in links)
    continues |= any(about.get(key) for key in _MORE)
    totals = {key: about[key] for key in _TOTALS if type(about.get(key)) is int}
    if totals.get("count") == len(rows) or "next" not in about:  # It may count anything.
        totals.pop("count", None)
    sent = about.get("numberreturned")
    total, count = next(iter(totals.values()), None), sent if type(sent) is int else len(rows)
    return _Page(rows, total, continues and bool(rows), count)


def _zipped(names: list[Any], rows: list[Any]) -> list[Any]:
    return [
        dict(zip(map(str, names), row, strict=True)) if isinstance(row, list) else row
        for row in rows
    ]


def _by_column(document: dict[str, Any]) -> list[Any] | None:
    """Rows from an object with a list, or an object by row, for each column, as pandas writes."""
    columns = list(document.values())
    if len(columns) < 2 or {type(column) for column in columns} not in ({list}, {dict}):
        return None
    return pd.DataFrame(document, dtype=object).to_dict("records")


def _rows(documents: list[Any], title: str) -> list[Any]:
    items = [item for d in documents for item in (d if isinstance(d, list) else [d])]
    if not items:
        return []
    # One of many records may hold a list too, but says nothing of pages.
    first = _page(items[0])
    paged = first and (len(items) == 1 or first.total or first.continues or "features" in items[0])
    if paged and all(pages := [_page(item) for item in items]):
        whole = [page for page in pages if page]
        rows = [row for page in whole for row in page.rows]
        total = max((page.total for page in whole if page.total is not None), default=None)
        check_whole(sum(page.count for page in whole), total, whole[-1].continues, title)
        return rows
    if len(documents) == 1 and isinstance(only := documents[0], dict) and only is not _FEATURE:
        if problem := next((only[k] for k in ("error", "message", "detail") if only.get(k)), None):
            raise InputError(
                f"{title} holds a service's error and no data ({str(problem)[:200]}). Mend the "
                "request, and fetch it again."
            )
        return _by_column(only) or items
    return _zipped(items[0], items[1:]) if isinstance(items[0], list) else items


def _cell(value: Any) -> str:
    if isinstance(value, dict) and value.keys() == {"lon", "lat"}:
        return f"{value['lat']},{value['lon']}"
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    return "" if value != value else cell_text(value).encode(errors="replace").decode()


def _column(cells: list[Any]) -> pd.api.extensions.ExtensionArray | np.ndarray:
    kinds = {type(cell) for cell in cells} - {type(None)}
    if kinds and kinds <= {int, float} and all(abs(cell or 0) < 2**53 for cell in cells):
        return pd.array(cells, "Int64") if kinds == {int} else np.array(cells, float)
    return pd.array(list(map(_cell, cells)), TEXT)


def _frame(rows: list[Any], request: Request) -> pd.DataFrame:
    if (odd := next((n for n, row in enumerate(rows) if not isinstance(row, dict)), -1)) >= 0:
        raise InputError(
            f"{request.title} is valid JSON, but item {odd + 1} is no record. Give an array of "
            "objects, or GeoJSON."
        )
    for wrapper in ("fields", "attributes"):
        if all(isinstance(row.get(wrapper), dict) for row in rows):
            rows = [row[wrapper] for row in rows]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    limits.check_columns(len(keys), request.title)
    names = headers.distinct([_cell(key) for key in keys])
    wanted = request.select(names)
    limits.require_room(len(rows) * len(wanted) * 16, request.title)
    key_of = dict(zip(names, keys, strict=True))
    columns = {name: _column([row.get(key_of[name]) for row in rows]) for name in wanted}
    return pd.DataFrame(columns, index=np.arange(1, len(rows) + 1))


def _has_geometry(row: Any) -> bool:
    if not isinstance(row, dict):
        return False
    return str(row.get("type")).lower() == "feature" or {"attributes", "geometry"} <= row.keys()


def read_json(path: Path, request: Request) -> pd.DataFrame:
    def check(about: dict[str, Any], count: int) -> None:
        _rows([about | {"features": [_FEATURE] * count}], request.title)

    size = path.stat().st_size
    limits.require_room((2 if request.shapes else _PLAIN_BYTES_PER_BYTE) * size, request.title)
    if (frame := read_plain(path.read_bytes(), request, check)) is not None:
        return frame
    limits.require_room(_BYTES_PER_BYTE * size, request.title)
    text = read_text(path, checked_encoding(path, request.title))
    try:
        documents = list(_documents(text, _without_content))
    except json.JSONDecodeError:
        if '"FeatureCollection"' in text:  # GDAL forgives a comma after a feature's last property.
            with suppress(RuntimeError):
                return read_features(text, len(re.findall(_IS_FEATURE, text)), request)
        raise
    rows = _rows(documents, request.title)
    if not any(map(_has_geometry, rows[:100])):
        if re.search(_IS_FEATURE, text):  # within the cells
            rows = _rows(list(_documents(text)), request.title)
        return _frame(rows, request)
    if len(documents) > 1 or not isinstance(documents[0], dict) or "features" not in documents[0]:
        documents = list(_documents(text))
        first = documents[0][0] if isinstance(documents[0], list) and documents[0] else documents[0]
        head = (
            first if "features" in first else {"type": "FeatureCollection", "crs": first.get("crs")}
        )
        text = json.dumps({**head, "features": _rows(documents, request.title)})
    count = len(rows)
    del documents, rows
    return read_features(text, count, request)
