"""Local files of every supported format, opened by their content."""

import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from geokrig.errors import InputError, warn
from geokrig.files import archives, failures, limits, paths
from geokrig.files.layers import gml, mapinfo, parquet, vectors
from geokrig.files.request import Dataset, Request, choose_layer, is_named_for, named_layer
from geokrig.files.tables import delimited, records, sheets

_TEXT = (".csv", ".tsv", ".txt", ".tab")
_SUFFIXES = (
    *(".gpkg", ".shp", ".fgb", ".parquet", ".gml", ".mif", ".xlsx", ".xlsm", ".xls", ".ods"),
    *(".geojson", ".json", ".jsonl", ".ndjson", *_TEXT),
)
# Many an export to Excel is text under another name.
_MAY_BE_TEXT = (*_TEXT, "", ".dat", ".xyz", ".prn", ".xls")


@contextmanager
def open_dataset(path: Path, request: Request) -> Iterator[Dataset]:
    """Open a file and choose its layer. Any failure, here or in reading, is an `InputError`."""
    if path.parent.suffix.lower() == ".gdb" and archives.GEODATABASE_PART.fullmatch(path.name):
        path = path.parent  # A dialog that picks files cannot pick the folder.
    with ExitStack() as stack:
        with failures.explained(request.title):
            plain = stack.enter_context(paths.readable(path))
            dataset = _Opener(stack).open(plain, path.name, request)

        def read(layer: str, request: Request) -> pd.DataFrame:
            with failures.explained(request.title):
                return dataset.read(layer, request)

        yield replace(dataset, read=read)


def _single_reader(
    head: bytes, suffix: str, title: str
) -> Callable[[Path, Request], pd.DataFrame] | None:
    """For the formats that hold one table."""
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe\x1e \t\r\n")
    if head.startswith(b"PAR1"):
        return parquet.read_parquet
    if head.startswith(b"\0\0\x27\x0a") and suffix == ".shp":
        return vectors.read_shapefile
    if text.lower().startswith(b"!table") or (suffix == ".mif" and text[:7].lower() == b"version"):
        return mapinfo.read_mapinfo
    if re.match(rb'\{\s*["}]|\[\s*[][{]', text):
        return records.read_json
    failures.refuse_foreign(head, title)
    if "json" in suffix and not text.startswith(b"<"):
        return records.read_json
    if suffix in _MAY_BE_TEXT and not text.startswith(b"<"):
        return delimited.read_csv
    return None


def _warn_of_namesakes(named: Sequence[str], members: Iterable[str], request: Request) -> None:
    """Warn of an archive's unread files, such as `plots_north.csv`, that resemble the `named`."""
    suffixes = {Path(member).suffix.lower() for member in named}
    alike = [m for m in members if Path(m).suffix.lower() in suffixes and m not in named]
    if unread := [member for member in alike if request.kind in archives.stem(member).lower()]:
        warn(
            f"{request.title}: {named[0]} is read, but not {', '.join(unread[:5])}. If all hold "
            f"{request.kind}, unpack them and repeat --{request.kind} for each."
        )


@dataclass(frozen=True)
class _Opener:
    stack: ExitStack  # keeps what is unpacked
    depth: int = 0  # of archives

    def open(self, path: Path, name: str, request: Request) -> Dataset:
        # The content picks the reader. Left to itself, GDAL would also follow files that only
        # point to others, remote ones included.
        if path.is_dir():
            return vectors.open_geodatabase(path, request)
        with path.open("rb") as file:
            head, suffix = file.read(4096), path.suffix.lower()
        if not head:
            raise InputError(f"{request.title} is empty. Fetch or export it again.")
        if sheets.is_workbook(path, head):
            return sheets.open_workbook(path, request)
        if archives.is_compressed(head):
            inner = self._deeper(request)
            plain = archives.decompress(path, name, head, self._folder(), request.title)
            return inner.open(plain, name, request)
        if head.startswith(b"PK\x03\x04") and suffix not in (".qgz", ".kmz", ".docx"):
            return self._deeper(request).open_zip(path, request)
        if head.startswith(paths.SQLITE) and suffix != ".sqlite":
            return vectors.open_layers(vectors.settled(path, self._folder), request)
        if re.match(rb"fgb.fgb", head, re.DOTALL):
            return vectors.open_layers(path, request)
        if re.match(rb"(?s)\W*<.*opengis\.net/gml", head.replace(b"\0", b"")):
            return gml.open_gml(path, self._folder(), request)
        if reader := _single_reader(head, suffix, request.title):
            layer = archives.stem(name)
            return Dataset([layer], layer, lambda _, request: reader(path, request))
        if suffix in _SUFFIXES:
            raise ValueError(f"its content is not that of a {suffix} file")
        raise failures.unknown_format(path, request.title)

    def _folder(self) -> Path:
        return self.stack.enter_context(paths.scratch_folder())

    def _deeper(self, request: Request) -> "_Opener":
        if self.depth == limits.ARCHIVE_DEPTH:
            raise InputError(
                f"{request.title} holds archives within archives, more than the limit of "
                f"{limits.ARCHIVE_DEPTH} deep. Unpack it yourself, and give the file that it holds."
            )
        return replace(self, depth=self.depth + 1)

    def open_zip(self, path: Path, request: Request) -> Dataset:
        archive = self.stack.enter_context(zipfile.ZipFile(path))
        members = archives.datasets_in(archive, _SUFFIXES)
        if not members:
            raise InputError(
                f"{request.title} holds no file that geokrig reads, but "
                f"{', '.join(archive.namelist()[:5])}. Save the data as {failures.FORMATS}."
            )

        def open_member(member: str, request: Request) -> Dataset:
            plain = archives.extract(archive, member, self._folder(), request.title)
            return self.open(plain, member, request)

        def read(layer: str, request: Request) -> pd.DataFrame:
            inner = open_member(members[layer], replace(request, layer=None, several=False))
            return inner.read(inner.chosen, request)

        if len(members) == 1:
            return open_member(next(iter(members.values())), request)
        names = list(members)
        bases = [m for m in members.values() if archives.is_geodatabase(m) or m.endswith(".gpkg")]
        if len(bases) == 1 and named_layer(names, request) is None:
            # A database among its documentation, unless nothing says that it is the one meant.
            inner = open_member(bases[0], request)
            if named_layer(inner.layers, request):
                return inner
        if request.several and request.layer is None:
            named = [name for name in names if is_named_for(members[name], request.kind)]
            _warn_of_namesakes([members[name] for name in named], members.values(), request)
            candidates = named or (names if named_layer(names, request) is None else [])
            # The same table in two formats is no pair of tables.
            if len({Path(members[name]).suffix.lower() for name in candidates}) == 1:
                return Dataset(names, candidates[0], read, candidates)
        return Dataset(names, choose_layer(names, request), read)
