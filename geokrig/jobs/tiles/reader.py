"""The plots and buildings, read and cleaned once, of which any rows can go to a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geokrig.files.crs import metric_crs
from geokrig.files.request import Bounds, ShapeMaker
from geokrig.geometry.shapes import repair
from geokrig.jobs.tiles.shape_cache import (
    CachedShapes,
    ShapeCache,
    are_same,
    cache_shapes,
    with_shapes,
)
from geokrig.jobs.tiles.store import Store
from geokrig.registers.roles import POSITION_ROLES
from geokrig.stock.assemble import assemble
from geokrig.stock.cleaning import Cleaned
from geokrig.stock.inputs import Inputs, Rules
from geokrig.stock.plots import user_frame
from geokrig.stock.read import Cleaner, check_shared_columns
from geokrig.stock.repeats.pieces import shares_id
from geokrig.stock.stock import Stock

Rows = Mapping[str, np.ndarray]  # ascending row numbers, by kind of input
SAMPLE = 2000  # rows of an input, at least, that tell where it lies if that looks wrong


@dataclass(frozen=True)
class Excerpt:
    """Some rows of a cleaned input, whose shapes stay in a file until `load` reads them."""

    cleaned: Cleaned  # with no shape
    cache: ShapeCache
    repaired: np.ndarray
    dropped: np.ndarray

    @classmethod
    def of(cls, cleaned: Cleaned, cache: ShapeCache) -> "Excerpt":
        dropped = shapely.is_missing(cleaned.shapes)
        repaired = ~dropped & ~are_same(cleaned.shapes, cleaned.layer.shapes)
        layer = replace(cleaned.layer, frame=with_shapes(cleaned.layer.frame, None))
        return cls(replace(cleaned, layer=layer, shapes=layer.shapes), cache, repaired, dropped)

    @property
    def rows(self) -> np.ndarray:
        return self.cleaned.ledger.rows

    def take(self, positions: np.ndarray) -> "Excerpt":
        cleaned, cache = self.cleaned.take(positions), self.cache.take(positions)
        return Excerpt(cleaned, cache, self.repaired[positions], self.dropped[positions])

    def load(self) -> Cleaned:
        given = self.cache.load()
        shapes = given.copy()
        shapes[self.repaired], shapes[self.dropped] = repair(given[self.repaired])[0], None
        layer = replace(self.cleaned.layer, frame=with_shapes(self.cleaned.layer.frame, given))
        return replace(self.cleaned, layer=layer, shapes=shapes)


def without_columns(cleaned: Cleaned) -> Cleaned:
    """Return an input without the user's own columns, which matching does not look at."""
    return replace(cleaned, layer=replace(cleaned.layer, frame=cleaned.layer.frame[["geometry"]]))


def _as_output(cleaned: Cleaned) -> Cleaned:
    """Give an input's columns the types that they have in the result.

    A window, which sees only some rows, might infer others.
    """
    layer = cleaned.layer
    roles = {role: name for role, name in layer.columns.items() if role not in POSITION_ROLES}
    frame = user_frame(cleaned).set_axis(layer.frame.index)
    return replace(cleaned, layer=replace(layer, frame=frame, columns=roles))


@dataclass(frozen=True)
class Reader:
    """The rows of the plots and buildings: all of them in the driver, and a window in a worker."""

    inputs: Mapping[str, Excerpt]  # the buildings, and the plots if there are some
    rules: Rules
    crs: pyproj.CRS
    territory: Bounds | None = None

    @property
    def home(self) -> str:
        """The input whose rows number the plots: "plots", or else "buildings"."""
        return "plots" if "plots" in self.inputs else "buildings"

    def window(self, rows: Rows) -> "Reader":
        """Return a reader of these rows, and of each input's first row so that none is empty."""
        taken = {}
        for kind, whole in self.inputs.items():
            positions = np.searchsorted(whole.rows, rows[kind])
            taken[kind] = whole.take(np.r_[0, positions[positions > 0]])
        return replace(self, inputs=taken)

    def stock(self, certificates: Cleaned) -> Stock:
        cleaned = {kind: excerpt.load() for kind, excerpt in self.inputs.items()}
        layers = cleaned["buildings"], certificates, cleaned.get("plots")
        return assemble(*layers, self.crs, self.rules, self.territory)


@dataclass(frozen=True, kw_only=True)
class _PlaceholderCleaner(Cleaner):
    """A cleaner that writes plots' and buildings' shapes to files, and keeps boxes instead."""

    store: Store
    cached: dict[str, CachedShapes]

    def clean(self, kind: str) -> Cleaned:
        def clean(shapes: ShapeMaker | None) -> Cleaned:
            source = replace(self.sources[kind], shapes=shapes)
            return Cleaner({kind: source}, self.rules, self.covariates).clean_rows(kind)

        def needs_true_shapes(cleaned: Cleaned) -> bool:
            register = cleaned.layer.register
            return bool((register and register.plot_by_point) or shares_id(cleaned).any())

        if kind == "certificates":
            return clean(None)
        cleaned, self.cached[kind] = cache_shapes(
            self.store,
            kind,
            clean,
            lambda found: found.layer.frame.geometry,
            needs_true_shapes,
            self.with_pieces_joined,
        )
        return cleaned


def _median_point(bounds: np.ndarray, crs: pyproj.CRS) -> gpd.GeoSeries:
    """Return the median south-west corner of bounding boxes, from which to choose a metric CRS."""
    corners = pd.DataFrame(bounds[np.isfinite(bounds[:, :2]).all(axis=1), :2])
    return gpd.GeoSeries([shapely.points(corners.median().to_numpy())], crs=crs)


def read_inputs(inputs: Inputs, store: Store) -> tuple[Reader, Cleaned, dict[str, Cleaned]]:
    """Read and clean the inputs.

    Return a reader of the plots and buildings, the certificates, and a systematic sample of each of
    the reader's inputs.
    """
    plain = Cleaner.of(inputs)
    cleaner = _PlaceholderCleaner(
        plain.sources, plain.rules, plain.covariates, store=store, cached={}
    )
    cleaned, cached = cleaner.clean_all(), cleaner.cached
    certificates = cleaned.pop("certificates")
    crs = metric_crs(
        *(_median_point(cached[k].bounds, c.layer.frame.crs) for k, c in cleaned.items())
    )
    excerpts = {kind: Excerpt.of(cleaned.pop(kind), cached[kind].cache) for kind in list(cleaned)}
    samples = {
        kind: whole.take(np.arange(0, len(whole.rows), max(1, len(whole.rows) // SAMPLE))).load()
        for kind, whole in excerpts.items()
    }
    check_shared_columns(cleaner, [*samples.values(), certificates])
    for kind, whole in excerpts.items():
        excerpts[kind] = replace(whole, cleaned=_as_output(whole.cleaned))
    return Reader(excerpts, inputs.rules, crs), certificates, samples
