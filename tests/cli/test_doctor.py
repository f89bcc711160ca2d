import subprocess
import sys
from importlib import metadata
from pathlib import Path

from click.testing import CliRunner

from geokrig.cli import main
from geokrig.jobs import trials


def test_a_sound_installation_passes_and_names_its_libraries(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(main, ["doctor"])
    assert done.exit_code == 0, done.output
    lines = dict(line.split(maxsplit=1) for line in done.stdout.splitlines())
    for name in ("numba", "pillow", "rasterio", "openpyxl"):
        assert lines[name].startswith(metadata.version(name))
    assert lines["Prediction"].startswith("ok")
    assert lines["geokrig"] == "works."
    assert f"{Path.home()}/" not in done.stdout
    assert not list(tmp_path.iterdir())


def test_with_only_click_every_missing_library_is_named():
    script = """
import sys
class Bare:
    def find_spec(self, name, *_):
        wanted = name.partition(".")[0] in {"click", "geokrig", *sys.stdlib_module_names}
        if name == "_sqlite3" or not (wanted or name.startswith("_sysconfig")):
            raise ModuleNotFoundError(f"No module named {name!r}")
sys.meta_path.insert(0, Bare())
from geokrig.cli import main
main(["doctor"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "")
    verdict = done.stdout.splitlines()[-1]
    assert verdict.startswith("geokrig does not work: it cannot import sqlite3, numpy, scipy")


def test_a_trial_that_fails_is_reported_with_its_cause(monkeypatch):
    monkeypatch.setattr(trials, "predict", lambda folder: 1 / 0)
    monkeypatch.setattr(trials, "krige", str)
    done = CliRunner().invoke(main, ["doctor"])
    assert done.exit_code == 1
    assert "FAILED: ZeroDivisionError: division by zero" in done.stdout
