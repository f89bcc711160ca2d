"""GeoJSON as the services send it."""

import json
from dataclasses import dataclass
from typing import Any, BinaryIO

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geokrig.downloads.series import Row
from geokrig.files.crs import WGS84, parse_crs, sample_bounds


@dataclass(frozen=True)
class FeatureCollection:
    rows: list[Row]
    shapes: np.ndarray  # flat; None where there is none that can be read
    crs: pyproj.CRS | None  # None: projected, but not said how
    matched: int | None  # how many the request has in all, if the service tells
    geometry_name: str | None


def parse_features(file: BinaryIO) -> FeatureCollection:
    content = json.load(file)
    features = [content] if content.get("type") == "Feature" else content["features"]
    shapes = shapely.force_2d(np.array([_shape(f.get("geometry")) for f in features], object))
    bounds = sample_bounds(shapes)
    named = (content.get("crs") or {}).get("properties", {}).get("name")
    is_in_degrees = len(bounds) and np.abs(np.median(bounds, axis=0)).max() <= 360
    counts = (content.get(name) for name in ("numberMatched", "totalFeatures"))
    return FeatureCollection(
        [dict(feature["properties"] or {}) for feature in features],
        shapes,
        WGS84 if is_in_degrees else parse_crs(named) if named else None,
        next((count for count in counts if isinstance(count, int)), None),
        features[0].get("geometry_name") if features else None,
    )


def _shape(geometry: Any) -> Any:
    """A row with a faulty shape is kept without one, and `predict` lists it."""
    try:
        return shapely.geometry.shape(geometry)
    except (ValueError, TypeError, KeyError, AttributeError, shapely.errors.ShapelyError):
        return None


def as_frame(rows: list[Row], columns: list[str], shapes: Any, crs: Any) -> gpd.GeoDataFrame:
    cells = pd.DataFrame(rows, columns=columns, dtype=object)
    return gpd.GeoDataFrame(cells, geometry=gpd.array.from_shapely(shapes, crs=crs))
