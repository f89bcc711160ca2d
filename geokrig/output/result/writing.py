"""From the chunks of a result to its file, with its styles."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig.columns.clashes import building_names, plot_names, zone_names
from geokrig.columns.table import BUILDINGS, PLOTS, ZONES
from geokrig.counting.parts import Parts
from geokrig.output import places
from geokrig.output.layers.tables import SUFFIXES, Table, write_table
from geokrig.output.qgis.styles import style_result
from geokrig.output.result.files import METADATA_KEY, PARTS, is_geopackage, side_file, side_tables
from geokrig.output.result.stored import SUFFIXED, StoredResult
from geokrig.output.themes import GRADUATED_THEMES
from geokrig.staging import PathLike, Staging

_ISSUES = ["source", "row", "action", "reason", "detail"]
_SAMPLE = 20_000  # plots that set the styles' class limits


def claim_result(staging: Staging, target: PathLike) -> None:
    """Claim a result's file and, unless it is a GeoPackage, the files of its side tables."""
    staging.claim(target, *SUFFIXES)
    if not is_geopackage(target):
        for name in side_tables(target):
            staging.claim(side_file(target, name))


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
        self._suffixed: dict[str, list[str]] = {}  # our columns that gave way to the user's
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
        self._note_suffixes("plots", self._names)
        # Every so many rows of the whole, so that the sample does not depend on the chunks.
        rows = pd.RangeIndex(self._rows, self._rows + len(plots))
        self._rows += len(plots)
        while self._rows > _SAMPLE * self._stride:
            self._stride *= 2
        graduated = {
            n: plots[self._names[n]] for n in GRADUATED_THEMES.values() if n in self._names
        }
        sample = pd.concat([*self._samples, pd.DataFrame(graduated, dtype=float).set_axis(rows)])
        self._samples = [sample[sample.index % self._stride == 0]]

    def append_buildings(self, buildings: gpd.GeoDataFrame) -> None:
        if "buildings" in side_tables(self._target):
            self._note_suffixes("buildings", building_names(buildings.columns))
            self._buildings = self._buildings or Table(BUILDINGS)
            with self._staging.scratch(self._target) as folder:
                self._buildings.append(buildings, folder)

    def append_zones(self, zones: gpd.GeoDataFrame) -> None:
        with self._staging.scratch(self._target) as folder:
            self._zones.append(zones, folder)
        self._note_suffixes("zones", zone_names(zones.columns))
        nothing = gpd.array.GeometryArray(np.full(len(zones), None, object), crs=zones.crs)
        self._zone_attributes.append(zones.set_geometry(nothing))

    def _note_suffixes(self, layer: str, names: Mapping[str, str]) -> None:
        if suffixed := [name for name, found in names.items() if found != name]:
            self._suffixed[layer] = suffixed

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
        if self._suffixed and parts is not None:
            run[SUFFIXED] = json.dumps(self._suffixed)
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
            given[PARTS] = pd.DataFrame({"parquet": pd.Series(list(parts.encoded()), dtype=object)})
        tables = {name: given.get(name) for name in side_tables(self._target)}
        with self._staging.writing(self._target) as path:
            self._plots.write(path, "plots", {METADATA_KEY: json.dumps(run)})
            if is_geopackage(path):
                for name, table in tables.items():
                    if table is not None:
                        self._write_side(path, name, table)
                style_result(path, self._names, self._samples[0], zones, run)
        if not is_geopackage(self._target):
            for name, table in tables.items():
                if table is None:
                    self._staging.remove(side_file(self._target, name))
                    continue
                with self._staging.writing(side_file(self._target, name)) as path:
                    self._write_side(path, name, table)
        self._finished = True

    def _write_side(self, path: Path, name: str, table: Table | pd.DataFrame) -> None:
        if isinstance(table, Table):
            table.write(path, name)
        else:
            write_table(path, table, name, ZONES)


def write_result(staging: Staging, target: PathLike, result: StoredResult) -> None:
    """Write a result that is whole in memory."""
    issues = (
        pd.DataFrame(columns=_ISSUES, dtype="string") if result.issues is None else result.issues
    )
    with ResultWriter(staging, target) as writer:
        writer.append(result.plots)
        if result.buildings is not None:
            writer.append_buildings(result.buildings)
        if result.zones is not None:
            writer.append_zones(result.zones)
        writer.finish(issues=issues, run=result.run, details=result.details, parts=result.parts)
