"""Counts, against sums of the layer `buildings` that are made by hand."""

import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geokrig as gk
from geokrig.columns.table import DWELLINGS, ENERGY, count_columns
from geokrig.labels.letters import FG
from geokrig.output.result.reading import read_columns

SUMS = ["n_dwellings", "n_certified", "fg_dwellings", *DWELLINGS, *ENERGY]


def test_the_territory_is_one_row_whose_intervals_hold_its_figures(made):
    table = made.result.count(labels=["gfe", "G"])
    (row,) = table.to_dict("records")
    assert_allclose(table[SUMS].iloc[0], made.result.buildings[SUMS].sum())
    assert row["efg_dwellings"] == pytest.approx(row["e_dwellings"] + row["fg_dwellings"])
    assert row["efg_share"] == pytest.approx(row["efg_dwellings"] / row["n_dwellings"])
    for name in ("efg_dwellings", "efg_share", "g_dwellings", *ENERGY):
        assert row[f"{name}_q05"] < row[name] < row[f"{name}_q95"]
    assert list(made.result.count()) == list(count_columns([FG]))


@pytest.mark.parametrize(
    ("by", "columns"),
    [
        (["OWNER"], ["owner"]),
        (["type_input", "owner"], ["type", "owner"]),
        (["best_label"], ["best_label"]),
    ],
)
def test_groups_are_the_sums_of_their_buildings_and_null_is_one(made, by, columns):
    expected = made.result.buildings.groupby(columns, dropna=False)[SUMS].sum()
    assert_allclose(made.result.count(by=by)[SUMS], expected)


def test_type_is_geokrigs_and_periods_come_in_order(made):
    with pytest.warns(gk.GeokrigWarning, match="--by type_input"):
        assert made.result.count(by="type").type.tolist() == ["flat", "house"]
    periods = made.result.count(by="period").period
    first_years = made.result.buildings.groupby("period").year.min().sort_values()
    assert periods.tolist() == first_years.index.tolist()


def test_a_column_of_both_layers_is_the_buildings_unless_the_plots_are_named(made):
    assert made.result.count(by="plots.owner")["plots.owner"].tolist() == ["town"]
    assert made.result.count(where='"plots.n_dwellings" = -1').equals(made.result.count())
    table = made.result.count(by="n_dwellings")
    assert table.n_dwellings_input.is_monotonic_increasing
    assert table.columns.is_unique


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("owner IS NULL", lambda b: b.owner.isna()),
        ("\"Owner\" <> 'social'", lambda b: b.owner == "privé"),
        ("upper(owner) = 'PRIVÉ' -- a comment", lambda b: b.owner == "privé"),
        ("owner ILIKE 'SOC%'", lambda b: b.owner == "social"),
        ("lifts > 9", lambda b: b.lifts.astype(int) > 9),
        ("lifts = '3'", lambda b: b.lifts == "3"),
        ("type = 'brick'", lambda b: b["type"] == "brick"),
        (
            "type_geokrig = 'house' AND year_geokrig < 1975",
            lambda b: (b.type_geokrig == "house") & (b.year_geokrig < 1975),
        ),
    ],
)
def test_a_condition_keeps_its_buildings(made, cli, tmp_path, where, kept):
    buildings = made.result.buildings
    if "year_geokrig" not in buildings:
        buildings, where = (
            buildings.assign(year_geokrig=buildings.year),
            where.replace("year_geokrig", "year"),
        )
    expected = buildings[kept(buildings)][SUMS].sum()
    assert 0 < expected.n_dwellings < buildings.n_dwellings.sum()
    assert_allclose(made.result.count(where=where)[SUMS].iloc[0], expected)
    assert cli("count", made.path, "--where", where, "-o", tmp_path / "a.csv").exit_code == 0
    assert_allclose(pd.read_csv(tmp_path / "a.csv")[SUMS].iloc[0], expected, atol=1e-5)


def test_a_condition_that_nothing_meets_gives_zeros_and_a_hint(made):
    with pytest.warns(gk.GeokrigWarning, match="No building meets.*type_geokrig"):
        table = made.result.count(zones=made.zones, by="period", where="type = 'house'")
    assert table.name.tolist() == ["West", "=East"]
    assert (table[SUMS] == 0).all(axis=None)
    assert table[["period", "fg_share"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--by", "ownr"], "Did you mean 'owner'"),
        (["--where", 'owner = "social"'], "single quotes"),
        (["--where", "owner = social"], "single quotes"),
        (["--where", "owner =="], "is not a condition"),
        (["--where", "1); DROP TABLE parts; --"], "is not a condition"),
        (["--where", "1); ATTACH 'other.db' AS other; SELECT (1"], "is not a condition"),
        (["--where", "load_extension('other')"], "is not a condition"),
        (["--labels", "EFH"], "not letters from A to G"),
        (["-o", "counts.pdf"], ".xlsx"),
    ],
)
def test_a_bad_question_is_refused(made, cli, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    refused = cli("count", made.path, *options)
    assert (refused.exit_code, message in refused.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


def test_zones_may_overlap_be_empty_clash_and_be_in_another_crs(made):
    west, east = made.zones.geometry
    shapes = [east, shapely.union(west, east), shapely.box(7e5, 68e5, 7.1e5, 68.1e5), west]
    theirs = {"n_dwellings": list("wxyz"), "Owner": 1}
    zones = gpd.GeoDataFrame(theirs, [9, 7, 8, 6], geometry=shapes, crs=made.zones.crs)
    table = made.result.count(zones=zones.to_crs(4326))
    assert (table.index.tolist(), table.crs) == ([9, 7, 8, 6], "EPSG:4326")
    assert table.n_dwellings_input.tolist() == list("wxyz")
    buildings = made.result.buildings
    expected = [buildings[buildings.centroid.within(shape)][SUMS].sum() for shape in shapes]
    assert_allclose(table[SUMS], expected)
    split = made.result.count(zones=zones, by="owner")
    assert split.n_dwellings_input.tolist() == list("wwwxxxyzzz")
    assert_allclose(split.groupby("n_dwellings_input")[SUMS].sum(), expected)
    assert (split.Owner_input == 1).all()


def test_the_results_own_zones_give_its_figures_under_no_other_name(made, cli, tmp_path):
    zones = "--zones", made.path, "--zones-layer", "zones"
    assert cli("count", made.path, *zones, "-o", tmp_path / "a.gpkg").exit_code == 0
    again = made.result.count(zones=tmp_path / "a.gpkg")
    assert list(again) == ["name", *count_columns([FG]), "geometry"]
    names = [*SUMS, "fg_dwellings_q05", "fg_dwellings_q95"]
    assert_allclose(again[names], made.result.zones[names])


def test_zones_in_a_csv_need_their_crs(made, cli, tmp_path):
    made.zones.to_csv(tmp_path / "zones.csv", index=False)
    words = "count", made.path, "--zones", tmp_path / "zones.csv"
    assert "Give --zones-crs" in cli(*words).stderr
    printed = cli(*words, "--zones-crs", "EPSG:2154", "--labels", "EFG").stdout.splitlines()
    assert "E, F or G" in printed[1]
    assert printed[3].split()[:2] == ["West", f"{made.result.zones.n_dwellings[0]:.0f}"]


def test_the_printed_territory_has_intervals_and_calls_energy_conventional(made, cli):
    row, printed = made.result.count().iloc[0], cli("count", made.path).stdout
    assert f"{row.fg_dwellings_q05:.0f} to {row.fg_dwellings_q95:.0f}" in printed
    assert "Conventional final energy" in printed
    assert "primaire conventionnelle" in cli("count", made.path, "--language=fr").stdout


def test_the_workbook_has_headings_numbers_and_text_that_stays_text(made, cli, tmp_path):
    words = "--zones", made.zones_path, "--by=type", "--language=fr", "-o", tmp_path / "a.xlsx"
    assert cli("count", made.path, *words).exit_code == 0
    assert "--overwrite" in cli("count", made.path, *words).stderr
    sheet, notes = openpyxl.load_workbook(tmp_path / "a.xlsx").worksheets
    heads, *rows = sheet.values
    assert len(set(heads)) == len(heads)
    assert [row[:2] for row in rows][2:] == [("=East", "Appartements"), ("=East", "Maisons")]
    assert sheet["A4"].data_type == "s"
    assert sum(row[2] for row in rows) == pytest.approx(made.result.buildings.n_dwellings.sum())
    assert any("conventionnelle" in (text or "") for _, text in notes.values)


@pytest.mark.parametrize(("by", "groups"), [([], 1), (["--by=owner"], 3)])
def test_each_style_of_the_layer_draws_each_zone_once(made, cli, tmp_path, by, groups):
    path = tmp_path / "a.gpkg"
    cli("count", made.path, "--zones", made.zones_path, "--labels=EFG", *by, "-o", path)
    with closing(sqlite3.connect(path)) as database:
        styles = database.execute("SELECT styleName, styleQML FROM layer_styles").fetchall()
        assert (len(styles), styles[0][0].split()[0]) == (4 * groups, "efg_share")
        for _, qml in styles:
            style = ElementTree.fromstring(qml)
            drawn = " + ".join(f"coalesce({r.get('filter')}, 0)" for r in style.iter("rule"))
            found = database.execute(f"SELECT sum({drawn}) FROM counts GROUP BY name").fetchall()
            assert found == [(1,), (1,)]
    aliases = {alias.get("field"): alias.get("name") for alias in style.iter("alias")}
    assert set(gpd.read_file(path, layer="counts")) - set(aliases) <= {"name", "owner", "geometry"}
    assert aliases["primary_mwh_q05"].startswith("Conventional primary")


@pytest.mark.parametrize("name", ["epc.gpkg", "epc.parquet"])
def test_a_count_reads_only_the_columns_that_it_names(made, tmp_path, name):
    made.result.to_file(tmp_path / name)
    result = read_columns(tmp_path / name, ["Lifts"])
    assert set(result.plots) == {"plot_id", "epc_mean"}
    assert set(result.buildings) == {"lifts", "building_row", "plot_id"}
    assert result.zones is None
    assert np.isin(["owner", "lifts"], result.columns("buildings")).all()


def test_zones_that_wait_on_disk_give_the_same_count(made, cli, monkeypatch):
    words = "count", made.path, "--zones", made.zones_path, "--by=period"
    expected = cli(*words).stdout
    monkeypatch.setattr("geokrig.jobs.count.MOST_ZONE_BYTES", 0)
    monkeypatch.setattr("geokrig.jobs.tiles.shape_cache.MOST_BYTES", 1)
    assert "West" in expected
    assert cli(*words).stdout == expected


def test_the_printed_count_fits_its_width_and_tells_what_the_zones_miss_or_share(
    made, cli, tmp_path
):
    made.zones.iloc[[0, 0]].to_file(tmp_path / "twice.gpkg")
    west, east = made.result.count(zones=made.zones).n_dwellings
    text = cli(
        "count", made.path, "--zones", tmp_path / "twice.gpkg", "--labels=EFG,DEFG,AB"
    ).stdout
    assert max(map(len, text.splitlines())) <= 100
    assert f"in no row: {east:,.0f}." in text
    assert f"count in each: {west:,.0f}." in text


def test_a_count_carries_a_verdict_that_is_not_favourable(made, cli, edit, tmp_path):
    weak = edit(made.path, "UPDATE run SET value = 'weak' WHERE name = 'verdict'")
    for options in ((), ("-o", tmp_path / "count.csv")):
        assert "not clearly better" in cli("count", weak, *options).stdout


def test_a_layer_of_zones_with_no_file_is_refused(made, cli):
    done = cli("count", made.path, "--zones-layer=zones")
    assert done.exit_code == 2
    assert f"--zones {made.path}" in done.stderr
