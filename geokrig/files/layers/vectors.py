"""The GIS formats that GDAL reads."""

import shutil
import sqlite3
import struct
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio

from geokrig.errors import InputError
from geokrig.files import limits
from geokrig.files.layers.arrow import (
    CELL_BYTES,
    POINT_BYTES,
    POLYGON_BYTES,
    batch_rows,
    take_shapes,
    to_pandas,
    with_shapes,
)
from geokrig.files.paths import companion, connect
from geokrig.files.request import Dataset, Request, choose_layer
from geokrig.files.text import warn_of_code_page

if pyogrio.__gdal_version__ < (3, 11, 4):
    # Its threaded GeoPackage reader has a race, which now and then corrupts rows or crashes.
    pyogrio.set_gdal_config_options({"OGR_GPKG_STREAM_BASE_IMPL": True})

_KEYED = ("GPKG", "OpenFileGDB")  # whose features have lasting ids, which number the rows


def settled(path: Path, new_folder: Callable[[], Path]) -> Path:
    """A GeoPackage, or a copy of it if SQLite must write before it can show what was committed.

    It must, after a program died while editing, or for a log in a read-only folder. GDAL would
    then fail, or leave out the log's edits.
    """
    real = path.resolve()
    logs = [log for end in ("-wal", "-journal") if (log := Path(f"{real}{end}")).is_file()]
    if not any(log.stat().st_size for log in logs):
        return path
    try:
        with closing(connect(real)) as database:
            database.execute("PRAGMA schema_version")
        return path
    except sqlite3.OperationalError as error:
        if "locked" in str(error):
            raise
    copy = new_folder() / "copy.gpkg"
    for part in (real, *logs):
        shutil.copyfile(part, f"{copy}{part.name.removeprefix(real.name)}")
    with closing(connect(copy, "rw")) as database:
        database.execute("PRAGMA schema_version")
    return copy


def open_layers(path: Path, request: Request) -> Dataset:
    layers = [name for name, _ in pyogrio.list_layers(path) if name != "layer_styles"]

    def read(layer: str, request: Request) -> pd.DataFrame:
        return read_vector(path, request, layer)

    return Dataset(layers, choose_layer(layers, request), read)


def open_geodatabase(path: Path, request: Request) -> Dataset:
    if not (path / "a00000001.gdbtable").is_file():
        raise InputError(f"{request.title} is no whole file geodatabase. Copy all of its files.")
    return open_layers(path, request)


def read_vector(
    source: Path | bytes, request: Request, layer: str | int = 0, **options: Any
) -> pd.DataFrame:
    # GDAL parses all of a text to describe it.
    info = pyogrio.read_info(source, layer=layer, **options) if isinstance(source, Path) else {}
    key = info["fid_column"] if info.get("driver") in _KEYED else ""
    if info:
        fields = list(info["fields"])
        options["columns"] = request.select(fields)
        shape = POINT_BYTES if "Point" in (info["geometry_type"] or "Point") else POLYGON_BYTES
        size = CELL_BYTES * len(options["columns"]) + shape
        limits.require_room(info["features"] * size, request.title)
    row_bytes = source.stat().st_size / max(info["features"], 1) if isinstance(source, Path) else 0
    options |= {"return_fids": bool(key) or not info, "batch_size": batch_rows(request, row_bytes)}
    with pyogrio.open_arrow(source, layer=layer, use_pyarrow=True, **options) as (meta, reader):
        column, shapes = meta["geometry_name"] or "wkb_geometry", None
        if column in reader.schema.names:
            table, shapes = take_shapes(reader, reader.schema, column, request, key)
        else:
            table = reader.read_all().combine_chunks()
    count = table.num_rows if shapes is None else len(shapes)
    if count < info.get("features", 0):
        raise ValueError(f"only {count} of its {info['features']} features were found")
    rows = table[key].to_numpy() if key else np.arange(1, count + 1)
    if not info:
        table = _with_feature_ids(table)
    elif key.lower() in ("fid", "ogc_fid"):
        asked = key.lower().replace("_", "") in request.expected
        # The ids of any output are merely 1, 2, 3...
        counts_rows = count > 0 and rows.min() == 1 and rows.max() == count
        if not asked and (info["driver"] != "GPKG" or counts_rows):
            table = table.drop_columns(key)
    frame = to_pandas(table) if shapes is None else with_shapes(table, shapes, meta["crs"])
    frame.index = rows
    return frame if frame.index.is_monotonic_increasing else frame.sort_index()


def _with_feature_ids(table: pa.Table) -> pa.Table:
    """GDAL takes a GeoJSON feature's whole-number id for its own, and numbers others from 0."""
    ids, table = table.column(0), table.remove_column(0)
    if "id" in map(str.lower, table.column_names) or np.array_equal(ids, np.arange(len(ids))):
        return table
    return table.add_column(0, "id", ids)


def require_companions(path: Path, title: str, suffixes: tuple[str, ...]) -> list[Path]:
    found = {suffix: companion(path, suffix) for suffix in suffixes}
    if missing := [suffix for suffix in suffixes if found[suffix] is None]:
        raise InputError(
            f"{title} lacks its {missing[0]} file. Keep all the files of that name together."
        )
    return list(filter(None, found.values()))


def read_shapefile(path: Path, request: Request) -> pd.DataFrame:
    index, attributes = require_companions(path, request.title, (".shx", ".dbf"))
    limits.require_room(attributes.stat().st_size, request.title)
    # GDAL reads a cut Shapefile as rows with no geometry, or as fewer rows.
    for part in (path, index):
        with part.open("rb") as file:
            if 2 * struct.unpack(">24xi", file.read(28))[0] > part.stat().st_size:
                raise ValueError(f"its {part.suffix} file is shorter than it declares")
    content = attributes.read_bytes()
    count, start, width = struct.unpack("<4xIHH", content[:12])
    if start + count * width > len(content):
        raise ValueError("its .dbf file is shorter than it declares")
    if companion(path, ".cpg"):
        return read_vector(path, request)
    try:
        content[start:].decode()
        b"".join(content[at : at + 11].split(b"\0")[0] for at in range(32, start - 1, 32)).decode()
    except UnicodeDecodeError:
        if not content[29]:  # where a .dbf file may name its code page
            rows = (content[at : at + width] for at in range(start, len(content), width))
            warn_of_code_page(rows, request.title)
        return read_vector(path, request, encoding=None if content[29] else "cp1252")
    return read_vector(path, request, encoding="UTF-8")
