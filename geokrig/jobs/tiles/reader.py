"""Some rows of the plots and buildings, read as they would be with the whole file."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet
import pyogrio
import pyproj

from geokrig.errors import InputError
from geokrig.files import paths, values
from geokrig.files.crs import metric_crs
from geokrig.files.failures import explained
from geokrig.files.request import Bounds, Request, choose_layer
from geokrig.registers.columns import required_column
from geokrig.registers.layers import DECIMAL_ROWS, Source, require_positions
from geokrig.registers.reading import request_for
from geokrig.stock.assemble import assemble
from geokrig.stock.cleaning import Cleaned
from geokrig.stock.read import Cleaner
from geokrig.stock.stock import Stock

Rows = Mapping[str, np.ndarray]  # ascending row numbers, by kind of input
SAMPLE = 2000  # rows of each input, from which its columns and CRS are first worked out


def row_numbers(source: Source) -> np.ndarray:
    """Those of a GeoPackage or GeoParquet file. Any other input is refused."""
    title, rows = f"`{source.kind}`", None
    if isinstance(source.given.data, str | os.PathLike):
        title, path = os.fspath(source.given.data), paths.local_path(source.given.data)
        with explained(title), paths.readable(path) as plain:
            rows = _listed_rows(plain, request_for(source, title))
    if rows is None:
        raise InputError(
            f"With --scheduler each worker reads a part of the {source.kind}, which only a "
            f"GeoPackage or GeoParquet (WKB) file allows, and {title} is neither. Convert it "
            f"(ogr2ogr {source.kind}.gpkg FILE), or leave out --scheduler."
        )
    if not len(rows):
        raise InputError(f"{title} has no rows. Check the export.")
    return rows


def _listed_rows(path: Path, request: Request) -> np.ndarray | None:
    with path.open("rb") as file:
        head = file.read(16)
    if head.startswith(b"PAR1"):
        about = pyarrow.parquet.read_metadata(path)
        geo = json.loads((about.metadata or {}).get(b"geo", b"{}"))
        if geo and geo["columns"][geo["primary_column"]]["encoding"].upper() == "WKB":
            return np.arange(1, about.num_rows + 1)
    elif head.startswith(b"SQLite format 3") and path.suffix.lower() == ".gpkg":
        names = [name for name, _ in pyogrio.list_layers(path) if name != "layer_styles"]
        layer = choose_layer(names, request)
        if pyogrio.read_info(path, layer=layer)["fid_column"]:
            found = pyogrio.read_arrow(
                path, layer=layer, columns=[], read_geometry=False, return_fids=True
            )
            return np.sort(found[1].column(0).to_numpy())
    return None


def sample(cleaner: Cleaner, kind: str, rows: np.ndarray) -> Cleaned:
    cleaned = cleaner.clean(kind, np.union1d(rows[:DECIMAL_ROWS], rows[:: 1 + len(rows) // SAMPLE]))
    require_positions(cleaned.layer)
    return cleaned


def _with_full_path(source: Source) -> Source:
    return replace(source, given=replace(source.given, data=paths.local_path(source.given.data)))


@dataclass(frozen=True)
class Reader:
    """What a worker must know of the whole territory."""

    cleaner: Cleaner
    heads: Rows  # read with every window: they settle the decimal mark
    crs: pyproj.CRS
    territory: Bounds | None = None
    text_covariates: tuple[str, ...] = ()  # even in a window where they look like numbers

    @classmethod
    def of(cls, cleaner: Cleaner, rows: Rows, samples: Mapping[str, Cleaned]) -> "Reader":
        sources = {kind: _with_full_path(cleaner.sources[kind]) for kind in rows}
        heads = {kind: numbers[:DECIMAL_ROWS].copy() for kind, numbers in rows.items()}
        crs = metric_crs(*(samples[k].layer.frame for k in ("plots", "buildings") if k in rows))
        return cls(replace(cleaner, sources=sources), heads, crs)

    @property
    def home(self) -> str:
        """The input whose rows number the plots."""
        return "plots" if "plots" in self.heads else "buildings"

    def clean(self, kind: str, rows: np.ndarray) -> Cleaned:
        rows = np.union1d(self.heads[kind], rows)
        cleaned = self.cleaner.clean(kind, rows)
        layer = cleaned.layer
        if not np.array_equal(cleaned.ledger.rows, rows):
            raise InputError(f"{layer.title} changed during the run. Run the command again.")
        if cleaned.covariates is not None:
            for name in self.text_covariates:
                cells = layer.frame[required_column(layer.frame, name, layer.title)]
                text = values.parse_text(cells)
                cleaned.covariates[name] = pd.array(text.mask(text == ""))
        return cleaned

    def stock(self, window: Rows, certificates: Cleaned) -> Stock:
        cleaned = {kind: self.clean(kind, rows) for kind, rows in window.items()}
        layers = cleaned["buildings"], certificates, cleaned.get("plots")
        return assemble(*layers, self.crs, self.cleaner.rules, self.territory)
