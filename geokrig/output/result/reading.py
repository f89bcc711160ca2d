"""From a file to a result that is of today's format, and whose figures agree with one another."""

import sqlite3
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
from pyogrio.errors import DataLayerError, DataSourceError

from geokrig.columns.clashes import INPUT_SUFFIX, OUR_SUFFIX
from geokrig.columns.earlier import earlier_columns
from geokrig.columns.table import BUILDINGS, PLOTS
from geokrig.counting.parts import Parts
from geokrig.errors import InputError
from geokrig.labels.catalogue import parse_scale
from geokrig.output.details import DETAILS
from geokrig.output.places import ADDRESS_COLUMNS
from geokrig.output.result import files
from geokrig.output.result.edits import KEYS, reconciled
from geokrig.output.result.stored import StoredResult
from geokrig.output.result.upgrade import upgraded
from geokrig.output.run import READABLE_VERSIONS
from geokrig.staging import PathLike
from geokrig.system import expand_home

_REMEDY = "Give a .gpkg or .parquet file written by `geokrig predict`."
_FORMATS: dict[str, Callable[[Path], files.Tables]] = {
    ".gpkg": files.GeoPackageTables,
    ".parquet": files.ParquetTables,
}


def read_result(source: PathLike, *, lean: bool = False, details: bool = False) -> StoredResult:
    """Read a GeoPackage or GeoParquet result of any format version, even if it was edited.

    With `lean`, the user's columns and the buildings' shapes may be left out. The `details` are
    read only if they are asked for.
    """

    def read(tables: files.Tables, run: dict[str, str]) -> StoredResult:
        wanted = (*PLOTS, *BUILDINGS, *ADDRESS_COLUMNS) if lean else None
        result = _read_layers(tables, run, wanted, ("plots", "zones") if lean else files.LAYERS)
        asked = ("issues", *DETAILS) if details else ()
        found = {name: tables.read(name) for name in asked if name in tables.names}
        return replace(result, issues=found.pop("issues", None), details=found)

    return _read(source, read)


def read_columns(source: PathLike, names: Iterable[str]) -> StoredResult:
    """Read what a count needs: the parts, and the named columns of the plots and the buildings.

    A result that has no parts is counted from its plots, and so is read whole.
    """

    def read(tables: files.Tables, run: dict[str, str]) -> StoredResult:
        if not _has_parts(tables):
            return _read_layers(tables, run, None, files.LAYERS)
        return _read_layers(tables, run, (*KEYS, *names), ())

    return _read(source, read)


def _read(
    source: PathLike, read: Callable[[files.Tables, dict[str, str]], StoredResult]
) -> StoredResult:
    path = expand_home(source)
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give the file that `geokrig predict` wrote.")
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path} is not an EPC result. {_REMEDY}")
    try:
        tables = _FORMATS[path.suffix.lower()](path)
        run = tables.run()
        _check(path, tables, run)
        result = read(tables, run)
    except (OSError, sqlite3.Error, pa.ArrowException, DataLayerError, DataSourceError) as error:
        raise InputError(f"{path} cannot be read as a result ({error}). {_REMEDY}") from error
    return reconciled(upgraded(result), str(path))


def _check(path: Path, tables: files.Tables, run: dict[str, str]) -> None:
    if "format_version" in run and run["format_version"] not in READABLE_VERSIONS:
        raise InputError(
            f"{path} has format version {run['format_version']}, written by geokrig "
            f"{run.get('geokrig_version', 'unknown')}, and this geokrig reads only up to "
            f"{READABLE_VERSIONS[-1]}. Upgrade geokrig, or run `geokrig predict` again."
        )
    if not {"format_version", "scale"} <= set(run):
        if any(earlier_columns(tables.columns(name)) for name in tables.names):
            raise InputError(
                f"{path} has geokrig's figures, but not the table `run` that says what they are: "
                "exporting a layer leaves it behind. Give the file that `geokrig predict` wrote. "
                "To keep only some plots, use --where, or copy that whole file and delete the "
                "others in the copy."
            )
        raise InputError(f"{path} is not an EPC result. {_REMEDY}")
    if "plots" not in tables.names:
        raise InputError(
            f"{path} has lost its layer `plots`, which was deleted or renamed. Give it that name "
            "again, or run `geokrig predict` again."
        )


def _read_layers(
    tables: files.Tables, run: dict[str, str], wanted: Iterable[str] | None, shaped: Iterable[str]
) -> StoredResult:
    """Read the parts, and the `wanted` columns or all. The zones are read only if `shaped`."""
    chunks = list(tables.read(files.PARTS)["parquet"].dropna()) if _has_parts(tables) else []
    stems = None if wanted is None else set(map(_stem, wanted))
    layers, unread = {}, {}
    for name in {"plots", "buildings", *shaped}.intersection(tables.names):
        every = tables.columns(name)
        kept = [c for c in every if stems is None or name == "zones" or _stem(c) in stems]
        layers[name] = tables.read(name, kept, name in shaped).reset_index(drop=True)
        unread[name] = [column for column in every if column not in kept]
    return StoredResult(
        layers["plots"],
        layers.get("zones"),
        run,
        parse_scale(run["scale"]),
        buildings=layers.get("buildings"),
        parts=Parts.of(chunks) if chunks else None,
        unread=unread,
    )


def _has_parts(tables: files.Tables) -> bool:
    return files.PARTS in tables.names and "parquet" in tables.columns(files.PARTS)


def _stem(column: str) -> str:
    """Return the name that a column shares with any that it clashed with."""
    return column.lower().removesuffix(OUR_SUFFIX).removesuffix(INPUT_SUFFIX)
