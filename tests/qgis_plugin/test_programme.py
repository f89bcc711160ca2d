import geopandas as gpd
import pandas as pd
import pytest

import geokrig as gk


def test_selected_plots_are_amended_and_their_gains_are_mapped(qgis, reference, tmp_path):
    def programme(app, before, folder):
        from qgis.core import QgsProcessingFeatureSourceDefinition

        plots = app.layer(f"{before}|layername=plots", "plots")
        plots.selectByExpression('"fg_dwellings" > 0.5')
        changes = QgsProcessingFeatureSourceDefinition(plots.id(), True)
        asked = {"INPUT": plots, "CHANGES": changes, "LABEL": 3, "TITLE": "Scénario 1"}
        app.run("geokrig:amend", {**asked, "OUTPUT": f"{folder}/after.gpkg"}, load=["OUTPUT"])
        group = app.project.layerTreeRoot().findGroup("Scénario 1")
        files = {"OUTPUT": "gains.gpkg", "TABLE": "gains.csv", "CHART": "gains.pdf"}
        asked = {name: f"{folder}/{file}" for name, file in files.items()}
        known = set(app.project.mapLayers())
        asked |= {"BEFORE": plots, "AFTER": group.findLayers()[0].layer()}
        app.run("geokrig:compare", asked, load=["OUTPUT"])
        (zones,) = (layer for key, layer in app.project.mapLayers().items() if key not in known)
        return [rule.filterExpression() for rule in zones.renderer().rootRule().children()]

    filters = qgis(programme, reference / "epc.gpkg", tmp_path)
    assert "fg_dwellings_change" in filters[0]
    plots = gpd.read_file(reference / "epc.gpkg", layer="plots").query("fg_dwellings > 0.5")
    assert set(gk.read_result(tmp_path / "after.gpkg").changes.plot_id) == set(plots.plot_id)
    gains = pd.read_csv(tmp_path / "gains.csv")
    assert gains.fg_dwellings_change[0] == pytest.approx(-plots.fg_dwellings.sum())
    assert (tmp_path / "gains.pdf").read_bytes().startswith(b"%PDF")


def test_the_changes_are_named_as_in_the_dialog(qgis, reference, tmp_path):
    asked = {"INPUT": reference / "epc.gpkg", "OUTPUT": tmp_path / "after.gpkg"}
    assert "either “File of changes” or “Layer of changes”" in qgis.error("amend", **asked)
    (tmp_path / "list.csv").write_text("plot_id\nP0001\n")
    message = qgis.error("amend", **asked, CHANGES_FILE=tmp_path / "list.csv")
    assert message.endswith("give every row a label with “New label”.")


def test_the_panel_counts_amended_dwellings_apart_from_certified_ones(qgis):
    def rows(app):
        from geokrig_qgis.labels import FG
        from geokrig_qgis.panel.table import FigureTable

        table = FigureTable()
        table.fill({"n_dwellings": 30, "n_certified": 4, "n_amended": 12, "n_excluded": 2}, FG, {})
        return [row[:2] for row in table.rows()[1:4]]

    expected = [["With a certificate", "4"], ["With an amended label", "12"], ["Left out", "2"]]
    assert qgis(rows) == expected
