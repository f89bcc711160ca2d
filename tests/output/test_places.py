import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geokrig.files.values import TEXT
from geokrig.output import places
from geokrig.output.details import plot_rows
from geokrig.output.view.streets import street_labels


@pytest.mark.parametrize(
    ("address", "short", "street"),
    [
        ("12 Rue Haute 48000 Mende", "12 Rue Haute", "Rue Haute"),
        ("8 bis Rue du 8 Mai 1945 48000 Mende", "8 bis Rue du 8 Mai 1945", "Rue du 8 Mai 1945"),
        ("1082 Chemin Vert 01640 Varey", "1082 Chemin Vert", "Chemin Vert"),
        ("3b, Avenue Foch, 75016 Paris 16e", "3b, Avenue Foch", "Avenue Foch"),
        (
            "5 Rue du 11 Novembre 1918 Prolongée",
            "5 Rue du 11 Novembre 1918 Prolongée",
            "Rue du 11 Novembre 1918 Prolongée",
        ),
        ("Slovenska cesta 58a, 1000 Ljubljana", "Slovenska cesta 58a", "Slovenska cesta"),
        ("10 High Street, Leeds", "10 High Street, Leeds", "High Street"),
    ],
)
def test_an_address_loses_its_town_then_its_number(address, short, street):
    addresses = pd.Series([address], dtype=TEXT)
    assert (places.without_town(addresses)[0], places.streets(addresses)[0]) == (short, street)


def test_towns_are_kept_where_they_tell_addresses_apart():
    addresses = pd.Series(["1 Rue Haute 48000 Mende", "1 Rue Haute 48190 Allenc"], dtype=TEXT)
    assert places.without_town(addresses).equals(addresses)


def test_a_streets_name_lies_between_its_two_sides():
    along, side = np.repeat(np.arange(8) * 15.0, 2), np.tile([-12, 12], 8)
    turn = np.array([[np.cos(0.5), np.sin(0.5)], [-np.sin(0.5), np.cos(0.5)]])
    addresses = pd.Series([f"{number} Rue Haute" for number in range(1, 17)], dtype=TEXT)
    (label,) = street_labels(addresses, np.c_[along, side] @ turn).itertuples()
    assert (label.name, label.angle) == ("Rue Haute", pytest.approx(0.5))
    assert [label.x, label.y] == pytest.approx(np.array([52.5, 0]) @ turn)


def test_a_zone_dissolved_from_blocks_is_drawn_as_one_and_a_plain_one_as_it_is():
    corners = np.indices((5, 5)).reshape(2, -1) * 60
    blocks = shapely.union_all(shapely.box(*corners, *(corners + 45)))
    ring = shapely.box(0, 0, 900, 900).difference(shapely.box(10, 10, 30, 30))
    closed, same = places.outlines(gpd.GeoSeries([blocks, ring]), None)
    assert closed.geom_type == "Polygon"
    assert closed.area == pytest.approx(285**2, rel=0.08)
    assert same.equals(ring)


def test_details_follow_their_plots_when_ids_repeat_or_rows_are_deleted():
    table = pd.DataFrame({"plot_id": list("abbc"), "plot_row": [1, 2, 3, 4]})
    assert plot_rows(table, pd.Series(list("abbc"))).tolist() == [0, 1, 2, 3]
    assert plot_rows(table[::3], pd.Series(list("cb"))).tolist() == [-1, 0]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"nom_com": "Mende", "nom_quartier": ["Ouest", "Centre", "Est"]}, "nom_quartier"),
        ({"name": "Leeds", "WD24CD": ["E1", "E2", "E3"], "WD24NM": ["a", "b", "c"]}, "WD24NM"),
        ({"nom": ["A", "A", "B"], "code": ["1", "2", "3"], "ward": ["x", "y", "z"]}, "ward"),
        ({"code_iris": ["01", "02", "03"], "nom_iris": ["Centre", "Centre", "Gare"]}, "nom_iris"),
        ({"nom_com": "Mende", "code": ["01", "02", "03"]}, "code"),
        ({"owner": ["x", "y", "z"], "name": ["1", "2", "3"]}, "name"),
    ],
)
def test_zones_are_named_by_the_column_that_tells_them_apart(columns, expected):
    zones = gpd.GeoDataFrame(columns, range(3), geometry=[None] * 3)
    assert places.name_column(zones) == expected
