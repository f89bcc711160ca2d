"""The page's figures and downloads, beside those of `Result.count`."""

import json
import re
import warnings
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlencode

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from selenium.webdriver import Keys

import geokrig as gk
from geokrig.cli import main
from geokrig.counting.parts import N_DRAWS, Parts, encode
from geokrig.jobs.explore import explore_result
from geokrig.labels.letters import LabelSet
from geokrig.output import themes
from geokrig.output.result import read_result

RELEASES = Path(__file__).parents[2] / "release"


@pytest.fixture(scope="module")
def result(predicted):
    return gk.read_result(predicted)


def spanned(row, name, form="{:,.0f}"):
    low, high = (form.format(row[name + end]) for end in ("_q05", "_q95"))
    return f"{low} to {high}"


def assert_shows(page, row, labels="efg"):
    """The panel has the count's figures to the unit, and behind them its very quantiles."""
    name = f"{labels}_dwellings"
    assert page.texts(".card b, .card i") == [
        f"{row[name]:,.0f}",
        f"90% interval: {spanned(row, name)}",
    ]
    by_label = [f"{letter}_dwellings" for letter in "abcdefg"]
    assert page.texts(".labels td:nth-child(3)") == [f"{row[each]:,.0f}" for each in by_label]
    assert page.texts("#panel dd")[3] == f"{row.n_certified:,.0f}"
    assert page.texts("#panel dd")[-3] == f"{row.primary_mwh:,.0f}"
    held = page.run(
        """const {sheet, question, scope} = explorer;
        const {size, target, share, labels} = (sheet ? question.zone(sheet.row) : scope).figures();
        return [size, target, share, ...labels].map(({value, low, high}) => [value, low, high]);"""
    )
    names = ["n_dwellings", name, f"{labels}_share", *by_label]
    assert_allclose(
        held, [[row[n + end] for end in ("", "_q05", "_q95")] for n in names], atol=1e-4
    )


def assert_downloads_agree(page, result, folder, labels="efg"):
    """Return the outline, whose count is what the page shows and what its plots add up to."""
    outline = page.download("#geojson", folder.with_suffix(".outline"))
    asked = json.loads(outline.read_text("utf-8"))["features"][0]["properties"]
    [row] = result.count(asked["labels"], outline, where=asked["where"]).iloc
    assert_shows(page, row, labels)
    plots = pd.read_csv(page.download("#csv", folder.with_suffix(".plots")))
    names = [f"{labels}_dwellings", "n_dwellings", "n_certified", "c_dwellings", "co2_t"]
    assert_allclose(plots[names].sum(), row[names].astype(float), atol=0.01)
    return gpd.read_file(outline).geometry[0], plots


def test_the_territory_and_its_zones_are_counted_for_any_labels(page, town, result):
    assert_shows(page.open(town), result.count("EFG").iloc[0])
    page.tap("#label-E").tap("#label-C")
    assert_shows(page, result.count("CFG").iloc[0], "cfg")
    zones = result.count("CFG", result.zones[["name", "geometry"]])
    ranked = zones.sort_values("cfg_dwellings", ascending=False)
    assert page.tap("#tab-zones").texts("#panel li") == [
        f"{zone['name']}{zone.cfg_dwellings:.0f}({spanned(zone, 'cfg_dwellings')})"
        for zone in ranked.iloc
    ]
    assert_shows(page.tap("#zone-1"), zones.iloc[1], "cfg")

    classes = themes.zone_classes("cfg_dwellings", zones, LabelSet("CFG"))
    assert page.choose("#theme", "zone_count").texts("#legend .entry")[:-1] == classes.names()
    shades = page.run("return [...explorer.style.classes]")
    assert shades == classes.classify(zones.cfg_dwellings).tolist()


def test_a_drawn_perimeter_is_counted_as_its_outline_is(page, town, result, tmp_path):
    page.open(town).find("#draw").click()
    corners = (790, 380), (1100, 330), (1080, 640), (760, 600)
    page.click_at(*corners[:3])
    triangle = page.texts(".card b")
    page.click_at((850, 660)).tap("#undo")
    assert page.texts(".card b") == triangle
    page.click_at(corners[3], corners[0])
    first, plots = assert_downloads_agree(page, result, tmp_path / "drawn")
    assert 0 < len(plots) < len(result.plots)
    assert "'=A1" in set(plots.owner)

    # Across another edge, so that the ring crosses itself.
    page.drag(corners[0], (1000, 680))
    second, _ = assert_downloads_agree(page, result, tmp_path / "dragged")
    assert first.is_valid
    assert not second.is_valid
    page.drag((1000, 680), corners[1])
    assert page.run("return explorer.selection.perimeters[0].length") == 3


def test_picked_plots_and_zones_are_counted_as_their_outline_is(page, town, result, tmp_path):
    in_west = result.plots.intersects(result.zones.geometry[0])
    lived = result.plots[result.plots.n_dwellings > 0]
    [left], picked = lived.index[in_west[lived.index]][:1], lived.index[~in_west[lived.index]][:3]
    page.open(town).tap("#tab-zones").tap("#pick-0").tap("#tab-summary")
    page.find("#pick").click()
    for row in (left, *picked):
        page.run("explorer.map.fit(explorer.layers.plot.box(arguments[0]))", int(row))
        page.settled().click(row)
    page.find("#done").click()
    assert "West, 3 plots, without 1 plot" in page.find("#status").text
    _, plots = assert_downloads_agree(page, result, tmp_path / "picked")
    assert set(result.plots.plot_id[picked]) <= set(plots.plot_id)
    assert result.plots.plot_id[left] not in set(plots.plot_id)


@pytest.mark.parametrize(
    ("link", "where"),
    [
        ({"is.type": "house", "max.dwellings": 1}, "type = 'house' AND n_dwellings <= 1"),
        (
            {"is.period": ["before 1919", "1948-1974"], "is.column.heating": ["gas", "oil"]},
            "period IN ('before 1919', '1948-1974') AND heating <> 'wood'",
        ),
        (
            {"is.column.owner": "=A1", "is.label": [*"DEF"], "is.basis": "estimated"},
            """owner = '=A1' AND "plots.best_label" BETWEEN 'D' AND 'F'
            AND "plots.basis" = 'estimated'""",
        ),
        (
            {"min.share": 50, "labels": "FG"},
            '"plots.fg_dwellings" >= 0.5 * "plots.n_dwellings" AND "plots.n_dwellings" > 0',
        ),
    ],
)
def test_a_filter_is_a_condition_of_count(page, town, result, link, where):
    labels = link.get("labels", "EFG")
    page.open(town, fragment="#" + urlencode(link, doseq=True))
    for condition in (where, *page.texts("#where")):
        assert_shows(page, result.count(labels, where=condition).iloc[0], labels.lower())
    zones = result.count(labels, result.zones[["geometry"]], where=where)
    page.tap("#tab-zones")
    shown = [page.texts(f"#zone-{row} b")[0] for row in zones.index]
    assert shown == [f"{count:.0f}" for count in zones[f"{labels.lower()}_dwellings"]]


def test_the_form_filters_the_map_and_the_list_as_the_worklist_does(page, town, result, tmp_path):
    page.open(town).tap("#tab-filter").find("[name='is.type'][value=house]").click()
    page.find("[name='min.target']").send_keys("0,5")
    where = """type = 'house' AND
    "plots.e_dwellings" + "plots.f_dwellings" + "plots.g_dwellings" >= 0.5"""
    row = result.count("EFG", where=where).iloc[0]
    assert page.texts("#status b") == [f"{row.efg_dwellings:.0f}"]
    page.find("[name='max.target']").send_keys("many")
    assert "not a number" in page.find("#panel").text

    result.worklist(tmp_path / "list.csv", where=where)
    listed = pd.read_csv(tmp_path / "list.csv").set_index("plot_id").efg_dwellings
    ids = [line.split(" · ")[0] for line in page.tap("#tab-list").texts("#panel li small")]
    assert ids == listed.index[:25].tolist()
    kept = np.array(page.run("return [...explorer.style.kept]"), bool)
    assert set(listed.index) <= set(result.plots.plot_id[kept]) < set(result.plots.plot_id)
    assert_shows(page.tap("#clear-filter").tap("#tab-summary"), result.count("EFG").iloc[0])


def test_a_sheet_is_of_the_dwellings_that_are_there(page, town, result):
    plots = result.plots
    plot = plots[(plots.basis == "certified") & (plots.n_dwellings > 0)].iloc[0]
    page.open(town, fragment=f"#plot={plot.plot_id}")
    counts = [f"{plot[f'{letter}_dwellings']:.0f}" for letter in "abcdefg"]
    assert page.texts(".labels td:nth-child(3)") == counts
    assert "Why this estimate" not in page.find("#panel").text
    assert page.texts("#theme option")[:3] == [
        "Label of the dwellings",
        "Dwellings in E, F or G",
        "Share of dwellings in E, F or G",
    ]


def test_amended_buildings_are_counted_and_never_pass_for_certified(page, result, tmp_path):
    plots = result.plots
    certified = plots[(plots.basis == "certified") & (plots.n_dwellings > 0)].index[0]
    works = [certified, *plots[plots.basis == "partly_certified"].index[:5]]
    [gone] = plots[plots.basis == "estimated"].nlargest(1, "n_dwellings").index
    changes = pd.DataFrame({"plot_id": plots.plot_id[[*works, gone]], "label": "B", "note": "<b>"})
    after = result.amend(changes.assign(exclude=[""] * len(works) + ["x"]))
    after.explore(tmp_path / "a.html", language="en")
    row = after.count("EFG").iloc[0]
    assert_shows(page.open(tmp_path / "a.html"), row)
    assert page.texts("#panel dd")[4:6] == [f"{row.n_amended:.0f}", f"{row.n_excluded:.0f}"]
    listed = pd.read_csv(page.download("#csv", tmp_path / "csv"))
    assert set(listed.plot_id[listed.basis == "amended"]) == set(changes.plot_id)
    assert listed.n_amended.sum() == pytest.approx(row.n_amended)

    for plot, change in ((gone, "Left out"), (certified, "B")):
        page.search(plots.plot_id[plot])
        assert page.texts("#found small")[0].endswith("Amended, not certified")
        page.press(Keys.ENTER)
        assert "That is no certificate" in page.find(".lead").text
        assert page.texts(".scroll td")[0] == change
        assert page.texts("#panel dd")[1] == "0"
        assert page.colours([plot], 0) == ["#ffffff"]
    assert "no longer count" in page.find("#panel").text
    assert "◇" in page.choose("#theme", "share").find("#legend").text


def test_the_french_page_has_no_english_left(page, result, tmp_path):
    result.explore(tmp_path / "a.html", language="fr", columns=[])
    page.open(tmp_path / "a.html").tap("#tab-zones").tap("#pick-0")
    seen = set()
    for button in ("#tab-summary", "#tab-zones", "#tab-filter", "#tab-list", "#panel li button"):
        seen |= set(re.findall(r"[^\W\d]+", page.tap(button).find("#page").text.lower()))
    assert {"logements", "secteurs", "période", "parcelle", "barème"} <= seen
    assert not seen & {"the", "of", "and", "dwellings", "plot", "house", "flat", "undefined", "nan"}


def test_an_extract_says_which_zones_it_cuts(page, result, tmp_path):
    west, south, east, north = result.plots.total_bounds
    result.explore(tmp_path / "a.html", extent=(west, south, (west + east) / 2, north))
    page.open(tmp_path / "a.html")
    assert "Cette page est un extrait" in page.find("#panel").text
    assert any(
        name.endswith(" (en partie)") for name in page.tap("#tab-zones").texts("#panel .grow")
    )


@pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")
def test_a_result_of_1_1_gives_its_stored_figures_and_sums_its_plots(page, tmp_path):
    result = gk.read_result(RELEASES / "v2" / "result.gpkg")
    result.explore(tmp_path / "a.html", language="en")

    def lead(row):
        return [f"{row.fg_dwellings:.0f}", f"90% interval: {spanned(row, 'fg_dwellings')}"]

    assert page.open(tmp_path / "a.html").texts(".card b, .card i") == lead(result.count().iloc[0])
    assert not page.texts("#labels button")
    zone = result.count(zones=result.zones).iloc[0]
    assert page.tap("#tab-zones").tap("#zone-0").texts(".card b, .card i") == lead(zone)
    page.tap("#tab-filter").tap("[value=estimated]").tap("#tab-zones").tap("#zone-0")
    outline = page.download("#geojson", tmp_path / "outline")
    row = result.count(zones=outline, where=page.texts("#where")[0]).iloc[0]
    assert page.texts(".card b, .card i") == [f"{row.fg_dwellings:.0f}"]


@pytest.mark.parametrize(("version", "labels"), [("v1", "FG"), ("v2", "EFG")])
def test_labels_that_were_not_counted_go_by_living_area(page, tmp_path, version, labels):
    source = RELEASES / version / "result.gpkg"
    with warnings.catch_warnings(action="ignore"):
        explore_result(source, tmp_path / "a.html", labels=labels, language="fr")
        plots = gk.read_result(source).plots.dropna(subset="p_fg")
    page.open(tmp_path / "a.html").tap("#label-D")
    chance = plots[[f"p_{letter}" for letter in f"d{labels.lower()}"]].sum(axis=1)
    share = chance @ plots.area_m2 / plots.area_m2.sum()
    assert page.texts(".card b") == [f"{100 * share:.0f}\u202f%"]
    assert page.find("#theme").get_attribute("value") == "label"
    for step in ("#tab-filter", "#tab-zones", "#tab-list", "#panel li button"):
        text = page.tap(step).find("aside").text
        assert not {"NaN", "undefined", "null"} & set(text.split())
    assert len(page.texts(".labels tbody tr")) == 7


def test_the_users_columns_are_chosen_and_names_stay_out(page, predicted, tmp_path):
    result, path = gk.read_result(predicted), tmp_path / "a.html"
    result.buildings["occupant"] = [f"Person {row}" for row in result.buildings.index]
    result.buildings["listed"] = pd.array([True, False, None] * 999)[: len(result.buildings)]
    result.buildings["photo"] = [b"\xff\xd8"] * len(result.buildings)
    result.buildings["rent"] = (result.buildings.index % 90 * 7).astype(str)
    result.explore(path, language="en")
    page.open(path, fragment="#is.column.listed=&is.column.listed=1&max.column.rent=91")
    kept = result.count("EFG", where="listed IS NOT 0 AND rent <= 91").iloc[0]
    assert_shows(page, kept)
    assert_shows(page, result.count("EFG", where=page.texts("#where")[0]).iloc[0])
    offered = set(page.tap("#tab-filter").texts("form summary"))
    assert {"heating", "owner", "listed", "rent"} <= offered
    assert not {"occupant", "photo", "building id", "plot id"} & offered

    def held(*options):
        done = CliRunner().invoke(
            main, ["explore", str(predicted), "-o", path, "--overwrite", *options]
        )
        return done.output, [
            name for name in ("heating", "owner") if f"column.{name}" in path.read_text("utf-8")
        ]

    assert held("--column", "OWNER")[1] == ["owner"]
    assert held("--no-columns")[1] == []
    assert "Did you mean 'heating'" in held("--column", "heatin")[0]


def test_the_draws_of_very_large_blocks_are_summed_with_no_loss(page, predicted, tmp_path):
    stored = read_result(predicted)
    table, rng = stored.parts.table, np.random.default_rng(0)
    means = rng.choice([0, 0.2, 3, 9000], (len(table), 7, 1))
    labels = rng.poisson(means * rng.random((len(table), 1, N_DRAWS)))
    labels[0, :, :2] = np.c_[np.zeros(7), [1, 254, 255, 256, 510, 511, 65535]]
    chunk = encode(table, stored.parts.crs, (labels, np.zeros((len(table), 4, N_DRAWS))))
    explore_result(replace(stored, parts=Parts.of([chunk])), tmp_path / "a.html")
    drawn = page.open(tmp_path / "a.html").run(
        "return [...explorer.parts.drawn(explorer.scope.rows)]"
    )
    assert_array_equal(
        drawn, (labels.sum(axis=0) - labels.min(axis=2).sum(axis=0)[:, None]).T.ravel()
    )
