"""Where a result's tables lie: in one GeoPackage, or in a file each."""

import json
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow.parquet
import pyogrio

from geokrig.files import paths
from geokrig.output.details import DETAILS
from geokrig.staging import PathLike

METADATA_KEY = "geokrig"  # of a GeoParquet file, under which it holds the table `run`
LAYERS, PARTS = ("plots", "buildings", "zones"), "parts"


def side_tables(target: PathLike) -> tuple[str, ...]:
    """Return the names of a result's side tables. A CSV is never read back, and has no details."""
    is_csv = Path(target).suffix.lower() == ".csv"
    return ("zones", "issues", "run", *(() if is_csv else ("buildings", PARTS, *DETAILS)))


def is_geopackage(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".gpkg"


def side_file(target: PathLike, name: str) -> Path:
    return Path(target).with_suffix(f".{name}{Path(target).suffix}")


class GeoPackageTables:
    def __init__(self, path: Path) -> None:
        self._path = path
        with paths.readable(path) as plain:
            self.names: list[str] = list(pyogrio.list_layers(plain)[:, 0])

    def run(self) -> dict[str, str]:
        if "run" not in self.names:
            return {}
        with closing(paths.connect(self._path)) as database:
            return dict(database.execute("SELECT name, value FROM run WHERE value IS NOT NULL"))

    def columns(self, name: str) -> list[str]:
        with paths.readable(self._path) as plain:
            return list(pyogrio.read_info(plain, layer=name)["fields"])

    def read(
        self, name: str, columns: Sequence[str] | None = None, shapes: bool = True
    ) -> pd.DataFrame:
        is_large = name in LAYERS[:2]
        with paths.readable(self._path) as plain:
            return pyogrio.read_dataframe(
                plain, name, columns=columns, read_geometry=shapes, use_arrow=is_large
            )


class ParquetTables:
    def __init__(self, path: Path) -> None:
        beside = {name: side_file(path, name) for name in side_tables(path)}
        self._files = {"plots": path} | {n: file for n, file in beside.items() if file.exists()}
        self.names = list(self._files)

    def _schema(self, name: str) -> pyarrow.Schema:
        with paths.readable(self._files[name]) as plain:
            return pyarrow.parquet.read_schema(plain)

    def _shapes(self, name: str) -> list[str]:
        return list(
            json.loads((self._schema(name).metadata or {}).get(b"geo", "{}")).get("columns", ())
        )

    def run(self) -> dict[str, str]:
        run = json.loads((self._schema("plots").metadata or {}).get(METADATA_KEY.encode(), "{}"))
        if run or "run" not in self.names:
            return run
        # A program that saved the plots again has dropped their metadata.
        return dict(self.read("run", ["name", "value"]).dropna().to_numpy())

    def columns(self, name: str) -> list[str]:
        shapes = self._shapes(name)
        return [column for column in self._schema(name).names if column not in shapes]

    def read(
        self, name: str, columns: Sequence[str] | None = None, shapes: bool = True
    ) -> pd.DataFrame:
        spatial = self._shapes(name) if shapes else []
        wanted = [*(self.columns(name) if columns is None else columns), *spatial]
        with paths.readable(self._files[name]) as plain:
            return (gpd if spatial else pd).read_parquet(plain, columns=wanted)


Tables = GeoPackageTables | ParquetTables
