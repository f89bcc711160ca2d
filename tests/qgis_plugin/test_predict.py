import json
import shutil
import subprocess

import numpy as np
import pyogrio
import pytest
import rasterio
from geopandas.testing import assert_geodataframe_equal
from pandas.testing import assert_frame_equal


def read(path, layer="plots"):
    return pyogrio.read_dataframe(path, layer=layer)


def assert_same_estimates(path, reference):
    ours, theirs = read(path), read(reference / "epc.gpkg")
    columns = theirs.columns.drop("geometry")
    assert theirs["epc_mean"].notna().sum() > 200
    assert_frame_equal(ours[columns], theirs[columns], rtol=1e-9)


def test_predict_equals_the_command_line(qgis, inputs, town, reference, tmp_path):
    def predict(app, parameters):
        return app.run("geokrig:predict", parameters), app.feedback.stages

    names = {"OUTPUT": "é.gpkg", "RASTER": "é.tif", "REPORT": "r.html", "SAVE_MODEL": "m.json"}
    outputs = {name: str(tmp_path / file) for name, file in names.items()}
    options = {"SCALE": 1, "ZONES": town / "districts.gpkg", "RESOLUTION": 20, "LANGUAGE": 1}
    results, stages = qgis(predict, inputs | options | outputs)

    assert results == outputs
    assert {path.name for path in tmp_path.iterdir()} == {*names.values(), "é.qml"}
    for layer in ("plots", "zones"):
        assert_geodataframe_equal(
            read(outputs["OUTPUT"], layer), read(reference / "epc.gpkg", layer)
        )
    with rasterio.open(outputs["RASTER"]) as ours, rasterio.open(reference / "epc.tif") as theirs:
        assert ours.transform == theirs.transform
        np.testing.assert_allclose(ours.read(), theirs.read(), rtol=1e-6)
    assert 'lang="fr"' in (tmp_path / "r.html").read_text()
    assert "Lecture des bâtiments" in stages
    assert not any(stage.startswith("Cop") for stage in stages)


def test_memory_layers_with_other_field_names(qgis, quick, reference, tmp_path):
    def predict(app, parameters, output):
        from qgis.core import QgsFeatureRequest
        from qgis.PyQt.QtCore import QUrl

        table = QUrl.fromLocalFile(parameters["CERTIFICATES"]).toString(QUrl.FullyEncoded)
        points = f"{table}?xField=longitude&yField=latitude&crs=EPSG:4326"
        for name, provider, source, renamed in (
            ("BUILDINGS", "ogr", parameters["BUILDINGS"], {"year": "année = d'achèvement"}),
            ("PLOTS", "ogr", parameters["PLOTS"], {}),
            ("CERTIFICATES", "delimitedtext", points, {"kwh_m2": "--conso"}),
        ):
            layer = app.layer(source, name, provider).materialize(QgsFeatureRequest())
            index = layer.fields().indexOf
            layer.dataProvider().renameAttributes({index(old): new for old, new in renamed.items()})
            layer.updateFields()
            parameters[name] = layer
        fields = {"YEAR": "année = d'achèvement", "CONSUMPTION": "--conso"}
        app.run("geokrig:predict", {**parameters, **fields, "OUTPUT": output})

    qgis(predict, quick, tmp_path / "out.gpkg")
    assert_same_estimates(tmp_path / "out.gpkg", reference)


def test_the_result_opens_on_four_layers(qgis, quick, town, tmp_path):
    def predict(app, parameters):
        app.run("geokrig:predict", parameters, load=["OUTPUT"])
        return [node.name() for node in app.project.layerTreeRoot().findLayers()]

    options = {"OUTPUT": tmp_path / "town.gpkg", "ZONES": town / "districts.gpkg"}
    assert qgis(predict, quick | options) == [
        *("Label of the dwellings", "Dwellings in F or G", "Reliability"),
        "Zones: share of dwellings in F or G",
    ]


def test_every_layer_can_be_had_as_a_styled_group(qgis, quick, town, reference, tmp_path):
    def predict(app, parameters):
        from qgis.core import QgsExpression, QgsExpressionContext

        app.run("geokrig:predict", parameters, load=["OUTPUT", "RASTER"])
        (group,) = app.project.layerTreeRoot().children()
        nodes = group.findLayers()
        layers = [node.layer() for node in nodes]
        plot = next(layers[0].getFeatures("n_certs > 0"))
        context = QgsExpressionContext()
        context.setFeature(plot)
        return {
            "group": group.name(),
            "names": [layer.name() for layer in layers],
            "shown": [node.name() for node in nodes if node.isVisible()],
            "in_project": app.project.count(),
            "filters": [
                layer.renderer().rootRule().children()[0].filterExpression()
                for layer in layers[:-2]
            ],
            "legend": [item.label() for item in layers[0].renderer().legendSymbolItems()],
            "raster": layers[-2].renderer().type(),
            "alias": layers[1].attributeDisplayName(layers[1].fields().indexOf("p_fg")),
            "tip": QgsExpression.replaceExpressionText(layers[0].mapTipTemplate(), context),
            "share_d": plot["d_dwellings"] / plot["n_dwellings"],
        }

    outputs = {"OUTPUT": tmp_path / "town.gpkg", "RASTER": tmp_path / "town.tif"}
    options = {"ZONES": town / "districts.gpkg", "RESOLUTION": 40, "ALL_LAYERS": True}
    seen = qgis(predict, quick | outputs | options)

    assert seen["group"] == "town"
    assert seen["names"] == [
        *("Label of the dwellings", "Dwellings in F or G", "Share of dwellings in F or G"),
        *("Reliability", "What the certificates tell"),
        *("Label", "Consumption", "Uncertainty", "Probability of F or G"),
        "Label of the dwellings, for colour-blind readers",
        *("Zones: dwellings in F or G", "Zones: share of dwellings in F or G"),
        *("Zones: share of living area in F or G", "Buildings"),
        *("Raster: label", "Rows set aside or repaired"),
    ]
    assert seen["shown"] == ["Label of the dwellings"]
    assert seen["in_project"] == 16
    assert [rule.split('"')[1] for rule in seen["filters"]] == [
        *("best_label", "fg_dwellings", "fg_dwellings", "n_dwellings"),
        *("information", "label", "epc_mean", "epc_sd", "p_fg"),
        *("best_label", "fg_dwellings", "fg_dwellings", "share_fg", "best_label"),
    ]
    assert seen["legend"][:7] == [*"ABCDEFG"]
    assert seen["legend"][-3:] == ["Certified", "Partly certified", "Estimated"]
    assert seen["raster"] == "paletted"
    assert seen["alias"] == "New certificate: probability of F or G"
    assert f">{round(100 * seen['share_d'])}%<" in seen["tip"]


def test_the_map_tip_is_opaque_and_whole_with_no_webkit(qgis, reference):
    """Such builds show it in Qt's text browser, in a box of the browser's own size."""

    def show(app, path):
        from qgis.core import QgsExpression, QgsExpressionContext
        from qgis.PyQt.QtWidgets import QTextBrowser

        layer, context = app.layer(f"{path}|layername=plots", "plots"), QgsExpressionContext()
        context.setFeature(next(layer.getFeatures("n_certs > 0")))
        box = QTextBrowser()
        box.setStyleSheet("background: transparent")
        box.setHtml(QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context))
        box.adjustSize()
        corner = box.grab().toImage().pixelColor(box.width() - 9, box.height() - 9).getRgb()
        return corner, box.horizontalScrollBar().maximum(), box.verticalScrollBar().maximum()

    assert qgis(show, reference / "epc.gpkg") == [[255] * 4, 0, 0]


def test_a_model_chains_predict_between_other_algorithms(qgis, quick, reference, tmp_path):
    def run_model(app, parameters, folder):
        from qgis.core import QgsProcessingModelAlgorithm as Model
        from qgis.core import QgsProcessingModelChildAlgorithm as Child
        from qgis.core import QgsProcessingModelChildParameterSource as Source
        from qgis.core import QgsProcessingModelOutput

        model = Model("Retrofit targets")

        def add(algorithm, name, final=False, **values):
            child = Child(algorithm)
            child.setChildId(name)
            for key, value in values.items():
                linked = isinstance(value, tuple)
                source = Source.fromChildOutput(*value) if linked else Source.fromStaticValue(value)
                child.addParameterSources(key, [source])
            if final:
                output = QgsProcessingModelOutput(name)
                output.setChildOutputName("OUTPUT")
                child.setModelOutputs({name: output})
            model.addChildAlgorithm(child)

        add("native:fixgeometries", "fixed", INPUT=parameters["BUILDINGS"])
        add("geokrig:predict", "epc", True, **{**parameters, "BUILDINGS": ("fixed", "OUTPUT")})
        estimates = ("epc", "OUTPUT")
        add("native:extractbyexpression", "poor", True, INPUT=estimates, EXPRESSION="p_fg > 0.2")
        add("geokrig:exportmap", "map", True, INPUT=estimates, KEEP_LAYOUT=False)
        model.updateDestinationParameters()
        model.toFile(f"{folder}/targets.model3")
        saved = Model()
        assert saved.fromFile(f"{folder}/targets.model3")
        files = {"epc:epc": "epc.gpkg", "poor:poor": "poor.gpkg", "map:map": "map.pdf"}
        app.run(saved, {name: f"{folder}/{file}" for name, file in files.items()}, ["epc:epc"])
        return [node.name() for node in app.project.layerTreeRoot().children()[0].children()]

    assert qgis(run_model, quick, tmp_path)[0] == "Label of the dwellings"
    assert_same_estimates(tmp_path / "epc.gpkg", reference)
    expected = read(reference / "epc.gpkg").query("p_fg > 0.2")["plot_id"]
    assert len(expected) > 0
    assert list(pyogrio.read_dataframe(tmp_path / "poor.gpkg")["plot_id"]) == list(expected)
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


def test_batch_mode(qgis, quick, reference, tmp_path):
    def batch(app, parameters, outputs):
        import time

        from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
        from processing.tools.dataobjects import createContext
        from qgis.core import QgsApplication
        from qgis.PyQt.QtWidgets import QTextEdit

        algorithm = QgsApplication.processingRegistry().createAlgorithmById("geokrig:predict")
        app.dialog = BatchAlgorithmDialog(algorithm)
        panel, context = app.dialog.mainWidget(), createContext()
        panel.addRow(len(outputs) - panel.batchRowCount())
        column = panel.parameter_to_column
        for row, output in enumerate(outputs):
            for name, value in parameters.items():
                panel.wrappers[row][column[name]].setParameterValue(value, context)
            panel.tblParameters.cellWidget(row + 1, column["OUTPUT"]).setValue(output)
        panel.checkLoadLayersOnCompletion.setChecked(True)
        app.dialog.runAlgorithm()
        deadline = time.monotonic() + 300
        while not app.dialog.runButton().isEnabled():  # newer QGIS runs the rows as tasks
            assert time.monotonic() < deadline
            QgsApplication.processEvents()
            time.sleep(0.02)
        log = app.dialog.findChild(QTextEdit, "txtLog").toPlainText()
        return [group.name() for group in app.project.layerTreeRoot().findGroups()], log

    (tmp_path / "Mende").mkdir()
    outputs = [tmp_path / "epc.gpkg", tmp_path / "Mende" / "epc.gpkg"]
    groups, log = qgis(batch, quick, outputs)
    assert groups == ["epc (Mende)", "epc"], log
    assert "not correctly generated" not in log
    for output in outputs:
        assert_same_estimates(output, reference)


def test_qgis_process(qgis_environment, quick, reference, tmp_path):
    # Debian's qgis_process is a broken wrapper around this program.
    own = qgis_environment["PATH"].split(":")[0]
    program = shutil.which("qgis_process.bin", path=own) or "qgis_process"

    def qgis_process(*arguments):
        finished = subprocess.run(
            [program, *arguments], env=qgis_environment, cwd=tmp_path, capture_output=True
        )
        assert finished.returncode == 0, finished.stderr.decode()
        return finished.stdout

    qgis_process("plugins", "enable", "geokrig_qgis")
    values = [f"{name}={value}" for name, value in quick.items()]
    printed = qgis_process("--json", "run", "geokrig:predict", "--", *values, "OUTPUT=out.gpkg")
    assert json.loads(printed)["results"] == {"OUTPUT": "out.gpkg"}
    assert_same_estimates(tmp_path / "out.gpkg", reference)
    qgis_process("run", "geokrig:exportmap", "--", "INPUT=out.gpkg", "OUTPUT=map.pdf")
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("as_input", [True, False])
def test_a_file_in_use_is_not_replaced(qgis, inputs, tmp_path, as_input):
    def predict(app, parameters, as_input):
        layer = app.layer(parameters["OUTPUT"], "cadastre")
        if as_input:  # filtered, so that the engine sees only a copy
            layer.setSubsetString("fid > 3")
            parameters["PLOTS"] = layer
        return app.error("geokrig:predict", parameters)

    path = shutil.copy(inputs["PLOTS"], tmp_path)
    message = qgis(predict, inputs | {"OUTPUT": path}, as_input)
    assert ("holds an input" if as_input else "is open in this project, as “cadastre”") in message
    assert_geodataframe_equal(read(path), read(inputs["PLOTS"]))


def test_an_unusable_destination_is_refused(qgis, inputs, tmp_path):
    assert "does not exist" in qgis.error("predict", **inputs, OUTPUT=tmp_path / "no" / "a.gpkg")
    assert "GeoPackage" in qgis.error("predict", **inputs, OUTPUT=tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())
