"""The covariance matrix of 365 footprints at 1 m², beside NumPy pair by pair."""

from functools import partial

import geopandas as gpd
import numpy as np
import shapely
from common import CommandLine, timed
from inputs import real_data
from scipy.spatial.distance import cdist

import geokrig as gk
from geokrig.simulated.town import make_town

FOOTPRINTS, NUMPY_STRIDE, TOLERANCE = 365, 12, 0.01
PARIS_AREA = 450.0  # m², the mean footprint around Bastille


def square_metres(footprint: shapely.Geometry) -> np.ndarray:
    west, south, east, north = footprint.bounds
    x, y = np.meshgrid(np.arange(west + 0.5, east), np.arange(south + 0.5, north))
    inside = shapely.contains_xy(footprint, x, y)
    return np.c_[x[inside], y[inside]] if inside.any() else np.array(footprint.centroid.coords)


def numpy_rows(points: list[np.ndarray], length: float, rows: range) -> list[list[float]]:
    """Rows of the lower triangle, with SciPy's compiled distances to be fair to NumPy."""

    def entry(a: np.ndarray, b: np.ndarray) -> float:
        r = cdist(a, b) * (3**0.5 / length)
        return float(((1 + r) * np.exp(-r)).mean())

    return [[entry(points[i], points[j]) for j in range(i)] for i in rows]


def footprints() -> gpd.GeoSeries:
    if folder := real_data("paris"):
        print("The footprints are real, from Paris.")
        return gpd.read_file(folder / "buildings.gpkg").geometry
    print("The footprints are the simulated town's, enlarged to the size of those in Paris.")
    shapes = make_town().buildings.geometry
    factor = (PARIS_AREA / shapes.area.mean()) ** 0.5
    return shapes.scale(factor, factor, origin=(0, 0))


def measure(count: int = FOOTPRINTS) -> dict[int, tuple[float, float]]:
    """For each length, the seconds of NumPy and of the exact covariance."""
    points, seconds = [square_metres(g) for g in footprints().sample(count, random_state=0)], {}
    grains, sizes = gk.Grains.from_points(points), np.array([len(p) for p in points], float)
    pairs, rows = sizes * (sizes.cumsum() - sizes), range(1, count, NUMPY_STRIDE)
    for options in ({}, {"tolerance": TOLERANCE}):  # load compiled code
        gk.covariance(gk.kernels.Matern32(), grains[:3], **options)
    print(f"{sizes.sum():,.0f} points, {pairs.sum():.2g} pairs, Matérn 3/2")
    print(f"NumPy is extrapolated from {pairs[rows].sum() / pairs.sum():.0%} of the pairs")
    for length in (20, 60):
        kernel = gk.kernels.Matern32(1, length)
        peer, expected = timed(partial(numpy_rows, points, length, rows))
        peer *= pairs.sum() / pairs[rows].sum()
        slow, exact = timed(partial(gk.covariance, kernel, grains))
        fast, close = timed(partial(gk.covariance, kernel, grains, tolerance=TOLERANCE), 5)
        error = max(abs(exact[i, :i] - row).max() for i, row in zip(rows, expected, strict=True))
        print(
            f"length {length} m: NumPy {peer:.0f} s; exact {slow:.1f} s ({peer / slow:.0f} times "
            f"faster, error {error:.0e}); compressed {1e3 * fast:.0f} ms "
            f"({peer / fast:,.0f} times faster, error {abs(close - exact).max():.4f})"
        )
        seconds[length] = peer, slow
    return seconds


if __name__ == "__main__":
    CommandLine(__doc__).read()
    measure()
