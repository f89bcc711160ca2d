import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import geokrig as gk
from geokrig.cli import main
from tests.release.test_version_2 import V2


@pytest.fixture(scope="module")
def result(predicted):
    return gk.read_result(predicted)


def survey(path, output, *options):
    return CliRunner().invoke(main, ["survey", str(path), "-o", str(output), *options])


def test_the_figures_are_those_of_count(result):
    visits = result.survey(15)
    intervals, zones = pd.DataFrame(visits.attrs["intervals"]), result.zones[["name", "geometry"]]
    counts = pd.concat([result.count("EFG"), result.count("EFG", zones)], ignore_index=True)
    assert intervals.efg_dwellings.to_numpy() == pytest.approx(counts.efg_dwellings)
    widths = counts.efg_dwellings_q95 - counts.efg_dwellings_q05
    assert intervals.margin.to_numpy() == pytest.approx(widths / 2)
    assert (intervals.margin_after < intervals.margin).all()
    assert visits.margin_after.is_monotonic_decreasing
    assert visits.margin_after.iloc[-1] == pytest.approx(intervals.margin_after[0])
    assert intervals.visits.tolist() == [15, *((visits.zone == n).sum() for n in zones.name)]
    assert visits.sjoin(zones).eval("zone == name").all()
    listed = result.buildings.set_index("building_row").loc[visits.building_row]
    assert visits.heating.tolist() == listed.heating.tolist()
    assert visits.n_dwellings.to_numpy() == pytest.approx(listed.n_dwellings)
    assert (visits.n_certified < visits.n_dwellings).all()


def test_visiting_every_building_leaves_no_doubt(result):
    with pytest.warns(gk.GeokrigWarning, match="All are listed"):
        visits = result.survey(1000)
    assert visits.building_row.is_unique
    assert visits.margin_after.iloc[-1] < 0.1


def test_only_what_is_asked_for_is_visited(result):
    west = result.zones[["name", "geometry"]][:1]
    visits = result.survey(10, west, labels="FG", where="heating = 'wood'")
    assert set(zip(visits.zone, visits.heating, strict=True)) == {("West", "wood")}
    assert "fg_dwellings" in visits
    assert result.survey(10, west, territory=True).zone.isna().any()


def test_a_building_whose_label_was_entered_is_not_visited(result):
    first = result.survey(5)
    again = result.amend(first[["building_row"]], label="D").survey(50)
    assert not np.isin(again.building_row, first.building_row).any()


def test_the_three_files_hold_one_list(predicted, result, tmp_path):
    for suffix in ("csv", "xlsx", "gpkg"):
        done = survey(predicted, tmp_path / f"visits.{suffix}", "--visits", "8")
        assert done.exit_code == 0, done.stderr
    assert "marge d’erreur" in done.stdout and "Middle" in done.stdout
    rows = result.survey(8).building_row.tolist()
    assert pd.read_csv(tmp_path / "visits.csv").building_row.tolist() == rows
    layer = gpd.read_file(tmp_path / "visits.gpkg", layer="visits")
    assert layer.building_row.tolist() == rows and layer.crs == result.plots.crs
    assert len(gpd.read_file(tmp_path / "visits.gpkg", layer="layer_styles")) == 1
    book = openpyxl.load_workbook(tmp_path / "visits.xlsx")
    assert [book[name].max_row for name in ("Visites", "Intervalles")] == [9, 5]
    assert book["Visites"]["A1"].value == "Rang"


def test_what_cannot_be_planned_is_refused(predicted, result, tmp_path):
    old = survey(V2 / "result.gpkg", tmp_path / "visits.csv", "--visits", "5")
    assert "geokrig 1.1" in old.stderr and "predict" in old.stderr
    with pytest.raises(gk.InputError, match="no visit would"):
        result.survey(5, where="basis = 'certified'")
    with pytest.raises(gk.InputError, match="from 1 to"):
        result.survey(0)
    assert not list(tmp_path.iterdir())
