"""Two results compared: an amended one against brute force, and two runs against their inputs."""

import io
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy.stats.mstats import hdquantiles

import geokrig as gk
from geokrig.errors import held_warnings

CAUSES = ["certificates", "factor", "estimates", "buildings", "amendments"]
FIGURES = ["n_dwellings", "n_certified", "c_dwellings", "fg_dwellings", "primary_mwh", "co2_t"]
pytestmark = pytest.mark.filterwarnings("error::geokrig.GeokrigWarning")


@pytest.fixture(scope="module")
def works(town):
    """The plots with the most dwellings in F or G are brought to C, and the next is left out."""
    *renovated, excluded = town.result.plots.nlargest(13, "fg_dwellings").plot_id
    changes = pd.DataFrame({"plot_id": [*renovated, excluded], "exclude": [0] * 12 + [1]})
    return renovated, excluded, town.result.amend(changes, label="C")


def stored_parts(path):
    with closing(sqlite3.connect(path)) as database:
        chunks = database.execute("SELECT parquet FROM parts").fetchall()
    return pd.concat(pq.read_table(io.BytesIO(chunk)).to_pandas() for (chunk,) in chunks)


def test_the_interval_of_a_change_is_that_of_brute_force_on_the_stored_draws(town, works):
    renovated, excluded, after = works
    found, parts = town.result.compare(after), stored_parts(town.path)
    points = gpd.GeoSeries.from_xy(parts.x, parts.y, crs=town.districts.crs).array
    shapes = [town.districts.union_all().buffer(500), *town.districts.geometry]
    for row, shape in zip(found.itertuples(), shapes, strict=True):
        changes = {name: np.zeros(192) for name in ("fg_dwellings", "c_dwellings", "primary_mwh")}
        held = points.within(shape) & parts.plot_id.isin([*renovated, excluded])
        for part in parts[held].itertuples():
            labels = np.frombuffer(part.label_draws, "<u2").reshape(7, -1).astype(float)
            labels += [[getattr(part, f"{letter}_certified")] for letter in "abcdefg"]
            error = np.frombuffer(part.error_draws, "i1").reshape(4, -1)[0]
            energy = part.primary_mwh + error * np.frombuffer(part.error_steps, "<f4")[0]
            stays = part.plot_id != excluded
            changes["fg_dwellings"] -= labels[5] + labels[6]
            changes["c_dwellings"] += stays * labels.sum(axis=0) - labels[2]
            changes["primary_mwh"] += stays * 0.145 * part.area_m2 - energy
        for name, draws in changes.items():
            change, *ends = (getattr(row, f"{name}_change{end}") for end in ("", "_q05", "_q95"))
            low, high = hdquantiles(draws, [0.05, 0.95])
            assert ends == pytest.approx([min(low, change), max(high, change)], abs=1e-3)
    counted = town.result.count().iloc[0]
    width = found.fg_dwellings_change_q95[0] - found.fg_dwellings_change_q05[0]
    assert 0 < width < counted.fg_dwellings_q95 - counted.fg_dwellings_q05


def test_before_and_after_are_the_counts_of_each(town, works):
    after = works[2]
    found = town.result.compare(after, "EFG", town.districts.to_crs(4326))
    assert found.scope.tolist() == ["territory"] + ["zone"] * len(town.districts)
    assert found.name[1:].tolist() == town.districts.name.tolist()
    for side, result in (("before", town.result), ("after", after)):
        counts = pd.concat([result.count("EFG"), result.count("EFG", town.districts)])
        for name in (*FIGURES, "efg_dwellings"):
            np.testing.assert_allclose(found[f"{name}_{side}"], counts[name])


def test_two_scenarios_share_their_draws(town, works):
    renovated, _, after = works
    deeper = after.amend(pd.DataFrame({"plot_id": renovated[:3]}), label="A")
    found = after.compare(deeper).iloc[0]
    assert found.filter(like="fg_dwellings_change").tolist() == [0, 0, 0]
    assert found.a_dwellings_change == pytest.approx(-found.c_dwellings_change)
    assert found.a_dwellings_change_q05 == pytest.approx(-found.c_dwellings_change_q95)
    assert found.primary_mwh_change_q95 < 0


@pytest.fixture(scope="module")
def earlier(town):
    """A run without the certificates of the last ten houses."""
    houses = town.certificates.query("dwelling_type == 'house'").sort_values("date")
    return town.run(town.certificates.drop(houses.index[-10:]))


def test_two_dates_tell_new_certificates_from_new_estimates(town, earlier, works):
    found = earlier.compare(town.result)
    assert found.filter(like="_q").isna().all(axis=None)
    old, new = earlier.plots, town.result.plots
    recertified = (old.n_certs != new.n_certs) | (old.obs_mean.fillna(0) != new.obs_mean.fillna(0))
    for name in FIGURES:
        change = new[name] - old[name]
        split = found.loc[0, [f"{name}_change_{cause}" for cause in CAUSES]].tolist()
        hand = [change[recertified].sum(), 0, change[~recertified].sum(), 0, 0]
        assert split == pytest.approx(hand, abs=1e-6)
    assert found.n_certified_change_certificates[0] > 0

    amended = earlier.compare(works[2])
    for name in FIGURES:
        causes = amended[[f"{name}_change_{cause}" for cause in CAUSES]]
        np.testing.assert_allclose(causes.sum(axis=1), amended[f"{name}_change"], atol=1e-6)
    gains = town.result.compare(works[2]).co2_t_change
    np.testing.assert_allclose(amended.co2_t_change_amendments, gains, atol=1e-6)
    with pytest.warns(gk.GeokrigWarning, match="Give the earlier result first"):
        dated = gk.Result(
            replace(
                town.result._stored,
                run=town.result._stored.run | {"certificates_until": "2030-01-01"},
            )
        )
        dated.compare(earlier)


def test_another_factor_brings_no_new_certificate(town):
    old, new = (town.run(electricity_factor=factor) for factor in (2.3, 1.7))
    found = old.compare(new).iloc[0]
    assert (found.filter(like="_certificates") == 0).all()
    converted = new.plots.fg_certified.sum() - old.plots.fg_certified.sum()
    assert found.fg_dwellings_change_factor == pytest.approx(converted)
    assert found.primary_mwh_change_factor < 0
    assert found.primary_mwh_change_estimates < 0


def test_another_seed_gives_no_interval(town):
    found = town.result.compare(town.run(seed=1)).iloc[0]
    assert found.fg_dwellings_change == 0
    assert np.isnan(found.fg_dwellings_change_q05)


def test_results_that_do_not_match_are_refused_with_the_cause(town, edit):
    def compare(script):
        with held_warnings():  # that it was edited
            edited = gk.read_result(edit(town.path, script))
        return town.result.compare(edited)

    with pytest.raises(gk.InputError, match=r"scale fr-2021, and `after` on fr-pre2021"):
        compare("UPDATE run SET value = 'fr-pre2021' WHERE name = 'scale'")
    with pytest.raises(gk.InputError, match=r"not of the same territory.* plots of `before`"):
        compare("DELETE FROM plots WHERE fid > 100")
    stored = town.result._stored
    elsewhere = stored.plots.set_geometry(stored.plots.translate(5000))
    with pytest.raises(gk.InputError, match=r"100.0% of its dwellings"):
        town.result.compare(gk.Result(replace(stored, plots=elsewhere)))
    with pytest.raises(gk.InputError, match=r"geokrig 1.1, so it has no dwellings by label"):
        town.result.compare(Path(__file__).parents[2] / "release" / "v2" / "result.gpkg")

    house = town.result.plots.query("n_dwellings == 1").plot_id.iloc[0]
    with pytest.warns(gk.GeokrigWarning, match=f"1 plots of `before`, such as {house}"):
        found = compare(f"DELETE FROM plots WHERE plot_id = '{house}'")
    assert found.n_dwellings_change[0] == pytest.approx(-1)
    with pytest.warns(gk.GeokrigWarning, match="different zones"):
        found = compare("DELETE FROM zones WHERE fid = 1; UPDATE plots SET plot_id = 'x' || fid")
    assert len(found) == 1 + len(town.districts)
    assert (found.filter(like="_change") == 0).all(axis=None)


def test_the_command_prints_and_writes_the_same_figures(town, works, cli, tmp_path):
    works[2].to_file(after := tmp_path / "after.gpkg")
    zones = town.districts.assign(name=["=1+1", "$a$", *town.districts.name[2:]], scope=1)
    zones.to_file(tmp_path / "zones.gpkg")
    expected = town.result.compare(works[2], zones=zones)
    flags = "compare", town.path, after, "--zones", tmp_path / "zones.gpkg"
    printed = cli(*flags, "--chart", tmp_path / "chart.svg").stdout
    assert f"−{-expected.fg_dwellings_change[0]:.0f}" in printed
    assert "=1+1" in printed
    assert "That is no gain" in " ".join(printed.split())
    assert "$a$" in (tmp_path / "chart.svg").read_text("utf-8")

    figures = expected.filter(regex="_(before|after|change)")
    for name in ("gains.csv", "gains.gpkg", "gains.xlsx"):
        assert cli(*flags, "--language=fr", "-o", tmp_path / name).exit_code == 0
    table = pd.read_csv(tmp_path / "gains.csv")
    np.testing.assert_allclose(table[figures.columns], figures, atol=1e-6)
    assert table.scope_input[1] == 1
    layers = [gpd.read_file(tmp_path / "gains.gpkg", layer=n) for n in ("territory", "comparison")]
    np.testing.assert_allclose(pd.concat(layers)[figures.columns], figures)
    book = openpyxl.load_workbook(tmp_path / "gains.xlsx")
    assert book.sheetnames[:2] == ["Territoire", "Graphique"]
    assert len(book["Graphique"]._images) == 1
    last = [cell.value for cell in book["Territoire"][book["Territoire"].max_row]]
    assert last[1:] == pytest.approx(expected.filter(like="co2_t").iloc[0].tolist())
    assert book.worksheets[2]["A2"].value == "=1+1"
    assert book.worksheets[2]["A2"].data_type == "s"


def test_an_amended_result_that_lost_a_plot_is_compared_plot_for_plot(town, edit, tmp_path):
    plots = town.result.plots
    lost = plots[plots.n_dwellings.between(0.5, 2) & (plots.fg_dwellings < 1)].iloc[0]
    works = plots.nlargest(5, "fg_dwellings")[["plot_id"]]
    town.result.amend(works, label="B").to_file(tmp_path / "after.gpkg")
    script = f"DELETE FROM plots WHERE plot_id = '{lost.plot_id}'"
    with held_warnings():
        after = gk.read_result(edit(tmp_path / "after.gpkg", script))
        row = town.run(seed=1).compare(after).iloc[0]
    assert row.fg_dwellings_change_buildings == pytest.approx(-lost.fg_dwellings)
    assert row.fg_dwellings_change_amendments == pytest.approx(
        -plots.fg_dwellings.nlargest(5).sum()
    )
    assert row.fg_dwellings_change_certificates == 0
