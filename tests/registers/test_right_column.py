"""The right column is read, and a doubt is told."""

import datetime

import pandas as pd
import pytest

import geokrig as gk
from tests.stock import street

pytestmark = pytest.mark.filterwarnings(
    "error::geokrig.GeokrigWarning", "ignore:.*rows were set aside", "ignore:.*all lapsed"
)
ADEME = {"numero_dpe": list("xyz"), "etiquette_dpe": "D", "conso_5_usages_par_m2_ep": 200}
OLD_ADEME = {"consommation_energie": 200, "classe_consommation_energie": "D"}
ENGLAND = {"CURRENT_ENERGY_RATING": "D", "ENERGY_CONSUMPTION_CURRENT": 200}


def read(register, buildings=None, options=(), **columns):
    table = pd.DataFrame({"plot_id": ["001", "002", "003"], **register, **columns})
    buildings = street.buildings() if buildings is None else buildings
    return gk.read_stock(buildings, table, street.plots(), **dict(options))


@pytest.mark.parametrize("name", ["Year", "year"])
@pytest.mark.parametrize(
    "register",
    [
        ADEME | {"annee_construction": 1958},
        OLD_ADEME | {"annee_construction": 1958},
        ENGLAND | {"CONSTRUCTION_AGE_BAND": "England and Wales: 1950-1966"},
    ],
)
def test_the_register_s_year_beats_the_user_s_column(register, name):
    with pytest.warns(gk.GeokrigWarning, match=f"both '{name}' and .*certificates.year={name}"):
        assert read(register, **{name: 2024}).certificates.year.tolist() == [1958] * 3
    chosen = read(register, options={"columns": {"certificates.year": name}}, **{name: 2024})
    assert chosen.certificates.year.tolist() == [2024] * 3


def test_a_rival_that_is_empty_or_equal_is_no_doubt():
    assert read(ADEME, label="D").certificates.label.tolist() == [3] * 3
    assert read(ADEME, label=None).certificates.label.tolist() == [3] * 3
    assert read(ADEME, year=1900, annee_construction=None).certificates.year[0] == 1900


def test_a_building_s_column_with_the_role_s_very_name_stays_and_is_told():
    buildings = street.buildings().assign(batiment_groupe_id=list("abc"), annee_construction=1800)
    with pytest.warns(gk.GeokrigWarning, match="'year' is taken.*year=annee_construction"):
        assert read(ADEME, buildings).years[0, 0] == 1930


def test_any_of_a_certificate_s_dates_orders_it():
    dates = {
        "date_etablissement_dpe": [None, None, "2023-01-01"],
        "date_reception_dpe": ["2021-10-01", "2024-09-01", "2023-02-02"],
    }
    stock = read(ADEME, plot_id=["001", "001", "003"], type_batiment="maison", **dates)
    assert stock.certificates.date.astype(str).tolist() == ["2024-09-01", "2023-01-01"]


def test_exports_of_two_spellings_pasted_together():
    numbers = {"LMK_KEY": ["k", None, None], "CERTIFICATE_NUMBER": [None, "m", "n"]}
    assert read(ENGLAND, **numbers).certificates.certificate_id.tolist() == list("kmn")


def test_the_old_register_s_codes_for_offices_and_blanks():
    stock = read(OLD_ADEME, tr002_type_batiment_id=[1, 4, 5])
    assert street.reasons(stock, "certificates") == dict.fromkeys((1, 2), "non_residential")
    stock = read(OLD_ADEME, consommation_energie=[0, 40, 40], classe_consommation_energie="A")
    assert street.reasons(stock, "certificates") == {0: "blank"}


@pytest.mark.parametrize("register", [{"kwh_m2": 200}, OLD_ADEME, ADEME])
@pytest.mark.parametrize(
    ("column", "kinds"),
    [
        ("result_type", ["housenumber", "street", "municipality"]),
        ("geo_type", ["housenumber", "locality", "municipality"]),
        ("location_type", ["ROOFTOP", "GEOMETRIC_CENTER", "APPROXIMATE"]),
        ("Addr_type", ["PointAddress", "StreetName", "Postal"]),
    ],
)
def test_a_geocoder_s_precision_counts_in_any_file(register, column, kinds):
    table = street.points([(10, 10), (30, 10), (50, 10)], **register, **{column: kinds})
    stock = gk.read_stock(street.buildings(), table, street.plots())
    assert street.reasons(stock, "certificates") == {1: "street_only", 2: "geocoding_failed"}


def test_the_rnb_as_it_is_exported():
    shapes = street.buildings().to_crs(4326).geometry
    export = pd.DataFrame(
        {
            "rnb_id": ["AAAA", "BBBB", "CCCC"],
            "point": "SRID=4326;" + shapes.representative_point().to_wkt(),
            "shape": "SRID=4326;" + shapes.to_wkt(),
            "status": ["constructed", "demolished", "canceledConstructionProject"],
        }
    )
    with pytest.warns(gk.GeokrigWarning, match="gives no"):
        stock = gk.read_stock(export, pd.DataFrame(ADEME).assign(id_rnb="AAAA")[:1])
    assert stock.status.tolist() == ["ok", "not_standing", "not_standing"]
    assert stock.parts.footprint.item() == pytest.approx(100, rel=0.02)


def test_lapsed_certificates_are_counted_and_used():
    days = [datetime.date.today() - datetime.timedelta(n) for n in (3660, 3640, 5000)]
    stock = read(ENGLAND, LODGEMENT_DATE=list(map(str, days)))
    assert street.reasons(stock, "certificates") == {0: "lapsed", 2: "lapsed"}
    assert len(stock.certificates) == 3 and "2 lapsed" in repr(stock)


def test_slovenia_s_columns_outside_shapefiles():
    columns = {"KO_ID": 1, "ST_STAVBE": [1, 2, 3], "tip_stavbe_id": 1, "nosilna_konstrukcija_id": 2}
    stock = read({"kwh_m2": 200}, street.buildings().assign(**columns))
    assert list(stock.covariates) == ["tip_stavbe_id", "nosilna_konstrukcija_id"]
