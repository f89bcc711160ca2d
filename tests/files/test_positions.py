import numpy as np
import pandas as pd
import pytest
import shapely

from geokrig.errors import GeokrigWarning, InputError
from geokrig.files.degrees import parse_degrees
from geokrig.files.input import Input
from geokrig.registers.layers import read_layer
from tests.stock import street


def read(table, crs=None):
    return read_layer(Input(pd.DataFrame(table)), "observations", crs)


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        *[(cell, 48.51) for cell in ("48°30'36\"N", "N 48° 30′ 36″", "48 30 36", "48:30:36 n")],
        *[(cell, 48.51) for cell in ("48°30,6'", "48.51°N", "48,51", "48d30m36sN", "48º30’36’’")],
        *[(cell, -48.51) for cell in ("48°30'36\"S", "-48°30'36\"", "48.51S", "48 30 36s")],
        ("-0°30'", -0.5),
        *[(cell, np.nan) for cell in ("48°75'", "48.5°30'", "north", "N48S", "")],
    ],
)
def test_degrees_minutes_and_seconds(cell, degrees):
    np.testing.assert_allclose(parse_degrees(pd.Series([cell]), "latitude"), degrees)


def test_hemispheres():
    with pytest.warns(GeokrigWarning, match="O, which is read as west"):
        assert parse_degrees(pd.Series(["1°30'O"]), "longitude") == -1.5
    assert parse_degrees(pd.Series(["1°O", "2°W"]), "longitude").tolist() == [1, -2]
    with pytest.raises(InputError, match="swapped"):
        read({"lon": ["48°N"], "lat": ["2°E"]})
    assert read({"x": ["2°30'E"], "y": ["48°N"]}, 2154).crs == 4326


def spelled(shape):
    tagged = shapely.set_srid(shape, 2154)
    hexadecimal = shapely.to_wkb(tagged, hex=True, include_srid=True)
    return [
        f"srid=2154;{shape.wkt}",
        hexadecimal,
        "\\x" + hexadecimal.lower(),
        shapely.to_wkb(tagged, include_srid=True, byte_order=0),
    ]


@pytest.mark.parametrize("cell", spelled(street.plots().geometry[0]))
def test_a_cell_names_its_own_crs(cell):
    frame = read({"shape": [cell, None], "v": 1}, 3857)
    assert frame.crs == 2154
    assert frame.geometry.tolist() == [street.plots().geometry[0], None]


def test_rows_in_another_crs_are_brought_to_the_commonest():
    places = street.buildings().centroid
    cells = [*("SRID=2154;" + places[:2].to_wkt()), f"SRID=4326;{places.to_crs(4326)[2].wkt}"]
    assert read({"wkt": cells}).distance(places).max() < 1e-3
    with pytest.raises(InputError, match=r"SRID that is no EPSG code.*--observations-crs"):
        read({"wkt": ["SRID=999999;POINT (1 2)"]})


def test_curved_wkt():
    cells = [
        "CURVEPOLYGON (CIRCULARSTRING (1000 0, 1010 0, 1000 0))",
        "MultiSurface (((1000 0, 1010 0, 1010 10, 1000 0)))",
        "CURVEPOLYGON (COMPOUNDCURVE (CIRCULARSTRING (1000 0, 1005 5, 1010 0), (1010 0, 1000 0)))",
        "POLYGON ((1000 0, 1002 0, 1002 2, 1000 0))",
        "CURVEPOLYGON (",
    ]
    areas = [25 * np.pi, 50, 12.5 * np.pi, 2, np.nan]
    np.testing.assert_allclose(read({"wkt": cells}, 2154).area, areas, rtol=0.002)


@pytest.mark.parametrize(
    ("table", "place"),
    [
        ({"Easting": [650_000], "Northing": [6_860_000]}, (650_000, 6_860_000)),
        ({"outline": ["POINT (650000 6860000)"]}, (650_000, 6_860_000)),
        ({"_geopoint": ["48.83,2.37"]}, (2.37, 48.83)),
    ],
)
def test_a_position_under_another_name(table, place):
    assert read(table, 2154).geometry[0] == shapely.Point(place)


def test_a_code_for_no_data_is_no_place():
    x, y = [*range(650_000, 650_008), -9999], [*range(6_860_000, 6_860_008), -9999]
    assert read({"x": x, "y": y}, 2154).geometry.isna().tolist() == [False] * 8 + [True]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"X_L93": [1], "Y_L93": [2]}, "likeliest is --column x=X_L93 --column y=Y_L93"),
        ({"a": ["POINT (1 2)"], "b c": ["POINT (1 2)"]}, "likeliest is --column geometry=a"),
        ({"x": ["12 km"], "y": ["5 km"]}, "cells such as '12 km', '5 km' are no coordinates"),
        ({"wkt": ["POLYGON ((1 2, 3"]}, "column 'wkt', holds no readable WKT"),
    ],
)
def test_a_missing_position_is_explained(table, message):
    with pytest.raises(InputError, match=message):
        read(table, 2154)
