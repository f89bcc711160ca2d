import re
import shutil
import sqlite3
import subprocess
import unicodedata
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geokrig.output.language import load_language

THEMES = [
    *("label", "consumption", "uncertainty", "p_fg", "share_fg"),
    *("best_label", "fg_dwellings", "information", "zone_fg_dwellings", "best_label", "fg_share"),
    *("plot_fg_share", "reliability"),
]
ENGLISH = load_language("en")
VERSION_1 = Path(__file__).parents[1] / "release/v1/result.gpkg"


@pytest.fixture
def text_of(qgis):
    """A PDF's words, with no ligatures or line breaks."""
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext: apt-get install poppler-utils")

    def read(path, page=None):
        pages = ["-f", str(page), "-l", str(page)] if page else []
        text = subprocess.check_output(["pdftotext", *pages, path, "-"], encoding="utf-8")
        return " ".join(unicodedata.normalize("NFKC", text).split())

    return read


@pytest.mark.parametrize("theme", range(len(THEMES)))
def test_each_theme_prints(qgis, reference, text_of, tmp_path, theme):
    qgis.run("exportmap", INPUT=reference / "epc.gpkg", THEME=theme, OUTPUT=tmp_path / "map.pdf")
    plots = gpd.read_file(reference / "epc.gpkg", layer="plots")
    text = text_of(tmp_path / "map.pdf")
    assert ENGLISH(f"titles.{THEMES[theme]}") in text
    assert f"Expected in F or G: {plots['fg_dwellings'].sum():,.0f} (90% interval" in text
    assert ENGLISH("map.caution") in text
    run = gpd.read_file(reference / "epc.gpkg", layer="run").set_index("name")["value"]
    assert ENGLISH(f"verdict.{run['verdict']}") in text
    assert [path.name for path in tmp_path.iterdir()] == ["map.pdf"]


def test_zones_carry_their_name_and_share(qgis, reference, text_of, tmp_path):
    qgis.run("exportmap", INPUT=reference / "epc.gpkg", THEME=4, OUTPUT=tmp_path / "map.pdf")
    zones = gpd.read_file(reference / "epc.gpkg", layer="zones")
    largest = zones.loc[zones.area.idxmax()]
    assert largest["name"] in text_of(tmp_path / "map.pdf")
    assert f" {largest['share_fg']:.0%}" in text_of(tmp_path / "map.pdf")


def test_french_with_the_users_words_left_as_they_are(qgis, reference, text_of, tmp_path):
    title = "L'Haÿ [% 1 + 1 %] <b> $CURRENT_DATE"
    options = {"THEME": 3, "LANGUAGE": 1, "TITLE": title, "CREDIT": "Données simulées"}
    qgis.run("exportmap", INPUT=reference / "epc.gpkg", **options, OUTPUT=tmp_path / "map.pdf")
    text = text_of(tmp_path / "map.pdf")
    for words in (title, "Données simulées", "Pas d’estimation", "Au moins un DPE", "10 – 20 %"):
        assert words in text
    assert "certificate" not in text.replace("certificates.csv", "")


def test_the_layout_survives_in_the_project_and_follows_the_filter(qgis, reference, tmp_path):
    def export(app, path, folder):
        import os

        from qgis.core import QgsLayoutItem

        os.environ["GEOKRIG_ENGINE"] = ""  # a colleague with no engine can still print
        layer = app.layer(f"{path}|layername=plots", "estimates")
        layer.setSubsetString("fid <= 40")
        parameters = {"INPUT": layer, "TITLE": "Centre", "OUTPUT": f"{folder}/map.pdf"}
        names = [app.run("geokrig:exportmap", parameters)["LAYOUT"] for _ in range(2)]
        app.project.write(f"{folder}/project.qgs")
        app.project.read(f"{folder}/project.qgs")
        layout = app.project.layoutManager().layoutByName("Centre")
        view = layout.referenceMap()
        drawn = view.layers()[-1]
        items = [item.id() for item in layout.items() if isinstance(item, QgsLayoutItem)]
        return names, items, drawn.featureCount(), view.extent().contains(drawn.extent())

    path = shutil.copy(reference / "epc.gpkg", tmp_path)  # QGIS writes to a file that it filters
    names, items, count, framed = qgis(export, path, tmp_path)
    assert names == ["Centre", "Centre (2)"]
    assert {"Map", "Title", "Legend", "Scale bar", "North arrow", "Credit", "Caution"} <= set(items)
    assert count == 40
    assert framed


def export_and_reopen(app, parameters):
    """Prints an atlas, then prints it again from the saved project."""
    from qgis.core import QgsLayoutExporter

    name = app.run("geokrig:exportmap", {**parameters, "ATLAS": True})["LAYOUT"]
    app.project.write(parameters["OUTPUT"] + ".qgs")
    app.project.read(parameters["OUTPUT"] + ".qgs")
    atlas = app.project.layoutManager().layoutByName(name).atlas()
    settings = QgsLayoutExporter.PdfExportSettings()
    QgsLayoutExporter.exportToPdf(atlas, parameters["OUTPUT"] + ".again.pdf", settings)
    return atlas.count(), app.feedback.warnings


def test_an_atlas_has_an_overview_then_a_sheet_for_each_zone(qgis, reference, text_of, tmp_path):
    path, pdf = shutil.copy(reference / "epc.gpkg", tmp_path), tmp_path / "atlas.pdf"
    name, street = "[% 1 + 1 %] L'Haÿ", '"<b>[% 2 %]'
    zones, plots = (gpd.read_file(path, layer=layer) for layer in ("zones", "plots"))
    zones.loc[0, "name"] = name
    inside = plots[plots.representative_point().within(zones.geometry[0])]
    shed, first, second = inside.nlargest(3, "fg_dwellings").itertuples()
    plots.loc[shed.Index, "n_dwellings"] = 0.1
    plots["address"] = plots["plot_id"].map({first.plot_id: f"{street} 48000 Mende"})
    for layer, frame in (("zones", zones), ("plots", plots)):
        frame.to_file(path, layer=layer)
    verdict = {"verdict": "weak", "verdict_measure": "errors"}
    verdict |= {"verdict_ours": "81.2", "verdict_constant": "83"}
    with closing(sqlite3.connect(path)) as database, database:
        database.executemany("UPDATE run SET value = ?2 WHERE name = ?1", verdict.items())

    sheets, _ = qgis(export_and_reopen, {"INPUT": path, "THEME": 6, "OUTPUT": pdf})
    assert sheets == len(zones)
    assert f"{zones['name'][1]} (p. 3)" in text_of(pdf, 1)
    sheet = text_of(pdf, 2)
    low, high = (f"{zones[f'fg_dwellings_{end}'][0]:.0f}" for end in ("q05", "q95"))
    for words in (name, f"{low} to {high}", f"1 · {street} 2 · Plot {second.plot_id}"):
        assert words in sheet
    assert f"{first.fg_dwellings:.1f} {second.fg_dwellings:.1f}" in sheet
    assert text_of(pdf).count(ENGLISH("verdict.weak")) == 1 + len(zones)
    assert ENGLISH("advice.fg_dwellings") not in text_of(pdf)


def test_an_atlas_of_other_labels_has_their_figures_and_words(
    qgis, command_line, reference, town, text_of, tmp_path
):
    def export_with_no_engine(app, parameters):
        import os

        os.environ["GEOKRIG_ENGINE"] = ""
        app.run("geokrig:exportmap", parameters)
        return app.feedback.warnings

    path, pdf, table = reference / "epc.gpkg", tmp_path / "atlas.pdf", tmp_path / "count.csv"
    parameters = {"INPUT": path, "THEME": 6, "LABELS": "EFG", "ATLAS": True, "OUTPUT": pdf}
    qgis.run("exportmap", **parameters)
    command_line("count", path, zones=town / "districts.gpkg", labels="EFG", output=table)
    figure, low, high = pd.read_csv(table).filter(like="efg_dwellings").iloc[1]
    lead = f"{figure:,.0f} dwellings expected in E, F or G"
    assert f"{lead} · 90% interval: {low:,.0f} to {high:,.0f}" in text_of(pdf, 3)
    assert "in F or G" not in text_of(pdf)

    assert "Without the engine" in qgis(export_with_no_engine, parameters)[0]
    assert lead in text_of(pdf, 3)
    assert "90% interval" not in text_of(pdf)


@pytest.mark.parametrize(
    ("theme", "table", "figure"),
    [
        (3, "plots", "100 * (p_e + p_g)"),
        (6, "plots", "e_dwellings + g_dwellings"),
        (8, "zones", "e_dwellings + g_dwellings"),
        (4, "zones", "100 * (e_dwellings + g_dwellings) / n_dwellings"),
    ],
)
def test_a_theme_of_other_labels_draws_each_figure_in_its_class(
    qgis, reference, tmp_path, theme, table, figure
):
    def classes(app, parameters):
        name = app.run("geokrig:exportmap", parameters)["LAYOUT"]
        layer = app.project.layoutManager().layoutByName(name).referenceMap().layers()[-1]
        return {
            rule.label(): [row.id() for row in layer.getFeatures(rule.filterExpression())]
            for rule in layer.renderer().rootRule().children()
        }

    path = reference / "epc.gpkg"
    parameters = {"INPUT": path, "THEME": theme, "LABELS": "EG", "OUTPUT": tmp_path / "map.pdf"}
    values, drawn = gpd.read_file(path, layer=table, fid_as_index=True).eval(figure), []
    for legend, rows in qgis(classes, parameters).items():
        if edges := [float(edge) for edge in re.findall(r"[\d.]+", legend)]:
            low, high = {"<": [0, *edges], "≥": [*edges, np.inf]}.get(legend[0], edges)
            assert values[rows].between(low, high).all()
            drawn += rows
    assert sorted(drawn) == list(values.dropna().index)


def test_an_uncovered_result_is_never_called_useful(qgis, reference, text_of, tmp_path):
    path, pdf = shutil.copy(reference / "epc.gpkg", tmp_path), tmp_path / "map.pdf"
    run = {"verdict": "uncovered", "n_outside": "300", "n_dwellings": "1000"}
    with closing(sqlite3.connect(path)) as database, database:
        database.executemany("UPDATE run SET value = ?2 WHERE name = ?1", run.items())
    qgis.run("exportmap", INPUT=path, THEME=6, OUTPUT=pdf)
    assert ENGLISH("verdict.uncovered", count=300, share="30%") in text_of(pdf)
    for words in ("verdict.useful", "advice.fg_dwellings"):
        assert ENGLISH(words) not in text_of(pdf)


def test_a_result_of_version_1_prints_with_what_it_has(qgis, text_of, tmp_path):
    path, pdf = shutil.copy(VERSION_1, tmp_path), tmp_path / "atlas.pdf"
    assert "Predict again." in qgis.error("exportmap", INPUT=path, THEME=6, OUTPUT=pdf)
    with closing(sqlite3.connect(path)) as database, database:  # as if it had no zones
        database.execute("DELETE FROM layer_styles WHERE f_table_name = 'zones'")
    sheets, warnings = qgis(export_and_reopen, {"INPUT": path, "THEME": 5, "OUTPUT": pdf})
    assert sheets >= 1
    assert "“Label” is printed in its place" in warnings[0]
    assert ENGLISH("verdict.unchecked") in text_of(pdf, 1)
    assert "counts only F and G" in qgis.error("exportmap", INPUT=path, LABELS="G", OUTPUT=pdf)
    assert "Square 1-1" in text_of(pdf, 2)
    assert ENGLISH("atlas.top_area") in text_of(pdf, 2)


def test_longitudes_and_latitudes_are_printed_in_metres(qgis):
    def printing_crs(app):
        from geokrig_qgis.printing.framing import printing_crs
        from qgis.core import QgsFeature, QgsGeometry

        chosen = []
        for code, point in ((4326, "2.3 48.8"), (3857, "16832000 -4011000"), (2154, "7e5 66e5")):
            layer = app.layer(f"Point?crs=EPSG:{code}", "points", "memory")
            feature = QgsFeature()
            feature.setGeometry(QgsGeometry.fromWkt(f"POINT ({point})"))
            layer.dataProvider().addFeature(feature)
            layer.updateExtents()
            chosen.append(printing_crs(layer, app.project).authid())
        return chosen

    assert qgis(printing_crs) == ["EPSG:32631", "EPSG:32756", "EPSG:2154"]  # Paris, Sydney


def test_a_stray_plot_is_left_outside_the_frame_and_counted(qgis, reference, text_of, tmp_path):
    def export(app, path, output):
        layer = app.layer(f"{path}|layername=plots", "estimates")
        town = layer.extent()
        stray = layer.getFeature(1).geometry()
        stray.translate(50_000, 0)
        layer.dataProvider().changeGeometryValues({1: stray})
        layer.dataProvider().changeGeometryValues({2: type(stray)()})
        name = app.run("geokrig:exportmap", {"INPUT": layer, "OUTPUT": output})["LAYOUT"]
        frame = app.project.layoutManager().layoutByName(name).referenceMap().extent()
        return frame.width() / town.width()

    path = shutil.copy(reference / "epc.gpkg", tmp_path)
    assert 1 < qgis(export, path, tmp_path / "map.pdf") < 2
    assert ENGLISH("map.left_out", count=1) in text_of(tmp_path / "map.pdf")


def test_an_extent_has_its_own_figures_and_calls_no_plot_outlying(
    qgis, reference, text_of, tmp_path
):
    plots = gpd.read_file(reference / "epc.gpkg", layer="plots")
    points = plots.representative_point().to_crs(4326)
    (west, east), (south, north) = points.x.quantile([0.3, 0.7]), points.y.quantile([0.3, 0.7])
    extent, pdf = f"{west},{east},{south},{north} [EPSG:4326]", tmp_path / "map.pdf"
    qgis.run("exportmap", INPUT=reference / "epc.gpkg", THEME=5, EXTENT=extent, OUTPUT=pdf)
    inside = plots[points.x.between(west, east) & points.y.between(south, north)]
    assert f"Expected in F or G: {inside.fg_dwellings.sum():.0f} " in text_of(pdf)
    assert not re.search("beyond the frame|90% interval", text_of(pdf))


def test_a_layer_that_is_no_prediction_is_refused(qgis, inputs, tmp_path):
    message = qgis.error("exportmap", INPUT=inputs["PLOTS"], OUTPUT=tmp_path / "map.pdf")
    assert "is not a prediction" in message
    assert not list(tmp_path.iterdir())
