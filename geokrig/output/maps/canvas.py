"""Shapes drawn with matplotlib, north up and to scale, fast enough for a city."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba
from matplotlib.path import Path
from scipy.spatial import KDTree

from geokrig.colours import INK
from geokrig.errors import InputError
from geokrig.output.language import Language
from geokrig.output.places import local_crs

Frame = tuple[np.ndarray, np.ndarray]  # the south-west and north-east corners, in metres

# Sizes on the page are in typographic points.
_SMALLEST_POLYGON = 0.5  # below this a typical polygon would fade out, so all become dots
_SMALLEST_MARKED = 2.5  # below this a mark would hide its shape
_SMALLEST_EDGED = 4
_SMALLEST_OUTLINED = 1.5
_MOST_VECTORS = 30_000  # more shapes go into a PDF or SVG as a picture
_VERTICES_AT_ONCE = 50_000
_ON_WHITE: dict[str, Any] = {
    "color": INK,
    "zorder": 5,
    "bbox": {"fc": "white", "lw": 0, "pad": 0.8, "alpha": 0.8},
}


class Canvas:
    """A layer's shapes in metres around their own centre, prepared once for several maps."""

    def __init__(self, geometry: gpd.GeoSeries, local: pyproj.CRS | None = None) -> None:
        """Canvases that share their `local` projection can be drawn on one map."""
        shapes = geometry.to_numpy()
        corners = shapely.bounds(shapes)
        self._present = np.isfinite(corners).all(axis=1)
        if not self._present.any():
            raise InputError("There is nothing to draw: no row has a geometry.")
        middles = (corners[:, :2] + corners[:, 2:]) / 2
        local = local or local_crs(geometry.crs, np.nanmedian(middles, axis=0))
        self._to_local = None
        if local and geometry.crs:
            self._to_local = pyproj.Transformer.from_crs(geometry.crs, local, always_xy=True)
        self._shapes = shapes
        self._centres = self._project(middles)
        self._is_polygon = self._present & (shapely.get_dimensions(shapes) == 2)
        self._vertices, self._codes, self._owners = self._trace(shapes)
        self._typical = self._typical_size()

    def reaching(self, axes: Axes) -> np.ndarray:
        """Return whether each shape's bounding box meets the extent of the axes."""
        low, high = visible(axes)
        lows, highs = self._boxes
        return self._present & (highs >= low).all(axis=1) & (lows <= high).all(axis=1)

    def frame_of(self, rows: np.ndarray | list[int]) -> Frame:
        lows, highs = self._boxes
        return _padded(np.nanmin(lows[rows], axis=0), np.nanmax(highs[rows], axis=0))

    def left_out(self, axes: Axes) -> int:
        """Return how many shapes are not wholly in view."""
        low, high = visible(axes)
        outside = np.asarray(((self._centres < low) | (self._centres > high)).any(axis=1))
        outside[self._owners[((self._vertices < low) | (self._vertices > high)).any(axis=1)]] = True
        return int((outside & self._present).sum())

    def fill(
        self,
        axes: Axes,
        classes: np.ndarray,
        colours: Sequence[str],
        alpha: float = 1,
        edges: np.ndarray | None = None,
    ) -> None:
        """Colour each shape by its class. Class -1 takes the last colour, and lies underneath.

        `edges` are the weights, from 0 to 1, of a dark line round the shapes that are large enough.
        """
        edges = np.zeros(len(classes)) if edges is None else edges
        size = self._size_on(axes)
        as_picture = len(classes) > _MOST_VECTORS
        dots = self._present
        if size >= _SMALLEST_POLYGON:
            dots = dots & ~self._is_polygon
            drawn = [
                (path, colours[number])
                for number in np.unique(classes)
                for path in self._paths(classes == number)
            ]
            polygons = PathCollection(
                [path for path, _ in drawn],
                facecolors=[colour for _, colour in drawn],
                # White edges part large shapes, and would wash out small ones, which need swelling.
                edgecolors="white" if size > _SMALLEST_EDGED else "face",
                linewidths=min(0.5, size / 28)
                if size > _SMALLEST_EDGED
                else max(0.1, 0.9 - size / 3),
                alpha=alpha,
                rasterized=as_picture,
            )
            axes.add_collection(polygons, autolim=False)
            for weight in np.unique(edges[edges > 0]) if size >= _SMALLEST_OUTLINED else ():
                width = weight * min(0.9, size / 14)
                self.outline(axes, edges == weight, lw=width, rasterized=as_picture)
        # Shuffled, so that no class covers the others where dots overlap.
        order = np.random.default_rng(0).permutation(np.flatnonzero(dots))
        order = order[np.argsort(classes[order] >= 0, kind="stable")]
        palette = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255
        x, y = self._centres[order].T
        dot = self._dot_size(axes)
        widths: Any = edges[order] * np.clip((dot - 2) / 8, 0, 0.9)
        widths = widths if widths.any() else np.zeros(1)  # matplotlib loops over them in Python
        # In a PDF, a line of no width is still drawn, as thin as the device allows.
        inks: Any = np.outer(widths > 0, to_rgba(INK))
        axes.scatter(
            x,
            y,
            s=dot**2,
            c=palette[classes[order]],
            linewidths=widths,
            edgecolors=inks,
            rasterized=as_picture,
        )

    def mark(self, axes: Axes, chosen: np.ndarray) -> bool:
        """Put a dark dot on the chosen shapes, unless they are too small; tell whether it did."""
        size = self._size_on(axes) if self._is_polygon.any() else self._dot_size(axes)
        crowded = (
            not self._is_polygon.any() and self._spacing() < size * metres_in_a_point(axes) / 2
        )
        if size < _SMALLEST_MARKED or crowded:
            return False
        x, y = self._inside(chosen).T
        axes.scatter(
            x,
            y,
            s=min(0.3 * size, 3) ** 2,
            c=INK,
            linewidths=min(0.3, size / 40),
            edgecolors="white",
            rasterized=len(chosen) > _MOST_VECTORS,
        )
        return True

    def flag(self, axes: Axes, chosen: np.ndarray) -> bool:
        """Put a hollow diamond on the chosen shapes, at any scale; tell whether one is in view."""
        x, y = self._inside(chosen).T
        size = float(np.clip(0.6 * self._size_on(axes), 3, 6))
        for colour, width in (("white", 0.3 * size), (INK, 0.14 * size)):
            axes.scatter(x, y, size**2, marker="D", fc="none", ec=colour, lw=width, zorder=4)
        return bool((chosen & self.reaching(axes)).any())

    def outline(self, axes: Axes, chosen: np.ndarray | None = None, **style: Any) -> None:
        paths = self._paths(self._is_polygon if chosen is None else chosen)
        style = {"fc": "none", "ec": INK, "joinstyle": "round"} | style
        lines = PathCollection(paths)
        lines.set(**style)
        axes.add_collection(lines, autolim=False)

    def _project(self, xy: np.ndarray) -> np.ndarray:
        return np.column_stack(self._to_local.transform(*xy.T)) if self._to_local else xy

    def _inside(self, chosen: np.ndarray) -> np.ndarray:
        points = shapely.point_on_surface(self._shapes[chosen & self._present])
        return self._project(shapely.get_coordinates(points))

    def _trace(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the polygons' vertices, their path codes, and the row that each belongs to."""
        rows = np.flatnonzero(self._is_polygon)
        parts = shapes[rows]
        while (shapely.get_type_id(parts) == shapely.GeometryType.GEOMETRYCOLLECTION).any():
            parts, index = shapely.get_parts(parts, return_index=True)
            kept = shapely.get_dimensions(parts) == 2
            parts, rows = parts[kept], rows[index][kept]
        if not len(parts):
            return np.empty((0, 2)), np.empty(0, Path.code_type), np.empty(0, int)
        # A hole shows only if it winds against its shell.
        _, xy, offsets = shapely.to_ragged_array(shapely.orient_polygons(parts), include_z=False)
        rings = offsets[0]
        codes = np.full(len(xy), Path.LINETO)
        filled = np.diff(rings) > 0
        codes[rings[:-1][filled]], codes[rings[1:][filled] - 1] = Path.MOVETO, Path.CLOSEPOLY
        return self._project(xy[:, :2]), codes, np.repeat(rows, shapely.get_num_coordinates(parts))

    def _paths(self, chosen: np.ndarray) -> list[Path]:
        """Return the chosen polygons as a few long paths, which draw far quicker than one each."""
        kept = np.flatnonzero(chosen[self._owners])
        owners = self._owners[kept]
        cuts = np.unique(np.searchsorted(owners, owners[::_VERTICES_AT_ONCE]))
        pieces = [piece for piece in np.split(kept, cuts) if len(piece)]
        return [Path(self._vertices[piece], self._codes[piece]) for piece in pieces]

    @cached_property
    def _boxes(self) -> Frame:
        lows, highs = self._centres.copy(), self._centres.copy()
        rows, starts = np.unique(self._owners, return_index=True)
        if len(rows):
            lows[rows] = np.minimum.reduceat(self._vertices, starts)
            highs[rows] = np.maximum.reduceat(self._vertices, starts)
        return lows, highs

    @cached_property
    def frame(self) -> Frame:
        """The corners of the default extent. It omits a few outliers that would shrink all."""
        centres = self._centres[self._present]
        everything = np.vstack([centres, self._vertices])
        low, high = np.nanquantile(centres, (0.01, 0.99), axis=0, method="nearest")
        reach = 0.15 * np.max(high - low)
        near = everything[((everything >= low - reach) & (everything <= high + reach)).all(axis=1)]
        worthwhile = np.ptp(everything, axis=0).max() > 1.25 * np.ptp(near, axis=0).max()
        seen = near if worthwhile and len(centres) >= 100 else everything
        return _padded(seen.min(axis=0), seen.max(axis=0))

    def _spacing(self) -> float:
        """Return the median distance in metres from a shape's centre to the nearest other."""
        centres = self._centres[self._present]
        distances, _ = KDTree(centres).query(centres[:: 1 + len(centres) // 2000], k=2)
        return float(np.median(distances[:, 1]))

    def _typical_size(self) -> float:
        """Return the square root of the polygons' median area, in metres, or 0 with no polygon."""
        rows = np.flatnonzero(self._is_polygon)
        if not len(rows):
            return 0.0
        sample = self._shapes[rows[:: 1 + len(rows) // 2000]]
        return float(np.sqrt(np.median(shapely.area(shapely.transform(sample, self._project)))))

    def _size_on(self, axes: Axes) -> float:
        return self._typical / metres_in_a_point(axes)

    def _dot_size(self, axes: Axes) -> float:
        room = size_in_points(axes).prod() / len(self._shapes)
        return float(np.clip(np.sqrt(0.1 * room), 0.7, 9))


def _padded(low: np.ndarray, high: np.ndarray) -> Frame:
    padding = np.maximum(0, 50 - (high - low)) / 2
    return low - padding, high + padding


def fit(axes: Axes, frame: Frame, margin: float = 10, strip: float = 24) -> None:
    """Fit a frame into the axes, above a `strip` for the scale bar."""
    box, below = size_in_points(axes), np.array([0, strip])
    metres = np.max((frame[1] - frame[0]) / (box - 2 * margin - below))
    low = (frame[0] + frame[1]) / 2 - (box + below) / 2 * metres
    high = low + box * metres
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xticks=[], yticks=[])
    axes.set_autoscale_on(False)


def visible(axes: Axes) -> Frame:
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    return low, high


def add_scale_and_north(axes: Axes, say: Language) -> None:
    metres = metres_in_a_point(axes)
    longest = 0.22 * size_in_points(axes)[0] * metres
    options = 10 ** np.floor(np.log10(longest)) * np.array([1, 2, 5])
    length = options[options <= longest].max()
    x, y = axes.get_xlim()[0] + 14 * metres, axes.get_ylim()[0] + 10 * metres
    for half, colour in enumerate((INK, "white")):
        left = x + half * length / 2
        span = [left, left + length / 2]
        axes.fill_between(span, y, y + 3.5 * metres, fc=colour, ec=INK, lw=0.6, zorder=5)
    text = f"{say.number(length / 1000)} km" if length >= 1000 else f"{length:g} m"
    for along, label in ((0, "0"), (length, text)):
        axes.text(x + along, y + 6 * metres, label, ha="center", va="bottom", size=8, **_ON_WHITE)
    x = axes.get_xlim()[1] - 16 * metres
    arrow = np.array([(0, 15), (5, -2), (0, 2), (-5, -2)]) * metres + (x, y)
    axes.fill(*arrow.T, color=INK, lw=0, zorder=5)
    axes.text(x - 11 * metres, y, "N", ha="center", va="bottom", size=9, **_ON_WHITE)


def size_in_points(axes: Axes) -> np.ndarray:
    return np.array(axes.bbox.size) * 72 / axes.figure.dpi


def metres_in_a_point(axes: Axes) -> float:
    return float(np.ptp(axes.get_xlim()) / size_in_points(axes)[0])
