"""A Cloud-Optimized GeoTIFF with named bands, written window by window."""

import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.transform import Affine
from rasterio.windows import Window

from geokrig.errors import InputError
from geokrig.files.paths import writable

SUFFIXES = (".tif", ".tiff")
NODATA = -9999.0
BLOCK = 512
_CACHE_MEGABYTES = 256


@dataclass(frozen=True)
class Grid:
    """North-up square pixels, whose edges lie on multiples of their size."""

    west: float
    north: float
    resolution: float
    width: int
    height: int

    @classmethod
    def over(cls, bounds: Sequence[float], resolution: float) -> "Grid":
        if not (math.isfinite(resolution) and resolution >= 1e-6):
            raise InputError(f"--resolution must be a positive number of metres, not {resolution}.")
        left, bottom, right, top = bounds
        # A point on a pixel's edge belongs east or south of it, and rounding must not lose it.
        west = min(left, math.floor(left / resolution) * resolution)
        north = max(top, math.ceil(top / resolution) * resolution)
        width, height = (
            math.floor(span / resolution) + 1 for span in (right - west, north - bottom)
        )
        return cls(west, north, resolution, width, height)

    def windows(self, size: int = BLOCK) -> Iterator[Window]:
        for row in range(0, self.height, size):
            for column in range(0, self.width, size):
                yield Window(
                    column, row, min(size, self.width - column), min(size, self.height - row)
                )


def write_cog(
    path: Path,
    grid: Grid,
    crs: pyproj.CRS,
    bands: Sequence[str],
    windows: Iterable[tuple[Window, np.ndarray]],
) -> None:
    """Write `(bands, rows, columns)` arrays, NaN for nodata. Windows left out are nodata too."""
    size = grid.resolution
    profile = {
        "width": grid.width,
        "height": grid.height,
        "count": len(bands),
        "dtype": "float32",
        "nodata": NODATA,
        "crs": crs.to_wkt(),
        "transform": Affine(size, 0, grid.west, 0, -size, grid.north),
        "tiled": True,
        "blockxsize": BLOCK,
        "blockysize": BLOCK,
        "compress": "zstd",
        "zstd_level": 1,
        "sparse_ok": True,
        "bigtiff": "yes",
    }
    try:
        with (
            writable(path) as plain,
            tempfile.TemporaryDirectory(dir=plain.parent, ignore_cleanup_errors=True) as folder,
            rasterio.Env(GDAL_CACHEMAX=_CACHE_MEGABYTES << 20),
        ):
            # A COG can only be made as a copy of a finished raster.
            filled = []
            with rasterio.open(Path(folder, "draft.tif"), "w", driver="GTiff", **profile) as draft:
                draft.descriptions = tuple(bands)
                for window, values in windows:
                    draft.write(np.where(np.isnan(values), NODATA, values), window=window)
                    filled.append((window, int(np.sum(~np.isnan(values[0])))))
            # Overviews pick pixels: an average of labels B and F would invent a D.
            rasterio.shutil.copy(
                Path(folder, "draft.tif"),
                plain,
                driver="COG",
                compress="deflate",
                level=3,
                resampling="nearest",
                blocksize=BLOCK,
                sparse_ok=True,
                bigtiff="if_safer",
            )
            _verify(plain, filled)
    except CPLE_BaseError as error:
        raise OSError(str(error)) from error


def _verify(path: Path, filled: list[tuple[Window, int]]) -> None:
    """Check that every block reached the disk, since GDAL only logs a failure to flush one."""
    with rasterio.open(path) as raster:
        for window, count in filled:
            if np.count_nonzero(raster.read(1, window=window) != NODATA) != count:
                raise OSError("some pixels did not reach the disk")
