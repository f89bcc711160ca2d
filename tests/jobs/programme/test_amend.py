"""An amended result, against sums made by hand."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geokrig as gk
from geokrig.errors import held_warnings

LETTERS = [f"{letter}_dwellings" for letter in "abcdefg"]
ENERGY = ["primary_mwh", "final_mwh", "co2_t"]
RELEASE = Path(__file__).parents[2] / "release"
pytestmark = pytest.mark.filterwarnings("error::geokrig.GeokrigWarning")


def by_code(result):
    return result.buildings.set_index("code")


def rows(codes, **change):
    return pd.DataFrame({"building_id": list(codes), **change})


@pytest.fixture(scope="module")
def programme(town):
    """Works on certified and uncertified buildings, a visit's finding, and two exclusions."""
    old = by_code(town.result).sort_values("n_dwellings", ascending=False)
    works = [*old[old.n_certified > 0].index[:4], *old[old.n_certified == 0].index[:4]]
    visited, *excluded = old.index.difference(works)[:3]
    parts = rows(works, label="C"), rows([visited], kwh_m2=400), rows(excluded, exclude="yes")
    return works, visited, excluded, town.result.amend(pd.concat(parts))


def test_only_the_named_buildings_change_and_every_sum_follows(town, programme):
    works, visited, excluded, after = programme
    old, new = by_code(town.result), by_code(after)
    hand = old[[*LETTERS, *ENERGY, "n_certified"]].copy()
    hand.loc[[*works, visited, *excluded]] = 0
    for codes, column, kwh, most_co2 in (works, "c", 145, 30), ([visited], "f", 400, np.inf):
        was = old.loc[codes]
        hand.loc[codes, f"{column}_dwellings"] = was.n_dwellings
        hand.loc[codes, "primary_mwh"] = primary = kwh * was.area_m2 / 1000
        hand.loc[codes, "final_mwh"] = primary * was.final_mwh / was.primary_mwh
        co2 = np.minimum(primary * was.co2_t / was.primary_mwh, most_co2 * was.area_m2 / 1000)
        hand.loc[codes, "co2_t"] = co2
    # Small flats have higher limits, and a building on two plots two mixes of fuels.
    np.testing.assert_allclose(new[hand.columns[:-2]], hand.iloc[:, :-2], rtol=2e-3, atol=1e-9)
    np.testing.assert_allclose(new.co2_t, hand.co2_t, rtol=0.05)
    assert new.n_certified.equals(hand.n_certified)

    total = after.count().iloc[0]
    for layer in (after.buildings, after.plots, after.zones):
        np.testing.assert_allclose(layer[list(hand)].sum(), total[list(hand)].astype(float))
    assert total.n_amended == pytest.approx(old.n_dwellings[[*works, visited]].sum())
    assert total.n_excluded == pytest.approx(old.n_dwellings[excluded].sum())
    assert f"{total.fg_dwellings:,.0f} in F or G" in repr(after)
    assert town.result.changes is None
    assert "n_amended" not in town.result.count()


def test_amended_buildings_are_marked_and_the_others_are_as_they_were(town, programme):
    works, visited, excluded, after = programme
    new, changed = by_code(after), {*works, visited, *excluded}
    assert set(new.index[new.basis == "amended"]) == changed
    assert set(new.best_label[works]) == {"C"}
    assert new.best_label[excluded].isna().all()
    assert (new.loc[list(changed), ["n_certified", "fg_certified"]] == 0).all(axis=None)
    assert set(after.changes.building_row) == set(new.building_row[list(changed)])

    is_changed = after.plots.plot_id.isin(after.changes.plot_id)
    assert (after.plots.basis == "amended").fillna(False).tolist() == is_changed.tolist()
    others = [
        plots[~is_changed][list(town.result.plots)] for plots in (after.plots, town.result.plots)
    ]
    pd.testing.assert_frame_equal(*others, check_dtype=False)
    assert set(after.plots.n_amended) == {"theirs"}
    renovated = after.plots[after.plots.n_amended_geokrig == after.plots.c_dwellings]
    renovated = renovated[renovated.c_dwellings == renovated.n_dwellings].query("n_dwellings > 0")
    assert len(renovated) >= 4
    np.testing.assert_allclose(renovated[["epc_mean", "p_c", "p_fg"]] - [145, 1, 0], 0, atol=1e-9)


def test_the_number_of_dwellings_stays_as_uncertain(town, programme):
    works, *_, after = programme
    where = f"code IN {tuple(works)}"
    old, new = (each.count(by="code", where=where) for each in (town.result, after))
    ends = ["n_dwellings", "n_dwellings_q05", "n_dwellings_q95"]
    assert (old.n_dwellings_q95 > old.n_dwellings_q05 + 1).any()
    np.testing.assert_allclose(new[ends], old[ends])
    np.testing.assert_allclose(new[[name.replace("n_", "c_", 1) for name in ends]], old[ends])
    assert (new.fg_dwellings_q95 == 0).all()


def test_a_later_change_replaces_an_earlier_one_exactly(town, programme):
    works, _, excluded, after = programme
    again = rows([works[0], excluded[0]], label="A", note="second")
    twice = after.amend(again)
    once = by_code(town.result.amend(again)).loc[again.building_id]
    pd.testing.assert_frame_equal(by_code(twice).loc[again.building_id], once)
    assert by_code(twice).best_label[works[1]] == "C"
    assert len(twice.changes) == len(after.changes)
    assert set(twice.changes.query("note == 'second'").label) == {"A"}


@pytest.mark.parametrize("name", ["after.gpkg", "after.parquet"])
def test_the_command_writes_what_python_gives(town, cli, tmp_path, name):
    changes = town.result.plots.nlargest(5, "fg_dwellings")[["plot_id"]].assign(label="B")
    changes.to_csv(tmp_path / "works.csv", index=False)
    done = cli("amend", town.path, "--changes", tmp_path / "works.csv", "-o", tmp_path / name)
    assert "Consumption taken for a label with none, in kWh/m²/year: 90 in B" in done.stdout
    assert not done.stderr
    read, direct = gk.read_result(tmp_path / name), town.result.amend(changes)
    pd.testing.assert_frame_equal(read.count(by="type"), direct.count(by="type"))
    assert set(read.changes.file) == {"works.csv"}
    assert json.loads(read._stored.run["amendments"])[0]["file"] == "works.csv"
    counted = cli("count", tmp_path / name)
    assert "This result is amended" in counted.stdout
    assert not counted.stderr
    assert (
        cli("amend", town.path, "--changes", tmp_path / "works.csv", "-o", town.path).exit_code == 2
    )


def test_a_result_may_be_edited_before_and_after(town, programme, edit, tmp_path):
    works, *_, after = programme
    after.to_file(tmp_path / "after.gpkg")
    script = f"""DELETE FROM buildings WHERE code = '{works[0]}';
        UPDATE buildings SET basis = 'certified', n_amended = 0"""
    with pytest.warns(gk.GeokrigWarning, match="1 of its buildings were removed"):
        edited = gk.read_result(edit(tmp_path / "after.gpkg", script))
    assert set(by_code(edited).basis[works[1:]]) == {"amended"}
    with pytest.warns(gk.GeokrigWarning, match=f"row 0 changes nothing.*'{works[0]}'"):
        again = edited.amend(rows(works[:2], label="A"))
    expected = after.count().n_amended[0] - by_code(after).n_amended[works[0]]
    assert again.count().n_amended[0] == pytest.approx(expected)
    assert by_code(again).best_label[works[:3][1:]].tolist() == ["A", "C"]
    assert set(again.changes.building_row) <= set(again.buildings.building_row)


def test_given_figures_are_kept_and_a_contradiction_is_told(town):
    house = by_code(town.result).query("n_dwellings == 1 and area_m2 > 60").iloc[0]
    given = rows([house.name], kwh_m2=100, final_kwh_m2=95, ghg_kg_m2=35)
    new = by_code(town.result.amend(given)).loc[house.name]
    assert new.best_label == "D"  # for its emissions
    assert (1000 * new[ENERGY] / house.area_m2).tolist() == pytest.approx([100, 95, 35])
    with pytest.warns(gk.GeokrigWarning, match="row 0: its label is better than its figures allow"):
        assert by_code(town.result.amend(given.assign(label="A"))).best_label[house.name] == "A"


def test_labels_alone_take_a_label_and_get_no_energy():
    square = gpd.GeoSeries.from_xy(np.arange(60) % 8 * 30, np.arange(60) // 8 * 30, crs=2154)
    buildings = gpd.GeoDataFrame(
        {"building_id": np.arange(60), "living_area": 90, "year": 1900 + 2 * np.arange(60)},
        geometry=square.translate(650_000, 6_640_000).buffer(5),
    )
    certificates = pd.DataFrame(buildings)[["building_id"]][::2].assign(label=list("GFEDC" * 6))
    with held_warnings():
        stock = gk.read_stock(buildings, certificates)
        result = gk.EPCModel("labels").fit(stock).result(stock)
    total = result.amend(rows(range(60), label="B")).count().iloc[0]
    assert total.b_dwellings == pytest.approx(result.count().n_dwellings[0])
    assert total[ENERGY].isna().all()
    with pytest.raises(gk.InputError, match="row 0, gives a consumption and no label"):
        result.amend(rows([1], kwh_m2=100))


@pytest.mark.parametrize(("folder", "release"), [("v1", "1.0"), ("v2", "1.1")])
def test_an_earlier_result_is_refused(folder, release):
    with pytest.raises(gk.InputError, match=f"geokrig {release}.*`geokrig predict` again"):
        gk.read_result(RELEASE / folder / "result.gpkg").amend(rows(["B1"], label="C"))
