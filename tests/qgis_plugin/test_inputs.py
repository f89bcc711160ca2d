"""What the engine is given is what QGIS shows. Inspect inputs tells what arrived."""

import re

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely

from qgis_plugin.rewording import Rewording


def rows_read(summary):
    return [int(count) for count in re.findall(r"(\d+) read", summary)]


def test_inspect_equals_the_command_line(qgis, command_line, inputs, tmp_path):
    results = qgis.run(
        "inspect", **inputs, KWH_RANGE=[100, 300], SNAP_DISTANCE=0, OUTPUT=tmp_path / "a.html"
    )
    expected = command_line("inspect", "--kwh-range", "100", "300", **inputs, snap_distance=0)
    assert results["SUMMARY"] == expected.strip()
    assert "impossible_value" in (tmp_path / "a.html").read_text()


def test_filter_selection_and_unsaved_edits_are_respected(qgis, inputs):
    def inspect(app, inputs):
        from qgis.core import QgsProcessingFeatureSourceDefinition

        buildings = app.layer(inputs["BUILDINGS"], "<b>old</b> houses")
        buildings.setSubsetString("year < 1990")
        certificates = app.layer(inputs["CERTIFICATES"], "certificates")
        certificates.selectByIds(list(range(1, 61)))
        plots = app.layer(inputs["PLOTS"], "plots")
        plots.startEditing()
        plots.deleteFeatures([1, 2, 3])
        selected = QgsProcessingFeatureSourceDefinition(certificates.id(), True)
        layers = {"BUILDINGS": buildings, "CERTIFICATES": selected, "PLOTS": plots}
        results = app.run("geokrig:inspect", {**layers, "OUTPUT": "TEMPORARY_OUTPUT"})
        plots.rollBack()
        with open(results["OUTPUT"], encoding="utf-8") as page:  # noqa: PTH123
            return results["SUMMARY"], page.read()

    summary, page = qgis(inspect, inputs)
    old = (pyogrio.read_dataframe(inputs["BUILDINGS"])["year"] < 1990).sum()
    assert rows_read(summary) == [old, 60, 297]
    assert "“&lt;b&gt;old&lt;/b&gt; houses”" in page


def test_layer_choice_assigned_crs_and_virtual_fields_are_respected(qgis, inputs, tmp_path):
    def inspect(app, path, certificates):
        from qgis.core import QgsCoordinateReferenceSystem, QgsField
        from qgis.PyQt.QtCore import QVariant

        plots = app.layer(f"{path}|layername=second", "plots")
        plots.setCrs(QgsCoordinateReferenceSystem("EPSG:2154"))
        buildings = app.layer(path, "buildings")
        buildings.addExpressionField("2025 - age", QgsField("built", QVariant.Int))
        layers = {"BUILDINGS": buildings, "CERTIFICATES": certificates, "PLOTS": plots}
        return app.run("geokrig:inspect", {**layers, "YEAR": "built"})["SUMMARY"]

    path = tmp_path / "both.gpkg"
    buildings = gpd.read_file(inputs["BUILDINGS"])
    buildings.assign(age=2025 - buildings["year"]).drop(columns="year").to_file(path, layer="first")
    wrong = gpd.read_file(inputs["PLOTS"]).set_crs("EPSG:3857", allow_override=True)
    wrong.to_file(path, layer="second")

    summary = qgis(inspect, path, inputs["CERTIFICATES"])
    assert "year = built" in summary
    assert f"{len(buildings)} by overlap" in summary


def test_a_copy_keeps_order_repeated_fids_and_broken_shapes(qgis, tmp_path):
    def copy(app, shapes, path):
        from pathlib import Path

        from geokrig_qgis.sources import write_copy
        from qgis.core import (
            QgsFeature,
            QgsFeatureRequest,
            QgsGeometry,
            QgsProcessingContext,
            QgsProcessingFeatureSource,
        )

        layer = app.layer(
            "Polygon?crs=EPSG:2154&field=fid:integer&field=geom:string", "a", "memory"
        )
        for fid, shape in zip((7, 7, 2), shapes):  # noqa: B905
            feature = QgsFeature(layer.fields())
            feature.setAttributes([fid, "007"])
            feature.setGeometry(QgsGeometry.fromWkt(shape))
            layer.dataProvider().addFeature(feature)
        context = QgsProcessingContext()
        # As the desktop does by default.
        context.setInvalidGeometryCheck(QgsFeatureRequest.GeometryAbortOnInvalid)
        write_copy(QgsProcessingFeatureSource(layer, context), Path(path), context, app.feedback)

    shapes = ["POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))", "", "POLYGON ((0 0, 1 0, 1 1, 0 0))"]
    qgis(copy, shapes, tmp_path / "copy.gpkg")
    copied = pyogrio.read_dataframe(tmp_path / "copy.gpkg")
    assert copied[["fid", "geom"]].to_numpy().tolist() == [[7, "007"], [7, "007"], [2, "007"]]
    assert list(shapely.to_wkt(copied.geometry)) == [shapes[0], "POLYGON EMPTY", shapes[2]]


@pytest.mark.parametrize(
    ("renamed", "remedy"),
    [
        ({"kwh_m2": "a", "label": "b"}, "“Consumption (kWh/m²/year)”"),
        ({"longitude": "x", "latitude": "y"}, "“CRS of inputs that have none”"),
    ],
)
def test_bad_input_is_one_message_in_the_dialogs_words(qgis, inputs, tmp_path, renamed, remedy):
    def predict(app, parameters):
        from qgis.core import QgsFeatureRequest

        table = app.layer(parameters["CERTIFICATES"], "my survey").materialize(QgsFeatureRequest())
        message = app.error("geokrig:predict", {**parameters, "CERTIFICATES": table})
        return message, app.feedback.errors

    table = pd.read_csv(inputs["CERTIFICATES"])
    table[["longitude", "latitude"]] *= 1e5 if "latitude" in renamed else 1
    table.rename(columns=renamed).to_csv(tmp_path / "survey.csv", index=False)
    changed = {"CERTIFICATES": tmp_path / "survey.csv", "OUTPUT": tmp_path / "out.gpkg"}
    message, reported = qgis(predict, inputs | changed)

    assert set(reported) <= {message}
    assert "“my survey”" in message
    assert remedy in message
    assert not re.search(r"\n|--|Traceback|\.gpkg", message)
    assert [path.name for path in tmp_path.iterdir()] == ["survey.csv"]


@pytest.mark.parametrize(
    ("engines", "users"),
    [
        (
            "correct a CRS with --certificates-crs or --plots-crs.",
            "correct a CRS with “Set Layer CRS” on “Certificates” or “Set Layer CRS” on “Plots”.",
        ),
        ("Give --plots-crs EPSG:4326.", "Give the layer “Plots” the CRS EPSG:4326."),
        ("Add them:\n  geokrig commune 48095 48013 -o 'a b'", "Add them:\n  48095, 48013"),
    ],
)
def test_flags_are_reworded_into_sentences(engines, users):
    reword = Rewording()
    for name in ("Certificates", "Plots"):
        reword.say(f"--{name.lower()}", f"“{name}”")
        reword.say_crs(f"--{name.lower()}-crs", f"“{name}”")
    assert reword(engines) == users


def test_a_text_layer_matches_by_zero_padded_id_where_it_has_no_point(qgis, inputs, tmp_path):
    def inspect(app, inputs, path):
        from pathlib import Path

        uri = f"{Path(path).as_uri()}?xField=x&yField=y&crs=EPSG:2154"
        table = app.layer(uri, "certificates", "delimitedtext")
        return app.run("geokrig:inspect", {**inputs, "CERTIFICATES": table})["SUMMARY"]

    plots = gpd.read_file(inputs["PLOTS"])
    plots["plot_id"] = [f"{number:06}" for number in range(len(plots))]
    plots.to_file(tmp_path / "plots.gpkg")
    inside = gpd.read_file(inputs["BUILDINGS"]).representative_point().to_frame("geometry")
    built = plots.sjoin(inside)["plot_id"].unique()[:20]
    table = pd.DataFrame({"plot_id": built, "kwh_m2": range(100, 300, 10), "x": None, "y": None})
    table.loc[0, ["x", "y"]] = inside.geometry[0].coords[0]
    table.to_csv(tmp_path / "table.csv", index=False)

    summary = qgis(inspect, inputs | {"PLOTS": tmp_path / "plots.gpkg"}, tmp_path / "table.csv")
    assert "20 by plot_id" in summary
