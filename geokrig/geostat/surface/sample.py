"""The observations of one variable, as arrays."""

from dataclasses import dataclass

import numpy as np
import shapely

from geokrig.geostat.surface.domain import Domain


@dataclass(frozen=True)
class Sample:
    """Usable observations at points or on polygons. Each array has a row for each."""

    title: str  # of their source, for messages
    variable: str
    domain: Domain
    rows: np.ndarray  # their numbers in the source, for messages
    shapes: np.ndarray
    drift_values: np.ndarray  # a column for each drift; NaN where it is to be read from a raster
    values: np.ndarray
    sides: np.ndarray  # −1 or 1 where the truth lies below or above the value, else 0
    variances: np.ndarray  # known error variances, or zeros
    means: np.ndarray  # of each coordinate, then of each drift, over the shape

    @property
    def centres(self) -> np.ndarray:
        return self.means[:, self.domain.axes]

    @property
    def extent(self) -> float:
        """The diagonal of the centres' bounding box, or infinity if they all coincide."""
        return float(np.linalg.norm(np.ptp(self.centres, axis=0))) or np.inf

    @property
    def has_polygons(self) -> bool:
        return bool((shapely.get_dimensions(self.shapes) == 2).any())
