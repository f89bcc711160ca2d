"""What the commands that read a result do alike: zones, a condition, columns and language."""

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest

import geokrig as gk
from tests.release.test_version_2 import V2


@pytest.fixture(params=["count", "compare", "survey"])
def with_zones(request, made, tmp_path):
    more = {"count": [], "compare": [made.path], "survey": ["--visits=3"]}[request.param]
    return [request.param, made.path, *more, "-o", tmp_path / "out.csv"]


def test_zones_with_no_crs_are_told_an_option_that_the_command_has(with_zones, made, cli, tmp_path):
    made.zones.to_wkt().to_csv(tmp_path / "zones.csv", index=False)
    refused = cli(*with_zones, "--zones", tmp_path / "zones.csv")
    assert refused.exit_code == 2 and "Give --zones-crs EPSG:2154" in refused.stderr
    done = cli(*with_zones, "--zones", tmp_path / "zones.csv", "--zones-crs=EPSG:2154")
    assert done.exit_code == 0


def test_a_layer_of_zones_with_no_file_is_refused(with_zones, cli):
    done = cli(*with_zones, "--zones-layer=zones")
    assert done.exit_code == 2 and "Give the zones' file with --zones" in done.stderr


@pytest.mark.parametrize("command", [["worklist"], ["survey", "--visits=3"]])
def test_a_condition_is_read_from_a_file(command, made, cli, tmp_path):
    (tmp_path / "where.sql").write_text("owner = 'privé'", "utf-8")
    for name, where in (("a.csv", f"@{tmp_path / 'where.sql'}"), ("b.csv", "owner = 'privé'")):
        assert cli(*command, made.path, "--where", where, "-o", tmp_path / name).exit_code == 0
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


def test_a_list_names_our_column_if_the_condition_took_the_users(made, tmp_path):
    with pytest.raises(gk.InputError, match="own column is called type_geokrig"):
        made.result.worklist(tmp_path / "list.csv", where="type = 'house'")


@pytest.mark.parametrize("command", ["count -o a.csv", "report -o a.html", "map -o a.svg"])
def test_a_french_result_is_answered_in_french(command, made, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made.result.to_file("fr.gpkg", language="fr")
    said = cli(*command.split(), "fr.gpkg").stdout
    assert "Enregistré" in said and "Wrote" not in said and "Counted" not in said


def test_an_earlier_results_own_type_is_not_taken_for_ours(tmp_path):
    result = gk.read_result(V2 / "result.gpkg")
    result.plots["type"] = np.arange(len(result.plots)) % 2
    result.plots["period"] = "from the war"
    result.count(by=["type", "period"], output=tmp_path / "count.xlsx", language="fr")
    rows = openpyxl.load_workbook(tmp_path / "count.xlsx").worksheets[0].values
    expected = [("type", "period"), (0, "from the war"), (1, "from the war")]
    assert [row[:2] for row in rows] == expected


def test_columns_may_be_named_by_numbers_or_hold_lists(made, tmp_path):
    result, zones = gk.read_result(made.path), made.zones.copy()
    zones[2030] = [5, 6]
    result.buildings[2030], result.buildings["rank"] = 7, 8
    result.buildings["fuels"] = [["gas", "wood"]] * len(result.buildings)
    assert result.compare(result, zones=zones)[2030][1:].tolist() == [5, 6]
    assert result.survey(2)[[2030, "rank_input", "rank"]].to_numpy().tolist()[1] == [7, 8, 2]
    result.worklist(tmp_path / "list.csv", columns="fuels")
    assert set(pd.read_csv(tmp_path / "list.csv").fuels) == {"['gas', 'wood']"}


def test_a_public_count_in_python_keeps_its_outlines(made):
    table = made.result.count(zones=made.zones, public=True)
    assert isinstance(table, gpd.GeoDataFrame) and table.geometry.notna().all()


def test_a_path_given_to_the_class_is_sent_to_read_result(made):
    with pytest.raises(gk.InputError, match="read_result"):
        gk.Result(made.path)
