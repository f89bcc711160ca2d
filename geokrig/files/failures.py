"""Why a file cannot be read, in its user's words."""

import csv
import errno
import json
import lzma
import re
import sqlite3
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.parsers import expat

import pyarrow as pa
import shapely

from geokrig.errors import InputError
from geokrig.files import limits
from geokrig.memory import describe_memory

FORMATS = (
    "GeoPackage, Shapefile, GeoJSON, FlatGeobuf, GeoParquet, GML, a file geodatabase, MapInfo, "
    "CSV, JSON or a workbook (.xlsx, .xls, .ods)"
)
_FAILURES = (
    *(OSError, EOFError, ValueError, LookupError, RuntimeError, SyntaxError, MemoryError),
    *(csv.Error, zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error, expat.ExpatError),
    *(pa.ArrowException, shapely.errors.ShapelyError, sqlite3.Error),
)
_SHARING_VIOLATIONS = (32, 33)  # Windows' codes for a file that another program holds
_UNPACK = "Unpack it, and give the file that it holds."
_FETCH = "The download failed: fetch the data again."
# By how a file starts.
_FOREIGN = {
    rb"7z\xbc\xaf": f"is a 7-Zip archive. {_UNPACK}",
    rb"Rar!\x1a": f"is a RAR archive. {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"is a Zstandard archive. {_UNPACK}",
    rb"(?s).{257}ustar[\0 ]": f"is a tar archive. {_UNPACK}",
    rb"%PDF-": "is a PDF document. Give the data that it was made from.",
    rb"II[*+]\0|MM\0[*+]|\x89PNG|\xff\xd8\xff": "is an image or a raster. Give a table or a layer.",
    rb"version https://git-lfs": "only points to data kept in Git LFS. Run git lfs pull.",
    rb"(?is)\W*(<\?xml.*?)?<(\w+:)?(Service)?ExceptionReport": f"is a service's error. {_FETCH}",
    rb"(?is)\W*(<\?xml.*?)?<(!doctype html|html|table)": (
        "is a web page, as a failed download or some exports to Excel leave. Fetch the data "
        "again, or open it in a spreadsheet and save it as .xlsx."
    ),
}


def unknown_format(path: Path, title: str) -> InputError:
    suffix = path.suffix.lower()
    for parts, main in (
        ((".dbf", ".shx", ".prj", ".cpg"), "a Shapefile. Give the .shp file"),
        ((".map", ".id", ".ind", ".mid"), "a MapInfo table. Give the .tab or .mif file"),
        ((".gdbtable", ".gdbtablx"), "a file geodatabase. Give the .gdb folder"),
        ((".qgz", ".qgs", ".qlr", ".vrt"), "a project, and holds no data. Give a layer's own file"),
    ):
        if suffix in parts:
            return InputError(f"{title} is part of {main}.")
    return InputError(f"{title} is in no format that geokrig reads. Save it as {FORMATS}.")


def refuse_foreign(head: bytes, title: str) -> None:
    """Name a file that is sound, but holds nothing that is read here."""
    for start, problem in _FOREIGN.items():
        if re.match(start, head):
            raise InputError(f"{title} {problem}")


def _cause(error: BaseException) -> str:
    text, number = str(error), getattr(error, "errno", None)
    locked = re.search("database (table )?is locked|locking protocol", text)
    if locked or getattr(error, "winerror", None) in _SHARING_VIOLATIONS:
        return "is locked, as another program is writing it. Wait, or close it there."
    starved = re.search("(?i)out of memory|bad_alloc|cannot allocate|alloc of size", text)
    if starved or isinstance(error, MemoryError):
        return f"does not fit in memory: {describe_memory()}. {limits.SMALLER}"
    if isinstance(error, PermissionError):
        return "may not be read. Check its permissions, and that no other program holds it open."
    if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"must be unpacked or copied into {tempfile.gettempdir()}, which has no room. Free "
            "some, or name another folder in the environment variable TMPDIR."
        )
    if "password required" in text:
        return f"is protected by a password. {_UNPACK}"
    if "compression method" in text and isinstance(error, NotImplementedError):
        return f"is compressed by a method that geokrig does not read. {_UNPACK}"
    if isinstance(error, json.JSONDecodeError) and re.search(r"[]}]\s*$", error.doc[-99:]):
        place = f"line {error.lineno}, column {error.colno}"
        if error.pos < len(error.doc.rstrip()) and not error.msg.startswith("Unterminated"):
            return (
                f"is not valid JSON ({error.msg}, at {place}). Mend it there, or export it again."
            )
    # GDAL quotes a whole SQL statement before it names the cause.
    detail = text.rpartition("failed: ")[2].split(";")[0].strip(" .\n")[:200]
    return f"cannot be read, and may be truncated or corrupt ({detail}). Fetch or export it again."


@contextmanager
def explained(title: str) -> Iterator[None]:
    """Turn whatever a reader raises into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except RecursionError as error:
        raise limits.too_deep(title) from error
    except _FAILURES as error:
        raise InputError(f"{title} {_cause(error)}") from error
