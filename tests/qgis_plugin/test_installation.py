"""The zip, and building the private environment. These need no QGIS."""

import configparser
import dataclasses
import json
import os
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from geokrig import __version__
from qgis_plugin.engine import install as installer
from qgis_plugin.engine import pythons, system
from qgis_plugin.engine.locate import Installation, find_engine
from qgis_plugin.engine.process import Cancelled, EngineError, Finished, run
from qgis_plugin.engine.steps import MachineError, Steps

ROOT = Path(__file__).parents[2]
NAME = "python{}.{}".format(*sys.version_info)
REAL_PYTHON = Path(sys._base_executable).resolve()
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins are made for Linux")


@pytest.fixture
def make_wheel(tmp_path_factory, monkeypatch):
    """Makes a stand-in for the engine's wheel, which needs no download."""
    monkeypatch.setenv("PIP_NO_INDEX", "1")

    def make(version, requires="", code=""):
        path = tmp_path_factory.mktemp("wheel") / f"geokrig-{version}-py3-none-any.whl"
        info = f"geokrig-{version}.dist-info"
        with zipfile.ZipFile(path, "w") as wheel:
            wheel.writestr("geokrig.py", f"print('geokrig {version}')\n{code}")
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
    examine = pythons.examine

    def bare(*arguments):
        return (dataclasses.replace(found, has_ensurepip=False) for found in examine(*arguments))

    monkeypatch.setattr(pythons, "examine", bare)


@pytest.fixture
def quickly(monkeypatch):
    """Unzips the wheel in place of pip, which other tests run and which takes seconds."""
    do = Steps.do

    def shortened(self, purpose, command, variables=None):
        if purpose == "Installing the libraries":
            with zipfile.ZipFile(command[-1]) as wheel:
                wheel.extractall(Path(command[0]).parents[1] / "lib" / NAME / "site-packages")
        elif purpose != "Installing pip":
            do(self, purpose, command, variables)

    monkeypatch.setattr(Steps, "do", shortened)


def install(wheel, folder, candidates=(sys.executable,), cancel_at=None, **options):
    log = []

    def cancelled():
        return bool(cancel_at) and any(line.startswith(cancel_at) for line in log)

    installer.install(wheel, folder, map(Path, candidates), log.append, cancelled, **options)
    return log


def script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def inside_qgis(monkeypatch, prefix, executable):
    monkeypatch.setattr(sys, "prefix", str(prefix))
    monkeypatch.setattr(sys, "executable", str(executable))
    return next(filter(Path.is_file, system.candidate_pythons()))


def ask(folder, code):
    return run([str(folder / "bin/python"), "-I", "-c", code]).stdout


def test_the_zip_holds_the_plugin_its_licence_and_the_wheel(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts/build_plugin.py", "-o", tmp_path], check=True)
    (path,) = tmp_path.iterdir()
    assert path.name == f"geokrig-qgis-{__version__}.zip"
    assert path.stat().st_size < 25e6  # the plugin repository's limit

    plugin = zipfile.Path(path, "geokrig_qgis/")
    metadata = configparser.ConfigParser()
    metadata.read_string((plugin / "metadata.txt").read_text("utf-8"))
    assert metadata["general"]["version"] == __version__
    assert (plugin / "metadata.txt").read_text() == (ROOT / "qgis_plugin/metadata.txt").read_text()
    assert (plugin / metadata["general"]["icon"]).exists()
    assert (plugin / "LICENSE").read_bytes() == (ROOT / "LICENSE").read_bytes()
    assert (plugin / "algorithms/predict.py").exists()
    for name in ("en", "fr", "dialogs.fr"):
        assert json.loads((plugin / f"words/{name}.json").read_text("utf-8"))
    with (plugin / f"wheel/geokrig-{__version__}-py3-none-any.whl").open("rb") as wheel:
        assert "geokrig/__main__.py" in zipfile.ZipFile(wheel).namelist()


def test_a_private_engine_is_built_and_must_match_exactly(make_wheel, tmp_path, monkeypatch):
    def complete(folder, interpreter):
        (packages,) = folder.rglob("site-packages")
        (packages / "a.pth").write_text("import sys; print('UTF-8 mode', sys.flags.utf8_mode)")

    monkeypatch.setattr(installer, "_complete", complete)
    tmp_path /= "Łukasz"  # outside a western code page
    log = install(make_wheel("1.2.3"), tmp_path / "engine")
    assert {line for line in log if "UTF-8" in line or "Traceback" in line} == {"UTF-8 mode 1"}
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
    unsound = "print('geokrig does not work: it cannot import scipy.'); raise SystemExit(1)"
    with pytest.raises(EngineError, match=r"fails its self-test: .*cannot import scipy"):
        install(make_wheel("1.1.0", code=unsound), folder)
    with pytest.raises(Cancelled):
        install(make_wheel("1.1.0"), folder, cancel_at="Installing")
    assert installed() == "1.0.0"
    install(make_wheel("1.1.0"), folder)
    assert installed() == "1.1.0"


def test_without_its_wheel_the_plugin_installs_nothing(tmp_path):
    with pytest.raises(EngineError, match="does not carry the engine"):
        install(tmp_path / "geokrig-1.0.0-py3-none-any.whl", tmp_path / "engine")
    assert not list(tmp_path.iterdir())


@on_linux
def test_a_python_in_osgeo4w_finds_its_dlls(make_wheel, quickly, tmp_path, monkeypatch):
    root = tmp_path / "Programmes d'été" / "QGIS 3.40"
    script(root / "bin/python.exe", "exit 1")  # it works only in OSGeo4W's shell
    script(root / "apps/Python39/python.exe", "exit 1")
    own = script(root / "apps/Python312/python.exe", f'exec {REAL_PYTHON} "$@"')
    found = inside_qgis(monkeypatch, own.parent, root / "bin/qgis-ltr-bin.exe")
    assert system.interpreter_at(root / "bin/python.exe") == system.interpreter_at(found)

    install(make_wheel("1.0.0"), tmp_path / "engine", [found])
    start_up = "import os, site; os.add_dll_directory = print; site.main()"
    assert set(ask(tmp_path / "engine", start_up).splitlines()) == {str(root / "bin")}


@on_linux
def test_an_engine_from_the_macos_bundle_needs_no_pythonhome(make_wheel, tmp_path, monkeypatch):
    contents = tmp_path / "QGIS LTR.app" / "Contents"
    script(contents / "MacOS/python", "exit 1")  # its unquoted path breaks on the space
    script(contents / "MacOS" / NAME, "").write_bytes(REAL_PYTHON.read_bytes())
    (library := contents / "Frameworks/lib" / NAME).mkdir(parents=True)
    for part in Path(sysconfig.get_path("stdlib")).iterdir():
        if part.name != "site-packages":
            (library / part.name).symlink_to(part)
    found = inside_qgis(monkeypatch, contents / "Frameworks", contents / "MacOS/QGIS")

    install(make_wheel("1.0.0"), tmp_path / "engine", [found])
    printed = ask(tmp_path / "engine", "import os, geokrig; print(os.__file__)")
    assert printed.splitlines() == ["geokrig 1.0.0", str(library / "os.py")]


@on_linux
def test_unsuitable_pythons_are_explained_with_what_to_install(make_wheel, tmp_path, monkeypatch):
    monkeypatch.setattr(system, "SYSTEM", "darwin")
    answers = ("3 9 1 1 arm64 /a", "3 12 0 0 arm64 /b", "3 14 1 1 x86_64 /c", "hello")
    found = [script(tmp_path / str(i), f"echo {answer}") for i, answer in enumerate(answers)]
    found.append(script(tmp_path / "uv", f"touch {tmp_path}/fetched"))
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    reasons = r"(?s)3\.11 or later.*3\.9, which is too old.*no pip.*3\.14 for x86_64.*does not run"
    with pytest.raises(EngineError, match=reasons + r".*macOS installer.*allow the plugin"):
        install(make_wheel("1.0.0"), tmp_path / "engine", found[:-1])
    assert not (tmp_path / "fetched").exists()


@on_linux
def test_with_consent_uv_gets_a_python_where_the_others_fail(
    make_wheel, quickly, tmp_path, monkeypatch
):
    uv = script(
        tmp_path / "stand-in",
        f'[ "$*" = "python install 3.13" ] && [ "$https_proxy" = http://127.0.0.1:9 ] || exit 1\n'
        f'bin="$UV_PYTHON_INSTALL_DIR/cpython-3.13.1-any/bin"; mkdir -p "$bin"\n'
        f'ln -s {REAL_PYTHON} "$bin/python3"',
    )
    # As in the bundle of 3.40: too old for the engine, but its pip can install uv.
    pip = f'for a; do case $a in --target=*) install -D {uv} "${{a#*=}}/bin/uv";; esac; done'
    old = script(tmp_path / "old", f"{pip}; echo 3 9 1 1 x86_64 /a")
    broken = script(tmp_path / "broken", '[ "$5" = -c ] && echo 3 12 1 1 x86_64 /b')
    monkeypatch.setenv("PATH", "/usr/bin:/bin")
    monkeypatch.setattr(pythons.shutil, "which", lambda name: None)

    folder, proxy = tmp_path / "home/engine", {"https_proxy": "http://127.0.0.1:9"}
    install(make_wheel("1.0.0"), folder, [old, broken], may_fetch_python=True, proxy=proxy)
    assert find_engine(Installation(folder, private=True), "1.0.0").version == "1.0.0"
    assert {path.name for path in folder.parent.iterdir()} == {"engine", "python"}


def test_a_network_failure_names_the_proxy_and_not_its_password(tmp_path):
    log = []
    fail = "raise SystemExit('ProxyError: http://me:secret@127.0.0.1:9')"
    with pytest.raises(MachineError, match=r"Getting failed: ProxyError: http://127.*\n.*proxy"):
        Steps(tmp_path, log.append, bool, {}).do("Getting", [sys.executable, "-c", fail])
    assert log == ["Getting…", "ProxyError: http://127.0.0.1:9"]


@on_linux
def test_on_windows_the_whole_tree_is_killed_with_no_window(tmp_path, monkeypatch):
    monkeypatch.setattr(system, "SYSTEM", "win32")
    assert system.process_options() == {"creationflags": 0x08000000}
    monkeypatch.setattr(system, "process_options", dict)
    monkeypatch.setenv("SYSTEMROOT", str(tmp_path))
    script(tmp_path / "System32/taskkill.exe", f'echo "$*" > {tmp_path}/asked')
    with pytest.raises(Cancelled):
        run(["sleep", "600"], cancelled=lambda: True)
    assert (tmp_path / "asked").read_text().startswith("/T /F /PID ")


def test_the_engine_does_not_inherit_the_libraries_of_qgis(monkeypatch):
    for name in ("PYTHONHOME", "PYTHONIOENCODING", "PROJ_LIB", "KEPT"):
        monkeypatch.setenv(name, "/qgis")
    script = "import os; print([name for name, value in os.environ.items() if value == '/qgis'])"
    assert run([sys.executable, "-c", script]).stdout == "['KEPT']"


@pytest.mark.parametrize(
    ("code", "last", "cause"),
    [
        (0xC0000005, "a library's chatter", "killed (code 0xC0000005)"),
        (0x80000003, "", "killed (code 0x80000003)"),
        (-9, "a library's chatter", "killed (code -9)"),
        (1, "", "killed (code 1)"),  # Windows's Task Manager
        (3, "", "killed (code 3)"),  # its abort()
        (1, "KeyError: 'a'", "KeyError: 'a'"),
    ],
)
def test_a_crash_is_never_explained_by_an_event(code, last, cause):
    event = json.dumps({"event": "progress", "stage": "Fitting", "done": 0, "total": None})
    assert cause in Finished(code, "", f"{event}\n{last}").cause()
