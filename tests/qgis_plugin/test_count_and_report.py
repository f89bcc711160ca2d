import geopandas as gpd
import pandas as pd
from pandas.testing import assert_frame_equal


def test_a_count_of_selected_zones_equals_the_command_line_and_loads_styled(
    qgis, command_line, reference, town, tmp_path
):
    def count(app, districts, parameters):
        from qgis.core import QgsProcessingFeatureSourceDefinition

        zones = app.layer(districts, "districts")
        zones.selectByIds([2, 3])
        selection = QgsProcessingFeatureSourceDefinition(zones.id(), True)
        themes = app.project.layerTreeRoot().addGroup("a prediction")
        themes.addLayer(zones)
        themes.setIsMutuallyExclusive(True, 0)
        bridge = app.project.layerTreeRegistryBridge()
        bridge.setLayerInsertionPoint(themes, 0)
        app.run("geokrig:count", {**parameters, "ZONES": selection}, load=["OUTPUT"])
        (loaded,) = (layer for layer in app.project.mapLayers().values() if layer is not zones)
        bridge.setLayerInsertionPoint(app.project.layerTreeRoot(), 0)
        assert app.project.layerTreeRoot().findLayer(loaded).isVisible()
        return [rule.filterExpression() for rule in loaded.renderer().rootRule().children()]

    result, question = reference / "epc.gpkg", {"LABELS": "G, EFG", "WHERE": "year < 1990"}
    outputs = {"OUTPUT": tmp_path / "ours.gpkg", "TABLE": tmp_path / "ours.csv"}
    parameters = {"INPUT": result, "BY": [0], "BY_FIELDS": ["basis"], **question, **outputs}
    filters = qgis(count, town / "districts.gpkg", parameters)
    assert "efg_share" in filters[0]

    gpd.read_file(town / "districts.gpkg").iloc[1:3].to_file(tmp_path / "two.gpkg")
    flags = result, "--by=type", "--by=plots.basis"
    command_line(
        "count", *flags, **question, zones=tmp_path / "two.gpkg", output=tmp_path / "t.csv"
    )
    theirs = pd.read_csv(tmp_path / "t.csv")
    assert theirs["name"].nunique() == 2
    assert_frame_equal(pd.read_csv(outputs["TABLE"])[theirs.columns], theirs)
    assert_frame_equal(
        gpd.read_file(outputs["OUTPUT"], layer="counts")[theirs.columns],
        theirs,
        atol=1e-5,
        check_dtype=False,
    )


def test_a_wrong_condition_is_named_as_in_the_dialog(qgis, reference, tmp_path):
    parameters = {"INPUT": reference / "epc.gpkg", "OUTPUT": tmp_path / "count.gpkg"}
    message = qgis.error("count", **parameters, WHERE="yaer < 1975")
    assert message.startswith("“Condition”")
    assert "'year'" in message
    assert not list(tmp_path.iterdir())


def test_the_report_comes_from_a_result(qgis, reference, tmp_path):
    words = {"LABELS": "EFG", "TITLE": "Où agir", "LANGUAGE": 2}
    qgis.run("report", INPUT=reference / "epc.gpkg", **words, OUTPUT=tmp_path / "report.html")
    page = " ".join((tmp_path / "report.html").read_text("utf-8").split())
    assert "Où agir" in page
    assert "E, F ou G" in page


def test_the_public_edition_is_the_engines(qgis, reference, town, tmp_path):
    public = {"INPUT": reference / "epc.gpkg", "PUBLIC": True}
    qgis.run("count", **public, ZONES=town / "districts.gpkg", OUTPUT=tmp_path / "count.gpkg")
    assert "masked" in gpd.read_file(tmp_path / "count.gpkg", layer="counts")
    qgis.run("explore", **public, OUTPUT=tmp_path / "page.html")
    assert "Search a zone" in (tmp_path / "page.html").read_text("utf-8")
    west, south, east, north = gpd.read_file(town / "districts.gpkg").to_crs(4326).total_bounds
    extent = f"{west},{east},{south},{north} [EPSG:4326]"
    qgis.run("exportmap", **public, THEME=6, EXTENT=extent, OUTPUT=tmp_path / "map.pdf")
    assert b"Matplotlib" in (tmp_path / "map.pdf").read_bytes()
