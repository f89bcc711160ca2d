"""An input's shapes, converted once into a file from which any worker can take a few.

The command reads and cleans each input whole, as one process does, so that every rule that looks
at a whole column gives the same answer. Meanwhile a small box stands in for each valid polygon:
cleaning does nothing to either.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from geokrig.errors import held_warnings
from geokrig.files.geometries import from_wkb
from geokrig.files.request import ShapeMaker
from geokrig.jobs.tiles.store import TEMPORARY, Store, unreadable, unwritable
from geokrig.threads import in_threads, slices

Read = TypeVar("Read")
OWN_BOXES = 4000  # the first rows have a box each; then ever more rows share one
MOST_BYTES = 20e6
_BATCH = 5000  # rows
_SCHEMA = pa.schema([("wkb", pa.large_binary())])
_POLYGONS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def are_same(shapes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return where two arrays hold the very same object, which no step has repaired or dropped."""
    return np.frompyfunc(operator.is_, 2, 1)(shapes, others).astype(bool)


def _sizes(wkb: pa.Array) -> np.ndarray:
    return pc.binary_length(wkb).fill_null(0).to_numpy().astype(np.int64)


def by_bytes(sizes: np.ndarray) -> list[slice]:
    """Split rows whose shapes have these sizes into slices of about `MOST_BYTES`."""
    starts = np.unique(sizes.cumsum() // MOST_BYTES, return_index=True)[1].tolist()
    return [slice(*ends) for ends in pairwise([*starts, len(sizes)])]


def with_shapes(frame: gpd.GeoDataFrame, shapes: np.ndarray | None) -> gpd.GeoDataFrame:
    shapes = np.full(len(frame), None, object) if shapes is None else shapes
    return frame.set_geometry(gpd.array.GeometryArray(shapes, crs=frame.crs))


@dataclass(frozen=True)
class ShapeCache:
    """A reference to the shapes of some rows, as WKB in a file of Arrow batches."""

    path: Path
    starts: np.ndarray  # the position in the file of each batch's first row
    offsets: np.ndarray  # the position in the file of each row

    def take(self, positions: np.ndarray | slice) -> "ShapeCache":
        return ShapeCache(self.path, self.starts, self.offsets[positions])

    def load(self) -> np.ndarray:
        shapes = np.full(len(self.offsets), None, object)
        batch = np.searchsorted(self.starts, self.offsets, "right") - 1
        try:
            with pa.memory_map(str(self.path)) as mapped:
                file = pa.ipc.open_file(mapped)
                for number, some in pd.Series(batch).groupby(batch).indices.items():
                    wkb = file.get_batch(number)[0].take(self.offsets[some] - self.starts[number])
                    shapes[some] = from_wkb(wkb.to_numpy(zero_copy_only=False), self.path.name)
        except (OSError, pa.ArrowException) as error:
            raise unreadable(self.path) from error
        return shapes


@dataclass(frozen=True)
class CachedShapes:
    """The stored shapes of an input, with the bounding box and size of each."""

    cache: ShapeCache
    bounds: np.ndarray  # in the input's CRS
    sizes: np.ndarray  # bytes


class _ShapeWriter:
    """A `ShapeMaker` that writes shapes to a file, and returns boxes for valid polygons."""

    def __init__(self, file: pa.RecordBatchFileWriter, path: Path, title: str) -> None:
        self._file, self._path, self._title = file, path, title
        self._starts = [0]
        self._batches: list[tuple[np.ndarray, ...]] = []

    def __call__(self, wkb: pa.Array, rows: np.ndarray) -> np.ndarray:
        pieces = by_bytes(_sizes(wkb))
        shapes = [self._placeholders(wkb[some], rows[some]) for some in pieces]
        return np.concatenate([np.zeros(0, object), *shapes])

    def _placeholders(self, wkb: pa.Array, rows: np.ndarray) -> np.ndarray:
        shapes = from_wkb(wkb.to_numpy(zero_copy_only=False), self._title)
        bounds = shapely.bounds(shapes)
        halves = slices(len(shapes), 1 + len(shapes) // 2)
        # Unlike `shapely.is_valid`, this leaves the warning filters of other threads alone.
        checks = in_threads(lambda some: shapely.lib.is_valid(shapes[some]), halves)
        valid = np.concatenate([np.zeros(0, bool), *checks])
        valid &= np.isin(shapely.get_type_id(shapes), _POLYGONS)
        boxed = np.flatnonzero(valid & (np.abs(bounds) <= 1e9).all(axis=1))
        # Cleaning may drop coordinates that cannot be degrees, so those share no box with others.
        degrees = (np.abs(bounds[boxed]) <= [360, 90, 360, 90]).all(axis=1)
        run = boxed // (1 + self._starts[-1] // OWN_BOXES)
        _, first, box = np.unique(2 * run + degrees, return_index=True, return_inverse=True)
        shapes[boxed] = shapely.box(*bounds[boxed[first]].T)[box]
        self.write(wkb, rows, shapes, bounds)
        return shapes

    def write(self, wkb: pa.Array, rows: np.ndarray, held: np.ndarray, bounds: np.ndarray) -> None:
        wkb = wkb.cast(pa.large_binary())
        try:
            self._file.write_batch(pa.record_batch([wkb], _SCHEMA))
        except OSError as error:  # which the reader would blame on the input
            raise unwritable(self._path.parent, error) from error
        self._batches.append((np.array(rows), held.copy(), bounds, _sizes(wkb)))
        self._starts.append(self._starts[-1] + len(rows))

    @property
    def is_used(self) -> bool:
        return bool(self._batches)

    def cached(self, shapes: gpd.GeoSeries) -> CachedShapes | None:
        """Return the stored shapes of these rows, or None if one has changed since."""
        rows, held, bounds, sizes = map(np.concatenate, zip(*self._batches, strict=True))
        latest = pd.Series(range(len(rows)), rows).groupby(level=0).last()
        if len(latest) != len(shapes):  # some were left out, such as totals
            latest = latest.reindex(shapes.index, fill_value=-1)
        offsets = latest.to_numpy()
        if (offsets < 0).any() or not are_same(np.asarray(shapes.array), held[offsets]).all():
            return None
        cache = ShapeCache(self._path, np.array(self._starts[:-1]), offsets)
        return CachedShapes(cache, bounds[offsets], sizes[offsets])


def cache_shapes(
    store: Store,
    kind: str,
    read: Callable[[ShapeMaker | None], Read],
    shapes_of: Callable[[Read], gpd.GeoSeries],
    needs_true_shapes: Callable[[Read], bool] = lambda _: False,
    reshape: Callable[[Read], Read] = lambda found: found,
) -> tuple[Read, CachedShapes]:
    """Call `read`, and write its shapes to a file of the store.

    Return what `read` gives, in which boxes may replace polygons, and the stored shapes.
    `reshape` is a last step, for what was read with its true shapes.
    """
    name = f"{TEMPORARY}{kind}"
    with store.writing(name) as plain, pa.ipc.new_file(plain, _SCHEMA) as file:
        writer = _ShapeWriter(file, store.folder / name, f"The {kind}")
        found = read(writer)
        if writer.is_used:
            if not needs_true_shapes(found) and (cached := writer.cached(shapes_of(found))):
                return found, cached
            # Rare: each row has a CRS of its own, or its position is taken from other columns.
            with held_warnings():
                found = read(None)
        found = reshape(found)
        geometry = shapes_of(found)
        for some in slices(len(geometry), _BATCH):
            shapes, rows = np.asarray(geometry.array[some]), geometry.index[some].to_numpy()
            wkb = pa.array(shapely.to_wkb(shapes, flavor="iso"), pa.large_binary())
            writer.write(wkb, rows, shapes, shapely.bounds(shapes))
        cached = writer.cached(geometry)
        assert cached
        return found, cached
