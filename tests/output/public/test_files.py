"""Each public file, unpacked and searched."""

import base64
import json
import re
import shutil
import sqlite3
import subprocess
import zipfile
import zlib
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
from PIL import Image

import geokrig as gk

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")
QUESTION = "--by=owner", "--where=plot_id <> 'secret-P0003'"
FILES = [
    ("count", "csv", QUESTION),
    ("count", "xlsx", QUESTION),
    ("count", "gpkg", QUESTION),
    ("report", "html", ()),
    ("explore", "html", ()),
    ("map", "svg", ()),
    ("map", "png", ()),
    ("map", "pdf", ("--atlas", "--theme=fg_dwellings")),
]


def unpacked(path):
    """All the text of a file: its bytes, what they hold compressed, and what a reader is shown."""
    raw = path.read_bytes()
    pieces = [raw]
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path) as book:
            pieces = [book.read(name) for name in book.namelist()]
    elif path.suffix == ".png":
        with Image.open(path) as picture:
            pieces = [str(picture.info).encode()]
    elif path.suffix == ".pdf":
        if not shutil.which("pdftotext"):
            pytest.skip("needs pdftotext: apt-get install poppler-utils")
        pieces.append(subprocess.check_output(["pdftotext", path, "-"]))
    elif path.suffix == ".html":
        blocks = re.findall(rb"[A-Za-z0-9+/]{100,}=*", raw)
        pieces = [re.sub(rb"[A-Za-z0-9+/]{100,}=*", b"", raw)]
        for block in blocks:
            with suppress(zlib.error):  # a picture
                pieces.append(zlib.decompress(base64.b64decode(block)))
    return b"\n".join(pieces).decode(errors="replace")


def private_words(text, town):
    """Ids are sought as whole words, since a picture's hexadecimal codes may spell one."""
    ids = "|".join(map(re.escape, town.ids))
    return re.findall(rf"(?i)secret|(?<![\w#])(?:{ids})\b", text)


@pytest.mark.parametrize(("command", "suffix", "options"), FILES)
def test_a_public_file_names_no_home_and_no_file(town, cli, tmp_path, command, suffix, options):
    path, zones = tmp_path / f"out.{suffix}", [f"--zones={town.zones_path}"] * (command == "count")
    assert cli(command, town.path, *zones, *options, "--public", "-o", path).exit_code == 0
    text = unpacked(path)
    assert not private_words(text, town)
    assert "Middle" in text or suffix == "png"
    assert [each.name for each in tmp_path.iterdir()] == [path.name]


@pytest.mark.parametrize(
    ("command", "suffix"), [("count", "xlsx"), ("map", "pdf"), ("explore", "html")]
)
def test_the_same_search_finds_them_in_a_file_that_is_not_public(
    town, cli, tmp_path, command, suffix
):
    cli(command, town.path, "-o", tmp_path / f"out.{suffix}")
    assert private_words(unpacked(tmp_path / f"out.{suffix}"), town)


def test_the_printed_count_says_what_is_masked_and_quotes_only_a_harmless_condition(town, cli):
    question = "count", town.path, f"--zones={town.zones_path}", "--public"
    text = cli(*question, *QUESTION).stdout
    assert not private_words(text, town)
    assert re.search(r"Hamlet .* masked", text)
    assert "fewer than 11 dwellings" in text
    assert "year < 1975" in cli(*question, "--where=year < 1975").stdout


def test_a_public_layer_has_only_the_zones_names_and_outlines(town, tmp_path):
    path = tmp_path / "out.gpkg"
    town.result.count(zones=town.zones, public=True, output=path, language="fr")
    layer = gpd.read_file(path, layer="counts")
    assert layer.columns.difference(town.result.count().columns).tolist() == [
        "geometry",
        "masked",
        "name",
    ]
    assert not layer.geom_equals(town.block.geometry).any()
    with closing(sqlite3.connect(path)) as database:
        tables = pd.read_sql("SELECT table_name FROM gpkg_contents", database).table_name
        assert sorted(tables) == ["counts", "layer_styles"]
        assert "Masqué" in database.execute("SELECT styleQML FROM layer_styles").fetchone()[0]


@pytest.mark.parametrize(
    ("method", "suffix"), [("map", "png"), ("report", "html"), ("explore", "html")]
)
def test_a_public_file_does_not_depend_on_the_shape_of_any_plot_or_building(
    town, tmp_path, method, suffix
):
    stored = town.result._stored
    layers = {"plots": stored.plots, "buildings": stored.buildings}
    discs = {n: f.set_geometry(f.representative_point().buffer(1)) for n, f in layers.items()}
    paths = [tmp_path / f"{name}.{suffix}" for name in ("plots", "discs")]
    for result, path in zip((town.result, gk.Result(replace(stored, **discs))), paths, strict=True):
        getattr(result, method)(path, public=True)
    assert paths[0].read_bytes() == paths[1].read_bytes()


def test_the_report_shows_and_masks_what_the_counts_do(town, tmp_path):
    town.result.report(tmp_path / "report.html", public=True)
    rows = re.findall("<tr>(.*?)</tr>", unpacked(tmp_path / "report.html"))
    cells = [[re.sub("<.*?>", "", cell) for cell in row.split("</td>")[:-1]] for row in rows]
    totals = {}  # the last column of the first table that has each name
    for name, *figures in filter(None, cells):
        totals.setdefault(name.lower().replace("–", "-"), figures[-1])
    zones = town.result.count(zones=town.zones, public=True)
    periods = town.result.count(by="period", public=True).rename(columns={"period": "name"})
    assert periods.masked.any()
    for row in pd.concat([zones, periods.replace("unknown", "unknown year")]).itertuples():
        expected = "–" if row.masked else f"{row.n_dwellings:,.0f}"
        assert totals.get(row.name.lower(), "–") == expected


def test_the_page_holds_the_counts_figures_and_packs_only_the_zones_outlines(town, tmp_path):
    town.result.explore(tmp_path / "page.html", public=True)
    about = json.loads(re.search('id="about">(.*?)</script>', unpacked(tmp_path / "page.html"))[1])
    assert {name.split(".")[0] for name in about["index"]} == {"zones"}
    held = {row["name"]: row["figures"] and row["figures"]["target"] for row in about["zones"]}
    table = town.result.count(zones=town.zones, public=True).dropna(subset="geometry")
    assert sorted(held) == sorted(table.name)
    for zone in table.itertuples():
        ends = {"low": zone.fg_dwellings_q05, "high": zone.fg_dwellings_q95}
        expected = pytest.approx({"value": zone.fg_dwellings, **ends}, abs=1e-5)
        assert held[zone.name] == (None if zone.masked else expected)


def test_the_atlas_has_a_sheet_for_each_zone_that_the_count_shows(town, tmp_path):
    shown = town.result.count("EFG", town.zones, public=True).query("not masked")
    shown = shown.sort_values("efg_dwellings", ascending=False)
    town.result.map(tmp_path / "atlas.pdf", atlas=True, public=True, labels="EFG", language="fr")
    first, *sheets = unpacked(tmp_path / "atlas.pdf").rpartition("%%EOF")[2].split("\f")[:-1]
    assert f"Secteurs masqués : {len(town.zones) - len(shown)}." in " ".join(first.split())
    for sheet, zone in zip(sheets, shown.itertuples(), strict=True):
        assert sheet.startswith(zone.name)
        assert f"{zone.efg_dwellings_q05:.0f} à {zone.efg_dwellings_q95:.0f}" in sheet


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("map.pdf", {"theme": "best_label"}, "is of single plots"),
        ("map.pdf", {"background": "buildings.gpkg"}, "takes no --background"),
        ("map.pdf", {"extent": (0, 0, 1, 1)}, "No zone lies in that extent"),
        ("explore.html", {"columns": ["owner"]}, "Leave out --column"),
    ],
)
def test_what_cannot_be_public_is_refused(town, tmp_path, name, options, cause):
    with pytest.raises(gk.InputError, match=cause):
        getattr(town.result, Path(name).stem)(tmp_path / name, public=True, **options)
    assert not list(tmp_path.iterdir())


def test_a_result_without_zones_has_a_report_and_no_map(town, tmp_path):
    result = gk.Result(replace(town.result._stored, zones=None))
    result.report(tmp_path / "report.html", public=True)
    assert "By type and period" in unpacked(tmp_path / "report.html")
    with pytest.raises(gk.InputError, match="again with --zones"):
        result.map(tmp_path / "map.svg", public=True)


def test_a_result_of_1_1_gives_its_dwellings_in_f_or_g_alone(tmp_path):
    result = gk.read_result(Path(__file__).parents[2] / "release/v2/result.gpkg")
    result.map(tmp_path / "map.svg", public=True)
    result.report(tmp_path / "report.html", public=True)
    assert all("F or G" in unpacked(path) for path in tmp_path.iterdir())
    with pytest.raises(gk.InputError, match="counts no dwellings in E, F or G"):
        result.map(tmp_path / "other.svg", public=True, labels="EFG")


def test_an_amended_result_says_so_and_counts_no_change(town, tmp_path):
    changes = pd.DataFrame({"plot_id": [town.block.plot_id], "label": "A", "note": "secret works"})
    amended = town.result.amend(changes)
    table = amended.count(zones=town.zones, public=True, output=tmp_path / "count.xlsx")
    assert not {"n_amended", "n_excluded"} & set(table)
    amended.report(tmp_path / "report.html", public=True)
    amended.map(tmp_path / "map.svg", public=True)
    for path in tmp_path.iterdir():
        assert "is amended" in unpacked(path)
        assert not private_words(unpacked(path), town)
