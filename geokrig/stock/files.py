"""Local files of every supported format, as frames indexed by row number."""

import csv
import gzip
import json
import os
import re
import shutil
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.parsers import expat

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyogrio
import pyogrio.errors
import pyproj
import shapely

from geokrig.errors import InputError
from geokrig.stock import tables
from geokrig.stock.values import fold

Bounds = tuple[float, float, float, float]

FORMATS = "GeoPackage, Shapefile, GeoJSON, FlatGeobuf, GeoParquet, GML, CSV or Excel (.xlsx)"
_TEXT = (".csv", ".tsv", ".txt", ".tab")
_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".parquet", ".gml", ".xlsx", *_TEXT)
_DAMAGE = (
    *(OSError, EOFError, ValueError, KeyError, IndexError, RuntimeError, SyntaxError, csv.Error),
    *(zipfile.BadZipFile, zlib.error, struct.error, expat.ExpatError, pa.ArrowException),
    shapely.errors.ShapelyError,
)


@dataclass(frozen=True)
class Request:
    """What to read from a file, and how to speak of it."""

    title: str  # the file's name in messages
    kind: str  # "buildings": the layer to prefer, and the stem of the options to suggest
    layer: str | None = None
    expected: frozenset[str] = frozenset()  # folded column names, which mark a header row
    select: tables.Selector = list  # the columns worth keeping
    bbox: Bounds | None = None  # in the file's own CRS; may return more rows than it covers


def local_path(name: str | os.PathLike[str]) -> Path:
    text = os.fspath(name)
    if re.match(r"[A-Za-z][\w+.-]+:/|[/\\]vsi", text):
        raise InputError(f"{text} is not a local file. Download it, and give its path.")
    path = Path(text).expanduser()
    if path.is_dir():
        raise InputError(f"{text} is a folder. Give the path of one file in it: {FORMATS}.")
    if not os.path.isfile(path):  # noqa: PTH113  Unlike Path.is_file, it never raises.
        raise InputError(f"{text} does not exist, or is not a regular file. Check the path.")
    return path.absolute()


def read_file(path: Path, request: Request) -> pd.DataFrame:
    """A GeoDataFrame if the format has geometry, else a frame of text."""
    try:
        return _read(path, request)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{request.title} may not be read. Check its permissions.") from error
    except _DAMAGE as error:
        cause = str(error).split(";")[0].strip(" .\n")[:200]
        raise InputError(
            f"{request.title} cannot be read, and may be truncated or corrupt ({cause}). "
            "Fetch or export it again."
        ) from error


def _read(path: Path, request: Request) -> pd.DataFrame:
    # The content picks the reader. Left to itself, GDAL would also follow files that only point
    # to others, remote ones included.
    with path.open("rb") as file:
        head = file.read(4096)
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if head.startswith(b"\x1f\x8b"):
        return _read_gzip(path, request)
    if head.startswith(b"PK\x03\x04"):
        if not tables.is_workbook(path):
            return _read_zip(path, request)
        sheet = _choose(tables.sheet_names(path), request)
        return tables.read_sheet(path, request.title, sheet, request.expected)
    if head.startswith(b"PAR1"):
        return _read_parquet(path, request)
    if head.startswith((b"SQLite format 3", b"fgb")) and path.suffix.lower() != ".sqlite":
        return _read_vector(path, request)
    if head.startswith(b"\0\0\x27\x0a") and path.suffix.lower() == ".shp":
        return _read_shapefile(path, request)
    if text.startswith(b"{"):
        return _read_geojson(path, request)
    if text.startswith(b"<") and b"opengis.net/gml" in text:
        return _read_gml(path, request)
    if path.suffix.lower() in (*_TEXT, "", ".dat") and not text.startswith(b"<"):
        return tables.read_csv(path, request.title, request.expected, request.select)
    if path.suffix.lower() in _SUFFIXES:
        raise ValueError(f"its content is not that of a {path.suffix} file")
    raise InputError(f"{request.title} is in no format that geokrig reads. Save it as {FORMATS}.")


def _choose(layers: Sequence[str], request: Request) -> str:
    if not layers:
        raise InputError(f"{request.title} holds no layer or table. Give a file in {FORMATS}.")
    if request.layer in layers:
        return str(request.layer)
    named = [name for name in layers if fold(name) == fold(request.layer or request.kind)]
    if len(named) == 1:
        return named[0]
    if request.layer is None and len(layers) == 1:
        return layers[0]
    problem = f"has no layer {request.layer!r}" if request.layer else "has several layers"
    raise InputError(
        f"{request.title} {problem}. Choose one with --{request.kind}-layer: {', '.join(layers)}."
    )


def _read_gzip(path: Path, request: Request) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "unpacked" + Path(path.stem).suffix)
        with gzip.open(path) as packed, plain.open("wb") as file:
            shutil.copyfileobj(packed, file)
        return _read(plain, request)


def _read_zip(path: Path, request: Request) -> pd.DataFrame:
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
        members = [name for name in archive.namelist() if not Path(name).name.startswith("._")]
        data = [name for name in members if Path(name).suffix.lower() in _SUFFIXES]
        data = [name for name in data if not name.lower().endswith(".txt")] or data
        if len(data) != 1 or data[0].lower().endswith(".shp"):
            stems = [Path(name).stem for name in data]
            names = stems if len(set(stems)) == len(stems) else data
            data = [data[names.index(_choose(names, request))]]
            request = replace(request, layer=None)
        for name in members:
            if Path(name).with_suffix("") == Path(data[0]).with_suffix(""):
                # Only the suffix is the archive's, so nothing lands outside the folder.
                target = Path(folder, "unpacked" + Path(name).suffix.lower())
                with archive.open(name) as packed, target.open("wb") as file:
                    shutil.copyfileobj(packed, file)
        return _read(Path(folder, "unpacked" + Path(data[0]).suffix.lower()), request)


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    """Integers and booleans with gaps keep their type, so that long ids keep their digits."""
    table.validate(full=True)
    frame = table.to_pandas(ignore_metadata=True)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and pa.types.is_integer(column.type):
            frame[name] = column.cast(pa.int64()).to_pandas(types_mapper=lambda _: pd.Int64Dtype())
        elif column.null_count and pa.types.is_boolean(column.type):
            frame[name] = frame[name].astype("boolean")
    return frame if table.num_columns else pd.DataFrame(index=range(table.num_rows))


def _with_geometry(table: pa.Table, column: str, crs: Any) -> gpd.GeoDataFrame:
    wkb = table[column].to_numpy(zero_copy_only=False)
    shapes = gpd.array.GeometryArray(shapely.from_wkb(wkb, on_invalid="fix"), crs=crs)
    frame = _to_pandas(table.drop_columns(column)).rename(columns={"geometry": "geometry_input"})
    return gpd.GeoDataFrame(frame, geometry=shapes)


def _read_vector(source: Path | bytes, request: Request, **options: Any) -> pd.DataFrame:
    layer = None
    if isinstance(source, Path) and source.suffix.lower() not in (".shp", ".gml"):
        layers = [name for name, _ in pyogrio.list_layers(source) if name != "layer_styles"]
        layer = _choose(layers, request)
    info = pyogrio.read_info(source, layer=layer, **options) if layer else {}
    keyed = info.get("driver") == "GPKG"
    options |= {"layer": layer, "bbox": request.bbox if keyed else None}
    meta, table = pyogrio.read_arrow(source, return_fids=keyed, **options)
    if options["bbox"] is None and table.num_rows < info.get("features", 0):
        raise ValueError(f"only {table.num_rows} of its {info['features']} features were found")
    rows = np.arange(1, table.num_rows + 1)
    if keyed:
        rows = table[meta["fid_column"]].to_numpy()
        if meta["fid_column"].lower() in ("fid", "ogc_fid"):
            table = table.drop_columns(meta["fid_column"])
    column = meta["geometry_name"] or "wkb_geometry"
    if column not in table.column_names:
        return _to_pandas(table).set_axis(rows)
    try:
        frame = _with_geometry(table, column, meta["crs"])
    except NotImplementedError:
        # Arcs, which GDAL turns into segments only on its slower path.
        shapes = pyogrio.read_dataframe(source, columns=[], **options).geometry.array
        frame = gpd.GeoDataFrame(_to_pandas(table.drop_columns(column)), geometry=shapes)
    frame.index = rows
    return frame if frame.index.is_monotonic_increasing else frame.sort_index()


def companion(path: Path, suffix: str) -> Path | None:
    """The file beside a Shapefile that holds its index, attributes, CRS or encoding."""
    names = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((name for name in names if name.is_file()), None)


def _read_shapefile(path: Path, request: Request) -> pd.DataFrame:
    index, attributes = companion(path, ".shx"), companion(path, ".dbf")
    if index is None or attributes is None:
        raise InputError(
            f"{request.title} lacks its {'.dbf' if index else '.shx'} file. "
            "Keep the .shp, .shx, .dbf and .prj files together."
        )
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
        return _read_vector(path, request)
    try:
        content[start:].decode()
        b"".join(content[at : at + 11].split(b"\0")[0] for at in range(32, start - 1, 32)).decode()
    except UnicodeDecodeError:
        return _read_vector(path, request, encoding=None if content[29] else "cp1252")
    return _read_vector(path, request, encoding="UTF-8")


def _read_geojson(path: Path, request: Request) -> pd.DataFrame:
    text = path.read_bytes().decode(tables.detect_encoding(path))
    # A CRS given as a link would be fetched. Without it, the file is one that declares none.
    for found in reversed(list(re.finditer(r'(?i)"crs"\s*:\s*(?=\{)', text))):
        crs, end = json.JSONDecoder().raw_decode(text, found.end())
        if str(crs.get("type")).lower() not in ("name", "epsg"):
            text = f"{text[: found.end()]}null{text[end:]}"
    if not re.search(r'"type"\s*:\s*"Feature(Collection)?"', text) or "gdal_streamed_alg" in text:
        raise ValueError("it holds no GeoJSON features")
    # As text, since GDAL would make a date of an id such as 2024-01-02.
    return _read_vector(text.strip().encode(), request, DATE_AS_STRING="YES")


def _read_gml(path: Path, request: Request) -> pd.DataFrame:
    root: list[str] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda name, _: None if root else root.append(name)
    with path.open("rb") as file:
        parser.ParseFile(file)  # GDAL returns what precedes a cut without complaint.
    if re.search("VRT|WFS_Capabilities|OGRWFS|GDAL_", root[0], re.IGNORECASE):
        raise ValueError("it describes a service and holds no features")
    with tempfile.TemporaryDirectory() as folder:
        # GDAL writes a .gfs file beside what it reads.
        copy = Path(shutil.copyfile(path, Path(folder, "copy.gml")))
        schema = companion(path, ".xsd")
        if schema and not re.search(rb"<(\w+:)?include", schema.read_bytes()):
            shutil.copyfile(schema, copy.with_suffix(".xsd"))
        options = {"DOWNLOAD_SCHEMA": "NO", "USE_SCHEMA_IMPORT": "NO"}
        return _read_vector(copy, request, **options)


def _read_parquet(path: Path, request: Request) -> pd.DataFrame:
    with pyarrow.parquet.ParquetFile(path) as file:
        geo = json.loads((file.schema_arrow.metadata or {}).get(b"geo", b"{}"))
        if not geo:
            table = file.read(columns=request.select(file.schema_arrow.names))
            return _to_pandas(table).set_axis(np.arange(1, table.num_rows + 1))
        column = geo["primary_column"]
        about = geo["columns"][column]
        if about["encoding"].upper() != "WKB":
            frame = gpd.read_parquet(path)
            return frame.set_axis(np.arange(1, len(frame) + 1))
        covering = about.get("covering", {}).get("bbox", {}).get("xmin", [None])[0]
        names = [n for n in file.schema_arrow.names if n not in (covering, "__index_level_0__")]
        if request.bbox is None:
            table = file.read(columns=names)
            rows = np.arange(1, table.num_rows + 1)
        else:
            table, rows = _parquet_window(file, names, column, covering, request.bbox)
    crs = about.get("crs", "OGC:CRS84")
    return _with_geometry(table, column, crs and pyproj.CRS(crs)).set_axis(rows)


def meets(bounds: np.ndarray, bbox: Bounds) -> np.ndarray:
    """Which of the (n, 4) bounds touch the box."""
    return (bounds[:, :2] <= bbox[2:]).all(1) & (bounds[:, 2:] >= bbox[:2]).all(1)


def _parquet_window(
    file: pyarrow.parquet.ParquetFile,
    names: list[str],
    column: str,
    covering: str | None,
    bbox: Bounds,
) -> tuple[pa.Table, np.ndarray]:
    """Hold one row group at a time, and decode no geometry where the file lists its bounds."""
    pieces, rows, start = [file.schema_arrow.empty_table().select(names)], [np.zeros(0, int)], 1
    for group in range(file.num_row_groups):
        cells = file.read_row_group(group, [covering or column])
        if covering:
            sides = [f"{covering}.{side}" for side in ("xmin", "ymin", "xmax", "ymax")]
            bounds = np.column_stack([cells.flatten()[side].to_numpy() for side in sides])
        else:
            bounds = shapely.bounds(shapely.from_wkb(cells[column].to_numpy(), on_invalid="fix"))
        inside = np.flatnonzero(meets(bounds, bbox))
        if len(inside):
            pieces.append(file.read_row_group(group, names).take(inside))
            rows.append(start + inside)
        start += len(bounds)
    return pa.concat_tables(pieces), np.concatenate(rows)
