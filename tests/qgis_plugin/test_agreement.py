"""Whatever a planner reads, in any output, is a figure of `Result.count`."""

import re
import subprocess
import unicodedata
from html import unescape

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

import geokrig as gk
from geokrig.errors import held_warnings
from geokrig.labels.letters import LabelSet
from geokrig.output import themes
from geokrig.output.language import load_language
from geokrig.output.maps.legend import theme_legend
from geokrig.output.report import figures
from geokrig.output.view import read_view
from geokrig.simulated.town import make_town
from tests.output.explorer import conftest as browser

page = browser.page
SAY = load_language("en")


@pytest.fixture(scope="module")
def estimated():
    """A town whose plots each have two buildings, which a border may part, and a few sheds."""
    town = make_town(240, detailed=True)
    pair = town.plots.centroid.y.rank(method="first").astype(int) % 120
    plots = town.plots[["geometry"]].dissolve(pair).reset_index(drop=True)
    buildings = town.buildings.drop(columns="plot_id", errors="ignore")
    west, south, east, north = plots.total_bounds
    yards = gpd.GeoSeries.from_xy(np.linspace(west, east, 12), [north + 30] * 12, crs=plots.crs)
    plots = pd.concat([plots, yards.buffer(9).to_frame("geometry")], ignore_index=True)
    sheds = yards.buffer(2).to_frame("geometry")
    edges = np.linspace(west - 20, east + 20, 4)
    zones = gpd.GeoDataFrame(
        {"name": ["West", "Middle", "East"]},
        geometry=shapely.box(edges[:-1], south - 1, edges[1:], north + 50),
        crs=plots.crs,
    )
    with held_warnings():
        stock = gk.read_stock(
            pd.concat([buildings, sheds], ignore_index=True),
            town.certificates.drop(columns="plot_id", errors="ignore"),
            plots.assign(plot_id=[f"P{row}" for row in plots.index]),
        )
        return gk.EPCModel("fr-2021").fit(stock).result(stock, zones)


def plain(html):
    return " ".join(unescape(re.sub("<style>.*?</style>|<[^>]*>", " ", html, flags=re.S)).split())


def pages(pdf, *flags):
    text = subprocess.check_output(["pdftotext", *flags, pdf, "-"], encoding="utf-8")
    return [" ".join(page.split()) for page in unicodedata.normalize("NFKC", text).split("\f")]


def read_in_qgis(app, parameters):
    """Print an atlas, and return its lists, the tips, and the plots of each legend entry."""
    import json

    from geokrig_qgis.result_file import ResultFile
    from qgis.core import QgsExpression, QgsExpressionContext

    name = app.run("geokrig:exportmap", parameters)["LAYOUT"]
    scope = app.project.layoutManager().layoutByName(name).createExpressionContext()
    seen = {key: json.loads(scope.variable(f"sheet_{key}")) for key in ("places", "stakes")}
    result, context = ResultFile(parameters["INPUT"]), QgsExpressionContext()
    for table, theme in (("plots", "best_label"), ("zones", "fg_share")):
        layer, seen[table] = result.themed(table, theme, ""), []
        for feature in layer.getFeatures():
            context.setFeature(feature)
            seen[table].append(QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context))
    for table, theme in result.styles:
        layer = result.themed(table, theme, "")
        seen[f"{table}.{theme}"] = {
            rule.label(): [row.id() - 1 for row in layer.getFeatures(rule.filterExpression())]
            for rule in layer.renderer().rootRule().children()
        }
    return seen


@pytest.mark.parametrize(("letters", "is_amended"), [("FG", False), ("EFG", True)])
def test_every_output_gives_the_figures_of_a_count(
    qgis, page, estimated, tmp_path, monkeypatch, letters, is_amended
):
    monkeypatch.setattr(figures, "_DPI", 20)
    result, path, name = estimated, tmp_path / "epc.gpkg", letters.lower()
    target, words = f"{name}_dwellings", LabelSet(letters).in_words("or")
    changed = result.plots.nlargest(3 * is_amended, "n_certified").plot_id.tolist()
    if changed:
        changes = {"plot_id": changed, "label": ["G", "B", None], "exclude": [0, 0, 1]}
        result = result.amend(pd.DataFrame(changes))
    result.to_file(path, labels=letters, language="en")
    result = gk.read_result(path)
    outlines = result.zones[["name", "geometry"]]
    whole, zones = result.count(letters).iloc[0], result.count(letters, outlines).set_index("name")
    plots = result.count(letters, by="plot_id").set_index("plot_id")
    shares = result.count(letters, outlines, "plot_id").query("n_dwellings > 0")
    homes = shares[shares.plot_id.map(plots.n_dwellings) >= 0.5]
    assert homes.plot_id.duplicated().any(), "some plots must lie on a border"
    assert len(homes) < len(shares), "and some must be sheds"

    def figure(row):
        return SAY.number(row[target])

    def span(row):
        return SAY.span(*(SAY.number(row[f"{target}_{end}"]) for end in ("q05", "q95")))

    def first_ten(zone):
        return homes[(homes.name == zone) & (homes[target] > 0)].nlargest(10, target)

    headline = f"Expected in {words}: {figure(whole)} (90% interval: {span(whole)})"

    result.report(tmp_path / "report.html")
    report = plain((tmp_path / "report.html").read_text("utf-8"))
    assert f"{figure(whole)} dwellings are expected to be rated {words}" in report
    for zone, row in zones.iterrows():
        assert f"{zone} {figure(row)} ({span(row)}) {SAY.percent(row[f'{name}_share'])}" in report

    result.explore(tmp_path / "explorer.html")
    cards = page.open(tmp_path / "explorer.html").texts(".card b, .card i")
    assert cards == [figure(whole), f"90% interval: {span(whole)}"]
    assert set(page.tap("#tab-zones").texts("#panel li")) == {
        f"{zone}{figure(row)}({span(row)})" for zone, row in zones.iterrows()
    }

    result.worklist(tmp_path / "list.xlsx")
    book = pd.read_excel(tmp_path / "list.xlsx", None, engine="openpyxl")
    rows, head = book["Plots"], f"Dwellings expected in {words}"
    for sheet in ("Plots", "Zones"):
        sums = book[sheet].groupby("Zone")[[head, "Dwellings"]].sum().loc[zones.index]
        assert sums.to_numpy() == pytest.approx(zones[[target, "n_dwellings"]], abs=0.001)
    listed = rows.dropna(subset="Plot").set_index(["Zone", "Plot"])
    expected = homes.set_index(["name", "plot_id"]).loc[listed.index]
    assert len(listed) == len(homes)
    assert listed[head].tolist() == pytest.approx(expected[target].tolist(), abs=1e-5)
    assert rows.filter(like="Of which").sum(axis=1).tolist() == pytest.approx(rows[head], abs=1e-4)
    assert rows.filter(like="robability").empty
    assert headline in str(list(openpyxl.load_workbook(tmp_path / "list.xlsx")["Notes"].values))

    result.map(tmp_path / "ours.pdf", atlas=True)
    overview, *sheets = pages(tmp_path / "ours.pdf", "-raw")
    assert headline in overview
    for zone, row in zones.iterrows():
        (sheet,) = (text for text in sheets if f"90% interval: {span(row)} " in text)
        assert f"{figure(row)} dwellings expected in {words}" in sheet
        for _, plot in first_ten(zone).iterrows():
            sizes = map(SAY.number, plot[["n_dwellings", "n_certified"]])
            assert f" {' '.join(sizes)} {SAY.count(plot[target])} " in sheet

    options = {"THEME": 6, "ATLAS": True, "OUTPUT": tmp_path / "qgis.pdf"}
    seen = qgis(read_in_qgis, {"INPUT": path, **options})
    overview, *sheets = pages(tmp_path / "qgis.pdf")
    assert f"Expected in {words}: {figure(whole)}" in overview
    for at, (zone, row) in enumerate(zones.iterrows()):
        assert (
            f"{figure(row)} dwellings expected in {words} · 90% interval: {span(row)}" in sheets[at]
        )
        assert seen["stakes"][str(at + 1)].split("\n") == [*map(SAY.count, first_ten(zone)[target])]
        assert f"{figure(row)} of {SAY.number(row.n_dwellings)} dwellings" in plain(
            seen["zones"][at]
        )
    for plot, tip in zip(result.plots.plot_id, map(plain, seen["plots"]), strict=True):
        if plot in plots.index and (row := plots.loc[plot]).n_dwellings >= 0.5:
            assert f"Expected in {words}: {SAY.count(round(row[target], 9))} A B" in tip
            by_label = (SAY.percent(round(row[f"{letter}_share"], 9)) for letter in "abcdefg")
            assert tip.endswith(" ".join(by_label).replace("< ", "<").replace("> ", ">"))

    view = read_view(path)
    for theme in view.themes[1:]:
        legend, entries = theme_legend(theme, view), seen[f"plots.{theme}"]
        for number, entry in enumerate(legend.names[:-1]):
            assert entries[entry] == np.flatnonzero(legend.classes == number).tolist()

    # An amended plot is marked as such everywhere, and never as certified.
    positions = np.flatnonzero(result.plots.plot_id.isin(changed)).tolist()
    for style in (name for name in seen if name.startswith("plots.")):
        assert seen[style].get(SAY("map.amended"), []) == positions
        for entry in (SAY("map.observed"), SAY("basis.certified")):
            assert not set(positions) & set(seen[style].get(entry, []))
    assert all("mend" in seen["plots"][at] for at in positions)
    assert set(rows.Plot[rows["Certified or estimated"] == "Amended"]) == set(changed[:2])
    marked = [report, " ".join(seen["places"].values()), *pages(tmp_path / "ours.pdf")[:1]]
    assert [themes.MARKS["amended"] in text for text in marked] == [is_amended] * 3
    for text in (report, *sheets[:-1], *pages(tmp_path / "ours.pdf")[:-1]):
        assert (SAY("map.amendments") in text) == is_amended
