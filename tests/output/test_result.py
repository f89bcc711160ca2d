import csv
import datetime
import hashlib
import json
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import geokrig
from geokrig.errors import GeokrigWarning, InputError
from geokrig.output.layers import arrow
from geokrig.output.result import ResultWriter, claim_result, read_result
from geokrig.output.run import describe_run
from geokrig.staging import Staging

SPATIAL = ["out.gpkg", "out.parquet"]
FORMATS = [*SPATIAL, "out.csv"]


def query(path, sql):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(sql).fetchall()


def assert_same(found, expected):
    assert_geodataframe_equal(found, expected, check_like=True, check_dtype=False)


@pytest.fixture
def zones(plots):
    return gpd.GeoDataFrame({"share_fg": [0.2]}, geometry=[plots.union_all()], crs=plots.crs)


@pytest.mark.parametrize("name", SPATIAL)
def test_a_result_reads_back_as_it_was(save, plots, zones, run, name):
    result = read_result(save(plots, name, zones))
    assert_same(result.plots, plots)
    assert_same(result.zones, zones)
    assert result.run == {**run, "crs": "EPSG:2154"}
    assert result.scale.name == "fr-pre2021"


def test_a_geopackage_holds_its_tables_styles_and_nulls(save, plots, zones):
    path = save(plots, zones=zones)
    assert list(pyogrio.list_layers(path)[:, 0])[:2] == ["plots", "zones"]
    assert query(path, "PRAGMA user_version") == [(10300,)]
    assert query(path, "SELECT detail FROM issues") == [("=1+1",)]
    nulls = query(path, "SELECT count(*) FROM plots WHERE epc_mean IS NULL AND label IS NULL")
    assert nulls == [((plots.status != "ok").sum(),)]
    assert query(path, "SELECT f_table_name, styleName, useAsDefault FROM layer_styles") == [
        ("plots", "label", 1),
        ("plots", "consumption", 0),
        ("plots", "uncertainty", 0),
        ("plots", "p_fg", 0),
        ("zones", "share_fg", 1),
    ]


@pytest.mark.parametrize("points", [False, True])
def test_every_style_colours_every_plot_exactly_once(save, plots, points):
    path = save(plots.set_geometry(plots.centroid) if points else plots)
    for (qml,) in query(path, "SELECT styleQML FROM layer_styles"):
        style = ElementTree.fromstring(qml)
        *fills, dot = (f"coalesce({rule.get('filter')}, 0)" for rule in style.iter("rule"))
        assert query(path, f"SELECT DISTINCT {' + '.join(fills)} FROM plots") == [(1,)]
        assert query(path, f"SELECT sum({dot}) FROM plots") == [(plots.n_certs.sum(),)]
        assert style.find(".//symbol").get("type") == ("marker" if points else "fill")


@pytest.mark.parametrize("name", FORMATS)
def test_awkward_columns_of_the_user_survive(save, plots, name):
    own = {
        "fid": [7, 7, -1],
        "OGC_FID": [5, 5, 5],
        "geom": ["a", None, "é\n\"'"],
        'say "hi"; --': [True, False, True],
        "big": pd.array([2**62 + 1, None, 3], "Int64"),
        "day": [datetime.date(1999, 12, 31), None, datetime.date(1750, 1, 2)],
        "moment": pd.to_datetime(["2020-01-02 03:04:05", None, "2021-01-01 00:00:00"]),
        "mixed": [1, "bis", None],
        "kind": pd.Categorical(["x", "y", None]),
        "nothing": [None] * 3,
        "listed": [[1, 2], None, []],
        "wait": pd.to_timedelta([1, None, 2], "D"),
        "bytes": [b"\xff", None, b""],
    }
    path = save(plots[:3].assign(**own), name)
    if name.endswith("parquet"):
        found = pd.read_parquet(path, dtype_backend="pyarrow")
    elif name.endswith("csv"):
        found = pd.read_csv(path, dtype_backend="pyarrow")
    else:
        found = pyogrio.read_arrow(path, layer="plots")[1].to_pandas(types_mapper=pd.ArrowDtype)
    assert [column for column in found if column in own] == list(own)
    for column in ("fid", "OGC_FID", 'say "hi"; --'):
        assert found[column].tolist() == own[column]
    assert found.geom[2] == own["geom"][2]
    assert found.big[0] == 2**62 + 1
    assert found.big.isna().tolist() == [False, True, False]
    assert str(found.day[2]) == "1750-01-02"
    assert str(found.moment[0]).startswith("2020-01-02 03:04:05")
    assert found.mixed[:2].tolist() == ["1", "bis"]
    assert found.kind[:2].tolist() == ["x", "y"]


def test_names_that_differ_by_case_are_numbered_and_ours_is_kept(save, plots):
    plots.insert(0, "LABEL", "theirs")
    with pytest.warns(GeokrigWarning, match="is written as"):
        found = read_result(save(plots.assign(name=1, Name=2))).plots
    assert found.loc[0, ["LABEL_2", "name", "Name_2"]].tolist() == ["theirs", 1, 2]
    assert found.label.equals(plots.label)


@pytest.mark.parametrize(
    ("shapes", "declared"),
    [
        (
            ["POLYGON ((0 0, 1 0, 1 1, 0 0))", "MULTIPOLYGON (((0 0, 2 0, 2 2, 0 0)))"],
            "MultiPolygon",
        ),
        (["POINT Z (1 2 3)", "MULTIPOINT Z (4 5 6, 7 8 9)", None], "MultiPoint Z"),
        (["POLYGON ((0 0, 1 0, 1 1, 0 0))", "POINT (1 2)", "POLYGON EMPTY", None], "Unknown"),
        ([None], "Unknown"),
        ([], "Unknown"),
    ],
)
@pytest.mark.parametrize("name", SPATIAL)
def test_any_mixture_of_geometries_keeps_its_coordinates(save, plots, shapes, declared, name):
    given = gpd.GeoSeries.from_wkt(shapes, crs=4326)
    path = save(plots[: len(shapes)].set_geometry(given), name)
    found = read_result(path).plots
    assert found.crs == given.crs
    assert found.geometry.isna().tolist() == given.isna().tolist()
    coordinates = [g.get_coordinates(include_z=True) for g in (found.geometry, given)]
    np.testing.assert_array_equal(*coordinates)
    if name.endswith("gpkg"):
        assert pyogrio.read_info(path, layer="plots")["geometry_type"] == declared


@pytest.mark.parametrize("name", SPATIAL)
def test_chunks_give_the_same_file_though_their_types_differ(
    tmp_path, save, plots, issues, run, name
):
    plots["note"] = pd.Series([None] * 100 + ["late"] * 50, dtype=object)
    plots.loc[149, "geometry"] = shapely.MultiPolygon([plots.geometry[149]])
    whole, streamed = save(plots, name), tmp_path / f"streamed-{name}"
    with Staging() as staging:
        claim_result(staging, streamed)
        with ResultWriter(staging, streamed) as writer:
            for chunk in (plots[:0], plots[:60], plots[60:61], plots[61:]):
                writer.append(chunk)
            writer.finish(issues=issues, run=run)
    assert_geodataframe_equal(read_result(streamed).plots, read_result(whole).plots)
    if name.endswith("gpkg"):
        styles = "SELECT styleQML FROM layer_styles"
        assert query(streamed, styles) == query(whole, styles)
    assert not list(tmp_path.glob(".*"))


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers(save, plots, tmp_path):
    text = ["=SUM(A1)", "@x", "+33 1", "-2+3", "\t=1", " =1", "-5", "a=b", "007"]
    path = save(plots[:9].assign(**{"=name": text, "number": -1.5}), "out.csv")
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["'=name"] for row in rows] == ["'" + cell for cell in text[:6]] + text[6:]
    assert rows[0]["number"] == "-1.5"
    assert shapely.from_wkt(rows[0]["geometry"]) == plots.geometry[0]
    assert pd.read_csv(tmp_path / "out.issues.csv").detail.tolist() == ["'=1+1"]
    assert pd.read_csv(tmp_path / "out.run.csv", index_col="name").value["crs"] == "EPSG:2154"


def test_the_zones_of_an_earlier_run_do_not_linger(save, plots, zones):
    assert read_result(save(plots, "out.parquet", zones)).zones is not None
    assert read_result(save(plots, "out.parquet")).zones is None


@pytest.mark.parametrize("name", FORMATS)
def test_a_disk_that_fills_at_any_point_leaves_the_earlier_result(tmp_path, save, plots, name):
    resource = pytest.importorskip("resource")
    size = save(plots, name).stat().st_size
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in np.linspace(0, 0.99 * size, 12):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(room), limits[1]))
        try:
            with pytest.raises(InputError, match="Check that its disk"):
                save(plots, name)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_ctrl_c_inside_gdal_stays_an_interruption(tmp_path, save, plots, monkeypatch):
    def interrupt(table):
        if len(table):
            raise KeyboardInterrupt
        return table

    monkeypatch.setattr(arrow, "flatten", interrupt)
    with pytest.raises(KeyboardInterrupt):
        save(plots)
    assert not list(tmp_path.iterdir())


def test_the_run_traces_its_inputs(tmp_path):
    for name in ("b.shp", "b.dbf"):
        (tmp_path / name).write_text(name)
    inputs = {"buildings": tmp_path / "b.shp", "plots": None}
    run = describe_run({"output": tmp_path / "é.gpkg"}, inputs, model="{}")
    assert run["buildings_sha256"] == hashlib.sha256(b"b.shp").hexdigest()
    assert run["buildings_dbf_sha256"] == hashlib.sha256(b"b.dbf").hexdigest()
    assert (run["geokrig_version"], run["format_version"]) == (geokrig.__version__, "1")
    assert json.loads(run["options"]) == {"output": str(tmp_path / "é.gpkg")}
    assert "plots_sha256" not in run


@pytest.mark.parametrize("name", SPATIAL)
def test_an_unknown_format_version_is_refused(save, plots, run, name):
    run.update(format_version="4", geokrig_version="9.0")
    with pytest.raises(InputError, match=r"format version 4, written by geokrig 9\.0.*Upgrade"):
        read_result(save(plots, name))


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_that_is_no_result_is_refused(tmp_path, save, plots, name):
    path = save(plots, name)
    path.write_bytes(path.read_bytes()[:5000])
    plots.to_file(tmp_path / "plain.gpkg")
    for source in (path, tmp_path / "plain.gpkg", tmp_path / "missing.gpkg"):
        with pytest.raises(InputError, match="geokrig predict"):
            read_result(source)


@pytest.mark.parametrize("name", ["out.gpkg", "out.parquet"])
def test_in_format_1_a_column_with_a_later_name_is_the_users(save, counted, districts, name):
    theirs = counted.assign(basis_input="taken")
    result = read_result(save(theirs, name, districts, format_version="1"))
    assert result.plots.fg_dwellings_input.equals(counted.fg_dwellings)
    assert set(result.plots.basis_input) == {"taken"}
    assert len(result.plots.columns) == len(theirs.columns)
    assert "fg_dwellings" not in {*result.plots, *result.zones}
    assert result.not_computed["information"] == "1.0"
    assert not read_result(save(theirs, name, districts)).not_computed
