import numpy as np
import pandas as pd
import pytest
from shapely import box

from geokrig.errors import GeokrigWarning, InputError
from geokrig.stock.read import read_stock
from tests.stock import street

pytestmark = pytest.mark.filterwarnings("ignore:.*rows were set aside")
NOWHERE = (np.nan, np.nan)


def read(certificates, **options):
    return read_stock(street.buildings(), certificates, street.plots(), **options)


def test_plot_id_comes_before_building_id_and_that_before_position():
    stock = read(
        street.points(
            [(50, 9)] * 5 + [NOWHERE] * 2,
            plot_id=["001", None, None, "777", "004", "777", None],
            building_id=["b", "b", None, None, None, None, None],
            kwh_m2=100,
        )
    )
    assert stock.certificates["plot"].tolist() == [0, 1, 2, 2]
    assert street.reasons(stock, "certificates", "repaired") == {3: "unknown_id"}
    expected = {4: "no_building", 5: "unknown_id", 6: "no_position"}
    assert street.reasons(stock, "certificates", "set_aside") == expected
    assert stock.accounts[1].matched == {"plot_id": 1, "building_id": 1, "position": 2}


def test_ids_that_differ_by_their_zeros_stay_apart():
    plots = street.plots().assign(plot_id=["01", "1", "03", "x"])
    certificates = pd.DataFrame({"plot_id": ["1", "01", "3", "001"], "kwh_m2": 100})
    stock = read_stock(street.buildings(), certificates, plots)
    assert stock.certificates["plot"].tolist() == [1, 0, 2]
    assert street.reasons(stock, "certificates") == {3: "unknown_id"}


def test_points_are_snapped_within_the_stated_distance():
    certificates = street.points([(9, -12), (70, 9), (20, 9), (9, -31), (9000, 0)], kwh_m2=100)
    stock = read(certificates)
    assert stock.certificates["plot"].tolist() == [0, 2, 1]  # On a border, the larger wins.
    expected = {0: "snapped", 1: "snapped", 3: "no_plot_nearby", 4: "far_from_territory"}
    assert street.reasons(stock, "certificates") == expected
    assert "12 m away" in stock.issues.detail[0]
    assert read(certificates, snap_distance=0).certificates.row.tolist() == [2]
    assert len(read(certificates, snap_distance=31).certificates) == 4


def test_a_building_on_two_plots_gives_its_certificate_to_the_larger_share():
    buildings = street.layer([box(16, 5, 26, 15)], building_id=["a"], year=1950, living_area=90)
    certificates = pd.DataFrame({"building_id": ["a"], "kwh_m2": [100]})
    assert read_stock(buildings, certificates, street.plots()).certificates["plot"][0] == 1


@pytest.mark.filterwarnings("ignore:.*label that is not known", "ignore:.*consumption outside")
def test_values_are_cleaned_by_the_stated_rules():
    rows = [
        *[("10", "A+"), ("1500", "H"), ("200", "D"), ("200", "D"), ("N.C.", "E"), ("ask", "F")],
        *[("200", "Z"), ("0", ""), ("", ""), ("-5", ""), ("9999", ""), ("ask", ""), ("", "Z")],
    ]
    table = pd.DataFrame(rows, columns=["kwh_m2", "label"]).assign(plot_id="001")
    stock = read(table)
    np.testing.assert_array_equal(
        stock.certificates.kwh_m2, [10, 1500, 200, 200, np.nan, np.nan, 200]
    )
    assert stock.certificates.label.tolist() == [0, 6, 3, 3, 4, 5, -1]
    assert street.reasons(stock, "certificates", "repaired") == {
        5: "unreadable_value",
        6: "unknown_label",
    }
    assert list(street.reasons(stock, "certificates", "set_aside").values()) == [
        *("blank", "blank", "impossible_value", "impossible_value", "unreadable_value"),
        "unknown_label",
    ]
    assert 9999 in read(table, kwh_range=(1, 10_000)).certificates.kwh_m2.tolist()


@pytest.mark.parametrize("kwh", [-25, 0, 3, 2500])
def test_a_label_outlives_its_doubtful_number_and_supersedes_an_older_one(kwh):
    dates = {"date": ["2014-05-01", "2023-06-01"], "dwelling_id": "x", "plot_id": "001"}
    table = pd.DataFrame({"kwh_m2": [560, kwh], "label": ["G", "A"], **dates})
    with pytest.warns(GeokrigWarning, match="1 certificates have a consumption outside"):
        stock = read(table)
    assert (stock.certificates.label.item(), stock.certificates.kwh_m2.isna().item()) == (0, True)
    assert street.reasons(stock, "certificates") == {0: "superseded", 1: "impossible_value"}


def test_an_unknown_class_is_named():
    table = street.certificates().assign(label=["D", "Z", "Z"])
    with pytest.warns(GeokrigWarning, match=r"label that is not known \(2 'Z'\)"):
        assert len(read(table).certificates) == 3


def test_a_certificate_of_a_shop_is_no_dwelling_s():
    stock = read(street.certificates().assign(dwelling_type=["house", "Office", "flat"]))
    assert street.reasons(stock, "certificates") == {1: "non_residential"}


def test_a_fifth_of_the_certificates_cannot_be_lost_in_silence():
    table = pd.DataFrame({"plot_id": ["001", "002", "002", "003", "P-3"], "kwh_m2": 200})
    with pytest.warns(GeokrigWarning, match="1 of 5 rows were set aside.*P-3.*like '004'"):
        read(table)


@pytest.mark.parametrize("step", [1, -1])
def test_replaced_and_repeated_certificates(step):
    table = pd.DataFrame(
        {
            "certificate_id": ["old", "new", "twice", "twice", "same", "same", None, None],
            "replaces_id": [None, "old", None, None, None, None, None, None],
            "date": [None, None, "01/02/2024", "31/12/2023", None, None, None, None],
            "kwh_m2": [400, 100, 110, 410, 120, 120, 130, 130],
            "plot_id": "001",
        }
    )[::step]
    stock = read(table)
    assert sorted(stock.certificates.kwh_m2) == [100, 110, 120, 130, 130]
    assert sorted(stock.issues.reason) == ["repeated_number", "repeated_number", "replaced"]
    assert len(read(table, keep=["replaced", "repeated_number"]).certificates) == 8


def plots_of(stock, certificate):
    locality = stock.certificates.locality[certificate]
    return stock.localities["plot"][stock.localities.locality == locality].tolist()


def test_a_street_or_district_makes_a_wide_grain():
    plots = street.plots().assign(district_id=["north", "south", "south", "south"])
    buildings = street.buildings().assign(street_id=["high", "high", "low"])
    certificates = pd.DataFrame(
        {
            "plot_id": ["003", None, None, None, None],
            "street_id": ["high", "high", None, "HIGH", None],
            "district_id": ["north", "south", "south", None, "west"],
            "kwh_m2": 100,
        }
    )
    stock = read_stock(buildings, certificates, plots)
    assert stock.certificates["plot"].tolist() == [2, -1, -1, -1]
    assert [plots_of(stock, k) for k in range(4)] == [[], [0, 1], [1, 2], [0, 1]]
    expected = {1: "street_only", 2: "district_only", 3: "street_only", 4: "unknown_id"}
    assert street.reasons(stock, "certificates") == expected


def test_no_usable_certificate_says_why():
    with pytest.raises(InputError, match=r"3 impossible_value.*--kwh-range"):
        read(street.certificates().assign(kwh_m2=25_000))
    with pytest.raises(InputError, match="needs longitude and latitude"):
        read(street.certificates().drop(columns="plot_id"))


def test_an_id_that_contradicts_its_point_wins_and_is_reported():
    table = street.points([(10, 129), (10, 150), NOWHERE], plot_id="001", kwh_m2=100)
    with pytest.warns(GeokrigWarning, match="1 of 3 certificates lie far.*certificates.plot_id="):
        stock = read(table)
    assert stock.certificates["plot"].tolist() == [0, 0, 0]
    assert street.reasons(stock, "certificates") == {1: "far_from_its_id"}
    assert "120 m" in stock.issues.detail.item()


@pytest.mark.parametrize(
    ("columns", "remedy"),
    [({"conso": 200}, "kwh_m2=NAME, among: .*conso"), ({"kwh_m2": "200 kWh"}, "with no unit")],
)
def test_falling_back_on_labels_draws_a_warning(columns, remedy):
    table = pd.DataFrame({"plot_id": ["001", "002"], "label": "D", **columns})
    with pytest.warns(GeokrigWarning, match=f"100% .* a label but no consumption.*{remedy}"):
        assert read(table).certificates.label.tolist() == [3, 3]
