import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geokrig as gk
from geokrig.files.input import Input
from geokrig.stock.addresses.points import read_addresses
from geokrig.stock.addresses.search import AddressSearch, best_addresses, nearest_built

X, Y = 700_000, 6_600_000


@pytest.fixture(scope="module")
def stock():
    """Four plots of 20 m in a row. The last is a garden."""
    shapes = [shapely.box(X + 20 * n, Y, X + 20 * n + 20, Y + 20) for n in range(4)]
    plots = gpd.GeoDataFrame({"plot_id": list("abcd")}, geometry=shapes, crs=2154)
    houses = gpd.GeoDataFrame(
        {"year": 1950, "living_area": [90] * 3}, geometry=plots.buffer(-5)[:3]
    )
    return gk.read_stock(
        houses, pd.DataFrame({"plot_id": list("abc"), "kwh_m2": [100, 200, 300]}), plots
    )


def points(*places, **columns):
    return gpd.GeoDataFrame(
        columns, geometry=[shapely.Point(X + x, Y + y) for x, y in places], crs=2154
    )


def matched(stock, data, columns=()):
    search = AddressSearch.of(
        read_addresses(Input(data), columns), stock.plot_ids, stock.status, stock.crs
    )
    return search.conclude(nearest_built(search.spots, stock, 30), 30)


def test_the_national_base_needs_no_option(stock, tmp_path):
    table = points(
        *[(10, 10), (10, 10), (30, -5), (70, 10), (10, 150), (9000, 0), (9001, 0)],
        numero=[10, 8, 99999, 4, 5, 6, 7],
        rep=["", "bis", "", "", "", "", ""],
        nom_voie="Rue de l'Église",
        code_postal="01000",
        code_insee="01053",
        nom_commune="Bourg",
        cad_parcelles=["", "c|zz", "", "d", "", "", ""],
    )
    degrees = table.to_crs(4326).geometry
    table = table.assign(x=table.geometry.x, y=table.geometry.y, lon=degrees.x, lat=degrees.y)
    table.drop(columns="geometry").to_csv(tmp_path / "adresses-01.csv.gz", sep=";", index=False)
    found = matched(stock, tmp_path / "adresses-01.csv.gz")
    numbers = ["10 ", "", "8 bis ", "4 "]
    assert best_addresses(found.pairs, pd.Series([None] * 4)).tolist() == [
        f"{n}Rue de l'Église 01000 Bourg" for n in numbers
    ]
    assert found.pairs["plot"].tolist() == [
        0,
        1,
        2,
        2,
        3,
    ]  # number 4 is next to the third house too
    assert found.issues.reason.tolist() == ["no_plot_nearby", "beyond_territory"]
    assert found.issues.detail[1].startswith("2 addresses")
    account = found.account
    assert (account.register, account.rows_used, account.rows_set_aside) == (
        "Base Adresse Nationale",
        4,
        3,
    )


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"Adresse": "3 Rue Haute", "note": "two words"}, ()),
        ({"addr:housenumber": 3.0, "addr:street": "Rue Haute"}, ()),
        ({"numero": 3, "adresse": "Rue Haute"}, ()),
        ({"ref": "A-12", "naslov": " 3  Rue Haute"}, ()),
        ({"b": "Rue Haute", "a": 3, "address": "unused"}, ("a", "b")),
    ],
)
def test_the_text_is_found_under_usual_names_or_given(stock, columns, named):
    data = points((10, 10), **{name: [value] for name, value in columns.items()})
    assert matched(stock, data, named).pairs.address.tolist() == ["3 Rue Haute"]


@pytest.mark.parametrize("postcode", [24000.0, "24,000", "24.000", "24 000"])
def test_a_postcode_survives_a_spreadsheet(stock, postcode):
    data = points((10, 10), street=["Rue Haute"], postcode=[postcode])
    assert matched(stock, data).pairs.address.tolist() == ["Rue Haute 24000"]


def test_unclear_text_is_refused_and_a_file_of_elsewhere_warned_of(stock):
    with pytest.raises(gk.InputError, match="--addresses-column"):
        matched(stock, points((10, 10), a=["two words"], b=["three more words"]))
    with pytest.raises(gk.InputError, match="--addresses-column"):
        matched(stock, points((10, 10), (30, 10), numero=[1, 2], nom_commune="Le Bourg"))
    with pytest.warns(gk.GeokrigWarning, match="--addresses-crs"):
        found = matched(stock, points((10, 10), (9000, 0), address=["", "1 Far Road"]))
    assert found.issues.reason.tolist() == ["no_text", "beyond_territory"]
    assert best_addresses(found.pairs, pd.Series(["kept", None, None, None])).fillna(
        ""
    ).tolist() == [
        "kept",
        "",
        "",
        "",
    ]


def test_a_known_address_gives_way_only_to_another_on_the_plot(stock):
    data = points(
        (5, 5), (6, 5), (30, 5), (50, -9), address=["1 A St", "22 B St", "3 A St", "5 A St"]
    )
    known = pd.Series(["22 b st", "wrong", "7 C St", None])
    for rows in (data, data[::-1]):
        assert best_addresses(matched(stock, rows).pairs, known)[:3].tolist() == [
            "22 b st",
            "3 A St",
            "7 C St",
        ]
