"""A real QGIS, in a scratch profile that holds the plugin and points to this geokrig."""

import inspect
import json
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from geokrig.simulated.town import make_town

collect_ignore = ["headless.py"]  # only QGIS can import it

HERE = Path(__file__).parent
PLUGIN = HERE.parent.parent / "qgis_plugin"
PREFIX = os.environ.get("GEOKRIG_QGIS_PREFIX", "/usr")  # or a conda environment
QGIS_PYTHON = f"{PREFIX}/bin/python3"
ACTIVATED = {
    "QGIS_PREFIX_PATH": PREFIX,
    "PYTHONPATH": f"{PREFIX}/share/qgis/python",
    "QT_PLUGIN_PATH": f"{PREFIX}/plugins",
    "PROJ_DATA": f"{PREFIX}/share/proj",
    "GDAL_DATA": f"{PREFIX}/share/gdal",
}


class Qgis:
    """Calls a function in QGIS, as `function(app, *arguments)`; headless.py defines `app`.

    Only the function's source travels, so it imports what it needs, and takes and returns JSON.
    """

    def __init__(self, environment, log):
        self.log = log
        with log.open("w") as errors:
            self.process = subprocess.Popen(
                [QGIS_PYTHON, HERE / "headless.py"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=environment,
                text=True,
            )

    def send(self, function, *arguments):
        source = textwrap.dedent(inspect.getsource(function))
        request = json.dumps([source, function.__name__, arguments], default=str)
        print(request, file=self.process.stdin, flush=True)
        return self.process.stdout.readline()

    def __call__(self, function, *arguments):
        line = self.send(function, *arguments)
        assert line, f"QGIS stopped:\n{self.log.read_text()}"
        reply = json.loads(line)
        assert "failure" not in reply, reply["failure"]
        return reply["value"]

    def run(self, algorithm, **parameters):
        def run(app, algorithm, parameters):
            return app.run(algorithm, parameters)

        return self(run, f"geokrig:{algorithm}", parameters)

    def error(self, algorithm, **parameters):
        def error(app, algorithm, parameters):
            return app.error(algorithm, parameters)

        return self(error, f"geokrig:{algorithm}", parameters)

    def close(self):
        self.process.kill()
        self.process.communicate()


@pytest.fixture(scope="session")
def qgis_environment(tmp_path_factory):
    home = tmp_path_factory.mktemp("qgis")
    environment = {
        **{name: value for name, value in os.environ.items() if not name.startswith("PYTHON")},
        **(ACTIVATED if PREFIX != "/usr" else {}),
        "PATH": f"{PREFIX}/bin:/usr/bin:/bin",  # a virtual environment first on it crashes QGIS
        "LC_ALL": "C.UTF-8",
        "TMPDIR": str(home),
        "XDG_RUNTIME_DIR": str(home),
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(home),
        "GEOKRIG_ENGINE": sys.executable,
    }
    probe = [QGIS_PYTHON, "-c", "import qgis.core"]
    if not shutil.which(QGIS_PYTHON) or subprocess.call(probe, env=environment):
        reason = f"needs QGIS for {QGIS_PYTHON}: apt-get install qgis python3-qgis"
        (pytest.fail if os.environ.get("GEOKRIG_REQUIRE_QGIS") == "1" else pytest.skip)(reason)
    shutil.copytree(PLUGIN, home / "profiles/default/python/plugins/geokrig_qgis")
    return environment


@pytest.fixture(scope="session")
def qgis(qgis_environment, tmp_path_factory):
    running = Qgis(qgis_environment, tmp_path_factory.mktemp("log") / "qgis.log")
    yield running
    running.close()


@pytest.fixture
def spare_qgis(qgis_environment, tmp_path_factory):
    running = Qgis(qgis_environment, tmp_path_factory.mktemp("log") / "qgis.log")
    yield running
    running.close()


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The folder of a small simulated town, with a name that needs care."""
    folder = tmp_path_factory.mktemp("town") / "l'été en ville"
    folder.mkdir()
    make_town(size=300, seed=1).write(folder)
    return folder


@pytest.fixture(scope="session")
def inputs(town):
    return {
        "BUILDINGS": str(town / "buildings.gpkg"),
        "CERTIFICATES": str(town / "certificates.csv"),
        "PLOTS": str(town / "plots.gpkg"),
    }


@pytest.fixture(scope="session")
def command_line():
    """Runs the engine directly, with options named as the plugin's parameters are."""

    def run(command, *flags, **options):
        named = [f"--{name.lower().replace('_', '-')}={value}" for name, value in options.items()]
        finished = subprocess.run(
            [sys.executable, "-m", "geokrig", command, *flags, *named],
            capture_output=True,
            text=True,
        )
        assert finished.returncode == 0, finished.stderr
        return finished.stdout

    return run


@pytest.fixture(scope="session")
def reference(command_line, inputs, town, tmp_path_factory):
    """The folder of the command line's own prediction for the town."""
    folder = tmp_path_factory.mktemp("reference")
    command_line(
        "predict",
        **inputs,
        scale="fr-2021",
        zones=town / "districts.gpkg",
        output=folder / "epc.gpkg",
        raster=folder / "epc.tif",
        resolution=20,
        save_model=folder / "model.json",
    )
    return folder


@pytest.fixture(scope="session")
def quick(inputs, reference):
    """Parameters that reproduce the reference without fitting its model again."""
    return {**inputs, "MODEL": str(reference / "model.json")}


@pytest.fixture
def fake_engine(tmp_path_factory):
    """Makes a geokrig program that has the given version, and otherwise runs `body`."""

    def make(version, body="pass"):
        program = tmp_path_factory.mktemp("engine") / "geokrig"
        program.write_text(
            f"#!{sys.executable}\nimport os, subprocess, sys, time\n"
            f"if '--version' in sys.argv:\n    print('geokrig {version}')\n    sys.exit()\n"
            + textwrap.dedent(body)
        )
        program.chmod(0o755)
        return program

    return make
