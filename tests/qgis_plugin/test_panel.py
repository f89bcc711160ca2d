"""The panel's figures are those of `geokrig count`, and it stays in the user's hands."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import psutil
import shapely

from geokrig import __version__
from geokrig.output.language import load_language

ENGLISH = load_language("en")
VERSION_2 = Path(__file__).parents[1] / "release/v2/result.gpkg"
COLUMNS = {
    "Dwellings": "n_dwellings",
    "In E, F or G": "efg_dwellings",
    **{letter: f"{letter.lower()}_dwellings" for letter in "ABCDEFG"},
    "Primary energy (MWh)": "primary_mwh",
}


def assert_shows(rows, count):
    for name, column in COLUMNS.items():
        figure, low, high = (ENGLISH.count(count[column + end]) for end in ("", "_q05", "_q95"))
        assert rows[name] == [figure, f"{low} to {high}"], name


def test_selected_plots_are_counted_even_if_others_have_their_ids(
    qgis, command_line, quick, tmp_path
):
    def predict(app, parameters):
        app.run("geokrig:predict", parameters, load=["OUTPUT"])
        return [layer.name() for layer in app.project.mapLayers().values()]

    def select(app, path):
        with app.desktop() as desktop:
            plots, buildings = (
                app.layer(f"{path}|layername={name}", name) for name in ("plots", "buildings")
            )
            desktop.select(buildings, range(5, 60))
            of_buildings = desktop.read()
            plots.dataProvider().deleteFeatures([3, 9])  # so that no id is a position
            labels = desktop.panel.labels.currentText()
            desktop.select(plots, [plot.id() for plot in plots.getFeatures("side = 'east'")])
            return labels, desktop.read(), of_buildings

    plots, result = gpd.read_file(quick["PLOTS"]), tmp_path / "epc.gpkg"
    plots["side"] = ["east", "west", "west"] * (len(plots) // 3) + ["west"] * (len(plots) % 3)
    plots.loc[1:60:3, "plot_id"] = plots["plot_id"][0:59:3].to_numpy()
    plots.assign(plot_row=0).to_file(tmp_path / "plots.gpkg")
    inputs = quick | {"PLOTS": tmp_path / "plots.gpkg"}
    names = qgis(predict, inputs | {"LABELS": "EFG", "OUTPUT": result})
    labels, (subject, rows, message), (_, of_buildings, _) = qgis(select, result)

    assert labels == "EFG"
    assert "Dwellings in E, F or G" in names
    assert not any("in F or G" in name for name in names)
    assert subject == f"Selected plots: {(plots['side'] == 'east').sum()}"
    assert "edited" in message
    command_line("count", result, labels="EFG", where="side = 'east'", output=tmp_path / "c.csv")
    assert_shows(rows, pd.read_csv(tmp_path / "c.csv").iloc[0])
    buildings = gpd.read_file(result, layer="buildings").iloc[4:59]
    for name in ("Dwellings", "G", "Primary energy (MWh)"):
        assert of_buildings[name][0] == ENGLISH.count(buildings[COLUMNS[name]].sum())


def test_a_polygon_drawn_in_another_crs_is_counted(qgis, command_line, reference, tmp_path):
    def draw(app, path):
        from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform
        from qgis.PyQt.QtCore import QPoint, Qt
        from qgis.PyQt.QtTest import QTest

        with app.desktop() as desktop:
            canvas, panel = desktop.canvas, desktop.panel
            layer, crs = app.layer(path, "plots"), QgsCoordinateReferenceSystem("EPSG:3857")
            canvas.setDestinationCrs(crs)
            to_map = QgsCoordinateTransform(layer.crs(), crs, app.project)
            canvas.setExtent(to_map.transformBoundingBox(layer.extent()))
            panel.labels.setEditText("e-g")
            panel.draw.click()
            # Its sides cross, as a hurried hand's do.
            pixels = [QPoint(*at) for at in ((50, 100), (500, 500), (500, 150), (100, 600))]
            corners = [canvas.getCoordinateTransform().toMapCoordinates(at) for at in pixels]
            for polygon in (pixels[1:], pixels):  # the second takes the place of the first
                for at in polygon:
                    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=at)
                QTest.mouseClick(canvas.viewport(), Qt.MouseButton.RightButton, pos=at)
            return [(corner.x(), corner.y()) for corner in corners], desktop.read()

    corners, (subject, rows, _) = qgis(draw, reference / "epc.gpkg")
    zone, table = tmp_path / "zone.gpkg", tmp_path / "count.csv"
    gpd.GeoSeries([shapely.make_valid(shapely.Polygon(corners))], crs=3857).to_file(zone)
    command_line("count", reference / "epc.gpkg", labels="EFG", zones=zone, output=table)
    assert subject == "Drawn polygon"
    assert_shows(rows, pd.read_csv(table).iloc[0])


def test_a_zone_that_is_selected_twice_counts_once_under_the_verdict(qgis, reference, tmp_path):
    def select(app, path):
        from qgis.core import QgsFeature

        with app.desktop() as desktop:
            zones = app.layer(f"{path}|layername=zones", "zones")
            twice = app.layer(f"Polygon?crs={zones.crs().authid()}", "twice", "memory")
            zone = QgsFeature()
            zone.setGeometry(zones.getFeature(2).geometry())
            twice.dataProvider().addFeatures([zone, zone, QgsFeature()])
            desktop.select(twice, [1, 2, 3])
            return desktop.read()[1], desktop.panel.verdict.text()

    path = shutil.copy(reference / "epc.gpkg", tmp_path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE run SET value = 'uncovered' WHERE name = 'verdict'")
    rows, verdict = qgis(select, path)
    zone = gpd.read_file(path, layer="zones").iloc[1]
    figure, low, high = (ENGLISH.count(zone[f"fg_dwellings{end}"]) for end in ("", "_q05", "_q95"))
    assert rows["In F or G"] == [figure, f"{low} to {high}"]
    assert verdict.startswith(ENGLISH.words["verdict"]["uncovered"].partition("{")[0])


def test_a_new_selection_ends_the_count_of_the_last_and_so_does_unloading(
    qgis, reference, fake_engine, tmp_path
):
    def hurry(app, engine, path, folder):
        import os
        from pathlib import Path

        def started():
            return [int(file.name) for file in Path(folder).iterdir()]

        os.environ["GEOKRIG_ENGINE"] = engine
        with app.desktop() as desktop:
            layer, drawn = app.layer(path, "plots"), len(desktop.canvas.scene().items())
            desktop.select(layer, [1])
            desktop.wait_until(started)  # the window's events go on meanwhile
            desktop.select(layer, [1, 2])
            answer = desktop.read()
            desktop.select(layer, [3])
            desktop.wait_until(lambda: len(started()) == 2)
            waiting = desktop.panel.table.rows()
        layer.selectByIds([4])
        left = desktop.menu, desktop.window.findChildren(type(desktop.panel))
        return answer, waiting, started(), left, drawn - len(desktop.canvas.scene().items())

    body = f"""
        options = dict(word.split("=", 1) for word in sys.argv if "=" in word)
        if "," not in open(options["--where"][1:]).read():
            open(os.path.join({str(tmp_path)!r}, str(os.getpid())), "w").close()
            time.sleep(200)
        open(options["--output"], "w").write("n_dwellings,co2_t\\n22,\\n")
    """
    engine = fake_engine(__version__, body)
    (subject, rows, _), waiting, pids, left, removed = qgis(
        hurry, engine, reference / "epc.gpkg", tmp_path
    )
    assert subject == "Selected plots: 2"
    assert (rows["Dwellings"], rows["Emissions (t CO₂e)"]) == (["22", ""], ["unknown", ""])
    assert not waiting
    assert not any(map(psutil.pid_exists, pids))
    assert left == [[], []]
    assert removed == 2  # the sketch and the outline


def test_what_cannot_be_counted_is_explained(qgis, reference, tmp_path):
    def stumble(app, path, earlier):
        import os

        with app.desktop() as desktop:
            answers = [desktop.read()]
            desktop.select(app.layer(f"{earlier}|layername=plots", "earlier"), range(1, 30))
            answers.append(desktop.read())
            os.environ["GEOKRIG_ENGINE"] = ""
            desktop.select(app.layer(path, "plots"), [1])
            answers.append(desktop.read())
            desktop.panel.labels.setEditText("H")
            answers.append(desktop.read())
            desktop.layer = None
            app.project.clear()
            return [*answers, desktop.read()]

    answers = qgis(stumble, reference / "epc.gpkg", shutil.copy(VERSION_2, tmp_path))
    empty, earlier, no_engine, letter, emptied = (message for _, _, message in answers)
    assert empty == emptied
    assert empty.startswith("Add a prediction")
    assert "“Predict energy performance”" in earlier
    plots = gpd.read_file(VERSION_2, layer="plots")[:29]
    assert answers[1][1]["In F or G"] == [ENGLISH.count(plots["fg_dwellings"].sum()), ""]
    assert no_engine.endswith("Set up the engine.")
    assert "“H” is not a set of labels" in letter
