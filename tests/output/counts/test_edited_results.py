"""Results that were edited, that are of earlier releases, or that come back as inputs."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from numpy.testing import assert_allclose

import geokrig as gk
from geokrig.columns.earlier import without_earlier_columns
from geokrig.columns.table import DWELLINGS, ENERGY
from geokrig.errors import held_warnings
from geokrig.output.result import read_result
from geokrig.output.result.matching import current_rows

SUMS = ["n_certified", "fg_dwellings", *DWELLINGS, *ENERGY]
V1, V2 = (Path(__file__).parents[2] / f"release/v{version}/result.gpkg" for version in (1, 2))


def assert_agrees(result, expected):
    for layer in (result.plots, result.buildings, result.zones):
        assert_allclose(layer[SUMS].sum(), expected)
    assert_allclose([float(result.run[name]) for name in SUMS], expected, atol=0.051)


@pytest.mark.parametrize("name", ["epc.gpkg", "epc.parquet"])
def test_a_result_that_was_not_edited_is_read_as_it_was_written(made, tmp_path, name):
    made.result.to_file(tmp_path / name)
    result = read_result(tmp_path / name, details=True)
    assert "edited" not in result.run
    assert_agrees(result, made.result.buildings[SUMS].sum())


@pytest.mark.parametrize(
    ("script", "where", "said"),
    [
        ("DELETE FROM plots WHERE p_fg > 0.3", "p_fg <= 0.3", "estimated plots were removed"),
        ("DELETE FROM buildings WHERE owner IS NULL", "owner NOTNULL", "buildings were removed"),
        (
            "DELETE FROM plots WHERE p_fg > 0.3; UPDATE plots SET plot_id = 'x', fid = 9999 - fid",
            "p_fg <= 0.3",
            "plots were removed",
        ),
        ("UPDATE plots SET fg_dwellings = 50, basis = 'x'", None, "other values in fg_dw"),
        ("UPDATE buildings SET co2_t = NULL", None, "buildings have other values in co2_t"),
        ("UPDATE zones SET g_dwellings = 0", None, "zones have other values in g_dwellings"),
        ("UPDATE run SET value = 'many' WHERE name = 'fg_dwellings'", None, "its totals"),
        ("ALTER TABLE plots DROP COLUMN basis", None, "plots have lost basis"),
        ("ALTER TABLE plots DROP COLUMN plot_id", None, "plots have lost plot_id"),
        ("ALTER TABLE plots DROP COLUMN n_dwellings_geokrig", None, "lost n_dwellings_geokrig"),
        ("ALTER TABLE zones DROP COLUMN fg_dwellings_q05", None, "lost fg_dwellings_q05"),
        (
            "INSERT INTO plots (geom, plot_id, epc_mean, fg_dwellings) "
            "SELECT geom, plot_id, epc_mean, fg_dwellings FROM plots WHERE epc_mean > 0 LIMIT 2",
            None,
            "2 of its plots were added or copied",
        ),
    ],
)
def test_an_edited_result_agrees_with_itself_and_says_so(
    made, edit, cli, tmp_path, script, where, said
):
    path, expected = edit(made.path, script), made.result.count(where=where)
    with pytest.warns(gk.GeokrigWarning, match=f"was edited: .*{said}"):
        result = read_result(path, details=True)
    assert_agrees(result, expected[SUMS].iloc[0])
    assert float(result.run["fg_dwellings_q95"]) == round(expected.fg_dwellings_q95[0], 1)
    assert set(result.plots.n_dwellings.dropna()) == {-1}
    certificates = result.details["plot_certificates"]
    counted = certificates.groupby("plot_row").size()
    assert counted.tolist() == result.plots.n_certs[counted.index - 1].tolist()
    assert cli("count", path, "-o", tmp_path / "a.csv").exit_code == 0
    assert_allclose(pd.read_csv(tmp_path / "a.csv"), expected, atol=1e-4)
    assert cli("worklist", path, "-o", tmp_path / "b.csv").exit_code == 0
    listed = pd.read_csv(tmp_path / "b.csv").fg_dwellings.sum()
    assert listed == pytest.approx(expected.fg_dwellings[0], abs=0.5)


def test_a_zone_that_is_redrawn_gets_its_figures(made, edit):
    path = edit(made.path, "UPDATE zones SET geom = (SELECT geom FROM zones WHERE fid = 2)")
    with pytest.warns(gk.GeokrigWarning, match="zones have other values"):
        zones = read_result(path).zones
    names = [*SUMS, "fg_dwellings_q05", "share_fg"]
    assert_allclose(zones[names], made.result.zones[names].iloc[[1, 1]])


def test_plots_saved_again_as_geoparquet_find_their_other_tables(made, tmp_path):
    made.result.to_file(path := tmp_path / "epc.parquet")
    gpd.read_parquet(path).query("p_fg <= 0.3").sort_values("p_fg").to_parquet(path)
    with pytest.warns(gk.GeokrigWarning, match="plots were removed"):
        assert_agrees(read_result(path), made.result.count(where="p_fg <= 0.3")[SUMS].iloc[0])


def dropping(table):
    return f"DROP TABLE {table}; " + "".join(
        f"DELETE FROM gpkg_{name} WHERE table_name = '{table}';"
        for name in ("contents", "geometry_columns", "extensions", "ogr_contents")
    )


@pytest.mark.parametrize(
    ("script", "options", "code", "said"),
    [
        ("DELETE FROM plots", [], 2, "no estimated plot left"),
        (dropping("plots"), [], 2, "lost its layer `plots`"),
        (dropping("run"), [], 2, "exporting a layer leaves it behind"),
        (dropping("parts"), [], 0, "lost its table `parts`"),
        (dropping("buildings"), ["--by=period"], 0, ""),
        (dropping("buildings"), ["--by=lifts"], 2, "lost its layer `buildings`"),
        ("ALTER TABLE buildings DROP COLUMN building_row", ["--by=lifts"], 2, "building_row"),
        ("UPDATE parts SET parquet = x'00'", [], 2, "cannot be read as a result"),
        ("ALTER TABLE parts DROP COLUMN parquet", [], 0, "lost its table `parts`"),
    ],
)
def test_what_is_missing_is_named(made, edit, cli, script, options, code, said):
    found = cli("count", edit(made.path, script), *options)
    assert (found.exit_code, said in found.stderr) == (code, True), found.stderr


def test_plots_with_one_id_are_told_apart():
    written = pd.DataFrame({"plot_id": list("aaab"), "epc_mean": [1.0, 2, 3, 4]}, [0, 1, 3, 4])
    now = pd.DataFrame({"plot_id": list("baaa"), "epc_mean": [9, 3, np.nan, 1]})
    assert current_rows(written, now).tolist() == [3, -1, 1, 0]


def test_a_result_of_1_1_gives_f_or_g_with_intervals_only_where_it_has_them():
    result = gk.read_result(V2)
    plots, stored = result.plots, result.zones
    with pytest.warns(gk.GeokrigWarning, match=r"geokrig 1\.1.*run `geokrig predict` again"):
        whole, same, moved, groups = (
            result.count("EFG"),
            result.count(zones=stored[::-1]),
            result.count(zones=stored.set_geometry(stored.translate(1, 1))),
            result.count(by="basis", where="p_fg > 0.1"),
        )
    assert whole.fg_dwellings[0] == pytest.approx(plots.fg_dwellings.sum())
    assert whole.fg_dwellings_q05[0] < whole.fg_dwellings[0] < whole.fg_dwellings_q95[0]
    assert whole[["efg_dwellings", "g_dwellings", "co2_t"]].isna().all(axis=None)
    assert_allclose(same.fg_dwellings_q95, stored.fg_dwellings_q95[::-1])
    points = plots.representative_point()
    expected = [plots.fg_dwellings[points.within(shape)].sum() for shape in moved.geometry]
    assert_allclose(moved.fg_dwellings, expected)
    assert_allclose(
        groups.fg_dwellings, plots.query("p_fg > 0.1").groupby("basis").fg_dwellings.sum()
    )
    assert pd.concat([moved, groups]).fg_dwellings_q05.isna().all()
    with pytest.raises(gk.InputError, match=r"geokrig 1\.1: for the buildings' columns"):
        result.count(by="type")


@pytest.mark.parametrize("output", [None, "a.xlsx", "a.gpkg"])
def test_a_result_of_1_0_gives_shares_of_living_area(cli, tmp_path, output):
    plots = pyogrio.read_dataframe(V1, "plots")
    share = np.average((plots.p_e + plots.p_fg).fillna(0), weights=plots.area_m2.fillna(0))
    more = ["--zones", V1, "--zones-layer=zones", "-o", tmp_path / output] if output else []
    found = cli("count", V1, "--labels=EFG", *more)
    assert (found.exit_code, "geokrig 1.0" in found.stderr) == (0, True)
    assert output or f"{share:.0%}" in found.stdout.split("E, F or G")[1].splitlines()[0]


@pytest.mark.parametrize("source", [V1, V2])
def test_an_edited_earlier_result_has_zones_that_agree_and_no_intervals(
    edit, cli, tmp_path, source
):
    path = edit(source, "DELETE FROM plots WHERE fid % 2")
    with pytest.warns(gk.GeokrigWarning, match="lost their intervals"):
        result = read_result(path)
    points = result.plots.representative_point()
    expected = [result.plots.area_m2[points.within(shape)].sum() for shape in result.zones.geometry]
    assert_allclose(result.zones.area_m2, expected)
    assert not [name for name in (*result.zones, *result.run) if name.endswith("_q05")]
    for command, name in (("worklist", "a.xlsx"), ("explore", "a.html")):
        assert cli(command, path, "-o", tmp_path / name).exit_code == 0


def test_an_earlier_result_that_has_lost_a_column_is_refused(edit):
    with pytest.raises(gk.InputError, match="lost the column basis"):
        read_result(edit(V2, "ALTER TABLE plots DROP COLUMN basis"))


def test_a_result_given_as_the_inputs_gives_the_same_columns_and_no_covariate(made):
    result = made.result
    with pytest.warns(gk.GeokrigWarning, match="figures of an earlier run"):
        stock = gk.read_stock(
            result.buildings.assign(area_m2=1e4),
            made.town.certificates,
            result.plots.assign(fg_dwellings=1e4),
            all_covariates=True,
        )
    again = made.model.result(stock, result.zones)
    for name in ("plots", "buildings", "zones"):
        assert list(getattr(again, name)) == list(getattr(result, name))
    assert_allclose(again.plots.fg_dwellings.sum(), result.plots.fg_dwellings.sum(), rtol=0.05)
    assert set(again.plots.n_dwellings) == {-1}
    assert not {*SUMS, "area_m2", "period", "best_label"} & {
        *stock.choice.used,
        *stock.choice.unused,
    }


def test_only_the_columns_of_the_release_that_wrote_a_layer_are_left_out():
    shape = {"geometry": shapely.Point(0, 0)}
    first, second = (pyogrio.read_dataframe(path, "plots") for path in (V1, V2))
    theirs = list(without_earlier_columns(first)[0])
    assert "plot_id" in theirs
    assert not {"epc_mean", "p_g", "status"} & set(theirs)
    own = {"address": "1 Rue Haute", "n_dwellings": 3, "label_input": "mine"}
    kept = without_earlier_columns(first.assign(**own))[0]
    assert kept.loc[0, ["address", "n_dwellings", "label"]].tolist() == list(own.values())
    assert list(without_earlier_columns(second.assign(co2_t=1))[0]).count("co2_t") == 1
    truncated = second.rename(columns=lambda name: name[:10])
    assert "fg_dwellin" not in without_earlier_columns(truncated)[0]
    alike = pd.DataFrame([{"epc_mean": 1, "label": "A", "fg_dwellings": 2, **shape}])
    assert without_earlier_columns(alike)[1] == []


def test_an_edited_result_is_written_with_only_what_remains(made, edit, tmp_path):
    with pytest.warns(gk.GeokrigWarning, match="plots were removed"):
        first = gk.read_result(edit(made.path, "DELETE FROM plots WHERE p_fg > 0.3"))
    first.to_file(tmp_path / "kept.gpkg")
    with held_warnings() as said:
        second = gk.read_result(tmp_path / "kept.gpkg")
    assert said == []
    assert_allclose(second.count(), made.result.count(where="p_fg <= 0.3"), rtol=1e-5)
    second.report(tmp_path / "report.html")
    assert "was edited after" in (tmp_path / "report.html").read_text("utf-8")


def test_earlier_zones_that_have_lost_a_column_are_summed_again(edit):
    with pytest.warns(gk.GeokrigWarning, match="zones have lost share_fg"):
        zones = read_result(edit(V2, "ALTER TABLE zones DROP COLUMN share_fg")).zones
    assert_allclose(zones.share_fg, read_result(V2).zones.share_fg, atol=0.05)


def test_a_table_of_details_that_has_lost_a_column_is_left_out(made, edit):
    path = edit(made.path, "ALTER TABLE plot_certificates DROP COLUMN label")
    with pytest.warns(gk.GeokrigWarning, match="plot_certificates has lost the column label"):
        assert list(read_result(path, details=True).details) == ["plot_reasons"]
