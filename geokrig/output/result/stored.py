"""A result in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import geopandas as gpd
import pandas as pd

from geokrig.counting.parts import Parts
from geokrig.labels.scale import Scale

# Lines of `run`: our columns that took a suffix, by layer, and whether the layers were edited.
SUFFIXED, EDITED = "suffixed_columns", "edited"


@dataclass(frozen=True)
class StoredResult:
    """The layers of a prediction, the names and values of its `run` table, and its details."""

    plots: gpd.GeoDataFrame
    zones: gpd.GeoDataFrame | None
    run: dict[str, str]
    scale: Scale | None  # which only a frame of the user's may lack
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    # The plots' columns that an earlier geokrig did not compute, each with that release's number.
    not_computed: Mapping[str, str] = field(default_factory=dict)
    # These two came with format 3.
    buildings: gpd.GeoDataFrame | None = None
    parts: Parts | None = None
    issues: pd.DataFrame | None = None  # which is read with the details
    unread: Mapping[str, Sequence[str]] = field(default_factory=dict)  # columns, by layer

    def columns(self, layer: str) -> list[str]:
        """Return the names of a layer's columns, read or not, without those of shapes."""
        frame = getattr(self, layer)
        kinds = () if frame is None else frame.dtypes.items()
        read = [name for name, kind in kinds if isinstance(name, str) and kind.name != "geometry"]
        return [*read, *self.unread.get(layer, ())]
