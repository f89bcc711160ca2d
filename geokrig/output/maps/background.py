"""A local raster or vector layer, drawn with the plots to show where they are."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyproj
import rasterio
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from rasterio.enums import ColorInterp, Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import from_bounds
from rasterio.warp import reproject, transform_bounds
from rasterio.windows import Window

from geokrig.errors import InputError
from geokrig.files import paths
from geokrig.files.crs import parse_crs, project
from geokrig.files.input import Input
from geokrig.output.maps.canvas import Canvas, size_in_points, visible
from geokrig.registers.layers import read_layer

# Only formats that hold their own pixels: others, such as VRT, may point to the network.
_DRIVERS = {
    **dict.fromkeys((".tif", ".tiff"), "GTiff"),
    **dict.fromkeys((".jpg", ".jpeg"), "JPEG"),
    **{".png": "PNG", ".jp2": "JP2OpenJPEG", ".gpkg": "GPKG", ".mbtiles": "MBTiles"},
}
_PIXELS_IN_A_POINT = 2.5
_AREA_FILL, _LINE = "#eef1f4", "#66788a"


class Raster:
    hides_empty_plots = True

    def __init__(self, path: Path, given: Input, local: pyproj.CRS) -> None:
        self._path, self._given, self._local = path, given, local
        self.shown = False

    def draw(self, axes: Axes) -> None:
        (west, south), (east, north) = visible(axes)
        width, height = (size_in_points(axes) * _PIXELS_IN_A_POINT).astype(int)
        with self.opened() as source:
            crs = parse_crs(self._given.crs).to_wkt() if self._given.crs else source.crs
            if not crs or source.transform.is_identity:
                raise InputError(
                    f"{self._given.data} does not say where it lies. Give a georeferenced image, "
                    "such as a GeoTIFF; --background-crs names a CRS that is missing."
                )
            box = transform_bounds(self._local.to_wkt(), crs, west, south, east, north)
            columns, rows = ~source.transform * np.array([box[0:3:2] * 2, np.repeat(box[1::2], 2)])
            low = np.floor([columns.min(), rows.min()]).clip(0)
            high = np.ceil([columns.max(), rows.max()]).clip(None, (source.width, source.height))
            if not (high > low).all():
                return
            window = Window(*low, *(high - low))
            shrink = max(1, (high - low).max() / (1.5 * max(width, height)))
            shape = np.ceil((high - low)[::-1] / shrink).astype(int)
            pixels = _colours(source, window, tuple(shape))
            scaling = rasterio.Affine.scale(window.width / shape[1], window.height / shape[0])
            place = source.window_transform(window) * scaling
        picture = np.zeros((4, height, width), np.uint8)
        reproject(
            pixels,
            picture,
            src_transform=place,
            src_crs=crs,
            dst_transform=from_bounds(west, south, east, north, width, height),
            dst_crs=self._local.to_wkt(),
            resampling=Resampling.bilinear,
        )
        self.shown |= bool(picture[3].any())
        faded = 255 - 0.6 * (255 - picture[:3]) * (picture[3] / 255)  # so that plots stand out
        image = np.moveaxis(faded.round().astype(np.uint8), 0, -1)
        axes.imshow(image, extent=(west, east, south, north), aspect="auto", zorder=0)

    @contextmanager
    def opened(self) -> Iterator[rasterio.DatasetReader]:
        table = {"TABLE": self._given.layer} if self._given.layer else {}
        try:
            with paths.readable(self._path) as plain, warnings.catch_warnings():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                with rasterio.open(
                    plain, driver=_DRIVERS[self._path.suffix.lower()], **table
                ) as source:
                    yield source
        except RasterioError as error:
            raise InputError(
                f"{self._given.data} cannot be read as an image ({error}). Give a GeoTIFF."
            ) from error


def _colours(source: rasterio.DatasetReader, window: Window, shape: tuple[int, ...]) -> np.ndarray:
    """Read a window as a (4, rows, columns) array of red, green, blue and opacity."""
    meanings = source.colorinterp
    paletted = meanings[0] == ColorInterp.palette
    bands = [1, 2, 3] if source.count >= 3 and meanings[1] != ColorInterp.alpha else [1]
    how = Resampling.nearest if paletted else Resampling.average
    read = source.read(
        bands, window=window, out_shape=(len(bands), *shape), resampling=how, masked=True
    )
    read = np.ma.masked_invalid(read)
    if paletted:
        table = source.colormap(1)
        lookup = np.array([table.get(value, (0, 0, 0, 0)) for value in range(max(table) + 1)])
        rgb = np.moveaxis(lookup[read.filled(0)[0].clip(0, len(lookup) - 1), :3], -1, 0)
    elif read.dtype == np.uint8 or not read.count():
        rgb = read.filled(0)
    else:
        low, high = np.quantile(read.compressed(), (0.02, 0.98))
        rgb = (255 * (read.filled(low).astype(float) - low) / (high - low or 1)).clip(0, 255)
    opaque = 255 * ~np.ma.getmaskarray(read).all(axis=0)
    return np.array([*np.broadcast_to(rgb, (3, *shape)), opaque], np.uint8)


class Vector:
    """A vector background. Areas lie under the plots; outlines, lines and points lie over them."""

    hides_empty_plots = False

    def __init__(self, given: Input, local: pyproj.CRS) -> None:
        frame = read_layer(given, "background")
        self._shapes = project(frame.geometry.to_numpy(), frame.crs, local)
        self._tree = shapely.STRtree(self._shapes)
        self.shown = False

    def draw(self, axes: Axes) -> None:
        parts = self._shapes[self._tree.query(shapely.box(*np.concatenate(visible(axes))))]
        self.shown |= bool(len(parts))
        while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            parts = shapely.get_parts(parts)
        parts = parts[~shapely.is_empty(parts)]
        points, lines, areas = (parts[shapely.get_dimensions(parts) == n] for n in range(3))
        as_picture = len(parts) > 30_000
        if len(areas):
            canvas = Canvas(gpd.GeoSeries(areas))
            canvas.outline(axes, fc=_AREA_FILL, lw=0, zorder=0, rasterized=as_picture)
            canvas.outline(axes, ec=_LINE, lw=0.2, zorder=2, rasterized=as_picture)
        if len(lines):
            ends = np.cumsum(shapely.get_num_coordinates(lines))[:-1]
            pieces = np.split(shapely.get_coordinates(lines), ends)
            drawn = LineCollection(pieces, color=_LINE, lw=0.6, zorder=2, rasterized=as_picture)
            axes.add_collection(drawn, autolim=False)
        x, y = shapely.get_coordinates(points).T
        axes.scatter(x, y, s=6, marker="+", lw=0.5, c=_LINE, zorder=2, rasterized=as_picture)


Background = Raster | Vector


def open_background(given: Input, local: pyproj.CRS | None) -> Background:
    path = paths.local_path(str(given.data))
    if local is None:
        raise InputError(
            "The result has no CRS, so nothing can be laid under it. Leave out --background."
        )
    if path.suffix.lower() in (".vrt", ".ecw", ".img", ".asc"):
        raise InputError(f"{given.data} is in a format that is not read. Export it as a GeoTIFF.")
    if path.suffix.lower() not in _DRIVERS:
        return Vector(given, local)
    raster = Raster(path, given, local)
    if path.suffix.lower() != ".gpkg":
        return raster
    with suppress(InputError), raster.opened() as source:  # a GeoPackage may hold either kind
        if source.count:
            return raster
    return Vector(given, local)
