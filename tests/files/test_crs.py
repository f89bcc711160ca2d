import numpy as np
import pandas as pd
import pytest
import shapely

from geokrig.errors import InputError
from geokrig.files.crs import metric_crs, settle_crs
from geokrig.stock.read import read_stock
from tests.stock import street


def located():
    where = street.buildings().centroid.to_crs(4326)
    return pd.DataFrame({"longitude": where.x, "latitude": where.y, "kwh_m2": [310.5, 1200, 80.25]})


@pytest.mark.parametrize(
    ("place", "given", "chosen"),
    [
        ((2.3, 48.8), 2154, 2154),
        ((2.3, 48.8), 5698, 2154),  # with heights
        ((2.3, 48.8), 4326, 32631),
        ((2.3, 48.8), 3857, 32631),
        ((2.3, 48.8), 3395, 32631),
        ((9.4, 0.4), 3857, 32632),  # Web Mercator, even where it is nearly true
        ((-73.9, 40.7), 2263, 32618),  # feet
        ((55.5, -21.0), 4326, 32740),
    ],
)
def test_the_crs_to_measure_in(place, given, chosen):
    layer = street.points([(0, 0)]).set_geometry(shapely.points([place]), crs=4326)
    assert metric_crs(layer.to_crs(given)).to_epsg() == chosen


@pytest.mark.parametrize("crs", [4326, 3857, "+proj=utm +zone=31 +datum=WGS84 +units=us-ft"])
def test_footprints_are_measured_in_true_metres(crs):
    stock = read_stock(street.buildings().to_crs(crs), located(), street.plots().to_crs(crs))
    street.assert_is_the_street(stock)
    np.testing.assert_allclose(stock.parts.footprint, 100, rtol=0.002)
    assert stock.plots.crs == crs


def test_a_drawing_near_the_origin_keeps_its_metres():
    buildings = street.buildings()
    buildings.geometry = buildings.translate(*-street.ORIGIN)
    stock = read_stock(buildings, pd.DataFrame({"building_id": ["a"], "kwh_m2": [100]}))
    np.testing.assert_allclose(stock.parts.footprint, 100)


def test_no_crs_is_asked_for_with_a_likely_one():
    bare = street.buildings().set_crs(None, allow_override=True)
    with pytest.raises(InputError, match=r"declares no CRS.*--crs EPSG:2154"):
        read_stock(bare, located())
    street.assert_is_the_street(read_stock(bare, located(), crs="EPSG:2154"))


def test_projected_coordinates_in_geojson(tmp_path):
    path = tmp_path / "b.geojson"
    path.write_text(street.buildings().set_crs(None, allow_override=True).to_json())
    with pytest.raises(InputError, match=r"GeoJSON.*projected.*--crs EPSG:2154"):
        read_stock(path, located())
    street.assert_is_the_street(read_stock(path, located(), crs=2154))


def test_swapped_coordinates_are_diagnosed_and_the_remedy_works():
    swapped = located().rename(columns={"longitude": "latitude", "latitude": "longitude"})
    with pytest.raises(InputError, match=r"swapped.*certificates.longitude=latitude"):
        read_stock(street.buildings(), swapped)
    columns = {"certificates.longitude": "latitude", "certificates.latitude": "longitude"}
    street.assert_is_the_street(read_stock(street.buildings(), swapped, columns=columns))
    table = swapped.assign(year=1950, living_area=80)
    with pytest.raises(InputError, match=r"swapped.*buildings.longitude=latitude"):
        read_stock(table, street.points([(9, 9)], kwh_m2=100))
    with pytest.raises(InputError, match="beyond the pole"):
        read_stock(street.buildings(), swapped.assign(latitude=139.7))


def test_a_wrong_crs_is_diagnosed_and_can_be_overridden():
    wrong = street.buildings().set_crs(3857, allow_override=True)
    with pytest.raises(InputError, match="--buildings-crs EPSG:2154"):
        read_stock(wrong, located(), street.plots())
    street.assert_is_the_street(read_stock(wrong, located(), street.plots(), buildings_crs=2154))
    degrees = street.buildings().to_crs(4326).set_crs(2154, allow_override=True)
    with pytest.raises(InputError, match="look like degrees"):
        read_stock(degrees, located())


def test_layers_of_two_places():
    with pytest.raises(InputError, match=r"do not overlap.*latitude 43\.000"):
        read_stock(street.buildings(), located().assign(latitude=43.0))


def test_an_unknown_crs():
    with pytest.raises(InputError, match="not a known CRS"):
        read_stock(street.buildings(), located(), crs="Lambert")


def test_stray_points_among_buildings_do_not_stretch_the_territory():
    table = located().assign(year=1950, living_area=80)
    strays = table.iloc[:2].assign(longitude=[0, 48.8], latitude=[0, 2.3])
    stock = read_stock(pd.concat([table, strays]), located())
    assert stock.status.tolist() == ["ok", "ok", "ok", "no_geometry", "far_from_territory"]


def settled(xy, crs):
    return settle_crs(shapely.points(xy), [(crs, "given")], "a.csv", "observations")[0]


@pytest.mark.parametrize(
    ("low", "high", "crs"),
    [
        ((2.32, 48.3), (2.34, 48.31), 2154),
        ((-4, 43), (7, 50), 2154),
        ((43, -4), (50, 7), 2154),
        ((-74, 40.6), (-73.9, 40.7), 3857),
        ((-33.9, 151.1), (-33.8, 151.2), 32631),
    ],
)
def test_points_in_degrees_are_not_taken_for_metres(low, high, crs):
    with pytest.raises(InputError, match=r"look like degrees.*-crs EPSG:4326.*-crs local"):
        settled(np.random.default_rng(0).uniform(low, high, (40, 2)), crs)


def test_a_continent_in_degrees_draws_a_warning():
    with pytest.warns(UserWarning, match="look like degrees"):
        settled(np.random.default_rng(0).uniform((-120, 25), (-75, 49), (40, 2)), 3857)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("crs", [2154, 3857, 32631])
@pytest.mark.parametrize("size", [1, 10, 50, 100])
def test_a_field_may_borrow_a_code(size, crs):
    assert settled(np.random.default_rng(0).uniform(0, size, (40, 2)), crs) == crs
    assert settled([(5, 45), (6, 46)], crs) == crs
