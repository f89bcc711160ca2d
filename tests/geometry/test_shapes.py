import numpy as np
import pytest
import shapely
import shapely.affinity
from shapely import MultiPolygon, Point, Polygon, box

from geokrig.geometry.moments import Grids, Outlines, measure
from geokrig.geometry.shapes import discretise, repair
from tests.stock.street import ORIGIN, weighted_moments

SQUARE = [(0, 0), (20, 0), (20, 20), (0, 20)]
AWKWARD = {
    "house": box(0, 0, 8, 12),
    "clockwise": box(0, 0, 8, 12, ccw=False),
    "courtyard": Polygon(SQUARE, [[(5, 5), (15, 5), (15, 12), (5, 12)]]),
    "hole at the first corner": Polygon(SQUARE, [[(0, 0), (9, 3), (3, 9)]]),
    "repeated corners": Polygon([(0, 0), (0, 0), (9, 0), (9, 0), (9, 7), (0, 0), (0, 0)]),
    "two wings": MultiPolygon([box(0, 0, 5, 5), box(60, 0, 70, 9, ccw=False)]),
    "overlapping wings": MultiPolygon([box(0, 0, 9, 9), box(5, 5, 14, 14)]),
    "bow tie": Polygon([(0, 0), (10, 10), (10, 0), (0, 10)]),
    "3d": shapely.force_3d(box(0, 0, 8, 12), 600),
    "tiny": box(0, 0, 0.05, 0.05),
    "estate": Point(0, 0).buffer(400),
    "collection": shapely.GeometryCollection([box(0, 0, 9, 9), Point(50, 50)]),
}


def by_triangles(shape):
    """Area, centre and covariance from GEOS's triangles, whose edge midpoints are exact."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape.buffer(0)))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    middles = ((corners[:, :3] + corners[:, 1:]) / 2).reshape(-1, 2)
    return shape.area, *weighted_moments(middles, np.repeat(shapely.area(triangles), 3))


def random_polygons(rng, count):
    """On whole metres, so that shared edges, corners and vertical sides abound."""
    corners = rng.integers(0, 12, (count, 7, 2)) + ORIGIN
    shapes, _ = repair(shapely.polygons(corners))
    return shapes


@pytest.mark.parametrize("name", AWKWARD)
def test_points_keep_the_mean_and_covariance(name):
    shape = shapely.affinity.translate(AWKWARD[name], *ORIGIN)
    points = discretise(np.array([None, shape]))
    _, centre, covariance = by_triangles(repair(np.array([shape]))[0][0])
    assert set(points.owner) == {1}
    assert points.share.sum() == pytest.approx(1)
    assert len(points.xy) == {"estate": 64, "two wings": 8}.get(name, 4)
    found = weighted_moments(points.xy, points.share)
    np.testing.assert_allclose(found[0], centre, rtol=0, atol=1e-6)
    np.testing.assert_allclose(found[1], covariance, rtol=1e-6, atol=1e-6)


def test_repairs_keep_the_area_that_was_drawn():
    names = ["bow tie", "overlapping wings", "collection", "3d"]
    shapes, changed = repair(np.array([AWKWARD[name] for name in names]))
    assert shapely.area(shapes).tolist() == [50, 146, 81, 96]
    assert changed.tolist() == [True, True, True, False]


def test_shapes_with_no_area_are_points_or_nothing():
    flat = Polygon([(0, 0), (4, 0), (2, 0)])
    points = discretise(np.array([Polygon(), flat, Point(np.inf, 0), Point(3, 4)]))
    assert points.owner.tolist() == [1, 3]
    assert points.xy.tolist() == [[2, 0], [3, 4]]


def test_overlaps_agree_with_geos():
    rng = np.random.default_rng(0)
    shapes, clips = random_polygons(rng, 300), random_polygons(rng, 300)
    clips[:10] = shapes[:10]
    outlines, each = Outlines.of(shapes), np.arange(300)
    cells = measure(outlines, each, Grids.over(outlines.bounds), Outlines.of(clips), each)
    overlaps = shapely.intersection(shapes, clips)
    np.testing.assert_allclose(
        np.bincount(cells.owner, cells.area, 300), shapely.area(overlaps), atol=1e-6
    )
    for k in np.flatnonzero(cells.area > 0.1):
        _, centre, covariance = by_triangles(overlaps[cells.owner[k]])
        np.testing.assert_allclose(cells.centre[k], centre, rtol=0, atol=1e-6)
        np.testing.assert_allclose(cells.spread[k], covariance.flat[[0, 1, 3]], atol=1e-6)
