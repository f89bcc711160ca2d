"""An id is believed only while its rows agree with it."""

import pandas as pd
import pytest

import geokrig as gk
from tests.stock import street

pytestmark = pytest.mark.filterwarnings("error::geokrig.GeokrigWarning")


def read(table, **options):
    buildings = street.buildings().assign(dwellings=1)
    return gk.read_stock(buildings, pd.DataFrame(table), street.plots(), **options)


@pytest.mark.parametrize("step", [1, -1])
def test_numbers_that_restart_are_other_certificates(step):
    table = pd.DataFrame(
        {
            "certificate_id": [1, 2, 3, 1, 2, 3],
            "plot_id": ["001", "002", "002", "002", "003", "002"],
            "kwh_m2": [100, 110, 120, 130, 140, 150],
            "dwelling_type": "flat",
            "dwelling_area": 60,
            "date": "2024-01-01",
        }
    )
    with pytest.warns(gk.GeokrigWarning, match="6 certificates share a number"):
        assert len(read(table[::step]).certificates) == 6


def test_a_certificate_geocoded_anew_or_rewritten_is_still_one():
    table = street.points(
        [(10, 10), (11, 10), (30, 10), (31, 10), *[(50, 10)] * 4],
        certificate_id=list("aabbcdef"),
        kwh_m2=[100, 100, 230, 190, 1, 2, 3, 4],
        ghg_kg_m2=7,
        dwelling_area=60,
        date="2024-01-01",
    )
    stock = gk.read_stock(street.buildings(), table, street.plots(), kwh_range=(1, 500))
    assert street.reasons(stock, "certificates") == {0: "repeated_number", 3: "repeated_number"}


def test_a_shared_number_is_replaced_only_in_the_same_place():
    table = {
        "certificate_id": ["1", "1", "2", "3"],
        "replaces_id": [None, None, "1", None],
        "plot_id": ["001", "002", "001", "003"],
        "kwh_m2": [400, 410, 100, 200],
    }
    with pytest.warns(gk.GeokrigWarning, match="share a number"):
        assert read(table).certificates.kwh_m2.tolist() == [410, 100, 200]


def flats(**columns):
    usual = {"plot_id": "002", "dwelling_id": "u", "dwelling_type": "flat", "dwelling_area": 60}
    return usual | {"kwh_m2": [100, 200, 300], "date": ["2015", "2018", "2021"]} | columns


@pytest.mark.parametrize(
    ("columns", "standing"),
    [
        ({"address": ["Flat 1, 9 Elm Road", "Flat 2, 9 Elm Road", "Flat 3, 9 Elm Road"]}, 3),
        ({"address": ["Flat A", "Flat B", "FLAT B"], "date": ["2015", "2015", "2021"]}, 2),
        ({"address": ["Flat 1", "Flat 2", "Flat 2"], "dwelling_area": [30, 80, 81]}, 2),
        ({"dwelling_area": [30, 50, 70]}, 3),
        ({"dwelling_area": [60, 62, 64], "date": "2015"}, 3),
    ],
)
def test_flats_under_one_id_are_told_apart(columns, standing):
    with pytest.warns(gk.GeokrigWarning, match="3 certificates share a dwelling_id, such as 'u'"):
        stock = read(flats(**columns))
    assert len(stock.certificates) == stock.parts.certified[1] == standing


@pytest.mark.parametrize(
    "columns",
    [
        {"address": ["Flat 2, 9 St John's Road", "Apartment 2 9 ST JOHNS RD", "9 Elm Road"]},
        {"dwelling_area": [58, 60, 66]},
        {"dwelling_area": [70, 72, 130], "dwelling_type": "house"},
    ],
)
def test_one_dwelling_may_be_worded_and_measured_differently(columns):
    assert read(flats(**columns)).certificates.kwh_m2.tolist() == [300]


def test_a_placeholder_on_many_plots_is_no_dwelling():
    others = [{"plot_id": "002", "dwelling_id": k, "kwh_m2": 90} for k in "abcdef"]
    placeholders = pd.DataFrame(flats(plot_id=["001", "002", "003"], dwelling_id="0"))
    table = pd.concat([placeholders, pd.DataFrame(others)], ignore_index=True)
    assert len(read(table).certificates) == 9


def test_certificates_that_no_date_orders_draw_a_warning():
    with pytest.warns(gk.GeokrigWarning, match="2 certificates have no date.*date=NAME"):
        read({"plot_id": ["001", "001", "002"], "kwh_m2": [500, 100, 200]})


def test_a_dwelling_s_reference_finds_the_plot_that_it_begins_with():
    plots = street.plots().assign(plot_id=[f"777000{k}AB1234C" for k in range(4)])
    ids = ["7770000AB1234C", "7770001AB1234C0007XY", "7770002 ab1234c 0001 ZZ"]
    stock = gk.read_stock(street.buildings(), street.certificates().assign(plot_id=ids), plots)
    assert stock.certificates["plot"].tolist() == [0, 1, 2]
    assert street.reasons(stock, "certificates") == {1: "shortened_id", 2: "shortened_id"}


def test_a_longer_number_is_another_number():
    plots = street.plots().assign(plot_id=[f"10000000000{k}" for k in range(4)])
    table = street.certificates().assign(plot_id=[*plots.plot_id[:2], "1000000000025"])
    with pytest.warns(gk.GeokrigWarning, match="1 unknown_id"):
        gk.read_stock(street.buildings(), table, plots)


def test_a_date_in_the_future_supersedes_nothing():
    table = pd.DataFrame({"date": ["2105-01-20", "2023-01-20"], "kwh_m2": [450, 100]})
    with pytest.warns(gk.GeokrigWarning, match="1 certificates are dated in the future"):
        stock = gk.read_stock(street.buildings(), table.assign(building_id="a", dwelling_id=1))
    assert stock.certificates.kwh_m2.tolist() == [100]


def test_everyday_types_of_dwelling():
    words = ["Semi-detached house", "Immeuble collectif", "Maisonette"]
    table = street.certificates().assign(dwelling_type=words)
    stock = gk.read_stock(street.buildings(), table, street.plots())
    assert stock.certificates.dwelling_type.tolist() == ["house", "block", "flat"]


def test_nominatim_s_roads_and_towns_are_no_addresses():
    found = {"addresstype": ["building", "road", "town"], "place_rank": [30, 26, 16]}
    table = street.points([(10, 10), (30, 10), (50, 10)], kwh_m2=200, **found)
    with pytest.warns(gk.GeokrigWarning, match="1 geocoding_failed"):
        stock = gk.read_stock(street.buildings(), table, street.plots())
    assert street.reasons(stock, "certificates") == {1: "street_only", 2: "geocoding_failed"}
