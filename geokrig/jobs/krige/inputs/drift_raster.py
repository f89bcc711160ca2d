"""A raster of an external drift, read at any points."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyproj
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from geokrig.errors import InputError, warn
from geokrig.files import paths
from geokrig.files.crs import LOCAL, is_on_earth, metres_per_unit, parse_crs
from geokrig.jobs.krige.inputs.measurements import NoDataCodes

# Formats that hold their own pixels. Others, such as VRT, may name any file or server.
DRIVERS = (
    "GTiff",
    "AAIGrid",
    "HFA",
    "GPKG",
    "netCDF",
    "SAGA",
    "EHdr",
    "GS7BG",
    "GSBG",
    "GSAG",
    "RST",
)
BLOCK = 1024


class DriftRaster:
    """The first band of a drift raster. A point has the value of the cell that it is in."""

    def __init__(
        self, name: str, dataset: Any, crs: pyproj.CRS, default_crs: Any, codes: NoDataCodes
    ) -> None:
        self.name, self.dataset, self.codes = name, dataset, codes
        if not dataset.count:
            raise InputError(f"{name} holds several rasters. Export one as a GeoTIFF.")
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError(
                f"{name} is not georeferenced. Export it as a GeoTIFF with its extent."
            )
        if dataset.count > 1:
            warn(f"{name} has {dataset.count} bands. The drift is the first.")
        own = self._crs(default_crs)
        if (own == LOCAL) != (crs == LOCAL):
            raise InputError(
                f"Only one of {name} and the observations is in plain metres, so they cannot be "
                "placed together. Give both a real CRS, or neither."
            )
        self.to_own = None if own == crs else pyproj.Transformer.from_crs(crs, own, always_xy=True)
        self.in_degrees = own.is_geographic
        self.cell_size = min(dataset.res) * metres_per_unit(own)
        shape = min(dataset.height, 300), min(dataset.width, 300)
        self.guessed = np.zeros(0)
        sample = self._read(out_shape=shape).ravel()
        self.guessed = np.unique(sample[codes.guessed(sample)])
        for code in self.guessed:
            warn(f"{name}: {code:g} is taken as a code for no data. --nodata none keeps it.")

    def _crs(self, default: Any) -> pyproj.CRS:
        declared = pyproj.CRS(self.dataset.crs.to_wkt()) if self.dataset.crs else None
        if declared and is_on_earth(declared):
            return declared.to_2d()
        if default is None:
            raise InputError(f"{self.name} declares no CRS. Give it with --crs.")
        return parse_crs(default)

    def _read(self, **part: Any) -> np.ndarray:
        try:
            cells = self.dataset.read(1, masked=True, **part).astype(float).filled(np.nan)
        except RasterioError:
            raise InputError(f"{self.name} is cut short or damaged. Export it again.") from None
        cells[~np.isfinite(cells) | self.codes.named(cells) | np.isin(cells, self.guessed)] = np.nan
        return cells

    def at(self, xy: np.ndarray) -> np.ndarray:
        """Return the value at each point, NaN outside the raster and where it has no data."""
        dataset, found = self.dataset, np.full(len(xy), np.nan)
        x, y = self.to_own.transform(*xy.T) if self.to_own else xy.T
        x, y = (np.where(np.isfinite(axis), axis, np.nan) for axis in (x, y))
        if self.in_degrees:  # longitudes may run from 0 to 360
            x = (x - dataset.bounds.left) % 360 + dataset.bounds.left
        inverse, size = ~dataset.transform, np.array([dataset.width, dataset.height])
        places = np.column_stack([x, y, np.ones(len(x))]) @ np.reshape(inverse[:6], (2, 3)).T
        inside = np.flatnonzero(((places > -1e-6) & (places < size + 1e-6)).all(axis=1))
        cells = places[inside].astype(np.int64).clip(0, size - 1)
        blocks = cells // BLOCK @ [1, size[0]]
        for block in np.unique(blocks):
            some = cells[blocks == block]
            corner = some.min(axis=0)
            window = Window(*corner, *(some.max(axis=0) - corner + 1))
            columns, rows = (some - corner).T
            found[inside[blocks == block]] = self._read(window=window)[rows, columns]
        return found * dataset.scales[0] + dataset.offsets[0]


@contextmanager
def open_raster(name: str) -> Iterator[Any]:
    with paths.readable(paths.local_path(name)) as path, rasterio.Env():
        try:
            with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                dataset = rasterio.DatasetReader(path, driver=list(DRIVERS))
        except RasterioError:
            raise InputError(
                f"{name} is not a raster that --drift can read. Export it as a GeoTIFF."
            ) from None
        with dataset:
            yield dataset
