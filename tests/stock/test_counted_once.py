"""A dwelling is counted once, and what is no home is not counted."""

import pandas as pd
import pytest
import shapely
from shapely import box

import geokrig as gk
from tests.stock import street

pytestmark = pytest.mark.filterwarnings(
    "error::geokrig.GeokrigWarning", "ignore:.*no living area", "ignore:.*rows were set aside"
)
CERTIFICATES = pd.DataFrame({"building_id": list("abbb"), "kwh_m2": [300, 200, 210, 220]})


def whole():
    return street.buildings().assign(dwellings=[1, 20, 1])


def cut(buildings, at=0.4):
    west, south, east, north = buildings.bounds.to_numpy().T
    middle = west + at * (east - west)
    halves = box(west, south, middle, north), box(middle, south, east, north)
    return pd.concat([buildings.set_geometry(h, crs=2154) for h in halves], ignore_index=True)


def dwellings(stock):
    return (stock.parts.certified + stock.parts.uncertified).sum()


@pytest.mark.parametrize("crs", [2154, 4326])
@pytest.mark.parametrize("plots", [street.plots(), None])
@pytest.mark.parametrize("lacking", [[], ["dwellings"], ["dwellings", "living_area"]])
def test_pieces_make_the_building_that_they_were_cut_from(lacking, plots, crs):
    buildings = whole().drop(columns=lacking)
    expected = gk.read_stock(buildings.to_crs(crs), CERTIFICATES, plots)
    with pytest.warns(gk.GeokrigWarning, match="6 rows repeat .* pieces of 3 buildings"):
        stock = gk.read_stock(cut(buildings).to_crs(crs), CERTIFICATES, plots)
    columns = ["living_area", "footprint", "perimeter", "certified", "uncertified"]
    pd.testing.assert_frame_equal(stock.parts[columns], expected.parts[columns], rtol=1e-3)
    assert stock.certificates.is_unambiguous.all()
    assert set(street.reasons(stock, "buildings", "set_aside")) == {0, 1, 2}


def test_pieces_stay_apart_on_request():
    stock = gk.read_stock(cut(whole()), CERTIFICATES, street.plots(), keep="repeated_building")
    assert dwellings(stock) == 44


def test_the_entrances_of_a_block_do_not_each_hold_all_its_flats():
    columns = {"building_id": list("abb"), "year": 1970, "dwellings": [1, 20, 20]}
    doors = street.points([(10, 10), (25, 10), (35, 10)], **columns)
    with pytest.warns(gk.GeokrigWarning, match="count once"):
        assert dwellings(gk.read_stock(doors, CERTIFICATES, street.plots())) == 21


def test_flats_may_share_their_building_s_id_and_point():
    columns = {"building_id": list("abb"), "year": 1970, "living_area": [90, 40, 60]}
    flats = street.points([(10, 10), (25, 10), (25, 10)], **columns, dwellings=1)
    assert dwellings(gk.read_stock(flats, CERTIFICATES[:2], street.plots())) == 3


@pytest.mark.parametrize(("year", "x"), [(1999, 45), (1930, 5000)])
def test_rows_that_disagree_or_lie_apart_are_not_one_building(year, x):
    shapes = [box(5, 5, 15, 15), box(x, 5, x + 10, 15)]
    twins = street.layer(
        shapes, building_id="a", plot_id=["p", "q"], year=[1930, year], dwellings=1
    )
    with pytest.warns(gk.GeokrigWarning, match="2 rows repeat a building's id.*counts in full"):
        assert dwellings(gk.read_stock(twins, CERTIFICATES[:1])) == 2


def with_another(shape, **columns):
    other = street.layer([shape], building_id=["x"], year=1975, **columns)
    return pd.concat([whole(), other], ignore_index=True)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("columns", [{}, {"dwellings": 20, "living_area": 1250}])
def test_a_building_drawn_twice_counts_once_and_keeps_its_certificates(columns, step):
    buildings = with_another(box(25.5, 5, 35, 15.2), **columns)[::step]
    with pytest.warns(gk.GeokrigWarning, match="1 footprints overlap.*not counted again"):
        stock = gk.read_stock(buildings, CERTIFICATES.replace("b", "x"), street.plots())
    assert (dwellings(stock), stock.parts.certified.tolist()) == (22, [1, 3, 0])


@pytest.mark.parametrize(
    ("shape", "count"),
    [(box(26, 6, 30, 10), 20), (box(25, 5, 35, 14), 3), (box(28, 5, 38, 15), 20)],
)
def test_other_overlaps_are_told_and_counted(shape, count):
    with pytest.warns(gk.GeokrigWarning, match="overlap.*count in full"):
        stock = gk.read_stock(with_another(shape, dwellings=count), CERTIFICATES, street.plots())
    assert dwellings(stock) == 22 + count


def test_a_neighbour_in_a_courtyard_is_no_overlap():
    ring = shapely.difference(box(21, 1, 39, 29), box(24, 4, 36, 16))
    assert len(gk.read_stock(with_another(ring), CERTIFICATES, street.plots()).parts) == 4


@pytest.mark.parametrize(
    "uses",
    [
        ["home", "home", "other"],
        ["Residential", "mixed use", "commercial"],
        ["Maison", None, "Non résidentiel"],
        ["terraced house", "Wohngebäude", "warehouse"],
    ],
)
def test_a_use_that_is_no_home_beats_a_living_area(uses):
    buildings = street.buildings().assign(use=uses)
    stock = gk.read_stock(buildings, CERTIFICATES, street.plots())
    assert street.reasons(stock, "buildings") == {2: "non_residential"}
    kept = gk.read_stock(buildings, CERTIFICATES, street.plots(), keep="non_residential")
    assert kept.parts.p_residential.tolist() == [1, 1, 1]


def test_an_unknown_use_is_named_and_is_no_known_home():
    buildings = street.buildings().assign(use=["home", "home", "U7"])
    with pytest.warns(gk.GeokrigWarning, match=r"use that is not known \(1 'U7'\)"):
        stock = gk.read_stock(buildings, CERTIFICATES, street.plots())
    assert stock.parts.p_residential[2] < 0.5


def test_dwellings_above_a_shop_count():
    with pytest.warns(gk.GeokrigWarning, match="1 'shop'.*but hold dwellings"):
        stock = gk.read_stock(whole().assign(use=["home", "shop", "home"]), CERTIFICATES)
    assert dwellings(stock) == 22


@pytest.mark.parametrize(
    ("column", "cells", "reason"),
    [
        ("Status", ["built", "built", "Demolished"], "not_standing"),
        ("État", ["bon", "bon", "Démoli"], "not_standing"),
        ("building", ["yes", "apartments", "garage"], "non_residential"),
    ],
)
def test_other_columns_that_tell_of_no_home(column, cells, reason):
    stock = gk.read_stock(street.buildings().assign(**{column: cells}), CERTIFICATES)
    assert street.reasons(stock, "buildings") == {2: reason}


def test_an_unusual_type_of_dwelling_is_still_a_dwelling():
    types = ["Other", "two-storey", "barn conversion", "furnished studio"]
    stock = gk.read_stock(whole(), CERTIFICATES.assign(dwelling_type=types))
    assert len(stock.certificates) == 4


@pytest.mark.parametrize("name", ["id", "OSM_ID"])
def test_pieces_under_an_id_with_no_role_are_told_of_and_the_advice_joins_them(name):
    pieces = cut(whole()).rename(columns={"building_id": name}).assign(fid=range(6))
    inputs = pieces, street.certificates(), street.plots()
    with pytest.warns(gk.GeokrigWarning, match=f"6 rows repeat .*buildings.building_id={name}"):
        assert dwellings(gk.read_stock(*inputs)) == 44
    with pytest.warns(gk.GeokrigWarning, match="count once"):
        assert dwellings(gk.read_stock(*inputs, columns={"buildings.building_id": name})) == 22


def test_a_shapefile_s_unfilled_id_draws_no_warning():
    buildings = whole().drop(columns="building_id").assign(id=0)
    assert dwellings(gk.read_stock(buildings, street.certificates(), street.plots())) == 22


def living_area(**columns):
    buildings = street.buildings().assign(**columns)
    return gk.read_stock(buildings, CERTIFICATES, street.plots()).parts.living_area.sum()


def test_uses_under_another_name_are_told_of():
    with pytest.warns(gk.GeokrigWarning, match="1 buildings seem to be no homes .*use=kind"):
        assert living_area(kind=["House", "Block of flats", "Shop"]) == pytest.approx(1460.5)


@pytest.mark.parametrize(
    "columns",
    [
        {"kind": ["house", "flat", "other"]},
        {"owner": ["private", "social housing", "public"]},
        {"kind": ["house", "flat", "shop"], "dwellings": [1, 20, 1]},
        {"use": ["House with garage", "Shop with flat above", "Cottage"]},
        {"condition": ["good", "poor", "fair"], "demolished": False, "residential": True},
    ],
)
def test_homes_stay_with_no_warning(columns):
    assert living_area(**columns) == pytest.approx(1460.5)


@pytest.mark.parametrize(
    ("name", "home", "other"),
    [
        ("use", "Detached", "Detached garage"),
        ("use", "Domestic", "Domestic outbuilding"),
        ("use", "House", "Public house"),
        ("use", "Logement", "Sans logement"),
        ("is_residential", True, False),
        ("demolished", "no", "yes"),
        ("status", "Construit", "Démoli"),
        ("building_status", "built", "Under construction"),
        ("building", "yes", "supermarket"),
    ],
)
def test_other_ways_to_say_that_nobody_lives_there(name, home, other):
    assert living_area(**{name: [home, home, other]}) == pytest.approx(1370.5)
