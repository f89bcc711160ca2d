"""One table or layer, written to a GeoPackage, GeoParquet or CSV file."""

import json
import sqlite3
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
import pyogrio
import pyproj
import shapely

from geokrig.columns.clashes import free_name
from geokrig.files.paths import writable
from geokrig.output.layers import arrow

SUFFIXES = (".gpkg", ".parquet", ".csv")
_BATCH = 50_000  # rows between two chances to notice Ctrl-C
_SPARE_BYTES = 1 << 16
_SYNCHRONOUS = "OGR_SQLITE_SYNCHRONOUS"
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NUMBER = r"^[+-]?\d+([.,]\d+)?$"


def write_table(path: Path, frame: pd.DataFrame, layer: str, ours: Collection[str] = ()) -> None:
    """Write a frame. A GeoPackage that exists gains a layer."""
    table = Table(ours)
    table.append(frame, path.parent)
    table.write(path, layer)


def write_spreadsheet_csv(
    path: Path, frame: pd.DataFrame, layer: str, ours: Collection[str] = ()
) -> None:
    """Write a CSV file with a byte order mark, without which Excel garbles the accents."""
    write_table(path, frame, layer, ours)
    path.write_bytes("\ufeff".encode() + path.read_bytes())


class Table:
    """Rows gathered chunk by chunk, and written once their types and geometry are all known.

    Only the latest chunk is held in memory. `ours` are the column names that must not change.
    """

    def __init__(self, ours: Collection[str] = ()) -> None:
        self._ours = ours
        self._latest: pa.Table | None = None
        self._spooled: list[Path] = []
        self._schemas: list[pa.Schema] = []
        self._codes: set[int] = set()
        self._spatial = False
        self._crs: pyproj.CRS | None = None
        self._rows = 0
        self._last_id: int | None = 0  # while a column `fid` holds ascending ids

    def append(self, frame: pd.DataFrame, folder: Path) -> None:
        """Add rows. Earlier chunks wait in `folder`."""
        chunk = arrow.to_arrow(frame)
        if self._latest is not None:
            if chunk.column_names != self._latest.column_names:
                raise ValueError("Every chunk must have the same columns, in the same order.")
            self._spooled.append(folder / f"chunk-{id(self)}-{len(self._spooled)}.arrow")
            with (
                self._spooled[-1].open("wb") as file,
                pa.ipc.new_stream(file, self._latest.schema) as spool,
            ):
                spool.write_table(self._latest)
        self._latest = chunk
        self._schemas.append(chunk.schema)
        self._rows += len(frame)
        self._last_id = _last_id(chunk, self._last_id)
        if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name is not None:
            self._spatial, self._crs = True, frame.crs
            self._codes |= arrow.shape_codes(frame.geometry)

    def write(self, path: Path, layer: str, metadata: Mapping[str, str] | None = None) -> None:
        """Write all the rows, once. Only GeoParquet has a place for `metadata`."""
        suffix = path.suffix.lower()
        schema = arrow.common_schema(self._schemas)
        names = arrow.distinct_names(schema.names, self._ours, fold_case=suffix == ".gpkg")
        empty = schema.empty_table().rename_columns(names)
        batches = self._batches(schema, names)
        with writable(path) as plain:
            if suffix == ".gpkg":
                self._write_geopackage(plain, layer, empty, batches)
            elif suffix == ".parquet":
                self._write_parquet(plain, empty, batches, metadata or {})
            else:
                header = self._for_csv(empty).schema
                # Given a path, the writer would leave it open, and Windows could not move it.
                with plain.open("wb") as file, pyarrow.csv.CSVWriter(file, header) as writer:
                    for batch in batches:
                        writer.write_table(self._for_csv(batch))

    def _batches(self, schema: pa.Schema, names: list[str]) -> Iterator[pa.Table]:
        for chunk in self._chunks():
            if chunk.schema != schema:
                chunk = chunk.rename_columns(names).cast(
                    schema.empty_table().rename_columns(names).schema, safe=False
                )
            for start in range(0, len(chunk), _BATCH):
                yield chunk.slice(start, _BATCH).rename_columns(names)

    def _chunks(self) -> Iterator[pa.Table]:
        for path in self._spooled:
            with path.open("rb") as file:
                chunk = pa.ipc.open_stream(file).read_all()
            path.unlink()
            yield chunk
        yield self._latest

    def _write_geopackage(
        self, path: Path, layer: str, empty: pa.Table, batches: Iterator[pa.Table]
    ) -> None:
        names = empty.column_names
        # Under these options, a column of the user's called fid or geom is an ordinary one.
        options = {"FID": free_name("fid", names)}
        spatial: dict[str, Any] = {}
        code = arrow.layer_code(self._codes)
        if self._spatial:
            options["GEOMETRY_NAME"] = free_name("geom", names)
            spatial = {
                "geometry_name": names[-1],
                "geometry_type": arrow.shape_name(code),
                "crs": self._crs and self._crs.to_wkt(),
            }
        failures: list[BaseException] = []

        def keyed(batch: pa.Table) -> pa.Table:
            """An input's feature ids number the features here too."""
            if not self._last_id:
                return batch
            return batch.add_column(0, options["FID"], batch["fid"].cast(pa.int64()))

        def stream() -> Iterator[pa.RecordBatch]:
            try:
                for batch in batches:
                    if code and len({other % 1000 for other in self._codes}) > 1:
                        wkb = arrow.promote(batch.column(-1), self._codes)
                        batch = batch.set_column(len(names) - 1, names[-1], wkb)
                    yield from arrow.flatten(keyed(batch)).to_batches()
            except (KeyboardInterrupt, Exception) as failure:  # GDAL would hide what it was
                failures.append(failure)

        with warnings.catch_warnings(), _not_waiting_for_the_disk():
            warnings.filterwarnings("ignore", "'crs' was not provided|Non-conformant content")
            pyogrio.write_arrow(
                pa.RecordBatchReader.from_batches(arrow.flatten(keyed(empty)).schema, stream()),
                path,
                layer=layer,
                driver="GPKG",
                dataset_options={"VERSION": "1.3"},  # 1.4 draws a warning from older QGIS
                layer_options=options,
                **spatial,
            )
        if failures:
            raise failures[0]
        # GDAL may only log a failure to commit or to index, so see that both tables are there.
        tables = [layer] + [f"rtree_{layer}_{options.get('GEOMETRY_NAME')}"] * self._spatial
        with closing(sqlite3.connect(path)) as database:
            counts = [_count(database, table) for table in tables]
        if counts[0] != self._rows:
            raise OSError(f"only {counts[0]} of {self._rows} rows reached the disk")
        # Nor does it report the triggers that it could not add on closing: see that it had room.
        with path.open("ab") as file:
            end = file.tell()
            file.write(bytes(_SPARE_BYTES))
            file.truncate(end)

    def _write_parquet(
        self, path: Path, empty: pa.Table, batches: Iterator[pa.Table], metadata: Mapping[str, str]
    ) -> None:
        if self._spatial:
            name = empty.column_names[-1]
            column = {
                "encoding": "WKB",
                "geometry_types": [arrow.shape_name(code) for code in sorted(self._codes)],
                "crs": self._crs and self._crs.to_json_dict(),
            }
            geo = {"version": "1.0.0", "primary_column": name, "columns": {name: column}}
            metadata = {**metadata, "geo": json.dumps(geo)}
        with pyarrow.parquet.ParquetWriter(path, empty.schema.with_metadata(metadata)) as file:
            for batch in batches:
                file.write_table(batch)

    def _for_csv(self, batch: pa.Table) -> pa.Table:
        columns = arrow.flatten(batch).columns
        if self._spatial:
            shapes = shapely.from_wkb(columns[-1].to_numpy())
            columns[-1] = pa.array(shapely.to_wkt(shapes, rounding_precision=-1), pa.string())
        names = _as_text(pa.array(batch.column_names, pa.string())).to_pylist()
        return pa.table([_as_text(column) for column in columns], names=names)


@contextmanager
def _not_waiting_for_the_disk() -> Iterator[None]:
    """Keep SQLite from flushing each layer: `Staging` flushes the whole file before it moves it."""
    before = pyogrio.get_gdal_config_option(_SYNCHRONOUS)
    pyogrio.set_gdal_config_options({_SYNCHRONOUS: False})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({_SYNCHRONOUS: before})


def _last_id(chunk: pa.Table, before: int | None) -> int | None:
    named = [name for name in chunk.column_names if name.lower() == "fid"]
    if before is None or named != ["fid"] or not pa.types.is_signed_integer(chunk["fid"].type):
        return None
    ids = np.append(before, chunk["fid"].fill_null(0))
    return int(ids[-1]) if (np.diff(ids) > 0).all() else None


def _count(database: sqlite3.Connection, table: str) -> int:
    quoted = table.replace('"', '""')
    return database.execute(f'SELECT count(*) FROM "{quoted}"').fetchone()[0]  # nosec B608


def _as_text(column: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if column.type in (pa.binary(), pa.large_binary()):
        return pa.array([None if v is None else v.hex() for v in column.to_pylist()], pa.string())
    if column.type not in (pa.string(), pa.large_string()):
        return column
    formula = pc.and_not(
        pc.match_substring_regex(column, _FORMULA), pc.match_substring_regex(column, _NUMBER)
    )
    return pc.if_else(formula, pc.utf8_replace_slice(column, 0, 0, "'"), column)
