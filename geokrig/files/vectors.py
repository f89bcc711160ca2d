"""The GIS formats, read through Arrow."""

import json
import re
import shutil
import struct
from contextlib import suppress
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
from geokrig.files import tables
from geokrig.files.paths import companion, scratch_folder
from geokrig.files.request import Request, choose_layer

if pyogrio.__gdal_version__ < (3, 11, 4):
    # Its threaded GeoPackage reader has a race, which now and then corrupts rows or crashes.
    pyogrio.set_gdal_config_options({"OGR_GPKG_STREAM_BASE_IMPL": True})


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


def read_vector(source: Path | bytes, request: Request, **options: Any) -> pd.DataFrame:
    layer = options.pop("layer", None)
    if layer is None and isinstance(source, Path):
        layers = [name for name, _ in pyogrio.list_layers(source) if name != "layer_styles"]
        layer = layers[0] if source.suffix.lower() == ".shp" else choose_layer(layers, request)
    info = pyogrio.read_info(source, layer=layer, **options) if layer else {}
    keyed = info.get("driver") == "GPKG"
    options["layer"] = layer
    if request.rows is not None:
        key = info["fid_column"].replace('"', '""')
        options["where"] = f'"{key}" IN ({",".join(map(str, request.rows.tolist()))})'
    meta, table = pyogrio.read_arrow(source, return_fids=keyed, **options)
    if request.rows is None and table.num_rows < info.get("features", 0):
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


def read_shapefile(path: Path, request: Request) -> pd.DataFrame:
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
        return read_vector(path, request)
    try:
        content[start:].decode()
        b"".join(content[at : at + 11].split(b"\0")[0] for at in range(32, start - 1, 32)).decode()
    except UnicodeDecodeError:
        return read_vector(path, request, encoding=None if content[29] else "cp1252")
    return read_vector(path, request, encoding="UTF-8")


def read_geojson(path: Path, request: Request) -> pd.DataFrame:
    text = tables.read_text(path)
    # A CRS given as a link would be fetched. Without it, the file is one that declares none.
    for found in reversed(list(re.finditer(r'(?i)"crs"\s*:\s*(?=\{)', text))):
        crs, end = json.JSONDecoder().raw_decode(text, found.end())
        if str(crs.get("type")).lower() not in ("name", "epsg"):
            text = f"{text[: found.end()]}null{text[end:]}"
    if not re.search(r'"type"\s*:\s*"Feature(Collection)?"', text) or "gdal_streamed_alg" in text:
        raise ValueError("it holds no GeoJSON features")
    # As text, since GDAL would make a date of an id such as 2024-01-02.
    frame = read_vector(text.strip().encode(), request, DATE_AS_STRING="YES")
    # GDAL skips a malformed feature without a word.
    if len(frame) < text.count('"geometry"'):
        count = len(json.loads(text).get("features", ()))
        if len(frame) < count:
            raise ValueError(f"only {len(frame)} of its {count} features are well formed")
    return frame


def read_gml(path: Path, request: Request) -> pd.DataFrame:
    root: list[str] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda name, _: None if root else root.append(name)
    with path.open("rb") as file:
        parser.ParseFile(file)  # GDAL returns what precedes a cut without complaint.
    if re.search("VRT|WFS_Capabilities|OGRWFS|GDAL_", root[0], re.IGNORECASE):
        raise ValueError("it describes a service and holds no features")
    with scratch_folder() as folder:
        # GDAL writes a .gfs file beside what it reads.
        copy = Path(shutil.copyfile(path, Path(folder, "copy.gml")))
        schema = companion(path, ".xsd")
        if schema and not re.search(rb"<(\w+:)?include", schema.read_bytes()):
            shutil.copyfile(schema, copy.with_suffix(".xsd"))
        options = {"DOWNLOAD_SCHEMA": "NO", "USE_SCHEMA_IMPORT": "NO"}
        layers: list[str] = []
        # `list_layers` takes no options, and so might fetch a schema.
        with suppress(pyogrio.errors.DataLayerError):
            while True:
                layers.append(pyogrio.read_info(copy, layer=len(layers), **options)["layer_name"])
        return read_vector(copy, request, layer=choose_layer(layers, request), **options)


def read_parquet(path: Path, request: Request) -> pd.DataFrame:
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
        if request.rows is None:
            table = file.read(columns=names)
            rows = np.arange(1, table.num_rows + 1)
        else:
            table, rows = _parquet_rows(file, names, request.rows), request.rows
    crs = about.get("crs", "OGC:CRS84")
    return _with_geometry(table, column, crs and pyproj.CRS(crs)).set_axis(rows)


def _parquet_rows(
    file: pyarrow.parquet.ParquetFile, names: list[str], rows: np.ndarray
) -> pa.Table:
    """Decode only the row groups that hold some of the rows, a batch at a time."""
    pieces, end = [file.schema_arrow.empty_table().select(names)], 1
    for group in range(file.num_row_groups):
        start, end = end, end + file.metadata.row_group(group).num_rows
        wanted = rows[(rows >= start) & (rows < end)] - start
        batches = file.iter_batches(row_groups=[group], columns=names)
        while len(wanted):
            batch = pa.Table.from_batches([next(batches)])
            pieces.append(batch.take(wanted[wanted < len(batch)]))
            wanted = wanted[wanted >= len(batch)] - len(batch)
    return pa.concat_tables(pieces)
