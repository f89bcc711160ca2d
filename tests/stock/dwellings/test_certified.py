"""Which certificate covers which dwelling, on a street that can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from shapely import box

import geokrig as gk
from tests.stock import street

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")
nan = np.nan
OTHERS = [{"plot_id": p, "kwh_m2": k} for p, k in (("001", 150), ("002", 200), ("003", 100))]


def read(*rows, dwellings=(1, 20, 1), **options):
    """Plot 001 is a house, 002 a block of 1,250 m² and 003 a house."""
    named = {row.get("plot_id") for row in rows}
    table = pd.DataFrame([*rows, *(row for row in OTHERS if row["plot_id"] not in named)])
    buildings = street.buildings()
    buildings = buildings if dwellings is None else buildings.assign(dwellings=dwellings)
    return gk.read_stock(buildings, table, street.plots(), **options)


def plots_of(*rows, **options):
    stock = read(*rows, **options)
    return gk.EPCModel("fr-2021").fit(stock).predict(stock).set_index("plot_id")


def made(plot, kwh, date="2024-01-01", kind="flat", area=60.0, **more):
    columns = {"date": date, "dwelling_type": kind, "dwelling_area": area}
    return {"plot_id": plot, "kwh_m2": kwh, **columns, **more}


def test_a_house_is_shown_with_its_latest_certificate():
    old, new = (
        made("001", 150, "2022-03-01", "house", 118),
        made("001", 500, "2025-03-01", "house", 120),
    )
    assert street.reasons(read(new, old), "certificates") == {1: "superseded"}
    house = plots_of(old, new).loc["001"]
    assert house[["n_dwellings", "n_certified", "fg_dwellings", "n_certs"]].tolist() == [1] * 4
    assert house[["best_label", "obs_label", "basis"]].tolist() == ["G", "G", "certified"]
    kept = plots_of(old, new, keep="superseded").loc["001"]
    assert kept[["n_certs", "n_certified", "fg_dwellings"]].tolist() == [2, 1, 1]


def test_an_id_tells_which_flats_are_one():
    rows = [made("002", 400, "2022-01-01", dwelling_id="x"), made("002", 100, dwelling_id="x")]
    stock = read(
        *rows, made("002", 400, "2022-01-01", dwelling_id="y"), made("002", 400, "2022-01-01")
    )
    assert street.reasons(stock, "certificates") == {0: "superseded"}
    account = stock.accounts[1]
    assert (account.rows_used, account.rows_set_aside, account.matched) == (5, 1, {"plot_id": 5})


def test_ids_that_recur_on_every_plot_are_not_one_dwelling():
    rows = [made(p, 200, f"202{p[-1]}-09-01", dwelling_id="1") for p in ("001", "002", "003")]
    assert len(read(*rows).certificates) == 3


def test_undated_certificates_of_one_house_share_it():
    house = plots_of({"plot_id": "001", "kwh_m2": 500}, {"plot_id": "001", "kwh_m2": 100}).loc[
        "001"
    ]
    assert house[["n_certs", "n_certified", "fg_dwellings"]].tolist() == [2, 1, 0.5]


@pytest.mark.parametrize("with_block", [True, False])
def test_a_block_and_its_generated_flats_are_one_piece_and_cover_once(with_block):
    block = made("002", 350, kind="block", area=1200, certificate_id="B")
    flats = [made("002", 300 + 10 * i, block_id="B", certificate_id=f"F{i}") for i in range(6)]
    rows = [block] * with_block + flats
    certificates = read(*rows).certificates.query("plot == 1")
    assert (certificates.evidence_group.nunique(), certificates.weight.sum()) == (
        1,
        pytest.approx(1),
    )
    plot = plots_of(*rows).loc["002"]
    assert (plot.n_dwellings, plot.n_certified) == (20, 20 if with_block else 6)
    assert plot.fg_certified == (17 if with_block else 3)  # three flats are E


def test_a_flat_certified_after_its_block_counts_as_it_is():
    block = made("002", 350, "2022-01-01", "block", 1200)
    assert plots_of(block, made("002", 100, "2025-01-01")).fg_dwellings["002"] == 19
    assert plots_of(block, made("002", 100, "2021-08-01")).fg_dwellings["002"] == 20


@pytest.mark.parametrize("kind", ["flat", "sample", "mean", ""])
def test_one_certificate_does_not_certify_a_block(kind):
    plot = plots_of(made("002", 500, kind=kind)).loc["002"]
    assert (plot.n_certified, plot.fg_certified, plot.basis) == (1, 1, "partly_certified")
    assert 1 < plot.fg_dwellings < 20


def test_without_a_count_dwellings_are_estimated_and_never_fewer_than_the_certified():
    plots = plots_of(made("001", 200, kind="house", area=120), made("002", 200), dwellings=None)
    assert plots.n_dwellings["001"] == 1
    assert plots.n_dwellings["002"] == pytest.approx(1250 / 65, rel=0.15)
    many = [made("002", 200, area=25) for _ in range(45)]
    assert plots_of(*many, dwellings=None).n_dwellings["002"] >= 45


def test_zero_dwellings_is_none_and_a_gap_is_unknown():
    stock = read(dwellings=(0, nan, 1))
    assert street.reasons(stock, "buildings", "set_aside") == {0: "non_residential"}
    assert stock.parts.uncertified[0] > 10


def test_a_building_across_plots_has_whole_dwellings():
    buildings = street.layer([box(14, 5, 24, 15), box(30, 20, 55, 28)], dwellings=[1, 7])
    stock = gk.read_stock(buildings, street.certificates()[:1], street.plots())
    assert stock.parts.registered.tolist() == [1, 0, 3, 4]


def test_rnb_ids_find_the_building_which_takes_a_missing_year():
    buildings = street.buildings().assign(rnb_id=["AAA", "BBB/CCC", None], year=[1930, None, 2010])
    table = pd.DataFrame({"rnb_id": ["CCC", "AAA", "ZZZ"], "kwh_m2": 200, "year": [1999, 1800, 1]})
    stock = gk.read_stock(buildings, table, street.plots())
    assert stock.certificates["plot"].tolist() == [1, 0]
    np.testing.assert_equal(stock.parts.certified_year.to_numpy(), [nan, 1999, nan])
    assert street.reasons(stock, "buildings")[1] == "year_from_neighbours"
    own = gk.read_stock(
        buildings.assign(building_id=["AAA", "CCC", "x"]).drop(columns="rnb_id"), table
    )
    assert len(own.certificates) == 2


def test_points_use_dwellings_floors_and_ground_area():
    columns = {"dwellings": [12, 12, nan], "floors": [nan, 4, 3], "ground_area": [nan, 300, 50]}
    buildings = street.points([(10, 10), (30, 10), (50, 10)], **columns)
    stock = gk.read_stock(buildings, street.certificates(), street.plots())
    assert stock.parts["size"].tolist() == [960, 1200, 150]


def test_a_users_column_with_a_new_name_keeps_it():
    theirs = street.plots().assign(address=list("abcd"), Basis=1, label=2)
    stock = gk.read_stock(street.buildings(), street.certificates(), theirs)
    plots = gk.EPCModel("fr-2021").fit(stock).predict(stock)
    assert plots.address.tolist() == list("abcd")
    assert {"Basis", "basis_geokrig", "address_geokrig", "label_input", "label"} <= set(plots)


@pytest.mark.parametrize("dwellings", [(1, 20, 1), None])
def test_a_later_block_certificate_leaves_no_room_for_older_flats(dwellings):
    flats = [made("002", 500, "2022-01-01") for _ in range(6)]
    plot = plots_of(*flats, made("002", 100, "2025-01-01", "block", 1100), dwellings=dwellings).loc[
        "002"
    ]
    assert (plot.basis, plot.fg_dwellings) == ("certified", 0)
    assert 15 <= plot.n_dwellings <= 20


def test_a_block_certified_anew_is_superseded_with_its_flats():
    old = made("002", 500, "2022-01-01", "block", 1150, certificate_id="B")
    flat = made("002", 500, "2022-01-01", block_id="B", certificate_id="F")
    stock = read(old, flat, made("002", 100, "2025-01-01", "block", 1230), dwellings=None)
    assert street.reasons(stock, "certificates") == {0: "superseded", 1: "superseded"}


def test_a_snapped_certificate_does_not_displace_a_plots_own():
    table = street.points([(10, 10), (10, -5), (30, 10), (50, 10)], kwh_m2=[90, 600, 200, 200])
    table["date"] = ["2022-01-01", "2025-01-01", None, None]
    stock = gk.read_stock(street.buildings().assign(dwellings=1), table, street.plots())
    assert stock.certificates.covers.tolist() == [1, 0, 1, 1]


def test_an_area_that_no_building_could_hold_is_ignored():
    stock = read(made("002", 500, kind="block", area=60_000), dwellings=None)
    assert street.reasons(stock, "certificates") == {0: "impossible_block_area"}
    assert stock.parts.certified[1] < 30


def test_a_blank_count_is_no_count():
    blank, absent = (read(dwellings=counts).parts for counts in (nan, None))
    assert blank.uncertified.tolist() == absent.uncertified.tolist()


def test_generated_flats_supersede_their_like_without_the_blocks_certificate():
    rows = [
        made("002", kwh, date, block_id=date, block_area=1200)
        for kwh, date in [(500, "2022-01-01"), (100, "2025-01-01")] * 5
    ]
    assert read(*rows).certificates.query("plot == 1").kwh_m2.tolist() == [100] * 5


def test_a_house_is_one_dwelling_however_often_it_is_certified():
    rows = [made("001", 200, f"202{year}-09-01", "house", 110) for year in range(1, 7)]
    assert plots_of(*rows, dwellings=None).n_dwellings["001"] == 1


def test_a_buildings_id_may_be_the_dwellings_too():
    table = pd.DataFrame({"building_id": list("aabc"), "kwh_m2": [400, 100, 200, 300]})
    table["date"] = ["2022-01-01", "2025-01-01", "2023-01-01", "2023-01-01"]
    stock = gk.read_stock(street.buildings(), table, columns={"dwelling_id": "building_id"})
    assert stock.certificates.kwh_m2.tolist() == [100, 200, 300]
