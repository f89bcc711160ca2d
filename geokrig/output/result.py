"""A prediction's result as a file: its plots, zones, issues and run."""

import json
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geokrig.epc.scales import Scale, parse_scale
from geokrig.errors import InputError
from geokrig.output.layers.tables import SUFFIXES, Table, write_table
from geokrig.output.qgis.styles import PLOT_ALIASES, ZONE_ALIASES, style_result
from geokrig.output.run import FORMAT_VERSION
from geokrig.staging import PathLike, Staging

_SIDE_TABLES = ("zones", "issues", "run")
_METADATA_KEY = "geokrig"
_SAMPLE = 20_000  # plots that set the styles' class limits


def claim_result(staging: Staging, target: PathLike) -> None:
    staging.claim(target, *SUFFIXES)
    if not _is_geopackage(target):
        for name in _SIDE_TABLES:
            staging.claim(_side_file(target, name))


def write_result(
    staging: Staging,
    target: PathLike,
    plots: gpd.GeoDataFrame,
    *,
    issues: pd.DataFrame,
    run: Mapping[str, str],
    zones: gpd.GeoDataFrame | None = None,
) -> None:
    with ResultWriter(staging, target) as writer:
        writer.append(plots)
        writer.finish(issues=issues, run=run, zones=zones)


class ResultWriter:
    """Takes the plots chunk after chunk, in their final order, and holds one at a time."""

    def __init__(self, staging: Staging, target: PathLike) -> None:
        self._staging = staging
        self._target = target
        self._plots = Table(PLOT_ALIASES)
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
        # Every so many rows of the whole, so that the sample does not depend on the chunks.
        rows = pd.RangeIndex(self._rows, self._rows + len(plots))
        self._rows += len(plots)
        while self._rows > _SAMPLE * self._stride:
            self._stride *= 2
        parts = [*self._samples, plots[["epc_mean", "epc_sd"]].astype(float).set_axis(rows)]
        sample = pd.concat(parts)
        self._samples = [sample[sample.index % self._stride == 0]]

    def finish(
        self,
        *,
        issues: pd.DataFrame,
        run: Mapping[str, str],
        zones: gpd.GeoDataFrame | None = None,
    ) -> None:
        run = {**run, "crs": self._crs}
        facts = pd.DataFrame({"name": list(run), "value": list(run.values())})
        tables = dict(zip(_SIDE_TABLES, (zones, issues, facts), strict=True))
        with self._staging.writing(self._target) as path:
            self._plots.write(path, "plots", {_METADATA_KEY: json.dumps(run)})
            if _is_geopackage(path):
                for name, table in tables.items():
                    if table is not None:
                        write_table(path, table, name, ZONE_ALIASES)
                style_result(path, self._samples[0], with_zones=zones is not None)
        if not _is_geopackage(self._target):
            for name, table in tables.items():
                if table is None:
                    self._staging.remove(_side_file(self._target, name))
                    continue
                with self._staging.writing(_side_file(self._target, name)) as path:
                    write_table(path, table, name, ZONE_ALIASES)
        self._finished = True


@dataclass(frozen=True)
class Result:
    plots: gpd.GeoDataFrame
    zones: gpd.GeoDataFrame | None
    run: dict[str, str]
    scale: Scale


def read_result(source: PathLike, columns: list[str] | None = None) -> Result:
    """Read a GeoPackage or GeoParquet result; of its plots, only `columns` if they are given."""
    path = Path(source)
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give the file that `geokrig predict` wrote.")
    remedy = "Give a .gpkg or .parquet file written by `geokrig predict`."
    try:
        run = _read_run(path)
        if "format_version" in run and run["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {run['format_version']}, written by geokrig "
                f"{run.get('geokrig_version', 'unknown')}, and this geokrig reads only version "
                f"{FORMAT_VERSION}. Upgrade geokrig, or run `geokrig predict` again."
            )
        if not {"format_version", "scale"} <= set(run):
            raise InputError(f"{path} is not an EPC result. {remedy}")
        plots, zones = _read_layers(path, columns)
    except (OSError, sqlite3.Error, pa.ArrowException, DataLayerError, DataSourceError) as error:
        raise InputError(f"{path} cannot be read as a result ({error}). {remedy}") from error
    if missing := [name for name in columns or () if name not in plots]:
        raise InputError(f"{path} has lost its column {missing[0]!r}. Run `geokrig predict` again.")
    return Result(plots, zones, run, parse_scale(run["scale"]))


def _read_run(path: Path) -> dict[str, str]:
    if path.suffix.lower() == ".parquet":
        metadata = pyarrow.parquet.read_schema(path).metadata or {}
        return json.loads(metadata.get(_METADATA_KEY.encode(), "{}"))
    if not _is_geopackage(path):
        return {}
    with closing(sqlite3.connect(path)) as database:
        return dict(database.execute("SELECT name, value FROM run"))


def _read_layers(
    path: Path, columns: list[str] | None
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame | None]:
    if _is_geopackage(path):
        plots = pyogrio.read_dataframe(path, layer="plots", columns=columns, use_arrow=True)
        has_zones = "zones" in pyogrio.list_layers(path)[:, 0]
        return plots, pyogrio.read_dataframe(path, layer="zones") if has_zones else None
    names = pyarrow.parquet.read_schema(path).names
    wanted = columns and [name for name in names if name in columns or name == names[-1]]
    zones = _side_file(path, "zones")
    return gpd.read_parquet(path, wanted), gpd.read_parquet(zones) if zones.exists() else None


def _is_geopackage(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".gpkg"


def _side_file(target: PathLike, name: str) -> Path:
    return Path(target).with_suffix(f".{name}{Path(target).suffix}")
