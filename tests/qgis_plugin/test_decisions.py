"""From a commune's name to the files that a planner hands round."""

from pathlib import Path

import pandas as pd

from tests.downloads.services import Services


def test_the_worklist_and_the_explorer_come_from_a_loaded_layer(
    qgis, command_line, reference, tmp_path
):
    def run(app, path, folder):
        layer = app.layer(f"{path}|layername=zones|subset=fid < 3", "zones")
        app.run("geokrig:worklist", {"INPUT": layer, "TOP": 5, "OUTPUT": f"{folder}/ours.csv"})
        words = {"TITLE": "Où agir", "LANGUAGE": 2, "NO_COLUMNS": True}
        app.run("geokrig:explore", {"INPUT": layer, **words, "OUTPUT": f"{folder}/map.html"})
        return app.feedback.warnings

    assert "The whole file is used" in qgis(run, reference / "epc.gpkg", tmp_path)[0]
    command_line("worklist", reference / "epc.gpkg", top=5, output=tmp_path / "theirs.csv")
    assert (tmp_path / "ours.csv").read_bytes() == (tmp_path / "theirs.csv").read_bytes()
    assert len(pd.read_csv(tmp_path / "ours.csv")) == 5
    page = (tmp_path / "map.html").read_text("utf-8")
    assert 'lang="fr"' in page
    assert "Où agir" in page
    assert '"isUsers": true' not in page


def test_a_commune_is_mapped_from_its_name(qgis, tmp_path):
    def run(app, root, folder):
        import os

        os.environ["GEOKRIG_SERVICE_ROOT"] = root
        parameters = {"PLACE": "Bourg-Simulé", "LANGUAGE": 1, "OUTPUT": folder}
        outputs = app.run("geokrig:commune", parameters)
        (group,) = app.project.layerTreeRoot().children()
        loaded = group.name(), group.children()[0].name()
        return outputs, loaded, app.error("geokrig:commune", parameters)

    with Services.of_one_town() as services:
        outputs, (group, first), again = qgis(run, services.root, tmp_path / "bourg")
    assert set(outputs) == {"OUTPUT", "ESTIMATES", "REPORT", "EXPLORER", "WORKLIST"}
    assert all(Path(path).exists() for path in outputs.values())
    assert "Bourg-Simulé" in group
    assert first == "Étiquette des logements"
    assert "is open in this project" in again
