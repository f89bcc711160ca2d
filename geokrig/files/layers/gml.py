"""GML files, read with nothing fetched."""

import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO
from xml.parsers import expat

import pandas as pd
import pyogrio
import pyogrio.errors

from geokrig.errors import InputError
from geokrig.files import limits
from geokrig.files.layers.vectors import read_vector
from geokrig.files.pages import check_whole
from geokrig.files.paths import companion
from geokrig.files.request import Dataset, Request, choose_layer

# GDAL would otherwise fetch the schemas that the file names.
_OPTIONS = {"DOWNLOAD_SCHEMA": "NO", "USE_SCHEMA_IMPORT": "NO"}


def scan_xml(file: IO[bytes], title: str, visit: Callable[[str, dict[str, str]], None]) -> None:
    """Visit each element. Refuses what is malformed, too deep, or expands through entities."""
    depth = 0

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.NESTING:
            raise limits.too_deep(title)
        visit(name, attributes)

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*_: object) -> None:
        raise InputError(
            f"{title} defines XML entities, which can expand without limit. Export it without."
        )

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = refuse
    parser.ParseFile(file)


def _check_root(name: str, attributes: dict[str, str], title: str) -> None:
    if re.search("VRT|WFS_Capabilities|OGRWFS|GDAL_", name, re.IGNORECASE):
        raise InputError(f"{title} describes a service, and holds no features. Download those.")
    matched, returned = (attributes.get(key, "") for key in ("numberMatched", "numberReturned"))
    if returned.isdecimal():
        total = int(matched) if matched.isdecimal() else None
        check_whole(int(returned), total, "next" in attributes, title)


def open_gml(path: Path, folder: Path, request: Request) -> Dataset:
    limits.require_room(path.stat().st_size / 2, request.title)
    roots: list[str] = []

    def visit(name: str, attributes: dict[str, str]) -> None:
        if not roots:
            roots.append(name)
            _check_root(name, attributes, request.title)

    with path.open("rb") as file:
        scan_xml(file, request.title, visit)  # GDAL returns what precedes a cut without complaint.
    # GDAL writes a .gfs file beside what it reads.
    copy = Path(shutil.copyfile(path, folder / "copy.gml"))
    schema = companion(path, ".xsd")
    if schema and not re.search(rb"<(\w+:)?include", schema.read_bytes()):
        shutil.copyfile(schema, copy.with_suffix(".xsd"))
    layers: list[str] = []
    with suppress(pyogrio.errors.DataLayerError):  # `list_layers` takes no options.
        while True:
            layers.append(pyogrio.read_info(copy, layer=len(layers), **_OPTIONS)["layer_name"])

    def read(layer: str, request: Request) -> pd.DataFrame:
        return read_vector(copy, request, layer, **_OPTIONS)

    return Dataset(layers, choose_layer(layers, request), read)
