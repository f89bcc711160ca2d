"""The zip, and building the private environment. These need no QGIS."""

import configparser
import dataclasses
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from geokrig import __version__
from qgis_plugin.engine import install as installer
from qgis_plugin.engine.locate import Installation, find_engine
from qgis_plugin.engine.process import Cancelled, EngineError, run

ROOT = Path(__file__).parents[2]


@pytest.fixture
def make_wheel(tmp_path_factory, monkeypatch):
    """Makes a stand-in for the engine's wheel, which needs no download."""
    monkeypatch.setenv("PIP_NO_INDEX", "1")

    def make(version, requires=""):
        path = tmp_path_factory.mktemp("wheel") / f"geokrig-{version}-py3-none-any.whl"
        info = f"geokrig-{version}.dist-info"
        with zipfile.ZipFile(path, "w") as wheel:
            wheel.writestr("geokrig.py", f"print('geokrig {version}')")
            metadata = f"Metadata-Version: 2.1\nName: geokrig\nVersion: {version}\n"
            wheel.writestr(f"{info}/METADATA", metadata + requires)
            wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
            wheel.writestr(f"{info}/RECORD", "")
        return path

    return make


@pytest.fixture
def without_ensurepip(monkeypatch):
    """As on Debian without python3-venv."""
    pytest.importorskip("pip")
    python = installer.choose_python([Path(sys.executable)], lambda: False)
    bare = dataclasses.replace(python, has_ensurepip=False)
    monkeypatch.setattr(installer, "choose_python", lambda *_: bare)


def install(wheel, folder, cancel_at=None):
    log = []

    def cancelled():
        return bool(cancel_at) and any(line.startswith(cancel_at) for line in log)

    installer.install(wheel, folder, [Path(sys.executable)], log.append, cancelled)


def test_the_zip_holds_the_plugin_its_licence_and_the_wheel(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts/build_plugin.py", "-o", tmp_path], check=True)
    (path,) = tmp_path.iterdir()
    assert path.name == f"geokrig-qgis-{__version__}.zip"
    assert path.stat().st_size < 25e6  # the plugin repository's limit

    plugin = zipfile.Path(path, "geokrig_qgis/")
    metadata = configparser.ConfigParser()
    metadata.read_string((plugin / "metadata.txt").read_text())
    assert metadata["general"]["version"] == __version__
    assert (plugin / "metadata.txt").read_text() == (ROOT / "qgis_plugin/metadata.txt").read_text()
    assert (plugin / metadata["general"]["icon"]).exists()
    assert (plugin / "LICENSE").read_bytes() == (ROOT / "LICENSE").read_bytes()
    assert (plugin / "algorithms/predict.py").exists()
    with (plugin / f"wheel/geokrig-{__version__}-py3-none-any.whl").open("rb") as wheel:
        assert "geokrig/__main__.py" in zipfile.ZipFile(wheel).namelist()


def test_a_private_engine_is_built_and_must_match_exactly(make_wheel, tmp_path):
    install(make_wheel("1.2.3"), tmp_path / "engine")
    assert [path.name for path in tmp_path.iterdir()] == ["engine"]
    assert find_engine(Installation(tmp_path / "engine", private=True), "1.2.3").version == "1.2.3"
    with pytest.raises(EngineError, match="does not match"):
        find_engine(Installation(tmp_path / "engine", private=True), "1.2.4")
    assert find_engine(Installation(tmp_path / "engine", private=False), "1.2.4").version == "1.2.3"


def test_only_a_complete_upgrade_replaces_the_engine(make_wheel, without_ensurepip, tmp_path):
    def installed():
        assert [path.name for path in tmp_path.iterdir()] == ["engine"]
        return find_engine(Installation(folder, private=False), "1.0.0").version

    folder = tmp_path / "engine"
    install(make_wheel("1.0.0"), folder)
    with pytest.raises(EngineError, match=r"Installing the libraries failed: .*numpy"):
        install(make_wheel("1.1.0", "Requires-Dist: numpy>=999\n"), folder)
    with pytest.raises(Cancelled):
        install(make_wheel("1.1.0"), folder, cancel_at="Installing")
    assert installed() == "1.0.0"
    install(make_wheel("1.1.0"), folder)
    assert installed() == "1.1.0"


def test_without_its_wheel_the_plugin_installs_nothing(tmp_path):
    with pytest.raises(EngineError, match="does not carry the engine"):
        install(tmp_path / "geokrig-1.0.0-py3-none-any.whl", tmp_path / "engine")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are shell scripts")
def test_unsuitable_pythons_are_passed_over_or_explained(tmp_path):
    pythons = []
    for name, answer in (("old", "3 9 1 1"), ("bare", "3 12 0 0"), ("other", "hello")):
        pythons.append(tmp_path / name)
        pythons[-1].write_text(f"#!/bin/sh\necho {answer}\n")
        pythons[-1].chmod(0o755)
    with pytest.raises(EngineError, match=r"3\.11 or later.*3\.9, which is too old.*no pip.*other"):
        installer.choose_python(pythons, lambda: False)
    chosen = installer.choose_python([*pythons, Path(sys.executable)], lambda: False)
    assert chosen.path == Path(sys.executable)


def test_the_engine_does_not_inherit_the_libraries_of_qgis(monkeypatch):
    for name in ("PYTHONHOME", "PROJ_LIB", "KEPT"):
        monkeypatch.setenv(name, "/qgis")
    script = "import os; print([name for name, value in os.environ.items() if value == '/qgis'])"
    assert run([sys.executable, "-c", script]).stdout == "['KEPT']"
