"""The provider, the engine's absence or mismatch, and cancelling."""

import json
import sys
import time
from importlib import import_module

import psutil
import pytest

from geokrig import __version__

MAJOR = int(__version__.split(".")[0])


def error_with(app, engine, parameters):
    import os

    os.environ["GEOKRIG_ENGINE"] = engine
    return app.error("geokrig:inspect", parameters)


def cancel_at(app, engine, stage, parameters):
    """Returns the error, the processes alive on cancelling, and the scratch files left after."""
    import os
    from pathlib import Path

    from qgis.core import QgsProcessingUtils

    def children(pid):
        listed = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return [found for child in listed for found in (int(child), *children(child))]

    def cancel(name):
        if name.startswith(stage):
            running.extend(children(os.getpid()))
            app.feedback.cancel()

    running = []
    os.environ["GEOKRIG_ENGINE"] = engine
    app.feedback.on_stage = cancel
    before = set(Path(QgsProcessingUtils.tempFolder()).iterdir())
    message = app.error("geokrig:predict", parameters)
    left = set(Path(QgsProcessingUtils.tempFolder()).iterdir()) - before
    return message, running, [str(path) for path in left]


def survivors(pids):
    """The processes that still run after a generous wait, which are then killed."""

    def running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 20
    while (alive := list(filter(running, pids))) and time.monotonic() < deadline:
        time.sleep(0.05)
    for pid in alive:
        psutil.Process(pid).kill()
    return alive


@pytest.fixture
def long_job(quick, tmp_path):
    """Its raster alone would take minutes."""
    outputs = {"OUTPUT": tmp_path / "out.gpkg", "RASTER": tmp_path / "out.tif"}
    return quick | outputs | {"RESOLUTION": 0.08}


def test_every_algorithm_has_help_and_a_short_form(qgis):
    def describe(app):
        from qgis.core import QgsApplication

        provider = QgsApplication.processingRegistry().providerById("geokrig")
        return {
            algorithm.name(): (
                algorithm.shortHelpString(),
                sum(
                    not (parameter.flags() & parameter.FlagAdvanced or parameter.isDestination())
                    for parameter in algorithm.parameterDefinitions()
                ),
            )
            for algorithm in provider.algorithms()
        }

    algorithms = qgis(describe)
    assert set(algorithms) == {
        *("commune", "predict", "validate", "inspect", "count", "report"),
        *("worklist", "explore", "exportmap", "amend", "compare", "survey", "krige"),
    }
    assert all(len(text) > 200 and unfolded <= 9 for text, unfolded in algorithms.values())
    assert algorithms["commune"][1] == 1


def test_the_dialogs_offer_the_command_lines_choices(qgis):
    def choices(app):
        from geokrig_qgis.algorithms import krige, predict, presentation, stock, validate

        return {
            "predict": {"preset": list(stock.PRESETS)[1:], "language": list(predict.LANGUAGES)},
            "explore": {"palette": list(presentation.PALETTES)},
            "validate": {"method": list(validate.METHODS)},
            "krige": {
                name: list(getattr(krige, f"{name.upper()}S"))
                for name in ("support", "kernel", "objective", "method", "transform")
            },
        }

    for command, offered in qgis(choices).items():
        options = import_module(f"geokrig.cli.{command}").command.params
        accepted = {o.name: list(o.type.choices) for o in options if o.name in offered}
        assert offered == accepted


def test_parameters_arrive_as_the_options_of_the_command_line(
    qgis, inputs, reference, fake_engine, tmp_path
):
    def arrived(algorithm, **parameters):
        def fail(app, engine, algorithm, parameters):
            import os

            os.environ["GEOKRIG_ENGINE"] = engine
            return app.error(f"geokrig:{algorithm}", parameters)

        qgis(fail, engine, algorithm, parameters)
        command = import_module(f"geokrig.cli.{algorithm}").command
        return command.make_context(algorithm, json.loads(note.read_text())).params

    note = tmp_path / "arguments"
    body = f"import json; open({str(note)!r}, 'w').write(json.dumps(sys.argv[2:])); sys.exit(1)"
    engine, output = fake_engine(__version__, body), tmp_path / "out.gpkg"

    words = {"TITLE": "--Mende", "CREDIT": "Ville", "LANGUAGE": 1, "PALETTE": 1}
    model = {"ELECTRICITY_FACTOR": 1.7, "ALL_COVARIATES": True, "SCALE": 3}
    addresses = {"ADDRESSES": inputs["PLOTS"], "ADDRESS_FIELDS": ["plot_id", "district"]}
    got = arrived("predict", **inputs, **words, **model, **addresses, OUTPUT=output)
    expected = {"title": "--Mende", "credit": "Ville", "language": "fr", "palette": "colour-blind"}
    expected |= {"electricity_factor": 1.7, "all_covariates": True, "scale": "labels"}
    assert expected.items() <= got.items()
    assert got["addresses"] == inputs["PLOTS"]
    assert ("plot_id", "district") in got.values()
    assert "--labels" not in note.read_text()  # which an earlier engine would refuse

    result = {"INPUT": reference / "epc.gpkg", "OUTPUT": "TEMPORARY_OUTPUT"}
    for algorithm, parameters in {
        "predict": {**inputs, "OUTPUT": output},
        "commune": {"PLACE": "48095", "OUTPUT": tmp_path},
        "explore": result,
        "worklist": {**result, "WHERE": "type = 'house'"},
    }.items():
        got = arrived(algorithm, **parameters, LABELS="e-g")
        assert "--labels=EFG" in json.loads(note.read_text())
    assert got["where"] == "type = 'house'"

    data = {"OBSERVATIONS": inputs["BUILDINGS"], "VALUE": "year", "MASK": inputs["PLOTS"]}
    drift = {"DRIFT": ["floors"], "DRIFT_RASTERS": [reference / "epc.tif"]}
    drift |= {"CLASS_DRIFT": ["year"], "CLASS_DRIFT_RASTERS": [reference / "epc.tif"]}
    model = {"AZIMUTH": 0, "RATIO": 0.5, "TRANSFORM": 1, "KERNEL": 7, "NODATA": "-9999, 0"}
    where = {"TARGETS": inputs["BUILDINGS"], "OUTPUT": output, "LOCAL": True}
    got = arrived("krige", **data, **drift, **model, **where)
    expected = {"transform": "log", "kernel": "auto", "mask": inputs["PLOTS"], "mask_crs": "local"}
    assert expected.items() <= got.items()
    raster = str(reference / "epc.tif")
    assert ("floors", raster, "classes:year", f"classes:{raster}") in got.values()
    assert [float(code) for code in got["nodata"]] == [-9999, 0]
    assert "--anisotropy=0,0.5" in json.loads(note.read_text())


def test_field_pickers_start_on_the_usual_names(qgis, inputs):
    def defaults(app, path):
        from processing.tools.dataobjects import createContext
        from qgis.core import QgsApplication
        from qgis.gui import QgsGui, QgsProcessingContextGenerator, QgsProcessingGui

        class Generator(QgsProcessingContextGenerator):
            def processingContext(self):
                return context

        app.layer(path, "buildings")
        algorithm = QgsApplication.processingRegistry().algorithmById("geokrig:predict")
        wrappers = [
            QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
                algorithm.parameterDefinition(name), QgsProcessingGui.Standard
            )
            for name in ("BUILDINGS", "YEAR", "HEIGHT")
        ]
        context, generator = createContext(), Generator()
        app.widgets = [wrapper.createWrappedWidget(context) for wrapper in wrappers]
        for wrapper in wrappers:
            wrapper.registerProcessingContextGenerator(generator)
            wrapper.postInitialize(wrappers)
        return [wrapper.parameterValue() or None for wrapper in wrappers[1:]]

    assert qgis(defaults, inputs["BUILDINGS"]) == ["year", None]


@pytest.mark.parametrize(
    ("engine", "problem"),
    [
        ("", "is not set up yet"),
        ("/no/such/python", "was not found"),
        ("/usr/bin/python3", "No module named geokrig"),
        (__file__, "cannot be started"),
    ],
    ids=["private", "wrong path", "other Python", "no program"],
)
def test_a_missing_engine_is_explained(qgis, inputs, engine, problem):
    message = qgis(error_with, engine, inputs)
    assert problem in message
    assert message.endswith("Set up the engine.")


@pytest.mark.parametrize(
    ("version", "problem"), [("0.1.0", "too old"), (f"{MAJOR + 1}.0.0", "does not match")]
)
def test_another_version_is_explained(qgis, inputs, fake_engine, version, problem):
    message = qgis(error_with, fake_engine(version), inputs)
    assert all(part in message for part in (version, problem, __version__, "Set up the engine"))


def test_an_earlier_engine_is_named_as_such(qgis, inputs, fake_engine):
    body = "print('Error: No such option: --all-covariates', file=sys.stderr); sys.exit(2)"
    message = qgis(error_with, fake_engine(__version__, body), inputs)
    assert "from an earlier plugin" in message
    assert message.endswith("Set up the engine.")


def test_a_crash_is_one_line(qgis, inputs, fake_engine):
    message = qgis(error_with, fake_engine(f"{MAJOR}.99.0", "1 / 0"), inputs)
    assert message == "The geokrig engine stopped unexpectedly: ZeroDivisionError: division by zero"


def test_the_setup_dialog_keeps_only_an_installation_that_works(qgis, inputs, fake_engine):
    def choose(app, programs):
        import os

        from geokrig_qgis import settings
        from geokrig_qgis.setup_dialog import SetupDialog
        from qgis.core import QgsApplication

        def settle():
            while dialog.worker is not None:
                dialog.worker.wait()
                QgsApplication.processEvents()
            return dialog.status.text(), settings.existing_engine()

        del os.environ["GEOKRIG_ENGINE"]
        dialog = SetupDialog()
        states = [settle()]
        dialog.existing.setChecked(True)
        for program in programs:
            dialog.program.setFilePath(program)
            dialog.go.click()
            states.append(settle())
        settings.set_existing_engine("")
        return states, settings.private_folder().parent.exists()

    unsound = "print('geokrig does not work: it cannot import scipy.'); sys.exit(1)"
    programs = [fake_engine("0.1.0"), fake_engine(__version__, unsound), fake_engine(__version__)]
    (opened, old, bare, good), installed = qgis(choose, programs)
    assert opened == ["The geokrig engine is not set up yet.", ""]
    assert "too old" in old[0]
    assert "cannot import scipy" in bare[0]
    assert old[1] == bare[1] == ""
    assert good == [f"The engine is ready: geokrig {__version__}.", str(programs[-1])]
    assert not installed


def test_on_windows_the_engine_stays_local_and_one_in_the_profile_is_found(qgis, tmp_path):
    def locate(app, local):
        import os
        import shutil
        from pathlib import Path
        from unittest import mock

        from geokrig_qgis import settings
        from geokrig_qgis.engine import system
        from qgis.core import QgsApplication

        os.environ.update(GEOKRIG_ENGINE="", LOCALAPPDATA=local)
        earlier = Path(QgsApplication.qgisSettingsDirPath(), "geokrig", "engine")
        with mock.patch.object(system, "SYSTEM", "win32"):
            found = [settings.installation().path]
            for folder in (earlier, settings.private_folder()):
                folder.mkdir(parents=True)
                found.append(settings.installation().path)
        shutil.rmtree(earlier.parent)
        return [str(path) for path in (earlier, *found)]

    earlier, fresh, upgraded, rebuilt = qgis(locate, tmp_path)
    assert fresh.startswith(str(tmp_path))
    assert (upgraded, rebuilt) == (earlier, fresh)


def test_the_proxy_of_qgis_is_passed_on(qgis):
    def variables(app):
        from geokrig_qgis.network import proxy_variables
        from qgis.core import QgsSettings

        settings, warnings, found = QgsSettings(), [], []
        login = {"proxyUser": "town\\me", "proxyPassword": "p@ss:é"}
        where = {"proxyHost": "127.0.0.1", "proxyPort": "3128", "proxyType": "HttpProxy"}
        for change in (
            {**login, **where, "noProxyUrls": ["https://mirror.example/simple", ""]},
            {"proxyEnabled": True},
            {"proxyType": "DefaultProxy"},
            {"proxyType": "Socks5Proxy"},
        ):
            for name, value in change.items():
                settings.setValue(f"proxy/{name}", value)
            found.append(proxy_variables(warnings.append))
        settings.remove("proxy")
        return found, warnings

    (off, on, of_system, socks), warnings = qgis(variables)
    assert off == of_system == socks == {}
    assert (
        on["HTTPS_PROXY"] == on["http_proxy"] == "http://town%5Cme:p%40ss%3A%C3%A9@127.0.0.1:3128"
    )
    assert on["no_proxy"].endswith(",mirror.example")
    assert len(warnings) == 1


def test_cancel_leaves_no_process_and_no_file(qgis, long_job, tmp_path):
    (tmp_path / "out.gpkg").write_text("an earlier result")
    message, running, left = qgis(cancel_at, sys.executable, "Predicting the raster", long_job)
    assert message.startswith("Cancelled")
    assert running
    assert not survivors(running)
    assert not left
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "out.gpkg": "an earlier result"
    }


def test_cancel_stops_a_deaf_engine_and_its_workers(qgis, inputs, fake_engine, tmp_path):
    body = """
        import signal
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        subprocess.Popen([sys.executable, "-c", "import time; time.sleep(200)"])
        output = next(word for word in sys.argv if word.startswith("--output="))
        open(output.partition("=")[2], "w").write("half")
        print('{"event": "progress", "stage": "Busy", "done": 0, "total": null}', file=sys.stderr)
        time.sleep(200)
    """
    parameters = inputs | {"OUTPUT": tmp_path / "out.gpkg"}
    message, running, left = qgis(cancel_at, fake_engine(__version__, body), "Busy", parameters)
    assert message.startswith("Cancelled")
    assert len(running) == 2
    assert not survivors(running)
    assert not left
    assert not list(tmp_path.iterdir())


def test_the_engine_does_not_outlive_a_killed_qgis(spare_qgis, long_job, tmp_path):
    def predict(app, parameters, note):
        import os
        import shutil

        def die(stage):
            if stage == "Predicting the raster":
                shutil.copyfile(f"/proc/self/task/{os.getpid()}/children", note)
                os._exit(1)

        app.feedback.on_stage = die
        app.run("geokrig:predict", parameters)

    assert spare_qgis.send(predict, long_job, tmp_path / "pid") == ""
    assert not survivors([int((tmp_path / "pid").read_text())])
    assert [path.name for path in tmp_path.iterdir()] == ["pid"]
