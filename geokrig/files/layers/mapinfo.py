"""MapInfo's native tables and interchange files."""

import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyproj

from geokrig.errors import InputError
from geokrig.files.layers.vectors import read_vector, require_companions
from geokrig.files.request import Request


def read_mapinfo(path: Path, request: Request) -> pd.DataFrame:
    with path.open("rb") as file:
        head = file.read(1 << 20).lower()
    if path.suffix.lower() == ".mif":
        (attributes,) = require_companions(path, request.title, (".mid",))
    elif re.search(rb"isseamless|create view|open table", head) or not re.search(
        rb'type\s+"?(native|linked|dbf)\b', head
    ):
        raise InputError(
            f"{request.title} is a MapInfo table that only points to other data. Give those, or "
            "save it as a native table."
        )
    elif not re.search(rb'type\s+"?dbf', head):
        require_companions(path, request.title, (".dat", ".map", ".id"))
    try:
        frame = read_vector(path, request)
    except (pa.ArrowInvalid, UnicodeDecodeError):  # The charset "Neutral" is the writer's own.
        frame = read_vector(path, request, encoding="cp1252")
    if path.suffix.lower() == ".mif":
        _check_interchange(path, attributes, len(frame))
    if (crs := getattr(frame, "crs", None)) is not None:
        frame = frame.set_crs(_identified(crs), allow_override=True)
    return frame


def _check_interchange(path: Path, attributes: Path, count: int) -> None:
    """GDAL stops without a word at the end of the shorter of the .mif and the .mid file."""
    shapes = re.split(rb"(?im)^data\s*$", path.read_bytes(), maxsplit=1)[-1]
    kinds = re.findall(rb"(?im)^\s*(none|point|region|collection)\b", shapes)
    counts = [len(attributes.read_bytes().strip().splitlines())]
    if b"collection" not in map(bytes.lower, kinds):  # whose parts would count
        counts.append(len(kinds))
    if count < max(counts):
        raise ValueError(f"only {count} of its {max(counts)} features were found")


def _identified(crs: pyproj.CRS) -> pyproj.CRS:
    """MapInfo stores a projection's parameters, and no code."""
    code = crs.to_epsg()
    return pyproj.CRS(code) if code else crs
