"""Local files of every supported format, as frames indexed by row number."""

import csv
import gzip
import shutil
import struct
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from xml.parsers import expat

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import shapely

from geokrig.errors import InputError
from geokrig.files import tables, vectors
from geokrig.files.paths import local_path as local_path
from geokrig.files.paths import readable, scratch_folder
from geokrig.files.request import Request, choose_layer

FORMATS = "GeoPackage, Shapefile, GeoJSON, FlatGeobuf, GeoParquet, GML, CSV or Excel (.xlsx)"
_TEXT = (".csv", ".tsv", ".txt", ".tab")
_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".parquet", ".gml", ".xlsx", *_TEXT)
_DAMAGE = (
    *(OSError, EOFError, ValueError, KeyError, IndexError, RuntimeError, SyntaxError, csv.Error),
    *(zipfile.BadZipFile, zlib.error, struct.error, expat.ExpatError, pa.ArrowException),
    shapely.errors.ShapelyError,
)


def read_file(path: Path, request: Request) -> pd.DataFrame:
    """A GeoDataFrame if the format has geometry, else a frame of text."""
    try:
        with readable(path) as plain:
            return _read(plain, request)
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
    if not head:
        raise InputError(f"{request.title} is empty. Fetch or export it again.")
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if head.startswith(b"\x1f\x8b"):
        return _read_gzip(path, request)
    if head.startswith(b"PK\x03\x04"):
        if not tables.is_workbook(path):
            return _read_zip(path, request)
        sheets, likely = tables.sheet_names(path, request.expected)
        sheet = choose_layer(sheets if request.layer else likely or sheets, request)
        return tables.read_sheet(path, request.title, sheet, request.expected)
    if head.startswith(b"PAR1"):
        return vectors.read_parquet(path, request)
    if head.startswith((b"SQLite format 3", b"fgb")) and path.suffix.lower() != ".sqlite":
        return vectors.read_vector(path, request)
    if head.startswith(b"\0\0\x27\x0a") and path.suffix.lower() == ".shp":
        return vectors.read_shapefile(path, request)
    if text.startswith(b"{"):
        return vectors.read_geojson(path, request)
    if text.startswith(b"<") and b"opengis.net/gml" in text:
        return vectors.read_gml(path, request)
    if path.suffix.lower() in (*_TEXT, "", ".dat") and not text.startswith(b"<"):
        return tables.read_csv(path, request.title, request.expected, request.select)
    if path.suffix.lower() in _SUFFIXES:
        raise ValueError(f"its content is not that of a {path.suffix} file")
    raise InputError(f"{request.title} is in no format that geokrig reads. Save it as {FORMATS}.")


def _read_gzip(path: Path, request: Request) -> pd.DataFrame:
    with scratch_folder() as folder:
        plain = Path(folder, "unpacked" + Path(path.stem).suffix)
        with gzip.open(path) as packed, plain.open("wb") as file:
            shutil.copyfileobj(packed, file)
        return _read(plain, request)


def _read_zip(path: Path, request: Request) -> pd.DataFrame:
    with zipfile.ZipFile(path) as archive, scratch_folder() as folder:
        members = [name for name in archive.namelist() if not Path(name).name.startswith("._")]
        data = [name for name in members if Path(name).suffix.lower() in _SUFFIXES]
        data = [name for name in data if not name.lower().endswith(".txt")] or data
        if len(data) != 1 or data[0].lower().endswith(".shp"):
            stems = [Path(name).stem for name in data]
            names = stems if len(set(stems)) == len(stems) else data
            data = [data[names.index(choose_layer(names, request))]]
            request = replace(request, layer=None)
        for name in members:
            if Path(name).with_suffix("") == Path(data[0]).with_suffix(""):
                # Only the suffix is the archive's, so nothing lands outside the folder.
                target = Path(folder, "unpacked" + Path(name).suffix.lower())
                with archive.open(name) as packed, target.open("wb") as file:
                    shutil.copyfileobj(packed, file)
        return _read(Path(folder, "unpacked" + Path(data[0]).suffix.lower()), request)
