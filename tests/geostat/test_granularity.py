"""Proposition 5 of the 2022 paper, on seeded random polygons."""

from functools import reduce

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geokrig.errors import InputError
from geokrig.geostat.granularity import insert_polygon, is_thinner, non_overlapping


@pytest.fixture(params=range(12))
def polygons(request):
    """Stars with holes, or boxes that share edges; half of them far from the origin."""
    rng = np.random.default_rng(request.param)
    origin = np.array([650_000, 6_860_000]) * (request.param % 2)
    shapes = []
    for _ in range(6):
        if request.param % 3 == 0:
            corner = origin + 10 * rng.integers(4, size=2)
            shapes.append(shapely.box(*corner, *(corner + 10 * rng.integers(1, 4, size=2))))
            continue
        centre = origin + rng.uniform(0, 60, 2)
        angles = (np.arange(7) + rng.uniform(0, 0.8, 7)) * 2 * np.pi / 7
        ring = rng.uniform(12, 40, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        shapes.append(shapely.Polygon(centre + ring, [centre + 0.2 * ring]))
    return shapes


def assert_same(these, those):
    these, those = np.asarray(these), np.asarray(those)
    assert len(these) == len(those)
    gaps = shapely.area(shapely.symmetric_difference(these[:, None], those))
    assert gaps.min(axis=0).max() < 1e-5
    assert gaps.min(axis=1).max() < 1e-5


def test_insertion_is_thinner_and_keeps_the_union(polygons):
    base = non_overlapping(polygons[:-1])
    inserted = insert_polygon(base, polygons[-1])
    assert is_thinner(inserted, [*base, polygons[-1]])
    assert inserted.area.sum() == pytest.approx(shapely.union_all(polygons).area)


def test_insertion_order_does_not_matter(polygons):
    base = non_overlapping(polygons[:-2])
    assert_same(
        reduce(insert_polygon, polygons[-2:], base), reduce(insert_polygon, polygons[:-3:-1], base)
    )


def test_maximal_granularity_equals_repeated_insertion(polygons):
    maximal = non_overlapping(polygons)
    assert maximal.is_valid.all()
    assert_same(maximal, reduce(insert_polygon, polygons, []))
    assert_same(maximal, non_overlapping(polygons[3:], polygons[:3], polygons[:1]))


def test_any_thinner_granularity_is_thinner_than_the_maximal_one(polygons):
    maximal = non_overlapping(polygons)
    thinner = non_overlapping(polygons, [polygons[0].centroid.buffer(15) & polygons[0]])[1:]
    assert is_thinner(maximal, polygons)
    assert is_thinner(thinner, polygons)
    assert is_thinner(thinner, maximal)
    merged = [maximal[0] | maximal[1], *maximal[2:]]
    assert not is_thinner(merged, polygons)


def test_places_share_a_piece_only_if_the_same_polygons_cover_them(polygons):
    west, south, east, north = shapely.total_bounds(polygons)
    x, y = np.random.default_rng(0).uniform([west, south], [east, north], (400, 2)).T
    covers = shapely.contains_xy(np.array(polygons)[:, None], x, y).T
    pieces = shapely.contains_xy(np.asarray(non_overlapping(polygons))[:, None], x, y).T
    np.testing.assert_array_equal(pieces.sum(axis=1), covers.any(axis=1))
    np.testing.assert_array_equal(
        (pieces[:, None] == pieces).all(axis=2), (covers[:, None] == covers).all(axis=2)
    )


def test_order_needs_cover_and_no_partial_overlap():
    small, large = shapely.box(0, 0, 1, 1), shapely.box(0, 0, 2, 2)
    assert is_thinner([small], [large, shapely.box(1, 0, 3, 1)])
    assert not is_thinner([large], [small])
    assert not is_thinner([small], [large, shapely.box(0.5, 0, 3, 1)])
    assert not is_thinner([small], [shapely.box(5, 5, 6, 6)])


def test_crs_is_kept_and_never_mixed():
    layer = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)], crs=2154)
    assert non_overlapping(layer).crs == layer.crs
    assert non_overlapping([]).empty
    with pytest.raises(InputError, match="different CRSs"):
        non_overlapping(layer, layer.to_crs(4326))


@pytest.mark.parametrize(
    ("granularity", "message"),
    [
        ([shapely.box(0, 0, 2, 2), shapely.box(1, 1, 3, 3)], "0 and 1 .* overlap"),
        ([shapely.Point(0, 0)], "not a polygon"),
        ([None], "not a polygon"),
        (["plots.gpkg"], "Shapely polygons"),
        ([shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])], "make_valid"),
    ],
)
def test_bad_granularities_are_named(granularity, message):
    with pytest.raises(InputError, match=message):
        insert_polygon(granularity, shapely.box(0, 0, 1, 1))
