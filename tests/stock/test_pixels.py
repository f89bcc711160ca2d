import numpy as np
import pytest
import shapely

from geokrig.stock.pixels import PixelGrid, Window, built_bounds
from geokrig.stock.read import read_stock
from tests.stock import street


@pytest.mark.parametrize("resolution", [1.5, 7, 200])
def test_pixels_hold_what_geos_finds_in_them(resolution):
    shapes = [
        shapely.Point(20, 15).buffer(12).difference(shapely.box(17, 12, 24, 18)),
        shapely.Polygon([(42, 3), (58, 9), (47, 27)]),
    ]
    buildings = street.layer(shapes, year=[1900, 2000], living_area=[700, 130])
    stock = read_stock(buildings, street.certificates(), street.plots())
    west, north = street.ORIGIN + np.array([-0.3, 30.4])
    grid, size = PixelGrid(stock, west, north, resolution), int(60 / resolution) + 1
    found = grid.living_area(Window(0, 0, size, size))

    row, column = np.divmod(np.arange(size * size), size)
    x, y = west + column * resolution, north - row * resolution
    pixels = shapely.box(x, y - resolution, x + resolution, y)
    pieces = shapely.intersection(pixels[:, None], buildings.geometry.to_numpy())
    expected = shapely.area(pieces) @ (buildings.living_area / buildings.area)
    np.testing.assert_allclose(
        np.bincount(found.unit, found.area, size * size), expected, atol=1e-5
    )
    assert (np.diff(found.unit) >= 0).all()
    assert shapely.distance(shapely.points(found.xy), pixels[found.unit]).max() < resolution / 4
    centre = np.average(shapely.get_coordinates(buildings.centroid), 0, buildings.living_area)
    np.testing.assert_allclose(np.average(found.xy, 0, found.area), centre, rtol=0, atol=1e-4)


def test_windows_share_out_polygons_and_points_exactly_once():
    shapes = [shapely.box(0, 0, 35, 30), shapely.Point(20, 10), shapely.Point(60, -10)]
    buildings = street.layer(
        shapes, plot_id=["001", "002", "003"], year=1950, living_area=[900, 70, 5]
    )
    stock = read_stock(buildings, street.certificates())
    west, south, east, north = built_bounds(stock)
    assert (east - west, north - south) == (60, 40)
    grid = PixelGrid(stock, west, north, 10)
    totals = np.zeros(3)
    for row in range(-2, 8, 2):
        for column in range(0, 9, 3):
            found = grid.living_area(Window(row, column, 2, 3))
            assert ((found.unit >= 0) & (found.unit < 6)).all()
            totals += np.bincount(found.part, found.area, 3)
    np.testing.assert_allclose(totals, [900, 70, 5])
