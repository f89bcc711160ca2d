import ast
import json
from pathlib import Path
from string import Formatter

PLUGIN = Path(__file__).parents[2] / "qgis_plugin"


def blanks(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name}


def test_every_text_of_the_dialogs_has_its_french_and_no_other():
    calls = (
        node
        for path in PLUGIN.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 9)))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr"
    )
    french = json.loads((PLUGIN / "words/dialogs.fr.json").read_text("utf-8"))
    assert {call.args[0].value for call in calls} == set(french)
    assert all(blanks(english) == blanks(text) for english, text in french.items())


def test_a_french_qgis_gets_french_dialogs_and_scripts_keep_their_defaults(qgis):
    def describe(app):
        import importlib
        import sys
        from unittest import mock

        from qgis.core import QgsSettings

        settings = QgsSettings()
        settings.setValue("locale/overrideFlag", True)
        settings.setValue("locale/userLocale", "fr_CA")
        with mock.patch.dict(sys.modules):  # as after a restart
            for name in [name for name in sys.modules if name.startswith("geokrig_qgis")]:
                del sys.modules[name]
            algorithm = importlib.import_module("geokrig_qgis.algorithms.export_map").ExportMap()
            algorithm.initAlgorithm()
        settings.remove("locale")
        chosen = map(algorithm.parameterDefinition, ("THEME", "LANGUAGE"))
        return algorithm.displayName(), [
            (p.description(), p.options()[p.defaultValueForGui()], p.defaultValue()) for p in chosen
        ]

    assert qgis(describe) == [
        "Exporter une carte",
        [["Thème", "Étiquette des logements", 0], ["Langue", "Français", 0]],
    ]
