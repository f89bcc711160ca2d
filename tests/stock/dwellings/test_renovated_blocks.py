"""A later certificate of a whole block, beside the earlier ones of its flats."""

import pandas as pd
import pytest
from shapely import box

import geokrig as gk
from tests.stock import street
from tests.stock.dwellings.test_certified import made, plots_of, read

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")
OLD_FLATS = [made("002", 500 + i, "2022-01-01") for i in range(6)]


def block(area=1200, date="2025-01-01", kwh=150, **more):
    return made("002", kwh, date, "block", area, **more)


def covers(*rows, **options):
    """The dwellings that the block's plot has at each consumption."""
    certificates = read(*rows, **options).certificates.query("plot == 1")
    return certificates.groupby("kwh_m2").covers.sum().round(6).to_dict()


@pytest.mark.parametrize("dwellings", [(1, 20, 1), None])
def test_the_flats_leave_no_trace_in_any_column(dwellings):
    stock = read(*OLD_FLATS, block(), dwellings=dwellings)
    assert street.reasons(stock, "certificates") == dict.fromkeys(range(6), "superseded")
    assert stock.issues.query("reason == 'superseded'").detail.str.startswith("Row 6 ").all()
    renovated, alone = (
        plots_of(*rows, block(), dwellings=dwellings).loc["002"] for rows in (OLD_FLATS, [])
    )
    assert renovated[["best_label", "obs_label", "n_certs"]].tolist() == ["C", "C", 1]
    assert renovated.epc_mean == pytest.approx(alone.epc_mean, rel=0.02)
    assert renovated.p_fg == pytest.approx(alone.p_fg, abs=0.01)


def test_they_stay_on_request():
    assert len(read(*OLD_FLATS, block(), keep="superseded").certificates) == 9


@pytest.mark.parametrize("date", ["2025-01-01", "2026-01-01"])
def test_a_flat_of_that_day_or_later_stands(date):
    assert covers(*OLD_FLATS, block(), made("002", 90, date)) == {90: 1, 150: 19}


@pytest.mark.parametrize(("area", "flats"), [(312, 5), (625, 10)])
def test_a_stairwell_supersedes_no_flat(area, flats):
    assert covers(*OLD_FLATS, block(area)) == {150: flats, **dict.fromkeys(range(500, 506), 1)}


def test_stairwells_that_make_up_the_block_supersede_the_flats_and_the_old_block():
    old = block(1250, "2021-09-01", 400)
    stairwells = block(750, "2024-01-01", 140), block(500, "2025-01-01", 160)
    assert covers(old, *OLD_FLATS, *stairwells) == {140: 12, 160: 8}


@pytest.mark.parametrize("area", [300, 1000, None])
def test_a_whole_block_supersedes_an_earlier_block_of_any_area(area):
    assert covers(block(area, "2022-01-01", 400), block(1250)) == {150: 20}


def test_a_later_stairwell_takes_its_share_of_an_earlier_block():
    assert covers(block(1250, "2022-01-01", 400), block(312)) == {150: 5, 400: 15}


@pytest.mark.parametrize("count", [6, 22])
def test_flats_generated_from_an_earlier_block_are_superseded(count):
    flats = [made("002", 500, "2022-01-01", block_id="old") for _ in range(count)]
    assert covers(*flats, block()) == {150: 20}


def test_flats_generated_for_the_whole_block_supersede_earlier_ones():
    flats = [made("002", 150, "2025-01-01", block_id="new", block_area=1200) for _ in range(20)]
    assert covers(*OLD_FLATS, *flats) == {150: 20}


@pytest.mark.parametrize(("other_area", "superseded"), [(500, 6), (1200, 0)])
def test_a_block_known_by_its_plot_supersedes_only_where_its_building_is_plain(
    other_area, superseded
):
    buildings = street.layer(
        [box(22, 2, 38, 12), box(22, 18, 38, 28)],
        building_id=["a", "b"],
        living_area=[1250, other_area],
        dwellings=[20, other_area // 60],
    )
    table = pd.DataFrame([*(row | {"building_id": "a"} for row in OLD_FLATS), block(1250)])
    stock = gk.read_stock(buildings, table, street.plots())
    assert (stock.issues.reason == "superseded").sum() == superseded
