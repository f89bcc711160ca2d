import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import click
import pytest

from geokrig.cli import main


def run(body, **variables):
    script = f"""
import click
from geokrig.cli import main
from geokrig.cli.console import reports
@click.command()
@reports
def command():
    {body}
main.get_command = lambda *_: command
main(["command"])
"""
    environment = {**os.environ, **variables}
    return subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)


@pytest.mark.parametrize("errors", ["strict", "surrogateescape"])
def test_a_character_that_the_code_page_of_windows_lacks_is_no_crash(errors):
    text = "Kočevje: 1\u202f200 m² → −3 t CO₂ \udce9"
    body = f"click.echo({text!a}); click.echo({text!a}, err=True)"
    done = run(body, PYTHONIOENCODING=f"cp1252:{errors}")
    assert done.returncode == 0
    expected = b"Ko\\u010devje: 1 200 m\xb2 -> -3 t CO2 \\udce9"
    assert done.stdout.strip() == done.stderr.strip() == expected


def test_help_is_printed_in_a_code_page_that_lacks_its_units():
    command = [sys.executable, "-m", "geokrig", "predict", "--help"]
    cyrillic = os.environ | {"PYTHONIOENCODING": "cp1251:surrogateescape"}
    assert b"m2" in subprocess.run(command, env=cyrillic, capture_output=True, check=True).stdout


def test_a_pipe_that_is_no_longer_read_ends_the_command_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        command = [sys.executable, "-m", "geokrig", "--help"]
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"")


def test_windows_passes_arguments_as_they_were_typed(tmp_path, monkeypatch):
    typed, received = ["epc[1].csv", "*.csv", "epc?.csv", "%OS% $OS ${OS} $$", "~"], []
    words = click.Argument(["words"], nargs=-1)
    command = click.Command("", params=[words], callback=lambda words: received.extend(words))
    (tmp_path / "epc1.csv").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OS", "Windows_NT")
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(main, "get_command", lambda *_: command)
    monkeypatch.setattr(sys, "argv", ["geokrig", "command", *typed])
    main.main(standalone_mode=False)
    assert received == typed


@pytest.mark.parametrize(
    "name", [name for name in ("SIGTERM", "SIGBREAK") if hasattr(signal, name)]
)
def test_a_request_to_end_is_taken_for_ctrl_c(name):
    done = run(f"import signal; signal.raise_signal(signal.{name})")
    assert (done.returncode, done.stderr[:19]) == (130, b"Error: Interrupted.")


def test_a_lack_of_memory_is_named():
    done = run("bytes(2**60)")
    assert done.returncode == 2
    assert done.stderr.startswith(b"Error: The memory ran out: this ")


def test_a_warning_is_given_once_whatever_the_filters():
    done = run(
        "import warnings; from geokrig.errors import warn; warnings.simplefilter('ignore'); "
        "warn('Mind.'); warn('Mind.')"
    )
    assert done.stderr.split() == [b"Warning:", b"Mind."]
