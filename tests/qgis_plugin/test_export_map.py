import shutil
import subprocess
import unicodedata

import geopandas as gpd
import pytest

THEME_TITLES = ["energy label", "consumption", "Uncertainty", "F or G", "share of housing"]


@pytest.fixture
def text_of(qgis):
    """A PDF's words, with no ligatures or line breaks."""
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext: apt-get install poppler-utils")

    def read(path):
        text = subprocess.check_output(["pdftotext", path, "-"], encoding="utf-8")
        return " ".join(unicodedata.normalize("NFKC", text).split())

    return read


@pytest.mark.parametrize("theme", range(len(THEME_TITLES)))
def test_each_theme_prints(qgis, reference, text_of, tmp_path, theme):
    qgis.run("exportmap", INPUT=reference / "epc.gpkg", THEME=theme, OUTPUT=tmp_path / "map.pdf")
    plots = gpd.read_file(reference / "epc.gpkg", layer="plots")
    text = text_of(tmp_path / "map.pdf")
    assert THEME_TITLES[theme] in text
    assert f"Plots estimated: {(plots['status'] == 'ok').sum()}" in text
    assert f"With a certificate: {(plots['n_certs'] > 0).sum()}" in text
    assert "not certificates" in text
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
    assert "certificate" not in text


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
        (drawn,) = view.layers()
        items = [item.id() for item in layout.items() if isinstance(item, QgsLayoutItem)]
        return names, items, drawn.featureCount(), view.extent().contains(drawn.extent())

    names, items, count, framed = qgis(export, reference / "epc.gpkg", tmp_path)
    assert names == ["Centre", "Centre (2)"]
    assert {"Map", "Title", "Legend", "Scale bar", "North arrow", "Credit", "Caution"} <= set(items)
    assert count == 40
    assert framed


def test_longitudes_and_latitudes_are_printed_in_metres(qgis):
    def printing_crs(app):
        from geokrig_qgis.framing import printing_crs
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
    assert "Outside the frame: 1 " in text_of(tmp_path / "map.pdf")


def test_a_layer_that_is_no_prediction_is_refused(qgis, inputs, tmp_path):
    message = qgis.error("exportmap", INPUT=inputs["PLOTS"], OUTPUT=tmp_path / "map.pdf")
    assert "is not a prediction" in message
    assert not list(tmp_path.iterdir())
