"""Every output of a real result, for any labels and condition, beside its layers and `count`."""

import json
import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest

import geokrig as gk
from geokrig.jobs.explore import explore_result
from geokrig.jobs.map import map_result
from geokrig.jobs.report import report_result
from geokrig.jobs.worklist import write_worklist
from geokrig.labels.letters import LabelSet
from geokrig.output.language import load_language
from geokrig.output.maps.atlas import with_squares
from geokrig.output.report import figures
from geokrig.output.result import read_result
from geokrig.output.view import read_view
from geokrig.output.view.border_plots import plots_in_zones

RELEASES = Path(__file__).parents[1] / "release"
OF_F_AND_G = r"(?<![A-E],\s)\bF\s(?:or|ou|and|et)\sG|passoire"


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr(figures, "_DPI", 20)


@pytest.fixture(scope="module")
def stored(predicted):
    return read_result(predicted, details=True)


def counted(path, labels, **question):
    zones = gpd.read_file(path, layer="zones")[["name", "geometry"]]
    return gk.read_result(path).count(labels, zones, **question).set_index("name")


def spanned(row, name):
    return "{:,.0f} ({:,.0f} to {:,.0f})".format(*(row[name + e] for e in ("", "_q05", "_q95")))


def text_of(page):
    return unescape(re.sub("<style>.*?</style>|<[^>]*>", "", page, flags=re.DOTALL))


def tables_of(page):
    """Each table, as the cells of its rows under their first."""
    tables = []
    for table in re.findall("<table>.*?</table>", page):
        cells = ([*map(text_of, re.findall("<t[dh].*?</t[dh]>", r))] for r in table.split("<tr>"))
        tables.append({row[0]: row[1:] for row in cells if row})
    return tables


@pytest.mark.parametrize("language", ["en", "fr"])
def test_no_word_is_of_f_and_g_but_their_own_score(language):
    words = load_language(language, LabelSet("AB")).words
    texts = [text for entries in words.values() for key, text in entries.items() if "fg" not in key]
    assert not re.findall(rf"{OF_F_AND_G}|\{{\w*labels\}}", json.dumps(texts, ensure_ascii=False))


@pytest.mark.parametrize("labels", ["G", "DEFG", "AB", None])
def test_the_worklist_ranks_by_the_labels_and_its_zones_are_counts(
    predicted, stored, tmp_path, labels
):
    write_worklist(stored, tmp_path / "list.csv", labels=labels)
    write_worklist(predicted, tmp_path / "list.xlsx", labels=labels, language="en")
    name = (labels or "EFG").lower()
    listed, plots = pd.read_csv(tmp_path / "list.csv"), stored.plots.set_index("plot_id")
    own = plots.loc[listed.plot_id]
    for column in ("{}_dwellings", "p_{}"):
        total = sum(own[column.format(letter)] for letter in name)
        assert listed[column.format(name)].tolist() == pytest.approx(total.tolist(), abs=1e-4)
    assert listed[f"{name}_dwellings"].is_monotonic_decreasing
    assert (listed[f"{name}_certified"] <= listed[f"{name}_dwellings"] + 1e-4).all()
    assert not listed.columns.str.match("fg_|p_fg").any()

    book, count = openpyxl.load_workbook(tmp_path / "list.xlsx"), counted(predicted, name)
    for zone, *cells in list(book["Zones"].values)[1:]:
        ends = [count.loc[zone, f"{name}_dwellings{end}"] for end in ("", "_q05", "_q95")]
        assert cells[:3] == pytest.approx(ends, abs=1e-5)
    words = " ".join(str(cell) for sheet in book for row in sheet.values for cell in row)
    assert not re.search(OF_F_AND_G, words)
    assert ("Start from the top" in words) == (name != "ab" and stored.run["verdict"] == "useful")


def test_a_condition_counts_only_the_buildings_that_meet_it(predicted, stored, tmp_path):
    where, columns = "heating <> 'gas' AND owner = '=A1'", ["HEATING", "owner", "g_dwellings"]
    for name in ("list.csv", "list.xlsx"):
        write_worklist(predicted, tmp_path / name, where=where, columns=columns, language="en")
    listed = pd.read_csv(tmp_path / "list.csv").set_index("plot_id")
    parts = stored.parts.table.merge(stored.buildings[["building_row", "heating"]])
    parts = parts[(parts.heating != "gas") & (parts.plot_id.str[1:].astype(int) % 2 == 0)]
    sums = parts.groupby("plot_id")[[f"{letter}_dwellings" for letter in "abcdefg"]].sum()
    sums = sums[sums.sum(axis=1) >= 0.5]
    assert set(listed.index) == set(sums.index)
    sums = sums.loc[listed.index]
    assert listed.efg_dwellings.tolist() == pytest.approx(sums.iloc[:, 4:].sum(axis=1), abs=1e-4)
    assert listed.g_dwellings.tolist() == pytest.approx(sums.g_dwellings.tolist())
    whole = stored.plots.set_index("plot_id").n_dwellings[listed.index]
    assert (listed.n_dwellings < whole - 0.5).any()
    fuels = parts.groupby("plot_id").heating.agg(lambda some: "; ".join(sorted(set(some))))
    assert listed.heating.tolist() == fuels[listed.index].tolist()
    assert set(listed.heating) == {"oil", "wood", "oil; wood"}
    assert set(listed.owner) == {"'=A1"}

    book = openpyxl.load_workbook(tmp_path / "list.xlsx")
    zones = {zone: figure for zone, figure, *_ in list(book["Zones"].values)[1:]}
    expected = counted(predicted, "EFG", where=where).efg_dwellings.to_dict()
    assert zones == pytest.approx(expected, abs=1e-5)
    assert any(where in str(cell) for row in book["Notes"].values for cell in row)
    assert {row[-2].data_type for row in book["Plots"]} == {"s"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "year > 3000"}, "No building meets"),
        ({"where": "heatin = 'gas'"}, "Did you mean 'heating'"),
        ({"columns": ["ownr"]}, "--column.*Did you mean 'owner'"),
        ({"labels": "FH"}, "not letters from A to G"),
    ],
)
def test_a_bad_question_is_refused_and_writes_nothing(stored, tmp_path, options, message):
    with pytest.raises(gk.InputError, match=message):
        write_worklist(stored, tmp_path / "list.csv", **options)
    assert list(tmp_path.iterdir()) == []


def test_a_plot_on_a_border_has_one_zone_and_counts_on_both_sides(predicted, stored):
    view = read_view(stored)
    shared = plots_in_zones(view)
    assert shared["plot"].duplicated().any()
    assert len(set(view.members[1])) == view.members.shape[1]
    expected = counted(predicted, "EFG").efg_dwellings.tolist()
    assert shared.groupby("zone").expected.sum().tolist() == pytest.approx(expected)
    squares = with_squares(read_view(replace(stored, zones=None)), None).zones
    assert squares.efg_dwellings.sum() == pytest.approx(sum(expected))
    assert (squares.efg_dwellings_q95 > squares.efg_dwellings).any()


def test_a_workbook_counts_each_building_once_where_zones_overlap_or_lack(stored, tmp_path):
    west, middle, _ = stored.zones.geometry
    shapes = [west.union(middle), west]
    zones = gpd.GeoDataFrame({"name": ["Both", "West"]}, geometry=shapes, crs=stored.zones.crs)
    write_worklist(replace(stored, zones=zones), tmp_path / "list.xlsx", language="en")
    rows = pd.read_excel(tmp_path / "list.xlsx", engine="openpyxl").fillna({"Zone": "None"})
    sums = rows.groupby("Zone")["Dwellings expected in E, F or G"].sum()
    expected = stored.zones.eval("e_dwellings + f_dwellings + g_dwellings")
    assert sums[["West", "Both", "None"]].tolist() == pytest.approx(expected.tolist(), abs=1e-3)


def test_the_reports_tables_are_counts(predicted, stored, tmp_path):
    report_result(stored, tmp_path / "r.html", labels="G", language="en")
    page = (tmp_path / "r.html").read_text("utf-8")
    result, zones = gk.read_result(predicted), counted(predicted, "G")
    whole, types = result.count().iloc[0], result.count(by="type").set_index("type")
    first, _, _, by_zone, by_label, by_type, by_period, energy, *rest = tables_of(page)
    _, letters, zone_energy, *rest = rest
    assert first == by_zone
    for at, letter in enumerate("abcdefg"):
        assert by_label[letter.upper()][1] == spanned(whole, f"{letter}_dwellings")
        for name, zone in zones.iterrows():
            assert letters[name][at] == spanned(zone, f"{letter}_dwellings")
    assert by_zone["East"][0] == spanned(zones.loc["East"], "g_dwellings")
    assert zone_energy["West"][0] == spanned(zones.loc["West"], "primary_mwh")
    assert by_type["Houses"][0] == spanned(types.loc["house"], "g_dwellings")
    assert energy["Flats"][0] == spanned(types.loc["flat"], "primary_mwh")
    assert energy["Type"][0] == "Primary energy (MWh/year)"
    periods = [int(row[2].replace(",", "")) for row in list(by_period.values())[1:]]
    assert sum(periods) == pytest.approx(whole.n_dwellings, abs=len(periods) / 2)

    sampling = next(table for table in rest if "Houses" in table)
    shares = (types[name]["house"] / whole[name] for name in ("n_certified", "n_dwellings"))
    assert sampling["Houses"][:2] == [f"{share:.0%}" for share in shares]
    higher = float(stored.run["g_dwellings_if_higher"])
    assert f"would have {higher:.0f} dwellings in G, and not {whole.g_dwellings:.0f}" in page
    assert not re.search(rf"{OF_F_AND_G}|\bnan\b", text_of(page))


def test_what_a_result_cannot_tell_is_left_out_of_its_report(stored, tmp_path):
    parts = replace(stored.parts, table=stored.parts.table.assign(final_mwh=np.nan))
    edited = replace(stored, parts=parts, plots=stored.plots.iloc[::2])
    report_result(edited, tmp_path / "r.html", language="en")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "Conventional primary energy" in page
    assert "Conventional final energy" not in page
    assert "used 10% more" not in page
    assert tables_of(page)[4]["All"][1] == f"{edited.plots.n_dwellings.sum():.0f}"


def test_maps_and_pages_take_the_results_labels(predicted, tmp_path):
    whole = gk.read_result(predicted).count("EFG").iloc[0]
    low, high = (f"{whole[f'efg_dwellings_{end}']:.0f}" for end in ("q05", "q95"))
    map_result(predicted, tmp_path / "map.svg", theme="p_fg")
    explore_result(predicted, tmp_path / "page.html")
    for name in ("map.svg", "page.html"):
        text = (tmp_path / name).read_text("utf-8")
        assert "E, F ou G" in text
        assert f"{low} à {high}" in text
    assert "Probabilité de E, F ou G" in (tmp_path / "map.svg").read_text("utf-8")
    assert not re.search(OF_F_AND_G, (tmp_path / "map.svg").read_text("utf-8"))


def test_styles_class_the_labels_sums_and_those_of_f_and_g_stay(predicted, stored):
    with closing(sqlite3.connect(predicted)) as database:
        listed = "SELECT f_table_name, styleName, useAsDefault, styleQML FROM layer_styles"
        styles = {(t, n): (d, ElementTree.fromstring(q)) for t, n, d, q in database.execute(listed)}

        def class_sizes(layer, name):
            filters = (rule.get("filter") for rule in styles[layer, name][1].iter("rule"))
            counts = (f"SELECT count(*) FROM {layer} WHERE {each}" for each in filters)
            return [database.execute(query).fetchone()[0] for query in counts][:7]

        for layer, frame in (("plots", stored.plots), ("buildings", stored.buildings)):
            for name in ("efg", "fg"):
                sums = sum(frame[f"{letter}_dwellings"] for letter in name).dropna()
                sums = frame.fg_dwellings.dropna() if name == "fg" else sums
                classes = np.digitize(sums, (0.2, 0.5, 1, 2, 5, 10))
                expected = np.bincount(classes, minlength=7).tolist()
                assert class_sizes(layer, f"{name}_dwellings") == expected
        assert sum(class_sizes("zones", "efg_share")) == len(stored.zones)
    assert [key for key, (is_default, _) in styles.items() if is_default] == [
        ("plots", "best_label"),
        ("buildings", "best_label"),
        ("zones", "zone_efg_dwellings"),
    ]
    style = styles["buildings", "best_label"][1]
    assert "E, F ou G" in style.findtext("mapTip")
    aliases = {alias.get("field"): alias.get("name") for alias in style.iter("alias")}
    assert aliases["primary_mwh"].startswith("Énergie primaire conventionnelle")
    assert "heating" not in aliases


@pytest.mark.parametrize("labels", ["FG", "EFG"])
@pytest.mark.parametrize("version", ["v1", "v2"])
def test_an_earlier_result_gives_what_it_holds(tmp_path, version, labels):
    source = RELEASES / version / "result.gpkg"
    plots = read_result(source).plots.dropna(subset="p_fg")
    said = report_result(source, tmp_path / "r.html", labels=labels, language="en")
    text = text_of((tmp_path / "r.html").read_text("utf-8"))
    assert "predict` again" in said
    assert "A new run of “geokrig predict”" in text
    chance = sum(plots[f"p_{letter}"] for letter in labels.lower())
    lead = f"{chance @ plots.area_m2 / plots.area_m2.sum():.0%}of the living area"
    is_counted = (version, labels) == ("v2", "FG")
    assert (f"{plots.fg_dwellings.sum():.0f}dwellings" if is_counted else lead) in text
    assert not re.search(r"\bnan\b", text)
    explore_result(source, tmp_path / "e.html", labels=labels)
    write_worklist(source, tmp_path / "l.xlsx", labels=labels, where="n_certs = 0")
    write_worklist(source, tmp_path / "l.csv", labels=labels, where="n_certs = 0")
    listed = pd.read_csv(tmp_path / "l.csv", dtype={"plot_id": str})
    assert set() < set(listed.plot_id) <= set(plots.plot_id[plots.n_certs == 0])
    if labels == "EFG":
        with pytest.raises(gk.InputError, match="counted no dwellings in E, F or G"):
            map_result(source, tmp_path / "m.png", labels=labels, theme="fg_dwellings")


@pytest.mark.parametrize(
    ("verdict", "outside", "said", "unsaid"),
    [
        (
            "uncovered",
            0.4,
            "Do not rely on these estimates: {} dwellings",
            "better than|from the top",
        ),
        ("useful", 0.02, "plain average. No check covers {} dwellings", "Do not rely"),
        ("useful", 0.005, "do better than a plain average", "No check covers"),
    ],
)
def test_every_output_says_what_the_check_does_not_cover(
    stored, tmp_path, verdict, outside, said, unsaid
):
    count = round(outside * float(stored.run["n_dwellings"]))
    lines = {"verdict": verdict, "n_outside": str(count), "language": "en"}
    result = replace(stored, run=stored.run | lines)
    jobs = {"r.html": report_result, "e.html": explore_result, "m.svg": map_result}
    for name, job in jobs.items():
        job(result, tmp_path / name)
    write_worklist(result, tmp_path / "l.xlsx")
    texts = [(tmp_path / name).read_text("utf-8") for name in jobs]
    texts.append(str(list(openpyxl.load_workbook(tmp_path / "l.xlsx")["Notes"].values)))
    for text in texts:
        assert said.format(count) in text
        assert not re.search(unsaid, text)
