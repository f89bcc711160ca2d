"""The quick reader gives GDAL's frame, or leaves the file to GDAL."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

from geokrig.files.layers import plain_geojson
from geokrig.files.layers.geojson import read_features
from geokrig.files.request import Request

REQUEST = Request("a.json", "plots")
RING = [[0, 0], [4.1, 0], [4.1, 3.0000000000000004], [0, 0]]
HOLE = [[2, 0.5], [3, 0.5], [3, 1], [2, 0.5]]
SHAPES = [
    {"type": "Point", "coordinates": [0.1, 45]},
    {"type": "Polygon", "coordinates": [RING]},
    {"coordinates": [RING, HOLE], "type": "Polygon", "bbox": [0, 0, 5, 4]},
    {"type": "MultiPolygon", "coordinates": [[RING, HOLE], [HOLE]]},
    None,
]
CELLS = {
    "text": ["a", 'é\n"', "2024-01-02", "007", "", None],
    "small": [1, -5, None],
    "large": [1, 2**40 + 1],
    "number": [1, 2.5, 1e300, None],
    "flag": [True, False, None],
    "nothing": [None],
    "geometry": ["x"],
    "Id": [3, 4],
    "id": ["p", "q"],
}
LAMBERT = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2154"}}


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(plain_geojson, "_BATCH", 3)


def feature(properties, geometry=SHAPES[1], **more):
    return {"type": "Feature", "properties": properties, "geometry": geometry, **more}


def read(features, request=REQUEST, **about):
    text = json.dumps({"type": "FeatureCollection", "features": features, **about})
    return plain_geojson.read_plain(text.encode(), request, lambda *_: None), text


@pytest.mark.parametrize("seed", range(40))
def test_the_frame_is_gdals(seed):
    rng = np.random.default_rng(seed)

    def one_of(options):
        return options[rng.integers(len(options))]

    names = rng.permutation(list(CELLS)[:7])[: rng.integers(8)].tolist()
    own_id, ids = one_of([[], ["Id"], ["id"]]), one_of([None, str, int, lambda row: 9 + 2 * row])
    features = [
        feature(
            {n: one_of(CELLS[n]) for n in names + own_id if n in own_id or rng.random() < 0.8},
            one_of(SHAPES),
            **({"id": ids(row)} if ids and own_id != ["Id"] else {}),
        )
        for row in range(rng.integers(1, 12))
    ]
    frame, text = read(features, **one_of([{}, {"crs": LAMBERT}]))
    expected = read_features(text, len(features), REQUEST)
    assert list(frame) == list(expected)
    assert shapely.to_wkb(frame.geometry).tolist() == shapely.to_wkb(expected.geometry).tolist()
    assert_geodataframe_equal(frame.set_geometry(expected.geometry), expected)
    assert frame.crs == expected.crs


@pytest.mark.parametrize(
    "odd",
    [
        feature({"a": "text among numbers"}),
        feature({"a": True}),
        feature({"a": 2**70}),
        feature({"a": float("nan")}),
        feature({"a": [1]}),
        feature({"A": 1}),
        feature({"a": 1}, id=4),
        feature({"a": 1}, {"type": "Point", "coordinates": [1, 2, 3]}),
        feature({"a": 1}, {"type": "Polygon", "coordinates": [[*RING, [9, 9]]]}),
        feature({"a": 1}, {"type": "Polygon", "coordinates": []}),
        feature({"a": 1}, {"type": "MultiPolygon", "coordinates": [[]]}),
        feature({"a": 1}, {"type": "LineString", "coordinates": RING}),
        *(
            feature({"a": 1}, {"type": kind, "coordinates": coordinates})
            for kind in ("Point", "Polygon", "MultiPolygon")
            for coordinates in (
                *(None, 5, [], [5], RING, [[[RING]]], [RING, []], [[RING], []], [RING, 1, 2]),
                *([[*RING, [1], [2]]], [[*RING[:3], ["0", 0]]], [[*RING[:3], [True, 0]]]),
                *([[[*xy, 0] for xy in RING]], [RING, [RING]], {"p": 1}, [RING[1:]]),
            )
        ),
        {"properties": {"a": 1}, "geometry": None},
    ],
)
@pytest.mark.parametrize("before", [2, 3])
def test_anything_unusual_is_left_to_gdal(odd, before):
    assert read([*[feature({"a": 1})] * before, odd])[0] is None


def test_a_caller_may_take_the_shapes():
    seen = {}

    def take(wkb, rows):
        seen.update(zip(rows.tolist(), wkb.to_pylist(), strict=True))
        return shapely.points(rows, rows)

    features = [feature({}, shape) for shape in SHAPES]
    frame, _ = read(features, replace(REQUEST, shapes=take))
    assert frame.geometry.x.tolist() == frame.index.tolist() == [1, 2, 3, 4, 5]
    assert seen == dict(enumerate(shapely.to_wkb(read(features)[0].geometry), 1))
