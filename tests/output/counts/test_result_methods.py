"""`gk.Result` beside the commands that it stands for."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrig as gk


def test_to_file_writes_the_tables_and_styles_of_the_command(made, cli, tmp_path):
    made.town.write(tmp_path)
    names = {
        "buildings": "buildings.gpkg",
        "certificates": "certificates.csv",
        "plots": "plots.gpkg",
    }
    files = {kind: tmp_path / name for kind, name in names.items()}
    words = [f"--{kind}={path}" for kind, path in files.items()]
    words += ["--zones", made.zones_path, "--scale=fr-2021", "--labels=EFG", "--language=fr"]
    assert cli("predict", *words, "-o", tmp_path / "a.gpkg").exit_code == 0
    stock = gk.read_stock(**files)
    result = gk.EPCModel("fr-2021").fit(stock).result(stock, made.zones_path)
    result.to_file(tmp_path / "b.gpkg", labels="EFG", language="fr")
    with (
        closing(sqlite3.connect(tmp_path / "a.gpkg")) as theirs,
        closing(sqlite3.connect(tmp_path / "b.gpkg")) as ours,
    ):
        listing = "SELECT table_name FROM gpkg_contents ORDER BY 1"
        tables = theirs.execute(listing).fetchall()
        assert ours.execute(listing).fetchall() == tables
        for (name,) in tables:
            query = f"SELECT * FROM {name}"
            if name == "run":  # less the options and the files
                query = "SELECT name, value FROM run WHERE name LIKE '%dwellings%' ORDER BY 1"
            pd.testing.assert_frame_equal(*(pd.read_sql(query, each) for each in (ours, theirs)))


@pytest.mark.parametrize(
    ("method", "name", "options"),
    [
        ("worklist", "a.csv", {"labels": "EFG", "where": "owner = 'social'", "top": 9}),
        ("explore", "a.html", {"labels": "G", "language": "fr", "title": "Mende"}),
    ],
)
def test_a_method_writes_what_its_command_does(made, cli, tmp_path, method, name, options):
    words = [f"--{option}={value}" for option, value in options.items()]
    assert cli(method, made.path, *words, "-o", tmp_path / name).exit_code == 0
    expected = (tmp_path / name).read_bytes()
    with pytest.raises(gk.InputError, match="overwrite"):
        getattr(made.result, method)(tmp_path / name, **options)
    getattr(made.result, method)(str(tmp_path / name), overwrite=True, **options)
    assert (tmp_path / name).read_bytes() == expected


def test_a_map_and_a_count_are_written(made, tmp_path):
    made.result.map(tmp_path / "a.svg", labels="EFG", theme="fg_dwellings")
    assert "E, F or G" in (tmp_path / "a.svg").read_text("utf-8")
    table = made.result.count(by="period", output=tmp_path / "a.csv")
    assert_allclose(pd.read_csv(tmp_path / "a.csv").g_dwellings, table.g_dwellings, atol=1e-6)


@pytest.mark.parametrize(
    ("method", "name", "options"),
    [
        ("to_file", "a.gpkg", {"palette": "grey"}),
        ("to_file", "a.parquet", {"language": "de"}),
        ("to_file", "a.parquet", {"labels": "H"}),
        ("map", "a.png", {"theme": "height"}),
        ("explore", "a.html", {"extent": (1, 2)}),
        ("worklist", "a.csv", {"top": 0}),
    ],
)
def test_a_bad_option_is_refused(made, tmp_path, method, name, options):
    with pytest.raises(gk.InputError):
        getattr(made.result, method)(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_the_display_has_the_figures_and_a_title_stays_text(made, tmp_path):
    row = made.result.count().iloc[0]
    interval = f"{row.fg_dwellings_q05:.0f} to {row.fg_dwellings_q95:.0f}"
    assert f"2 zones, {row.n_dwellings:.0f} dwellings" in repr(made.result)
    made.result.to_file(tmp_path / "a.parquet", title="<b>Mende")
    page = gk.read_result(tmp_path / "a.parquet")._repr_html_()
    assert interval in page
    assert "&lt;b&gt;Mende" in page


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_result_is_shown_and_written_again(tmp_path, version):
    result = gk.read_result(Path(__file__).parents[2] / f"release/v{version}/result.gpkg")
    assert "run `geokrig predict` again" in result._repr_html_()
    result.to_file(tmp_path / "a.gpkg")
    assert repr(gk.read_result(tmp_path / "a.gpkg")) == repr(result)


def test_frames_that_are_changed_in_place_are_counted_as_they_are(made):
    result = gk.read_result(made.path)
    result.plots["is_poor"] = result.plots.p_fg > 0.3
    expected = made.result.count(where="p_fg > 0.3")
    assert_allclose(result.count(where="is_poor"), expected)
    result.plots.sort_values("p_fg", inplace=True, ignore_index=True)
    assert_allclose(result.count(where="is_poor"), expected)
    result.plots.query("is_poor", inplace=True)
    with pytest.warns(gk.GeokrigWarning, match="plots were removed"):
        assert_allclose(result.count(), expected, rtol=1e-5)
