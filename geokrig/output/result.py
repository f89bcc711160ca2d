"""A prediction's result as a file: its plots, buildings, zones, parts, issues, run and details."""

import json
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geokrig.columns.clashes import OUR_SUFFIX, plot_names
from geokrig.columns.table import BUILDINGS, PLOTS, ZONES
from geokrig.counting.parts import Parts
from geokrig.errors import InputError
from geokrig.files import paths
from geokrig.labels.catalogue import parse_scale
from geokrig.labels.scale import Scale
from geokrig.output import places, upgrade
from geokrig.output.details import DETAILS
from geokrig.output.layers.tables import SUFFIXES, Table, write_table
from geokrig.output.qgis.styles import style_result
from geokrig.output.run import READABLE_VERSIONS
from geokrig.output.themes import CONSUMPTION_THEMES
from geokrig.staging import PathLike, Staging

_METADATA_KEY = "geokrig"
_LAYERS, PARTS = ("zones", "buildings"), "parts"
_SAMPLE = 20_000  # plots that set the styles' class limits


def claim_result(staging: Staging, target: PathLike) -> None:
    """Claim a result's file and, unless it is a GeoPackage, the files of its side tables."""
    staging.claim(target, *SUFFIXES)
    if not _is_geopackage(target):
        for name in _side_tables(target):
            staging.claim(_side_file(target, name))


class ResultWriter:
    """Writes a result whose plots come in chunks, in their final order, one at a time in memory."""

    def __init__(self, staging: Staging, target: PathLike) -> None:
        self._staging = staging
        self._target = target
        self._plots = Table(PLOTS)
        self._zones = Table(ZONES)
        self._buildings: Table | None = None
        self._zone_attributes: list[gpd.GeoDataFrame] = []  # without their shapes
        self._names: dict[str, str] = {}
        self._samples: list[pd.DataFrame] = []
        self._stride = 1
        self._rows = 0
        self._crs = ""
        self._finished = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None and not self._finished:
            raise RuntimeError("The result was not finished, so nothing was written.")

    def append(self, plots: gpd.GeoDataFrame) -> None:
        with self._staging.scratch(self._target) as folder:
            self._plots.append(plots, folder)
        self._crs = plots.crs.to_string() if plots.crs else ""
        self._names = plot_names(plots.columns)
        # Every so many rows of the whole, so that the sample does not depend on the chunks.
        rows = pd.RangeIndex(self._rows, self._rows + len(plots))
        self._rows += len(plots)
        while self._rows > _SAMPLE * self._stride:
            self._stride *= 2
        parts = [
            *self._samples,
            plots[list(CONSUMPTION_THEMES.values())].astype(float).set_axis(rows),
        ]
        sample = pd.concat(parts)
        self._samples = [sample[sample.index % self._stride == 0]]

    def append_buildings(self, buildings: gpd.GeoDataFrame) -> None:
        if "buildings" in _side_tables(self._target):
            self._buildings = self._buildings or Table(BUILDINGS)
            with self._staging.scratch(self._target) as folder:
                self._buildings.append(buildings, folder)

    def append_zones(self, zones: gpd.GeoDataFrame) -> None:
        with self._staging.scratch(self._target) as folder:
            self._zones.append(zones, folder)
        nothing = gpd.array.GeometryArray(np.full(len(zones), None, object), crs=zones.crs)
        self._zone_attributes.append(zones.set_geometry(nothing))

    def finish(
        self,
        *,
        issues: pd.DataFrame,
        run: Mapping[str, str],
        details: Mapping[str, pd.DataFrame] | None = None,
        parts: Parts | None = None,
    ) -> None:
        """Write the plots, the side tables and, in a GeoPackage, the QGIS styles."""
        run = {**run, "crs": self._crs}
        zones = (
            pd.concat(self._zone_attributes, ignore_index=True) if self._zone_attributes else None
        )
        if zones is not None and isinstance(column := places.name_column(zones), str):
            run["zone_names"] = column
        facts = pd.DataFrame({"name": list(run), "value": list(run.values())})
        given: dict[str, Table | pd.DataFrame | None] = {
            "zones": None if zones is None else self._zones,
            "buildings": self._buildings,
        }
        given |= {"issues": issues, "run": facts, **(details or {})}
        if parts is not None:
            given[PARTS] = pd.DataFrame({"parquet": pd.Series(parts.chunks, dtype=object)})
        tables = {name: given.get(name) for name in _side_tables(self._target)}
        with self._staging.writing(self._target) as path:
            self._plots.write(path, "plots", {_METADATA_KEY: json.dumps(run)})
            if _is_geopackage(path):
                for name, table in tables.items():
                    if table is not None:
                        self._write_side(path, name, table)
                style_result(path, self._names, self._samples[0], zones, run)
        if not _is_geopackage(self._target):
            for name, table in tables.items():
                if table is None:
                    self._staging.remove(_side_file(self._target, name))
                    continue
                with self._staging.writing(_side_file(self._target, name)) as path:
                    self._write_side(path, name, table)
        self._finished = True

    def _write_side(self, path: Path, name: str, table: Table | pd.DataFrame) -> None:
        if isinstance(table, Table):
            table.write(path, name)
        else:
            write_table(path, table, name, ZONES)


@dataclass(frozen=True)
class StoredResult:
    """The layers of a prediction, the names and values of its `run` table, and its details."""

    plots: gpd.GeoDataFrame
    zones: gpd.GeoDataFrame | None
    run: dict[str, str]
    scale: Scale | None  # which only a frame of the user's may lack
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    # The plots' columns that an earlier geokrig did not compute, each with that release's number.
    not_computed: Mapping[str, str] = field(default_factory=dict)
    # These two came with format 3.
    buildings: gpd.GeoDataFrame | None = None
    parts: Parts | None = None
    issues: pd.DataFrame | None = None  # which is read with the details


def write_result(staging: Staging, target: PathLike, result: StoredResult) -> None:
    """Write a result that is whole in memory."""
    assert result.issues is not None
    with ResultWriter(staging, target) as writer:
        writer.append(result.plots)
        if result.buildings is not None:
            writer.append_buildings(result.buildings)
        if result.zones is not None:
            writer.append_zones(result.zones)
        writer.finish(
            issues=result.issues, run=result.run, details=result.details, parts=result.parts
        )


def read_result(source: PathLike, *, lean: bool = False, details: bool = False) -> StoredResult:
    """Read a GeoPackage or GeoParquet result of any format version, upgraded to the latest.

    With `lean`, the user's columns of the plots may be left out. The `details` are read only if
    they are asked for.
    """
    path = Path(source).expanduser()
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give the file that `geokrig predict` wrote.")
    remedy = "Give a .gpkg or .parquet file written by `geokrig predict`."
    try:
        run = _read_run(path)
        if "format_version" in run and run["format_version"] not in READABLE_VERSIONS:
            raise InputError(
                f"{path} has format version {run['format_version']}, written by geokrig "
                f"{run.get('geokrig_version', 'unknown')}, and this geokrig reads only up to "
                f"{READABLE_VERSIONS[-1]}. Upgrade geokrig, or run `geokrig predict` again."
            )
        if not {"format_version", "scale"} <= set(run):
            raise InputError(f"{path} is not an EPC result. {remedy}")
        plots = _read_plots(path, lean)
        tables = _read_tables(path, (*_LAYERS, PARTS, *(("issues", *DETAILS) if details else ())))
        parts = Parts.of(list(tables.pop(PARTS)["parquet"])) if PARTS in tables else None
    except (OSError, sqlite3.Error, pa.ArrowException, DataLayerError, DataSourceError) as error:
        raise InputError(f"{path} cannot be read as a result ({error}). {remedy}") from error
    zones, buildings, issues = (tables.pop(name, None) for name in (*_LAYERS, "issues"))
    scale = parse_scale(run["scale"])
    return _upgraded(StoredResult(plots, zones, run, scale, tables, {}, buildings, parts, issues))


def _upgraded(result: StoredResult) -> StoredResult:
    """Return the result as today's format would hold it. Its `run` stays as it was written."""
    version, zones = int(result.run["format_version"]), result.zones
    if version not in upgrade.RELEASES:
        return result
    later = upgrade.later_columns(PLOTS, version)
    return replace(
        result,
        plots=upgrade.upgrade_layer(result.plots, PLOTS, version),
        zones=None if zones is None else upgrade.upgrade_layer(zones, ZONES, version),
        not_computed=dict.fromkeys(later, upgrade.RELEASES[version]),
    )


def _read_run(path: Path) -> dict[str, str]:
    if path.suffix.lower() == ".parquet":
        with paths.readable(path) as plain:
            metadata = pyarrow.parquet.read_schema(plain).metadata or {}
        return json.loads(metadata.get(_METADATA_KEY.encode(), "{}"))
    if not _is_geopackage(path):
        return {}
    with closing(paths.connect(path)) as database:
        return dict(database.execute("SELECT name, value FROM run WHERE value IS NOT NULL"))


def _read_plots(path: Path, lean: bool) -> gpd.GeoDataFrame:
    def wanted(names: list[str]) -> list[str]:
        return [name for name in names if not lean or _is_ours_or_address(name)]

    with paths.readable(path) as plain:
        if _is_geopackage(path):
            names = list(pyogrio.read_info(plain, layer="plots")["fields"])
            return pyogrio.read_dataframe(plain, "plots", columns=wanted(names), use_arrow=True)
        *names, geometry = pyarrow.parquet.read_schema(plain).names
        return gpd.read_parquet(plain, [*wanted(names), geometry])


def _is_ours_or_address(column: str) -> bool:
    return column.lower().removesuffix(OUR_SUFFIX) in (*PLOTS, *places.ADDRESS_COLUMNS)


def _read_tables(path: Path, names: tuple[str, ...]) -> dict[str, pd.DataFrame]:
    """Read those of the named side tables that the result has."""
    if _is_geopackage(path):
        with paths.readable(path) as plain:
            held = set(pyogrio.list_layers(plain)[:, 0])
            return {name: pyogrio.read_dataframe(plain, name) for name in names if name in held}
    tables = {}
    for name in names:
        if _side_file(path, name).exists():
            with paths.readable(_side_file(path, name)) as plain:
                tables[name] = (gpd if name in _LAYERS else pd).read_parquet(plain)
    return tables


def _side_tables(target: PathLike) -> tuple[str, ...]:
    """Return the names of a result's side tables. A CSV is never read back, and has no details."""
    is_csv = Path(target).suffix.lower() == ".csv"
    return ("zones", "issues", "run", *(() if is_csv else ("buildings", PARTS, *DETAILS)))


def _is_geopackage(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".gpkg"


def _side_file(target: PathLike, name: str) -> Path:
    return Path(target).with_suffix(f".{name}{Path(target).suffix}")
